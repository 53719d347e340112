"""The 52 ARKit values, and the turns of the head and the eyes, as Live Link Face writes them."""

import csv
from pathlib import Path

import numpy as np
import roma
import torch

from fit.export.animation import frame_rate
from soma.gaze import EYES
from soma.motion import Motion
from soma.names import EXPRESSION_NAMES
from soma.skeleton import JOINT

_SIDES, _EYE = ("Left", "Right"), ("Blink", "LookDown", "LookIn", "LookOut", "LookUp", "Squint", "Wide")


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
_TURNS = [f"{part}{axis}" for part in ("Head", "LeftEye", "RightEye") for axis in ("Yaw", "Pitch", "Roll")]


def _timecode(seconds: float, rate: int) -> str:
    frames, thousandths = divmod(round(1000 * rate * seconds), 1000)
    whole, frame = divmod(frames, rate)
    return f"{whole // 3600:02d}:{whole // 60 % 60:02d}:{whole % 60:02d}:{frame:02d}.{thousandths:03d}"


def write_face(path: Path, motion: Motion, part: str) -> None:
    """The head turns from the chest; in a close-up, from where it first faced. A missing frame has no row."""
    person = motion.parameters.frame(torch.from_numpy(motion.present))
    assert person.expression is not None
    head = person.rotations[:, JOINT["neck"]] @ person.rotations[:, JOINT["head"]]
    if part == "face":
        head = (person.rotations[:, 0] @ head)[:1].mT @ person.rotations[:, 0] @ head
    turns = roma.rotmat_to_euler("YXZ", torch.cat([head[:, None], person.rotations[:, EYES]], 1))
    turns = turns * torch.tensor([-1, 1, 1])  # Yaw is to the person's right, and pitch is down.
    values = torch.cat([person.expression[:, [EXPRESSION_NAMES.index(name) for name in _SHAPES]], turns.flatten(1)], 1)
    rate = 60 if frame_rate(motion) < 60.5 else round(frame_rate(motion))  # The app counts 60 at any rate.
    with path.open("w", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["Timecode", "BlendShapeCount", *(name[0].upper() + name[1:] for name in _SHAPES), *_TURNS])
        for seconds, row in zip((motion.timestamps - motion.timestamps[0])[motion.present], values, strict=True):
            table.writerow([_timecode(seconds, rate), len(row), *np.char.mod("%.6f", row.numpy())])
