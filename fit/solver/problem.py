"""What stays fixed while a round of the solver runs, and a candidate solution to it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from fit.solver.ground import Ground
from fit.solver.observations import Observations
from fit.solver.room import Room
from fit.solver.state import State
from soma.model import Parameters
from soma.names import BODY_KEYPOINT_NAMES
from soma.network.targets import target_of
from soma.points import PointModel, PointSet, point_set
from soma.pose_prior import PosePrior
from soma.shape_prior import ShapePrior

# A network's errors are correlated: together its landmarks are worth about this many independent points.
INDEPENDENT_POINTS = {"body": 400.0, "hand": 30.0, "face": 150.0}
INDEPENDENT_SECONDS = 2.0  # How long a network keeps making the same error.
_HAND_LANDMARKS = 60
_SHIFT_SIGMA = 0.2  # of a hand's or a face's spread


@dataclass(frozen=True)
class Beliefs:
    """What is known apart from the landmarks. `predicted` is the networks' own word."""

    pose_priors: Mapping[str, PosePrior]
    shape_prior: ShapePrior
    predicted: Parameters
    height: float | None = None
    ground: Ground | None = None
    room: Room | None = None


@dataclass(frozen=True)
class Evidence:
    """One part's landmarks, which are the model's points at `places`. `shares` divide each frame among its views.

    A hand or a face on a body has `shift_precisions`: cameras agree on where it is less well than on its shape.
    """

    part: str
    places: Tensor
    points_px: Float[Tensor, "views frames 2 points"]
    velocities_px: Float[Tensor, "views frames 2 points"]
    precisions: Float[Tensor, "views frames points"]
    shares: Float[Tensor, "views frames"]
    shift_precisions: Float[Tensor, "views frames"] | None

    @property
    def worth(self) -> float:
        return INDEPENDENT_POINTS[target_of(self.part)]


def _chosen(part: str, body_landmarks: int) -> PointSet:
    points = point_set(part)
    if part == "body":
        return PointSet(points.landmarks[:body_landmarks], BODY_KEYPOINT_NAMES)
    return points if part == "face" else PointSet(points.landmarks[:_HAND_LANDMARKS], points.keypoint_names)


@dataclass(frozen=True)
class Problem:
    """The first of `evidence` is the subject's."""

    model: PointModel
    points: PointSet
    evidence: Sequence[Evidence]
    intervals: Float[Tensor, " intervals"]
    beliefs: Beliefs

    @classmethod
    def of(cls, observations: Observations, beliefs: Beliefs, body_landmarks: int, details: bool) -> "Problem":
        parts = {name: _chosen(name, body_landmarks) for name in list(observations.parts)[: None if details else 1]}
        landmarks = np.unique(np.concatenate([one.landmarks for one in parts.values()]))
        points = PointSet(landmarks, tuple(name for one in parts.values() for name in one.keypoint_names))
        evidence = []
        for name, chosen in parts.items():
            part = observations.parts[name]
            used = [*range(len(chosen.landmarks)), *point_set(name).places(chosen.keypoint_names)]
            places = [*np.searchsorted(landmarks, chosen.landmarks), *points.places(chosen.keypoint_names)]
            shift_precisions = part.seen * (_SHIFT_SIGMA * part.spread_px).clamp(min=1) ** -2
            evidence.append(
                Evidence(
                    name,
                    torch.tensor(places),
                    part.points_px[:, :, used].mT.contiguous(),
                    part.velocities_px[:, :, used].mT.contiguous(),
                    part.sigmas_px[:, :, used] ** -2,
                    part.seen / part.seen.sum(0).clamp(min=1),
                    None if name == observations.subject else shift_precisions,
                )
            )
        intervals = torch.tensor(np.diff(observations.timestamps), dtype=torch.float32)
        return cls(PointModel(points), points, evidence, intervals, beliefs)

    @property
    def parts(self) -> list[str]:
        return [one.part for one in self.evidence]

    @property
    def independent_frames(self) -> float:
        """A prior on the whole take counts once against this many frames."""
        return 1 + float((self.intervals / INDEPENDENT_SECONDS).clamp(max=1).sum())


@dataclass(frozen=True)
class Candidate(State):
    """A state, with the points that it puts in the world."""

    points: Float[Tensor, "frames 3 points"]

    @classmethod
    def of(cls, problem: Problem, state: State) -> "Candidate":
        person = state.person
        if "face" not in problem.parts:  # The expression hardly moves the other points, and takes time.
            person = Parameters(person.identity, person.rotations, person.translation)
        return cls(state.person, state.rig, problem.model(person).vertices.mT)
