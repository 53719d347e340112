"""The body's pose in each picture, from its pose in the last."""

from dataclasses import dataclass

import numpy as np

from fit.data.detection import Detection
from fit.live.feet import Feet
from fit.live.identity import IdentityEstimate
from fit.live.lens import Lens
from fit.live.linkage import Identity, Linkage, Pose, Posed
from fit.live.rotations import from_vectors
from fit.live.solver import Anchors, Problem
from fit.live.tracker import Tracked
from fit.live.trend import Trend
from fit.settings import SETTINGS
from soma.body.names import BODY_KEYPOINT_NAMES
from soma.body.skeleton import BODY_JOINT_COUNT, JOINT, SIDES
from soma.priors.shape import ShapePrior

# Each joint of a leg, and the keypoint that shows its rotation.
_SHOWN_BY = {
    JOINT[f"{side}_{joint}"]: f"{side}_{keypoint}"
    for side in SIDES
    for joint, keypoint in (("hip", "knee"), ("knee", "ankle"), ("ankle", "big_toe"), ("foot", "big_toe"))
}


def _resting_joints(body: Detection, lens: Lens) -> dict[int, np.ndarray]:
    """Legs that are out of frame stand straight. In a close-up the back does too, and such arms hang."""
    shown = dict(zip(BODY_KEYPOINT_NAMES, lens.shows(body, BODY_KEYPOINT_NAMES), strict=True))
    resting = {joint: np.eye(3) for joint, keypoint in _SHOWN_BY.items() if not shown[keypoint]}
    if any(shown[f"{side}_{name}"] for side in SIDES for name in ("hip", "knee", "ankle")):
        return resting
    resting |= {JOINT[name]: np.eye(3) for name in ("spine1", "spine2")}
    for side, downward in zip(SIDES, (-1, 1), strict=True):
        if not shown[f"{side}_elbow"] and not shown[f"{side}_wrist"]:
            hanging = np.array([0, 0, downward * SETTINGS.live.hanging_arm_radians])
            resting[JOINT[f"{side}_shoulder"]] = from_vectors(hanging)
            resting |= {JOINT[f"{side}_{name}"]: np.eye(3) for name in ("collar", "elbow", "wrist")}
    return resting


@dataclass(frozen=True)
class SolvedBody:
    """In the camera's frame."""

    pose: Pose
    posed: Posed
    feet: Feet


class BodySolver:
    """Takes the pictures in their order, and learns the person's shape from them."""

    def __init__(self, prior: ShapePrior, height: float | None, subject: Identity | None) -> None:
        self.linkage = Linkage("body", SETTINGS.live.body_landmarks, BODY_KEYPOINT_NAMES)
        self.shape = IdentityEstimate(self.linkage, prior, height, subject)
        self._trend = Trend()
        self._last: SolvedBody | None = None

    def _problem(self, body: Detection, lens: Lens, anchors: Anchors | None) -> Problem:
        settings = SETTINGS.live
        expected = body.rotations.copy()
        sigmas = np.full(BODY_JOINT_COUNT, settings.body_pose_sigma_radians)
        for joint, rotation in _resting_joints(body, lens).items():
            expected[joint] = rotation
            sigmas[joint] = settings.hidden_limb_sigma_radians
        return Problem(self.linkage, lens, body, expected, sigmas, anchors)

    def solve(self, seconds: float, step_seconds: float, tracked: Tracked, lens: Lens) -> SolvedBody:
        settings = SETTINGS.live
        body = self._trend.at(seconds, tracked)
        last = None if tracked.is_new else self._last
        if last is None:
            feet = Feet.of(tracked, lens, depth=0.0, step_seconds=0.0)
            problem = self._problem(body, lens, anchors=None)
            pose, _ = problem.solved(problem.first_guess(), settings.first_steps)
        else:
            feet = Feet.of(tracked, lens, last.pose.translation[2], step_seconds)
            problem = self._problem(body, lens, feet.anchors(last.posed.points, step_seconds))
            pose, energy = problem.solved(last.pose, settings.steps if tracked.is_detected else 1)
            if tracked.is_detected and problem.strays(pose):
                rival, its_energy = problem.solved(problem.first_guess(), settings.first_steps)
                if its_energy < energy:
                    pose = rival
        if tracked.is_detected:
            self.shape.add(problem, pose)
        self._last = SolvedBody(pose, self.linkage.posed(pose), feet)
        return self._last
