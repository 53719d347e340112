"""Where cameras stand, and what is hidden from them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from jaxtyping import Bool, Float

from soma.body.skeleton import JOINT
from soma.formats.dataset import Segment
from soma.geometry.cameras import Camera, intrinsics, look_at
from synth.body import PosedBody
from synth.sample.draws import direction, log_uniform, pick
from synth.sample.fixtures import heading
from synth.sample.solids import unit
from synth.scene import Mesh, Strands

# For each part: the camera's distance in the part's radii, and how much of the frame the part spans.
# "hands" frames a left hand that meets the right, and "pointing" one whose fingers point at the camera.
_DISTANCES = {"body": (2, 10), "face": (4.5, 35), "left_hand": (3, 25), "hands": (5, 25), "pointing": (3, 25)}
_SPANS = {
    "body": (0.78, 0.9),
    "face": (0.52, 0.64),
    "left_hand": (0.62, 0.76),
    "hands": (0.45, 0.6),
    "pointing": (0.55, 0.72),
}
_USUAL_CAMERA_SHARE = 0.55  # of bodies: from where people put cameras, and the others from anywhere


def _usual_position(rng: np.random.Generator, posed: PosedBody, centre: np.ndarray, radius: float) -> np.ndarray:
    """Between hip and eye level, or high in a room's corner; and often square to the person's side or front."""
    turn = (
        pick(rng, (np.pi / 2, -np.pi / 2, 0.0)) + rng.normal(0, 0.2)
        if rng.random() < 0.5
        else rng.uniform(0, 2 * np.pi)
    )
    position = centre + radius * log_uniform(rng, 2.2, 8) * direction(heading(posed) + turn, 0)
    position[2] = rng.uniform(0.75, 1.75) if rng.random() < 0.78 else rng.uniform(2.2, 3.2)
    return position


def _viewpoint(rng: np.random.Generator, part: str, posed: PosedBody) -> np.ndarray:
    if part == "left_hand":
        # Mostly toward the palm or the back, as hands are shown to a camera, and seldom from up the arm.
        return posed.rotations[JOINT["left_wrist"]] @ unit(
            rng.normal([0.2, pick(rng, (-1.3, -1.3, 0, 1.3)), 0], [0.6, 0.6, 0.85])
        )
    if part == "pointing":  # From beyond the knuckles, or beyond the tip of the index finger.
        wrist, base, last = posed.joints[[JOINT["left_wrist"], JOINT["left_index1"], JOINT["left_index3"]]]
        return unit(unit(pick(rng, (base, last)) - wrist) + rng.normal(0, 0.3, 3))
    if part == "hands":
        ahead, left, up = direction(rng.normal(0, 0.65), rng.normal(0.15, 0.35))
        return posed.rotations[JOINT["spine3"]] @ [left, up, ahead]
    if part == "face":
        turn = rng.normal(0, 0.55) if rng.random() < 0.82 else rng.uniform(-1.8, 1.8)
        ahead, left, up = direction(turn, rng.normal(0, 0.22 if rng.random() < 0.85 else 0.5))
        return posed.rotations[JOINT["head"]] @ [left, up, ahead]
    elevation = rng.normal(0.15, 0.27) if rng.random() < 0.88 else rng.uniform(-0.7, 1.35)
    return direction(rng.uniform(0, 2 * np.pi), elevation)


def upper_body(
    rng: np.random.Generator, posed: PosedBody, points: Float[np.ndarray, "points 3"]
) -> Float[np.ndarray, "kept 3"]:
    """The points above a level between the thighs and the chest. All of them, unless the trunk is upright."""
    pelvis, neck = posed.joints[[JOINT["pelvis"], JOINT["neck"]]]
    if unit(neck - pelvis)[2] < 0.75:
        return points
    return points[points[:, 2] > pelvis[2] + rng.uniform(-0.3, 0.7) * (neck[2] - pelvis[2])]


def sample_camera(
    rng: np.random.Generator,
    part: str,
    posed: PosedBody,
    points: Float[np.ndarray, "points 3"],
    size: tuple[int, int],
    lowest: float,
) -> Camera:
    """From near to far and from below to overhead, at least `lowest` high, with a lens that just holds the points."""
    centre = (points.min(0) + points.max(0)) / 2
    radius = float(np.linalg.norm(points - centre, axis=1).max())
    if part == "body" and rng.random() < _USUAL_CAMERA_SHARE:
        position = _usual_position(rng, posed, centre, radius)
    else:
        position = centre + radius * log_uniform(rng, *_DISTANCES[part]) * _viewpoint(rng, part, posed)
    position[2] = max(position[2], lowest)
    camera = Camera(size, np.eye(3), *look_at(position, centre, rng.normal(0, 0.06)))
    if part == "face":  # Heads stand upright, so that a crop turned upright stays inside the frame.
        level = look_at(position, centre)[0] @ posed.rotations[JOINT["head"]][:, 1]
        camera = Camera(size, np.eye(3), *look_at(position, centre, -0.8 * np.arctan2(level[0], -level[1])))
    seen = camera.project(points)
    focal = rng.uniform(*_SPANS[part]) * (np.array(size) / np.ptp(seen, axis=0)).min()
    matrix = intrinsics(focal, size)
    matrix[:2, 2] -= focal * (seen.min(0) + seen.max(0)) / 2
    return replace(camera, matrix=matrix)


def about(camera: Camera, point: Float[np.ndarray, " 3"], size: tuple[int, int]) -> Camera:
    """The same view, cut down to `size` with the point in its middle."""
    matrix = camera.matrix.copy()
    matrix[:2, 2] += (np.array(size) - 1) / 2 - camera.project(point[None])[0]
    return replace(camera, size=size, matrix=matrix)


def hidden(
    camera: Camera, points: Float[np.ndarray, "points 3"], meshes: Sequence[Mesh]
) -> Bool[np.ndarray, " points"]:
    """Whether one of the meshes lies between each point and the camera (Moller and Trumbore's test)."""
    rays, blocked = camera.from_world(points), np.zeros(len(points), bool)
    for mesh in meshes:
        faces = mesh.faces[_in_view(camera, mesh, 0.0, rays[:, 2].max())]
        triangles = np.concatenate([faces[:, [0, corner, corner + 1]] for corner in range(1, faces.shape[1] - 1)])
        a, b, c = camera.from_world(mesh.vertices)[triangles].swapaxes(0, 1)
        sides = np.stack([np.cross(a, b), np.cross(b, c), np.cross(c, a)]) @ rays.T
        volumes = (a * np.cross(b, c)).sum(1)[:, None]
        blocked |= ((sides * volumes >= 0).all(0) & (np.abs(sides.sum(0)) > np.abs(volumes)) & (volumes != 0)).any(0)
    return blocked


def veiled(
    camera: Camera, points: Float[np.ndarray, "points 3"], hair: Sequence[Strands]
) -> Bool[np.ndarray, " points"]:
    """Whether several strands hang between each point and the camera."""
    targets, counts = camera.from_world(points), np.zeros(len(points))
    for strands in hair:
        curves = camera.from_world(strands.points[::4].reshape(-1, 3)).reshape(-1, *strands.points.shape[1:])
        curves = np.concatenate([curves[:, :-1] + share * np.diff(curves, axis=1) for share in (0, 1 / 3, 2 / 3)], 1)
        along = curves @ unit(targets).T
        aside = np.square(curves).sum(-1, keepdims=True) - along**2
        counts += ((aside < 0.006**2) & (along < np.linalg.norm(targets, axis=1) - 0.01)).any(1).sum(0)
    return counts >= 3


def _in_view(camera: Camera, mesh: Mesh, margin: float, furthest: float = np.inf) -> np.ndarray:
    """False for faces that lie wholly beyond one side of the camera's frustum, widened by a share of the frame."""
    x, y, depth = camera.matrix @ camera.rotation @ mesh.vertices.T + (camera.matrix @ camera.translation)[:, None]
    x, y = x / camera.size[0], y / camera.size[1]
    sides = (
        x < -margin * depth,
        y < -margin * depth,
        x > (1 + margin) * depth,
        y > (1 + margin) * depth,
        depth > furthest,
    )
    beyond = np.sum([side.view(np.uint8) << bit for bit, side in enumerate(sides)], 0, np.uint8)
    return np.bitwise_and.reduce(beyond[mesh.faces.T.copy()]) == 0


def near_view(camera: Camera, things: Sequence[Mesh | Strands]) -> list[Mesh | Strands]:
    """Without the fine geometry that is far outside a close-up, which takes longer to load than the rest to trace."""
    kept: list[Mesh | Strands] = []
    for thing in things:
        if isinstance(thing, Strands):
            scaled = camera.from_world(thing.points[::16].reshape(-1, 3)) @ camera.matrix.T
            if (np.abs(scaled[:, :2] / camera.size - scaled[:, 2:] / 2) < 0.8 * scaled[:, 2:]).all(1).any():
                kept.append(thing)
        elif thing.segment == Segment.SURROUNDINGS:
            kept.append(thing)
        elif (near := _in_view(camera, thing, 0.3)).any():
            kept.append(replace(thing, faces=thing.faces[near], uvs=thing.uvs[near]))
    return kept
