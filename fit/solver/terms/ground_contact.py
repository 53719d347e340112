"""What the ground does to the feet. Each pull is bounded, so a wrong contact cannot fold a leg."""

from collections.abc import Iterator
from dataclasses import dataclass

import torch
from jaxtyping import Float
from torch import Tensor

from fit.settings import SETTINGS
from fit.solver.contacts import FOOT_POINTS, FootContacts, feet_of
from fit.solver.ground import floor_reach
from fit.solver.residuals import Residuals, cauchy, pseudo_huber
from fit.solver.term import Candidate, Context, Term, keypoints_only
from soma.landmarks.points import PointSet


@dataclass(frozen=True)
class PlantedFeet(Term):
    """A planted heel or toe stays where it is, at whatever level."""

    contacts: FootContacts

    @classmethod
    def build(cls, context: Context) -> Iterator[Term]:
        contacts = context.subject.contacts
        if contacts and contacts.planted.any():
            yield cls(contacts)

    @property
    def points(self) -> PointSet:
        return keypoints_only(FOOT_POINTS)

    def residuals(self, now: Candidate) -> Iterator[Residuals]:
        weights = self.contacts.confidence[self.contacts.planted] / now.frames
        slides = self.contacts.slides(now.points.mT)
        yield Residuals(slides, SETTINGS.terms.slide_sigma_metres**-2, weights, pseudo_huber(1), axis=1)


@dataclass(frozen=True)
class OnTheFloor(Term):
    """A foot that is planted near the floor is on it, and meanwhile no foot goes below it.

    Feet that are planted higher or lower, on a box or a stair, are left alone.
    """

    lifts: Float[Tensor, " 6"]
    standing: Float[Tensor, "frames 2"]  # The confidence that each foot is on the floor.
    supported: Float[Tensor, "frames 6"]  # The same, that the floor lies under a point.

    @classmethod
    def build(cls, context: Context) -> Iterator[Term]:
        contacts = context.subject.contacts
        if not contacts or not contacts.planted.any() or not context.floor:
            return
        with torch.no_grad():
            clearances = context.floor.heights(feet_of(context.subject.parameters)) - contacts.lifts
        reach = floor_reach(context.rig, context.floor)
        planted = contacts.confidence.view(-1, 2, 3).amax(2)
        near = (-((clearances.view(-1, 2, 3).amin(2) / reach) ** 4) / 2).exp()
        standing = planted * near
        times = torch.tensor(context.observations.timestamps)
        stance_frames = planted.any(1).nonzero()[:, 0]
        nearest_stance = stance_frames[(times[:, None] - times[stance_frames]).abs().argmin(1)]
        yield cls(contacts.lifts, standing, standing.amax(1)[nearest_stance, None] * (clearances > -reach))

    @property
    def points(self) -> PointSet:
        return keypoints_only(FOOT_POINTS)

    def residuals(self, now: Candidate) -> Iterator[Residuals]:
        assert now.floor
        settings = SETTINGS.terms
        clearances = now.floor.heights(now.points.mT) - self.lifts
        lowest = clearances.view(-1, 2, 3).amin(2)
        weights = settings.floor_points * self.standing / now.frames
        yield Residuals(lowest, settings.floor_sigma_metres**-2, weights, cauchy(settings.outlier_sigmas))
        depths = (-clearances).relu()
        yield Residuals(depths, settings.sink_sigma_metres**-2, self.supported / now.frames, pseudo_huber(1))
