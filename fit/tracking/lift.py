"""SMPLify-X's start: the depth, orientation and pose behind a person's keypoints, in the VAE's latent space.

The result stands in for a network's detection, to match and place the views. Only the keypoints are fitted.
Image points are complex numbers here, so that a rotation and a scale are one product.
"""

from typing import NamedTuple

import numpy as np
import roma
import torch
from jaxtyping import Float
from torch import Tensor

from fit.data.detection import UNSEEN_SIGMA_PX, Detection
from fit.settings import SETTINGS
from soma.body.hand_poses import relaxed_hand, whole_pose
from soma.body.names import BODY_KEYPOINT_NAMES
from soma.body.skeleton import BODY_JOINT_COUNT
from soma.landmarks.points import PointModel, PointSet, point_set
from soma.model import BODY_SHAPE_SIZE, Parameters, mean_identity
from soma.priors.vae import PoseVae

# The templates are each of some poses, seen from each of some directions.
_POSES = 160
_YAWS = 14
_PITCHES = (-0.15, 0.3)
_ANNEALING = np.repeat([8.0, 3.0, 1.0], 20)  # The prior's weight at each step.


class _Alignment(NamedTuple):
    """The scale and the shift that carry a model's points to an image's, and the errors that remain."""

    scale: Tensor
    shift: Tensor
    squared_errors_metres: Tensor


def _squared(points: Tensor) -> Tensor:
    return (points * points.conj()).real


def _aligned(model: Tensor, seen: Tensor, confidences: Tensor) -> _Alignment:
    weights = confidences / confidences.sum(-1, keepdim=True)

    def mean(values: Tensor) -> Tensor:
        return (weights * values).sum(-1, keepdim=True)

    model_centre, seen_centre = mean(model), mean(seen)
    model, seen = model - model_centre, seen - seen_centre
    # As by similar triangles: the scale, and so the depth, is the ratio of the two spreads.
    scale = (mean(_squared(seen)) / mean(_squared(model))).sqrt()
    return _Alignment(scale, seen_centre - scale * model_centre, _squared(seen / scale - model))


def _flat(points: Tensor) -> Tensor:
    return torch.complex(points[..., 0], points[..., 1])


