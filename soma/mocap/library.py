"""A folder of BVH and AMASS files, retargeted to SOMA once and cached."""

import logging
import math
import zlib
from dataclasses import dataclass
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


@dataclass(frozen=True)
class MotionLibrary:
    """All clips end to end. Poses are rotation vectors; paths are the pelvis's, for the mean body, with Z up.

    `hands` are left hands, from the clips that have them.
    """

    names: np.ndarray
    performers: np.ndarray
    sources: np.ndarray  # Clips have the same source if they came on the same skeleton.
    frame_rates: Float[np.ndarray, " clips"]
    starts: Int[np.ndarray, " clips_and_end"]
    poses: Float[np.ndarray, "frames 22 3"]
    paths: Float[np.ndarray, "frames 3"]
    hands: Float[np.ndarray, "hands 15 3"]

    def frames(self, clip: int) -> slice:
        return slice(self.starts[clip], self.starts[clip + 1])

    def split(self, split: str) -> "MotionLibrary":
        """Whole performers are held back, since their clips are alike."""
        kept, lengths = np.array([in_split(one, split) for one in self.performers], bool), np.diff(self.starts)
        frames, starts = kept.repeat(lengths), np.cumsum([0, *lengths[kept]])
        clips = (self.names[kept], self.performers[kept], self.sources[kept], self.frame_rates[kept])
        return MotionLibrary(*clips, starts, self.poses[frames], self.paths[frames], self.hands)

    @cached_property
    def frame_weights(self) -> Float[np.ndarray, " frames"]:
        """Each source weighs as the square root of its size, so that a small one counts. Glitches weigh nothing."""
        if not len(self.poses):
            return np.zeros(0)
        source = np.unique(self.sources, return_inverse=True)[1].repeat(np.diff(self.starts))
        weights = np.bincount(source)[source] ** -0.5
        sound = believable(self.poses) & ~self._jumps()
        if sound.any():
            weights = weights * sound
        return weights / weights.sum()

    def speeds(self) -> Float[np.ndarray, " frames"]:
        """Of the pelvis over the ground, in metres a second. A brief dash does not count."""
        speeds = np.zeros(len(self.paths))
        for clip, rate in enumerate(self.frame_rates):
            if len(path := self.paths[self.frames(clip), :2]) > 1:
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
    inward = swing_twist(shoulders, torch.tensor([1.0, 0.0, 0.0]))[1][..., 0].rad2deg()
    return ((inward > -130) & (inward < 100)).all(1).numpy()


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
            write_arrays(cache, 1, _read_all(files, rest_joints))
        arrays = read_arrays(cache, 1)
    for problem in arrays.pop("problems"):
        log.warning("skipped %s", problem)
    return MotionLibrary(**arrays)


def _read_all(files: list[Path], rest_joints: Tensor) -> dict[str, np.ndarray]:
    amass_joints = Soma.load(np.arange(1)).joint_template
    names, performers, sources, rates, problems = [], [], [], [], []
    poses, paths, hands = ([np.zeros((0, *shape), np.float32)] for shape in ((22, 3), (3,), (15, 3)))
    for file in tqdm(files, desc="Retargeting motion", disable=None if files else True):
        try:
            if file.suffix.lower() != ".npz":
                clip, name = bvh.read_bvh(file), file.name[: file.name.lower().rindex(".bvh")]
                rotations, moved = retarget.retarget(clip, rest_joints)
                pose, path, rate = roma.rotmat_to_rotvec(rotations).numpy(), moved.numpy(), clip.frame_rate
                performer = name.partition("_")[0]
                source = f"{zlib.crc32(' '.join(clip.names).encode()):08x}"
            elif amass := read_amass(file):
                name, performer, source = file.stem, file.parent.name, _AMASS
                pose, path, rate = on_skeleton(amass.poses, amass_joints, rest_joints), amass.path, amass.frame_rate
                hands.append(amass.hands[:: math.ceil(rate / 4)])
            else:
                continue
        except InputError as error:
            problems.append(str(error))
        except ValueError as error:
            problems.append(f"{file}: {error}")
        else:
            step = math.ceil(rate / _HIGHEST_RATE)
            names.append(name)
            performers.append(performer)
            sources.append(source)
            rates.append(rate / step)
            poses.append(pose[::step])
            paths.append(path[::step])
    starts = np.cumsum([*map(len, poses)])
    all_poses, all_paths = np.concatenate(poses), np.concatenate(paths)
    clip_of_frame = np.arange(len(names)).repeat(np.diff(starts))
    for source in set(sources) - {_AMASS}:  # AMASS was fitted with a body's surface, and has no such offsets.
        frames = np.flatnonzero((np.array(sources) == source)[clip_of_frame])
        its_performers = np.array(performers)[clip_of_frame[frames]]
        all_poses[frames], all_paths[frames] = corrected(
            all_poses[frames], all_paths[frames], its_performers, rest_joints
        )
    return {
        "names": np.array(names, str),
        "performers": np.array(performers, str),
        "sources": np.array(sources, str),
        "frame_rates": np.array(rates, float),
        "starts": starts,
        "poses": all_poses,
        "paths": all_paths,
        "hands": np.concatenate(hands),
        "problems": np.array(problems, str),
    }
