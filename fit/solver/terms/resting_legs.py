"""What legs do while they are beyond every picture. The networks guess them anew in each frame, and they would kick."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import roma
from jaxtyping import Float
from torch import Tensor

from fit.settings import SETTINGS
from fit.solver.residuals import Residuals
from fit.solver.term import Candidate, Context, Term
from soma.body.skeleton import JOINT, SIDES
from soma.landmarks.points import point_set

# Each joint, and the far end of the bone that it moves.
_ENDS = {
    f"{side}_{joint}": f"{side}_{end}" for side in SIDES for joint, end in pairwise(("hip", "knee", "ankle", "big_toe"))
}


@dataclass(frozen=True)
class RestingLegs(Term):
    """A spring to the mean of those guesses, on each joint whose bone's middle hardly ever comes into a picture."""

    joints: list[int]
    rotations: Float[Tensor, "joints 3 3"]

    @classmethod
    def build(cls, context: Context) -> Iterator[Term]:
        observations = context.observations
        if observations.followed != "body" or observations.keypoints_only:
            return
        body = observations.main
        starts_px = body.points_px[:, :, point_set("body").places(list(_ENDS))]
        ends_px = body.points_px[:, :, point_set("body").places(list(_ENDS.values()))]
        shown = (context.rig.shows((starts_px + ends_px) / 2) & body.seen[..., None]).any(0)
        beyond = shown.sum(0) < SETTINGS.terms.least_shown_share * body.seen.any(0).sum()
        if joints := [JOINT[name] for name, rests in zip(_ENDS, beyond, strict=True) if rests]:
            yield cls(joints, roma.special_procrustes(context.subject.predicted.rotations[:, joints].mean(0)))

    def residuals(self, now: Candidate) -> Iterator[Residuals]:
        # The squared distance between two near rotation matrices is twice the squared angle.
        precision = 1 / (2 * SETTINGS.terms.resting_leg_sigma_radians**2)
        yield Residuals(now.person.rotations[:, self.joints] - self.rotations, precision, 1 / now.frames)
