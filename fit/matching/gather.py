"""Brings one person's detections from every view onto one timeline."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
import roma
import torch
from jaxtyping import Float
from torch import Tensor

from fit.data.detection import DETAILS, KEYPOINT_FILE, UNSEEN_SIGMA_PX, Detection, Parts
from fit.data.observations import Observations, PartObservations
from fit.data.timeline import frame_period
from fit.data.tracklet import Person, in_view
from fit.data.view_observations import ViewObservations
from fit.matching.sides import with_steady_legs
from fit.settings import SETTINGS
from soma.body.names import KEYPOINT
from soma.geometry.cameras import Camera
from soma.landmarks.points import PARTS, point_set


class Track:
    """One person in one view, on the take's clock."""

    def __init__(self, view: ViewObservations, tracklets: Person, offset: float, camera: Camera | None = None) -> None:
        """The `tracklets` are the person's in this view. A `camera` matters only if it moves."""
        self.size = view.size
        self.stated_focal_px = view.stated_focal_px
        self._own_times = view.timestamps[view.detected_frames]
        self.timestamps = self._own_times + offset
        self._period = frame_period(self.timestamps)
        self._frame_times = view.timestamps + offset
        self._detections = view.detections
        self._tracklets = tracklets
        self.parts = lru_cache(16)(self._parts)
        self.path = None if camera is None else camera.path
        self._camera = camera

    @classmethod
    def of(
        cls, person: Person, views: Sequence[ViewObservations], view: int, offset: float, camera: Camera | None
    ) -> "Track":
        return cls(views[view], in_view(person, view), offset, camera)

    def _parts(self, index: int) -> Mapping[str, Detection]:
        """In one of the detected frames, with the hands and the face that the networks skipped there."""
        found = dict(self._detected(index))
        if "body" in found:
            for part in DETAILS:
                if part not in found and (between := self._bridged(part, index, found["body"])):
                    found[part] = between
        return found

    def _bridged(self, part: str, index: int, body: Detection) -> Detection | None:
        times = self._own_times
        gap = SETTINGS.tracking.longest_detail_gap_seconds
        first, stop = np.searchsorted(times, [times[index] - gap, times[index] + gap]).tolist()
        before = next((at for at in range(index - 1, first - 1, -1) if part in self._detected(at)), None)
        after = next((at for at in range(index + 1, stop) if part in self._detected(at)), None)
        if before is None or after is None or times[after] - times[before] > gap:
            return None
        share = float((times[index] - times[before]) / (times[after] - times[before]))
        earlier, later = self._detected(before), self._detected(after)
        body_px = (1 - share) * earlier["body"].sided_like(body) + share * later["body"].sided_like(body)
        return earlier[part].toward(later[part], share).carried(body_px, body)

    def _detected(self, index: int) -> Mapping[str, Detection]:
        frame = self._detections[index]
        own = [
            one.number
            for one in self._tracklets
            if one.number in frame and one.timestamps[0] <= self._own_times[index] <= one.timestamps[-1]
        ]
        return frame[max(own)].parts if own else {}

    def index_at(self, seconds: np.ndarray) -> np.ndarray:
        """Among the detected frames. It need not be whole."""
        return np.interp(seconds, self.timestamps, np.arange(len(self.timestamps)))

    def points_px(self, part: str, index: float, like: Detection) -> np.ndarray | None:
        """Halfway between two frames that disagree on left and right, there is no limb. So `like` decides."""
        nearest = self.parts(round(index)).get(part)
        if nearest is None:
            return None
        before = self.parts(int(np.floor(index))).get(part, nearest).sided_like(like)
        after = self.parts(int(np.ceil(index))).get(part, nearest).sided_like(like)
        return before + index % 1 * (after - before)

    def velocities_px(self, part: str, seconds: float, like: Detection) -> np.ndarray:
        reach = max(SETTINGS.matching.velocity_seconds, self._period)
        moments = np.array([seconds - reach, seconds + reach]).clip(self.timestamps[0], self.timestamps[-1])
        start, end = (self.points_px(part, index, like) for index in self.index_at(moments))
        if start is None or end is None or moments[0] == moments[1]:
            return np.zeros_like(like.points_px)
        return (end - start) / np.ptp(moments)

    def covers(self, seconds: np.ndarray) -> np.ndarray:
        """Whether the view was filming."""
        period = self._period
        running = (seconds >= self.timestamps[0] - period / 2) & (seconds <= self.timestamps[-1] + period / 2)
        to_nearest = np.abs(self.timestamps[self.index_at(seconds).round().astype(int)] - seconds)
        return running & (to_nearest <= max(SETTINGS.matching.longest_hold_seconds, period))

    def without_zoom(self, part: PartObservations, view: int, seconds: np.ndarray) -> None:
        """Changes this view's row of the part to what the camera's `matrix` would have shown."""
        camera = self._camera
        if camera is None or camera.zooms is None:
            return
        frames = np.interp(seconds, self._frame_times, np.arange(len(self._frame_times)))
        zooms = torch.tensor(np.interp(frames, np.arange(len(camera.zooms)), camera.zooms)).float()[:, None]
        centre_px = torch.tensor(camera.matrix[:2, 2]).float()
        part.points_px[view] = centre_px + (part.points_px[view] - centre_px) / zooms[..., None]
        part.velocities_px[view] /= zooms[..., None]
        part.sigmas_px[view] /= zooms

    def camera_moves(self, seconds: np.ndarray) -> Float[Tensor, "frames 3 4"]:
        """From the camera's first frame of reference to its present one."""
        if self.path is None:
            return torch.eye(4)[:3].expand(len(seconds), 3, 4)
        frames = np.interp(seconds, self._frame_times, np.arange(len(self._frame_times))).clip(max=len(self.path) - 1)
        before = self.path[np.floor(frames).astype(int)]
        after = self.path[np.ceil(frames).astype(int)]
        poses = torch.tensor(before + (frames % 1)[:, None, None] * (after - before)).float()
        first = torch.tensor(self.path[0]).float()
        rotations = roma.special_procrustes(poses[..., :3]) @ first[:, :3].T
        return torch.cat([rotations, poses[..., 3:] - rotations @ first[:, 3:]], -1)


