"""Where a posed body is before each camera, by perspective-n-point."""

from typing import NamedTuple

import cv2
import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor

from fit.data.observations import Observations
from fit.settings import SETTINGS
from soma.geometry.cameras import intrinsics
from soma.geometry.rotations import shortest_turn
from soma.landmarks.points import PointModel, PointSet, point_set
from soma.model import Parameters
from soma.network.targets import joints_of

_NO_DISTORTION = np.zeros(4)


class _Pose(NamedTuple):
    """From a body to a camera, as OpenCV has it."""

    rotation_vector: Float[np.ndarray, "3 1"]
    translation: Float[np.ndarray, "3 1"]


class RootedPoints(NamedTuple):
    """Some of a part's points about its root joint."""

    points: Float[Tensor, "frames points 3"]
    root: Float[Tensor, "frames 3"]
    indices: Int[np.ndarray, " points"]  # Among the part's.


def rooted_points(part: str, person: Parameters) -> RootedPoints:
    points = point_set(part)
    if part == "body":
        indices = np.arange(SETTINGS.solver.pnp_landmarks)
        posed = PointModel(PointSet(points.landmarks[indices], ()))(person)
    else:
        indices = np.array(points.places(points.keypoint_names))
        posed = PointModel(points)(person)
    root = posed.joints[:, joints_of(part)[0]]
    return RootedPoints(posed.vertices[:, indices] - root[:, None], root, indices)


def _as_predicted(body: np.ndarray, rays: np.ndarray, predicted: Tensor) -> tuple[_Pose, float]:
    """With the network's rotation, at the distance that gives the body its size in the image; and that distance."""
    toward = shortest_turn(torch.tensor([0.0, 0, 1]), torch.tensor(rays.mean(0)).float())
    rotation = (toward @ predicted).double().numpy()
    distance = float(np.sqrt((body @ rotation[:2].T).var(0).sum() / max(rays.var(0).sum(), 1e-9)))
    translation = distance * rays.mean(0) - rotation @ body.mean(0)
    return _Pose(cv2.Rodrigues(rotation)[0], translation[:, None]), distance


def _pnp(body: np.ndarray, pixels: np.ndarray, sigmas: np.ndarray, matrix: np.ndarray, predicted: Tensor) -> np.ndarray:
    """The 4 x 4 transform from body to camera. A flat body has two solutions, and the network knows which is right."""
    surest = sigmas.argsort()[: np.clip(np.isfinite(sigmas).sum(), len(sigmas) // 3, 3 * len(sigmas) // 4)]
    body = body[surest].astype(float)
    pixels = pixels[surest].astype(float)
    rays = np.column_stack([pixels, np.ones(len(pixels))]) @ np.linalg.inv(matrix).T
    guess, distance = _as_predicted(body, rays, predicted)

    def error_px(pose: _Pose) -> float:
        projected = cv2.projectPoints(body, *pose, matrix, _NO_DISTORTION)[0][:, 0]
        return float(np.linalg.norm(projected - pixels, axis=1).mean())

    def at_a_likely_distance(pose: _Pose) -> bool:
        return bool(distance / 4 < pose.translation[2, 0] < 4 * distance)

    candidates = [(error_px(guess), guess)]
    start = guess.rotation_vector.copy(), guess.translation.copy()
    refined = _Pose(*cv2.solvePnPRefineLM(body, pixels, matrix, _NO_DISTORTION, *start))
    if at_a_likely_distance(refined):
        candidates.append((error_px(refined), refined))
    if pixels.std(0).min() > 0.01 * matrix[0, 0]:  # SQPnP refuses points that are close together.
        _, rotations, translations, _ = cv2.solvePnPGeneric(
            body, pixels, matrix, _NO_DISTORTION, flags=cv2.SOLVEPNP_SQPNP
        )
        for pose in filter(at_a_likely_distance, map(_Pose, rotations, translations)):
            candidates.append((SETTINGS.solver.unpredicted_pose_cost * error_px(pose), pose))
    _, best = min(candidates, key=lambda candidate: candidate[0])
    return np.block([[cv2.Rodrigues(best.rotation_vector)[0], best.translation], [np.zeros(3), 1]])


@torch.no_grad()
def body_in_cameras(
    observations: Observations, person: Parameters, focals_px: Float[Tensor, " views"]
) -> Float[Tensor, "views frames 4 4"]:
    """From the root of a `predicted_person` to each camera, wherever it saw them."""
    part = observations.main
    bodies, _, used = rooted_points(observations.followed, person)
    T_camera_body = torch.eye(4).repeat(*part.seen.shape, 1, 1)
    sigmas_px = part.sigmas_px.where(part.clear, torch.inf)
    for view, frame in part.seen.nonzero().tolist():
        pixels = part.points_px[view, frame, used].numpy()
        sigmas = sigmas_px[view, frame, used].numpy()
        matrix = intrinsics(float(focals_px[view]), observations.sizes[view])
        found = _pnp(bodies[frame].numpy(), pixels, sigmas, matrix, part.rotations[view, frame, 0])
        T_camera_body[view, frame] = torch.tensor(found)
    return T_camera_body
