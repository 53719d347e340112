"""A person's feet and posture as one camera sees them, which give a moving camera's path its scale."""

from dataclasses import dataclass

import numpy as np
import torch
from jaxtyping import Float, Int

from fit.data.detection import Parts
from fit.data.timeline import frame_period
from fit.matching.gather import Track, gather
from fit.settings import SETTINGS
from fit.solver.contacts import FOOT_POINTS, feet_of, feet_shown
from fit.solver.pnp import body_in_cameras
from fit.solver.predicted import predicted_person
from soma.body.skeleton import JOINT
from soma.landmarks.points import point_set
from soma.model import Soma


def smoothed(values: np.ndarray, seconds: Float[np.ndarray, " frames"], sigma_seconds: float) -> np.ndarray:
    """By a line through the nearby frames, which keeps a steady change up to the ends and across gaps."""
    result = np.empty_like(values)
    for frame, now in enumerate(seconds):
        near = slice(*np.searchsorted(seconds, [now - 3 * sigma_seconds, now + 3 * sigma_seconds]))
        apart = (seconds[near] - now) / sigma_seconds
        weights = np.exp(-(apart**2) / 2)
        weights *= weights @ apart**2 + 1e-3 - apart * (weights @ apart)
        result[frame] = np.tensordot(weights / weights.sum(), values[near], 1)
    return result


@dataclass(frozen=True)
class Gait:
    """In each frame that shows the person. A point at (x, y) in the image is at `size * (x, y, focal)` in metres."""

    rows: Int[np.ndarray, " frames"]  # Among the frames of the background's tracks.
    sizes: Float[np.ndarray, " frames"]  # Of the image's longer side, at the pelvis's depth.
    feet: Float[np.ndarray, "frames 6 2"]  # In the image, as the background's features are.
    foot_depths: Float[np.ndarray, "frames 6"]  # In metres, beyond the pelvis.
    shown: Float[np.ndarray, "frames 6"]  # 1 for a point of a foot that is clear, and else 0.
    ups: Float[np.ndarray, "frames 3"]  # From the feet to the neck, in the camera's frame.

    def part(self, rows: slice) -> "Gait":
        kept = slice(*np.searchsorted(self.rows, [rows.start, rows.stop]))
        return Gait(self.rows[kept] - rows.start, *(column[kept] for column in list(vars(self).values())[1:]))

    def feet_camera(self, focals: Float[np.ndarray, " frames"]) -> Float[np.ndarray, "frames 6 3"]:
        depths = (self.sizes * focals)[:, None] + self.foot_depths
        return depths[..., None] * np.pad(
            self.feet / focals[:, None, None], ((0, 0), (0, 0), (0, 1)), constant_values=1
        )


@torch.no_grad()
def gait_of(track: Track, seconds: Float[np.ndarray, " frames"], focal: float) -> Gait:
    """`seconds` are those of the background's frames. It is empty without a body."""
    longer_px = max(track.size)
    centre_px = (np.array(track.size) - 1) / 2
    empty = np.zeros(0), np.zeros(0), np.zeros((0, 6, 2)), np.zeros((0, 6)), np.zeros((0, 6)), np.zeros((0, 3))
    pieces = [list(empty)]
    window = SETTINGS.motion.window_frames
    for start in range(0, len(track.timestamps), window):
        observations = gather([track], track.timestamps[start : start + window], Parts(details=()))
        if "body" not in observations.parts:
            continue
        person = predicted_person(observations)
        [T_camera_body] = body_in_cameras(observations, person, torch.tensor([focal * longer_px]))
        joints = Soma.load(np.arange(1))(person).joints
        feet = (feet_of(person) - joints[:, :1]) @ T_camera_body[:, :3, :3].mT
        neck = (joints[:, [JOINT["neck"]]] - joints[:, :1]) @ T_camera_body[:, :3, :3].mT
        feet_px = observations.main.points_px[0, :, point_set("body").places(FOOT_POINTS)].numpy()
        columns = (
            observations.timestamps,
            T_camera_body[:, 2, 3] / focal,
            (feet_px - centre_px) / longer_px,
            feet[..., 2],
            feet_shown(observations)[0],
            torch.nn.functional.normalize(neck[:, 0] - feet.mean(1), dim=1),
        )
        pieces.append([np.asarray(column, float)[observations.seen[0].numpy()] for column in columns])
    times, sizes, *others = map(np.concatenate, zip(*pieces, strict=True))
    rows = np.searchsorted(seconds, times - frame_period(seconds) / 4).clip(max=len(seconds) - 1)
    return Gait(rows, smoothed(sizes, times, SETTINGS.background.depth_seconds), *others)
