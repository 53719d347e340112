"""From what the tracker knows to a whole, smooth person in the world."""

from dataclasses import dataclass

import numpy as np
import torch
from jaxtyping import Float

from fit.live.body import BodySolver
from fit.live.details import Details
from fit.live.ground import Ground
from fit.live.lens import Lens
from fit.live.linkage import Identity, Pose
from fit.live.picture import Picture
from fit.live.smoothing import RotationFilter, VectorFilter
from fit.live.tracker import Tracked
from fit.settings import SETTINGS
from soma.body.gaze import with_lids_following
from soma.body.names import KEYPOINT_NAMES
from soma.body.skeleton import BODY_JOINT_COUNT, JOINT, JOINT_COUNT, JOINT_NAMES, SIDES
from soma.geometry.cameras import Camera, intrinsics
from soma.priors.shape import ShapePrior

_WRISTS = [JOINT[f"{side}_wrist"] for side in SIDES]
_NECK = JOINT["neck"]
_IS_TRUNK = [name.endswith(("pelvis", "spine1", "spine2", "spine3", "neck", "collar")) for name in JOINT_NAMES]


@dataclass(frozen=True)
class Person:
    """The model's parameters at one picture, in the world of `camera`."""

    identity: Identity
    rotations: Float[np.ndarray, "54 3 3"]
    translation: Float[np.ndarray, " 3"]
    expression: Float[np.ndarray, " expressions"]
    camera: Camera
    sigmas_metres: Float[np.ndarray, " 133"]  # Of the keypoints, by the body's network.
    seen_parts: frozenset[str]  # The other details are at rest.


class Poser:
    """Takes the pictures in their order."""

    def __init__(self, prior: ShapePrior, height: float | None, subject: Identity | None) -> None:
        settings = SETTINGS.live
        self._body = BodySolver(prior, height, subject)
        self._details = Details()
        self._ground = Ground()
        is_detail = [joint >= BODY_JOINT_COUNT or joint in _WRISTS for joint in range(JOINT_COUNT)]
        self._rotations = RotationFilter(
            [settings.detail_smoothing if one else settings.body_smoothing for one in is_detail]
        )
        self._position = VectorFilter([settings.direction_smoothing, settings.depth_smoothing])
        self._expression = VectorFilter([settings.expression_smoothing])
        self._seconds = 0.0
        self._R_camera_neck = np.eye(3)  # As it was last smoothed.

    def pose(self, picture: Picture, tracked: Tracked) -> Person:
        step_seconds = 0.0 if tracked.is_new else picture.seconds - self._seconds
        self._seconds = picture.seconds
        if tracked.is_new:
            for one in (self._details, self._ground, self._rotations, self._position, self._expression):
                one.forget()
        lens = Lens(picture.size)
        body = self._body.solve(picture.seconds, step_seconds, tracked, lens)
        self._details.add_body(picture.seconds, body.posed.joint_rotations)
        for seconds, detection in tracked.details:
            self._details.add(seconds, detection, lens)
        if tracked.is_new:
            self._R_camera_neck = body.posed.joint_rotations[_NECK]
        rotations, expression = self._details.whole(picture.seconds, body.pose.rotations, self._R_camera_neck)

        trust = min(1.0, SETTINGS.live.sure_uncertainty / tracked.body.uncertainty) ** 2
        rotations = self._rotations(rotations, step_seconds, np.where(_IS_TRUNK, trust, 1.0)[:, None])
        expression = self._expression(expression[:, None], step_seconds)[:, 0]
        expression = with_lids_following(torch.from_numpy(expression), torch.from_numpy(rotations)).numpy()
        pelvis = self._smoothed_position(body.pose.translation, step_seconds, trust)

        posed = self._body.linkage.posed(Pose(rotations[:BODY_JOINT_COUNT], pelvis))
        self._R_camera_neck = posed.joint_rotations[_NECK]
        T_world_camera = self._ground.update(posed, body.feet, step_seconds)
        R_world_camera, camera_position = T_world_camera[:, :3], T_world_camera[:, 3]
        matrix = intrinsics(lens.focal_px, lens.size)
        return Person(
            self._body.shape.identity,
            np.concatenate([R_world_camera @ rotations[:1], rotations[1:]]),
            R_world_camera @ pelvis + camera_position,
            expression,
            Camera(lens.size, matrix, R_world_camera.T, -R_world_camera.T @ camera_position),
            sigmas_metres=tracked.body.inflated_sigmas_px[-len(KEYPOINT_NAMES) :] * pelvis[2] / lens.focal_px,
            seen_parts=frozenset(self._details.shares(picture.seconds)),
        )

    def _smoothed_position(
        self, pelvis: Float[np.ndarray, " 3"], step_seconds: float, trust: float
    ) -> Float[np.ndarray, " 3"]:
        """Its direction and its depth apart, since the depth has far more jitter."""
        depth = max(pelvis[2], SETTINGS.solver.nearest_metres)
        slopes, (depth, _) = self._position(np.array([pelvis[:2] / depth, [depth, 0]]), step_seconds, trust)
        return depth * np.append(slopes, 1)
