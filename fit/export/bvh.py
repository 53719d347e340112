"""BVH, in metres with Y up."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import roma
import torch

from fit.export.animation import Animation, frame_rate
from soma.body.skeleton import JOINT, JOINT_NAMES, PARENTS
from soma.formats.motion import Motion

_TIPS = {
    JOINT[name]: tip
    for names, tip in ((("left_eye", "right_eye"), (0, 0, 0.02)), (("left_foot", "right_foot"), (0, 0, 0.06)))
    for name in names
}


def _children(joint: int) -> list[int]:
    return [child for child, parent in enumerate(PARENTS) if parent == joint]


def _depth_first(joint: int) -> list[int]:
    return [joint, *(below for child in _children(joint) for below in _depth_first(child))]


def _hierarchy(joint: int, bones: np.ndarray) -> Iterator[str]:
    def offset(values: np.ndarray | tuple[float, ...]) -> str:
        return "\tOFFSET " + " ".join(f"{value:.6f}" for value in values)

    channels = "3" if joint else "6 Xposition Yposition Zposition"
    yield from (f"{'JOINT' if joint else 'ROOT'} {JOINT_NAMES[joint]}", "{", offset(bones[joint]))
    yield f"\tCHANNELS {channels} Zrotation Xrotation Yrotation"
    below = [line for child in _children(joint) for line in _hierarchy(child, bones)]
    yield from (f"\t{line}" for line in below or ("End Site", "{", offset(_TIPS.get(joint, bones[joint])), "}"))
    yield "}"


def write_bvh(path: Path, motion: Motion, _: str) -> None:
    animation = Animation.of(motion)
    angles = roma.rotmat_to_euler("ZXY", torch.from_numpy(animation.rotations[:, _depth_first(0)]), degrees=True)
    rows = np.hstack([animation.translation, np.unwrap(angles.flatten(1).numpy(), period=360, axis=0)])
    timing = ["MOTION", f"Frames: {len(rows)}", f"Frame Time: {1 / frame_rate(motion):.9f}"]
    header = "\n".join(["HIERARCHY", *_hierarchy(0, animation.bones), *timing])
    np.savetxt(path, rows, "%.5f", header=header, comments="")
