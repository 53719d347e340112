"""Moves a result into the world of its exports, which has Z up and the floor at 0."""

from dataclasses import replace

import numpy as np
import torch
from jaxtyping import Float

from fit.result import Result
from soma.formats.motion import Motion
from soma.geometry.cameras import Camera


def moved_camera(camera: Camera, T_new_old: Float[np.ndarray, "4 4"]) -> Camera:
    T_old_new = np.linalg.inv(T_new_old)
    pose = np.column_stack([camera.rotation, camera.translation]) @ T_old_new
    path = None if camera.path is None else camera.path @ T_old_new
    return replace(camera, rotation=pose[:, :3], translation=pose[:, 3], path=path)


def moved_motion(motion: Motion, T_new_old: Float[np.ndarray, "4 4"]) -> Motion:
    person = motion.parameters
    transform = torch.as_tensor(T_new_old).to(person.translation)
    rotation, shift = transform[:3, :3], transform[:3, 3]
    rotations = person.rotations.clone()
    rotations[:, 0] = rotation @ rotations[:, 0]
    person = replace(person, rotations=rotations, translation=person.translation @ rotation.T + shift)
    return replace(motion, parameters=person, keypoints=motion.keypoints @ rotation.numpy().T + shift.numpy())


def in_export_world(result: Result) -> Result:
    transform = result.T_export_world
    if np.array_equal(transform, np.eye(4)):
        return result
    return replace(
        result,
        cameras=[moved_camera(camera, transform) for camera in result.cameras],
        people=[replace(person, motion=moved_motion(person.motion, transform)) for person in result.people],
        T_export_world=np.eye(4),
    )
