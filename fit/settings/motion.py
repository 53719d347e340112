"""Thresholds of the stage that fits whole takes, and of the warnings about its result."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MotionSettings:
    window_frames: int = 128  # That are solved together, in a long take.
    whole_take_frames: int = 224  # A take with no more keyframes is solved at once, with its cameras.
    overlap_frames: int = 20
    longest_gap_seconds: float = 0.3  # That is bridged while no camera shows the person.
    half_confidence_metres: float = 0.05  # The sigma of a keypoint whose confidence is 0.5.
    resting_confidence_share: float = 0.2  # For a part that rests, and a keypoint beyond every picture.

    # Optical flow
    flow_points: int = 600
    flow_longest_side_px: int = 720
    flow_margin_px: int = 12
    flow_smallest_px: int = 48
    flow_hidden_metres: float = 0.02  # Behind the visible surface.
    flow_sigma_px: float = 0.3
    flow_missed_share: float = 0.08  # Of a movement.
    flow_grey_levels: float = 6.0  # The difference, after the flow, at which a place no longer looks the same.

    # Scans
    scan_sample: int = 4000
    edge_coupling: float = 0.7  # An edge's weight, against that of the scan's points around a vertex.
    registration_scales: tuple[float, ...] = (6.0, 3.0, 3.0)  # Of the robust loss in each round, in sigmas.


@dataclass(frozen=True)
class WarningSettings:
    worst_sigma_metres: float = 0.08  # Of a view's landmarks.
    worst_height_metres: float = 0.06  # Between `--height` and a calibration.
    worst_lean_degrees: float = 20.0
    most_disagreeing_share: float = 0.3  # Of a view's frames.
    most_single_view_share: float = 0.1
    least_leg_confidence: float = 0.15
    least_limb_confidence: float = 0.25  # In one frame.
    touching_metres: float = 0.03  # Between the nearest joints of two hands.
    shortest_doubt_seconds: float = 0.1
    height_from_shape_sigma: float = 0.07  # As a share of it, as is the next.
    measured_height_sigma: float = 0.015
    notable_travel_metres: float = 0.5  # Of a camera.
    lens_travel_metres: float = 1.0  # A person who goes further fixes the lenses,
    lens_sigma_spreads: float = 0.04  # and so does one whose landmarks are surer,
    worst_focal_sigma: float = 0.2  # or a room that gives the focal length's logarithm better.
    notable_radial: float = -0.1  # OpenCV's k1. The centre of such a lens is often degrees off the image's.
    least_scan_share: float = 0.6  # That lies on the model.
