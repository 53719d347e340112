"""Bundle adjustment of a few seconds of a moving camera's path, on the background's features and the person's feet.

Features show how a camera rotates and which way it travels, but not how far. The person's size gives the distance of
their feet. So it gives that of the floor's features around them, and a planted foot is one more feature.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import sparse
from scipy.spatial.transform import Rotation
from scipy.special import softmax

from fit.calibrate.gait import Gait, smoothed
from fit.data.background import BackgroundTracks
from fit.data.timeline import frame_period
from fit.settings import SETTINGS

# The variables are these for each frame, then the vertical's three, and then one for each feature.
_ROTATION, _POSITION, _FOCAL, _KEYSTONE = np.split(np.arange(9), [3, 6, 7])
_FRAME_SIZE = 9
_FIXED = 1e-4  # The sigma of what may not change.


@dataclass(frozen=True)
class CameraPath:
    """A camera's poses and focal lengths, which are in the image's longer sides. It starts at the origin."""

    R_world_camera: Float[np.ndarray, "frames 3 3"]
    positions: Float[np.ndarray, "frames 3"]
    focals: Float[np.ndarray, " frames"]
    up: Float[np.ndarray, " 3"]


@dataclass(frozen=True)
class ExpectedLens:
    """What is known of the focal length in the first frame, and whether it changes."""

    focal: float
    sigma: float  # Of its logarithm.
    zooms: bool = False
    # A stabiliser that shifts the picture leaves the keystone of the rotation that it hides. A lens then seems wide.
    stabilised: bool = False


@dataclass(frozen=True)
class Adjusted:
    """A path, and how well it is known."""

    path: CameraPath
    lens: ExpectedLens
    focal_precision: float  # Of the first one's logarithm, beyond what was known.
    up_sigma: float
    cost: float  # Of the features' errors in the images.
    hidden: Bool[np.ndarray, " steps"]  # Where too few features agree on the move from a frame to the next.


@dataclass(frozen=True)
class _Residuals:
    """Errors in sigmas, with their derivatives by some variables. Cauchy's loss takes each row's length."""

    errors: Float[np.ndarray, "count size"]
    columns: Int[np.ndarray, "count variables"]
    jacobians: Float[np.ndarray, "#count size variables"]
    weights: Float[np.ndarray, " count"] | float = 1.0
    robust_scale: float = 2.0

    @property
    def _squares(self) -> np.ndarray:
        return np.square(self.errors / self.robust_scale).sum(1)

    def cost(self) -> float:
        return float(np.sum(self.weights * self.robust_scale**2 * np.log1p(self._squares)))

    def weighted(self, variables: int) -> tuple[sparse.csr_array, np.ndarray]:
        roots = np.sqrt(self.weights / (1 + self._squares))[:, None]
        values = roots[..., None] * self.jacobians
        columns = np.broadcast_to(self.columns[:, None], values.shape)
        starts = np.arange(self.errors.size + 1) * values.shape[2]
        matrix = sparse.csr_array((values.ravel(), columns.ravel(), starts), (self.errors.size, variables))
        return matrix, (roots * self.errors).ravel()


def _columns(rows: np.ndarray, *variables: np.ndarray) -> Int[np.ndarray, "count variables"]:
    return _FRAME_SIZE * rows[:, None] + np.concatenate(variables)


def _crossing(vectors: np.ndarray) -> np.ndarray:
    """The matrices that take w to w x vector: how a small rotation moves each."""
    return np.cross(np.eye(3), vectors[:, None]).swapaxes(1, 2)


def _turned(rotations: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("nij,n...j->n...i", rotations, vectors)


class _Adjuster:
    """A feature lies on the ray on which it was first seen, at (x, y, focal) over its `nearness` from that camera."""

    def __init__(
        self, tracks: BackgroundTracks, seconds: np.ndarray, gait: Gait, start: CameraPath, lens: ExpectedLens
    ) -> None:
        self.path = start
        self.trusts_the_feet = False
        self._seconds = seconds
        self._period = frame_period(seconds)
        self._gait = gait
        self._lens = lens
        self._keystones = np.zeros((len(seconds), 2))
        self._usual_up = start.up
        firsts = np.unique(tracks.features, return_index=True)[1]
        self._anchors = tracks.rows[firsts]
        self._first_points = tracks.points[firsts]
        self._rows, self._features, self._points = (
            np.delete(column, firsts, 0) for column in (tracks.rows, tracks.features, tracks.points)
        )
        self._first_feature = _FRAME_SIZE * len(seconds) + 3
        self._usual_nearness = 1 / np.median(gait.sizes) if len(gait.rows) else 1.0
        self._nearness = np.full(len(firsts), self._usual_nearness / 2)
        if gait.shown.any():
            self._nearness = self._on_the_floor()[0].clip(self._usual_nearness / 4, 3 * self._usual_nearness)

    def _squared_up(self, points: np.ndarray, rows: np.ndarray) -> Float[np.ndarray, "points 2"]:
        return points * (1 + (points * self._keystones[rows]).sum(1, keepdims=True))

    def _rays(self) -> Float[np.ndarray, "features 3"]:
        in_camera = np.column_stack(
            [self._squared_up(self._first_points, self._anchors), self.path.focals[self._anchors]]
        )
        return _turned(self.path.R_world_camera[self._anchors], in_camera)

    def _reprojection(self, sigma: float | None = None) -> _Residuals:
        """Without a `sigma`, it grows with the errors, so that a poor start or a warping lens makes no outliers."""
        settings = SETTINGS.background
        path, rows, features = self.path, self._rows, self._features
        anchors = self._anchors[features]
        rays = self._rays()[features]
        nearness = self._nearness[features, None]
        baselines = path.positions[anchors] - path.positions[rows]
        directions = rays + nearness * baselines
        R_camera_world = path.R_world_camera[rows].swapaxes(1, 2)
        seen = _turned(R_camera_world, directions)
        depths = seen[:, 2:].clip(0.05)
        projected = path.focals[rows, None] * seen[:, :2] / depths
        by_seen = R_camera_world[:, :2] - (seen[:, :2] / depths)[..., None] * R_camera_world[:, 2:]
        by_direction = (path.focals[rows, None] / depths)[..., None] * by_seen
        axes = path.R_world_camera[anchors, :, 2] * path.focals[anchors, None]
        jacobians = [
            np.cross(rays[:, None], by_direction),
            nearness[..., None] * by_direction,
            by_direction @ axes[..., None],
            np.cross(by_direction, directions[:, None]),
            -nearness[..., None] * by_direction,
            projected[..., None],
        ]
        of_frames = [_columns(frames, _ROTATION, _POSITION, _FOCAL) for frames in (anchors, rows)]
        if self._lens.stabilised:
            firsts = self._first_points[features]
            outward = _turned(path.R_world_camera[anchors, :, :2], firsts)
            jacobians += [
                by_direction @ outward[..., None] * firsts[:, None],
                -self._points[..., None] * self._points[:, None],
            ]
            of_frames += [_columns(frames, _KEYSTONE) for frames in (anchors, rows)]
        growth = np.sqrt(1 + (self._seconds[rows] - self._seconds[anchors]) / settings.slip_seconds)[:, None]
        errors = (projected - self._squared_up(self._points, rows)) / growth
        typical = np.median(np.linalg.norm(errors, axis=1)) if len(errors) else 0.0
        sigma = sigma or max(settings.match_sigma_share, float(typical))
        # A feature that slips along an edge, or lies on a passer-by, counts less even while it happens to agree.
        squares = np.bincount(features, np.square(errors).sum(1)) / np.bincount(features).clip(1)
        return _Residuals(
            errors / sigma,
            np.column_stack([*of_frames, self._first_feature + features]),
            np.concatenate([*jacobians, by_direction @ baselines[..., None]], 2) / (sigma * growth[..., None]),
            settings.matches_a_second * self._period / (1 + squares[features] / sigma**2),
            robust_scale=1.5,
        )

    def _feet(self) -> Float[np.ndarray, "frames 6 3"]:
        """From the camera, along the world's axes."""
        rows = self._gait.rows
        return _turned(self.path.R_world_camera[rows], self._gait.feet_camera(self.path.focals[rows]))

    def _on_the_floor(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each feature's nearness if it is level with the nearest footprint, that footprint, and their distance."""
        path, gait = self.path, self._gait
        shown = gait.shown.any(1)
        feet = (self._feet() + path.positions[gait.rows, None])[shown]
        lowest = feet[np.arange(len(feet)), (feet @ path.up).argmin(1)] - SETTINGS.background.sole_metres * path.up
        prints = smoothed(lowest, self._seconds[gait.rows[shown]], SETTINGS.background.depth_seconds)
        prints = prints - path.positions[self._anchors, None]
        rays = self._rays()
        nearness = (rays @ path.up)[:, None] / (prints @ path.up).clip(max=-0.1)
        distances = np.linalg.norm(rays[:, None] / nearness.clip(1e-3)[..., None] - prints, axis=2)
        nearest = np.arange(len(rays)), distances.argmin(1)
        return nearness[nearest], prints[nearest], distances[nearest]

    def _floor(self) -> _Residuals:
        settings = SETTINGS.background
        nearness, prints, distances = self._on_the_floor()
        weights = np.exp(-np.square(distances / settings.floor_reach_metres) / 2)
        heights = (prints @ self.path.up).clip(max=-0.1)[:, None]
        by_up = (nearness[:, None] * prints - self._rays()) / heights
        sigmas = settings.floor_sigma * nearness.clip(self._usual_nearness / 4)[:, None]
        features = self._first_feature + np.arange(len(nearness))
        return _Residuals(
            (self._nearness - nearness)[:, None] / sigmas,
            np.column_stack([np.tile(self._first_feature + np.arange(-3, 0), (len(features), 1)), features]),
            (np.column_stack([by_up, np.ones(len(by_up))]) / sigmas)[:, None],
            weights * min(1, settings.floor_features / max(weights.sum(), 1e-9)),
            robust_scale=1,
        )

    def _planted_feet(self) -> _Residuals:
        """Of the point that is lowest and slowest. Its speed along the camera's ray is hardly known."""
        settings = SETTINGS.background
        gait, path = self._gait, self.path
        seconds = self._seconds[gait.rows]
        after = np.searchsorted(seconds, seconds + 0.9 * settings.stance_seconds).clip(max=len(seconds) - 1)
        spans = seconds[after] - seconds
        [before] = np.nonzero((spans > 0.9 * settings.stance_seconds) & (spans < 3 * settings.stance_seconds))
        after, spans = after[before], spans[before, None, None]
        feet = self._feet()
        world = feet + path.positions[gait.rows, None]
        rays = feet.mean(1)[before] / np.linalg.norm(feet.mean(1)[before], axis=1, keepdims=True)
        along = rays[:, :, None] * rays[:, None]
        whitening = ((np.eye(3) - along) / settings.foot_speed_sigma + along / settings.foot_depth_speed_sigma) / spans
        errors = _turned(whitening, world[after] - world[before])
        heights = (world[after] + world[before]) @ path.up / 2
        shares = softmax(-heights / settings.lower_foot_metres - 2 * np.log1p(np.square(errors).sum(2)), axis=1)
        start, end = (np.einsum("fp,fpi->fi", shares, feet[frames]) for frames in (before, after))
        jacobians = [-whitening @ _crossing(start), -whitening, whitening @ _crossing(end), whitening]
        shown = (shares * gait.shown[before] * gait.shown[after]).sum(1)
        return _Residuals(
            np.einsum("fp,fpi->fi", shares, errors),
            np.hstack([_columns(gait.rows[frames], _ROTATION, _POSITION) for frames in (before, after)]),
            np.concatenate(jacobians, 2),
            settings.stances_a_second * frame_period(seconds) * shown.clip(settings.guessed_foot_weight),
            robust_scale=1,
        )

    def _differences(
        self, rates: np.ndarray, variables: np.ndarray, sigma: float, of_rates: bool, robust_scale: float
    ) -> _Residuals:
        """On the rates from each frame to the next, or on how fast those change."""
        inverses = 1 / np.diff(self._seconds)[:, None]
        factors = inverses * [-1, 1]
        if of_rates:
            rates = np.diff(rates, axis=0) / self._period
            factors = np.hstack([inverses[:-1], -inverses[:-1] - inverses[1:], inverses[1:]]) / self._period
        columns = [_columns(np.arange(len(rates)) + later, variables) for later in range(factors.shape[1])]
        jacobians = np.kron(factors[:, None], np.eye(len(variables)))
        weight = SETTINGS.background.moves_a_second * self._period
        return _Residuals(rates / sigma, np.hstack(columns), jacobians / sigma, weight, robust_scale)

    def _priors(self) -> Iterator[_Residuals]:
        settings = SETTINGS.background
        path = self.path
        intervals = np.diff(self._seconds)[:, None]
        velocities = np.diff(path.positions, axis=0) / intervals
        turns = Rotation.from_matrix(path.R_world_camera[1:] @ path.R_world_camera[:-1].swapaxes(1, 2)).as_rotvec()
        zooming = np.diff(np.log(path.focals))[:, None] / intervals
        yield self._differences(velocities, _POSITION, settings.speed_sigma, False, 0.5)
        yield self._differences(velocities, _POSITION, settings.acceleration_sigma, True, 2)
        yield self._differences(turns / intervals, _ROTATION, settings.turn_sigma, False, 1)
        yield self._differences(turns / intervals, _ROTATION, settings.turn_acceleration_sigma, True, 1)
        yield self._differences(zooming, _FOCAL, settings.zoom_sigma if self._lens.zooms else _FIXED, False, 1e3)
        if self._lens.zooms:
            yield self._differences(zooming, _FOCAL, settings.zoom_acceleration_sigma, True, 1)

        def known(errors: np.ndarray, columns: np.ndarray, sigma: float, weight: float = 1.0) -> _Residuals:
            return _Residuals(errors[:, None] / sigma, columns[:, None], np.full((1, 1, 1), 1 / sigma), weight, 1e3)

        keystones = _columns(np.arange(len(self._seconds)), _KEYSTONE).ravel()
        yield known(self._keystones.ravel(), keystones, settings.keystone_sigma, settings.moves_a_second * self._period)
        yield known(np.zeros(6), np.arange(6), _FIXED)
        yield known(np.log(path.focals[:1] / self._lens.focal), _FOCAL, max(self._lens.sigma, _FIXED))
        yield known(path.up - self._usual_up, self._first_feature + np.arange(-3, 0), settings.up_sigma_radians)
        features = self._first_feature + np.arange(len(self._nearness))
        usual = self._usual_nearness
        yield known(self._nearness - usual / 2, features, usual, 1 / max(len(features), 1))

    def _scene(self) -> list[_Residuals]:
        residuals = list(self._priors())
        if self._gait.shown.any():
            residuals += [self._floor(), self._planted_feet()] if self.trusts_the_feet else [self._floor()]
        return residuals

    def _fair_to_the_lens(self, jacobian: sparse.csr_array) -> sparse.csr_array:
        """A shorter lens shortens all travel along its axis. Priors on speed and strides must not ask for one."""
        axes = self.path.R_world_camera[1:, :, 2]
        stretch = np.zeros(jacobian.shape[1])
        along = axes * (axes * np.diff(self.path.positions, axis=0)).sum(1, keepdims=True)
        stretch[_columns(np.arange(len(axes)) + 1, _POSITION)] = along.cumsum(0)
        rows = np.arange(jacobian.shape[0])
        return jacobian - sparse.csr_array((jacobian @ stretch, (rows, _FOCAL.repeat(len(rows)))), jacobian.shape)

    def _normal_equations(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """With the features eliminated: the matrix and the gradient, and what gives their step from the others'."""
        first = self._first_feature
        residuals = [self._reprojection(), *self._scene()]
        matrices, errors = zip(*(one.weighted(first + len(self._nearness)) for one in residuals), strict=True)
        jacobian = sparse.vstack([matrices[0], self._fair_to_the_lens(sparse.vstack(matrices[1:], "csr"))], "csr")
        hessian = jacobian.T @ jacobian
        gradient = jacobian.T @ np.concatenate(errors)
        of_features = hessian.diagonal()[first:] + SETTINGS.background.damping / self._usual_nearness**2
        at_infinity = (self._nearness <= 0) & (gradient[first:] > 0)
        inverses = ~at_infinity / of_features
        upper = hessian[:first].toarray()
        coupling = upper[:, first:] * inverses
        reduced = upper[:, :first] - coupling @ upper[:, first:].T
        return reduced, gradient[:first] - coupling @ gradient[first:], coupling, inverses * gradient[first:]

    def _solved(self, matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Keystones that stay 0 are left out, which halves the time."""
        free = np.flatnonzero(self._lens.stabilised | (np.arange(len(matrix)) % _FRAME_SIZE < _KEYSTONE[0]))
        solution = np.zeros_like(right)
        solution[free] = np.linalg.solve(matrix[np.ix_(free, free)], right[free])
        return solution

    def step(self) -> float:
        """One of Gauss and Newton's. Returns the largest change of a frame's variable."""
        reduced, gradient, coupling, own_steps = self._normal_equations()
        step = -self._solved(reduced, gradient)
        of_frames = step[:-3].reshape(-1, _FRAME_SIZE)
        largest = np.abs(of_frames).max(0)
        share = 1 / max(1, largest[_ROTATION].max() / 0.3, largest[_FOCAL].max() / 0.2, largest[_POSITION].max() / 3)
        self._nearness = (self._nearness - share * (own_steps + step @ coupling)).clip(0)
        self._keystones += share * of_frames[:, _KEYSTONE]
        path = self.path
        up = path.up + share * step[-3:]
        self.path = CameraPath(
            Rotation.from_rotvec(share * of_frames[:, _ROTATION]).as_matrix() @ path.R_world_camera,
            path.positions + share * of_frames[:, _POSITION],
            path.focals * np.exp(share * of_frames[:, _FOCAL[0]]),
            up / np.linalg.norm(up),
        )
        return float(largest.max())

    def result(self) -> Adjusted:
        settings = SETTINGS.background
        reduced = self._normal_equations()[0]
        wanted = [_FOCAL[0], -3, -2, -1]
        covariance = self._solved(reduced, np.eye(len(reduced))[:, wanted])[wanted]
        across = np.eye(3) - np.outer(self.path.up, self.path.up)
        agreeing = np.linalg.norm(self._reprojection(settings.worst_match_share).errors, axis=1) < 1
        good, everyone = (np.bincount(self._rows, one, len(self._seconds))[1:] for one in (agreeing, None))
        return Adjusted(
            self.path,
            self._lens,
            focal_precision=max(0.0, 1 / covariance[0, 0] - max(self._lens.sigma, _FIXED) ** -2),
            up_sigma=float(np.linalg.eigvalsh(across @ covariance[1:, 1:] @ across).max() ** 0.5),
            cost=self._reprojection(settings.match_sigma_share).cost(),
            hidden=(good < settings.fewest_features) | (good < settings.least_agreeing_share * everyone),
        )


def adjusted(
    tracks: BackgroundTracks,
    seconds: Float[np.ndarray, " frames"],
    gait: Gait,
    start: CameraPath,
    lens: ExpectedLens,
    iterations: int,
) -> Adjusted:
    adjuster = _Adjuster(
        tracks, seconds, gait, replace(start, focals=start.focals * lens.focal / start.focals[0]), lens
    )
    for iteration in range(iterations):
        # The floor comes first. From a standing start, the feet of someone who glides would hold the camera there.
        adjuster.trusts_the_feet = iteration >= SETTINGS.background.iterations_without_feet
        if adjuster.step() < SETTINGS.background.tolerance and adjuster.trusts_the_feet:
            break
    return adjuster.result()
