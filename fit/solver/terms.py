"""The terms of equation 5. Each is a negative log-likelihood a frame, averaged over the take.

Errors are in sigmas, times in seconds, and views are averaged. So no weight depends on the resolution, the frame
rate or the number of views.
"""

from collections.abc import Callable

import torch
from jaxtyping import Float
from torch import Tensor

from fit.solver.ground import FOOT_POINTS
from fit.solver.intersections import face_solids
from fit.solver.problem import OUTLIER_SIGMAS, Candidate, Evidence, Problem
from fit.solver.state import USUAL_FOCAL
from fit.solver.stature import height_of
from soma.body.gaze import EYES, LOOK_SHAPES
from soma.body.skeleton import BODY_JOINT_COUNT, JOINT, JOINT_COUNT, mirror_pose
from soma.model import EXPRESSION_SIZE
from soma.network.targets import joints_of, target_of

SHIFT_POINTS = 30.0  # What the place of a hand or a face is worth.
FOCAL_SIGMA = 0.3  # of the logarithm
LONE_FOCAL_SIGMA = 0.15  # The networks flatten perspective, so one view's landmarks ask for too long a lens.
RADIAL_SIGMA = 0.02
DELAY_SIGMA = 0.1  # seconds
RADIAL_WORTH, ROOM_WORTH = 4.0, 32.0  # Against landmarks, whose errors are partly the same in every frame.
HEIGHT_SIGMA = 0.003  # metres, as are the next three
SLIDE_SIGMA = 0.0007
SINK_SIGMA = 0.003
INTERSECTION_SIGMA = 0.002
EXPRESSION_SIGMA = 0.15  # about the network's prediction
SPARSITY, BARRIER = 2.0, 1e5
USUAL_ACCELERATION = {"body": 50.0, "hand": 12.0, "face": 5.0}  # m/s^2
CALM_SHARE = 0.15  # Of the usual acceleration. Below it the term is a spring, which takes out jitter.
EXPRESSION_ACCELERATION = 60.0  # 1/s^2

# For each joint: its sigma about the network's prediction, in radians, and its usual acceleration, in rad/s^2.
POSE_SIGMAS = torch.full((JOINT_COUNT,), 0.4, dtype=torch.float32)
TURN_ACCELERATIONS = torch.full((JOINT_COUNT,), 60.0, dtype=torch.float32)
POSE_SIGMAS[0], POSE_SIGMAS[BODY_JOINT_COUNT:], POSE_SIGMAS[EYES] = torch.inf, 0.2, 0.1
TURN_ACCELERATIONS[[JOINT["neck"], JOINT["head"]]] = 20.0
OWN_SHAPES = [shape for shape in range(EXPRESSION_SIZE) if shape not in LOOK_SHAPES]

Term = Callable[[Problem, Candidate], Tensor]


def squared_errors(
    evidence: Evidence, now: Candidate
) -> tuple[Float[Tensor, "views frames points"], Float[Tensor, "views frames"]]:
    """In sigmas, and zero where a view saw nothing: each landmark's, and that of the shift that they share."""
    observed = torch.addcmul(evidence.points_px, evidence.velocities_px, -now.rig.delays[:, None, None, None])
    misses = now.rig.project(now.points.index_select(2, evidence.places)) - observed
    if evidence.shift_precisions is None:
        return misses.square().sum(2) * evidence.precisions, torch.zeros_like(evidence.shares)
    weights = evidence.precisions / evidence.precisions.sum(-1, keepdim=True).clamp(min=1e-20)
    shift = (misses * weights[:, :, None]).sum(-1, keepdim=True)
    return (misses - shift).square().sum(2) * evidence.precisions, shift.square().sum(
        (2, 3)
    ) * evidence.shift_precisions


def robust(squared: Tensor, reach: float = OUTLIER_SIGMAS) -> Tensor:
    """Half the square, with Cauchy's tails: a swapped limb, a blink or a step down is many sigmas out."""
    return reach**2 / 2 * (squared / reach**2).log1p()


def data_cost(evidence: Evidence, now: Candidate, loss: Callable[[Tensor, float], Tensor]) -> Tensor:
    errors, shifts = (loss(squared, evidence.outlier_sigmas) for squared in squared_errors(evidence, now))
    return (evidence.shares * (evidence.worth * errors.mean(-1) + SHIFT_POINTS * shifts)).sum() / len(now.points)


def reprojection(problem: Problem, now: Candidate) -> Tensor:
    """Equation 6."""
    return sum((data_cost(one, now, robust) for one in problem.evidence if not one.detected), torch.zeros(()))


def body_pose(problem: Problem, now: Candidate) -> Tensor:
    if "body" not in problem.parts or not (prior := problem.beliefs.pose_priors.get("body")):
        return torch.zeros(())
    return prior.energy(now.person.rotations[:, :BODY_JOINT_COUNT]).mean()


def hand_pose(problem: Problem, now: Candidate) -> Tensor:
    if problem.parts == ["face"]:
        return torch.zeros(())
    hands = torch.cat([now.person.rotations, mirror_pose(now.person.rotations)])[:, joints_of("left_hand")]
    return 2 * problem.beliefs.pose_priors["hand"].energy(hands).mean()


