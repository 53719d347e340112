"""The terms of equation 5. Each is a negative log-likelihood a frame, averaged over the take.

Errors are in sigmas, times in seconds, and views are averaged. So no weight depends on the resolution, the frame
rate or the number of views.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from fit.observations import Observations
from fit.solver.state import USUAL_FOCAL, Rig, State
from soma.hand_poses import relaxed_hand, whole_pose
from soma.model import Parameters
from soma.names import BODY_KEYPOINT_NAMES
from soma.points import PointModel, PointSet, point_set
from soma.pose_prior import PosePrior
from soma.shape_prior import ShapePrior
from soma.skeleton import BODY_JOINT_COUNT

# The landmarks' errors are correlated: together they are worth about this many independent points.
INDEPENDENT_POINTS = 400.0
INDEPENDENT_SECONDS = 2.0  # How long the network keeps making the same error.
OUTLIER_SIGMAS = 2.0
USUAL_ACCELERATION = 50.0  # m/s^2
FINGER_SIGMA = 0.25  # radians
FOCAL_SIGMA = 0.3  # of the logarithm
FLOW_SHARE = 1 / 3  # The flow sees each joint three times over.


@dataclass(frozen=True)
class Problem:
    """What stays fixed while a stage runs. `weights` share each frame's trust among its views and points."""

    model: PointModel
    points_px: Float[Tensor, "views frames 2 points"]
    precisions: Float[Tensor, "views frames points"]
    weights: Float[Tensor, "views frames 1"]
    intervals: Float[Tensor, " intervals"]
    pose_prior: PosePrior
    shape_prior: ShapePrior
    resting_pose: Float[Tensor, "54 3 3"]

    @classmethod
    def of(cls, observations: Observations, landmarks: int, pose_prior: PosePrior) -> "Problem":
        """On the first `landmarks` dense landmarks, and the body's keypoints."""
        everything = point_set("body")
        model = PointModel(PointSet(everything.landmarks[:landmarks], BODY_KEYPOINT_NAMES))
        used = [*range(landmarks), *everything.places(BODY_KEYPOINT_NAMES)]
        seen, hand = observations.seen, relaxed_hand(model.soma.joint_template)
        return cls(
            model,
            observations.points_px[:, :, used].mT.contiguous(),
            observations.sigmas_px[:, :, used] ** -2,
            (INDEPENDENT_POINTS / len(used) * seen / seen.sum(0).clamp(min=1))[..., None],
            torch.tensor(np.diff(observations.timestamps), dtype=torch.float32),
            pose_prior,
            ShapePrior.load(),
            whole_pose(torch.eye(3).repeat(BODY_JOINT_COUNT, 1, 1), hand, hand),
        )

    @property
    def independent_frames(self) -> float:
        """A prior on the whole take counts once against this many frames."""
        return 1 + float(self.intervals.sum()) / INDEPENDENT_SECONDS


@dataclass(frozen=True)
class Candidate:
    """A state, with the points that it puts in the world."""

    person: Parameters
    rig: Rig
    points: Float[Tensor, "frames 3 points"]

    @classmethod
    def of(cls, problem: Problem, state: State) -> "Candidate":
        return cls(state.person, state.rig, problem.model(state.person).vertices.mT)


Term = Callable[[Problem, Candidate], Tensor]


def squared_errors(problem: Problem, now: Candidate) -> Float[Tensor, "views frames points"]:
    """In sigmas; zero where a view saw nobody."""
    return (now.rig.project(now.points) - problem.points_px).square().sum(2) * problem.precisions


def reprojection(problem: Problem, now: Candidate) -> Tensor:
    """Equation 6, with Cauchy's tails, because a swapped limb is many sigmas out."""
    costs = OUTLIER_SIGMAS**2 / 2 * (squared_errors(problem, now) / OUTLIER_SIGMAS**2).log1p()
    return (problem.weights * costs.sum(-1, keepdim=True)).sum() / len(now.points)


def body_pose(problem: Problem, now: Candidate) -> Tensor:
    return -FLOW_SHARE * problem.pose_prior.log_prob(now.person.rotations[:, :BODY_JOINT_COUNT]).mean()


def resting_fingers(problem: Problem, now: Candidate) -> Tensor:
    """For small angles, the squared distance between two rotation matrices is twice the squared angle."""
    offsets = (now.person.rotations - problem.resting_pose)[:, BODY_JOINT_COUNT:]
    return offsets.square().sum((1, 2, 3)).mean() / (4 * FINGER_SIGMA**2)


def shape(problem: Problem, now: Candidate) -> Tensor:
    return -problem.shape_prior.log_prob(now.person.identity) / problem.independent_frames


def temporal(problem: Problem, now: Candidate) -> Tensor:
    """On acceleration, where the paper has velocity, which would shorten every movement. Linear for impacts."""
    steps = problem.intervals[:, None, None]
    accelerations = (now.points.diff(dim=0) / steps).diff(dim=0) * (2 / USUAL_ACCELERATION / (steps[1:] + steps[:-1]))
    return INDEPENDENT_POINTS * ((1 + accelerations.square().sum(1)).sqrt() - 1).mean(-1).sum() / len(now.points)


def usual_lens(problem: Problem, now: Candidate) -> Tensor:
    """The only camera term. The paper's, which holds cameras near their first guess, would pin a poor one."""
    zoom = (now.rig.focals_px / (USUAL_FOCAL * now.rig.sizes.amax(1))).log()
    return zoom.square().sum() / (2 * FOCAL_SIGMA**2) / problem.independent_frames
