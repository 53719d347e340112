"""A motion as animation formats want it: Y up, and with a pose in every frame."""

from dataclasses import dataclass

import numpy as np
import roma
import torch
from jaxtyping import Float
from torch import Tensor

from fit.data.timeline import frame_period
from soma.body.skeleton import PARENTS
from soma.formats.motion import Motion
from soma.model import Parameters, Soma

Y_UP = np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]], np.float32)  # Blender's importers undo exactly this rotation.
_RATE_OF_A_PHOTOGRAPH = 30.0


def frame_rate(motion: Motion) -> float:
    if len(motion.timestamps) < 2:
        return _RATE_OF_A_PHOTOGRAPH
    return round(1 / frame_period(motion.timestamps), 4)


def key_times(motion: Motion) -> Float[np.ndarray, " frames"]:
    """Evenly spaced, from 0 at the first frame."""
    return (np.arange(len(motion.timestamps)) / frame_rate(motion)).astype(np.float32)


def held_through_gaps(motion: Motion) -> Parameters:
    """A copy in which a frame without the person has their last pose, or their first if there was none before."""
    present = motion.present
    first_present = present.argmax()
    frames = np.maximum.accumulate(np.where(present, np.arange(len(present)), first_present))
    return motion.parameters.frame(torch.from_numpy(frames))


def pelvis_height(identity: Float[Tensor, " identity"]) -> float:
    """Above the soles, in the zero pose."""
    return -float(Soma.load().rest_vertices(identity)[:, 1].min())


def continuous_quaternions(rotations: Float[Tensor, "frames *joints 3 3"]) -> Float[np.ndarray, "frames *joints 4"]:
    """As XYZW, with each on the side of the last, so that a player that blends them takes the short way."""
    quaternions = roma.rotmat_to_unitquat(rotations).numpy()
    opposed = (quaternions[1:] * quaternions[:-1]).sum(-1, keepdims=True) < 0
    quaternions[1:] *= np.where(opposed, -1, 1).cumprod(0)
    return quaternions


@dataclass(frozen=True)
class Animation:
    """A skeleton and its pose in every frame, in a world with Y up."""

    bones: Float[np.ndarray, "54 3"]  # From each joint's parent to the joint, in the zero pose.
    rotations: Float[np.ndarray, "frames 54 3 3"]  # Local. The first is the pelvis's in the world.
    translation: Float[np.ndarray, "frames 3"]
    expression: Float[np.ndarray, "frames expressions"]

    @classmethod
    def of(cls, motion: Motion) -> "Animation":
        person = held_through_gaps(motion)
        assert person.expression is not None
        joints = Soma.load(np.arange(1)).rest_joints(person.identity).numpy()
        bones = joints - joints[[0, *PARENTS[1:]]]
        rotations = person.rotations.numpy()
        rotations[:, 0] = Y_UP @ rotations[:, 0]
        return cls(bones, rotations, person.translation.numpy() @ Y_UP.T, person.expression.numpy())
