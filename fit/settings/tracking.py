"""Thresholds for finding and following people in one view. An uncertainty is a sigma over the part's size."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TrackingSettings:
    # Detections
    guess_sigma_share: float = 0.05  # Of the part's size. A network places what is hidden too, with such sigmas.
    swap_gain: float = 0.4  # Left and right are exchanged if that leaves this share of the distance to the last frame.
    least_presence: float = 0.5
    smallest_px: float = 24
    same_place_overlap: float = 0.6  # Two detections whose bounds overlap by more are of one subject.
    same_body_share: float = 0.1  # Of its size: the median distance between two detections of one body.
    augmentation_radians: float = 0.15  # A rotation moves the subject on the backbone's grid, and changes the errors.

    # Searching a frame
    search_levels: int = 3
    search_shrink: float = 0.55  # A level's windows over the last's. A network finds what spans a third of a window.
    search_candidates: int = 5  # For each level.
    search_uncertainty: float = 0.05
    detector_widening: float = 1.4  # Its points crowd toward the body's middle: a crop around them would lose the head.
    search_seconds_while_missing: float = 0.3
    search_seconds_while_complete: float = 2.0
    least_settled_share: float = 0.8  # Of a body's size in a search. One that at once gets smaller was two people.

    # Following
    memory_seconds: float = 1.0
    following_uncertainty: float = 0.08  # More than a search allows, since the person was there a moment ago.
    upright_uncertainty: float = 0.02  # Someone who is found this surely is the right way up.
    bystander_share_alone: float = 0.6  # Of the performer's usual size. Anyone smaller is a bystander.
    bystander_share_together: float = 0.4  # The same, when several people are wanted.
    rival_share: float = 0.8  # Someone beyond the wanted number is followed if this large: another view may want them.
    someone_else_unlikeness: float = 1.3  # From the frame before. The crop has then slipped to another person.
    probed_frames: int = 600  # How far into a view to look for the performer's size, or for which hand it shows.
    probed_views: int = 3
    usual_colour_difference: tuple[float, ...] = (30, 14, 14)  # L*a*b*, between two views of one person.

    # The cells around the last detection. The backbone merges the others.
    hint_margin_cells: float = 0.6
    hint_margin_sigmas: float = 1.0
    changed_grey_levels: float = 14  # In a ninth of a cell. Noise and compression give less.
    most_straying_share: float = 0.02  # Of the new detection's points. With more in merged cells, it is made again.
    straying_sigmas: float = 0.5  # A point that is this near to one counts as in it.

    # How often the networks run
    body_seconds: float = 1 / 14
    detail_seconds: float = 1 / 28  # A blink, or a finger's tap, is over in three of these.
    large_detail_share: float = 0.08  # Of the image's longer side.
    longest_move_share: float = 0.05  # Of the subject's size, by its fastest points.
    # A hand or a face that is small or unclear shows no quick movement, since the networks' noise is greater.
    small_detail_seconds: float = 1 / 6
    small_detail_px: float = 70
    clear_detail_uncertainty: float = 0.032
    close_detail_px: float = 150  # So large a one is followed closely, however unclear.
    longest_detail_gap_seconds: float = 0.26  # Across which one is followed, and interpolated.
    face_retry_seconds: float = 0.25  # A lost face seldom comes back at once.

    # Painting neighbours out
    crowd_cells: int = 48  # Across the subject.
    crowd_sigma_share: float = 0.03  # Of a person's size. A landmark this sure claims its cell.
    crowd_own_advantage: float = 2.0

    # A body's hands and face
    smallest_detail_px: float = 26  # A smaller one shows no more than the body's own landmarks do.
    detail_uncertainty: float = 0.07
    least_face_contrast: float = 0.014  # Of its brightness. An anonymised face has half of it, and a pale one twice.
    least_skin_redness: float = 0.08  # a* over the lightness
    most_mask_likeness: float = 0.4  # Of the skin's colour. White, black and blue have none.
    most_face_hidden: float = 0.3  # The network's own word. Bare faces get about 0.01, and covered ones over this.
    expressive_face_spread_px: float = 16  # Of its landmarks. Its eyes are then about 20 pixels apart.
    near_hands_lengths: float = 0.4  # The gap between two hands, as a share of one's length.
    facing_away_sine: float = 0.45  # Of the angle past profile, beyond which a face is hidden.

    # Closer crops of the eyes and the mouth
    smallest_close_face_px: float = 130  # Its iris is about 8 pixels wide.
    close_face_uncertainty: float = 0.05  # Beyond it, a crop may miss its eye.
    furthest_gaze_radians: float = 1.0  # No eye turns so far.
    face_gaze_weight: float = 0.3  # Against the closer crops' 1.
    close_sigma_power: float = 4  # The less sure of two predictions is also drawn to the average, so weight falls fast.

    # Another detector's keypoints
    body_keypoint_sigma_metres: float = 0.016
    hand_keypoint_sigma_metres: float = 0.006
    face_keypoint_sigma_metres: float = 0.003
    fewest_keypoints: int = 6
    smallest_keypoint_person_px: float = 12
    same_keypoints_share: float = 0.25  # Of their size: the median distance between one person's keypoints.
    keypoint_memory_seconds: float = 0.5
    lift_sigma_metres: float = 0.03
    lift_outlier_sigmas: float = 3.0
    lift_tilt_sigma_radians: float = 0.5  # Most people are upright in the image.

    # Straight edges
    edge_working_px: int = 1280
    shortest_edge_share: float = 0.025  # Of the image's longer side.
    edge_detection: int = 3  # Edges are taken from this detected frame, since a video may fade in.