class Lifter:
    """Lifts keypoints to 3D, for a far camera. The paper starts from one pose, and this from the best of many."""

    def __init__(self, prior: PoseVae) -> None:
        self._prior = prior
        self._keypoints = PointModel(PointSet(np.zeros(0, int), BODY_KEYPOINT_NAMES))
        self._all_points = PointModel(point_set("body"))
        self._hand = relaxed_hand(self._keypoints.soma.joint_template)
        noise = np.random.default_rng(0).standard_normal((_POSES, prior.spec.latent))
        self._codes = torch.tensor(noise * np.linspace(0, 1, _POSES)[:, None] ** 0.3).float()
        pitches = torch.pi + torch.tensor(_PITCHES)
        yaws = (torch.arange(_YAWS) + 0.5) * 2 * torch.pi / _YAWS
        self._angles = torch.cartesian_prod(pitches, yaws)
        self._directions = roma.euler_to_rotmat("XY", self._angles)
        bodies = self._keypoints(self._person(self._codes, torch.eye(3).expand(_POSES, 3, 3))).vertices
        self._templates = _flat(bodies[:, None] @ self._directions.mT).flatten(0, 1)

    def _person(self, codes: Tensor, roots: Tensor) -> Parameters:
        body = torch.cat([roots[:, None], self._prior.decode(codes)[:, 1:]], 1)
        return Parameters(mean_identity(), whole_pose(body, self._hand, self._hand), torch.zeros(len(codes), 3))

    def _starts(self, seen: Tensor, confidences: Tensor) -> tuple[Tensor, Tensor]:
        """The codes and the roots of each person's best template that faces left, and the best that faces right."""
        settings = SETTINGS.tracking
        weights = confidences / confidences.sum(1, keepdim=True)
        seen = seen - (weights * seen).sum(1, keepdim=True)
        seen = seen / (weights * seen.abs().square()).sum(1, keepdim=True).sqrt()
        centres = weights.to(seen.dtype) @ self._templates.T
        variances = weights @ self._templates.abs().square().T - centres.abs().square()
        correlations = (weights * seen) @ self._templates.conj().T / variances.sqrt()
        errors = confidences.sum(1, keepdim=True) * (1 - correlations.abs()) * variances / settings.lift_sigma_metres**2
        tilts = (correlations.angle() / settings.lift_tilt_sigma_radians).square()
        costs = (errors + tilts).unflatten(1, (_POSES, -1)) + self._codes.square().sum(1)[:, None] / 2
        yaws = self._angles[:, 1]
        sides = torch.stack([yaws < torch.pi, yaws > torch.pi])
        best = costs[:, None].where(sides[:, None], torch.inf).flatten(2).argmin(2)
        rolls = roma.euler_to_rotmat("Z", correlations.angle().gather(1, best)[..., None])
        poses, directions = best // len(self._directions), best % len(self._directions)
        return self._codes[poses].flatten(0, 1), (rolls @ self._directions[directions]).flatten(0, 1)

    def _fitted(self, seen: Tensor, confidences: Tensor) -> Parameters:
        settings = SETTINGS.tracking
        codes, roots = self._starts(seen, confidences)
        seen = seen.repeat_interleave(2, 0)
        confidences = confidences.repeat_interleave(2, 0)
        codes = codes.clone().requires_grad_()
        rotations = torch.zeros(len(codes), 3, requires_grad=True)
        # Adam scales each variable alone, so the people of a batch do not affect each other.
        groups = [{"params": codes, "lr": 0.12}, {"params": rotations, "lr": 0.04}]
        optimiser = torch.optim.Adam(groups, betas=(0.7, 0.95))
        for prior_weight in _ANNEALING.tolist():
            person = self._person(codes, roma.rotvec_to_rotmat(rotations) @ roots)
            alignment = _aligned(_flat(self._keypoints(person).vertices), seen, confidences)
            errors = alignment.squared_errors_metres / settings.lift_sigma_metres**2
            data = (confidences * errors / (1 + errors / (prior_weight * settings.lift_outlier_sigmas**2))).sum(1)
            tilts = (person.rotations[:, 0, 2, 1] / settings.lift_tilt_sigma_radians).square()
            costs = data + prior_weight * codes.square().sum(1) / 2 + tilts
            optimiser.zero_grad()
            costs.sum().backward()
            optimiser.step()
        better_start = costs.view(-1, 2).argmin(1)
        return person.frame(2 * torch.arange(len(better_start)) + better_start)

    def lift(self, keypoints: Float[np.ndarray, "people 133 3"]) -> list[tuple[Detection, float]]:
        """With the pixels a metre at each person's depth. Every sigma says that its point was not seen."""
        if not len(keypoints):
            return []
        body = torch.tensor(keypoints[:, : len(BODY_KEYPOINT_NAMES)]).float()
        seen = _flat(body)
        confidences = body[..., 2]
        with torch.enable_grad():
            person = self._fitted(seen, confidences)
        with torch.no_grad():
            scales, shifts, _ = _aligned(_flat(self._keypoints(person).vertices), seen, confidences)
            pixels = torch.view_as_real(scales * _flat(self._all_points(person).vertices) + shifts).numpy()
        sigmas = np.full(pixels.shape[1], UNSEEN_SIGMA_PX)
        shape = mean_identity()[:BODY_SHAPE_SIZE].numpy()
        poses = person.rotations[:, :BODY_JOINT_COUNT].detach().numpy()
        return [
            (Detection("body", points, sigmas, pose, shape, np.zeros(0, np.float32), 1.0), scale)
            for points, pose, scale in zip(pixels, poses, scales[:, 0].tolist(), strict=True)
        ]
