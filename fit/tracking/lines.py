"""What the straight lines of a built place say about a camera: which way is up, and its focal length.

Upright edges meet in one vanishing point. Level edges at right angles meet in two more, and only the right focal length
makes the three directions perpendicular.
"""

from dataclasses import dataclass
from itertools import combinations

import cv2
import numpy as np
from jaxtyping import Float
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from soma.formats.images import Image

Segments = Float[np.ndarray, "_ 2 2"]
_WORKING_PX, _SHORTEST = 1280, 0.025
_TOLERANCE = 0.012  # Radians by which an edge may miss its vanishing point.
_SEARCH_RADIANS, _SEARCH_ZOOM = 0.3, 0.9
_LEAST_LENGTH = 0.6  # Of agreeing edges, in the image's longer sides, for a direction to be believed.
_LEAST_UP_SIGMA, _LEAST_ZOOM_SIGMA = 0.015, 0.03  # The lens's centre is not quite the image's, nor a room quite true.
_VAGUE_ZOOM = 0.035
_MOST_ZENITHS, _RIVAL_SHARE, _RIVAL_RADIANS = 8, 0.75, 0.03


@dataclass(frozen=True)
class RoomView:
    """The vanishing points of the vertical and of a wall's level edges are homogeneous, in pixels from the centre."""

    zenith: Float[np.ndarray, " 3"]
    up_sigma: float
    focal_px: float
    zoom_sigma: float  # of the focal length's logarithm; infinite if the level edges say nothing
    wall: Float[np.ndarray, " 3"]
    wall_sigma: float


def straight_edges(image: Image, person_px: Float[np.ndarray, "points 2"]) -> Segments:
    """From the image's centre, in its longer sides. None touches the person."""
    longer, size = max(image.shape[:2]), np.array(image.shape[1::-1])
    scale = min(1.0, _WORKING_PX / longer)
    grey = cv2.resize(cv2.cvtColor(image, cv2.COLOR_RGB2GRAY), None, None, scale, scale, cv2.INTER_AREA)
    lines = cv2.createLineSegmentDetector().detect(grey)[0]
    ends = (np.zeros((0, 2, 2)) if lines is None else lines.reshape(-1, 2, 2).astype(float) + 0.5) / scale - 0.5
    keep = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1) > _SHORTEST * longer
    keep &= ~((ends < 0.01 * longer) | (ends > size - 0.01 * longer)).all(1).any(1)  # A black border is not a wall.
    if len(person_px):
        keep &= np.linalg.norm(ends.mean(1)[:, None] - person_px, axis=-1).min(1) > 0.02 * longer
    return (ends[keep] - (size - 1) / 2) / longer


def _misses(segments: Segments, points: Float[np.ndarray, "*batch 3"]) -> Float[np.ndarray, "*batch segments"]:
    """The sine of the angle between each edge and the way to each homogeneous point, in tolerances."""
    middles, along = segments.mean(1), segments[:, 1] - segments[:, 0]
    lengths = np.linalg.norm(along, axis=1)
    x, y = (points[..., None, axis] - points[..., None, 2] * middles[:, axis] for axis in (0, 1))
    sines = (x * along[:, 1] - y * along[:, 0]) / (lengths * np.sqrt(x * x + y * y) + 1e-12)
    return sines / (_TOLERANCE * np.sqrt(0.5 + 0.5 * (2 * _SHORTEST / lengths) ** 2))


def _support(segments: Segments, misses: np.ndarray) -> np.ndarray:
    return np.exp(-np.square(misses) / 2) @ np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1)


def _vanishing(directions: np.ndarray, focal: float | np.ndarray) -> np.ndarray:
    return np.concatenate([directions[..., :2] * focal, directions[..., 2:] + 0 * focal], -1)


def _direction(points: np.ndarray, focal: float | np.ndarray) -> np.ndarray:
    directions = _vanishing(points, 1 / focal)
    return directions / np.linalg.norm(directions, axis=-1, keepdims=True).clip(1e-12)


def _zeniths(segments: Segments, up: np.ndarray, focal: float) -> list[np.ndarray]:
    """The likeliest upward direction, and its rivals: a level edge that runs away from the camera looks upright too."""
    lines = np.cross(*np.pad(segments, ((0, 0), (0, 0), (0, 1)), constant_values=1).swapaxes(0, 1))
    near = np.flatnonzero(np.abs(_misses(segments, _vanishing(up, focal))) * _TOLERANCE < _SEARCH_RADIANS)
    longest = near[np.argsort(-np.linalg.norm(lines[near, :2], axis=1))[:50]]
    guesses = (
        _direction(np.cross(*lines[list(combinations(longest, 2))].swapaxes(0, 1)), focal) if len(longest) > 3 else None
    )
    if guesses is None or not len(guesses := guesses[np.abs(guesses @ up) > np.cos(_SEARCH_RADIANS)]):
        return []
    support, found = _support(segments, _misses(segments, _vanishing(guesses, focal))), list[np.ndarray]()
    least = max(_LEAST_LENGTH, _RIVAL_SHARE * support.max())
    while support.max() > least and len(found) < _MOST_ZENITHS:
        best = guesses[support.argmax()]
        found.append(best * np.sign(best @ up))
        support[np.abs(guesses @ best) > np.cos(_RIVAL_RADIANS)] = 0
    return found


