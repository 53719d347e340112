"""A folder of BVH and AMASS files, retargeted to SOMA once and cached."""

import logging
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import roma
import torch
from jaxtyping import Bool, Float, Int
from tqdm import tqdm

from soma import bvh, retarget
from soma.amass import read_amass
from soma.errors import InputError
from soma.library_files import cache_path, find_files, in_split
from soma.model import Soma
from soma.rotations import swing_twist
from soma.skeleton import JOINT
from soma.storage import read_arrays, write_arrays

log = logging.getLogger(__name__)
_HIGHEST_RATE = 31  # Faster clips are thinned, which keeps all of AMASS in memory.


@dataclass(frozen=True)
class MotionLibrary:
    """All clips end to end. Poses are rotation vectors; paths are the pelvis's, for the mean body, with Z up.

    `hands` are left hands, from the clips that have them.
    """

    names: np.ndarray
    performers: np.ndarray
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
        clips = (self.names[kept], self.performers[kept], self.frame_rates[kept])
        return MotionLibrary(*clips, starts, self.poses[frames], self.paths[frames], self.hands)


def believable(poses: Float[np.ndarray, "frames 22 3"]) -> Bool[np.ndarray, " frames"]:
    """False where an upper arm is twisted further than a shoulder goes, as when a source bends an elbow backward."""
    if not len(poses):
        return np.zeros(0, bool)
    shoulders = roma.rotvec_to_rotmat(torch.tensor(poses[:, [JOINT["left_shoulder"], JOINT["right_shoulder"]]]))
    inward = swing_twist(shoulders, torch.tensor([1.0, 0.0, 0.0]))[1][..., 0].rad2deg()
    return ((inward > -130) & (inward < 100)).all(1).numpy()


def load_motion(root: Path | None) -> MotionLibrary:
    """Every clip under `root`, which may be none. A broken one is named and skipped."""
    files = find_files(root, ".bvh", ".bvh.gz", ".npz") if root else []
    if not files:
        arrays = _read_all([])
    else:
        cache = cache_path(f"clips{retarget.VERSION}", files)
        if not cache.exists():
            write_arrays(cache, 1, _read_all(files))
        arrays = read_arrays(cache, 1)
    for problem in arrays.pop("problems"):
        log.warning("skipped %s", problem)
    return MotionLibrary(**arrays)


def _read_all(files: list[Path]) -> dict[str, np.ndarray]:
    rest_joints = Soma.load(np.arange(1)).joint_template
    names, performers, rates, problems = [], [], [], []
    poses, paths, hands = ([np.zeros((0, *shape), np.float32)] for shape in ((22, 3), (3,), (15, 3)))
    for file in tqdm(files, desc="Retargeting motion", disable=None if files else True):
        try:
            if file.suffix.lower() != ".npz":
                clip, name = bvh.read_bvh(file), file.name[: file.name.lower().rindex(".bvh")]
                rotations, moved = retarget.retarget(clip, rest_joints)
                pose, path, rate = roma.rotmat_to_rotvec(rotations).numpy(), moved.numpy(), clip.frame_rate
                performer = name.partition("_")[0]
            elif amass := read_amass(file):
                name, performer = file.stem, file.parent.name
                pose, path, rate = amass.poses, amass.path, amass.frame_rate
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
            rates.append(rate / step)
            poses.append(pose[::step])
            paths.append(path[::step])
    return {
        "names": np.array(names, str),
        "performers": np.array(performers, str),
        "frame_rates": np.array(rates, float),
        "starts": np.cumsum([*map(len, poses)]),
        "poses": np.concatenate(poses),
        "paths": np.concatenate(paths),
        "hands": np.concatenate(hands),
        "problems": np.array(problems, str),
    }
