"""When the feet strike and leave the ground, from their motion about the pelvis, which a treadmill leaves the same."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float
from scipy.ndimage import gaussian_filter1d

from fit.data.timeline import frame_period
from fit.settings import SETTINGS
from soma.body.names import KEYPOINT
from soma.body.skeleton import SIDES

UP = np.array([0.0, 0.0, 1.0])
Track = Float[np.ndarray, "frames 3"]


def value_at(values: Float[np.ndarray, "frames *rest"], frame: float) -> Float[np.ndarray, "*rest"]:
    """Between frames too. Beyond the ends, the value there."""
    frame = min(max(frame, 0), len(values) - 1)
    before = int(frame)
    after = min(before + 1, len(values) - 1)
    return np.asarray(values[before] + (frame - before) * (values[after] - values[before]))


@dataclass(frozen=True)
class Foot:
    """The paths of one foot's points."""

    heel: Track
    toe: Track
    ankle: Track

    def sole_height(self, frame: float) -> float:
        return float(min(value_at(self.heel, frame)[2], value_at(self.toe, frame)[2]))


@dataclass(frozen=True)
class Legs:
    """Smoothed paths in an upright world, over frames that all have the person."""

    times: Float[np.ndarray, " frames"]
    pelvis: Track
    forward: Track  # The level direction in which the pelvis faces, without its swing.
    feet: dict[str, Foot]
    length: float

    @classmethod
    def of(cls, times: Float[np.ndarray, " frames"], keypoints: Float[np.ndarray, "frames 133 3"]) -> "Legs":
        period = frame_period(times)

        def smoothed(values: np.ndarray, sigma_seconds: float) -> np.ndarray:
            return gaussian_filter1d(values.astype(float), sigma_seconds / period, axis=0, mode="nearest")

        def track(name: str) -> np.ndarray:
            return smoothed(keypoints[:, KEYPOINT[name]], SETTINGS.gait.smoothing_seconds)

        left_hip, right_hip = track("left_hip"), track("right_hip")
        forward = smoothed(np.cross(left_hip - right_hip, UP), SETTINGS.gait.heading_smoothing_seconds)
        forward /= np.linalg.norm(forward, axis=1, keepdims=True).clip(1e-9)
        feet = {side: Foot(track(f"{side}_heel"), track(f"{side}_big_toe"), track(f"{side}_ankle")) for side in SIDES}
        length = np.linalg.norm(left_hip - feet["left"].ankle, axis=1).max()
        return cls(times, (left_hip + right_hip) / 2, forward, feet, float(length))

    def reach(self, track: Track) -> Float[np.ndarray, " frames"]:
        """How far ahead of the pelvis a point is."""
        return ((track - self.pelvis) * self.forward).sum(1)

    def seconds(self, frame: float) -> float:
        return np.nan if np.isnan(frame) else float(value_at(self.times, frame))


@dataclass(frozen=True)
class Contact:
    """One foot's time on the ground, in frames and their fractions. What the take does not show is NaN."""

    side: str
    strike: float
    mid_stance: float  # The ankle passes under the pelvis.
    toe_off: float


def _peaks(values: Float[np.ndarray, " frames"], prominence: float) -> Float[np.ndarray, " peaks"]:
    """Each at the top of the parabola through it and its neighbours."""
    from scipy.signal import find_peaks  # Late, since it is slow to load.

    frames, _ = find_peaks(values, prominence=prominence)
    before, top, after = values[frames - 1], values[frames], values[frames + 1]
    return frames + (after - before) / (2 * (2 * top - before - after)).clip(1e-12)


def _falls_through_zero(values: Float[np.ndarray, " frames"]) -> Float[np.ndarray, " crossings"]:
    frames = np.flatnonzero((values[:-1] > 0) & (values[1:] <= 0))
    return frames + values[frames] / (values[frames] - values[frames + 1])


def _first_between(frames: Float[np.ndarray, " events"], start: float, stop: float) -> float:
    index = np.searchsorted(frames, start)
    return float(frames[index]) if index < len(frames) and frames[index] < stop else np.nan


def contacts(legs: Legs) -> list[Contact]:
    """In order. A heel strikes when it is furthest ahead, and a toe leaves when furthest behind (Zeni et al., 2008)."""
    prominence = SETTINGS.gait.least_swing_legs * legs.length
    found = []
    for side, foot in legs.feet.items():
        strikes = _peaks(legs.reach(foot.heel), prominence)
        passes = _falls_through_zero(legs.reach(foot.ankle))
        toe_offs = _peaks(-legs.reach(foot.toe), prominence)
        for number, strike in enumerate(strikes.tolist()):
            next_strike = float(strikes[number + 1]) if number + 1 < len(strikes) else np.inf
            mid_stance = _first_between(passes, strike, next_strike)
            found.append(Contact(side, strike, mid_stance, _first_between(toe_offs, strike, next_strike)))
    return sorted(found, key=lambda contact: contact.strike)


def _reaches_the_ground(foot: Foot, ground: float, start: float, stop: float) -> float:
    """The first moment, going from `start` to `stop`, at which the sole is down. It is `start` if there is none."""
    if np.isnan(start):
        return start
    frames = np.linspace(start, stop, 2 + int(abs(stop - start)))
    clearances = np.array([foot.sole_height(frame) for frame in frames]) - ground - SETTINGS.gait.contact_metres
    crossings = _falls_through_zero(clearances)
    if clearances[0] <= 0 or not len(crossings):
        return start
    return float(value_at(frames, crossings[0]))


def of_a_runner(legs: Legs, contact: Contact, ground: float) -> Contact:
    """A runner's foot is in the air at both ends of its swing, so its height above the `ground` tells the events."""
    foot = legs.feet[contact.side]
    middle = len(legs.times) - 1.0 if np.isnan(contact.mid_stance) else contact.mid_stance
    strike = _reaches_the_ground(foot, ground, contact.strike, middle)
    return Contact(contact.side, strike, contact.mid_stance, _reaches_the_ground(foot, ground, contact.toe_off, middle))
