"""Thresholds of the stage that finds the cameras."""

from dataclasses import dataclass


@dataclass(frozen=True)
class CalibrationSettings:
    least_frames_a_view: int = 8  # In the sample from which the cameras are found.
    most_retimings: int = 3
    rival_share: float = 0.3  # Of the prominence of the person whom a faulty view was taken to show.

    # The other people, who help to place the cameras
    most_companions: int = 2
    companion_share: float = 0.1  # Of the performer's prominence. Someone smaller is not worth the time.
    companion_frames: int = 48

    # Faulty views
    mirror_gain: float = 0.7  # A mirrored posture must leave less than this share of the difference to another view's.
    outvoted_mirror_gain: float = 0.85  # The same, where a third view has a vote.
    copy_spreads: float = 0.06  # The distance between two videos' landmarks below which one is a copy.
    least_asymmetry_metres: float = 0.08
    worst_error_sigmas: float = 2.0  # A view that agrees with the others has a median error of about 1.
    worst_error_ratio: float = 2.2  # To the median view's.
    least_sigma_spreads: float = 0.015  # A smaller error is no reason to give up a view.
    worst_frame_share: float = 0.2
    # A view that is outvoted only for a while is kept where it agrees. Another take may agree for a moment, by chance.
    least_agreeing_share: float = 0.33  # Of its frames, in all its spells,
    shortest_spell_share: float = 0.1  # of which each has this many.

    # A user's file
    size_factor: float = 1.7  # Within which a person's looks tell their size.
    smallest_child: float = 3.0  # How many times smaller than they look a child may be.
    smallest_child_in_centimetres: float = 2.2  # Short of 2.54, where a file in inches lies.
    child_ratio: float = 1.3  # From here on the user is told.
    rotation_cost_radians: float = 0.2  # The disagreement that it takes to prefer another quarter turn of a video.


@dataclass(frozen=True)
class RoomSettings:
    tolerance_radians: float = 0.012  # By which an edge may miss its vanishing point.
    search_radians: float = 0.3  # About the first guess of the vertical.
    search_log_focal: float = 0.9
    least_length: float = 0.6  # Of agreeing edges, in the image's longer sides, for a direction to be believed.
    least_up_sigma_radians: float = 0.015  # The lens's centre is not quite the image's, nor a room quite true.
    least_focal_sigma: float = 0.03  # Of the logarithm, as is the next.
    vague_focal_sigma: float = 0.035  # Edges that fix it no better are often not square at all.
    lone_zenith_sigma_radians: float = 0.03  # Without level edges.
    most_zeniths: int = 8
    rival_share: float = 0.75  # Of the best zenith's support.
    rival_radians: float = 0.03

    # Distortion, as the division model's coefficient for an image whose longer side is 1
    strongest_curvature: float = -0.9
    curvature_sigma: float = 0.05
    most_curved_edges: int = 400
    widest_kink_radians: float = 0.15  # Between two edges that may lie on one line.
    longest_line_share: float = 0.4
    curvature_gain: float = 1.15  # On the length of the edges that line up, for a distortion to be believed.
    least_straightened_length: float = 0.3  # That it must add to them.


@dataclass(frozen=True)
class FeatureSettings:
    """For the features of the room that still views share."""

    working_px: int = 960
    most_features: int = 2500
    least_contrast: float = 0.02
    person_margin_share: float = 0.02  # Of the image's longer side.
    most_neighbours: int = 3
    widest_pair_radians: float = 1.75  # Between two views' axes. Wider pairs see the room from its other side.
    search_radians: float = 0.08  # To each side of an epipolar line: what a person alone may leave wrong.
    most_distance: float = 0.45  # Between two descriptors,
    most_ratio: float = 0.8  # and that over the next best's.
    least_shift_share: float = 0.01  # What has the same place in both pictures is a logo or a clock, drawn on them.
    inlier_radians: float = 0.004
    least_matches: int = 18  # Of a pair of views. Chance gives up to about a dozen.
    least_inlier_share: float = 0.35
    enough_matches: int = 40  # More only repeat what is wrong with the lens's model.


@dataclass(frozen=True)
class UprightSettings:
    """For the world of a user's calibration."""

    # How far the estimated vertical may lean from an axis that is still taken to be up.
    lean_over_a_floor_degrees: float = 10.0
    rough_lean_over_a_floor_degrees: float = 20.0
    lean_without_a_floor_degrees: float = 4.0
    level_camera_degrees: float = 6.0
    upright_cameras_degrees: float = 60.0
    lying_degrees: float = 45.0
    # A treadmill, a beam or a box lifts the feet off the floor, and only an error puts them under it.
    floor_error_metres: float = 0.12
    rough_floor_error_metres: float = 0.35
    highest_platform_metres: float = 0.45
    lowest_camera_metres: float = 0.05
