"""Keeps left and right steady in each view. Where two legs cross, a network often exchanges them."""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import torch
from jaxtyping import Bool, Float
from torch import Tensor

from fit.data.observations import Observations, PartObservations
from fit.settings import SETTINGS
from soma.body.limbs import LEG_LIMBS, LIMB_MIRROR
from soma.body.skeleton import JOINT, SIDES, ancestry
from soma.landmarks.points import PointModel, mirror_permutation, point_set
from soma.network.targets import target

_JUDGED = tuple(f"{side}_{name}" for side in SIDES for name in ("knee", "ankle", "heel", "big_toe"))
_SPREAD_METRES = 0.55  # Of an adult's landmarks.


@cache
def _legs() -> tuple[Bool[Tensor, " points"], Bool[Tensor, " 22"]]:
    """Their points and their joints."""
    model = PointModel(point_set("body"))
    joints = ancestry()[:, [JOINT[f"{side}_hip"] for side in SIDES]].sum(1)
    return model.gather(model.soma.skin_weights) @ joints > 0.5, joints[: len(target("body").joints)] > 0


def _exchanges(
    points: Float[np.ndarray, "frames 8 2"], sigmas: Float[np.ndarray, "frames 8"], times: Float[np.ndarray, " frames"]
) -> Bool[np.ndarray, " frames"]:
    """The few that make the legs' accelerations least, by Viterbi's algorithm. Lengths are in metres."""
    settings = SETTINGS.matching
    ways = np.stack([points, np.roll(points, len(_JUDGED) // 2, 1)])
    noise = np.square(sigmas).reshape(len(times), 2, -1).mean(1)
    before, after = np.diff(times)[:-1], np.diff(times)[1:]
    share = (before / (before + after))[:, None, None]
    variances = np.square(settings.leg_acceleration * before * after / 2)[:, None] + noise[1:-1]
    costs = np.zeros((len(before), 2, 2, 2))
    for first, middle, last in product(range(2), repeat=3):
        misses = (1 - share) * ways[first, :-2] + share * ways[last, 2:] - ways[middle, 1:-1]
        squared = np.square(misses).sum(-1) / np.tile(variances, 2)
        costs[:, first, middle, last] = np.nan_to_num(np.log1p(squared).mean(1)) + settings.exchange_cost * last
    totals = settings.exchange_cost * np.add.outer([0, 1], [0, 1])  # By the ways of the last two frames.
    choices = []
    for cost in costs:
        options = totals[..., None] + cost
        choices.append(options.argmin(0))
        totals = options.min(0)
    path = list(np.unravel_index(totals.argmin(), totals.shape))[::-1]
    for choice in reversed(choices):
        path.append(choice[path[-1], path[-2]])
    return np.array(path[::-1], bool)


def _with_legs_exchanged(body: PartObservations, frames: Bool[Tensor, "views frames"]) -> PartObservations:
    points, joints = _legs()
    twins = mirror_permutation("body")

    def chosen(values: Tensor, exchanged: Tensor, of_legs: Tensor) -> Tensor:
        mask = frames[..., None] & of_legs
        return exchanged.where(mask.view(*mask.shape, *[1] * (values.ndim - 3)), values)

    limbs = body.limbs.shape[2]
    return replace(
        body,
        points_px=chosen(body.points_px, body.points_px[:, :, twins], points),
        sigmas_px=chosen(body.sigmas_px, body.sigmas_px[:, :, twins], points),
        velocities_px=chosen(body.velocities_px, body.velocities_px[:, :, twins], points),
        rotations=chosen(body.rotations, target("body").mirror_pose(body.rotations), joints),
        limbs=chosen(body.limbs, body.limbs[:, :, LIMB_MIRROR[:limbs]], torch.tensor(LEG_LIMBS)[:limbs]),
    )


def with_steady_legs(observations: Observations) -> Observations:
    if observations.followed != "body" or "body" not in observations.parts or len(observations.timestamps) < 3:
        return observations
    body = observations.main
    judged = body.only(point_set("body").places(_JUDGED))
    exchanged = torch.zeros_like(body.seen)
    for view, seen in enumerate(body.seen):
        if seen.sum() > 2:
            metres_a_pixel = _SPREAD_METRES / body.spread_px[view, seen].median()
            points, sigmas = (metres_a_pixel * values[view, seen] for values in (judged.points_px, judged.sigmas_px))
            times = observations.timestamps[seen.numpy()]
            exchanged[view, seen] = torch.tensor(_exchanges(points.numpy(), sigmas.numpy(), times))
    return replace(observations, parts={**observations.parts, "body": _with_legs_exchanged(body, exchanged)})
