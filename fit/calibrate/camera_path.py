"""A moving camera's path through a whole shot, from windows that are adjusted on their own and joined."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from jaxtyping import Bool, Float
from scipy import ndimage
from scipy.spatial.transform import Rotation, Slerp

from fit.calibrate.camera_rotation import magnifications, rotations_of
from fit.calibrate.gait import Gait, gait_of
from fit.calibrate.path_adjustment import Adjusted, CameraPath, ExpectedLens, adjusted
from fit.calibrate.vanishing_points import Vertical, read_room
from fit.data.background import BackgroundTracks
from fit.data.timeline import frame_period, overlapping_windows
from fit.data.tracklet import Person
from fit.data.view_observations import ViewObservations
from fit.matching.gather import Track
from fit.settings import SETTINGS
from soma.geometry.cameras import Camera, intrinsics
from soma.geometry.rotations import shortest_turn

_IMAGE_UP = np.array([0.0, -1, 0])


@dataclass(frozen=True)
class MovingCamera:
    """What the background and the person show of a camera."""

    camera: Camera  # In the frame of reference in which it starts.
    hidden: list[tuple[int, int]]  # The first and the last frame of each spell in which they do not show its movement.
    knows_its_focal: bool  # Whether it turned far enough to show that.
    floor: Vertical | None  # Where the person climbs, and its features show which way is up.
    seconds: Float[np.ndarray, " frames"]  # On its own clock, at which the person was seen,
    depths: Float[np.ndarray, " frames"]  # and how far before it their pelvis was taken to be. That set the scale.


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _body_ups(gait: Gait, R_world_camera: np.ndarray) -> Float[np.ndarray, "frames 3"]:
    return np.einsum("fij,fj->fi", R_world_camera[gait.rows], gait.ups)


@dataclass(frozen=True)
class _Window:
    """A few seconds of a shot."""

    tracks: BackgroundTracks
    seconds: Float[np.ndarray, " frames"]
    gait: Gait

    def adjusted(
        self, start: CameraPath, lens: ExpectedLens, iterations: int = SETTINGS.background.iterations
    ) -> Adjusted:
        return adjusted(self.tracks, self.seconds, self.gait, start, lens, iterations)

    def solved(self, lens: ExpectedLens) -> Adjusted:
        """With a zoom, and as a stabilised picture, only if the features ask for that."""
        settings = SETTINGS.background
        plain = self._with_any_zoom(lens)
        stabilised = replace(plain.lens, stabilised=True)
        turn = Rotation.from_matrix(plain.path.R_world_camera).magnitude().max()
        if (
            turn * plain.path.focals[0] < settings.stabiliser_reach_share
        ):  # Too little to tell the lens in spite of one.
            stabilised = replace(stabilised, sigma=0.0)
        if lens.sigma and np.log(lens.focal / plain.path.focals[0]) > lens.sigma:  # More often that than a wide lens.
            return self._afresh(stabilised)
        as_found = replace(stabilised, focal=plain.path.focals[0], sigma=0.0)
        trial = self.adjusted(plain.path, as_found, settings.trial_iterations)
        return self._afresh(stabilised) if trial.cost < settings.stabilised_cost_share * plain.cost else plain

    def _afresh(self, lens: ExpectedLens) -> Adjusted:
        steps = self.tracks.steps()
        focals = lens.focal * (magnifications(steps) if lens.zooms else np.ones(len(self.seconds)))
        rotations = rotations_of(steps, focals)
        up = _unit(_body_ups(self.gait, rotations).sum(0)) if len(self.gait.rows) else _IMAGE_UP
        return self.adjusted(CameraPath(rotations, np.zeros((len(focals), 3)), focals, up), lens)

    def _with_any_zoom(self, lens: ExpectedLens) -> Adjusted:
        """A zoom looks like an approach to features that are all equally far. It counts if it saves that travel."""
        settings = SETTINGS.background
        fixed = self._afresh(lens)
        if np.ptp(np.log(magnifications(self.tracks.steps()))) < settings.least_zoom:
            return fixed
        zooming = self._afresh(replace(lens, zooms=True))
        zoom_travel, fixed_travel = (np.ptp(one.path.positions, axis=0).max() for one in (zooming, fixed))
        simpler = zoom_travel < fixed_travel / 2
        bar = fixed.cost * (settings.zoom_cost_ratio if simpler else 1 / settings.zoom_cost_ratio)
        return zooming if _zooms(zooming.path) and zooming.cost < bar else fixed


def _zooms(path: CameraPath) -> bool:
    return bool(np.ptp(np.log(path.focals)) > SETTINGS.background.least_zoom)


def _solved(windows: Sequence[_Window], rows: Sequence[slice], lens: ExpectedLens) -> list[Adjusted]:
    """Each window finds the focal length, and is then adjusted again with that of them all."""
    found: list[Adjusted] = []
    zooms = [1.0]  # At the start of each.
    for window, own, following in zip(windows, rows, [*rows[1:], rows[-1]], strict=True):
        found.append(window.solved(replace(lens, focal=lens.focal * zooms[-1])))
        focals = found[-1].path.focals
        zooms.append(zooms[-1] * focals[following.start - own.start] / focals[0])
    if len(found) == 1 or not lens.sigma:
        return found
    precisions = np.array([one.focal_precision for one in found])
    changes = np.log([one.path.focals[0] / zoom / lens.focal for one, zoom in zip(found, zooms, strict=False)])
    focal = lens.focal * np.exp((precisions + lens.sigma**-2) @ changes / (precisions.sum() + lens.sigma**-2))
    return [
        window.adjusted(one.path, replace(one.lens, focal=focal * zoom, sigma=0.0))
        for window, one, zoom in zip(windows, found, zooms, strict=False)
    ]


def _joined(found: Sequence[Adjusted], rows: Sequence[slice]) -> tuple[CameraPath, Bool[np.ndarray, " steps"]]:
    """Each window takes over in the middle of its overlap with the last."""
    frames = rows[-1].stop
    whole = CameraPath(np.tile(np.eye(3), (frames, 1, 1)), np.zeros((frames, 3)), np.zeros(frames), found[0].path.up)
    whole.focals[0] = found[0].path.focals[0]
    hidden = np.zeros(frames - 1, bool)
    for one, own in zip(found, rows, strict=True):
        path = one.path
        skipped = SETTINGS.background.overlap_frames // 2 if own.start else 0
        first = own.start + skipped
        R_whole_own = whole.R_world_camera[first] @ path.R_world_camera[skipped].T
        moves = path.positions[skipped:] - path.positions[skipped]
        whole.R_world_camera[first : own.stop] = R_whole_own @ path.R_world_camera[skipped:]
        whole.positions[first : own.stop] = whole.positions[first] + moves @ R_whole_own.T
        whole.focals[first : own.stop] = whole.focals[first] * path.focals[skipped:] / path.focals[skipped]
        hidden[first : own.stop - 1] = one.hidden[skipped:]
    return whole, hidden


def _without_drift(path: CameraPath, gait: Gait, seconds: np.ndarray) -> CameraPath:
    """Errors add up along a long walk. Over many seconds, people keep their weight over their feet."""
    settings = SETTINGS.background
    if len(gait.rows) < 2:
        return path
    ups = np.zeros_like(path.positions)
    ups[gait.rows] = _body_ups(gait, path.R_world_camera)
    ups = ndimage.gaussian_filter1d(ups, settings.drift_seconds / frame_period(seconds), axis=0)
    ups = _unit(ups + 1e-9 * path.up)
    moves = np.diff(path.positions, axis=0, prepend=path.positions[:1])
    speeds = np.linalg.norm(moves, axis=1) / frame_period(seconds)
    travelling = (speeds / settings.least_metres_a_second - 1).clip(0, 1)
    changes = np.diff(ups, axis=0, prepend=ups[:1]) * travelling[:, None]
    turns = shortest_turn(torch.tensor(_unit(ups[0] + changes.cumsum(0))), torch.tensor(ups[0])).numpy()
    positions = np.einsum("fij,fj->fi", turns, moves).cumsum(0)
    return replace(path, R_world_camera=turns @ path.R_world_camera, positions=positions)


def _lens(view: ViewObservations, gait: Gait) -> ExpectedLens:
    """The one that the file states, or what the room's lines show, or else the usual one."""
    if view.stated_focal_px:
        return ExpectedLens(view.stated_focal_px / max(view.size), SETTINGS.terms.stated_focal_sigma)
    usual = ExpectedLens(SETTINGS.terms.usual_focal, SETTINGS.terms.focal_sigma)
    room = read_room(view.edges, gait.ups[0] if len(gait.rows) else _IMAGE_UP, usual.focal, 1)
    if not room or room.focal_sigma > SETTINGS.terms.alike_focal_sigma:
        return usual
    return ExpectedLens(room.focal_px, SETTINGS.terms.alike_focal_sigma)


