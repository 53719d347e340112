"""Thresholds for finding the steps of someone who walks or runs."""

from dataclasses import dataclass


@dataclass(frozen=True)
class GaitSettings:
    """What counts as a step, and how its events are timed."""

    # A Gaussian of this sigma passes up to 7 Hz, about what gait laboratories keep.
    smoothing_seconds: float = 0.02
    # The pelvis swings once a stride, and the direction of travel should not.
    heading_smoothing_seconds: float = 0.3
    # How far a foot must swing about the pelvis, in leg lengths. Someone who shifts their weight stays under it.
    least_swing_legs: float = 0.1
    # A sprinter takes 300 steps a minute, and a very slow walker 40.
    shortest_step_seconds: float = 0.18
    longest_step_seconds: float = 1.5
    # Nobody runs at under 120 steps a minute.
    longest_running_step_seconds: float = 0.5
    # At mid-stance a runner's pelvis is some 3 cm under its mean height, and a walker's above it.
    least_sink_metres: float = 0.01
    # One step alone is a lunge or a shuffle, unless the take is too short to hold more.
    fewest_steps: int = 2
    short_take_seconds: float = 2.5
    # A runner's sole counts as down within this of its height at mid-stance, which a fit knows to about a centimetre.
    contact_metres: float = 0.02
    # The belt's speed is that of the bearing foot over this time, for which even a runner's stays down.
    belt_window_seconds: float = 0.1
    # A footprint is the heel's place over its stance, or over this much of it if the person stops there.
    longest_footprint_seconds: float = 1.0
    # The kind of gait and the belt's speed are medians over this many steps, so that one odd step decides nothing.
    median_steps: int = 3
    # Under 8 frames a second, a step has too few to find its ends.
    longest_frame_seconds: float = 0.125
