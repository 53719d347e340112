"""Trains the pose prior on recorded motion, and on the rendered dataset's poses, which range beyond it."""

import zlib
from pathlib import Path

import numpy as np
import roma
import torch
from torch import Tensor
from torch.utils.data import Dataset

from soma.errors import InputError
from soma.motion_library import believable, load_motion
from soma.pose_prior import FEATURE_SIZE, PRIOR_FILE, PosePrior
from soma.skeleton import BODY_JOINT_COUNT, mirror_pose
from train.config import DataConfig, TrainConfig
from train.data import split
from train.task import Task

_JOINT_NOISE = 0.07  # Radians. Some joints never move in a motion library, and do in people.
_RECORDED_PER_RENDERED = 3
_HELD_BACK_FRAMES = 2000


class _Poses(Dataset):
    def __init__(self, poses: Tensor) -> None:
        self._poses = poses

    def __len__(self) -> int:
        return len(self._poses)

    def __getitem__(self, draw: int) -> Tensor:
        return self._poses[draw % len(self)]


def _poses(config: DataConfig) -> tuple[Tensor, Tensor]:
    """Rotation vectors to train on and to hold back. Whole performers are held back, since their frames are alike."""
    dataset, *parts = split(config)
    subjects = ([subject for index in part if (subject := dataset.labels(index)[1])] for part in parts)
    rendered = [
        [roma.rotmat_to_rotvec(one.parameters.rotations[:BODY_JOINT_COUNT]) for one in part] for part in subjects
    ]
    if len(rendered[0]) < 2 or not rendered[1]:
        raise InputError(f"{config.root}: has too few samples with a person in them")
    training, held = map(torch.stack, rendered)
    training = training[believable(training.numpy())]
    if config.motion is not None:
        motion = load_motion(Path(config.motion))
        unseen = np.array([zlib.crc32(name.partition("_")[0].encode()) % 10 == 0 for name in motion.names])
        unseen = unseen.repeat(np.diff(motion.starts))
        sound = believable(motion.poses)
        recorded, unseen = torch.tensor(motion.poses[sound & ~unseen]), sound & unseen
        repeats = max(1, len(recorded) // (_RECORDED_PER_RENDERED * len(training)))
        training = torch.cat([recorded, training.repeat(repeats, 1, 1)])
        if unseen.any():
            held = torch.tensor(motion.poses[unseen][:: 1 + unseen.sum() // _HELD_BACK_FRAMES])
    return training, held


class PriorTask(Task):
    def __init__(self, config: TrainConfig) -> None:
        super().__init__(config)
        training, self.held_back = _poses(config.data)
        self.examples = _Poses(training)
        self.prior = PosePrior(config.prior)
        self.prior.whiten_like(
            self._features(training[:: 1 + len(training) // 20000], 0, noise=0), config.loss.prior_noise
        )

    def export(self, folder: Path) -> None:
        self.prior.save(folder / PRIOR_FILE)

    def _features(self, poses: Tensor, seed: int, noise: float) -> Tensor:
        rng = np.random.default_rng([self.config.seed, seed])

        def normal(*shape: int) -> Tensor:
            return torch.tensor(rng.standard_normal(shape, np.float32), device=poses.device)

        rotations = roma.rotvec_to_rotmat(poses + _JOINT_NOISE * normal(*poses.shape))
        rotations = torch.cat([rotations[::2], mirror_pose(rotations[1::2])])
        return self.prior.features(rotations) + noise * normal(len(poses), FEATURE_SIZE)

    def training_step(self, poses: Tensor) -> Tensor:
        loss = -self.prior.feature_log_prob(
            self._features(poses, self.global_step, self.config.loss.prior_noise)
        ).mean()
        self.log("train/nll", loss, on_step=False, on_epoch=True)
        return loss / FEATURE_SIZE

    def validation_step(self, poses: Tensor) -> None:
        features = self._features(poses, 0, self.config.loss.prior_noise)
        white = (features - self.prior.mean) @ self.prior.whitening
        gaussian = torch.distributions.Normal(0.0, 1.0).log_prob(white).sum(1) + self.prior.log_determinant
        figures = {"val/nll": -self.prior.feature_log_prob(features).mean(), "val/gaussian_nll": -gaussian.mean()}
        self.log_dict(figures, sync_dist=True)
