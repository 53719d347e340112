"""Our eyes' rotations as a VRM shows them. Its own ranges keep large, flat eyes inside their sockets."""

import roma
import torch
from jaxtyping import Float
from torch import Tensor

from fit.export.character.vrm import GazeRange, Vrm


def yaw_and_pitch(forward: Float[Tensor, "frames 3"]) -> tuple[Tensor, Tensor]:
    """Of a direction in the head's frame, in degrees to the left and down."""
    x, y, z = forward.unbind(-1)
    return torch.atan2(x, z).rad2deg(), torch.atan2(-y, torch.hypot(x, z)).rad2deg()


def gaze_rotations(yaw: Float[Tensor, " frames"], pitch: Float[Tensor, " frames"]) -> Float[Tensor, "frames 3 3"]:
    return roma.euler_to_rotmat("YXZ", torch.stack([yaw, pitch, torch.zeros_like(yaw)], -1), degrees=True)


def shared_gaze(eyes: Float[Tensor, "frames 2 3 3"]) -> tuple[Tensor, Tensor]:
    """The yaw and the pitch of both eyes together."""
    return yaw_and_pitch(eyes[..., 2].mean(1))


def _mapped(degrees: Float[Tensor, " frames"], limits: GazeRange) -> Float[Tensor, " frames"]:
    """It is 0 for a gaze the other way."""
    return (degrees / max(limits.input_degrees, 1e-3)).clamp(0, 1) * limits.output


def eye_bone_rotations(eyes: Float[Tensor, "frames 2 3 3"], vrm: Vrm) -> Float[Tensor, "frames 2 3 3"]:
    """From the local rotations of our left and right eye."""
    if not vrm.gaze_by_bones:
        return torch.eye(3).expand_as(eyes)
    ranges = vrm.gaze_ranges
    rotations = []
    for eye, (leftward, rightward) in enumerate([("outer", "inner"), ("inner", "outer")]):
        yaw, pitch = yaw_and_pitch(eyes[:, eye, :, 2])
        yaw = _mapped(yaw, ranges[leftward]) - _mapped(-yaw, ranges[rightward])
        pitch = _mapped(pitch, ranges["down"]) - _mapped(-pitch, ranges["up"])
        rotations.append(gaze_rotations(yaw, pitch))
    return torch.stack(rotations, 1)


def gaze_expressions(eyes: Float[Tensor, "frames 2 3 3"], vrm: Vrm) -> dict[str, Tensor]:
    if vrm.gaze_by_bones:
        return {}
    yaw, pitch = shared_gaze(eyes)
    ranges = vrm.gaze_ranges
    return {
        "lookLeft": _mapped(yaw, ranges["outer"]),
        "lookRight": _mapped(-yaw, ranges["outer"]),
        "lookDown": _mapped(pitch, ranges["down"]),
        "lookUp": _mapped(-pitch, ranges["up"]),
    }
