"""How someone moves a camera while they film a person."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float
from scipy import ndimage
from scipy.spatial.transform import Rotation

from soma.geometry.cameras import Camera, look_at

_LAG_SECONDS = 0.4  # The sigma of the window over which an operator smooths the person's path.
_SWAY_RADIANS = {"handheld": 0.035, "following": 0.015, "zooming": 0.01, "panning": 0.0}
_SWAY_METRES = {"handheld": 0.02, "following": 0.03, "zooming": 0.01, "panning": 0.0}
_MOST_ZOOM = 1.5


def _sway(rng: np.random.Generator, times: Float[np.ndarray, " frames"]) -> Float[np.ndarray, "frames 3"]:
    """Of about 1 along each axis: a slow drift, with less and less of each faster tremor."""
    hertz = np.array([0.3, 0.7, 1.8, 4.0])[:, None] * rng.uniform(0.8, 1.25, (4, 3))
    waves = np.sin(2 * np.pi * (hertz * times[:, None, None] + rng.random((4, 3))))
    return (np.array([1, 0.6, 0.2, 0.04])[:, None] * waves).sum(1)


def operated(
    rng: np.random.Generator,
    still: Camera,
    style: str,
    middles: Float[np.ndarray, "frames 3"],
    times: Float[np.ndarray, " frames"],
) -> Camera:
    """A moving camera with the lens of a `still` one, and near its place, so that the two compare."""
    period = times[1] - times[0] if len(times) > 1 else 1.0
    margin = round(4 * _LAG_SECONDS / period)
    extended = np.pad(middles, ((margin, margin), (0, 0)), "reflect", reflect_type="odd")
    targets = ndimage.gaussian_filter1d(extended, _LAG_SECONDS / period, axis=0)[margin : margin + len(times)]
    positions = still.position + _SWAY_METRES[style] * _sway(rng, times)
    if style == "following":
        positions += (targets - targets.mean(0)) * [1, 1, 0]
    sways = Rotation.from_rotvec(_SWAY_RADIANS[style] * _sway(rng, times) * [1, 1, 0.5]).as_matrix()
    poses = []
    for position, target, sway in zip(positions, targets, sways, strict=True):
        rotation = sway @ (still.rotation if style == "handheld" else look_at(position, target)[0])
        poses.append(np.column_stack([rotation, -rotation @ position]))
    zooms = _MOST_ZOOM ** ((1 - np.cos(np.linspace(0, np.pi, len(times)))) / 2) if style == "zooming" else None
    first = poses[0]
    return replace(still, name=style, rotation=first[:, :3], translation=first[:, 3], path=np.array(poses), zooms=zooms)
