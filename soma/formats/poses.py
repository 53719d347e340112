"""A file of body poses without pictures, from which a pose prior learns."""

from pathlib import Path

import numpy as np
from jaxtyping import Float

from soma.body.skeleton import BODY_JOINT_COUNT
from soma.errors import InputError
from soma.runtime.storage import read_arrays, write_arrays

POSES_FILE = "poses.npz"
POSES_VERSION = 1


def write_poses(path: Path, rotation_vectors: Float[np.ndarray, "poses 22 3"]) -> None:
    write_arrays(path, POSES_VERSION, {"poses": rotation_vectors})


def read_poses(path: Path) -> Float[np.ndarray, "poses 22 3"]:
    poses = read_arrays(path, POSES_VERSION).get("poses")
    if poses is None or poses.shape[1:] != (BODY_JOINT_COUNT, 3) or len(poses) < 2 or not np.isfinite(poses).all():
        raise InputError(f"{path}: must hold two or more poses, of {BODY_JOINT_COUNT} rotation vectors each")
    return poses.astype(np.float32)
