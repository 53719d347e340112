"""Which way is up, where the floor is, and when each heel and toe is planted."""

from dataclasses import dataclass

import numpy as np
import torch
from jaxtyping import Bool, Float, Int
from scipy import ndimage
from torch import Tensor
from torch.nn.functional import normalize

from fit.data.timeline import frame_period
from fit.solver.observations import Observations
from fit.solver.room import Room
from fit.solver.state import State
from soma.body.names import BODY_KEYPOINT_NAMES
from soma.body.skeleton import JOINT
from soma.landmarks.points import PointModel, PointSet, point_set
from soma.model import Parameters, Soma

FOOT_POINTS = BODY_KEYPOINT_NAMES[17:]
_BODY_LEAN, _CAMERA_ROLL = 0.14, 0.05  # radians, both typical
_STEP_SIGMA = 0.025  # Metres: how well one footprint shows the floor's height.
_STILL_METRES_A_SECOND = 0.2
_SPEED_SECONDS = 0.06  # The sigma of the window in which a speed is measured.
_SHORTEST_STANCE_SECONDS = 0.12
_LONGEST_DRIFT = 0.04  # Metres. A foot that creeps further than this has been put down anew.
_LONGEST_PERIOD = 0.2  # Seconds. A whole step can hide between frames that are further apart.
_LIFTED = 0.06  # metres


@dataclass(frozen=True)
class Ground:
    """`stances` numbers each spell for which a foot's point is planted, and is -1 between them.

    `levels` are the heights along `up` of the points of a foot that stands flat on the `floor`.
    """

    up: Float[Tensor, " 3"]
    floor: float
    levels: Float[Tensor, " 6"]
    stances: Int[Tensor, "frames 6"]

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
    sides = R_camera_world[:, :2]
    level = sides[torch.arange(len(sides)), (sides @ body_up).abs().argmin(1)] / _CAMERA_ROLL
    if footprints is not None and len(footprints):
        level = torch.cat([level, (footprints - footprints.mean(0)) / _STEP_SIGMA])
    lines = torch.cat([body_up[None] / _BODY_LEAN, *([] if plumb_lines is None else [plumb_lines])])
    up = normalize(lines.norm(dim=1) @ lines, dim=0)
    for _ in range(10):  # Reweighted, so that a tilted camera, a stair or a leaning wall counts for little.
        pulls = lines.norm(dim=1) / (1 + torch.linalg.cross(lines, up[None]).square().sum(1) / 8)
        flat = level.T / (1 + 2 * (level @ up).square()) @ level
        up = normalize(torch.linalg.solve(pulls @ lines.norm(dim=1) * torch.eye(3) + flat, pulls @ lines), dim=0)
    return up


def _in_frame(observations: Observations) -> Bool[Tensor, "views frames 6"]:
    body, feet = observations.parts["body"], point_set("body").places(FOOT_POINTS)
    pixels = body.points_px[:, :, feet]
    return body.plain[..., feet] & ((pixels >= 0) & (pixels < torch.tensor(observations.sizes)[:, None, None])).all(-1)


def feet_in_view(observations: Observations) -> bool:
    return bool(_in_frame(observations).any(0).float().mean() > 0.3)


def _stances(observations: Observations, state: State, feet: Tensor, low: Tensor) -> Int[Tensor, "frames 6"]:
    """Only movement across a camera's rays counts, since one camera's depths are too noisy to show stillness."""
    period, shown = frame_period(observations.timestamps), _in_frame(observations)
    stances = torch.full(feet.shape[:2], -1)
    if len(feet) < 3 or period > _LONGEST_PERIOD:
        return stances
    smooth = ndimage.gaussian_filter1d(feet.numpy(), _SPEED_SECONDS / period, axis=0, mode="nearest")
    velocities = torch.tensor(np.gradient(smooth, observations.timestamps, axis=0), dtype=torch.float32)
    across = (
        torch.linalg.cross(velocities[None], normalize(feet - state.rig.positions[:, :, None], dim=-1))
        * shown[..., None]
    )
    planted = low & shown.any(0) & (across.norm(dim=-1).amax(0) < _STILL_METRES_A_SECOND)
    count = 0
    for point in range(len(FOOT_POINTS)):
        for (spell,) in ndimage.find_objects(ndimage.label(planted[:, point].numpy())[0]):
            start = spell.start
            while start < spell.stop:
                drifts = (across[:, start : spell.stop, point] * period).cumsum(1).norm(dim=-1).amax(0)
                length = max(1, int((drifts < _LONGEST_DRIFT).cumprod(0).sum()))
                if length > 1 and length * period >= _SHORTEST_STANCE_SECONDS:
                    stances[start : start + length, point], count = count, count + 1
                start += length + int(np.ceil(_SHORTEST_STANCE_SECONDS / period))  # Time to move to the new place.
    return stances


