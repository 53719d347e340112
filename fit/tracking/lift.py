"""SMPLify-X's start: each detection's depth, orientation and pose, in the VAE's latent space.

The result stands in for a network's sighting, to match and place the views. Only the keypoints are evidence.
"""

import numpy as np
import roma
import torch
from jaxtyping import Float
from torch import Tensor

from fit.data.detection import UNSEEN_SIGMA_PX, Detection
from soma.body.hand_poses import relaxed_hand, whole_pose
from soma.body.names import BODY_KEYPOINT_NAMES
from soma.landmarks.points import PointModel, PointSet, point_set
from soma.model import BODY_SHAPE_SIZE, Parameters, mean_identity
from soma.priors.vae import PoseVae

_POSES, _YAWS, _PITCHES = 160, 14, (-0.15, 0.3)
_SIGMA_METRES, _OUTLIER_SIGMAS = 0.03, 3.0
_TILT_SIGMA = 0.5  # Radians. Most people are upright in the image.
_ANNEALING = np.repeat([8.0, 3.0, 1.0], 20)  # The prior's weight at each step.


def _misfits(model: Tensor, seen: Tensor, weights: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Points are complex numbers. The squared errors in metres after the best scale and shift, and those two."""
    shares = weights / weights.sum(-1, keepdim=True)
    centres = [(shares * points).sum(-1, keepdim=True) for points in (model, seen)]
    model, seen = model - centres[0], seen - centres[1]
    # As by similar triangles: the scale, and so the depth, is the ratio of the two spreads.
    spreads = [(shares * (points * points.conj()).real).sum(-1, keepdim=True) for points in (model, seen)]
    scale = (spreads[1] / spreads[0]).sqrt()
    errors = seen / scale - model
    return (errors * errors.conj()).real, scale, centres[1] - scale * centres[0]


def _flat(points: Tensor) -> Tensor:
    return torch.complex(points[..., 0], points[..., 1])


class Lifter:
    """Cameras are taken to be far away. The paper starts from one pose, and this from the best of many."""

    def __init__(self, prior: PoseVae) -> None:
        self._prior = prior
        self._keypoints = PointModel(PointSet(np.zeros(0, int), BODY_KEYPOINT_NAMES))
        self._everything, self._hand = PointModel(point_set("body")), relaxed_hand(self._keypoints.soma.joint_template)
        noise = np.random.default_rng(0).standard_normal((_POSES, prior.spec.latent))
        self._codes = torch.tensor(noise * np.linspace(0, 1, _POSES)[:, None] ** 0.3).float()
        self._angles = torch.cartesian_prod(
            torch.pi + torch.tensor(_PITCHES), (torch.arange(_YAWS) + 0.5) * 2 * torch.pi / _YAWS
        )
        self._turns = roma.euler_to_rotmat("XY", self._angles)
        bodies = self._keypoints(self._person(self._codes, torch.eye(3).expand(_POSES, 3, 3))).vertices
        self._templates = _flat(bodies[:, None] @ self._turns.mT).flatten(0, 1)

    def _person(self, codes: Tensor, roots: Tensor) -> Parameters:
        body = torch.cat([roots[:, None], self._prior.decode(codes)[:, 1:]], 1)
        return Parameters(mean_identity(), whole_pose(body, self._hand, self._hand), torch.zeros(len(codes), 3))

    def _starts(self, seen: Tensor, weights: Tensor) -> tuple[Tensor, Tensor]:
        """For each detection, the best template that is turned to the left and the best to the right."""
        shares = weights / weights.sum(1, keepdim=True)
        seen = seen - (shares * seen).sum(1, keepdim=True)
        seen = seen / (shares * seen.abs().square()).sum(1, keepdim=True).sqrt()
        spreads = shares @ self._templates.abs().square().T - (shares.to(seen.dtype) @ self._templates.T).abs().square()
        likeness = (shares * seen) @ self._templates.conj().T / spreads.sqrt()
        misfits = weights.sum(1, keepdim=True) * (1 - likeness.abs()) * spreads / _SIGMA_METRES**2
        costs = (misfits + (likeness.angle() / _TILT_SIGMA).square()).unflatten(1, (_POSES, -1))
        costs = costs + self._codes.square().sum(1)[:, None] / 2
        sides = torch.stack([self._angles[:, 1] < torch.pi, self._angles[:, 1] > torch.pi])
        best = costs[:, None].where(sides[:, None], torch.inf).flatten(2).argmin(2)
        rolls = roma.euler_to_rotmat("Z", likeness.angle().gather(1, best)[..., None])
        poses, turns = best // len(self._turns), best % len(self._turns)
        return self._codes[poses].flatten(0, 1), (rolls @ self._turns[turns]).flatten(0, 1)

    def _fitted(self, seen: Tensor, weights: Tensor) -> Parameters:
        codes, roots = self._starts(seen, weights)
        seen, weights = seen.repeat_interleave(2, 0), weights.repeat_interleave(2, 0)
        codes, turns = codes.clone().requires_grad_(), torch.zeros(len(codes), 3, requires_grad=True)
        # Adam scales each variable alone, so the detections of a batch do not affect each other.
        optimiser = torch.optim.Adam([{"params": codes, "lr": 0.12}, {"params": turns, "lr": 0.04}], betas=(0.7, 0.95))
        for weight in _ANNEALING.tolist():
            person = self._person(codes, roma.rotvec_to_rotmat(turns) @ roots)
            errors = _misfits(_flat(self._keypoints(person).vertices), seen, weights)[0] / _SIGMA_METRES**2
            data = (weights * errors / (1 + errors / (weight * _OUTLIER_SIGMAS**2))).sum(1)
            costs = data + weight * codes.square().sum(1) / 2 + (person.rotations[:, 0, 2, 1] / _TILT_SIGMA).square()
            optimiser.zero_grad()
            costs.sum().backward()
            optimiser.step()
        return person.frame(2 * torch.arange(len(costs) // 2) + costs.view(-1, 2).argmin(1))

    def lift(self, detections: Float[np.ndarray, "people 133 3"]) -> list[tuple[Detection, float]]:
        """With the pixels a metre at each person's depth. Every sigma says that its point was not seen."""
        if not len(detections):
            return []
        body = torch.tensor(detections[:, : len(BODY_KEYPOINT_NAMES)]).float()
        seen, weights = _flat(body), body[..., 2]
        with torch.enable_grad():
            person = self._fitted(seen, weights)
        with torch.no_grad():
            _, scales, shifts = _misfits(_flat(self._keypoints(person).vertices), seen, weights)
            pixels = torch.view_as_real(scales * _flat(self._everything(person).vertices) + shifts).numpy()
        sigmas, shape = np.full(pixels.shape[1], UNSEEN_SIGMA_PX), mean_identity()[:BODY_SHAPE_SIZE].numpy()
        rows = zip(pixels, person.rotations[:, :22].detach().numpy(), scales[:, 0].tolist(), strict=True)
        return [(Detection("body", points, sigmas, pose, shape, shape[:0], 1.0), scale) for points, pose, scale in rows]
