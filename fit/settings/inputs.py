"""Thresholds for reading footage, keypoints, calibrations and scans."""

from dataclasses import dataclass


@dataclass(frozen=True)
class InputSettings:
    """What `fit.inputs` accepts, and how it guesses what a file does not say. Facts of file formats are not here."""

    # The most that a take may be. The docs state these.
    most_cameras: int = 64
    most_frames: int = 108_000  # An hour at 30 a second.
    most_scans: int = 1000
    longest_side_px: int = 8192
    widest_pixel_aspect: float = 4  # Anamorphic lenses and old television formats stay below 3.

    # Folders
    fewest_sequence_frames: int = 10  # Beside takes, fewer images than this are photographs.

    # Frame rates
    assumed_frames_a_second: float = 30.0  # Of a folder of frames, and of a video that does not say.
    longest_regular_step_periods: float = 1.75  # A longer step between timestamps has missed a frame.
    stated_rate_tolerance_ratio: float = 0.02  # Timestamps are rounded, so a header's rate this near theirs is taken.
    same_rate_tolerance_ratio: float = 0.05  # Two videos whose rates differ by less were filmed at the same.
    # Android's tag gives the rate of filming. It is believed only in these ranges, and this far from that of playing.
    slow_motion_least_frames_a_second: float = 48
    slow_motion_most_frames_a_second: float = 8000
    time_lapse_least_frames_a_second: float = 0.01
    time_lapse_most_frames_a_second: float = 15
    least_retiming_ratio: float = 1.5
    # A video that ever plays at the tagged rate was not slowed. It does if over this fraction of steps are this short.
    stray_full_rate_fraction: float = 0.02
    full_rate_step_periods: float = 1.2
    fields_a_frame_tolerance: float = 0.1  # With this near to 2 packets a frame, each packet is one interlaced field.

    # Gaps in time
    # A gap longer than both of these, and than the video itself, is a fault of the clock and not missed frames.
    longest_gap_seconds: float = 10.0
    longest_gap_frames: int = 30
    # The user hears of a gap that is longer than both of these.
    notable_gap_seconds: float = 0.5
    notable_gap_frames: int = 5
    shortest_step_periods: float = 0.01  # A frame that follows the last so closely repeats its timestamp.
    # The user hears of frames that could not be decoded if they reach both of these.
    notable_lost_fraction: float = 0.02
    notable_lost_frames: int = 2  # A length in seconds gives the count only to within one.
    stated_length_slack_frames: float = 1.5  # The last packet need not state how long it lasts.
    trailing_sound_seconds: float = 1  # If the sound goes on longer than this after the pictures, they are all there.

    # Chapters: whether one file goes on from another
    seam_frames: int = 3  # So many on each side of the seam show how fast the picture usually changes.
    seam_least_contrast_grey: float = 2  # A picture with a lower standard deviation is blank, and tells nothing.
    # A smooth seam changes by less than this multiple of the usual change, plus a little for a still scene's noise.
    seam_change_ratio: float = 2.5
    seam_noise_grey: float = 1
    seam_least_correlation: float = 0.7  # Pictures that are less alike show different scenes.
    chapter_clock_slack_seconds: float = 2.5  # A file's time is given in whole seconds.

    # Sound
    fastest_sounding_time_scale: float = 4  # A time lapse that is faster than this has no sound of its own.
    least_sound_gap_seconds: float = 0.1  # Shorter ones are the jitter of timestamps.
    least_sound_seconds: float = 0.5  # Less is too little to match with another camera's.
    silent_power: float = 1e-9  # Of full scale. A track that never exceeds it is empty.
    # Between these, a track's length cannot show whether it was retimed with the pictures, so it is taken to be.
    near_real_least_time_scale: float = 0.7
    near_real_most_time_scale: float = 1.4
    sound_length_tolerance_ratio: float = 0.15  # A track this near to the filming's length was left in real time.
    # An onset is a rise of the log power over its recent mean. A moment is 2 ms.
    onset_smoothing_moments: int = 3  # One moment's power is noisy.
    onset_memory_moments: int = 15  # Longer than a clap's rise.
    onset_floor_ratio: float = 0.1  # Of the mean power. It is added, so that a faint sound in a silence counts little.

    # Another detector's keypoints
    least_keypoint_confidence: float = 0.1  # A less sure point counts as missing.
    farthest_keypoint_px: float = 1e5  # A point beyond this is a detector's mark for none.
    sampled_keypoint_files: int = 40  # About so many of a camera's files show its layout and its image's size.
    keypoint_overshoot_ratio: float = 1.3  # Detectors place points outside the image, but not this far.
    guessed_size_overshoot_ratio: float = 1.02  # A usual size is taken only if it all but holds the keypoints.
    largest_normalised_coordinate: float = 2  # Keypoints that never exceed it are fractions of the image.
    # BODY_25B's first five points are all on the head, so they span less than this of its first eight.
    body_25b_head_span_ratio: float = 0.55

    # Calibrations: what a real camera may have
    largest_calibration_bytes: int = 500_000_000  # Room for a pose in every frame.
    longest_calibrated_side_px: int = 100_000
    shortest_focal_sides: float = 0.05  # In the image's longer sides: a fisheye's.
    longest_focal_sides: float = 1000.0  # A telescope's.
    most_focal_aspect: float = 4.0  # An anamorphic lens has 2.
    most_skew_focals: float = 0.1  # A real sensor has none.
    farthest_principal_point_sides: float = 3.0  # From the middle. The image may be cut from a corner of the sensor.
    farthest_translation_mm: float = 1e8  # 100 km, in the smallest unit that a file may have.
    codec_padding_px: int = 16  # A codec rounds a size up to its blocks, and some tools record that size.

    # Scans
    scan_points: int = 24_000  # A mesh is sampled, and a cloud thinned, to so many.
    fewest_scan_points: int = 500  # A sparser cloud shows no surface.
    scan_normal_neighbours: int = 24  # A point's normal is that of the plane through so many.
    stray_point_spacing_ratio: float = 2.5  # A point whose neighbours are so much farther than usual is noise.
    # The diagonal of a usual scan's bounds, from which a file's unit is guessed.
    usual_body_scan_metres: float = 1.6
    usual_hand_scan_metres: float = 0.25
