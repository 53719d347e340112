"""A moving camera's path: its rotations from the background, and its travel from the ground at the person's feet.

Features show that a camera travels, but not how far. The person's size gives the distance of the floor on which they
stand, and so of its features. Where the floor is bare, their steps measure it.
"""

from dataclasses import dataclass, replace

import numpy as np
import torch
from jaxtyping import Float
from scipy import ndimage
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation, Slerp
from scipy.special import softmax

from fit.calibrate.camera_rotation import Rotations, focal_of, rays_of, rotations_of
from fit.calibrate.vanishing_points import read_room
from fit.data.detection import Parts
from fit.data.timeline import frame_period
from fit.data.tracklet import Person
from fit.data.view_observations import ViewObservations
from fit.matching.gather import Track, gather
from fit.settings import SETTINGS
from fit.solver.pnp import body_in_cameras
from fit.solver.predicted import predicted_person
from soma.body.skeleton import JOINT
from soma.geometry.cameras import Camera, intrinsics
from soma.geometry.rotations import shortest_turn
from soma.model import Soma

_FEET = [JOINT["left_ankle"], JOINT["right_ankle"]]
_ANKLE_METRES = 0.07  # Above the floor.


@dataclass(frozen=True)
class _Gait:
    """A person as one camera sees them, along the axes of its first frame."""

    seconds: Float[np.ndarray, " frames"]
    pelvis: Float[np.ndarray, "frames 3"]  # From the camera.
    feet: Float[np.ndarray, "frames 2 3"]  # From the pelvis, as is the next.
    neck: Float[np.ndarray, "frames 3"]
    first_up: Float[np.ndarray, " 3"] | None = None  # If the room's lines show it.

    def rotated(self, rotations: Float[np.ndarray, "frames 3 3"]) -> "_Gait":
        pelvis, neck = (np.einsum("fij,fj->fi", rotations, points) for points in (self.pelvis, self.neck))
        return _Gait(self.seconds, pelvis, self.feet @ rotations.swapaxes(1, 2), neck, self.first_up)

    def ups(self) -> Float[np.ndarray, "frames 3"]:
        """Over a few seconds, people keep their weight over their feet."""
        ups = _unit(self.smoothed(_unit(self.neck - self.feet.mean(1)), SETTINGS.background.drift_seconds))
        return ups if self.first_up is None else _unit(ups - ups[0] + self.first_up)

    def smoothed(self, values: np.ndarray, seconds: float) -> np.ndarray:
        return ndimage.gaussian_filter1d(values, seconds / frame_period(self.seconds), axis=0, mode="nearest")


@torch.no_grad()
def _gait(track: Track, focal_px: float) -> _Gait | None:
    """Along the axes of each frame. None without a body."""
    rows = []
    window = SETTINGS.motion.window_frames
    for start in range(0, len(track.timestamps), window):
        observations = gather([track], track.timestamps[start : start + window], Parts(details=()))
        if "body" in observations.parts:
            person = predicted_person(observations)
            [T_camera_body] = body_in_cameras(observations, person, torch.tensor([focal_px]))
            joints = Soma.load(np.arange(1))(person).joints
            joints = (joints - joints[:, :1]) @ T_camera_body[:, :3, :3].mT
            columns = observations.timestamps, T_camera_body[:, :3, 3], joints[:, _FEET], joints[:, JOINT["neck"]]
            rows.append([np.asarray(column, float)[observations.seen[0].numpy()] for column in columns])
    gait = _Gait(*map(np.concatenate, zip(*rows, strict=True))) if rows else None
    return gait if gait and len(gait.seconds) > 2 else None


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _drift(gait: _Gait, travelling: np.ndarray) -> Float[np.ndarray, "frames 3 3"]:
    """Parallax passes for rotation. These undo as much of it as shows in which way the person stands up."""
    ups = gait.ups()
    changes = np.diff(ups, axis=0, prepend=ups[:1]) * travelling[:, None]
    return shortest_turn(torch.tensor(_unit(ups[0] + changes.cumsum(0))), torch.tensor(ups[0])).numpy()


def _step_over_the_ground(rays: Float[np.ndarray, "_ 2 3"], up: np.ndarray, foot: np.ndarray) -> np.ndarray:
    """The camera's level move between two frames, if the features about as near as a foot lie on its floor. Or NaN."""
    settings = SETTINGS.background
    inverse_distances = rays[:, 0] @ up / min(foot @ up, -0.1)
    near = inverse_distances * np.linalg.norm(foot) > 1 / settings.ground_reach
    if near.sum() < settings.fewest_features:
        return np.full(3, np.nan)
    before, after = rays[near].swapaxes(0, 1)
    level_axes = np.linalg.svd(up[None])[2][1:]
    design = inverse_distances[near, None, None] * np.cross(after[:, None], level_axes).swapaxes(1, 2)
    flow = np.cross(after, before)
    weights = np.ones(len(flow))
    for _ in range(6):  # Reweighted, against furniture and people.
        rows = weights[:, None, None] * design
        move = np.linalg.lstsq(rows.reshape(-1, 2), (weights[:, None] * flow).ravel(), rcond=None)[0]
        errors = np.linalg.norm(design @ move - flow, axis=1)
        weights = 1 / (1 + (errors / max(settings.match_sigma_share, float(np.median(errors)))) ** 2)
    return move @ level_axes


