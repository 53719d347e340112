"""Thresholds for following a view's background, and for a moving camera's path. A share is of the longer side."""

from dataclasses import dataclass


@dataclass(frozen=True)
class BackgroundSettings:
    working_px: int = 480
    features: int = 200
    refill_share: float = 0.85  # Of those. With fewer, new ones are sought.
    fewest_features: int = 10
    feature_spacing_share: float = 0.03
    least_corner_strength: float = 1e-4  # Above a video's noise.
    return_px: float = 0.5
    border_px: float = 4.0
    resting_px: float = 0.15
    jolt_followed_share: float = 0.5  # If fewer are followed, descriptors are matched for a start.

    # Still or moving
    check_seconds: float = 0.25
    most_checks: int = 48  # A long video is checked less often.
    still_share: float = 0.005  # About a third of a degree.
    least_staying_share: float = 0.4  # Of the features. The others may be on bystanders, or get covered.
    step_seconds: float = 1 / 30

    # Cuts
    cut_followed_share: float = 0.15  # Of the features.
    cut_correlation: float = 0.6
    shortest_shot_seconds: float = 0.2
    shot_unlikeness: float = 1.25  # Of one performer's colours. The light differs more than within a shot.

    # The path's bundle adjustment. Errors are correlated in time, so each kind counts as so many a second.
    window_frames: int = 96
    overlap_frames: int = 12
    iterations: int = 20
    iterations_without_feet: int = 4
    tolerance: float = 3e-3  # Of a step: in metres, radians and the focal length's logarithm.
    damping: float = 0.01  # Of the features' inverse depths, in that of the person.
    match_sigma_share: float = 0.0004
    slip_seconds: float = 0.3  # In which a feature's variance grows by as much again.
    matches_a_second: float = 2.0

    # The person in it
    depth_seconds: float = 0.25  # The sigma of the window over which their distance is smoothed.
    sole_metres: float = 0.02  # Below a foot's keypoints.
    floor_reach_metres: float = 1.2  # Features about this near to a footprint are likely to be level with it,
    floor_sigma: float = 0.03  # to this share of their distance,
    floor_features: float = 20.0  # and count as at most this many.
    up_sigma_radians: float = 0.1  # By the body alone.
    worst_up_sigma_radians: float = 0.075  # If the floor's features leave less,
    floor_up_sigma_radians: float = 0.03  # it is known about this well.
    least_climb_slope: float = 0.14
    stance_seconds: float = 0.1  # Over which a foot's speed is measured.
    stances_a_second: float = 10.0
    foot_speed_sigma: float = 0.25  # m/s, of a planted one across the camera's ray,
    foot_depth_speed_sigma: float = 0.9  # and along it.
    lower_foot_metres: float = 0.04  # A point that is this much lower than another is e times as likely to be planted.
    guessed_foot_weight: float = 0.1

    # How cameras move
    moves_a_second: float = 3.0
    sway_metres: float = 0.25  # One that goes further travels.
    speed_sigma: float = 0.1  # m/s. Its tails are heavy: a camera stays where it is, or else may go at any speed.
    acceleration_sigma: float = 2.0  # m/s^2
    turn_sigma: float = 1.0  # rad/s
    turn_acceleration_sigma: float = 3.0  # rad/s^2
    zoom_sigma: float = 0.5  # 1/s
    zoom_acceleration_sigma: float = 1.0  # 1/s^2
    keystone_sigma: float = 0.1  # The rotation that a stabiliser took out, over the focal length. Generous.
    stabilised_cost_share: float = 0.9  # A picture is taken to be stabilised if that leaves less.
    stabiliser_reach_share: float = 0.15
    known_focal_sigma: float = 0.05  # Of its logarithm. Other views do not change one that is surer.
    trial_iterations: int = 2
    least_zoom: float = 0.05  # Of the focal length's logarithm.
    zoom_cost_ratio: float = 1.3  # The features alone decide for or against a zoom if their costs differ by more.
    least_metres_a_second: float = 0.1  # A slower camera does not drift.
    drift_seconds: float = 6.0  # The sigma of the window over which the body shows the vertical.

    # Where the movement is hidden
    worst_match_share: float = 0.002
    least_agreeing_share: float = 0.5  # Of the features.
    notable_gap_seconds: float = 0.3
