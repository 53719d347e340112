"""Refuses lenses and poses that no real camera has, before they turn into a singular matrix in the solver."""

import numpy as np

from soma.geometry.cameras import Camera

NO_SIZE = (1, 1)  # EasyMocap's files may not state one.
_LONGEST_SIDE_PX = 100_000
_FOCAL_RANGE = (0.05, 1000.0)  # As a share of the longer side: from a fisheye's to a telescope's.
_MOST_ASPECT = 4.0  # An anamorphic lens has 2.
_MOST_SKEW = 0.1
_FARTHEST_CENTRE = 3.0  # Sides from the image's middle. The image may be cut from a corner of the sensor.
_FARTHEST_TRANSLATION = 1e8  # 100 km in millimetres
_PROBES = 0.1 * np.array([[1.0, 0], [0, 1], [-1, 0], [0, -1]])  # Any lens can be undone this near its axis.


def check_camera(camera: Camera) -> None:
    """Raises ValueError, with the rest of a sentence about the camera."""
    (focal_x, skew, _), (_, focal_y, _), _ = camera.matrix
    centre = camera.matrix[:2, 2]
    size = np.maximum(2 * np.abs(centre), 1) if camera.size == NO_SIZE else np.array(camera.size, float)
    if size.max() > _LONGEST_SIDE_PX:
        raise ValueError(f"has an image that is {size.max():g} px long")
    if not _FOCAL_RANGE[0] <= focal_x / size.max() <= _FOCAL_RANGE[1]:
        raise ValueError(f"has a focal length of {focal_x:g} for an image {size.max():g} px long; it must be in pixels")
    if not 1 / _MOST_ASPECT <= focal_x / focal_y <= _MOST_ASPECT:
        raise ValueError(f"has focal lengths of {focal_x:g} and {focal_y:g}, which no lens has together")
    if abs(skew) > _MOST_SKEW * focal_x:
        raise ValueError(f"has a skew of {skew:g} in its matrix, where a real camera has about 0")
    if (np.abs(centre / size - 0.5) > _FARTHEST_CENTRE).any():
        raise ValueError(f"has its principal point at ({centre[0]:g}, {centre[1]:g}), far outside its image")
    with np.errstate(all="ignore"):
        undone = camera.ideal_pixels(centre + _PROBES * min(focal_x, *size))
    if not np.isfinite(undone).all():
        raise ValueError("has distortions that fold its image over; they must be OpenCV's coefficients")
    translations = camera.translation if camera.path is None else camera.path[..., 3]
    if np.abs(translations).max() > _FARTHEST_TRANSLATION:
        raise ValueError(f"has a translation of {np.abs(translations).max():g}, which is too far in any unit")
