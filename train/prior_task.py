"""Trains a pose prior on recorded motion, and on the rendered dataset's poses, which range beyond it."""

from pathlib import Path

import numpy as np
import roma
import torch
from torch import Tensor
from torch.utils.data import Dataset as TorchDataset

from soma.body.skeleton import mirror_pose
from soma.errors import InputError
from soma.formats.dataset import Dataset
from soma.formats.poses import POSES_FILE, read_poses
from soma.mocap.library import MotionLibrary, believable, load_motion
from soma.network.targets import Target
from soma.priors.kinds import make_prior
from soma.priors.pose import Noise, PosePrior
from train.config import DataConfig, TrainConfig
from train.data import split
from train.task import Task

_JOINT_NOISE = 0.07  # Radians. Some joints never move in a motion library, and do in people.
_RECORDED_PER_RENDERED = 2
_HELD_BACK_FRAMES = 2000
_LOSS_SCALE = 15  # For each joint. It brings gradients near the norm at which they are clipped.


class _Poses(TorchDataset):
    def __init__(self, poses: Tensor) -> None:
        self._poses = poses

    def __len__(self) -> int:
        return len(self._poses)

    def __getitem__(self, draw: int) -> Tensor:
        return self._poses[draw % len(self)]


def _rendered(dataset: Dataset, indices: list[int], target: Target) -> Tensor:
    """Rotation vectors of the target's joints, in each pose and in its mirror image."""
    poses = [subject.parameters.rotations for subject in dataset.subjects(indices)]
    if not poses:
        raise InputError(f"{dataset.root}: has too few samples with a person in them")
    rotations = torch.stack(poses)
    return roma.rotmat_to_rotvec(torch.cat([rotations, mirror_pose(rotations)])[:, list(target.joints)])


def _synthetic(config: DataConfig, target: Target) -> tuple[Tensor, Tensor]:
    """To train on and to hold back, from a dataset or from a file of poses."""
    path = Path(config.root, POSES_FILE)
    if not path.exists():
        dataset, training, held = split(config)
        return _rendered(dataset, training, target), _rendered(dataset, held, target)
    if target.part != "body":
        raise InputError(f"{path}: holds the body's poses, and this prior learns from the {target.part}")
    poses = torch.tensor(read_poses(path)[: config.count])
    held_count = min(config.validation, max(1, len(poses) // 5))
    mirrored = roma.rotmat_to_rotvec(mirror_pose(roma.rotvec_to_rotmat(poses)))
    return torch.cat([poses[held_count:], mirrored[held_count:]]), poses[:held_count]


def _recorded(motion: MotionLibrary) -> Tensor:
    """As many poses as the library has frames, each repeated or left out according to its weight."""
    steps = (np.arange(len(motion.poses)) + 0.5) / len(motion.poses)
    return torch.tensor(motion.poses[np.searchsorted(motion.frame_weights.cumsum(), steps)])


def _poses(config: DataConfig, target: Target) -> tuple[Tensor, Tensor]:
    """To train on and to hold back. Hands come from the renders alone, which draw on every recording."""
    training, held = _synthetic(config, target)
    if target.part != "body" or config.motion is None:
        return training, held
    if not (motion := load_motion(Path(config.motion))).names.size:
        raise InputError(f"{config.motion}: holds no usable BVH or AMASS file")
    recorded, unseen = (_recorded(motion.split(name)) for name in ("train", "test"))
    recorded[1::2] = roma.rotmat_to_rotvec(mirror_pose(roma.rotvec_to_rotmat(recorded[1::2])))
    training = training[believable(training.numpy())]
    repeats = max(1, round(len(recorded) / (_RECORDED_PER_RENDERED * len(training) + 1)))
    held = unseen[:: 1 + len(unseen) // _HELD_BACK_FRAMES] if len(unseen) else held
    return torch.cat([recorded, training.repeat(repeats, 1, 1)]), held


def _shaken(poses: Tensor, noise: Noise) -> Tensor:
    return roma.rotvec_to_rotmat(poses + _JOINT_NOISE * noise(poses))


class PriorTask(Task):
    model: PosePrior

    def __init__(self, config: TrainConfig) -> None:
        super().__init__(config)
        self.model = make_prior(config.prior)
        training, self.held_back = _poses(config.data, self.model.target)
        self.examples = _Poses(training)
        typical = training[:: 1 + len(training) // 20000]
        self.model.prepare(_shaken(typical, self._noise(0)), config.loss.prior_noise)

    def _noise(self, seed: int) -> Noise:
        rng = np.random.default_rng([self.config.seed, seed])
        return lambda like: torch.tensor(rng.standard_normal(like.shape, np.float32), device=like.device)

    def _losses(self, poses: Tensor, seed: int) -> dict[str, Tensor]:
        noise = self._noise(seed)
        return self.model.losses(_shaken(poses, noise), noise, self.config.loss.prior_noise)

    def training_step(self, poses: Tensor) -> Tensor:
        loss = self._losses(poses, self.global_step)["nll"]
        self.log("train/nll", loss, on_step=False, on_epoch=True, sync_dist=True)
        return loss / (_LOSS_SCALE * (poses.shape[1] - 1))

    def validation_step(self, poses: Tensor) -> None:
        self.log_dict({f"val/{name}": loss for name, loss in self._losses(poses, 0).items()}, sync_dist=True)
