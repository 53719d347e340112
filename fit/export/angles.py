"""The tables of joint angles and of their ranges of motion. A close-up shows none."""

from pathlib import Path

import numpy as np

from fit.biomechanics.angles import joint_angles, ranges_of_motion
from soma.formats.motion import Motion


def write_angles(path: Path, motion: Motion, part: str) -> None:
    angles = joint_angles(motion) if part == "body" else {}
    rows = np.column_stack([motion.timestamps, *angles.values()])
    formats = ["%.6f"] + ["%.2f"] * len(angles)
    np.savetxt(path, rows, formats, ",", header=",".join(["time", *angles]), comments="")


def write_ranges(path: Path, motion: Motion, part: str) -> None:
    ranges = ranges_of_motion(joint_angles(motion)) if part == "body" else {}
    rows = [f"{name},{one.least:.2f},{one.most:.2f},{one.span:.2f}\n" for name, one in ranges.items()]
    path.write_text("angle,least,most,range\n" + "".join(rows))
