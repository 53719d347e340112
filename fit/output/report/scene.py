"""What the 3D player draws, as JSON. Arrays are base64, in the types that player.js reads them as."""

import base64
from typing import Any

import numpy as np
import roma

from fit.output.surface import LEFT_COLOUR, RIGHT_COLOUR, TINTS, Surface
from fit.result import Result
from soma.body.kinematics import global_rotations
from soma.body.skeleton import PARENTS
from soma.formats.motion import Motion
from soma.geometry.cameras import Camera

_MOST_FRAMES = 10_000  # Or the page would be too large to open.


def _packed(values: Any, kind: str) -> str:
    return base64.b64encode(np.asarray(values).astype(kind).tobytes()).decode()


def _person(surface: Surface, motion: Motion, frames: slice) -> dict[str, Any]:
    person = motion.parameters.frame(frames)
    assert person.expression is not None
    turns = roma.rotmat_to_unitquat(global_rotations(person.rotations)).nan_to_num()
    return {
        "rest": _packed(surface.soma.rest_vertices(person.identity), "<f4"),
        "joints": _packed(surface.soma.rest_joints(person.identity), "<f4"),
        "turns": _packed((32767 * turns).round(), "<i2"),
        "places": _packed(person.translation, "<f4"),
        "expressions": _packed((255 * person.expression.nan_to_num().clamp(0, 1)).round(), "u1"),
    }


def _camera(camera: Camera, own_times: np.ndarray, times: np.ndarray) -> dict[str, Any]:
    """Its position and the directions to its image's corners: once, or for each frame if it moves."""
    corners = (
        np.array([[0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]]) * [*camera.size, 1] @ np.linalg.inv(camera.matrix).T
    )
    frames = [0] if camera.path is None else np.searchsorted(own_times + camera.time_offset, times - 1e-6).tolist()
    shapes = [np.vstack([one.position, corners @ one.rotation]) for one in map(camera.at, frames)]
    return {"name": camera.name, "shapes": _packed(shapes, "<f4")}


def scene(result: Result) -> dict[str, Any]:
    surface, times = Surface(result.part), result.people[0].motion.timestamps
    frames, (joints, weights) = slice(None, None, 1 + len(times) // _MOST_FRAMES), surface.skin()
    keypoints = np.concatenate([person.motion.keypoints[frames].reshape(-1, 3) for person in result.people])
    low, high = np.nanquantile(keypoints, [0, 1], axis=0)
    shapes = [(np.flatnonzero(np.abs(one).max(1) > 1e-4), one) for one in surface.soma.expression_basis.numpy()]
    return {
        "times": times[frames].round(6).tolist(),
        "centre": ((low + high) / 2).tolist(),
        "size": float(np.linalg.norm(high - low)),
        "floor": result.part == "body",
        "parents": PARENTS,
        "triangles": _packed(surface.triangles, "<u2"),
        "colours": _packed(surface.colours(LEFT_COLOUR, RIGHT_COLOUR), "u1"),
        "tints": TINTS.tolist(),
        "skinJoints": _packed(joints, "u1"),
        "skinWeights": _packed(weights, "<f4"),
        "shapes": [[_packed(moved, "<u2"), _packed((1e5 * one[moved]).round(), "<i2")] for moved, one in shapes],
        "people": [_person(surface, person.motion, frames) for person in result.people],
        "cameras": [_camera(*pair, times[frames]) for pair in zip(result.cameras, result.frame_times, strict=True)],
    }
