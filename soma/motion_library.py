"""A folder of motion files, retargeted to SOMA once and cached."""

import hashlib
import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import platformdirs
import roma
import torch
from jaxtyping import Bool, Float, Int
from tqdm import tqdm

from soma import bvh, retarget
from soma.errors import InputError
from soma.model import Soma
from soma.rotations import swing_twist
from soma.skeleton import JOINT
from soma.storage import read_arrays, write_arrays

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class MotionLibrary:
    """All clips end to end. Poses are rotation vectors; paths are the pelvis's, for the mean body, with Z up."""

    names: np.ndarray
    frame_rates: Float[np.ndarray, " clips"]
    starts: Int[np.ndarray, " clips_and_end"]
    poses: Float[np.ndarray, "frames 22 3"]
    paths: Float[np.ndarray, "frames 3"]

    def frames(self, clip: int) -> slice:
        return slice(self.starts[clip], self.starts[clip + 1])


def believable(poses: Float[np.ndarray, "frames 22 3"]) -> Bool[np.ndarray, " frames"]:
    """False where an upper arm is twisted further than a shoulder goes, as when a source bends an elbow backward."""
    shoulders = roma.rotvec_to_rotmat(torch.tensor(poses[:, [JOINT["left_shoulder"], JOINT["right_shoulder"]]]))
    inward = swing_twist(shoulders, torch.tensor([1.0, 0.0, 0.0]))[1][..., 0].rad2deg()
    return ((inward > -130) & (inward < 100)).all(1).numpy()


def cache_path(kind: str, files: list[Path]) -> Path:
    """Where to keep something derived from these files. The name changes when one of them does."""
    stamps = [(str(file.resolve()), file.stat().st_size, file.stat().st_mtime_ns) for file in files]
    folder = platformdirs.user_cache_path("soma-capture", ensure_exists=True)
    return folder / f"{kind}-{hashlib.sha256(repr(stamps).encode()).hexdigest()[:16]}.npz"


def find_files(root: Path, *suffixes: str) -> list[Path]:
    """Files at any depth, in a stable order, without hidden ones."""
    files = (path for path in root.rglob("*") if path.name.lower().endswith(suffixes))
    return sorted(path for path in files if path.is_file() and not path.name.startswith("."))


def load_motion(root: Path) -> MotionLibrary:
    """Every BVH file under `root`. A broken one is named and skipped."""
    files = find_files(root, ".bvh", ".bvh.gz")
    cache = cache_path(f"motion{retarget.VERSION}", files)
    if not cache.exists():
        write_arrays(cache, 1, _retarget_all(root, files))
    arrays = read_arrays(cache, 1)
    for problem in arrays.pop("problems"):
        log.warning("skipped %s", problem)
    return MotionLibrary(**arrays)


def _retarget_all(root: Path, files: list[Path]) -> dict[str, np.ndarray]:
    rest_joints = Soma.load(np.arange(1)).joint_template
    names, rates, poses, paths, problems = [], [], [], [], []
    for file in tqdm(files, desc="Retargeting motion", disable=None):
        try:
            clip = bvh.read_bvh(file)
            rotations, path = retarget.retarget(clip, rest_joints)
        except InputError as error:
            problems.append(str(error))
        except ValueError as error:
            problems.append(f"{file}: {error}")
        else:
            names.append(file.name[: file.name.lower().rindex(".bvh")])
            rates.append(clip.frame_rate)
            poses.append(roma.rotmat_to_rotvec(rotations).numpy())
            paths.append(path.numpy())
    if not names:
        raise InputError(f"{root}: holds no usable BVH file" + "".join(f"; {problem}" for problem in problems[:1]))
    return {
        "names": np.array(names),
        "frame_rates": np.array(rates),
        "starts": np.cumsum([0, *map(len, poses)]),
        "poses": np.concatenate(poses),
        "paths": np.concatenate(paths),
        "problems": np.array(problems, str),
    }
