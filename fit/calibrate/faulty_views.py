"""Finds a camera that cannot belong with the others, and says why."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import torch

from fit.data.observations import Observations
from fit.matching.postures import mirrored, postures
from fit.settings import SETTINGS
from fit.solver.outliers import unswapped
from fit.solver.solution import Solution
from soma.landmarks.points import PointModel, point_set


def mirrored_views(observations: Observations) -> list[int]:
    """Those that most others see as their mirror image. Where the votes are even, the earlier view is believed."""
    if observations.followed != "body":
        return []
    settings = SETTINGS.calibration
    body = observations.main
    posture = postures("body", body.rotations, body.expressions).numpy()
    seen = body.seen.numpy()
    compared = np.zeros((len(seen), len(seen)), bool)
    opposite = np.zeros_like(compared)
    for view, other in combinations(range(len(seen)), 2):
        if (both := seen[view] & seen[other]).any():
            as_it_is = np.linalg.norm(posture[view, both] - posture[other, both], axis=-1).mean()
            flipped = np.linalg.norm(posture[view, both] - mirrored(posture[other, both]), axis=-1).mean()
            compared[view, other] = compared[other, view] = True
            if flipped < settings.mirror_gain * as_it_is and as_it_is > settings.least_asymmetry_metres:
                opposite[view, other] = opposite[other, view] = True
    if len(seen) == 2:
        return [1] if opposite.any() else []
    votes = opposite.sum(1) - (compared & ~opposite).sum(1)
    mostly_earlier = 2 * np.tril(opposite).sum(1) > opposite.sum(1)
    return np.flatnonzero((votes > 0) | ((votes == 0) & mostly_earlier)).tolist()


@dataclass(frozen=True)
class Agreement:
    """How well the views agree with a solution."""

    outvoted: dict[int, str]  # The views that the others outvote, worst first, with the likely cause.
    typical_sigmas: float  # The median view's error.


@torch.no_grad()
def agreement_of(solution: Solution) -> Agreement:
    settings = SETTINGS.calibration
    observations = solution.performer.observations
    model = PointModel(point_set(observations.followed))
    fitted_px = solution.rig.project(model(solution.performer.parameters).vertices.mT).mT
    part = unswapped(observations.main, fitted_px, model) if observations.followed == "body" else observations.main
    residuals_px = fitted_px - part.points_at(solution.rig.delays)
    sigmas_px = part.sigmas_px.maximum(settings.least_sigma_spreads * part.spread_px[..., None])
    errors = part.median(residuals_px.norm(dim=-1) / sigmas_px)
    shifts_px = residuals_px.median(2, keepdim=True).values
    errors_after_a_shift = part.median((residuals_px - shifts_px).norm(dim=-1) / sigmas_px)

    limit = (settings.worst_error_ratio * errors.nanmedian(0).values).clamp(min=settings.worst_error_sigmas)
    wrong = (errors > limit) & (part.seen.sum(0) > 2)
    wrong_shares = wrong.sum(1) / part.seen.sum(1).clamp(min=1)
    outvoted = {}
    for view in wrong_shares.argsort(descending=True).tolist():
        if wrong_shares[view] > settings.worst_frame_share:
            moved = (errors_after_a_shift[view] < limit)[wrong[view]].float().mean() > 0.7
            outvoted[view] = "seems to have been moved" if moved else "seems to show someone else, or another take"
    return Agreement(outvoted, float(errors.nanmedian(1).values.nanquantile(0.5, interpolation="higher")))
