"""What the solver solves for: the cameras, and the person in every frame."""

from dataclasses import dataclass

import roma
import torch
from jaxtyping import Float
from torch import Tensor

from soma.gaze import with_lids_following
from soma.model import EXPRESSION_SIZE, Parameters
from soma.skeleton import JOINT_COUNT

FRAME_PARTS = [3, 3 * JOINT_COUNT, EXPRESSION_SIZE]  # The translation, a turn for each joint, and the expression.
FRAME_SIZE = sum(FRAME_PARTS)
CAMERA_SIZE = 7  # A turn, two sideways shifts, and the logarithms of the distance and the focal length.
USUAL_FOCAL = 0.9  # As a share of the image's longer side: most phones and webcams are near it.
NEAREST_METRES = 0.05


@dataclass(frozen=True)
class Rig:
    """World to camera. Unless the cameras are given, the origin is near the person, and so in front of them all."""

    rotations: Float[Tensor, "views 3 3"]
    translations: Float[Tensor, "views 3"]
    focals_px: Float[Tensor, " views"]
    sizes: Float[Tensor, "views 2"]

    @property
    def positions(self) -> Float[Tensor, "views 3"]:
        return -(self.rotations.mT @ self.translations[..., None])[..., 0]

    def from_world(self, points: Float[Tensor, "frames 3 points"]) -> Float[Tensor, "views frames 3 points"]:
        turned = (self.rotations.flatten(0, 1) @ points).unflatten(1, (-1, 3)).transpose(0, 1)
        return turned + self.translations[:, None, :, None]

    def project(self, points: Float[Tensor, "frames 3 points"]) -> Float[Tensor, "views frames 2 points"]:
        sideways, depth = self.from_world(points).split([2, 1], 2)
        scale = self.focals_px[:, None, None, None] / depth.clamp(min=NEAREST_METRES)
        return sideways * scale + (self.sizes[:, None, :, None] - 1) / 2


@dataclass(frozen=True)
class Step:
    frames: Float[Tensor, "frames 229"]
    identity: Float[Tensor, " identity"]
    cameras: Float[Tensor, "views 7"]


@dataclass(frozen=True)
class State:
    person: Parameters
    rig: Rig

    @property
    def expression(self) -> Float[Tensor, "frames expressions"]:
        assert self.person.expression is not None
        return self.person.expression

    def moved(self, step: Step) -> "State":
        """Rotations change by small turns in their own frames, which have no singularity."""
        person, rig = self.person, self.rig
        move, turns, change = step.frames.split(FRAME_PARTS, 1)
        rotations = person.rotations @ roma.rotvec_to_rotmat(turns.unflatten(1, (-1, 3)))
        expression = with_lids_following(self.expression + change, rotations)
        turn, shift, distance, zoom = step.cameras.split([3, 2, 1, 1], 1)
        translations = torch.cat([rig.translations[:, :2] + shift, rig.translations[:, 2:] * distance.exp()], 1)
        return State(
            Parameters(person.identity + step.identity, rotations, person.translation + move, expression),
            Rig(roma.rotvec_to_rotmat(turn) @ rig.rotations, translations, rig.focals_px * zoom[:, 0].exp(), rig.sizes),
        )
