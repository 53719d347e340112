"""SMPLify-X's term against a body that passes through itself."""

from collections.abc import Iterator
from dataclasses import dataclass

import torch

from fit.settings import SETTINGS
from fit.solver.collisions import Contacts, find_contacts
from fit.solver.residuals import Residuals, pseudo_huber
from fit.solver.term import Candidate, Context, Term
from soma.landmarks.points import PointSet, point_set
from soma.model import Soma


@dataclass(frozen=True)
class Collision(Term):
    """The depth of each landmark behind the nearest on another limb, as they lay when the round began."""

    contacts: Contacts

    @classmethod
    def build(cls, context: Context) -> Iterator[Term]:
        with torch.no_grad():
            posed = Soma.load(point_set("body").landmarks)(context.subject.parameters)
        yield cls(find_contacts(posed.vertices, posed.joint_rotations))

    @property
    def points(self) -> PointSet:
        return PointSet(point_set("body").landmarks, ())

    def residuals(self, now: Candidate) -> Iterator[Residuals]:
        depths = self.contacts.depths(now.points.mT).relu()
        yield Residuals(depths, SETTINGS.terms.collision_sigma_metres**-2, 1 / now.frames, pseudo_huber(1))