def _floor_of_a_climb(found: Adjusted, gait: Gait) -> Vertical | None:
    """On level ground, footprints show the vertical better than features do. On stairs they would tilt it."""
    settings = SETTINGS.background
    path = found.path
    if found.lens.stabilised or found.up_sigma > settings.worst_up_sigma_radians or len(gait.rows) < 2:
        return None
    feet = np.einsum("fij,fpj->fpi", path.R_world_camera[gait.rows], gait.feet_camera(path.focals[gait.rows]))
    earlier, later = np.array_split(path.positions[gait.rows] + feet.mean(1), 2)
    move = later.mean(0) - earlier.mean(0)
    climbs = abs(move @ path.up) > settings.least_climb_slope * np.linalg.norm(move)
    return Vertical(path.up, settings.floor_up_sigma_radians) if climbs else None


def _spells(hidden: Bool[np.ndarray, " steps"], frames: np.ndarray, seconds: np.ndarray) -> list[tuple[int, int]]:
    ends = [[steps.start, steps.stop] for (steps,) in ndimage.find_objects(ndimage.label(hidden)[0])]
    notable = [pair for pair in ends if np.ptp(seconds[pair]) > SETTINGS.background.notable_gap_seconds]
    return [(int(frames[first]), int(frames[last])) for first, last in notable]


