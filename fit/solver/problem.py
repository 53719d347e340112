"""What stays fixed while a round of the solver runs, and a candidate solution to it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from fit.solver.closest import Match, Scans
from fit.solver.collisions import Contacts
from fit.solver.flows import Flows
from fit.solver.ground import Ground
from fit.solver.observations import Observations, PartObservations
from fit.solver.room import Room
from fit.solver.state import Rig, State
from soma.body.names import BODY_KEYPOINT_NAMES, KEYPOINT
from soma.landmarks.points import PARTS, PointModel, PointSet, point_set
from soma.model import Parameters
from soma.network.targets import target_of
from soma.priors.hand_space import HandSpace
from soma.priors.pose import PosePrior
from soma.priors.shape import ShapePrior

# A network's errors are correlated: together its landmarks are worth about this many independent points.
INDEPENDENT_POINTS = {"body": 400.0, "hand": 30.0, "face": 150.0}
DETECTED_POINTS = {"body": 100.0, "hand": 30.0, "face": 70.0}  # The same for a detector's keypoints.
OUTLIER_SIGMAS, DETECTED_OUTLIER_SIGMAS = 2.0, 3.5
INDEPENDENT_SECONDS = 2.0  # How long a network keeps making the same error.
_FEW_LANDMARKS = {"hand": 60, "face": 120}
_VAGUE_FACE_SIGMAS = 10.0  # The spread below which more landmarks than those few only repeat them.
_SHIFT_SIGMA = 0.05  # Of a hand's or a face's spread, unless its landmarks' own sigma is larger.


@dataclass(frozen=True)
class Beliefs:
    """What is known apart from the landmarks. `predicted` is the networks' own word.

    `additions` name the optional terms that count.
    """

    pose_priors: Mapping[str, PosePrior | HandSpace]
    shape_prior: ShapePrior
    predicted: Parameters
    height: float | None = None
    additions: frozenset[str] = frozenset()
    ground: Ground | None = None
    room: Room | None = None
    flows: Flows | None = None
    scans: Scans | None = None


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
    detected: bool  # by another detector
    outlier_sigmas: float

    @property
    def worth(self) -> float:
        return (DETECTED_POINTS if self.detected else INDEPENDENT_POINTS)[target_of(self.part)]


def _chosen(observations: Observations, part: str, body_landmarks: int) -> PointSet:
    points = point_set(part)
    if part == "body":
        return PointSet(points.landmarks[:body_landmarks], BODY_KEYPOINT_NAMES)
    if part == "face" and observations.parts[part].trust.max() > _VAGUE_FACE_SIGMAS**2:
        return points
    return PointSet(points.landmarks[: _FEW_LANDMARKS[target_of(part)]], points.keypoint_names)


def _keypoints(part: str) -> PointSet:
    return PointSet(np.zeros(0, int), BODY_KEYPOINT_NAMES if part == "body" else point_set(part).keypoint_names)


def _columns(part: PartObservations, used: Sequence[int]) -> PartObservations:
    points, sigmas, velocities = (one[:, :, used] for one in (part.points_px, part.sigmas_px, part.velocities_px))
    return replace(part, points_px=points, sigmas_px=sigmas, velocities_px=velocities)


def _sources(
    observations: Observations, body_landmarks: int, details: bool
) -> Iterator[tuple[str, PointSet, PartObservations, bool]]:
    """Each part with its chosen points, what was seen of those, and whether that is by another detector."""
    for name in [] if observations.sparse else list(observations.parts)[: None if details else 1]:
        chosen = _chosen(observations, name, body_landmarks)
        used = [*range(len(chosen.landmarks)), *point_set(name).places(chosen.keypoint_names)]
        yield name, chosen, _columns(observations.parts[name], used), False
    if observations.detected:
        for name in PARTS[: None if details else 1]:
            part = _columns(observations.detected, [KEYPOINT[one] for one in _keypoints(name).keypoint_names])
            if part.given.any():
                yield name, _keypoints(name), part, True


def _limbs(observations: Observations, rig: Rig) -> Float[Tensor, "views frames limbs 3"] | None:
    """In each camera's frame. A network gives them as if its camera looked straight at the person."""
    if not (body := observations.parts[observations.subject]).limbs.numel():
        return None
    return body.limbs @ rig.toward(body.points_px.mean(2)).mT


@dataclass(frozen=True)
class Problem:
    """The first of `evidence` is the subject's. `leniency` widens the losses that give up on a far point.

    `contacts` and `match` pair the model's points with each other and with scans, as they lay when the round began.
    """

    model: PointModel
    points: PointSet
    evidence: Sequence[Evidence]
    intervals: Float[Tensor, " intervals"]
    beliefs: Beliefs
    leniency: float
    limbs: Float[Tensor, "views frames limbs 3"] | None
    contacts: Contacts | None = None
    match: Match | None = None

    @classmethod
    def of(
        cls,
        observations: Observations,
        beliefs: Beliefs,
        rig: Rig,
        body_landmarks: int,
        details: bool,
        leniency: float = 1.0,
    ) -> "Problem":
        sources = list(_sources(observations, body_landmarks, details))
        sets = [_chosen(observations, observations.subject, body_landmarks), *(chosen for _, chosen, _, _ in sources)]
        others = [one.vertices for one in (beliefs.flows, beliefs.scans) if one]
        landmarks = np.unique(np.concatenate([*(one.landmarks for one in sets), *others]))
        points = PointSet(landmarks, tuple(dict.fromkeys(name for one in sets for name in one.keypoint_names)))
        evidence = []
        for name, chosen, part, detected in sources:
            seen, shift_sigmas = (
                part.given.any(2),
                (_SHIFT_SIGMA * part.spread_px).maximum(part.typical(part.sigmas_px)),
            )
            evidence.append(
                Evidence(
                    name,
                    torch.tensor(
                        [*np.searchsorted(landmarks, chosen.landmarks), *points.places(chosen.keypoint_names)]
                    ),
                    part.points_px.mT.contiguous(),
                    part.velocities_px.mT.contiguous(),
                    part.given * part.sigmas_px**-2,
                    seen / seen.sum(0).clamp(min=1),
                    None if name == observations.subject else (shift_sigmas**-2).where(seen, 0),
                    detected,
                    leniency * DETECTED_OUTLIER_SIGMAS if detected else OUTLIER_SIGMAS,
                )
            )
        intervals = torch.tensor(np.diff(observations.timestamps), dtype=torch.float32)
        return cls(PointModel(points), points, evidence, intervals, beliefs, leniency, _limbs(observations, rig))

    def places_of(self, vertices: np.ndarray) -> Tensor:
        return torch.from_numpy(np.searchsorted(self.points.landmarks, vertices))

    def uses(self, addition: str) -> bool:
        return addition in self.beliefs.additions and "body" in self.parts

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
