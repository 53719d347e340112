"""What a term of the energy is. Each file in `terms/` holds one, or a few that belong together."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from fit.data.observations import Observations
from fit.settings import SETTINGS
from fit.solver.floor import Floor
from fit.solver.matches import Matches
from fit.solver.residuals import Residuals
from fit.solver.rig import Rig
from fit.solver.room import Room
from fit.solver.solution import Subject
from soma.body.names import BODY_KEYPOINT_NAMES, KEYPOINT
from soma.landmarks.points import PARTS, PointSet, point_set
from soma.model import Parameters


def keypoints_only(names: tuple[str, ...]) -> PointSet:
    return PointSet(np.zeros(0, int), names)


def own_keypoints(part: str) -> tuple[str, ...]:
    """A body's without those of its hands and face."""
    return BODY_KEYPOINT_NAMES if part == "body" else point_set(part).keypoint_names


@dataclass(frozen=True)
class Context:
    """What is known when a round begins. A term takes from it the data that it needs, and keeps no more."""

    subject: Subject  # With the observations that count in this stage, and without their outliers.
    rig: Rig
    body_landmarks: int  # How many of them to use.
    details: bool = True  # Whether a body's hands and face count.
    robust_scale: float = 1.0  # Widens the losses that give up on a far point.
    additions: frozenset[str] = frozenset()
    room: Room | None = None
    floor: Floor | None = None
    matches: Matches | None = None

    @property
    def observations(self) -> Observations:
        return self.subject.observations

    @cached_property
    def parts_with_keypoints(self) -> list[str]:
        """Those that count, and that another detector saw."""
        keypoints = self.observations.keypoints
        if keypoints is None:
            return []
        parts = PARTS if self.details else ("body",)
        return [part for part in parts if keypoints.given[..., [KEYPOINT[name] for name in own_keypoints(part)]].any()]

    @property
    def parts(self) -> set[str]:
        """All that are fitted."""
        return {*self.observations.parts, *self.parts_with_keypoints}

    @property
    def intervals(self) -> Float[Tensor, " intervals"]:
        """Between the frames, in seconds."""
        return torch.tensor(np.diff(self.observations.timestamps), dtype=torch.float32)

    @property
    def independent_frames(self) -> float:
        """A prior on the whole take counts once against this many frames."""
        return 1 + float((self.intervals / SETTINGS.terms.independent_seconds).clamp(max=1).sum())

    @property
    def is_body_before_one_fixed_camera(self) -> bool:
        return self.observations.followed == "body" and len(self.rig) == 1 and not self.rig.travels

    def adds(self, addition: str) -> bool:
        """Whether the user wants this optional term on a body."""
        return addition in self.additions and "body" in self.parts


@dataclass(frozen=True)
class Candidate:
    """The variables that a term may read, at the values that the optimiser is trying."""

    person: Parameters
    rig: Rig
    points: Float[Tensor, "frames 3 points"]  # The term's own `points`, in the world.
    floor: Floor | None = None

    @property
    def frames(self) -> int:
        return len(self.points)


class Term:
    """A term of equation 5: a negative log-likelihood, averaged over the frames."""

    of_the_rig: ClassVar[bool] = False  # Then it is built once, and else for each person.
    # 1 if its residuals are velocities, and 2 if accelerations. Such a term resists only quick changes.
    time_order: ClassVar[int] = 0

    @classmethod
    def build(cls, context: Context) -> Iterator["Term"]:
        """As many of it as the context calls for: none, one, or one for each part."""
        raise NotImplementedError

    @property
    def points(self) -> PointSet:
        """The model's points that it reads."""
        return keypoints_only(())

    def residuals(self, now: Candidate) -> Iterator[Residuals]:
        raise NotImplementedError

    def energy(self, now: Candidate) -> Tensor:
        """A learned density overrides this, and gives the residuals of a Gaussian of about its curvature."""
        return torch.stack([residuals.energy() for residuals in self.residuals(now)]).sum()
