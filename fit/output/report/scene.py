"""What the 3D player draws, as JSON for posing.js and stage.js."""

import base64
import math
from typing import Any

import numpy as np
import roma
import torch

from fit.output.report.packing import packed
from fit.output.surface import LEFT_COLOUR, RIGHT_COLOUR, TINTS, Surface
from fit.result import Result
from fit.settings import SETTINGS
from soma.body.kinematics import global_rotations
from soma.body.names import EXPRESSION_NAMES
from soma.body.skeleton import HAND_JOINTS, JOINT, JOINT_COUNT, JOINT_NAMES, PARENTS
from soma.formats.motion import Motion
from soma.geometry.cameras import Camera
from soma.model import Parameters

_FRAMES_AT_ONCE = 1024
_STEPS_A_RADIAN, _STEPS_A_METRE = 10_000, 100_000
_LEAST_MOVE_METRES = 1e-4  # A vertex that an expression moves less than this is left out of it.
# One frame of a person. Its size is a multiple of 3, so the page can decode any one frame of the base64 on its own.
_POSE = np.dtype(
    [
        ("translation", "<f4", 3),
        ("rotations", "<i2", (JOINT_COUNT, 3)),  # To the world, as rotation vectors.
        ("expression", "u1", len(EXPRESSION_NAMES)),
        ("padding", "u1", 2),
    ]
)


def _poses(person: Parameters) -> str:
    assert person.expression is not None
    poses = np.zeros(len(person.translation), _POSE)
    vectors = roma.rotmat_to_rotvec(global_rotations(person.rotations)).nan_to_num()
    poses["translation"] = person.translation
    poses["rotations"] = (_STEPS_A_RADIAN * vectors).round()
    poses["expression"] = (255 * person.expression.nan_to_num().clamp(0, 1)).round()
    return base64.b64encode(poses.tobytes()).decode()


def _person(surface: Surface, motion: Motion, stride: int) -> dict[str, Any]:
    pieces = torch.arange(0, len(motion.timestamps), stride).split(_FRAMES_AT_ONCE)
    identity = motion.parameters.identity
    return {
        "rest": packed(surface.soma.rest_vertices(identity), "<f4"),
        "joints": packed(surface.soma.rest_joints(identity), "<f4"),
        "poses": "".join(_poses(motion.parameters.frame(frames)) for frames in pieces),
    }


def _camera(camera: Camera, own_times: np.ndarray, times: np.ndarray) -> dict[str, Any]:
    """Its position and the directions to its image's corners: once, or for each of the times if it moves."""
    width, height = camera.size
    corners_px = np.array([[0, 0, 1], [width, 0, 1], [width, height, 1], [0, height, 1]])
    frames = [0] if camera.path is None else np.searchsorted(own_times + camera.time_offset, times - 1e-6).tolist()
    shapes = [
        np.vstack([one.position, corners_px @ np.linalg.inv(one.matrix).T @ one.rotation])
        for one in map(camera.at, frames)
    ]
    return {"name": camera.name, "shapes": packed(shapes, "<f4")}


def _expression(offsets: np.ndarray) -> dict[str, str]:
    moved = np.flatnonzero(np.abs(offsets).max(1) > _LEAST_MOVE_METRES)
    return {"vertices": packed(moved, "<u2"), "offsets": packed((_STEPS_A_METRE * offsets[moved]).round(), "<i2")}


def _bones(part: str) -> list[int]:
    """The joints at which the part's bones end."""
    if part == "body":
        return list(range(1, JOINT_COUNT))
    if part == "face":
        return [JOINT["head"], JOINT["left_eye"], JOINT["right_eye"]]
    return list(range(JOINT_COUNT)[HAND_JOINTS[part.removesuffix("_hand")]])


def _extent(result: Result) -> dict[str, Any]:
    """The box about the whole take, and the height of a box about the person alone."""
    lows, highs, heights = [], [], []
    for person in result.people:
        present = np.flatnonzero(person.motion.present)
        keypoints = person.motion.keypoints[present[:: 1 + len(present) // _FRAMES_AT_ONCE]]
        low, high = np.nanmin(keypoints, 1), np.nanmax(keypoints, 1)
        lows.append(low.min(0))
        highs.append(high.max(0))
        heights.append(np.linalg.norm(high - low, axis=1).max())
    low, high = np.min(lows, 0), np.max(highs, 0)
    return {
        "centre": ((low + high) / 2).tolist(),
        "size": float(np.linalg.norm(high - low)),
        "personSize": float(max(heights)),
    }


def scene(result: Result) -> dict[str, Any]:
    surface = Surface(result.part)
    times = result.people[0].motion.timestamps
    stride = math.ceil(len(times) * len(result.people) / SETTINGS.output.most_report_poses)
    skin_joints, skin_weights = surface.skin()
    cameras = zip(result.cameras, result.frame_times, strict=True)
    return {
        **_extent(result),
        "times": packed(times, "<f8"),
        "stride": stride,
        "poseBytes": _POSE.itemsize,
        "stepsARadian": _STEPS_A_RADIAN,
        "stepsAMetre": _STEPS_A_METRE,
        "part": result.part,
        "jointNames": JOINT_NAMES,
        "parents": PARENTS,
        "bones": _bones(result.part),
        "triangles": packed(surface.triangles, "<u2"),
        "colours": packed(surface.colours(LEFT_COLOUR, RIGHT_COLOUR), "u1"),
        "sideColours": {"left": LEFT_COLOUR, "right": RIGHT_COLOUR},
        "tints": TINTS.tolist(),
        "skinJoints": packed(skin_joints, "u1"),
        "skinWeights": packed(skin_weights, "<f4"),
        "expressions": [_expression(offsets) for offsets in surface.soma.expression_basis.numpy()],
        "people": [_person(surface, person.motion, stride) for person in result.people],
        "cameras": [_camera(camera, own_times, times[::stride]) for camera, own_times in cameras],
    }
