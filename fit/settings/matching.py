"""Thresholds for relating the views' clocks and people."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MatchingSettings:
    longest_tracklet_gap_seconds: float = 0.5
    expression_metres: float = 0.1  # What a whole expression counts for, in the posture of a face.

    # Clocks
    posture_rate: float = 60.0  # Samples a second, for cross-correlation.
    tracklets_a_view: int = 3
    least_overlap_share: float = 0.4  # A lag must overlap this share of the shorter tracklet,
    ample_overlap_seconds: float = 8.0  # or this long.
    most_mismatch: float = 0.7  # 0 for the same movements, and 1 for unrelated ones.
    sound_peak_ratio: float = 1.6  # Unrelated noise has no one best lag, and neither has a metronome.
    shortest_lag_seconds: float = 0.03  # The errors of real landmarks can feign a shorter one.

    # Legs that a network has exchanged
    exchange_cost: float = 0.4  # For each frame, against the logarithm of a squared acceleration in sigmas.
    leg_acceleration: float = 8.0  # m/s^2

    # Dropped frames
    most_drops: int = 8
    shortest_drop_seconds: float = 0.08
    longest_drop_seconds: float = 0.4  # To either side of the clock that fits best.
    limb_height_metres: float = 1.0  # What the spread of the limbs' heights in an image counts for.
    most_drop_moments: int = 2000
    least_drop_gain: float = 0.17  # Chance gives up to about two thirds of it.

    # People
    posture_metres: float = 0.17  # About as far as two views of one person ever differ.
    ray_gap_metres: float = 0.1  # The same, between their rays to a joint.
    most_cost: float = 1.15
    compared_frames: int = 60
    handover_seconds: float = 0.5
    jump_share: float = 0.4  # Of a person's size: about the furthest that they move during a handover.
    least_cost_in_turn: float = 0.5
    least_prominence_share: float = 0.1  # Of the first person's, for anyone else under `--people all`.

    # Epipolar geometry, where a view has several tracklets
    extent_metres: float = 1.8  # The diagonal of a body's bounds.
    epipolar_step_seconds: float = 0.25
    epipolar_sample: int = 4  # Moments, in each try of RANSAC.
    epipolar_tries: int = 100
    least_explained_share: float = 0.6  # Of the moments at which both views follow someone.
    switch_seconds: float = 1.0  # For which two tracklets must agree, and then disagree, to be cut.

    # One timeline
    velocity_seconds: float = 0.04  # A velocity is measured this far to each side, and holds for about as long.
    longest_keyframe_step_seconds: float = 0.07
    longest_hold_seconds: float = 0.1  # A view says nothing of a moment that is further from its nearest frame.
