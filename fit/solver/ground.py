"""Which way is up, where the floor is, and when each heel and toe is planted."""

from dataclasses import dataclass

import numpy as np
import torch
from jaxtyping import Bool, Float, Int
from scipy import ndimage
from torch import Tensor
from torch.nn.functional import normalize

from fit.data.observations import Observations
from fit.data.timeline import frame_period
from fit.settings import SETTINGS
from fit.solver.rig import Rig
from fit.solver.room import Room
from soma.body.names import BODY_KEYPOINT_NAMES
from soma.body.skeleton import JOINT
from soma.landmarks.points import PointModel, PointSet, point_set
from soma.model import Parameters, Soma

FOOT_POINTS = BODY_KEYPOINT_NAMES[17:]


@dataclass(frozen=True)
class Ground:
    """What a person stands on, and when."""

    up: Float[Tensor, " 3"]
    floor: float  # Its height along `up`.
    levels: Float[Tensor, " 6"]  # The heights of the points of a foot that stands flat on the floor.
    stances: Int[Tensor, "frames 6"]  # Numbers each spell for which a point is planted, and is -1 between them.

    def clearances(self, feet: Float[Tensor, "frames 6 3"]) -> Float[Tensor, "frames 6"]:
        return feet @ self.up - self.levels

    def slides(self, feet: Float[Tensor, "frames 6 3"]) -> Float[Tensor, "planted 3"]:
        """Of each planted point, from its mean over the stance."""
        planted = self.stances >= 0
        return feet[planted] - _footprints(feet, self.stances)[self.stances[planted]]


def _footprints(feet: Tensor, stances: Tensor) -> Float[Tensor, "stances 3"]:
    numbers = stances[stances >= 0]
    counts = numbers.bincount()
    return feet.new_zeros(len(counts), 3).index_add(0, numbers, feet[stances >= 0]) / counts[:, None]


def vertical(
    body_up: Float[Tensor, " 3"],
    R_camera_world: Float[Tensor, "views 3 3"],
    footprints: Float[Tensor, "prints 3"] | None = None,
    plumb_lines: Float[Tensor, "lines 3"] | None = None,
) -> Float[Tensor, " 3"]:
    """People keep their weight over their feet, most cameras have one side of the image level, and floors are flat.

    `plumb_lines` are measured verticals, each as long as one over its sigma.
    """
    settings = SETTINGS.ground
    sides = R_camera_world[:, :2]
    level = sides[torch.arange(len(sides)), (sides @ body_up).abs().argmin(1)] / settings.camera_roll_radians
    if footprints is not None and len(footprints):
        level = torch.cat([level, (footprints - footprints.mean(0)) / settings.footprint_sigma_metres])
    lines = body_up[None] / settings.body_lean_radians
    if plumb_lines is not None:
        lines = torch.cat([lines, plumb_lines])
    up = normalize(lines.norm(dim=1) @ lines, dim=0)
    for _ in range(10):  # Reweighted, so that a tilted camera, a stair or a leaning wall counts for little.
        pulls = lines.norm(dim=1) / (1 + torch.linalg.cross(lines, up[None]).square().sum(1) / 8)
        flat = level.T / (1 + 2 * (level @ up).square()) @ level
        up = normalize(torch.linalg.solve(pulls @ lines.norm(dim=1) * torch.eye(3) + flat, pulls @ lines), dim=0)
    return up


def _in_frame(observations: Observations) -> Bool[Tensor, "views frames 6"]:
    feet = point_set("body").places(FOOT_POINTS)
    pixels = observations.main.points_px[:, :, feet]
    inside = ((pixels >= 0) & (pixels < torch.tensor(observations.sizes)[:, None, None])).all(-1)
    return observations.main.clear[..., feet] & inside


def feet_in_view(observations: Observations) -> bool:
    return observations.followed == "body" and bool(_in_frame(observations).any(0).float().mean() > 0.3)