def predictions(problem: Problem, now: Candidate) -> Tensor:
    """The networks' pose and expression know of depth and shading, which landmarks do not tell."""
    predicted = problem.beliefs.predicted
    assert predicted.expression is not None
    # For small angles, the squared distance between two rotation matrices is twice the squared angle.
    turns = (now.person.rotations - predicted.rotations).square().sum((2, 3)) / (2 * POSE_SIGMAS**2)
    changes = (now.expression - predicted.expression)[:, OWN_SHAPES].square() / EXPRESSION_SIGMA**2
    return (robust(turns).sum() + robust(changes).sum()) / len(now.points)


def shape(problem: Problem, now: Candidate) -> Tensor:
    """One mixture covers the shapes of the body, the face and the hands, and what each says about the others."""
    return -problem.beliefs.shape_prior.log_prob(now.person.identity) / problem.independent_frames


def height(problem: Problem, now: Candidate) -> Tensor:
    if problem.beliefs.height is None:
        return torch.zeros(())
    return ((height_of(now.person.identity) - problem.beliefs.height) / HEIGHT_SIGMA).square() / 2


def expression(problem: Problem, now: Candidate) -> Tensor:
    """L1, rounded at zero for L-BFGS, and a quartic barrier outside 0 to 1."""
    values = now.expression[:, OWN_SHAPES]
    beyond = values - values.clamp(0, 1)
    return (SPARSITY * (values.square() + 0.03**2).sqrt() + BARRIER * beyond**4).sum() / len(values)


def intersection(problem: Problem, now: Candidate) -> Tensor:
    if "face" not in problem.parts:
        return torch.zeros(())
    depths = face_solids().depths(now.person.identity, now.expression)
    return (depths / INTERSECTION_SIGMA).square().sum() / (2 * len(depths))


def _accelerations(values: Float[Tensor, "frames ..."], intervals: Tensor) -> Tensor:
    steps = intervals.view(-1, *[1] * (values.ndim - 1))
    return (values.diff(dim=0) / steps).diff(dim=0) * (2 / (steps[1:] + steps[:-1]))


def temporal(problem: Problem, now: Candidate) -> Tensor:
    """On acceleration, where the paper has velocity, which would shorten every movement. Linear for impacts."""
    subject = problem.evidence[0]
    accelerations = _accelerations(now.points.index_select(2, subject.places), problem.intervals)
    squared = accelerations.square().sum(1) / USUAL_ACCELERATION[target_of(subject.part)] ** 2
    return subject.worth * ((CALM_SHARE**2 + squared).sqrt() - CALM_SHARE).mean(-1).sum() / len(now.points)


def steadiness(problem: Problem, now: Candidate) -> Tensor:
    """Fingers, eyes and lips can shake without moving far in the world."""
    turns = _accelerations(now.person.rotations[:, 1:], problem.intervals).square().sum((2, 3)) / 2
    changes = _accelerations(now.expression[:, OWN_SHAPES], problem.intervals) / EXPRESSION_ACCELERATION
    return (robust(turns / TURN_ACCELERATIONS[1:] ** 2).sum() + robust(changes.square()).sum()) / len(now.points)


def footing(problem: Problem, now: Candidate) -> Tensor:
    """A planted heel or toe stays where it is, and none goes below the floor."""
    if (ground := problem.beliefs.ground) is None:
        return torch.zeros(())
    feet = now.points[:, :, problem.points.places(FOOT_POINTS)].mT
    sunk = (-ground.clearances(feet)).relu() / SINK_SIGMA
    return ((ground.slides(feet) / SLIDE_SIGMA).square().sum() / 2 + ((1 + sunk.square()).sqrt() - 1).sum()) / len(feet)


def usual_lens(problem: Problem, now: Candidate) -> Tensor:
    """The paper's camera term, which holds cameras near their first guess, would pin a poor one."""
    zoom = (now.rig.focals_px / (USUAL_FOCAL * now.rig.sizes.amax(1))).log()
    bends = robust((now.rig.radials / RADIAL_SIGMA).square())  # Most lenses have next to none, and a few have much.
    sigma = FOCAL_SIGMA if len(zoom) > 1 else LONE_FOCAL_SIGMA
    return zoom.square().sum() / (2 * sigma**2) / problem.independent_frames + RADIAL_WORTH * bends.mean()


def clocks(problem: Problem, now: Candidate) -> Tensor:
    """Narrower for a few frames, in which a late clock looks like a shifted subject."""
    sigma = (problem.intervals.sum() / 4).clamp(DELAY_SIGMA / 5, DELAY_SIGMA)
    return (now.rig.delays / sigma).square().sum() / 2 / problem.independent_frames


def straight_lines(problem: Problem, now: Candidate) -> Tensor:
    """The views share one vertical and the same walls, and have the focal lengths that make the room square."""
    if (room := problem.beliefs.room) is None:
        return torch.zeros(())
    ups, precisions = room.ups(now.rig), room.up_sigmas**-2
    leans = (ups - precisions @ ups / precisions.sum()).square().sum(1) * precisions
    zooms = ((now.rig.focals_px / room.focals_px).log() / room.zoom_sigmas).square()
    skews = room.squareness(now.rig) / (room.wall_sigmas[:, None] ** 2 + room.wall_sigmas**2)
    # Linear tails, since errors of the landmarks pull on a focal length hard enough to escape Cauchy's.
    zooms = OUTLIER_SIGMAS**2 * ((1 + zooms / OUTLIER_SIGMAS**2).sqrt() - 1)
    return ROOM_WORTH * (robust(leans) + zooms + robust(skews).mean(1)).mean()
