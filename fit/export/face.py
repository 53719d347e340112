"""The 52 ARKit values, and the rotations of the head and the eyes, as Live Link Face writes them."""

import csv
from pathlib import Path

import numpy as np
import roma
import torch

from soma.body.gaze import EYES
from soma.body.names import EXPRESSION_NAMES
from soma.body.skeleton import JOINT
from soma.formats.motion import Motion

_SIDES = ("Left", "Right")
_EYE = ("Blink", "LookDown", "LookIn", "LookOut", "LookUp", "Squint", "Wide")


def _both(*stems: str) -> list[str]:
    return [stem + side for stem in stems for side in _SIDES]


_SHAPES = (
    *(f"eye{shape}{side}" for side in _SIDES for shape in _EYE),
    *("jawForward", "jawRight", "jawLeft", "jawOpen", "mouthClose", "mouthFunnel", "mouthPucker"),
    *("mouthRight", "mouthLeft", *_both("mouthSmile", "mouthFrown", "mouthDimple", "mouthStretch")),
    *("mouthRollLower", "mouthRollUpper", "mouthShrugLower", "mouthShrugUpper"),
    *_both("mouthPress", "mouthLowerDown", "mouthUpperUp", "browDown"),
    *("browInnerUp", *_both("browOuterUp"), "cheekPuff", *_both("cheekSquint", "noseSneer"), "tongueOut"),
)
_ANGLES = [f"{part}{axis}" for part in ("Head", "LeftEye", "RightEye") for axis in ("Yaw", "Pitch", "Roll")]
_TIMECODE_RATE = 60  # Unreal's importer knows no higher one. A faster take's frames fall on fractions.
_TICKS_A_FRAME = 1000
_TICKS_A_SECOND = _TIMECODE_RATE * _TICKS_A_FRAME
_TELLING_TICK = 30 * _TICKS_A_FRAME + 1  # The importer counts 30 a second, unless some frame's number is above 30.


def _timecode(ticks: int) -> str:
    seconds, rest = divmod(ticks, _TICKS_A_SECOND)
    frame, fraction = divmod(rest, _TICKS_A_FRAME)
    return f"{seconds // 3600:02d}:{seconds // 60 % 60:02d}:{seconds % 60:02d}:{frame:02d}.{fraction:03d}"


def _timed_rows(seconds: np.ndarray, values: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """A take that is too short to show its timecodes' rate holds its last row until it does."""
    ticks = np.round(seconds * _TICKS_A_SECOND).astype(int)
    rows = list(zip(ticks.tolist(), values, strict=True))
    within_second = ticks % _TICKS_A_SECOND
    if 0 < within_second.max(initial=0) < _TELLING_TICK:
        rows.append((int(ticks[-1] - within_second[-1]) + _TELLING_TICK, values[-1]))
    return rows


def write_face(path: Path, motion: Motion, part: str) -> None:
    """The head turns from the chest; in a close-up, from where it first faced. A missing frame has no row."""
    person = motion.parameters.frame(torch.from_numpy(motion.present))
    assert person.expression is not None
    head = person.rotations[:, JOINT["neck"]] @ person.rotations[:, JOINT["head"]]
    if part == "face":
        R_world_head = person.rotations[:, 0] @ head
        head = R_world_head[:1].mT @ R_world_head
    angles = roma.rotmat_to_euler("YXZ", torch.cat([head[:, None], person.rotations[:, EYES]], 1))
    angles = angles * torch.tensor([-1, 1, 1])  # Yaw is to the person's right, and pitch is down.
    shapes = person.expression[:, [EXPRESSION_NAMES.index(name) for name in _SHAPES]]
    values = torch.cat([shapes, angles.flatten(1)], 1)
    seconds = (motion.timestamps - motion.timestamps[0])[motion.present]
    with path.open("w", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["Timecode", "BlendShapeCount", *(name[0].upper() + name[1:] for name in _SHAPES), *_ANGLES])
        for ticks, row in _timed_rows(seconds, values.numpy()):
            table.writerow([_timecode(ticks), len(row), *(f"{value:.6f}" for value in row.tolist())])
