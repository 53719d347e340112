"""The cameras, as the solver holds them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from jaxtyping import Bool, Float, Int
from torch import Tensor
from torch.nn.functional import normalize, pad

from fit.settings import SETTINGS
from soma.geometry.cameras import Camera
from soma.geometry.rotations import from_vectors, shortest_turn

# A camera's variables: a rotation vector, a sideways shift, the logarithms of its distance and its focal length, its
# distortion, its principal point and its delay.
CAMERA_POSE, CAMERA_LENS, CAMERA_DELAY = slice(0, 6), slice(6, 10), slice(10, 11)
CAMERA_SIZE = 11
PATH_SIZE = 6  # A moving camera's further variables in each frame: a rotation vector and a shift, in its own frame.
_SECOND_RADIAL = 1.3  # OpenCV's k2 over the square of its k1, as in wide lenses. It keeps the image from folding back.
_UNDISTORTING_STEPS = 4


def _margin_px(camera: Camera) -> float:
    last_px = np.array(camera.size) - 1
    ideal_px = camera.ideal_pixels(np.array([[0.0, 0], [0, 1], [1, 0], [1, 1]]) * last_px)
    return float(np.nan_to_num(np.maximum(-ideal_px, ideal_px - last_px), nan=np.inf).max(initial=0))


@dataclass(frozen=True)
class Rig:
    """All views' cameras. Unless they are given, the origin is near the person, and so in front of them all."""

    rotations: Float[Tensor, "views 3 3"]  # World to camera.
    translations: Float[Tensor, "views 3"]
    focals_px: Float[Tensor, " views"]
    sizes: Float[Tensor, "views 2"]
    radials: Float[Tensor, " views"]  # OpenCV's k1.
    delays: Float[Tensor, " views"]  # How much later each view's frames were taken than was thought.
    # From each camera's first frame of reference to its present one. None if no camera moves.
    moves: Float[Tensor, "views frames 3 4"] | None = None
    moving: tuple[int, ...] = ()  # The views whose `moves` the solver may change.
    known_focals: tuple[int, ...] = ()  # The views whose focal lengths it may not.
    # From each image's middle to its principal point, in longer sides. With None, they are there and stay there.
    decentring: Float[Tensor, "views 2"] | None = None
    # How far each picture reaches beyond its size, once it is undistorted.
    margins_px: Float[Tensor, " views"] | None = None

    @classmethod
    def ideal(cls, cameras: Sequence[Camera], moves: Float[Tensor, "views frames 3 4"] | None = None) -> "Rig":
        """With the cameras' poses and focal lengths, for observations that have been `undistorted`."""

        def stacked(values: list) -> Tensor:
            return torch.tensor(np.array(values)).float()

        return cls(
            rotations=stacked([camera.rotation for camera in cameras]),
            translations=stacked([camera.translation for camera in cameras]),
            focals_px=stacked([camera.matrix[0, 0] for camera in cameras]),
            sizes=stacked([camera.size for camera in cameras]),
            radials=torch.zeros(len(cameras)),
            delays=torch.zeros(len(cameras)),
            moves=moves,
            margins_px=stacked(list(map(_margin_px, cameras))),
        )

    def __len__(self) -> int:
        return len(self.rotations)

    @property
    def decentring_px(self) -> Float[Tensor, "views 2"]:
        return 0 * self.sizes if self.decentring is None else self.decentring * self.sizes.amax(1, keepdim=True)

    @property
    def centres_px(self) -> Float[Tensor, "views 2"]:
        """The principal points."""
        return (self.sizes - 1) / 2 + self.decentring_px

    @property
    def travels(self) -> bool:
        """Whether any camera does more than rotate and sway."""
        return self.moves is not None and bool(self.moves[..., 3].abs().max() > SETTINGS.background.sway_metres)

    @property
    def R_camera_world(self) -> Float[Tensor, "views #frames 3 3"]:
        return self.rotations[:, None] if self.moves is None else self.moves[..., :3] @ self.rotations[:, None]

    @property
    def positions(self) -> Float[Tensor, "views #frames 3"]:
        return -(self.R_camera_world.mT @ self.from_world(torch.zeros(1, 3, 1)))[..., 0]

    def from_world(self, points: Float[Tensor, "#frames 3 points"]) -> Float[Tensor, "views _ 3 points"]:
        rows = self.rotations.flatten(0, 1).expand(len(points), -1, -1)
        seen = torch.baddbmm(self.translations.reshape(-1, 1), rows, points).unflatten(1, (-1, 3)).transpose(0, 1)
        return seen if self.moves is None else self.moves[..., :3] @ seen + self.moves[..., 3:]

    def toward(self, points_px: Float[Tensor, "views frames 2"]) -> Float[Tensor, "views frames 3 3"]:
        """To each camera's frame, from that of one which looks straight at the point."""
        sideways = (points_px - self.centres_px[:, None]) / self.focals_px[:, None, None]
        return shortest_turn(torch.tensor([0.0, 0, 1]), pad(sideways, (0, 1), value=1))

    def project(self, points: Float[Tensor, "frames 3 points"]) -> Float[Tensor, "views frames 2 points"]:
        sideways, depth = self.from_world(points).split([2, 1], 2)
        rays = sideways / depth.clamp(min=SETTINGS.solver.nearest_metres)
        scale = self.focals_px[:, None, None, None]
        if self.radials.requires_grad or self.radials.any():
            # The polynomial runs wild well beyond the image's corners.
            corners = 2 * (self.sizes / (2 * self.focals_px[:, None])).square().sum(1)
            radii_squared = rays.square().sum(2, keepdim=True).minimum(corners[:, None, None, None])
            first = self.radials[:, None, None, None] * radii_squared
            scale = scale * (1 + first + _SECOND_RADIAL * first.square())
        return rays * scale + self.centres_px[:, None, :, None]

    def shows(self, points_px: Float[Tensor, "views frames points 2"]) -> Bool[Tensor, "views frames points"]:
        margins_px = 0 if self.margins_px is None else self.margins_px[:, None, None, None]
        return ((points_px >= -margins_px) & (points_px < self.sizes[:, None, None] + margins_px)).all(-1)

    def rays(self, views: Int[Tensor, "*batch"], points_px: Float[Tensor, "*batch 2"]) -> Float[Tensor, "*batch 3"]:
        """The inverse of `project`, for views that stand still: directions in the world."""
        distorted = (points_px - self.centres_px[views]) / self.focals_px[views][..., None]
        bends = self.radials[views] * distorted.square().sum(-1)
        scale = torch.ones_like(bends)
        for _ in range(_UNDISTORTING_STEPS):  # Newton's.
            first = bends * scale.square()
            second = _SECOND_RADIAL * first.square()
            scale = scale - (scale * (1 + first + second) - 1) / (1 + 3 * first + 5 * second)
        rays = normalize(pad(scale[..., None] * distorted, (0, 1), value=1), dim=-1)
        return (rays[..., None] * self.rotations[views]).sum(-2)

    def distortions(self, view: int) -> tuple[float, float, float, float]:
        """As OpenCV has them."""
        radial = float(self.radials[view])
        return radial, _SECOND_RADIAL * radial**2, 0.0, 0.0

    def stepped(self, step: Float[Tensor, "views 11"]) -> "Rig":
        """A camera rotates about the world's origin, which keeps the person in its view."""
        rotation, shift, distance, focal, radial, centre, delay = step.split([3, 2, 1, 1, 1, 2, 1], 1)
        translations = torch.cat([self.translations[:, :2] + shift, self.translations[:, 2:] * distance.exp()], 1)
        if self.known_focals:
            focal = focal.index_fill(0, torch.tensor(self.known_focals), 0)
        keeps_the_time = torch.arange(len(self)) == 0
        return replace(
            self,
            rotations=from_vectors(rotation) @ self.rotations,
            translations=translations,
            focals_px=self.focals_px * focal[:, 0].exp(),
            radials=self.radials + radial[:, 0],
            decentring=None if self.decentring is None else self.decentring + centre,
            delays=self.delays + delay[:, 0].masked_fill(keeps_the_time, 0),
        )

    def with_paths_stepped(self, step: Float[Tensor, "moving frames 6"]) -> "Rig":
        """The first frame stays, since that is the camera's pose, and the room's lines were seen from there."""
        assert self.moves is not None
        step = step.index_fill(1, torch.tensor([0]), 0)
        views = torch.tensor(self.moving)
        rotation, shift = step.split(3, -1)
        moved = from_vectors(rotation) @ self.moves[views] + pad(shift[..., None], (3, 0))
        return replace(self, moves=self.moves.index_copy(0, views, moved))