def _axes(up: np.ndarray, headings: np.ndarray) -> np.ndarray:
    """Up, then two level directions at right angles, as rows."""
    side = np.cross(up, [0.3, 0.1, 1.0])
    side /= np.linalg.norm(side, axis=-1, keepdims=True)
    first = np.cos(headings) * side + np.sin(headings) * np.cross(up, side)
    return np.stack(np.broadcast_arrays(up, first, np.cross(up, first)), -2)


@dataclass(frozen=True)
class _Corner:
    """`axes` are up alone, or up and two level directions, of which `wall` is the plainer. Edges give its `support`."""

    axes: Float[np.ndarray, "_ 3"]
    focal: float
    support: float
    wall: int = 0


def _corner(segments: Segments, up: np.ndarray, guess: float) -> _Corner:
    """The heading and the focal length at which most edges are level and square, with this upward vanishing point."""
    upright = _misses(segments, zenith := _vanishing(up, guess))
    level, own = segments[np.abs(upright) > 3], float(_support(segments, upright[None])[0])
    focals = guess * np.exp(np.linspace(-_SEARCH_ZOOM, _SEARCH_ZOOM, 61))[:, None, None]
    grid = _axes(_direction(zenith, focals), np.linspace(0, np.pi / 2, 120, endpoint=False)[:, None])
    rough, points = level.astype(np.float32), _vanishing(grid[:, :, 1:], focals[..., None]).astype(np.float32)
    support = np.stack([_support(rough, _misses(rough, row)) for row in points])  # By rows, which fit in the cache.
    row, column = np.unravel_index(support.sum(-1).argmax(), support.shape[:2])
    if (best := support[row, column]).sum() <= max(_LEAST_LENGTH, 2.5 * np.median(support.sum(-1))):
        return _Corner(up[None], guess, own)
    return _Corner(grid[row, column], float(focals[row, 0, 0]), own + float(best.sum()), 1 + int(best.argmax()))


def read_room(segments: Segments, up: Float[np.ndarray, " 3"], focal_px: float, longer_px: int) -> RoomView | None:
    """Searches about a guess of the vertical, in the camera's frame, and of the focal length."""
    guess = focal_px / longer_px
    if not (corners := [_corner(segments, one, guess) for one in _zeniths(segments, up, guess)]):
        return None
    corner = max(corners, key=lambda one: one.support)
    start, focal, walls = corner.axes, corner.focal, corner.wall > 0

    def misses(values: np.ndarray, some: Segments) -> np.ndarray:
        axes = Rotation.from_rotvec(values[:3]).apply(start)
        return _misses(some, _vanishing(axes, focal * np.exp(values[3])))

    first = np.abs(misses(np.zeros(4), segments))
    inliers, nearest = segments[first.min(0) < 3], first.argmin(0)[first.min(0) < 3]
    fitted = least_squares(
        lambda values: np.append(misses(values, inliers)[nearest, np.arange(len(inliers))], values / 0.5),
        np.zeros(4),
        loss="cauchy",
    )
    covariance = 4 * np.linalg.inv(fitted.jac.T @ fitted.jac)  # The two sides of one bar are not two witnesses.
    if walls:  # Edges that hardly fix the focal length are often not square at all.
        covariance *= (1 + covariance[3, 3] / _VAGUE_ZOOM**2) ** 2
    axes, focal = Rotation.from_rotvec(fitted.x[:3]).apply(start), focal * np.exp(fitted.x[3])
    up, wall = axes[0], axes[corner.wall]
    across = np.eye(3) - np.outer(up, up)
    tilt_variance = np.linalg.eigvalsh(across @ covariance[:3, :3] @ across).max() if walls else 0.03**2
    return RoomView(
        _vanishing(up, focal * longer_px),
        float(np.sqrt(tilt_variance + _LEAST_UP_SIGMA**2)),
        focal * longer_px,
        float(np.sqrt(covariance[3, 3] + _LEAST_ZOOM_SIGMA**2)) if walls else np.inf,
        _vanishing(wall, focal * longer_px),
        float(np.sqrt(up @ covariance[:3, :3] @ up + _LEAST_UP_SIGMA**2)) if walls else np.inf,
    )