def _velocities_by_the_ground(
    view: ViewObservations, found: Rotations, focal: float, gait: _Gait
) -> Float[np.ndarray, "frames 3"]:
    """In the gait's frames. NaN where the ground is bare."""
    assert view.background
    seconds = view.timestamps[view.background.frames]
    ups = gait.ups()
    lower = gait.feet[np.arange(len(ups)), np.einsum("fij,fj->fi", gait.feet, ups).argmin(1)]
    soles = gait.smoothed(gait.pelvis + lower, SETTINGS.background.travel_seconds) - _ANKLE_METRES * ups
    nearest = np.searchsorted(gait.seconds, seconds).clip(max=len(ups) - 1)
    velocities = []
    for step, matches in enumerate(view.background.matches):
        rays = np.einsum("mti,tij->mtj", rays_of(matches, focal), found.R_camera_first[step : step + 2])
        move = _step_over_the_ground(rays, ups[nearest[step]], soles[nearest[step]])
        velocities.append(move / (seconds[step + 1] - seconds[step]))
    return np.array(velocities)[np.searchsorted(seconds[1:], gait.seconds).clip(max=len(velocities) - 1)]


def _velocities_by_the_steps(gait: _Gait) -> Float[np.ndarray, "frames 3"]:
    """The camera's, at which the lower foot stands still."""
    heights = np.einsum("fij,fj->fi", gait.feet, gait.ups())
    lower = softmax(-heights / SETTINGS.background.lower_foot_metres, axis=1)
    return -(lower[..., None] * np.gradient(gait.pelvis[:, None] + gait.feet, gait.seconds, axis=0)).sum(1)


def _velocities(view: ViewObservations, found: Rotations, focal: float, gait: _Gait) -> Float[np.ndarray, "frames 3"]:
    assert view.background
    settings = SETTINGS.background
    seconds = view.timestamps[view.background.frames]
    parallax = ndimage.median_filter(found.parallax_radians / np.diff(seconds), round(1 / frame_period(seconds)) | 1)
    travels = np.interp(gait.seconds, seconds[1:], parallax) > settings.parallax_radians_a_second
    by_the_ground = _velocities_by_the_ground(view, found, focal, gait)
    by_the_steps = travels[:, None] * _velocities_by_the_steps(gait)
    return gait.smoothed(np.where(np.isnan(by_the_ground), by_the_steps, by_the_ground), settings.travel_seconds)


def _positions(gait: _Gait, velocities: np.ndarray, travelling: np.ndarray) -> Float[np.ndarray, "frames 3"]:
    """The camera's. It rises and falls so that the feet keep to one level."""
    up = _unit(gait.ups().mean(0))
    heights = -((gait.pelvis[:, None] + gait.feet) @ up).min(1)
    rises = np.gradient(gait.smoothed(heights, 2 * SETTINGS.background.travel_seconds), gait.seconds)
    velocities = velocities + (rises - velocities @ up)[:, None] * up
    return cumulative_trapezoid(travelling[:, None] * velocities, gait.seconds, axis=0, initial=0)


def _focal(view: ViewObservations) -> float:
    """In the image's longer sides."""
    assert view.background
    usual = SETTINGS.terms.usual_focal
    if focal := focal_of(view.background):
        return focal
    room = read_room(view.edges, np.array([0.0, -1, 0]), usual, 1)
    return room.focal_px if room and room.focal_sigma < SETTINGS.terms.alike_focal_sigma else usual


def _in_every_frame(rotations: np.ndarray, seconds: np.ndarray, timestamps: np.ndarray) -> np.ndarray:
    return Slerp(seconds, Rotation.from_matrix(rotations))(timestamps.clip(seconds[0], seconds[-1])).as_matrix()


def moving_camera(view: ViewObservations, person: Person) -> Camera:
    """In the frame of reference in which it starts. `person` has the performer's tracklets in this view."""
    assert view.background
    focal_px = _focal(view) * max(view.size)
    found = rotations_of(view.background, focal_px / max(view.size))
    seconds = view.timestamps[view.background.frames]
    rotations = _in_every_frame(found.R_camera_first, seconds, view.timestamps)
    positions = np.zeros((len(rotations), 3))
    if gait := _gait(Track(view, person, 0.0), focal_px):
        gait = gait.rotated(_in_every_frame(found.R_camera_first, seconds, gait.seconds).swapaxes(1, 2))
        if room := read_room(view.edges, gait.ups()[0], focal_px, max(view.size)):
            gait = replace(gait, first_up=_unit(room.zenith / [focal_px, focal_px, 1]))
        velocities = _velocities(view, found, focal_px / max(view.size), gait)
        travelling = (np.linalg.norm(velocities, axis=1) / SETTINGS.background.least_metres_a_second - 1).clip(0, 1)
        drift = _drift(gait, travelling)
        rotations = rotations @ _in_every_frame(drift, gait.seconds, view.timestamps).swapaxes(1, 2)
        axes = _positions(gait.rotated(drift), np.einsum("fij,fj->fi", drift, velocities), travelling).T
        positions = np.column_stack([np.interp(view.timestamps, gait.seconds, axis) for axis in axes])
    path = np.concatenate([rotations, -rotations @ positions[..., None]], 2)
    return Camera(view.size, intrinsics(focal_px, view.size), np.eye(3), np.zeros(3), view.name, path=path)


def placed(moving: Camera, start: Camera) -> Camera:
    """With the lens and the first pose of `start`, and the moves of a `moving_camera`."""
    assert moving.path is not None
    T_first_world = np.block([[start.rotation, start.translation[:, None]], [np.zeros(3), 1]])
    return replace(start, path=moving.path @ T_first_world)
