"""Finds a camera that cannot belong with the others, and says why."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import torch
from jaxtyping import Bool, Float
from scipy import ndimage
from torch import Tensor

from fit.data.observations import Observations
from fit.matching.postures import mirrored, postures
from fit.settings import SETTINGS
from fit.solver.outliers import unswapped
from fit.solver.solution import Solution
from soma.landmarks.points import PointModel, point_set

_SOMEONE_ELSE = "seems to show someone else, or another take"


def mirrored_views(observations: Observations) -> list[int]:
    """The smaller of two groups that are each other's mirror images. Of equal ones, the earlier view's is believed."""
    if observations.followed != "body":
        return []
    settings = SETTINGS.calibration
    body = observations.main
    posture = postures("body", body.rotations, body.expressions).numpy()
    seen = body.seen.numpy()
    gain = settings.mirror_gain if len(seen) == 2 else settings.outvoted_mirror_gain
    alike = np.eye(len(seen))  # 1 for two views that agree, -1 for mirror images, and 0 if they share no frame.
    for view, other in combinations(range(len(seen)), 2):
        if (both := seen[view] & seen[other]).any():
            as_it_is = np.linalg.norm(posture[view, both] - posture[other, both], axis=-1).mean()
            flipped = np.linalg.norm(posture[view, both] - mirrored(posture[other, both]), axis=-1).mean()
            opposite = flipped < gain * as_it_is and as_it_is > settings.least_asymmetry_metres
            alike[view, other] = alike[other, view] = -1 if opposite else 1
    sides = np.linalg.eigh(alike)[1][:, -1].round(6)
    groups = [np.flatnonzero(sides > 0).tolist(), np.flatnonzero(sides < 0).tolist()]
    return min(groups, key=lambda group: (len(group), -min(group, default=0)))


def copied_views(observations: Observations, names: Sequence[str]) -> dict[int, int]:
    """Each view whose pictures are those of another, with that other. Of two, the longer name is the copy's."""
    part = observations.main
    longer_sides = torch.tensor(observations.sizes).amax(1)
    points = part.points_px / longer_sides[:, None, None, None]
    copies = {}
    for original, copy in combinations(sorted(range(len(names)), key=lambda view: len(names[view])), 2):
        both = part.seen[original] & part.seen[copy]
        if both.any() and original not in copies:
            distances = (points[original, both] - points[copy, both]).norm(dim=-1).median(1).values
            spreads = part.spread_px[original, both] / longer_sides[original]
            if (distances / spreads).median() < SETTINGS.calibration.copy_spreads:
                copies[copy] = original
    return copies


@dataclass(frozen=True)
class Agreement:
    """How well the views agree with a solution."""

    outvoted: dict[int, str]  # The views that the others outvote, worst first, with the likely cause.
    typical_sigmas: float  # The median view's error.
    wrong: Bool[np.ndarray, "views frames"]  # Where a view is outvoted.

    def agreeing_spells(self, view: int, seen: Bool[np.ndarray, " frames"]) -> list[tuple[int, int]]:
        """The first and last frame of each, for a view that has lost the person for a while. Else there are none."""
        settings = SETTINGS.calibration
        frames = np.flatnonzero(seen)
        agrees = ~self.wrong[view, frames]
        runs = [frames[run] for run in ndimage.find_objects(ndimage.label(agrees)[0])]
        runs = [run for run in runs if len(run) >= settings.shortest_spell_share * len(frames)]
        enough = agrees.mean() > 0.5 and sum(map(len, runs)) >= settings.least_agreeing_share * len(frames)
        return [(int(run[0]), int(run[-1])) for run in runs] if enough and self.outvoted[view] == _SOMEONE_ELSE else []


def _are_unrelated(observations: Observations, errors: Float[Tensor, "2 frames"]) -> bool:
    """Neither of two views can be outvoted. But they may agree on neither where the body is, nor on its posture."""
    both = errors.isfinite().all(0)
    if observations.followed != "body" or not both.any():
        return False
    body = observations.main
    ours, theirs = postures("body", body.rotations[:, both], body.expressions[:, both])
    posture_share = (ours - theirs).norm(dim=-1).mean() / SETTINGS.matching.posture_metres
    error_share = errors[:, both].amax(0).median() / SETTINGS.calibration.worst_error_sigmas
    return bool(posture_share * error_share > 1)


@torch.no_grad()
def agreement_of(solution: Solution) -> Agreement:
    settings = SETTINGS.calibration
    observations = solution.performer.observations
    model = PointModel(point_set(observations.followed))
    fitted_px = solution.rig.project(model(solution.performer.parameters).vertices.mT).mT
    part = observations.judged
    if observations.followed == "body":
        part = unswapped(part, fitted_px, model)
    fitted_px = fitted_px[:, :, -part.points_px.shape[2] :]  # The keypoints are the last.
    residuals_px = fitted_px - part.points_at(solution.rig.delays)
    sigmas_px = part.sigmas_px.maximum(settings.least_sigma_spreads * part.spread_px[..., None])
    errors = part.median(residuals_px.norm(dim=-1) / sigmas_px)
    shifts_px = residuals_px.median(2, keepdim=True).values
    errors_after_a_shift = part.median((residuals_px - shifts_px).norm(dim=-1) / sigmas_px)

    limit = (settings.worst_error_ratio * errors.nanmedian(0).values).clamp(min=settings.worst_error_sigmas)
    seen = errors.isfinite()
    wrong = (errors > limit) & (seen.sum(0) > 2)
    wrong_shares = wrong.sum(1) / seen.sum(1).clamp(min=1)
    outvoted = {}
    for view in wrong_shares.argsort(descending=True).tolist():
        if wrong_shares[view] > settings.worst_frame_share:
            moved = (errors_after_a_shift[view] < limit)[wrong[view]].float().mean() > 0.7
            outvoted[view] = "seems to have been moved" if moved else _SOMEONE_ELSE
    typical = errors.nanmedian(1).values
    if len(typical) == 2 and _are_unrelated(observations, errors):
        outvoted[int(typical.argmax())] = _SOMEONE_ELSE
    return Agreement(outvoted, float(typical.nanquantile(0.5, interpolation="higher")), wrong.numpy())
