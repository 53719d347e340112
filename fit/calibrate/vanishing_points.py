"""What the straight lines of a built place say about a camera: which way is up, and its focal length.

Upright edges meet in one vanishing point. Level edges at right angles meet in two more, and only the right focal length
makes the three directions perpendicular.
"""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
import torch
from jaxtyping import Float
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation
from torch import Tensor

from fit.calibrate.distortion import find_curvature, undistorted
from fit.data.view_observations import Segments
from fit.settings import SETTINGS
from fit.solver.rig import Rig
from fit.solver.room import Room
from soma.runtime.threads import thread_pool


@dataclass(frozen=True)
class RoomView:
    """One view's row of a `Room`."""

    zenith: Float[np.ndarray, " 3"]
    up_sigma: float
    focal_px: float
    focal_sigma: float
    wall_point: Float[np.ndarray, " 3"]
    wall_sigma: float
    curvature: float = 0.0


class Vertical(NamedTuple):
    """Which way is up in a camera's frame, by other means than lines."""

    up: Float[np.ndarray, " 3"]
    sigma: float


def _residuals(segments: Segments, points: Float[np.ndarray, "*batch 3"]) -> Float[np.ndarray, "*batch segments"]:
    """The sine of the angle between each edge and the way to each homogeneous point, in tolerances."""
    middles = segments.mean(1)
    along = segments[:, 1] - segments[:, 0]
    lengths = np.linalg.norm(along, axis=1)
    x, y = (points[..., None, axis] - points[..., None, 2] * middles[:, axis] for axis in (0, 1))
    sines = (x * along[:, 1] - y * along[:, 0]) / (lengths * np.sqrt(x * x + y * y) + 1e-12)
    shortness = 2 * SETTINGS.tracking.shortest_edge_share / lengths
    return sines / (SETTINGS.room.tolerance_radians * np.sqrt(0.5 + 0.5 * shortness**2))


def _support(segments: Segments, residuals: np.ndarray) -> np.ndarray:
    """The length of the edges that agree."""
    return np.asarray(np.exp(-np.square(residuals) / 2) @ np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1))


def _vanishing(directions: np.ndarray, focal: float | np.ndarray) -> np.ndarray:
    sideways = directions[..., :2] * focal
    return np.concatenate([sideways, np.broadcast_to(directions[..., 2:], (*sideways.shape[:-1], 1))], -1)


def _direction(points: np.ndarray, focal: float | np.ndarray) -> np.ndarray:
    directions = _vanishing(points, 1 / focal)
    return directions / np.linalg.norm(directions, axis=-1, keepdims=True).clip(1e-12)


def _zeniths(segments: Segments, up: np.ndarray, focal: float) -> list[np.ndarray]:
    """The likeliest upward direction, and its rivals: a level edge that runs away from the camera looks upright too."""
    settings = SETTINGS.room
    lines = np.cross(*np.pad(segments, ((0, 0), (0, 0), (0, 1)), constant_values=1).swapaxes(0, 1))
    radians = np.abs(_residuals(segments, _vanishing(up, focal))) * settings.tolerance_radians
    near = np.flatnonzero(radians < settings.search_radians)
    longest = near[np.argsort(-np.linalg.norm(lines[near, :2], axis=1))[:50]]
    if len(longest) <= 3:
        return []
    guesses = _direction(np.cross(*lines[list(combinations(longest, 2))].swapaxes(0, 1)), focal)
    guesses = guesses[np.abs(guesses @ up) > np.cos(settings.search_radians)]
    if not len(guesses):
        return []
    support = _support(segments, _residuals(segments, _vanishing(guesses, focal)))
    least = max(settings.least_length, settings.rival_share * support.max())
    found: list[np.ndarray] = []
    while support.max() > least and len(found) < settings.most_zeniths:
        best = guesses[support.argmax()]
        found.append(best * np.sign(best @ up))
        support[np.abs(guesses @ best) > np.cos(settings.rival_radians)] = 0
    return found


def _axes(up: np.ndarray, headings: np.ndarray) -> np.ndarray:
    """Up, then two level directions at right angles, as rows."""
    side = np.cross(up, [0.3, 0.1, 1.0])
    side /= np.linalg.norm(side, axis=-1, keepdims=True)
    first = np.cos(headings) * side + np.sin(headings) * np.cross(up, side)
    return np.stack(np.broadcast_arrays(up, first, np.cross(up, first)), -2)


@dataclass(frozen=True)
class _Corner:
    """A room's directions in a camera's frame."""

    axes: Float[np.ndarray, "_ 3"]  # Up alone, or up and two level directions.
    focal: float
    support: float
    wall: int | None = None  # The plainer of the level axes.


