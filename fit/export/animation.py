"""A motion as animation formats want it: Y up, and with a pose in every frame."""

from dataclasses import dataclass

import numpy as np
import torch
from jaxtyping import Float

from fit.data.timeline import frame_period
from soma.body.skeleton import PARENTS
from soma.formats.motion import Motion
from soma.model import Soma

Y_UP = np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]], np.float32)  # Blender's importers undo exactly this turn.


def frame_rate(motion: Motion) -> float:
    return round(1 / frame_period(motion.timestamps), 4) if len(motion.timestamps) > 1 else 30.0


@dataclass(frozen=True)
class Animation:
    """A frame without the person holds their last pose. `bones` run from each joint's parent, at rest."""

    bones: Float[np.ndarray, "54 3"]
    rotations: Float[np.ndarray, "frames 54 3 3"]
    translation: Float[np.ndarray, "frames 3"]
    expression: Float[np.ndarray, "frames expressions"]

    @classmethod
    def of(cls, motion: Motion) -> "Animation":
        frames = np.maximum.accumulate(
            np.where(motion.present, np.arange(len(motion.present)), motion.present.argmax())
        )
        person = motion.parameters.frame(torch.from_numpy(frames))
        assert person.expression is not None
        joints, rotations = Soma.load(np.arange(1)).rest_joints(person.identity).numpy(), person.rotations.numpy()
        rotations[:, 0] = Y_UP @ rotations[:, 0]
        bones = joints - joints[[0, *PARENTS[1:]]]
        return cls(bones, rotations, person.translation.numpy() @ Y_UP.T, person.expression.numpy())