def _unseen(like: Detection, views: int, frames: int) -> PartObservations:
    def filled(values: np.ndarray, value: float | np.ndarray = 0.0) -> Tensor:
        return torch.from_numpy(np.full((views, frames, *values.shape), value, np.float32))

    return PartObservations(
        points_px=filled(like.points_px),
        sigmas_px=filled(like.sigmas_px, np.inf),
        rotations=filled(like.rotations, np.eye(3)),
        shapes=filled(like.shape),
        expressions=filled(like.expression),
        velocities_px=filled(like.points_px),
        limbs=filled(like.limbs),
        masked=torch.zeros(views, frames, dtype=torch.bool),
    )


def gather(tracks: Sequence[Track], timestamps: Float[np.ndarray, " frames"], parts: Parts) -> Observations:
    """Parts that were never seen are left out."""
    unwanted = set(DETAILS) - {parts.followed, *parts.details}
    found: dict[str, PartObservations] = {}
    for view, track in enumerate(tracks):
        indices = track.index_at(timestamps)
        for frame in np.flatnonzero(track.covers(timestamps)):
            for name, nearest in track.parts(round(indices[frame])).items():
                if name in unwanted:
                    continue
                if name not in found:
                    found[name] = _unseen(nearest, len(tracks), len(timestamps))
                part = found[name]
                part.points_px.numpy()[view, frame] = track.points_px(name, indices[frame], nearest)
                part.velocities_px.numpy()[view, frame] = track.velocities_px(name, timestamps[frame], nearest)
                part.sigmas_px.numpy()[view, frame] = nearest.inflated_sigmas_px
                part.rotations.numpy()[view, frame] = nearest.rotations
                part.shapes.numpy()[view, frame] = nearest.shape
                part.expressions.numpy()[view, frame] = nearest.expression
                part.limbs.numpy()[view, frame] = nearest.limbs
                if part.masked is not None:
                    part.masked[view, frame] = nearest.masked
        for part in found.values():
            track.without_zoom(part, view, timestamps)
    if KEYPOINT_FILE in found:
        skipped = [KEYPOINT[name] for part in unwanted for name in point_set(part).keypoint_names]
        found[KEYPOINT_FILE].sigmas_px[..., skipped] += UNSEEN_SIGMA_PX
    moving = any(track.path is not None for track in tracks)
    observations = Observations(
        timestamps,
        sizes=[track.size for track in tracks],
        parts={name: found[name] for name in PARTS if name in found},
        followed=parts.followed,
        camera_moves=torch.stack([track.camera_moves(timestamps) for track in tracks]) if moving else None,
        keypoints=found.get(KEYPOINT_FILE),
        stated_focals_px={view: one.stated_focal_px for view, one in enumerate(tracks) if one.stated_focal_px},
    )
    return with_steady_legs(observations)
