"""The steps of someone who walks or runs forward, over the ground or on a treadmill."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from jaxtyping import Float
from scipy.ndimage import find_objects, label, median_filter

from fit.biomechanics.gait_events import UP, Contact, Legs, Track, contacts, of_a_runner, value_at
from fit.data.timeline import frame_period
from fit.settings import SETTINGS
from soma.formats.motion import Motion

_LEVEL = np.array([1.0, 1.0, 0.0])


@dataclass(frozen=True)
class Step:
    """One footfall, in seconds and metres. The first of a bout follows no other, so it has no time and no length."""

    side: str
    strike: float
    toe_off: float  # NaN if the take or the bout ends first.
    running: bool
    treadmill: bool
    time: float = np.nan  # Since the other foot struck.
    length: float = np.nan  # From the other heel's print, along the way, with the belt's travel.
    width: float = np.nan

    @property
    def stance_time(self) -> float:
        return self.toe_off - self.strike

    @property
    def speed(self) -> float:
        return self.length / self.time

    @property
    def cadence(self) -> float:
        """In steps a minute."""
        return 60 / self.time


def _is_a_step(legs: Legs, support: Contact, landing: Contact) -> bool:
    """One foot swings past the other, which bears the body. A squat, a kick and a walk backward have no such moment."""
    if support.side == landing.side or not support.mid_stance < landing.strike:
        return False
    seconds = legs.seconds(landing.strike) - legs.seconds(support.strike)
    if not SETTINGS.gait.shortest_step_seconds <= seconds <= SETTINGS.gait.longest_step_seconds:
        return False
    bearing = value_at(legs.feet[support.side].ankle, support.mid_stance)
    swinging = value_at(legs.feet[landing.side].ankle, support.mid_stance)
    return bool(bearing[2] < swinging[2])


def _bouts(legs: Legs) -> Iterator[list[Contact]]:
    """Unbroken runs of steps. A lone step counts only in a take that is too short to show more."""
    bouts: list[list[Contact]] = []
    for contact in contacts(legs):
        if bouts and _is_a_step(legs, bouts[-1][-1], contact):
            bouts[-1].append(contact)
        else:
            bouts.append([contact])
    short_take = legs.times[-1] - legs.times[0] < SETTINGS.gait.short_take_seconds
    fewest_steps = 1 if short_take else SETTINGS.gait.fewest_steps
    return (bout for bout in bouts if len(bout) > fewest_steps)


def _runs(legs: Legs, bout: list[Contact]) -> list[bool]:
    """For each contact. A walker vaults over the bearing leg, and a runner sinks into it."""
    votes = []
    for support, landing in pairwise(bout):
        mean_height = legs.pelvis[round(support.strike) : round(landing.strike) + 1, 2].mean()
        sinks = value_at(legs.pelvis, support.mid_stance)[2] < mean_height - SETTINGS.gait.least_sink_metres
        seconds = legs.seconds(landing.strike) - legs.seconds(support.strike)
        votes.append(int(sinks and seconds < SETTINGS.gait.longest_running_step_seconds))
    running = median_filter(votes, SETTINGS.gait.median_steps, mode="nearest").astype(bool).tolist()
    return [*running, running[-1]]


def _belt_velocities(legs: Legs, bout: list[Contact]) -> Float[np.ndarray, "steps 3"]:
    """The bearing foot shows how the ground moves. It counts as still unless it outruns the pelvis."""
    half_window = SETTINGS.gait.belt_window_seconds / 2 / frame_period(legs.times)

    def velocity(track: np.ndarray, frame: float) -> np.ndarray:
        start, stop = frame - half_window, frame + half_window
        return _LEVEL * (value_at(track, stop) - value_at(track, start)) / (legs.seconds(stop) - legs.seconds(start))

    feet = np.array([velocity(legs.feet[one.side].toe, one.mid_stance) for one in bout[:-1]])
    pelvis = np.array([velocity(legs.pelvis, one.mid_stance) for one in bout[:-1]])
    if np.median(np.linalg.norm(feet, axis=1)) < np.median(np.linalg.norm(pelvis, axis=1)):
        return np.zeros_like(feet)
    return median_filter(feet, (SETTINGS.gait.median_steps, 1), mode="nearest")


def _on_the_ground(
    legs: Legs, track: Track, first: float, last: float, belt_velocity: Float[np.ndarray, " 3"]
) -> Float[np.ndarray, "some 3"]:
    """A point's level path between two frames, as the ground or the belt under it sees it."""
    frames = slice(max(0, round(first)), round(last) + 1)
    return _LEVEL * track[frames] - legs.times[frames, None] * belt_velocity


