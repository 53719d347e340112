"""Brings one person's sightings from every view onto one timeline."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import roma
import torch
from jaxtyping import Float
from torch import Tensor

from fit.data.detection import DETECTED, Detection
from fit.data.timeline import frame_period
from fit.solver.observations import Observations, PartObservations
from soma.landmarks.points import PARTS

VELOCITY_SECONDS = 0.04  # A velocity is measured this far to each side, and holds for about as long.
_LONGEST_STEP_SECONDS = 0.07
_LONGEST_HOLD_SECONDS = 0.1  # A view says nothing of a moment that is further from its nearest frame.


@dataclass(frozen=True)
class Track:
    """One person in one view. `sightings` gives a look's by part. `path` is that of a moving camera."""

    size: tuple[int, int]
    timestamps: Float[np.ndarray, " looks"]
    sightings: Callable[[int], Mapping[str, Detection]]
    path: Float[np.ndarray, "looks 3 4"] | None = None

    def place(self, seconds: np.ndarray) -> np.ndarray:
        """In looks, which need not be whole."""
        return np.interp(seconds, self.timestamps, np.arange(len(self.timestamps)))

    def points_px(self, part: str, place: float, like: Detection) -> np.ndarray | None:
        """Halfway between two looks that disagree on left and right, there is no limb. So `like` decides."""
        if not (nearest := self.sightings(round(place)).get(part)):
            return None
        looks = (self.sightings(int(side(place))).get(part, nearest) for side in (np.floor, np.ceil))
        before, after = (one.sided_like(like) for one in looks)
        return before + place % 1 * (after - before)


def timeline(spans: Sequence[Float[np.ndarray, " _"]]) -> Float[np.ndarray, " frames"]:
    """Even steps at the highest of the views' rates, through time 0, for as long as any view runs."""

    def period(times: np.ndarray) -> float:
        steady = np.abs(times - np.linspace(times[0], times[-1], len(times))).max() < 0.3 * frame_period(times)
        return float(np.ptp(times)) / (len(times) - 1) if steady and len(times) > 1 else frame_period(times)

    periods = [period(times) for times in spans]
    step = next(one for one in periods if one < 1.1 * min(periods))
    first, last = min(times[0] for times in spans) / step, max(times[-1] for times in spans) / step
    return step * np.arange(np.ceil(first - 0.1), np.floor(last + 0.1) + 1)


def keyframes(timestamps: Float[np.ndarray, " frames"], tracks: Sequence[Track]) -> Float[np.ndarray, " keys"]:
    """Those of a `timeline` that are solved: as close together as the looks of most views."""
    pauses = np.full((len(tracks), len(timestamps)), np.inf)
    for row, looks in zip(pauses, (track.timestamps for track in tracks), strict=True):
        inside = (timestamps >= looks[0]) & (timestamps < looks[-1])
        row[inside] = np.diff(looks)[np.searchsorted(looks, timestamps[inside], "right") - 1]
    running = np.isfinite(pauses).sum(0)
    usual = np.sort(pauses, 0)[(running - 1).clip(0) // 2, np.arange(len(timestamps))]
    steps = (usual.clip(max=_LONGEST_STEP_SECONDS) / frame_period(timestamps)).round().clip(1).astype(int)
    keys = [0]
    while keys[-1] < len(timestamps) - 1:
        keys.append(min(keys[-1] + steps[keys[-1] : keys[-1] + steps[keys[-1]]].min(), len(timestamps) - 1))
    return timestamps[keys]


def _unseen(like: Detection, grid: tuple[int, int]) -> dict[str, np.ndarray]:
    def filled(values: np.ndarray, value: float | np.ndarray = 0.0) -> np.ndarray:
        return np.full((*grid, *values.shape), value, np.float32)

    return {
        "points_px": filled(like.points_px),
        "sigmas_px": filled(like.sigmas_px, np.inf),
        "rotations": filled(like.rotations, np.eye(3)),
        "shapes": filled(like.shape),
        "expressions": filled(like.expression),
        "velocities_px": filled(like.points_px),
        "limbs": filled(like.limbs),
    }


def _moves(track: Track, timestamps: np.ndarray) -> Float[Tensor, "frames 3 4"]:
    """From the camera's first frame of reference to its present one."""
    if track.path is None:
        return torch.eye(4)[:3].expand(len(timestamps), 3, 4)
    places = track.place(timestamps)
    before, after = (track.path[side(places).astype(int)] for side in (np.floor, np.ceil))
    poses = torch.tensor(before + (places % 1)[:, None, None] * (after - before)).float()
    first = torch.tensor(track.path[0]).float()
    turns = roma.special_procrustes(poses[..., :3]) @ first[:, :3].T
    return torch.cat([turns, poses[..., 3:] - turns @ first[:, 3:]], -1)


def gather(tracks: Sequence[Track], timestamps: Float[np.ndarray, " frames"]) -> Observations:
    """Parts that were never seen are left out."""
    found: dict[str, dict[str, np.ndarray]] = {}
    for view, track in enumerate(tracks):
        slack = frame_period(track.timestamps) / 2
        reach = max(VELOCITY_SECONDS, 2 * slack) * np.array([-1, 0, 1])
        running = (timestamps >= track.timestamps[0] - slack) & (timestamps <= track.timestamps[-1] + slack)
        to_nearest = np.abs(track.timestamps[track.place(timestamps).round().astype(int)] - timestamps)
        for frame in np.flatnonzero(running & (to_nearest <= max(_LONGEST_HOLD_SECONDS, 2 * slack))):
            moments = (timestamps[frame] + reach).clip(track.timestamps[0], track.timestamps[-1])
            earlier, place, later = track.place(moments)
            for part, nearest in track.sightings(round(place)).items():
                if part not in found:
                    found[part] = _unseen(nearest, (len(tracks), len(timestamps)))
                start, now, end = (track.points_px(part, one, nearest) for one in (earlier, place, later))
                moving = start is not None and end is not None and later > earlier
                velocity = np.subtract(end, start) / np.ptp(moments) if moving else 0  # type: ignore[arg-type]
                values = (
                    nearest.wary_sigmas_px,
                    nearest.rotations,
                    nearest.shape,
                    nearest.expression,
                    velocity,
                    nearest.limbs,
                )
                for column, value in zip(found[part].values(), (now, *values), strict=True):
                    column[view, frame] = value
    columns = {part: PartObservations(*map(torch.from_numpy, values.values())) for part, values in found.items()}
    parts = {part: columns[part] for part in PARTS if part in columns}
    moving = any(track.path is not None for track in tracks)
    moves = torch.stack([_moves(track, timestamps) for track in tracks]) if moving else None
    return Observations(timestamps, [track.size for track in tracks], parts, moves, columns.get(DETECTED))
