"""A folder of BVH and AMASS files, retargeted to SOMA once and cached."""

import logging
import math
import zlib
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import roma
import torch
from jaxtyping import Bool, Float, Int
from scipy.ndimage import median_filter
from scipy.spatial.transform import Rotation
from torch import Tensor
from tqdm import tqdm

from soma.body.skeleton import JOINT
from soma.errors import InputError
from soma.geometry.rotations import swing_twist
from soma.mocap import bvh, retarget
from soma.mocap.amass import on_skeleton, read_amass
from soma.mocap.posture_correction import corrected
from soma.model import Soma, mean_identity
from soma.runtime.library_files import cache_path, find_files, in_split
from soma.runtime.storage import read_arrays, write_arrays

log = logging.getLogger(__name__)
_HIGHEST_RATE = 31  # Faster clips are thinned, which keeps all of AMASS in memory.
_AMASS = "AMASS"
_LARGEST_STEP = math.radians(70)  # A joint that rotates further from one frame to the next has a capture glitch.
_HAND_POSES_A_SECOND = 4
_CACHE_FORMAT_VERSION = 1


@dataclass(frozen=True)
class MotionLibrary:
    """All clips end to end. Poses are rotation vectors; paths are the pelvis's, for the mean body, with Z up."""

    names: np.ndarray
    performers: np.ndarray
    sources: np.ndarray  # Clips have the same source if they came on the same skeleton.
    frame_rates: Float[np.ndarray, " clips"]
    starts: Int[np.ndarray, " clips_and_end"]
    poses: Float[np.ndarray, "frames 22 3"]
    paths: Float[np.ndarray, "frames 3"]
    hands: Float[np.ndarray, "hands 15 3"]  # Left hands, from the clips that have them.

    def frames(self, clip: int) -> slice:
        return slice(self.starts[clip], self.starts[clip + 1])

    def split(self, split: str) -> "MotionLibrary":
        """Whole performers are held back, since their clips are alike."""
        kept = np.array([in_split(one, split) for one in self.performers], bool)
        lengths = np.diff(self.starts)
        frames = kept.repeat(lengths)
        return MotionLibrary(
            names=self.names[kept],
            performers=self.performers[kept],
            sources=self.sources[kept],
            frame_rates=self.frame_rates[kept],
            starts=np.cumsum([0, *lengths[kept]]),
            poses=self.poses[frames],
            paths=self.paths[frames],
            hands=self.hands,
        )

    @cached_property
    def frame_weights(self) -> Float[np.ndarray, " frames"]:
        """Each source weighs as the square root of its size, so that a small one counts. Glitches weigh nothing."""
        if not len(self.poses):
            return np.zeros(0)
        _, source_of_clip = np.unique(self.sources, return_inverse=True)
        source_of_frame = source_of_clip.repeat(np.diff(self.starts))
        weights = np.bincount(source_of_frame)[source_of_frame] ** -0.5
        usable = believable(self.poses) & ~self._jumps()
        if usable.any():
            weights[~usable] = 0
        return weights / weights.sum()

    def speeds(self) -> Float[np.ndarray, " frames"]:
        """Of the pelvis over the ground, in metres a second. A brief dash does not count."""
        speeds = np.zeros(len(self.paths))
        for clip, rate in enumerate(self.frame_rates):
            path = self.paths[self.frames(clip), :2]
            if len(path) > 1:
                steps = np.linalg.norm(np.gradient(path, axis=0), axis=1)
                speeds[self.frames(clip)] = rate * median_filter(steps, 11, mode="reflect")
        return speeds

    def _jumps(self) -> Bool[np.ndarray, " frames"]:
        """The frames on both sides of a step that no joint makes."""
        quaternions = Rotation.from_rotvec(self.poses.reshape(-1, 3)).as_quat().reshape(*self.poses.shape[:2], 4)
        half_step_cosines = np.abs(np.einsum("fjq,fjq->fj", quaternions[:-1], quaternions[1:]))
        too_far = np.flatnonzero((half_step_cosines < math.cos(_LARGEST_STEP / 2)).any(1))
        too_far = too_far[~np.isin(too_far + 1, self.starts)]
        jumps = np.zeros(len(self.poses), bool)
        jumps[too_far] = jumps[too_far + 1] = True
        return jumps


def believable(poses: Float[np.ndarray, "frames 22 3"]) -> Bool[np.ndarray, " frames"]:
    """False where an upper arm is twisted further than a shoulder goes, as when a source bends an elbow backward."""
    if not len(poses):
        return np.zeros(0, bool)
    shoulders = roma.rotvec_to_rotmat(torch.tensor(poses[:, [JOINT["left_shoulder"], JOINT["right_shoulder"]]]))
    _, twist = swing_twist(shoulders, torch.tensor([1.0, 0.0, 0.0]))
    inward_degrees = twist[..., 0].rad2deg()
    return ((inward_degrees > -130) & (inward_degrees < 100)).all(1).numpy()