def _feet(person: Parameters) -> tuple[Float[Tensor, "frames 6 3"], Float[Tensor, " 6"]]:
    """With the height of each point when its foot stands flat."""
    model = PointModel(PointSet(np.zeros(0, int), FOOT_POINTS))
    sole = Soma.load().rest_vertices(person.identity)[:, 1].min()
    return model(person).vertices, model.gather(model.soma.rest_vertices(person.identity))[:, 1] - sole


@torch.no_grad()
def rough_vertical(observations: Observations, state: State) -> Float[Tensor, " 3"]:
    """From the feet to the trunk, or up the trunk if the feet are out of sight. Of a close-up, the cameras'."""
    if observations.subject != "body":
        return normalize(-state.rig.rotations[:, 1].sum(0), dim=0)
    joints = Soma.load(np.arange(1))(state.person).joints[observations.seen.any(0)]
    trunk = joints[:, [JOINT[name] for name in ("pelvis", "spine2", "neck")]].mean(1)
    base = ("left_ankle", "right_ankle") if feet_in_view(observations) else ("pelvis",)
    return normalize((trunk - joints[:, [JOINT[name] for name in base]].mean(1)).mean(0), dim=0)


def plumb_lines(room: Room | None, state: State) -> Float[Tensor, "lines 3"] | None:
    return room.ups(state.rig) / room.up_sigmas[:, None] if room else None


@torch.no_grad()
def planted_on(observations: Observations, state: State, up: Float[Tensor, " 3"], floor: float) -> Ground:
    feet, lifts = _feet(state.person)
    heights = feet @ up - lifts
    stances = _stances(observations, state, feet, heights < heights.amin(1, keepdim=True) + _LIFTED)
    return Ground(up, floor, floor + lifts, stances)


def _estimated_vertical(observations: Observations, state: State, room: Room | None) -> Float[Tensor, " 3"]:
    feet, lifts = _feet(state.person)
    body_up, cameras, lines = rough_vertical(observations, state), state.rig.rotations, plumb_lines(room, state)
    heights = feet @ vertical(body_up, cameras, None, lines) - lifts
    stances = _stances(observations, state, feet, heights < heights.amin(1, keepdim=True) + 2 * _LIFTED)
    prints = _footprints(feet, stances)
    if frame_period(observations.timestamps) > _LONGEST_PERIOD:  # In most frames the lowest point is on the floor.
        prints = feet[torch.arange(len(feet)), heights.argmin(1)][_in_frame(observations).any(0).all(1)][::4]
    return vertical(body_up, cameras, prints, lines)


@torch.no_grad()
def floor_along(observations: Observations, state: State, up: Float[Tensor, " 3"]) -> float:
    """The lowest level that is often stood on. Someone who never stands may be lying on it."""
    feet, lifts = _feet(state.person)
    seen = observations.seen.any(0)
    heights, standing = feet @ up - lifts, (planted_on(observations, state, up, 0.0).stances >= 0).any(1)
    lowest = PointModel(PointSet(point_set("body").landmarks[:300], ()))(state.person).vertices @ up
    candidates = heights.amin(1)[standing] if standing.any() else lowest.amin(1).minimum(heights.amin(1))[seen]
    return float(candidates[candidates < candidates.quantile(0.15) + _STEP_SIGMA].median())


@torch.no_grad()
def find_ground(
    observations: Observations, state: State, room: Room | None, up: Float[Tensor, " 3"] | None = None
) -> Ground:
    """`up` is estimated, unless it is given."""
    if up is None:
        up = _estimated_vertical(observations, state, room)
    return planted_on(observations, state, up, floor_along(observations, state, up))
