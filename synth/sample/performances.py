"""Motion for a take: a clip or a wander through the pose prior, with moving hands, face and eyes."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import roma
import torch
from jaxtyping import Float
from scipy.spatial.transform import Rotation, Slerp
from torch import Tensor

from soma.body.gaze import EYES, with_lids_following
from soma.body.hand_poses import whole_pose
from soma.body.skeleton import JOINT
from soma.errors import InputError
from soma.mocap.library import MotionLibrary, believable
from soma.model import Parameters
from synth.assets.library import Library
from synth.body import RestingBody, body
from synth.config import DatasetConfig
from synth.sample.draws import pick
from synth.sample.faces import sample_expression, sample_gaze
from synth.sample.hands import sample_hand
from synth.sample.poses import poses_from_prior

_KEY_SECONDS = 0.5  # from one expression, gaze or hand pose to the next


def _choose_clip(rng: np.random.Generator, motion: MotionLibrary, name: str | None, end: float) -> int:
    seconds = (np.diff(motion.starts) - 1) / motion.frame_rates
    named = [clip for clip, its in enumerate(motion.names) if name in (None, its)]
    if not named:
        raise InputError(f"dataset.clip: the assets have no motion clip named {name}")
    if not (long_enough := [clip for clip in named if seconds[clip] >= max(end, 1e-6)]):
        raise InputError(f"count: needs {end:.2f} s of motion, and the longest clip has {seconds[named].max():.2f} s")
    sound = believable(motion.poses)
    return pick(rng, [clip for clip in long_enough if sound[motion.frames(clip)].all()] or long_enough)


def _recorded(motion: MotionLibrary, clip: int, times: np.ndarray) -> tuple[Tensor, np.ndarray]:
    poses, path = motion.poses[motion.frames(clip)], motion.paths[motion.frames(clip)]
    recorded = np.arange(len(poses)) / motion.frame_rates[clip]
    turns = [Slerp(recorded, Rotation.from_rotvec(joint))(times).as_matrix() for joint in poses.swapaxes(0, 1)]
    return torch.tensor(np.stack(turns, 1)).float(), np.stack([np.interp(times, recorded, axis) for axis in path.T], 1)


def _eased(draw: Callable[[], Tensor], times: np.ndarray, period: float = _KEY_SECONDS) -> Tensor:
    """Moves smoothly from each draw to the next."""
    places = (times - times[0]) / period
    keys = torch.stack([draw() for _ in range(int(places[-1]) + 2)])
    shares = torch.tensor((1 - np.cos(np.pi * (places % 1))) / 2).float().view(-1, *[1] * (keys.ndim - 1))
    return torch.lerp(keys[places.astype(int)], keys[places.astype(int) + 1], shares)


def sample_performance(
    rng: np.random.Generator,
    library: Library,
    config: DatasetConfig,
    rest: RestingBody,
    times: Float[np.ndarray, " frames"],
) -> Parameters:
    """Centred, and standing on the floor."""
    if recorded := len(library.motion.names) > 0 or config.clip is not None:
        times = config.start_seconds + times
        pose, path = _recorded(library.motion, _choose_clip(rng, library.motion, config.clip, times[-1]), times)
    else:

        def wander(size: int) -> np.ndarray:
            return _eased(lambda: torch.tensor(rng.standard_normal(size)).float(), times, 3 * _KEY_SECONDS).numpy()

        pose, path = poses_from_prior(wander), np.zeros((len(times), 3))
    hands = [roma.special_procrustes(_eased(lambda: sample_hand(rng, library), times, 2 * _KEY_SECONDS)) for _ in "lr"]
    rotations = whole_pose(pose, *hands)
    rotations[:, EYES] = roma.special_procrustes(_eased(lambda: sample_gaze(rng), times))
    expression = with_lids_following(_eased(lambda: sample_expression(rng, library), times), rotations)
    stride = rest.joints[JOINT["left_ankle"], 1] / body().joints[JOINT["left_ankle"], 1]
    parameters = Parameters(rest.identity, rotations, torch.tensor(stride * (path - path.mean(0))).float(), expression)
    lowest = body().points(parameters).vertices[..., 2].amin(1, keepdim=True)
    lowest = lowest.quantile(0.2) if recorded else lowest
    return replace(parameters, translation=parameters.translation - (lowest - 0.01) * torch.tensor([0, 0, 1]))
