"""Takes a moving camera's path into the solver's world, and back out with what the solver made of it."""

from dataclasses import replace

import numpy as np
import torch
from jaxtyping import Float
from scipy.spatial.transform import Rotation

from fit.calibrate.camera_path import MovingCamera
from fit.solver.solution import Solution
from soma.geometry.cameras import Camera


def _positions(poses: Float[np.ndarray, "frames 3 4"]) -> Float[np.ndarray, "frames 3"]:
    return -np.einsum("fij,fi->fj", poses[..., :3], poses[..., 3])


@torch.no_grad()
def at_the_persons_scale(solution: Solution, moving: MovingCamera) -> Solution:
    """Of a lone camera, whose travel was measured by the body that the network predicted, and not by the fitted one."""
    rig = solution.rig
    performer = solution.performer
    person = performer.parameters
    seen = performer.observations.seen[0].numpy()
    if rig.moves is None or not len(moving.seconds):
        return solution
    depths = rig.from_world(person.translation[..., None])[0, :, 2, 0].numpy()
    ratio = float(
        np.median((depths / np.interp(performer.observations.timestamps, moving.seconds, moving.depths))[seen])
    )
    scaled = replace(rig, moves=rig.moves * torch.tensor([1, 1, 1, ratio]))
    person = replace(person, translation=person.translation + (scaled.positions - rig.positions)[0])
    return replace(solution.with_performer(replace(performer, parameters=person)), rig=scaled)


def starting_as(moving: Camera, start: Camera) -> Camera:
    """With the lens of `start`, whose pose is that of the frame of reference of the `moving` one's path."""
    assert moving.path is not None
    path = moving.path @ np.block([[start.rotation, start.translation[:, None]], [np.zeros(3), 1]])
    return replace(start, rotation=path[0, :, :3], translation=path[0, :, 3], path=path, zooms=moving.zooms)


def placed(
    moving: Camera, start: Camera, frame_times: Float[np.ndarray, " frames"], solution: Solution, row: int
) -> Camera:
    """With the lens and the pose of `start`. The solver's changes to the path are spread over all of its frames."""
    observations = solution.performer.observations
    assert moving.path is not None and observations.camera_moves is not None and solution.rig.moves is not None
    before, after = (moves[row].double().numpy() for moves in (observations.camera_moves, solution.rig.moves))

    def spread(values: Float[np.ndarray, "solved 3"]) -> Float[np.ndarray, "frames 3"]:
        return np.column_stack([np.interp(frame_times, observations.timestamps, axis) for axis in values.T])

    turns = Rotation.from_matrix(before[..., :3].swapaxes(1, 2) @ after[..., :3]).as_rotvec()
    rotations = moving.path[..., :3] @ Rotation.from_rotvec(spread(turns)).as_matrix()
    travel = _positions(before)
    scale = np.sum(travel * _positions(after)) / np.sum(travel**2) if solution.rig.travels and travel.any() else 1.0
    positions = scale * _positions(moving.path) + spread(_positions(after) - scale * travel)
    return starting_as(replace(moving, path=np.concatenate([rotations, -rotations @ positions[..., None]], 2)), start)