def library_skeleton() -> Float[Tensor, "54 3"]:
    """The rest joints of the mean body, for which the library's poses and paths hold."""
    return Soma.load(np.arange(1)).rest_joints(mean_identity())


def load_motion(root: Path | None) -> MotionLibrary:
    """Every clip under `root`, which may be none. A broken one is named and skipped."""
    files = find_files(root, ".bvh", ".bvh.gz", ".npz") if root else []
    rest_joints = library_skeleton()
    if not files:
        arrays = _read_all([], rest_joints)
    else:
        skeleton = zlib.crc32(rest_joints.mul(1000).round().int().numpy().tobytes())
        cache = cache_path(f"clips{retarget.VERSION}-{skeleton:08x}", files)
        if not cache.exists():
            write_arrays(cache, _CACHE_FORMAT_VERSION, _read_all(files, rest_joints))
        arrays = read_arrays(cache, _CACHE_FORMAT_VERSION)
    for problem in arrays.pop("problems"):
        log.warning("skipped %s", problem)
    return MotionLibrary(**arrays)


@dataclass(frozen=True)
class _Clip:
    """One file's motion, on the library's skeleton."""

    name: str
    performer: str
    source: str
    frame_rate: float
    poses: Float[np.ndarray, "frames 22 3"]
    path: Float[np.ndarray, "frames 3"]
    hands: Float[np.ndarray, "hands 15 3"]

    def thinned(self) -> "_Clip":
        step = math.ceil(self.frame_rate / _HIGHEST_RATE)
        return replace(self, frame_rate=self.frame_rate / step, poses=self.poses[::step], path=self.path[::step])


def _bvh_clip(file: Path, rest_joints: Tensor) -> _Clip:
    motion = bvh.read_bvh(file)
    rotations, path = retarget.retarget(motion, rest_joints)
    name = file.name[: file.name.lower().rindex(".bvh")]
    return _Clip(
        name,
        performer=name.split("_")[0],
        source=f"{zlib.crc32(' '.join(motion.names).encode()):08x}",
        frame_rate=motion.frame_rate,
        poses=roma.rotmat_to_rotvec(rotations).numpy(),
        path=path.numpy(),
        hands=np.zeros((0, 15, 3), np.float32),
    )


def _amass_clip(file: Path, amass_joints: Tensor, rest_joints: Tensor) -> _Clip | None:
    motion = read_amass(file)
    if motion is None:
        return None
    return _Clip(
        file.stem,
        performer=file.parent.name,
        source=_AMASS,
        frame_rate=motion.frame_rate,
        poses=on_skeleton(motion.poses, amass_joints, rest_joints),
        path=motion.path,
        hands=motion.hands[:: math.ceil(motion.frame_rate / _HAND_POSES_A_SECOND)],
    )


def _joined(arrays: list[np.ndarray], row_shape: tuple[int, ...]) -> np.ndarray:
    """End to end, even if there are none."""
    return np.concatenate([np.zeros((0, *row_shape), np.float32), *arrays])


def _read_all(files: list[Path], rest_joints: Tensor) -> dict[str, np.ndarray]:
    """The fields of a `MotionLibrary`, and the `problems` of the files that were skipped."""
    amass_joints = Soma.load(np.arange(1)).joint_template
    clips = []
    problems = []
    for file in tqdm(files, desc="Retargeting motion", disable=None if files else True):
        is_amass = file.suffix.lower() == ".npz"
        try:
            clip = _amass_clip(file, amass_joints, rest_joints) if is_amass else _bvh_clip(file, rest_joints)
        except InputError as error:
            problems.append(str(error))
        except ValueError as error:
            problems.append(f"{file}: {error}")
        else:
            if clip:
                clips.append(clip.thinned())

    performers = np.array([clip.performer for clip in clips], str)
    sources = np.array([clip.source for clip in clips], str)
    starts = np.cumsum([0, *(len(clip.poses) for clip in clips)])
    poses = _joined([clip.poses for clip in clips], (22, 3))
    paths = _joined([clip.path for clip in clips], (3,))
    clip_of_frame = np.arange(len(clips)).repeat(np.diff(starts))
    for source in set(sources) - {_AMASS}:  # AMASS was fitted with a body's surface, and has no such offsets.
        frames = np.flatnonzero((sources == source)[clip_of_frame])
        its_performers = performers[clip_of_frame[frames]]
        poses[frames], paths[frames] = corrected(poses[frames], paths[frames], its_performers, rest_joints)
    return {
        "names": np.array([clip.name for clip in clips], str),
        "performers": performers,
        "sources": sources,
        "frame_rates": np.array([clip.frame_rate for clip in clips], float),
        "starts": starts,
        "poses": poses,
        "paths": paths,
        "hands": _joined([clip.hands for clip in clips], (15, 3)),
        "problems": np.array(problems, str),
    }
