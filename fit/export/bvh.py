"""BVH, in metres with Y up."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import roma
import torch
from jaxtyping import Float

from fit.export.animation import Animation, frame_rate
from soma.body.skeleton import JOINT_NAMES, PARENTS
from soma.formats.motion import Motion

# Where these last bones end. A finger's last bone repeats the one before it.
_END_SITES = {
    "left_eye": (0.0, 0.0, 0.02),
    "right_eye": (0.0, 0.0, 0.02),
    "left_foot": (0.0, 0.0, 0.06),
    "right_foot": (0.0, 0.0, 0.06),
}
_ROTATION_CHANNELS = "Zrotation Xrotation Yrotation"


def _children(joint: int) -> list[int]:
    return [child for child, parent in enumerate(PARENTS) if parent == joint]


def _depth_first(joint: int) -> list[int]:
    order = [joint]
    for child in _children(joint):
        order += _depth_first(child)
    return order


def _offset(values: Sequence[float]) -> str:
    return "OFFSET " + " ".join(f"{value:.6f}" for value in values)


def _block(title: str, lines: list[str]) -> list[str]:
    return [title, "{", *(f"\t{line}" for line in lines), "}"]


def _hierarchy(joint: int, bones: Float[np.ndarray, "54 3"]) -> list[str]:
    name = JOINT_NAMES[joint]
    offset = bones[joint].tolist()
    if PARENTS[joint] < 0:
        title = f"ROOT {name}"
        channels = f"CHANNELS 6 Xposition Yposition Zposition {_ROTATION_CHANNELS}"
    else:
        title = f"JOINT {name}"
        channels = f"CHANNELS 3 {_ROTATION_CHANNELS}"
    lines = [_offset(offset), channels]
    children = _children(joint)
    for child in children:
        lines += _hierarchy(child, bones)
    if not children:
        lines += _block("End Site", [_offset(_END_SITES.get(name, offset))])
    return _block(title, lines)


def write_bvh(path: Path, motion: Motion, _: str) -> None:
    animation = Animation.of(motion)
    rotations = torch.from_numpy(animation.rotations[:, _depth_first(0)])
    degrees = roma.rotmat_to_euler("ZXY", rotations, degrees=True).flatten(1).numpy()
    rows = np.hstack([animation.translation, np.unwrap(degrees, period=360, axis=0)])
    timing = ["MOTION", f"Frames: {len(rows)}", f"Frame Time: {1 / frame_rate(motion):.9f}"]
    header = "\n".join(["HIERARCHY", *_hierarchy(0, animation.bones), *timing])
    np.savetxt(path, rows, "%.5f", header=header, comments="")
