"""What the ground does to the feet."""

from collections.abc import Iterator
from dataclasses import dataclass

from fit.settings import SETTINGS
from fit.solver.ground import FOOT_POINTS, Ground
from fit.solver.residuals import Residuals, pseudo_huber
from fit.solver.term import Candidate, Context, Term, keypoints_only
from soma.landmarks.points import PointSet


@dataclass(frozen=True)
class GroundContact(Term):
    """A planted heel or toe stays where it is, and none goes below the floor."""

    ground: Ground

    @classmethod
    def build(cls, context: Context) -> Iterator[Term]:
        if context.subject.ground:
            yield cls(context.subject.ground)

    @property
    def points(self) -> PointSet:
        return keypoints_only(FOOT_POINTS)

    def residuals(self, now: Candidate) -> Iterator[Residuals]:
        settings = SETTINGS.terms
        feet = now.points.mT
        yield Residuals(self.ground.slides(feet), settings.slide_sigma_metres**-2, 1 / now.frames)
        depths = (-self.ground.clearances(feet)).relu()
        yield Residuals(depths, settings.sink_sigma_metres**-2, 1 / now.frames, pseudo_huber(1))
