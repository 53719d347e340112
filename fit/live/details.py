"""The hands and the face, which are seen less often than the body, and later.

What is kept of them is relative to the body as it was in their picture, so it stays right while the body moves on.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from fit.data.detection import HANDS, Detection
from fit.live.lens import Lens
from fit.live.linkage import Linkage, resting_pose
from fit.live.rotations import interpolated, to_vectors
from fit.live.solver import Problem
from fit.settings import SETTINGS
from soma.body.gaze import EYES
from soma.body.parts import joints_of
from soma.body.skeleton import BODY_JOINT_COUNT, JOINT, PARENTS
from soma.landmarks.points import point_set
from soma.model import EXPRESSION_SIZE

_HEAD = JOINT["head"]
_REMEMBERED_PICTURES = 256


@dataclass(frozen=True)
class _Hand:
    """As it was last seen."""

    wrist: Float[np.ndarray, "3 3"] | None  # None if no wrist turns so.
    fingers: Float[np.ndarray, "15 3 3"]


@dataclass(frozen=True)
class _Face:
    """As it was last seen."""

    R_camera_head: Float[np.ndarray, "3 3"] | None  # Of a close-up, whose body tells little of it.
    correction: Float[np.ndarray, "3 3"]  # To the rotation that the body gives the head.
    eyes: Float[np.ndarray, "2 3 3"]
    expression: Float[np.ndarray, " expressions"]


class Details:
    """Adds them to a body's pose. What has not been seen for a while comes to rest."""

    def __init__(self) -> None:
        landmarks = SETTINGS.live.hand_landmarks
        self._linkages = {part: Linkage(part, landmarks, point_set(part).keypoint_names) for part in HANDS}
        self._rest = resting_pose()
        self.forget()

    def forget(self) -> None:
        self._bodies: deque[tuple[float, np.ndarray]] = deque(maxlen=_REMEMBERED_PICTURES)
        self._hands: dict[str, _Hand] = {}
        self._face: _Face | None = None
        self._came_at: dict[str, float] = {}

    def add_body(self, seconds: float, R_camera_joint: Float[np.ndarray, "22 3 3"]) -> None:
        self._bodies.append((seconds, R_camera_joint))

    def add(self, seen_seconds: float, detection: Detection, lens: Lens) -> None:
        self._came_at[detection.part], _ = self._bodies[-1]
        _, R_camera_joint = min(self._bodies, key=lambda body: abs(body[0] - seen_seconds))
        if detection.part == "face":
            self._face = self._face_of(detection, lens, R_camera_joint)
        else:
            self._hands[detection.part] = self._hand_of(detection, lens, R_camera_joint)

    def _hand_of(self, hand: Detection, lens: Lens, R_camera_joint: np.ndarray) -> _Hand:
        sigmas = np.full(len(hand.rotations), SETTINGS.terms.finger_sigma_radians)
        problem = Problem(self._linkages[hand.part], lens, hand, hand.rotations, sigmas)
        pose, _ = problem.solved(problem.first_guess(), SETTINGS.live.first_steps)
        wrist = R_camera_joint[PARENTS[joints_of(hand.part)[0]]].T @ pose.rotations[0]
        is_possible = (
            np.linalg.norm(to_vectors(wrist)) < SETTINGS.terms.most_wrist_radians
            and wrist[0, 0] > SETTINGS.terms.least_wrist_cosine
        )
        return _Hand(wrist if is_possible else None, pose.rotations[1:])

    def _face_of(self, face: Detection, lens: Lens, R_camera_joint: np.ndarray) -> _Face:
        R_camera_head = lens.toward(face.points_px) @ face.rotations[0]
        correction = R_camera_joint[_HEAD].T @ R_camera_head
        if self._face is not None:
            correction = interpolated(self._face.correction, correction, 0.5)  # Every other crop is mirrored.
        if face.masked or np.sqrt(face.points_px.var(0).sum()) < SETTINGS.tracking.expressive_face_spread_px:
            return _Face(None, correction, self._rest[EYES], np.zeros(EXPRESSION_SIZE))
        is_close = face.extent_px > SETTINGS.live.close_up_face_share * min(lens.size)
        return _Face(R_camera_head if is_close else None, correction, face.rotations[1:], face.expression)

    def shares(self, seconds: float) -> dict[str, float]:
        """For each part that is not at rest: from 1 while it is seen, toward 0."""
        hold = SETTINGS.live.hold_seconds
        shares = {part: min(1.0, 2 - (seconds - came_at) / hold) for part, came_at in self._came_at.items()}
        return {part: share for part, share in shares.items() if share > 0}

    def whole(
        self, seconds: float, body: Float[np.ndarray, "22 3 3"], R_camera_neck: Float[np.ndarray, "3 3"]
    ) -> tuple[Float[np.ndarray, "54 3 3"], Float[np.ndarray, " expressions"]]:
        """All the joints' rotations, and the expression."""
        rotations = np.concatenate([body, self._rest[BODY_JOINT_COUNT:]])
        expression = np.zeros(EXPRESSION_SIZE)
        for part, share in self.shares(seconds).items():
            joints = joints_of(part)
            root = rotations[joints[0]]
            if part == "face":
                assert self._face is not None
                face = self._face
                root = root @ face.correction if face.R_camera_head is None else R_camera_neck.T @ face.R_camera_head
                seen = np.concatenate([root[None], face.eyes])
                expression = share * face.expression
            else:
                hand = self._hands[part]
                seen = np.concatenate([(root if hand.wrist is None else hand.wrist)[None], hand.fingers])
            rotations[joints] = seen if share == 1 else interpolated(rotations[joints], seen, share)
        return rotations, expression
