"""Body poses: everyday ones, and rare ones from the motion library or else the prior, varied beyond them."""

import warnings
from collections.abc import Callable

import cv2
import numpy as np
import roma
import torch
from jaxtyping import Float
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture
from torch import Tensor
from torch.nn.functional import normalize

from soma.body.kinematics import forward_kinematics
from soma.body.skeleton import BODY_JOINT_COUNT, JOINT, JOINT_NAMES, LEFT_ARM, SIDES, mirror_pose
from soma.geometry.rotations import shortest_turn
from soma.mocap.library import MotionLibrary
from soma.priors.flow import PoseFlow
from soma.priors.kinds import load_prior
from soma.priors.pose import PriorSpec
from soma.runtime.storage import SHIPPED
from synth.sample.activities import OTHER
from synth.sample.collisions import passes_through_itself
from synth.sample.draws import happens, pick
from synth.sample.everyday import EverydaySampler, draw_activity
from synth.sample.feats import with_feat
from synth.sample.stunts import sample_stunt

_LEG = [JOINT[f"left_{name}"] for name in ("hip", "knee", "ankle", "foot")]
_SPINE = [JOINT[f"spine{n}"] for n in (1, 2, 3)]
_PRIOR_POSES = 10000
_EVERYDAY_FREE_ARM_SHARE = 0.12
# The spread of the noise on each joint's rotation vector, in radians.
_NOISE = {
    **dict.fromkeys(("pelvis", "spine1", "spine2", "spine3", "collar"), (0.06, 0.06, 0.06)),
    **dict.fromkeys(("neck", "head"), (0.14, 0.2, 0.08)),
    **{"hip": (0.12, 0.12, 0.08), "knee": (0.06, 0.06, 0.02), "ankle": (0.22, 0.1, 0.08), "foot": (0.12, 0, 0)},
    **{"shoulder": (0.18, 0.18, 0.18), "elbow": (0.1, 0.1, 0.03), "wrist": (0.4, 0.15, 0.35)},
}


