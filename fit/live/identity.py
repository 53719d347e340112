"""The person's shape, which settles over their first detections."""

import numpy as np
import torch
from jaxtyping import Float

from fit.live.linkage import Identity, Linkage, Pose
from fit.live.solver import Problem
from fit.settings import SETTINGS
from fit.solver.stature import at_height, height_gradient
from soma.model import mean_identity
from soma.priors.shape import ShapePrior


def _covariance(prior: ShapePrior) -> Float[np.ndarray, "identity identity"]:
    """Of the whole mixture."""
    weights, means, factors = (one.double().numpy() for one in (prior.weights, prior.means, prior.factors))
    offsets = means - weights @ means
    return np.tensordot(weights, factors @ factors.swapaxes(1, 2), 1) + (weights * offsets.T) @ offsets


class IdentityEstimate:
    """A Gaussian over the main directions in which people of one height differ.

    One camera cannot see a person's size, so the height stays the given one, or the mean adult's.
    """

    def __init__(self, linkage: Linkage, prior: ShapePrior, height: float | None, subject: Identity | None) -> None:
        self._linkage = linkage
        self._is_given = subject is not None
        usual = mean_identity() if height is None else at_height(mean_identity(), height, prior)
        self._start: Identity = usual.double().numpy() if subject is None else subject
        covariance = _covariance(prior)
        with_height = covariance @ height_gradient().to(torch.float64).numpy()
        covariance -= np.outer(with_height, with_height) / (with_height @ height_gradient().numpy())
        variances, axes = np.linalg.eigh(covariance)
        self._directions = linkage.most_visible((axes * np.sqrt(variances.clip(0))).T)
        self._directions = self._directions[: SETTINGS.live.identity_directions]
        size = len(self._directions)
        self._count = 0
        self._information = np.zeros((size, size))
        self._evidence = np.zeros(size)
        self._set(np.zeros(size))

    def _set(self, coordinates: Float[np.ndarray, " directions"]) -> None:
        self._coordinates = coordinates
        self.identity: Identity = self._start + coordinates @ self._directions
        self._linkage.set_identity(self.identity)

    def add(self, problem: Problem, pose: Pose) -> None:
        """Takes in what a detection says of the shape, whatever the pose: the Schur complement of its equations."""
        settings = SETTINGS.live
        if self._is_given or self._count >= settings.identity_detections:
            return
        posed = self._linkage.posed(pose)
        by_pose = self._linkage.by_pose(posed)
        jacobian = np.concatenate([by_pose, self._linkage.by_identity(posed, self._directions)], 2)
        equations = problem.linearised(pose, posed, jacobian)
        of_pose, own = slice(by_pose.shape[2]), slice(by_pose.shape[2], None)
        hessian, gradient = equations.hessian, equations.gradient
        coupling = np.linalg.solve(hessian[of_pose, of_pose] + problem.damping(), hessian[of_pose, own]).T
        information = hessian[own, own] - coupling @ hessian[of_pose, own]
        self._information += information
        self._evidence += information @ self._coordinates - (gradient[own] - coupling @ gradient[of_pose])
        self._count += 1
        weight = settings.identity_weight / self._count
        self._set(np.linalg.solve(weight * self._information + np.eye(len(information)), weight * self._evidence))
