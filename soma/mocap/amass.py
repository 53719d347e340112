"""AMASS's `.npz` files, for SMPL-H or SMPL-X, whose zero pose is that of SOMA's template, with slightly bent limbs."""

import zipfile
import zlib
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import roma
import torch
from jaxtyping import Float
from torch import Tensor

from soma.body.flexion import ARMS, LEGS
from soma.body.skeleton import BODY_JOINT_COUNT, PARENTS
from soma.errors import InputError
from soma.geometry.rotations import shortest_turn

# For each width of `poses`, the joint at which the hands start. SMPL has none, and SMPL-X has a jaw and eyes first.
_FIRST_HAND_JOINT = {66: None, 72: None, 156: 22, 165: 25}
_RATE_KEYS = ("mocap_framerate", "mocap_frame_rate")
_FINGER_JOINTS = 15
_LEAST_HAND_MOTION_RADIANS = 0.05  # A hand that moves less was not captured.


@dataclass(frozen=True)
class AmassClip:
    """One AMASS recording, as rotation vectors in a world with Z up."""

    poses: Float[np.ndarray, "frames 22 3"]
    path: Float[np.ndarray, "frames 3"]
    frame_rate: float
    hands: Float[np.ndarray, "hands 15 3"]  # Left hands and mirrored right ones, if they were captured.


def _captured_hands(poses: Float[np.ndarray, "frames joints 3"], first: int | None) -> Float[np.ndarray, "hands 15 3"]:
    hands = [np.zeros((0, _FINGER_JOINTS, 3), np.float32)]
    if first is not None:
        left = poses[:, first : first + _FINGER_JOINTS]
        right_as_left = poses[:, first + _FINGER_JOINTS :] * np.array([1, -1, -1], np.float32)
        hands += [hand for hand in (left, right_as_left) if np.ptp(hand, axis=0).max() > _LEAST_HAND_MOTION_RADIANS]
    return np.concatenate(hands)


def read_amass(path: Path) -> AmassClip | None:
    """None for the files without motion that AMASS keeps beside its clips, such as `shape.npz`."""
    try:
        # Only these arrays are read: others hold pickles.
        with np.load(path, allow_pickle=False) as file:
            if "poses" not in file:
                return None
            poses = file["poses"].astype(np.float32)
            translation = file["trans"].astype(np.float32)
            rate = next((float(file[key].item()) for key in _RATE_KEYS if key in file), 0.0)
    except (
        OSError,
        ValueError,
        KeyError,
        EOFError,
        TypeError,
        NotImplementedError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(f"{path}: not a readable AMASS file ({error})") from error
    if not len(poses) or poses[0].size not in _FIRST_HAND_JOINT or translation.shape != (len(poses), 3):
        raise InputError(f"{path}: its poses {poses.shape} and trans {translation.shape} are not those of SMPL-H or -X")
    if not (np.isfinite(poses).all() and np.isfinite(translation).all() and 0 < rate < np.inf):
        raise InputError(f"{path}: lacks a frame rate, or holds a value that is not finite")
    first_hand_joint = _FIRST_HAND_JOINT[poses[0].size]
    poses = poses.reshape(len(poses), -1, 3)
    return AmassClip(poses[:, :BODY_JOINT_COUNT], translation, rate, _captured_hands(poses, first_hand_joint))


def on_skeleton(
    poses: Float[np.ndarray, "frames 22 3"], source_joints: Float[Tensor, "54 3"], target_joints: Float[Tensor, "54 3"]
) -> Float[np.ndarray, "frames 22 3"]:
    """The poses with which the limbs' bones of the target's zero pose point as those of the source's did."""
    offsets = torch.eye(3).repeat(BODY_JOINT_COUNT, 1, 1)
    for limb in (*LEGS, *ARMS):
        for start, end in pairwise(limb):
            offsets[start] = shortest_turn(
                target_joints[end] - target_joints[start], source_joints[end] - source_joints[start]
            )
    parent_offsets = offsets[[0, *PARENTS[1:BODY_JOINT_COUNT]]]
    return roma.rotmat_to_rotvec(parent_offsets.mT @ roma.rotvec_to_rotmat(torch.tensor(poses)) @ offsets).numpy()
