"""What the solver solves for: the cameras, and the person in every frame."""

from dataclasses import dataclass, replace

import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import pad

from soma.body.gaze import with_lids_following
from soma.body.skeleton import JOINT_COUNT
from soma.geometry.rotations import from_vectors, shortest_turn
from soma.model import EXPRESSION_SIZE, Parameters

FRAME_PARTS = [3, 3 * JOINT_COUNT, EXPRESSION_SIZE]  # The translation, a turn for each joint, and the expression.
# A turn, two sideways shifts, the logarithms of the distance and the focal length, the distortion and the delay.
CAMERA_PARTS = [3, 2, 1, 1, 1, 1]
USUAL_FOCAL = 0.9  # As a share of the image's longer side: most phones and webcams are near it.
NEAREST_METRES = 0.05


@dataclass(frozen=True)
class Rig:
    """World to camera. Unless the cameras are given, the origin is near the person, and so in front of them all.

    `radials` are OpenCV's k1. `delays` say how much later each view's frames were taken than was thought. `moves` take
    a moving camera from its first frame of reference to its present one.
    """

    rotations: Float[Tensor, "views 3 3"]
    translations: Float[Tensor, "views 3"]
    focals_px: Float[Tensor, " views"]
    sizes: Float[Tensor, "views 2"]
    radials: Float[Tensor, " views"]
    delays: Float[Tensor, " views"]
    moves: Float[Tensor, "views frames 3 4"] | None = None

    @property
    def turns(self) -> Float[Tensor, "views #frames 3 3"]:
        return self.rotations[:, None] if self.moves is None else self.moves[..., :3] @ self.rotations[:, None]

    @property
    def positions(self) -> Float[Tensor, "views #frames 3"]:
        return -(self.turns.mT @ self.from_world(torch.zeros(1, 3, 1)))[..., 0]

    def from_world(self, points: Float[Tensor, "#frames 3 points"]) -> Float[Tensor, "views _ 3 points"]:
        rows = self.rotations.flatten(0, 1).expand(len(points), -1, -1)
        seen = torch.baddbmm(self.translations.reshape(-1, 1), rows, points).unflatten(1, (-1, 3)).transpose(0, 1)
        return seen if self.moves is None else self.moves[..., :3] @ seen + self.moves[..., 3:]

    def toward(self, points_px: Float[Tensor, "views frames 2"]) -> Float[Tensor, "views frames 3 3"]:
        """To each camera's frame, from that of one which looks straight at the point."""
        sideways = (points_px - (self.sizes[:, None] - 1) / 2) / self.focals_px[:, None, None]
        return shortest_turn(torch.tensor([0.0, 0, 1]), pad(sideways, (0, 1), value=1))

    def radii_squared(self, rays: Float[Tensor, "views frames 2 points"]) -> Float[Tensor, "views frames 1 points"]:
        """No more than at the image's corners, beyond which the polynomial folds back."""
        corners = (self.sizes / (2 * self.focals_px[:, None])).square().sum(1)
        return rays.square().sum(2, keepdim=True).minimum(corners[:, None, None, None])

    def project(self, points: Float[Tensor, "frames 3 points"]) -> Float[Tensor, "views frames 2 points"]:
        sideways, depth = self.from_world(points).split([2, 1], 2)
        rays, scale = sideways / depth.clamp(min=NEAREST_METRES), self.focals_px[:, None, None, None]
        if self.radials.requires_grad or self.radials.any():
            scale = scale * (1 + self.radials[:, None, None, None] * self.radii_squared(rays))
        return rays * scale + (self.sizes[:, None, :, None] - 1) / 2


@dataclass(frozen=True)
class Step:
    frames: Float[Tensor, "frames 229"]
    identity: Float[Tensor, " identity"]
    cameras: Float[Tensor, "views 9"]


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
        rotations = person.rotations @ from_vectors(turns.unflatten(1, (-1, 3)))
        expression = with_lids_following(self.expression + change, rotations)
        turn, shift, distance, zoom, bend, delay = step.cameras.split(CAMERA_PARTS, 1)
        translations = torch.cat([rig.translations[:, :2] + shift, rig.translations[:, 2:] * distance.exp()], 1)
        return State(
            Parameters(person.identity + step.identity, rotations, person.translation + move, expression),
            replace(
                rig,
                rotations=from_vectors(turn) @ rig.rotations,
                translations=translations,
                focals_px=rig.focals_px * zoom[:, 0].exp(),
                radials=rig.radials + bend[:, 0],
                delays=rig.delays + delay[:, 0] * (torch.arange(len(delay)) > 0),  # The first view keeps the time.
            ),
        )
