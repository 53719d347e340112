"""SMPLify-X's term against knees and elbows that bend backward."""

from collections.abc import Iterator

import roma
import torch

from fit.settings import SETTINGS
from fit.solver.residuals import Residuals
from fit.solver.term import Candidate, Context, Term
from soma.body.skeleton import JOINT

_FLEXION_AXES = {"left_knee": (1, 0, 0), "right_knee": (1, 0, 0), "left_elbow": (0, -1, 0), "right_elbow": (0, 1, 0)}


class Flexion(Term):
    """A soft wall at the straight limb. The paper's exponential would overflow in a line search."""

    @classmethod
    def build(cls, context: Context) -> Iterator[Term]:
        if context.adds("bends"):
            yield cls()

    def residuals(self, now: Candidate) -> Iterator[Residuals]:
        hinges = now.person.rotations[:, [JOINT[name] for name in _FLEXION_AXES]]
        flexions = (roma.rotmat_to_rotvec(hinges) * torch.tensor(list(_FLEXION_AXES.values()))).sum(-1)
        yield Residuals(
            torch.nn.functional.softplus(-flexions / SETTINGS.terms.flexion_radians), weights=2 / now.frames
        )