def rarity_weights(poses: Float[np.ndarray, "frames 22 3"]) -> Float[np.ndarray, " frames"]:
    """Sampling weights that grow as a mixture fitted to the library finds a pose less likely (appendix C.1)."""
    limbs = [JOINT[f"{side}_{name}"] for side in SIDES for name in ("hip", "knee", "shoulder", "elbow")]
    features = poses[:, [*_SPINE, *limbs]].reshape(len(poses), -1).astype(float)
    some = features[:: 1 + len(features) // 5000]
    if len(some) < 2:
        return np.ones(1)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        mixture = GaussianMixture(min(8, len(some)), covariance_type="diag", reg_covar=0.01, random_state=0).fit(some)
    # By rank, because the least likely frames are capture glitches, which should not take over.
    rank = (-mixture.score_samples(features)).argsort(kind="stable").argsort() / len(features)
    weights = 0.04 + rank**4
    return weights / weights.sum()


def _turn(*vector: float) -> Tensor:
    return torch.from_numpy(cv2.Rodrigues(np.array(vector, np.float32))[0])


def _free_arm(rng: np.random.Generator) -> Tensor:
    """A left arm anywhere within its reach, often overhead."""
    aim = normalize(torch.tensor(rng.normal([0.55, 0.25, 0.45], [0.4, 0.9, 0.6]), dtype=torch.float32), dim=0)
    lift = float(torch.asin(aim[1]))
    collar = _turn(0, -0.2 * float(aim[2]), lift * (0.35 if lift > 0 else 0.14))
    twist = _turn(rng.uniform(-0.7, 0.7) - 0.8 * max(lift, 0), 0, 0)
    shoulder = shortest_turn(torch.tensor([1.0, 0, 0]), collar.T @ aim) @ twist
    elbow = _turn(0, -pick(rng, (rng.uniform(0, 0.4), rng.uniform(0, 2.3))), 0)
    return torch.stack([collar, shoulder, elbow, _turn(rng.uniform(-1, 1), 0, rng.uniform(-0.5, 1.1))])


def _free_leg(rng: np.random.Generator) -> Tensor:
    """A left leg anywhere that an athlete can put it: tucked, piked, straddled or split."""
    hip = (
        _turn(rng.uniform(-2.2, 0.7), 0, 0) @ _turn(0, 0, abs(rng.normal(0, 0.45))) @ _turn(0, rng.normal(0.1, 0.25), 0)
    )
    knee = _turn(pick(rng, (rng.uniform(0, 0.25), rng.uniform(0.2, 2.5), rng.uniform(0.2, 2.5))), 0, 0)
    return torch.stack([hip, knee, _turn(rng.uniform(-0.3, 0.95), 0, 0), torch.eye(3)])


def poses_from_prior(draw: Callable[[int], np.ndarray]) -> Float[Tensor, "frames 22 3 3"]:
    """`draw` gives rows of standard normals of the asked width. The prior has no root, so poses are stood upright."""
    prior = load_prior(SHIPPED / PriorSpec().file_name)
    assert isinstance(prior, PoseFlow)
    poses = prior.decode(0.85 * torch.tensor(draw(prior.size), dtype=torch.float32))
    joints = prior.target.kinematics(prior.rest_joints, poses)[0]
    up = joints[:, JOINT["spine2"]] - joints[:, [JOINT["left_ankle"], JOINT["right_ankle"]]].mean(1)
    poses[:, 0] = _turn(np.pi / 2, 0, 0) @ shortest_turn(up, torch.tensor([0.0, 1, 0]))
    return poses


class PoseSampler:
    """The shares are of all poses. Where they come to more than 1, the stunts and then the feats get what is left."""

    def __init__(
        self, motion: MotionLibrary, feat_share: float = 0.0, everyday_share: float = 0.0, stunt_share: float = 0.0
    ) -> None:
        self._feat_share, self._everyday_share, self._stunt_share = feat_share, everyday_share, stunt_share
        self._everyday = EverydaySampler(motion) if everyday_share > 0 else None
        if len(motion.poses):
            weights = motion.frame_weights
            self._poses, weights = motion.poses[weights > 0], weights[weights > 0]
        else:
            poses = poses_from_prior(lambda size: np.random.default_rng(0).standard_normal((_PRIOR_POSES, size)))
            self._poses = roma.rotmat_to_rotvec(poses).numpy()
            weights = np.ones(_PRIOR_POSES)
        weights = weights * rarity_weights(self._poses)
        self._cumulative = (weights / weights.sum()).cumsum()
        self._noise = np.array([_NOISE[name.split("_")[-1]] for name in JOINT_NAMES[:BODY_JOINT_COUNT]])

    def _recorded(self, rng: np.random.Generator) -> Tensor:
        frame = min(int(np.searchsorted(self._cumulative, rng.random())), len(self._poses) - 1)
        pose = roma.rotvec_to_rotmat(torch.tensor(self._poses[frame]))
        return mirror_pose(pose) if rng.random() < 0.5 else pose

    def _varied(self, rng: np.random.Generator, feat: bool) -> Tensor:
        pose = self._recorded(rng)
        athletic = feat or rng.random() < 0.35
        for joints, free in ((LEFT_ARM, _free_arm), (_LEG, _free_leg)):
            if rng.random() < (0.7 if athletic else 0.2 * (joints is LEFT_ARM)):
                both, limb = rng.random() < 0.4, free(rng)
                for _ in SIDES:
                    if both or rng.random() < 0.8:
                        pose[joints] = (
                            limb if both else free(rng) if rng.random() < 0.6 else self._recorded(rng)[joints]
                        )
                    pose = mirror_pose(pose)
        if feat:
            pose = with_feat(rng, pose)
        elif athletic:
            pose[_SPINE] = _turn(*rng.normal([0.06, 0, 0], [0.2, 0.12, 0.1]))
            if rng.random() < 0.5:
                pose[0] = pose[0] @ _turn(rng.normal(0.2, 1.3), 0, rng.normal(0, 0.5))
        return self._with_noise(rng, pose)

    def _with_noise(self, rng: np.random.Generator, pose: Tensor) -> Tensor:
        noise = rng.uniform(0.3, 1.2) * self._noise * rng.standard_normal(self._noise.shape)
        return pose @ roma.rotvec_to_rotmat(torch.tensor(noise, dtype=torch.float32))

    def sample(
        self, rng: np.random.Generator, rest_joints: Float[Tensor, "54 3"], gesturing: bool = False
    ) -> tuple[Float[Tensor, "22 3 3"], str]:
        """A pose and its activity. Someone `gesturing` holds their left arm away from where it usually hangs."""
        activity = draw_activity(rng) if happens(rng, self._everyday_share) else OTHER
        left = 1 - self._everyday_share
        stunt = activity == OTHER and happens(rng, self._stunt_share / left)
        feat = activity == OTHER and not stunt and happens(rng, self._feat_share / (left - self._stunt_share))
        for _ in range(20):
            if stunt:
                pose = self._with_noise(rng, sample_stunt(rng, rest_joints))
            elif self._everyday is None or activity == OTHER:
                pose = self._varied(rng, feat)
            else:
                pose = self._everyday.sample(rng, rest_joints, activity)
                if rng.random() < _EVERYDAY_FREE_ARM_SHARE:
                    pose[LEFT_ARM] = _free_arm(rng)
                    pose = mirror_pose(pose) if rng.random() < 0.5 else pose
            if gesturing:
                pose[LEFT_ARM] = _free_arm(rng)
            if not passes_through_itself(forward_kinematics(rest_joints[:BODY_JOINT_COUNT], pose)[0].numpy()):
                break
        return pose, activity