def _corner(segments: Segments, up: np.ndarray, guess: float) -> _Corner:
    """The heading and the focal length at which most edges are level and square, with this upward vanishing point."""
    settings = SETTINGS.room
    zenith = _vanishing(up, guess)
    to_zenith = _residuals(segments, zenith)
    upright_support = float(_support(segments, to_zenith))
    level = segments[np.abs(to_zenith) > 3].astype(np.float32)
    focals = guess * np.exp(np.linspace(-settings.search_log_focal, settings.search_log_focal, 61))[:, None, None]
    grid = _axes(_direction(zenith, focals), np.linspace(0, np.pi / 2, 120, endpoint=False)[:, None])
    points = _vanishing(grid[:, :, 1:], focals[..., None]).astype(np.float32)
    support = np.stack([_support(level, _residuals(level, row)) for row in points])  # By rows, which fit in the cache.
    row, column = np.unravel_index(support.sum(-1).argmax(), support.shape[:2])
    best = support[row, column]
    if best.sum() <= max(settings.least_length, 2.5 * np.median(support.sum(-1))):
        return _Corner(up[None], guess, upright_support)
    wall = 1 + int(best.argmax())
    return _Corner(grid[row, column], float(focals[row, 0, 0]), upright_support + float(best.sum()), wall)


def _refined(segments: Segments, corner: _Corner) -> tuple[_Corner, Float[np.ndarray, "4 4"]]:
    """With the covariance of its rotation and of the logarithm of its focal length."""

    def stepped(step: np.ndarray) -> _Corner:
        axes = Rotation.from_rotvec(step[:3]).apply(corner.axes)
        return _Corner(axes, corner.focal * np.exp(step[3]), corner.support, corner.wall)

    at_first = np.abs(_residuals(segments, _vanishing(corner.axes, corner.focal)))
    agreeing = at_first.min(0) < 3
    inliers = segments[agreeing]
    own_axes = at_first.argmin(0)[agreeing]

    def residuals(step: np.ndarray) -> np.ndarray:
        now = stepped(step)
        to_each_axis = _residuals(inliers, _vanishing(now.axes, now.focal))
        return np.append(to_each_axis[own_axes, np.arange(len(inliers))], step / 0.5)

    fitted = least_squares(residuals, np.zeros(4), loss="cauchy")
    # The two sides of one bar are not two measurements.
    return stepped(fitted.x), 4 * np.linalg.inv(fitted.jac.T @ fitted.jac)


def read_room(segments: Segments, up: Float[np.ndarray, " 3"], focal_px: float, longer_px: int) -> RoomView | None:
    """Searches about a guess of the vertical, in the camera's frame, and of the focal length."""
    settings = SETTINGS.room
    guess = focal_px / longer_px
    corners = [_corner(segments, one, guess) for one in _zeniths(segments, up, guess)]
    if not corners:
        return None
    corner, covariance = _refined(segments, max(corners, key=lambda one: one.support))
    up = corner.axes[0]
    focal_px = corner.focal * longer_px
    zenith = _vanishing(up, focal_px)
    if corner.wall is None:
        up_sigma = float(np.hypot(settings.lone_zenith_sigma_radians, settings.least_up_sigma_radians))
        return RoomView(zenith, up_sigma, focal_px, np.inf, zenith, np.inf)
    covariance *= (1 + covariance[3, 3] / settings.vague_focal_sigma**2) ** 2
    across = np.eye(3) - np.outer(up, up)
    tilt_variance = np.linalg.eigvalsh(across @ covariance[:3, :3] @ across).max()
    return RoomView(
        zenith,
        up_sigma=float(np.sqrt(tilt_variance + settings.least_up_sigma_radians**2)),
        focal_px=focal_px,
        focal_sigma=float(np.sqrt(covariance[3, 3] + settings.least_focal_sigma**2)),
        wall_point=_vanishing(corner.axes[corner.wall], focal_px),
        wall_sigma=float(np.sqrt(up @ covariance[:3, :3] @ up + settings.least_up_sigma_radians**2)),
    )


def _read_through_the_lens(
    segments: Segments, up: np.ndarray, focal_px: float, longer_px: int, floor: Vertical | None
) -> RoomView:
    curvature = find_curvature(segments)
    if curvature:
        focal_px = min(focal_px, longer_px * (SETTINGS.terms.strongest_radial / curvature) ** 0.5)
    bare = RoomView(np.ones(3), np.inf, 1.0, np.inf, np.ones(3), np.inf)
    found = read_room(undistorted(segments, curvature), up, focal_px, longer_px)
    found = replace(found or bare, curvature=curvature)
    if floor and floor.sigma < found.up_sigma:
        return replace(found, zenith=_vanishing(floor.up, focal_px), up_sigma=floor.sigma)
    return found


def find_room(
    edges: Sequence[Segments], rig: Rig, up: Float[Tensor, " 3"], floors: Sequence[Vertical | None] = ()
) -> Room | None:
    """`rig` and `up` are a first solution, about which the lines are searched. `floors` stand in for uprights."""
    ups = (rig.rotations @ up).double().numpy()
    with thread_pool(len(edges)) as pool:
        longer_px = rig.sizes.amax(1).int().tolist()
        found = list(
            pool.map(
                _read_through_the_lens, edges, ups, rig.focals_px.tolist(), longer_px, floors or [None] * len(edges)
            )
        )
    if not any(view.curvature or np.isfinite(view.up_sigma) for view in found):
        return None
    columns = zip(*map(astuple, found), strict=True)
    return Room(*(torch.tensor(np.array(column)).float() for column in columns))
