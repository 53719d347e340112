"""Checks the observations against a first solution: swapped sides, a view that is wrong, and someone else's hand."""

from dataclasses import replace

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from fit.data.detection import UNSEEN_SIGMA_PX
from fit.solver.observations import Observations, PartObservations
from fit.solver.state import State
from fit.solver.terms import robust
from soma.body.skeleton import JOINT, SIDES, ancestry
from soma.landmarks.points import PointModel, mirror_permutation, point_set
from soma.network.targets import joints_of

_SWAP_GAIN = 0.7  # Sides are swapped when that leaves less than this share of the cost.
_WRONG_VIEW_RATIO = 2.5  # of its median error, in sigmas, to the other views'
_STRAY_SPREADS = 2.5
_CLOSE_SECONDS = 0.1
_SECOND_BEST = 2.5  # The body network's sigmas grow by this on a hand or a face that its own network saw.


def _below(model: PointModel, *joints: int) -> Tensor:
    return (model.gather(model.soma.skin_weights) @ ancestry()[:, list(joints)]).sum(1) > 0.5


def _squared_errors(part: PartObservations, fitted_px: Tensor) -> Float[Tensor, "views frames points"]:
    return (fitted_px - part.points_px).square().sum(-1) / part.sigmas_px.square()


def unswapped(body: PartObservations, fitted_px: Tensor, model: PointModel) -> PartObservations:
    """`body` has the last of the body's points, or all of them."""
    first = len(point_set("body")) - body.sigmas_px.shape[2]
    order, fitted_px = mirror_permutation("body")[first:] - first, fitted_px[:, :, first:]
    limbs = [_below(model, *(JOINT[f"{side}_{name}"] for side in SIDES)) for name in ("hip", "shoulder")]
    for group in (points[first:] for points in (_below(model, 0), *limbs)):
        other = replace(body, points_px=body.points_px[:, :, order], sigmas_px=body.sigmas_px[:, :, order])
        kept, swapped = (robust(_squared_errors(one, fitted_px)[..., group]).mean(-1) for one in (body, other))
        swap = (swapped < _SWAP_GAIN * kept)[..., None] & group
        body = replace(
            body,
            points_px=other.points_px.where(swap[..., None], body.points_px),
            sigmas_px=other.sigmas_px.where(swap, body.sigmas_px),
            velocities_px=body.velocities_px * ~swap[..., None],
        )
    return body


def _view_doubts(part: PartObservations, fitted_px: Tensor) -> Float[Tensor, "views frames 1"]:
    """Factors on the sigmas. It takes two views to outvote a third."""
    errors = part.typical(_squared_errors(part, fitted_px)).sqrt()
    ratios = errors / errors.nanmedian(0).values.clamp(min=0.5) / _WRONG_VIEW_RATIO
    return ratios.square().clamp(1, 100).where(part.seen & (part.seen.sum(0) > 2), 1)[..., None]


def _doubted(part: PartObservations, doubts: Tensor) -> Tensor:
    return part.sigmas_px.maximum((part.sigmas_px * doubts).clamp(max=UNSEEN_SIGMA_PX / 4))


def _steadier(part: PartObservations, fitted_px: Tensor, timestamps: np.ndarray) -> PartObservations:
    """With the model's velocities where frames are close. Noise in the observed ones holds a clock where it started."""
    if len(timestamps) < 3:
        return part
    close = np.pad(np.diff(timestamps) < _CLOSE_SECONDS, 1, constant_values=True)
    fitted = torch.gradient(fitted_px, spacing=(torch.tensor(timestamps - timestamps[0]).float(),), dim=1)[0]
    usable = torch.tensor(close[1:] & close[:-1])[:, None, None]
    return replace(part, velocities_px=fitted.where(usable, part.velocities_px))


@torch.no_grad()
def vet(observations: Observations, state: State) -> Observations:
    parts, subject, delays = dict(observations.parts), observations.subject, state.rig.delays
    model = PointModel(point_set(subject))
    fitted_px = state.rig.project(model(state.person).vertices.mT).mT
    parts[subject] = _steadier(parts[subject], fitted_px, observations.timestamps)
    fitted_px = fitted_px + (parts[subject].points_px - parts[subject].points_at(delays))
    main = unswapped(parts[subject], fitted_px, model) if subject == "body" else parts[subject]
    doubts = _view_doubts(main, fitted_px)
    sigmas = _doubted(main, doubts)
    for name, part in list(parts.items())[1:]:
        keypoints = point_set(name).keypoint_names
        ours, theirs = fitted_px[:, :, point_set(subject).places(keypoints)], part.points_px[:, :, -len(keypoints) :]
        stray = (ours - theirs).mean(2).norm(dim=-1) > _STRAY_SPREADS * part.spread_px
        parts[name] = replace(part, sigmas_px=(part.sigmas_px * doubts).masked_fill(stray[..., None], torch.inf))
        sigmas = sigmas.where(~(parts[name].seen[..., None] & _below(model, joints_of(name)[0])), _SECOND_BEST * sigmas)
    if detected := observations.detected:
        detected = unswapped(detected, fitted_px, model)
        detected = replace(detected, sigmas_px=_doubted(detected, doubts))
    return replace(observations, parts=parts | {subject: replace(main, sigmas_px=sigmas)}, detected=detected)
