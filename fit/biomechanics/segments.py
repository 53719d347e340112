"""The anatomical frames of the body's segments, in the ISB's axes, which are OpenSim's: X forward, Y up, Z right.

A limb's Y runs from its far joint to its near one, so a straight limb reads as straight in any body.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor

from soma.body.kinematics import forward_kinematics
from soma.body.skeleton import BODY_JOINT_COUNT, JOINT, SIDES
from soma.formats.motion import Motion
from soma.model import Parameters, Soma

R_OPENSIM_WORLD = np.array([[0.0, -1, 0], [0, 0, 1], [-1, 0, 0]])
_R_MODEL_UPRIGHT = np.array([[0.0, 0, -1], [0, 1, 0], [1, 0, 0]])  # Of a segment that stands upright in the zero pose.
_MIRROR = np.array([1.0, 1.0, -1.0])
_FRAMES_AT_ONCE = 1024


@dataclass(frozen=True)
class _Definition:
    """How a segment's frame follows from the skeleton."""

    joint: str  # It carries the segment, and is its origin.
    bone: tuple[str, str] | None = None  # The joints that Y runs from and to. Without them it is upright at rest.


def _definitions() -> dict[str, _Definition]:
    found = {"pelvis": _Definition("pelvis"), "thorax": _Definition("spine3"), "head": _Definition("head")}
    for side in SIDES:
        hip, knee, ankle = f"{side}_hip", f"{side}_knee", f"{side}_ankle"
        shoulder, elbow, wrist = f"{side}_shoulder", f"{side}_elbow", f"{side}_wrist"
        found[f"{side}_thigh"] = _Definition(hip, (knee, hip))
        found[f"{side}_shank"] = _Definition(knee, (ankle, knee))
        found[f"{side}_foot"] = _Definition(ankle)
        found[f"{side}_arm"] = _Definition(shoulder, (elbow, shoulder))
        found[f"{side}_forearm"] = _Definition(elbow, (wrist, elbow))
        found[f"{side}_hand"] = _Definition(wrist, (wrist, elbow))
    return found


_DEFINITIONS = _definitions()


@dataclass(frozen=True)
class Segments:
    """Some frames of a person, in OpenSim's world."""

    rotations: dict[str, Float[np.ndarray, "frames 3 3"]]  # To the world, by segment.
    joints: Float[np.ndarray, "frames 22 3"]

    def between(self, above: str, below: str) -> Float[np.ndarray, "frames 3 3"]:
        """`below` as seen from `above`. The left side is mirrored, so that an angle means the same on both."""
        relative = self.rotations[above].swapaxes(1, 2) @ self.rotations[below]
        if below.startswith("left"):
            return relative * _MIRROR * _MIRROR[:, None]
        return relative


@cache
def _skeleton() -> Soma:
    return Soma.load(np.arange(1))


def rest_joints(identity: Float[Tensor, " identity"]) -> Float[Tensor, "54 3"]:
    return _skeleton().rest_joints(identity)


def _at_rest(definition: _Definition, joints: Float[np.ndarray, "54 3"]) -> Float[np.ndarray, "3 3"]:
    """The rotation from the segment's frame to the model's, in the zero pose."""
    if definition.bone is None:
        return _R_MODEL_UPRIGHT
    far, near = definition.bone
    up = joints[JOINT[near]] - joints[JOINT[far]]
    right = np.cross(_R_MODEL_UPRIGHT[:, 0], up)
    axes = np.column_stack([np.cross(up, right), up, right])
    return axes / np.linalg.norm(axes, axis=0)


@torch.no_grad()
def segments_of(person: Parameters) -> Segments:
    at_rest = rest_joints(person.identity)
    joints, R_world_joint = forward_kinematics(at_rest, person.rotations[:, :BODY_JOINT_COUNT])
    R_opensim_joint = R_OPENSIM_WORLD @ R_world_joint.numpy()
    rotations = {
        name: R_opensim_joint[:, JOINT[definition.joint]] @ _at_rest(definition, at_rest.numpy())
        for name, definition in _DEFINITIONS.items()
    }
    joints_world = joints + person.translation[:, None]
    return Segments(rotations, joints_world.numpy() @ R_OPENSIM_WORLD.T)


def in_pieces(motion: Motion) -> Iterator[tuple[Int[np.ndarray, " frames"], Parameters]]:
    """The frames that have the person, a few at a time, so that a long take needs little memory."""
    present = np.flatnonzero(motion.present)
    for start in range(0, len(present), _FRAMES_AT_ONCE):
        frames = present[start : start + _FRAMES_AT_ONCE]
        yield frames, motion.parameters.frame(torch.from_numpy(frames))
