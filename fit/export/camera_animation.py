"""A moving camera as glTF wants it: in a world with Y up, looking down its own -Z, and at the result's frames."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from fit.export.animation import Y_UP
from fit.result import Result


@dataclass(frozen=True)
class CameraAnimation:
    """One camera in every frame. It has no distortion, and its axis goes through the middle of its image."""

    name: str
    aspect_ratio: float
    R_world_camera: Float[np.ndarray, "frames 3 3"]
    positions: Float[np.ndarray, "frames 3"]
    vertical_radians: Float[np.ndarray, " frames"]  # The field of view.


def moving_cameras(result: Result) -> list[CameraAnimation]:
    times = result.people[0].motion.timestamps
    found = []
    for camera, own_times in zip(result.cameras, result.frame_times, strict=True):
        if camera.path is None:
            continue
        frames = np.interp(times - camera.time_offset, own_times, np.arange(len(own_times))).round().astype(int)
        poses = [camera.at(frame) for frame in frames.tolist()]
        width, height = camera.size
        found.append(
            CameraAnimation(
                camera.name,
                width / height,
                R_world_camera=np.array([Y_UP @ one.rotation.T * [1, -1, -1] for one in poses], np.float32),
                positions=np.array([Y_UP @ one.position for one in poses], np.float32),
                vertical_radians=np.array([2 * np.arctan(height / 2 / one.matrix[1, 1]) for one in poses], np.float32),
            )
        )
    return found
