"""Joint angles in anatomical terms. All are near zero for someone who stands with the palms against the thighs."""

from pathlib import Path

import numpy as np
import roma
import torch
from jaxtyping import Float
from torch import Tensor

from soma.body.kinematics import global_rotations
from soma.body.skeleton import JOINT, mirror_pose
from soma.formats.motion import Motion

# The model's arms are level at rest.
_HANGING = roma.rotvec_to_rotmat(torch.tensor([0, 0, torch.pi / 2], dtype=torch.float32))
_ARM = [JOINT[f"left_{name}"] for name in ("shoulder", "elbow", "wrist")]


def _between(segments: Tensor, above: str, below: str) -> Float[np.ndarray, "3 frames"]:
    """About the sideways axis, then the forward one, then the segment's own, as biomechanists order them."""
    turn = segments[:, JOINT[above]].mT @ segments[:, JOINT[below]]
    return roma.rotmat_to_euler("XZY", turn, degrees=True).numpy().T


def _of_the_left(rotations: Tensor) -> dict[str, np.ndarray]:
    segments = global_rotations(rotations)
    segments[:, _ARM] = segments[:, _ARM] @ _HANGING
    chain = (
        *(("pelvis", "left_hip"), ("left_hip", "left_knee"), ("left_knee", "left_ankle")),
        *(("spine3", "left_shoulder"), ("left_shoulder", "left_elbow"), ("left_elbow", "left_wrist")),
    )
    hip, knee, ankle, shoulder, elbow, wrist = (-_between(segments, *pair) for pair in chain)
    return {
        **dict(zip(("hip_flexion", "hip_adduction", "hip_internal_rotation"), hip, strict=True)),
        "knee_flexion": -knee[0],
        "ankle_dorsiflexion": ankle[0],
        "ankle_inversion": ankle[1],
        **dict(zip(("shoulder_flexion", "shoulder_adduction", "shoulder_internal_rotation"), shoulder, strict=True)),
        "elbow_flexion": elbow[0],
        "forearm_pronation": elbow[2] + wrist[2],
        "wrist_flexion": wrist[1],
        "wrist_radial_deviation": wrist[0],
    }


def joint_angles(motion: Motion) -> dict[str, Float[np.ndarray, " frames"]]:
    """In degrees, and NaN without the person."""
    rotations = motion.parameters.rotations[motion.present]
    angles: dict[str, np.ndarray] = {}
    for name, pair in (("trunk", ("pelvis", "spine3")), ("neck", ("spine3", "head"))):
        flexion, bend, twist = _between(global_rotations(rotations), *pair)
        angles |= {f"{name}_flexion": flexion, f"{name}_right_bend": bend, f"{name}_left_rotation": twist}
    for side, pose in (("left", rotations), ("right", mirror_pose(rotations))):
        angles |= {f"{side}_{name}": values for name, values in _of_the_left(pose).items()}
    table = np.full((len(angles), len(motion.timestamps)), np.nan)
    table[:, motion.present] = np.unwrap(list(angles.values()), period=360)
    return dict(zip(angles, table, strict=True))


def write_angles(path: Path, motion: Motion, part: str) -> None:
    """A close-up shows none of them."""
    angles = joint_angles(motion) if part == "body" else {}
    rows, formats = np.column_stack([motion.timestamps, *angles.values()]), ["%.6f"] + ["%.2f"] * len(angles)
    np.savetxt(path, rows, formats, ",", header=",".join(["time", *angles]), comments="")
