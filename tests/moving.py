"""Made-up motions whose angles and steps are known."""

from dataclasses import dataclass

import numpy as np
import roma
import torch

from fit.output.folder import OutputFolder
from fit.result import Performance, Result, save_result
from soma.body.skeleton import JOINT, JOINT_COUNT, SIDES
from soma.formats.motion import Motion
from soma.landmarks.points import PointModel, point_set
from soma.model import Parameters, Soma, mean_identity

IDENTITY = mean_identity()
REST_JOINTS = Soma.load(np.arange(1)).rest_joints(IDENTITY).numpy()
POINTS = PointModel(point_set("body"))
ANKLE_HEIGHT = 0.07


def rotation(degrees):
    return roma.rotvec_to_rotmat(torch.tensor(np.radians(degrees), dtype=torch.float32))


def posed(frames=1, rate=30, translation=(0, 0, 0.9), **degrees):
    """Facing -Y with the arms down. Then joints rotate by vectors in the model's axes: one, or one for each frame."""
    rotations = torch.eye(3).repeat(frames, JOINT_COUNT, 1, 1)
    rotations[:, JOINT["pelvis"]] = rotation([90, 0, 0])
    rotations[:, JOINT["left_shoulder"]] = rotation([0, 0, -90])
    rotations[:, JOINT["right_shoulder"]] = rotation([0, 0, 90])
    for joint, vectors in degrees.items():
        rotations[:, JOINT[joint]] @= rotation(vectors)
    translations = torch.tensor(np.broadcast_to(translation, (frames, 3)), dtype=torch.float32)
    person = Parameters(IDENTITY, rotations, translations, torch.zeros(frames, 64))
    keypoints = POINTS(person).vertices[:, -133:].numpy()
    return Motion(np.arange(frames) / rate, person, keypoints, np.ones((frames, 133), np.float32))


def about(axis, degrees):
    return np.outer(degrees, np.eye(3)["XYZ".index(axis)])


def leg_reaching(side, ahead, below):
    """The rotations that put a level foot's ankle this far from the hip."""
    hip, knee, ankle = (REST_JOINTS[JOINT[f"{side}_{name}"], 1:] for name in ("hip", "knee", "ankle"))
    thigh, shank, reach = np.linalg.norm(knee - hip), np.linalg.norm(ankle - knee), np.hypot(ahead, below)
    backward = np.arctan2(-ahead, below)
    at_hip = np.arccos((thigh**2 + reach**2 - shank**2) / (2 * thigh * reach))
    at_ankle = np.arccos((shank**2 + reach**2 - thigh**2) / (2 * shank * reach))
    thigh_degrees = np.degrees(backward - at_hip - np.arctan2(*(hip - knee)[::-1]))
    shank_degrees = np.degrees(backward + at_ankle - np.arctan2(*(knee - ankle)[::-1]))
    return {
        f"{side}_hip": about("X", thigh_degrees),
        f"{side}_knee": about("X", shank_degrees - thigh_degrees),
        f"{side}_ankle": about("X", -shank_degrees),
    }


@dataclass(frozen=True)
class Gait:
    """The left foot strikes at time 0. A foot stays put on the ground, or on the belt, for all of its stance."""

    step_metres: float = 0.5
    step_seconds: float = 0.55
    stance_seconds: float = 0.66
    vault_metres: float = 0.02  # The pelvis at mid-stance, above its mean height.
    treadmill: bool = False
    left_degrees: float = 0  # The way, from -Y.
    limp_metres: float = 0  # The left step is longer by this, and the right one shorter.

    @property
    def speed(self):
        return self.step_metres / self.step_seconds

    @property
    def running(self):
        return self.stance_seconds < self.step_seconds

    def ankle(self, since_strike):
        """How far it is ahead of the hip, and how far it is lifted."""
        since_strike = since_strike % (2 * self.step_seconds)
        swing_seconds = 2 * self.step_seconds - self.stance_seconds
        swung = ((since_strike - self.stance_seconds) / swing_seconds).clip(0)
        sweep = self.speed * self.stance_seconds
        in_swing = sweep * (np.sin(np.pi * swung / 2) ** 2 - 0.5)
        if self.running:  # The foot overshoots both ends, and comes back to land.
            in_swing -= 0.1 * np.sin(2 * np.pi * swung)
        ahead = np.where(swung > 0, in_swing, sweep / 2 - self.speed * since_strike)
        return ahead, (0.25 if self.running else 0.06) * np.sin(np.pi * swung)

    def motion(self, seconds=3.0, rate=60):
        times = np.arange(round(seconds * rate)) / rate
        at_mid_stance = np.cos(2 * np.pi * (times - self.stance_seconds / 2) / self.step_seconds)
        leg = REST_JOINTS[JOINT["left_hip"], 1] - REST_JOINTS[JOINT["left_ankle"], 1]
        hip_height = 0.87 * leg + self.vault_metres * at_mid_stance
        degrees = {"pelvis": [0, self.left_degrees, 0], "left_elbow": [0, -30, 0], "right_elbow": [0, 30, 0]}
        for side, delay, limp in zip(SIDES, (0, self.step_seconds), (0.5, -0.5), strict=True):
            ahead, lift = self.ankle(times - delay)
            degrees |= leg_reaching(side, ahead + limp * self.limp_metres, hip_height - lift)
        way = np.radians(self.left_degrees)
        translation = np.outer(0 * times if self.treadmill else self.speed * times, [np.sin(way), -np.cos(way), 0])
        translation[:, 2] = ANKLE_HEIGHT + hip_height - REST_JOINTS[JOINT["left_hip"], 1]
        return posed(len(times), rate, translation, **degrees)


def frames_of(motion, frames, rate=None):
    """At their own times, or else one after another at the rate."""
    times = motion.timestamps[frames] if rate is None else np.arange(len(frames)) / rate
    person = motion.parameters.frame(torch.as_tensor(frames))
    return Motion(times, person, motion.keypoints[frames], motion.confidence[frames])


def with_gap(motion, frames):
    motion = frames_of(motion, np.arange(len(motion.timestamps)))
    person = motion.parameters
    for values in (person.rotations, person.translation, person.expression, motion.keypoints):
        values[frames] = np.nan
    motion.confidence[frames] = 0
    return motion


def result_of(motion, camera, **performance):
    errors_px = np.ones((len(motion.timestamps), 1), np.float32)
    person = Performance(motion, errors_px, {"body": int(motion.present.sum())}, **performance)
    return Result([camera], [person], [motion.timestamps], "body", "shape", ["none"], {}, [])


def saved(folder, result):
    with OutputFolder(folder).writing(replace_all=True) as stage:
        save_result(stage, result)
    return folder