def _footprint(legs: Legs, contact: Contact, belt_velocity: Float[np.ndarray, " 3"]) -> Float[np.ndarray, " 3"]:
    """The heel's median over the stance. At the strike alone it is still moving, and has one frame's whole error."""
    longest_frames = SETTINGS.gait.longest_footprint_seconds / frame_period(legs.times)
    last = float(np.fmin(contact.toe_off, contact.strike + longest_frames))
    return np.median(_on_the_ground(legs, legs.feet[contact.side].heel, contact.strike, last, belt_velocity), axis=0)


def _length_and_width(
    legs: Legs, support: Contact, landing: Contact, belt_velocity: Float[np.ndarray, " 3"]
) -> tuple[float, float]:
    step = _footprint(legs, landing, belt_velocity) - _footprint(legs, support, belt_velocity)
    # Over the whole stride about the step, the pelvis's sway cancels.
    half_step = (landing.strike - support.strike) / 2
    stride = _on_the_ground(legs, legs.pelvis, support.strike - half_step, landing.strike + half_step, belt_velocity)
    way = stride[-1] - stride[0]
    way /= max(float(np.linalg.norm(way)), 1e-9)
    to_the_left = float(step @ np.cross(UP, way))
    return float(step @ way), to_the_left if landing.side == "left" else -to_the_left


def _timed(legs: Legs, bout: list[Contact], running: list[bool]) -> list[Contact]:
    timed = []
    for number, contact in enumerate(bout):
        if running[number]:
            bearing = bout[min(number, len(bout) - 2)]  # The last contact may have no mid-stance.
            contact = of_a_runner(legs, contact, legs.feet[bearing.side].sole_height(bearing.mid_stance))
        timed.append(contact)
    return timed


def _steps(legs: Legs, bout: list[Contact]) -> Iterator[Step]:
    running, belt_velocities = _runs(legs, bout), _belt_velocities(legs, bout)
    treadmill = bool(belt_velocities.any())
    bout = _timed(legs, bout, running)
    for number, contact in enumerate(bout):
        strike, toe_off = legs.seconds(contact.strike), legs.seconds(contact.toe_off)
        last_of_a_walk = number == len(bout) - 1 and not running[number]
        if last_of_a_walk or toe_off - strike > 2 * SETTINGS.gait.longest_step_seconds:
            toe_off = np.nan  # The person has stopped, and the foot leaves when they next set out.
        if number == 0:
            yield Step(contact.side, strike, toe_off, running[number], treadmill)
            continue
        support = bout[number - 1]
        length, width = _length_and_width(legs, support, contact, belt_velocities[number - 1])
        time = strike - legs.seconds(support.strike)
        yield Step(contact.side, strike, toe_off, running[number], treadmill, time, length, width)


def find_steps(motion: Motion) -> list[Step]:
    """In order. The motion's world must be upright. No step spans frames that lack the person."""
    steps: list[Step] = []
    if frame_period(motion.timestamps) > SETTINGS.gait.longest_frame_seconds:
        return steps
    for (frames,) in find_objects(label(motion.present)[0]):
        if frames.stop - frames.start > 2:
            legs = Legs.of(motion.timestamps[frames], motion.keypoints[frames])
            for bout in _bouts(legs):
                steps.extend(_steps(legs, bout))
    return steps
