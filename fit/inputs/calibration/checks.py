"""Refuses lenses and poses that no real camera has, before they turn into a singular matrix in the solver."""

import numpy as np

from fit.settings import SETTINGS
from soma.geometry.cameras import Camera

NO_SIZE = (1, 1)  # EasyMocap's files may not state one.
_PROBES = 0.1 * np.array([[1.0, 0], [0, 1], [-1, 0], [0, -1]])  # Any lens can be undone this near its axis.


def check_camera(camera: Camera) -> None:
    """Raises ValueError, with the rest of a sentence about the camera."""
    limits = SETTINGS.inputs
    focal_x, focal_y = camera.matrix.diagonal()[:2]
    skew = camera.matrix[0, 1]
    centre = camera.matrix[:2, 2]
    size = np.maximum(2 * np.abs(centre), 1) if camera.size == NO_SIZE else np.array(camera.size, float)
    if size.max() > limits.longest_calibrated_side_px:
        raise ValueError(f"has an image that is {size.max():g} px long")
    if not limits.shortest_focal_sides <= focal_x / size.max() <= limits.longest_focal_sides:
        raise ValueError(f"has a focal length of {focal_x:g} for an image {size.max():g} px long; it must be in pixels")
    if not 1 / limits.most_focal_aspect <= focal_x / focal_y <= limits.most_focal_aspect:
        raise ValueError(f"has focal lengths of {focal_x:g} and {focal_y:g}, which no lens has together")
    if abs(skew) > limits.most_skew_focals * focal_x:
        raise ValueError(f"has a skew of {skew:g} in its matrix, where a real camera has about 0")
    if (np.abs(centre / size - 0.5) > limits.farthest_principal_point_sides).any():
        raise ValueError(f"has its principal point at ({centre[0]:g}, {centre[1]:g}), far outside its image")
    with np.errstate(all="ignore"):
        undone = camera.ideal_pixels(centre + _PROBES * min(focal_x, *size))
    if not np.isfinite(undone).all():
        raise ValueError("has distortions that fold its image over; they must be OpenCV's coefficients")
    translations = camera.translation if camera.path is None else camera.path[..., 3]
    if np.abs(translations).max() > limits.farthest_translation_mm:
        raise ValueError(f"has a translation of {np.abs(translations).max():g}, which is too far in any unit")