def _poses_at(R_world_camera: np.ndarray, positions: np.ndarray, seconds: np.ndarray, times: np.ndarray) -> np.ndarray:
    """World to camera, interpolated."""
    rotations = Slerp(seconds, Rotation.from_matrix(R_world_camera))(times.clip(seconds[0], seconds[-1])).inv()
    positions = np.column_stack([np.interp(times, seconds, axis) for axis in positions.T])
    return np.concatenate([rotations.as_matrix(), -rotations.apply(positions)[..., None]], 2)


def _undistorted(tracks: BackgroundTracks, camera: Camera) -> BackgroundTracks:
    centre_px = (np.array(camera.size) - 1) / 2
    points = (camera.ideal_pixels(tracks.points * max(camera.size) + centre_px) - centre_px) / max(camera.size)
    known = np.isfinite(points).all(1)
    return BackgroundTracks(tracks.frames, tracks.rows[known], tracks.features[known], points[known])


def moving_camera(view: ViewObservations, person: Person, given: Camera | None = None) -> MovingCamera:
    """`person` has the performer's tracklets in this view. Of a `given` camera, only the lens counts."""
    assert view.background
    tracks = _undistorted(view.background, given) if given else view.background
    seconds = view.timestamps[tracks.frames]
    gait = gait_of(Track(view, person, 0.0), seconds, SETTINGS.terms.usual_focal)
    rows = overlapping_windows(len(seconds), SETTINGS.background.window_frames, SETTINGS.background.overlap_frames)
    windows = [_Window(tracks.part(some), seconds[some], gait.part(some)) for some in rows]
    lens = ExpectedLens(given.matrix[0, 0] / max(view.size), 0.0) if given else _lens(view, gait)
    found = _solved(windows, rows, lens)
    path, hidden = _joined(found, rows)
    path = _without_drift(path, gait, seconds)
    focal = lens.focal if given else float(path.focals.min())
    camera = Camera(
        view.size,
        intrinsics(focal * max(view.size), view.size),
        np.eye(3),
        np.zeros(3),
        view.name,
        path=_poses_at(path.R_world_camera, path.positions, seconds, view.timestamps),
        zooms=np.interp(view.timestamps, seconds, path.focals / focal) if _zooms(path) else None,
    )
    spells = _spells(hidden, tracks.frames, seconds)
    precision = sum(one.focal_precision for one in found if not one.lens.stabilised)
    knows_its_focal = bool(precision > SETTINGS.background.known_focal_sigma**-2)
    floor = _floor_of_a_climb(found[0], windows[0].gait)
    depths = gait.sizes * path.focals[gait.rows]
    return MovingCamera(camera, spells, knows_its_focal, floor, seconds[gait.rows], depths)
