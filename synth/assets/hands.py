"""Recorded hands (WebXR joints in JSON, or MediaPipe landmarks in CSV), fitted to SOMA within its joints' limits."""

from pathlib import Path

import numpy as np
import roma
import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import normalize

from soma.body import hand_poses
from soma.errors import InputError
from soma.landmarks.points import PointModel, PointSet, point_set
from soma.model import IDENTITY_SIZE, Parameters
from soma.runtime.library_files import cache_path
from soma.runtime.storage import read_arrays, read_json, write_arrays
from synth.assets.tables import Table

_WEBXR_JOINTS = (
    "wrist",
    *(f"thumb-{joint}" for joint in ("metacarpal", "phalanx-proximal", "phalanx-distal", "tip")),
    *(
        f"{finger}-finger-{joint}"
        for finger in ("index", "middle", "ring", "pinky")
        for joint in ("phalanx-proximal", "phalanx-intermediate", "phalanx-distal", "tip")
    ),
)
_PALM, _TIPS = [0, 5, 9, 13, 17], [4, 8, 12, 16, 20]
_MOST_FRAMES = 500  # of one file, whose frames are much alike
_WORST_FIT = 0.45  # radians, between a bone and its recording, on average


def _left_keypoints(rotations: Float[Tensor, "poses 15 3 3"], model: PointModel) -> Float[Tensor, "poses 21 3"]:
    pose = hand_poses.whole_pose(torch.eye(3).repeat(22, 1, 1), rotations, torch.eye(3).repeat(15, 1, 1))
    return model(Parameters(torch.zeros(IDENTITY_SIZE), pose, torch.zeros(len(pose), 3))).vertices


def _keypoint_model() -> PointModel:
    return PointModel(PointSet(np.zeros(0, int), point_set("left_hand").keypoint_names))


def read_webxr(path: Path) -> Float[np.ndarray, "poses 21 3"] | None:
    """None if the file is about something else."""
    content = read_json(path)
    if not isinstance(content, dict) or not {"joints", "poses"} <= content.keys():
        return None
    try:
        order = [content["joints"].index(name) for name in _WEBXR_JOINTS]
        points = np.array([pose["positions"] for pose in content["poses"]], np.float32)[:, order].reshape(-1, 21, 3)
        points[[pose["handedness"] == "right" for pose in content["poses"]], :, 0] *= -1
    except (ValueError, KeyError, TypeError, IndexError, AttributeError) as error:
        raise InputError(f"{path}: not a list of WebXR hand poses ({error!r})") from error
    if not np.isfinite(points).all():
        raise InputError(f"{path}: holds a value that is not finite")
    return points


def holds_hands(table: Table) -> bool:
    return all(f"{axis}{point}" in table.header for point in range(21) for axis in "xyz")


def read_mediapipe(table: Table) -> Float[np.ndarray, "poses 21 3"]:
    """Such files state neither the image's shape, of which x, y and z are fractions, nor which hand it is."""
    points = table.numbers([f"{axis}{point}" for point in range(21) for axis in "xyz"]).reshape(-1, 21, 3)
    points = points[:: 1 + len(points) // _MOST_FRAMES]
    palm = _left_keypoints(torch.eye(3).repeat(1, 15, 1, 1), _keypoint_model())[0, _PALM].numpy()

    def misfit(aspect: float) -> float:
        theirs, ours = (
            np.linalg.norm(some[..., 0, :] - some[..., 2, :], axis=-1)
            / np.linalg.norm(some[..., 1, :] - some[..., 4, :], axis=-1).clip(1e-6)
            for some in (points[:, _PALM] * [aspect, 1, aspect], palm)
        )
        return float(np.abs(theirs - ours).mean())

    aspect = min((9 / 16, 3 / 4, 1, 4 / 3, 16 / 9), key=misfit)
    points = (points - points[:, :1]) * np.array([aspect, 1, aspect], np.float32)
    palm_side = np.cross(points[:, 17], points[:, 5])  # Fingers only bend toward the palm.
    points[(palm_side * points[:, _TIPS].mean(1)).sum(1) < 0, :, 0] *= -1
    return points


def fit_hands(points: Float[np.ndarray, "poses 21 3"]) -> Float[np.ndarray, "fitted 21"]:
    """Values for `left_hand_pose`. Bones match in direction, so that sizes and units do not matter."""
    model, least, most = _keypoint_model(), torch.tensor(hand_poses.LEAST), torch.tensor(hand_poses.MOST)
    flat = _left_keypoints(torch.eye(3).repeat(1, 15, 1, 1), model)[:, _PALM].expand(len(points), -1, -1)
    recorded = torch.tensor(points, dtype=torch.float32)
    turn, _, scale = roma.rigid_points_registration(recorded[:, _PALM], flat, compute_scaling=True)
    recorded = (scale[:, None, None] * recorded @ turn.mT).nan_to_num(0, 0, 0)

    def bones(hands: Tensor) -> Tensor:
        return normalize(hands[:, 1:].unflatten(1, (5, 4)).diff(dim=2), dim=-1)

    values = torch.full((len(points), 21), 0.3, requires_grad=True)
    optimiser = torch.optim.Adam([values], 0.06)
    for _ in range(80):
        optimiser.zero_grad()
        fitted = _left_keypoints(hand_poses.left_hand_pose(model.soma.joint_template, values), model)
        misses = (bones(fitted) - bones(recorded)).square().sum(-1)
        ours, theirs = (hands[:, _TIPS[1:]] - hands[:, _TIPS[:1]] for hands in (fitted, recorded))
        touching = (1 - theirs.norm(dim=-1) / 0.05).clamp(min=0)  # A pinch must stay one.
        pinch = touching * ((ours - theirs) / 0.02).square().sum(-1)
        (misses.sum() + pinch.sum() + 0.003 * (values - 0.5).square().sum()).backward()
        optimiser.step()
        values.data.clamp_(least, most)
    return values.detach()[misses.sqrt().mean((1, 2)) < _WORST_FIT].numpy()


def fitted_hands(path: Path, points: Float[np.ndarray, "poses 21 3"]) -> Float[np.ndarray, "fitted 21"]:
    cache = cache_path("hands2", [path])
    if not cache.exists():
        write_arrays(cache, 1, {"values": fit_hands(points)})
    if not len(values := read_arrays(cache, 1)["values"]):
        raise InputError(f"{path}: no hand in it is one that a person can make")
    return values
