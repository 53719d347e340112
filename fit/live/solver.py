"""Gauss-Newton on one picture's landmarks. The terms are those of the full fit that need no other frame."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import torch
from jaxtyping import Float, Int

from fit.data.detection import Detection
from fit.live.lens import Lens
from fit.live.linkage import Linkage, Pose, Posed
from fit.live.rotations import vectors_between
from fit.settings import SETTINGS
from soma.body.limbs import limb_ends
from soma.body.names import BODY_KEYPOINT_NAMES


@cache
def _limb_weights() -> Float[np.ndarray, "limbs 23"]:
    """They take the body's keypoints to its limbs."""
    starts, ends = limb_ends(torch.eye(len(BODY_KEYPOINT_NAMES)))
    return (ends - starts).numpy()


@dataclass
class NormalEquations:
    """The energy at a guess, with its gradient and its Gauss-Newton Hessian."""

    energy: float
    gradient: Float[np.ndarray, " variables"]
    hessian: Float[np.ndarray, "variables variables"]

    def add(self, errors: np.ndarray, jacobian: np.ndarray, sigmas: np.ndarray | float, weight: float = 1.0) -> None:
        """Each row of `errors` is a vector, with Cauchy's tails."""
        stiffness = weight * self._stiffness(errors, sigmas, weight)
        rows = jacobian.reshape(errors.size, len(self.gradient))
        weighted = rows * stiffness.repeat(errors.shape[1])[:, None]
        self.gradient += errors.ravel() @ weighted
        self.hessian += weighted.T @ rows

    def add_springs(self, errors: Float[np.ndarray, "springs 3"], sigmas: np.ndarray | float) -> None:
        """On the first variables themselves."""
        stiffness = self._stiffness(errors, sigmas, 1.0).repeat(3)
        first = np.arange(errors.size)
        self.gradient[first] += stiffness * errors.ravel()
        self.hessian[first, first] += stiffness

    def _stiffness(self, errors: np.ndarray, sigmas: np.ndarray | float, weight: float) -> np.ndarray:
        scale = SETTINGS.terms.outlier_sigmas
        growth = 1 + np.square(errors).sum(1) / (scale * sigmas) ** 2
        self.energy += weight * scale**2 / 2 * np.log(growth).sum()
        return 1 / (sigmas**2 * growth)


@dataclass(frozen=True)
class Anchors:
    """Places in the camera's frame, at which some of the part's points are held."""

    points: Int[np.ndarray, " held"]
    places: Float[np.ndarray, "held 3"]
    sigmas_metres: Float[np.ndarray, " held"]


class Problem:
    """A detection, and what is expected of the part's pose."""

    def __init__(
        self,
        linkage: Linkage,
        lens: Lens,
        detection: Detection,
        expected: Float[np.ndarray, "joints 3 3"],
        sigmas_radians: Float[np.ndarray, " joints"],
        anchors: Anchors | None = None,
    ) -> None:
        """The root of `expected` is as a network gives it."""
        self._linkage = linkage
        self._anchors = anchors
        self._slopes = lens.slopes(detection.points_px[linkage.indices])
        self._sigmas = detection.inflated_sigmas_px[linkage.indices] / lens.focal_px
        self._sigmas[~lens.in_frame(detection, linkage.indices)] *= SETTINGS.live.hidden_landmark_factor
        self._weight = SETTINGS.terms.landmark_points.of(detection.part) / len(linkage.indices)
        toward = lens.toward(detection.points_px)
        self._expected = expected.astype(float)
        self._expected[0] = toward @ expected[0]
        self._sigmas_radians = sigmas_radians
        self._limbs = detection.limbs @ toward.T

    def first_guess(self) -> Pose:
        """The expected pose, at the distance that gives it its size in the picture."""
        points = self._linkage.posed(Pose(self._expected, np.zeros(3))).points
        weights = self._sigmas**-2 / (self._sigmas**-2).sum()
        middle, seen_middle = weights @ points, weights @ self._slopes
        spread = weights @ np.square(points - middle)[:, :2].sum(1)
        seen_spread = weights @ np.square(self._slopes - seen_middle).sum(1)
        distance = np.sqrt(spread / max(seen_spread, 1e-9))
        return Pose(self._expected, distance * np.append(seen_middle, 1) - middle)

    def linearised(
        self, pose: Pose, posed: Posed, jacobian: Float[np.ndarray, "points 3 variables"]
    ) -> NormalEquations:
        """`jacobian` may have further variables after those of the pose."""
        variables = jacobian.shape[2]
        equations = NormalEquations(0.0, np.zeros(variables), np.zeros((variables, variables)))
        depths = posed.points[:, 2:].clip(SETTINGS.solver.nearest_metres)
        slopes = posed.points[:, :2] / depths
        of_slopes = (jacobian[:, :2] - slopes[..., None] * jacobian[:, 2:]) / depths[..., None]
        equations.add(slopes - self._slopes, of_slopes, self._sigmas, self._weight)
        equations.add_springs(vectors_between(self._expected, pose.rotations), self._sigmas_radians)
        if held := self._anchors:
            equations.add(posed.points[held.points] - held.places, jacobian[held.points], held.sigmas_metres)
        if len(self._limbs):
            self._add_limbs(equations, posed, jacobian)
        return equations

    def _add_limbs(self, equations: NormalEquations, posed: Posed, jacobian: np.ndarray) -> None:
        keypoints = self._linkage.keypoints
        limbs = _limb_weights() @ posed.points[keypoints]
        lengths = np.linalg.norm(limbs, axis=1, keepdims=True)
        directions = limbs / lengths
        of_limbs = np.tensordot(_limb_weights(), jacobian[keypoints], 1) / lengths[..., None]
        of_directions = of_limbs - directions[..., None] * (directions[:, None] @ of_limbs)
        equations.add(directions - self._limbs, of_directions, SETTINGS.live.orientation_sigma_radians)

    def damping(self) -> Float[np.ndarray, "variables variables"]:
        return np.eye(3 * len(self._expected) + 3) * SETTINGS.live.step_sigma**-2

    def strays(self, pose: Pose) -> bool:
        """Whether some joint is so far from what is expected that the pose may be caught in the wrong minimum."""
        angles = np.linalg.norm(vectors_between(self._expected, pose.rotations), axis=1)
        return bool(angles.max() > SETTINGS.live.restart_radians)

    def solved(self, pose: Pose, steps: int) -> tuple[Pose, float]:
        """The pose after these damped steps, and its energy before the last."""
        for _ in range(steps):
            posed = self._linkage.posed(pose)
            equations = self.linearised(pose, posed, self._linkage.by_pose(posed))
            pose = pose.stepped(-np.linalg.solve(equations.hessian + self.damping(), equations.gradient))
        return pose, float(equations.energy)
