"""People who stand, walk, run, sit and squat: frames of the motion library, and made-up postures beside them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import roma
import torch
from jaxtyping import Float
from torch import Tensor

from soma.body.flexion import LEGS
from soma.body.kinematics import forward_kinematics
from soma.body.skeleton import BODY_JOINT_COUNT, JOINT, JOINT_NAMES, LEFT_ARM, SIDES, mirror_pose
from soma.geometry.rotations import shortest_turn
from soma.mocap.library import MotionLibrary, library_skeleton
from synth.sample import postures
from synth.sample.activities import recorded_activities
from synth.sample.arms import left_arm
from synth.sample.postures import LegLengths, Posture, pose_of, rotation

_AMPLE_FRAMES = 1000  # With fewer frames of an activity, the library gives proportionally fewer of its poses.
_TWO_ARMED = ("crossed", "clasped", "behind")
# The spread of the noise on each joint's rotation vector, in radians. Legs get none, to keep the feet on the floor.
_NOISE = {
    **dict.fromkeys(("pelvis", "hip", "knee", "ankle", "foot"), (0, 0, 0)),
    **dict.fromkeys(("spine1", "spine2", "spine3", "collar"), (0.025, 0.025, 0.015)),
    **dict.fromkeys(("neck", "head"), (0.11, 0.2, 0.05)),
    **{"shoulder": (0.04, 0.03, 0.03), "elbow": (0.05, 0.02, 0), "wrist": (0.2, 0.1, 0.18)},
}


@dataclass(frozen=True)
class _Activity:
    share: float  # of the everyday poses
    recorded_share: float  # of its poses, where the library has plenty
    posture: Callable[[np.random.Generator, LegLengths], Posture]
    arms: Mapping[str, float]  # how often each style is drawn, relative to the others
    planted: bool  # Both feet are flat on the floor.


_ACTIVITIES = {
    "standing": _Activity(
        0.41,
        0.3,
        postures.standing,
        {"hanging": 9, "holding": 3, "sideways": 3, "on hip": 2, "raised": 1.5, "forward": 1}
        | {"crossed": 1.5, "clasped": 1, "behind": 1},
        planted=True,
    ),
    "walking": _Activity(
        0.23, 0.55, postures.walking, {"hanging": 14, "holding": 3, "crossed": 0.5, "behind": 0.5}, planted=False
    ),
    "running": _Activity(0.09, 0.6, postures.running, {"running": 1}, planted=False),
    "sitting": _Activity(
        0.13,
        0.25,
        postures.sitting,
        {"on thigh": 6, "holding": 4, "crossed": 1.5, "hanging": 1.5, "forward": 0.5, "raised": 0.5},
        planted=True,
    ),
    "squatting": _Activity(
        0.14,
        0.2,
        postures.squatting,
        {"forward": 4, "hanging": 3, "holding": 2.5, "crossed": 2, "on hip": 1.5, "on thigh": 1, "raised": 1}
        | {"sideways": 0.5},
        planted=True,
    ),
}


def _weighted(rng: np.random.Generator, weights: Mapping[str, float]) -> str:
    return str(rng.choice(list(weights), p=np.array(list(weights.values())) / sum(weights.values())))


def draw_activity(rng: np.random.Generator) -> str:
    return _weighted(rng, {name: activity.share for name, activity in _ACTIVITIES.items()})


def _with_arms(
    rng: np.random.Generator, styles: Mapping[str, float], rest_joints: Tensor, pose: Tensor, swing: float
) -> Tensor:
    """The two arms mostly do the same."""
    style, seed = _weighted(rng, styles), rng.integers(2**32)
    alike = style in _TWO_ARMED or rng.random() < 0.7
    symmetric = alike and rng.random() < 0.6
    for side, its_swing in zip(SIDES, (swing, -swing), strict=True):
        arm_rng = np.random.default_rng(seed) if symmetric else rng
        pose[LEFT_ARM] = left_arm(arm_rng, style, rest_joints, pose, its_swing, in_front=side == "left")
        pose = mirror_pose(pose)
        if not alike:
            style = _weighted(rng, {name: weight for name, weight in styles.items() if name not in _TWO_ARMED})
    return pose


def _with_flat_feet(rest_joints: Tensor, pose: Tensor) -> Tensor:
    """A heel that is well off the floor stays so."""
    rotations = forward_kinematics(rest_joints[:BODY_JOINT_COUNT], pose)[1]
    for side, (_, knee, ankle) in zip(SIDES, LEGS, strict=True):
        sole_normal = rotations[ankle, :, 1]
        if sole_normal[1] > np.cos(np.radians(25)):
            levelling = shortest_turn(sole_normal, torch.tensor([0.0, 1, 0]))
            pose[ankle] = rotations[knee].T @ levelling @ rotations[ankle]
            pose[JOINT[f"{side}_foot"]] = torch.eye(3)
    return pose


class EverydaySampler:
    def __init__(self, motion: MotionLibrary) -> None:
        self._poses = motion.poses
        self._noise = np.array([_NOISE[name.split("_")[-1]] for name in JOINT_NAMES[:BODY_JOINT_COUNT]])
        self._recordings: dict[str, tuple[np.ndarray, np.ndarray]] = {}  # Each activity's frames, and their weights.
        if len(motion.poses):
            skeleton, weights = library_skeleton()[:BODY_JOINT_COUNT], motion.frame_weights
            batches = torch.tensor(motion.poses).split(10000)
            joints = torch.cat([forward_kinematics(skeleton, roma.rotvec_to_rotmat(batch))[0] for batch in batches])
            for name, shows in recorded_activities(joints, motion.speeds()).items():
                if len(frames := np.flatnonzero(shows & (weights > 0))):
                    self._recordings[name] = frames, weights[frames] / weights[frames].sum()

    def _recorded(self, rng: np.random.Generator, name: str) -> Tensor | None:
        """A frame that faces ahead in the model's frame, or None if this pose is to be made up."""
        if name not in self._recordings:
            return None
        frames, weights = self._recordings[name]
        if rng.random() >= _ACTIVITIES[name].recorded_share * min(1, len(frames) / _AMPLE_FRAMES):
            return None
        pose = roma.rotvec_to_rotmat(torch.tensor(self._poses[rng.choice(frames, p=weights)]))
        heading = float(torch.atan2(pose[0, 1, 0], pose[0, 0, 0]).rad2deg())
        pose[0] = rotation("XZ", -90, -heading) @ pose[0]
        return pose

    def sample(
        self, rng: np.random.Generator, rest_joints: Float[Tensor, "54 3"], name: str
    ) -> Float[Tensor, "22 3 3"]:
        """A pose of the named activity, in a world with Z up."""
        activity, pose = _ACTIVITIES[name], self._recorded(rng, name)
        if pose is None:
            posture = activity.posture(rng, LegLengths.of(rest_joints))
            pose = _with_arms(rng, activity.arms, rest_joints, pose_of(posture, rest_joints), posture.arm_swing)
        elif activity.planted:
            pose = _with_flat_feet(rest_joints, pose)
            if rng.random() < 0.35:
                pose = _with_arms(rng, activity.arms, rest_joints, pose, swing=0)
        noise = rng.uniform(0.3, 1.2) * self._noise * rng.standard_normal(self._noise.shape)
        pose = pose @ roma.rotvec_to_rotmat(torch.tensor(noise, dtype=torch.float32))
        pose[0] = rotation("X", 90) @ pose[0]
        return mirror_pose(pose) if rng.random() < 0.5 else pose
