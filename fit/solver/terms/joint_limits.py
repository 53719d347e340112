"""Walls at the ends of the joints' ranges, and at the fastest that they rotate. A prior's tails are too soft."""

from collections.abc import Iterator
from dataclasses import dataclass

import torch
from jaxtyping import Float
from torch import Tensor

from fit.settings import SETTINGS
from fit.solver.residuals import Residuals, pseudo_huber
from fit.solver.term import Candidate, Context, Term
from soma.body.skeleton import BODY_JOINT_COUNT, JOINT, SIDES

_KNEES = [JOINT[f"{side}_knee"] for side in SIDES]
_ELBOWS = [JOINT[f"{side}_elbow"] for side in SIDES]
_WRISTS = [JOINT[f"{side}_wrist"] for side in SIDES]
_ANKLES = [JOINT[f"{side}_ankle"] for side in SIDES]
_X, _Y, _Z = range(3)  # In the zero pose: to the person's left, up, and forward.


def _angles(rotations: Float[Tensor, "*batch 3 3"], others: Tensor) -> Float[Tensor, "*batch"]:
    """Between rotations, with a gradient that is finite everywhere."""
    half_sines = ((rotations - others).square().sum((-2, -1)) / 8 + 1e-8).sqrt()
    return 2 * half_sines.clamp(max=0.999).asin()


class JointRanges(Term):
    """Knees and elbows bend little backward or sideways, and wrists and ankles only so far."""

    @classmethod
    def build(cls, context: Context) -> Iterator[Term]:
        if "body" in context.parts:
            yield cls()

    def residuals(self, now: Candidate) -> Iterator[Residuals]:
        settings = SETTINGS.terms
        rotations = now.person.rotations
        shanks = -rotations[:, _KNEES, :, _Y]
        forearms = rotations[:, _ELBOWS, :, _X] * torch.tensor([[1.0], [-1.0]])
        beyond = [
            shanks[..., _Z] - settings.most_overextension_sine,
            -forearms[..., _Z] - settings.most_overextension_sine,
            shanks[..., _X].abs() - settings.most_sideways_knee_sine,
            settings.least_wrist_cosine - rotations[:, _WRISTS, _X, _X],
            _angles(rotations[:, _WRISTS], torch.eye(3)) - settings.most_wrist_radians,
            _angles(rotations[:, _ANKLES], torch.eye(3)) - settings.most_ankle_radians,
        ]
        yield Residuals(torch.cat(beyond, 1).relu(), settings.range_sigma_radians**-2, 1 / now.frames, pseudo_huber(5))


@dataclass(frozen=True)
class JointSpeeds(Term):
    """The networks may take a palm for the back of a hand in one frame, and not in the next."""

    time_order = 1
    intervals: Float[Tensor, " intervals"]

    @classmethod
    def build(cls, context: Context) -> Iterator[Term]:
        if "body" in context.parts and len(context.intervals):
            yield cls(context.intervals)

    def residuals(self, now: Candidate) -> Iterator[Residuals]:
        settings = SETTINGS.terms
        rotations = now.person.rotations[:, :BODY_JOINT_COUNT]
        fastest = torch.full((BODY_JOINT_COUNT,), settings.fastest_joint_radians_a_second)
        fastest[_WRISTS] = settings.fastest_wrist_radians_a_second
        beyond = _angles(rotations[1:], rotations[:-1]) - fastest * self.intervals[:, None]
        yield Residuals(beyond.relu(), settings.range_sigma_radians**-2, 1 / now.frames)
