"""Checks the observations against a first solution: swapped sides, a view that is wrong, and someone else's hand."""

from dataclasses import replace

import numpy as np
import torch
from jaxtyping import Bool, Float
from torch import Tensor
from torch.nn.functional import cosine_similarity

from fit.data.detection import UNSEEN_SIGMA_PX
from fit.data.observations import Observations, PartObservations
from fit.settings import SETTINGS
from fit.solver.residuals import cauchy
from fit.solver.rig import Rig
from soma.body.skeleton import JOINT, SIDES, ancestry
from soma.landmarks.points import PointModel, mirror_permutation, point_set
from soma.model import Parameters
from soma.network.targets import joints_of


def _moved_by(model: PointModel, *joints: int) -> Bool[Tensor, " points"]:
    return (model.gather(model.soma.skin_weights) @ ancestry()[:, list(joints)]).sum(1) > 0.5


def _squared_errors(part: PartObservations, fitted_px: Tensor) -> Float[Tensor, "views frames points"]:
    """In sigmas."""
    return (fitted_px - part.points_px).square().sum(-1) / part.sigmas_px.square()


def unswapped(body: PartObservations, fitted_px: Tensor, model: PointModel) -> PartObservations:
    """With left and right exchanged wherever that fits plainly better: in the whole body, the legs or the arms.

    `body` has all of the body's points, or only its keypoints, which are the last.
    """
    first = len(point_set("body")) - body.sigmas_px.shape[2]
    twins = mirror_permutation("body")[first:] - first
    fitted_px = fitted_px[:, :, first:]
    whole = _moved_by(model, JOINT["pelvis"])
    legs = _moved_by(model, *(JOINT[f"{side}_hip"] for side in SIDES))
    arms = _moved_by(model, *(JOINT[f"{side}_shoulder"] for side in SIDES))
    loss = cauchy(SETTINGS.terms.outlier_sigmas)
    for group in (whole[first:], legs[first:], arms[first:]):
        exchanged = replace(body, points_px=body.points_px[:, :, twins], sigmas_px=body.sigmas_px[:, :, twins])
        kept_cost = loss(_squared_errors(body, fitted_px)[..., group]).mean(-1)
        exchanged_cost = loss(_squared_errors(exchanged, fitted_px)[..., group]).mean(-1)
        swap = (exchanged_cost < SETTINGS.outliers.swap_gain * kept_cost)[..., None] & group
        body = replace(
            body,
            points_px=exchanged.points_px.where(swap[..., None], body.points_px),
            sigmas_px=exchanged.sigmas_px.where(swap, body.sigmas_px),
            velocities_px=body.velocities_px * ~swap[..., None],
        )
    return body


def _sigma_factors(part: PartObservations, fitted_px: Tensor) -> Float[Tensor, "views frames 1"]:
    """Above 1 where a view is much further off than the others. It takes two views to outvote a third."""
    errors = part.median(_squared_errors(part, fitted_px)).sqrt()
    ratios = errors / errors.nanmedian(0).values.clamp(min=0.5) / SETTINGS.outliers.wrong_view_ratio
    outvoted = part.seen & (part.seen.sum(0) > 2)
    return ratios.square().clamp(1, 100).where(outvoted, 1)[..., None]


def _widened(part: PartObservations, factors: Tensor) -> PartObservations:
    return replace(part, sigmas_px=part.sigmas_px.maximum((part.sigmas_px * factors).clamp(max=UNSEEN_SIGMA_PX / 4)))


def _with_fitted_velocities(part: PartObservations, fitted_px: Tensor, timestamps: np.ndarray) -> PartObservations:
    """Where frames are close. Noise in the observed ones would hold a clock where it started."""
    if len(timestamps) < 3:
        return part
    close = np.pad(np.diff(timestamps) < SETTINGS.outliers.close_frames_seconds, 1, constant_values=True)
    [fitted] = torch.gradient(fitted_px, spacing=(torch.tensor(timestamps - timestamps[0]).float(),), dim=1)
    usable = torch.tensor(close[1:] & close[:-1])[:, None, None]
    return replace(part, velocities_px=fitted.where(usable, part.velocities_px))


def _is_someone_elses(name: str, part: PartObservations, body_px: Tensor) -> Bool[Tensor, "views frames"]:
    keypoints = point_set(name).keypoint_names
    offsets = body_px[:, :, point_set("body").places(keypoints)] - part.points_px[:, :, -len(keypoints) :]
    return offsets.mean(2).norm(dim=-1) > SETTINGS.outliers.stray_spreads * part.spread_px


def _is_seen_from_behind(body_points: Float[Tensor, "frames points 3"], rig: Rig) -> Bool[Tensor, "views frames"]:
    """Of the head. A face that is found there is that of someone beyond it."""
    places = point_set("body").places(["nose", "left_ear", "right_ear"])
    nose, left_ear, right_ear = body_points[:, places].unbind(1)
    cosines = cosine_similarity(nose - (left_ear + right_ear) / 2, rig.positions - nose, dim=-1)
    return cosines < -SETTINGS.tracking.facing_away_sine


@torch.no_grad()
def without_outliers(observations: Observations, person: Parameters, rig: Rig) -> Observations:
    model = PointModel(point_set(observations.followed))
    points = model(person).vertices
    fitted_px = rig.project(points.mT).mT
    main = _with_fitted_velocities(observations.main, fitted_px, observations.timestamps)
    fitted_px = fitted_px + (main.points_px - main.points_at(rig.delays))
    if observations.followed == "body":
        main = unswapped(main, fitted_px, model)
    factors = _sigma_factors(main, fitted_px)
    main = _widened(main, factors)

    details = {}
    for name, part in observations.details.items():
        stray = _is_someone_elses(name, part, fitted_px)
        stray |= factors[..., 0] > 1  # The view is outvoted. A wider sigma would not do, if no other has this part.
        if name == "face":  # A single view knows its face better than its head.
            stray |= _is_seen_from_behind(points, rig) & (main.seen.sum(0) > 1)
        details[name] = replace(part, sigmas_px=part.sigmas_px.masked_fill(stray[..., None], torch.inf))
        seen_better = details[name].seen[..., None] & _moved_by(model, joints_of(name)[0])
        second_best = SETTINGS.outliers.detail_sigma_factor * main.sigmas_px
        main = replace(main, sigmas_px=second_best.where(seen_better, main.sigmas_px))

    keypoints = observations.keypoints
    if keypoints:
        keypoints = _widened(unswapped(keypoints, fitted_px, model), factors)
    return replace(observations, parts={observations.followed: main, **details}, keypoints=keypoints)