def _stances(observations: Observations, rig: Rig, feet: Tensor, low: Tensor) -> Int[Tensor, "frames 6"]:
    """Only movement across a camera's rays counts, since one camera's depths are too noisy to show stillness."""
    settings = SETTINGS.ground
    period = frame_period(observations.timestamps)
    shown = _in_frame(observations)
    stances = torch.full(feet.shape[:2], -1)
    if len(feet) < 3 or period > settings.longest_period_seconds:
        return stances
    smooth = ndimage.gaussian_filter1d(feet.numpy(), settings.speed_seconds / period, axis=0, mode="nearest")
    velocities = torch.tensor(np.gradient(smooth, observations.timestamps, axis=0), dtype=torch.float32)
    rays = normalize(feet - rig.positions[:, :, None], dim=-1)
    across = torch.linalg.cross(velocities[None], rays) * shown[..., None]
    planted = low & shown.any(0) & (across.norm(dim=-1).amax(0) < settings.still_metres_a_second)
    pause = int(np.ceil(settings.shortest_stance_seconds / period))  # Time to move to a new place.
    count = 0
    for point in range(len(FOOT_POINTS)):
        for (spell,) in ndimage.find_objects(ndimage.label(planted[:, point].numpy())[0]):
            start = spell.start
            while start < spell.stop:
                drifts = (across[:, start : spell.stop, point] * period).cumsum(1).norm(dim=-1).amax(0)
                length = max(1, int((drifts < settings.longest_drift_metres).cumprod(0).sum()))
                if length > 1 and length * period >= settings.shortest_stance_seconds:
                    stances[start : start + length, point] = count
                    count += 1
                start += length + pause
    return stances


def _feet(person: Parameters) -> tuple[Float[Tensor, "frames 6 3"], Float[Tensor, " 6"]]:
    """With the height of each point when its foot stands flat."""
    model = PointModel(PointSet(np.zeros(0, int), FOOT_POINTS))
    sole = Soma.load().rest_vertices(person.identity)[:, 1].min()
    return model(person).vertices, model.gather(model.soma.rest_vertices(person.identity))[:, 1] - sole


@torch.no_grad()
def rough_vertical(observations: Observations, person: Parameters, rig: Rig) -> Float[Tensor, " 3"]:
    """From the feet to the trunk, or up the trunk if the feet are out of sight. Of a close-up, the cameras'."""
    if observations.followed != "body":
        return normalize(-rig.rotations[:, 1].sum(0), dim=0)
    joints = Soma.load(np.arange(1))(person).joints[observations.seen.any(0)]
    trunk = joints[:, [JOINT[name] for name in ("pelvis", "spine2", "neck")]].mean(1)
    base = ("left_ankle", "right_ankle") if feet_in_view(observations) else ("pelvis",)
    return normalize((trunk - joints[:, [JOINT[name] for name in base]].mean(1)).mean(0), dim=0)


@torch.no_grad()
def planted_on(observations: Observations, person: Parameters, rig: Rig, up: Tensor, floor: float) -> Ground:
    feet, lifts = _feet(person)
    heights = feet @ up - lifts
    low = heights < heights.amin(1, keepdim=True) + SETTINGS.ground.lifted_metres
    return Ground(up, floor, floor + lifts, _stances(observations, rig, feet, low))


def _estimated_vertical(observations: Observations, person: Parameters, rig: Rig, room: Room | None) -> Tensor:
    feet, lifts = _feet(person)
    body_up = rough_vertical(observations, person, rig)
    lines = room.plumb_lines(rig) if room else None
    heights = feet @ vertical(body_up, rig.rotations, None, lines) - lifts
    low = heights < heights.amin(1, keepdim=True) + 2 * SETTINGS.ground.lifted_metres
    prints = _footprints(feet, _stances(observations, rig, feet, low))
    if frame_period(observations.timestamps) > SETTINGS.ground.longest_period_seconds:
        lowest = feet[torch.arange(len(feet)), heights.argmin(1)]  # In most frames it is on the floor.
        prints = lowest[_in_frame(observations).any(0).all(1)][::4]
    return vertical(body_up, rig.rotations, prints, lines)


@torch.no_grad()
def floor_along(observations: Observations, person: Parameters, rig: Rig, up: Float[Tensor, " 3"]) -> float:
    """The lowest level that is often stood on. Someone who never stands may be lying on it."""
    feet, lifts = _feet(person)
    soles = (feet @ up - lifts).amin(1)
    standing = (planted_on(observations, person, rig, up, 0.0).stances >= 0).any(1)
    if standing.any():
        candidates = soles[standing]
    else:
        body = PointModel(PointSet(point_set("body").landmarks[:300], ()))(person).vertices @ up
        candidates = body.amin(1).minimum(soles)[observations.seen.any(0)]
    lowest = candidates < candidates.quantile(0.15) + SETTINGS.ground.footprint_sigma_metres
    return float(candidates[lowest].median())


@torch.no_grad()
def find_ground(
    observations: Observations, person: Parameters, rig: Rig, room: Room | None, up: Float[Tensor, " 3"] | None = None
) -> Ground:
    """`up` is estimated, unless it is given."""
    if up is None:
        up = _estimated_vertical(observations, person, rig, room)
    return planted_on(observations, person, rig, up, floor_along(observations, person, rig, up))
