"""Which way is up, where the floor is, and when each heel and toe is planted."""

from dataclasses import dataclass

import numpy as np
import torch
from jaxtyping import Bool, Float, Int
from scipy import ndimage
from torch import Tensor
from torch.nn.functional import normalize

from fit.observations import Observations, frame_period
from fit.solver.state import State
from soma.model import Soma
from soma.names import BODY_KEYPOINT_NAMES
from soma.points import PointModel, PointSet, point_set
from soma.skeleton import JOINT

FOOT_POINTS = BODY_KEYPOINT_NAMES[17:]
_BODY_LEAN, _CAMERA_ROLL = 0.14, 0.05  # radians, both typical
_STEP_SIGMA = 0.025  # Metres: how well one footprint shows the floor's height.
_STILL_METRES_A_SECOND = 0.2
_SPEED_SECONDS = 0.06  # The sigma of the window in which a speed is measured.
_SHORTEST_STANCE_SECONDS = 0.12
_LONGEST_DRIFT = 0.04  # Metres. A foot that creeps further than this has been put down anew.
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
) -> Float[Tensor, " 3"]:
    """People keep their weight over their feet, most cameras have one side of the image level, and floors are flat."""
    sides = R_camera_world[:, :2]
    level = sides[torch.arange(len(sides)), (sides @ body_up).abs().argmin(1)] / _CAMERA_ROLL
    if footprints is not None and len(footprints):
        level = torch.cat([level, (footprints - footprints.mean(0)) / _STEP_SIGMA])
    up = body_up
    for _ in range(10):  # Reweighted, so that a tilted camera or a stair counts for little.
        weights = _BODY_LEAN**2 / (1 + 2 * (level @ up).square())
        up = normalize(torch.linalg.solve(torch.eye(3) + (weights * level.T) @ level, body_up), dim=0)
    return up


def _in_frame(observations: Observations) -> Bool[Tensor, "views frames 6"]:
    body = observations.parts["body"]
    pixels = body.points_px[:, :, point_set("body").places(FOOT_POINTS)]
    return body.seen[..., None] & ((pixels >= 0) & (pixels < torch.tensor(observations.sizes)[:, None, None])).all(-1)


def _stances(observations: Observations, state: State, feet: Tensor, low: Tensor) -> Int[Tensor, "frames 6"]:
    """Only movement across a camera's rays counts, since one camera's depths are too noisy to show stillness."""
    period, shown = frame_period(observations.timestamps), _in_frame(observations)
    stances = torch.full(feet.shape[:2], -1)
    if len(feet) < 3:
        return stances
    smooth = ndimage.gaussian_filter1d(feet.numpy(), _SPEED_SECONDS / period, axis=0, mode="nearest")
    velocities = torch.tensor(np.gradient(smooth, observations.timestamps, axis=0), dtype=torch.float32)
    across = (
        torch.linalg.cross(velocities[None], normalize(feet - state.rig.positions[:, None, None], dim=-1))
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


@torch.no_grad()
def find_ground(observations: Observations, state: State) -> Ground:
    model, seen = PointModel(PointSet(np.zeros(0, int), FOOT_POINTS)), observations.seen.any(0)
    posed, identity = model(state.person), state.person.identity
    feet, joints = posed.vertices, posed.joints[seen]
    trunk = joints[:, [JOINT[name] for name in ("pelvis", "spine2", "neck")]].mean(1)
    body_up = normalize((trunk - feet[seen].mean(1)).mean(0), dim=0)
    lifts = model.gather(model.soma.rest_vertices(identity))[:, 1] - Soma.load().rest_vertices(identity)[:, 1].min()

    heights = feet @ vertical(body_up, state.rig.rotations) - lifts
    stances = _stances(observations, state, feet, heights < heights.amin(1, keepdim=True) + 2 * _LIFTED)
    up = vertical(body_up, state.rig.rotations, _footprints(feet, stances))
    heights = feet @ up - lifts
    stances = _stances(observations, state, feet, heights < heights.amin(1, keepdim=True) + _LIFTED)

    # The lowest level that is often stood on. Someone who never stands may be lying on it.
    lowest = PointModel(PointSet(point_set("body").landmarks[:300], ()))(state.person).vertices @ up
    standing = (stances >= 0).any(1)
    candidates = heights.amin(1)[standing] if standing.any() else lowest.amin(1).minimum(heights.amin(1))[seen]
    floor = float(candidates[candidates < candidates.quantile(0.15) + _STEP_SIGMA].median())
    return Ground(up, floor, floor + lifts, stances)
