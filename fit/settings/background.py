"""Thresholds for following a view's background, and for a moving camera's path. A share is of the longer side."""

from dataclasses import dataclass


@dataclass(frozen=True)
class BackgroundSettings:
    working_px: int = 480
    features: int = 150
    fewest_features: int = 10
    feature_spacing_share: float = 0.03
    least_corner_strength: float = 1e-4  # Above a video's noise.
    return_px: float = 0.5

    # Still or moving
    check_seconds: float = 0.25
    still_share: float = 0.005  # About a third of a degree.
    least_staying_share: float = 0.4  # Of the features. The others may be on bystanders, or get covered.
    step_seconds: float = 1 / 30

    # Cuts
    cut_followed_share: float = 0.15  # Of the features.
    cut_correlation: float = 0.6

    # The path
    match_sigma_share: float = 0.0004
    focal_gain: float = 0.8  # The rotations fix a focal length if it leaves this share of the worst one's errors.
    parallax_radians_a_second: float = 0.03  # What no rotation explains. Above it, the camera travels.
    ground_reach: float = 2.0  # Features of the floor count up to this many times as far away as the person.
    least_metres_a_second: float = 0.1  # A slower camera is taken to stay where it is.
    travel_seconds: float = 0.35  # The sigma of the window over which its velocity is smoothed.
    lower_foot_metres: float = 0.02  # A foot that is this much lower than the other counts e times as much.
    drift_seconds: float = 3.0  # The same window for the vertical, by which the rotations' drift is undone.
    notable_gap_seconds: float = 0.3  # Without a background.
