"""The learned densities of the body's pose and of each hand's."""

from collections.abc import Iterator
from dataclasses import dataclass

import torch
from torch import Tensor

from fit.settings import SETTINGS
from fit.solver.residuals import Residuals
from fit.solver.term import Candidate, Context, Term
from soma.body.gaze import EYES
from soma.body.skeleton import BODY_JOINT_COUNT, mirror_pose
from soma.network.targets import joints_of
from soma.priors.hand_space import HandSpace
from soma.priors.pose import PosePrior


def _springs(now: Candidate, joints: slice) -> Residuals:
    """About the present pose. The squared distance between two near rotation matrices is twice the squared angle."""
    rotations = now.person.rotations[:, joints]
    precision = 1 / (2 * SETTINGS.terms.pose_prior_sigma_radians**2)
    return Residuals(rotations - rotations.detach(), precision, 1 / now.frames)


@dataclass(frozen=True)
class BodyPosePrior(Term):
    """The flow's negative log-density, or that of the prior which the user chose."""

    prior: PosePrior | HandSpace

    @classmethod
    def build(cls, context: Context) -> Iterator[Term]:
        if "body" in context.parts and "body" in context.subject.pose_priors:
            yield cls(context.subject.pose_priors["body"])

    def energy(self, now: Candidate) -> Tensor:
        return self.prior.energy(now.person.rotations[:, :BODY_JOINT_COUNT]).mean()

    def residuals(self, now: Candidate) -> Iterator[Residuals]:
        yield _springs(now, slice(1, BODY_JOINT_COUNT))


@dataclass(frozen=True)
class HandPosePrior(Term):
    """The same for both hands. The right one is mirrored into a left one."""

    prior: PosePrior | HandSpace

    @classmethod
    def build(cls, context: Context) -> Iterator[Term]:
        if context.observations.followed != "face":
            yield cls(context.subject.pose_priors["hand"])

    def energy(self, now: Candidate) -> Tensor:
        hands = torch.cat([now.person.rotations, mirror_pose(now.person.rotations)])[:, joints_of("left_hand")]
        return self.prior.energy(hands).sum() / now.frames

    def residuals(self, now: Candidate) -> Iterator[Residuals]:
        yield _springs(now, slice(BODY_JOINT_COUNT, EYES.start))
