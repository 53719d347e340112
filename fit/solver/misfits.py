"""Finds a camera that cannot belong with the others, and says why."""

from itertools import permutations

import numpy as np
import torch

from fit.matching.tracklets import mirrored, postures
from fit.solver.observations import Observations
from fit.solver.state import State
from fit.solver.vetting import unswapped
from soma.landmarks.points import PointModel, point_set

_MIRROR_GAIN = 0.7  # A mirrored posture must leave less than this share of the difference to another view's.
_LEAST_ASYMMETRY_METRES = 0.08
WORST_ERROR_SIGMAS = 2.0  # A view that agrees with the others has a median error of about 1.
_WORST_RATIO = 2.2
_LEAST_SIGMA = 0.015  # Of the subject's spread. A smaller error is no reason to give up a view.
_WORST_SHARE = 0.2  # of its frames


def mirrored_views(observations: Observations) -> list[int]:
    """Those that most others see as their mirror image. Of two views, the first is believed."""
    if observations.subject != "body":
        return []
    body = observations.parts["body"]
    posture, seen = postures("body", body.rotations, body.expressions).numpy(), body.seen.numpy()
    votes = np.zeros(len(seen))
    for view, other in permutations(range(len(seen)), 2):
        if (both := seen[view] & seen[other]).any():
            same, flipped = (
                np.linalg.norm(posture[view, both] - theirs, axis=-1).mean()
                for theirs in (posture[other, both], mirrored(posture[other, both]))
            )
            opposite = flipped < _MIRROR_GAIN * same and same > _LEAST_ASYMMETRY_METRES
            votes[view] += (1 + 0.01 * (other < view)) if opposite else -1.005
    return np.flatnonzero(votes > (1.005 if len(seen) == 2 else 0)).tolist()


@torch.no_grad()
def disagreeing_views(observations: Observations, state: State) -> tuple[dict[int, str], float]:
    """Those that the others outvote, worst first, with the likely cause; and the typical view's error in sigmas."""
    part = observations.parts[observations.subject]
    model = PointModel(point_set(observations.subject))
    fitted = state.rig.project(model(state.person).vertices.mT).mT
    part = unswapped(part, fitted, model) if observations.subject == "body" else part
    misses = fitted - part.points_at(state.rig.delays)
    sigmas = part.sigmas_px.maximum(_LEAST_SIGMA * part.spread_px[..., None])
    errors, shifted = (
        part.typical(some.norm(dim=-1) / sigmas) for some in (misses, misses - misses.median(2, keepdim=True).values)
    )
    limit = (_WORST_RATIO * errors.nanmedian(0).values).clamp(min=WORST_ERROR_SIGMAS)
    wrong = (errors > limit) & (part.seen.sum(0) > 2)
    shares = wrong.sum(1) / part.seen.sum(1).clamp(min=1)
    causes = {}
    for view in shares.argsort(descending=True).tolist():
        if shares[view] > _WORST_SHARE:
            moved = (shifted[view] < limit)[wrong[view]].float().mean() > 0.7
            causes[view] = "seems to have been moved" if moved else "seems to show someone else, or another take"
    return causes, float(errors.nanmedian(1).values.nanquantile(0.5, interpolation="higher"))
