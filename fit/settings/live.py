"""Thresholds of live capture. It also uses those of tracking, and the weights of the terms that it shares."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Smoothing:
    """Of a One Euro filter. The cutoff rises with speed, so that slow jitter goes and a quick movement keeps up."""

    resting_hertz: float
    hertz_a_speed: float  # For each unit a second.


@dataclass(frozen=True)
class LiveSettings:
    # The source
    webcam_size: str = "1280x720"  # It is asked for first. A webcam that refuses gives its own.
    longest_side_px: int = 1920  # Larger pictures are shrunk.
    stall_seconds: float = 0.5  # Without a picture for so long, a source is shown as stalled.
    opening_seconds: float = 15.0
    silence_seconds: float = 30.0  # A connection is then opened anew. Some senders take only one, so not sooner.
    reopening_seconds: float = 5.0  # For so long, a stream that its sender closed is tried again.
    retry_seconds: float = 0.5
    restart_seconds: float = 1.0  # A sender whose clock goes back by more has started afresh.
    backlog_seconds: float = 2.0  # A decoder that is so far behind skips to the next keyframe.

    # Sharing the cores
    posing_share: float = 0.17  # Of all the cores' time, at most. Pictures are dropped to leave the networks the rest.
    spare_posing_share: float = 0.3  # The same, while the body's last detection
    fresh_detection_seconds: float = 0.12  # is no older than this.
    burst_seconds: float = 0.15  # It may exceed that share for so long.
    longest_hold_seconds: float = 0.05  # A picture waits no longer for the next.
    stale_seconds: float = 0.2  # One that has waited longer, for a slow caller, gives way to the next.
    detail_niceness: int = 10  # Added for the threads of the hands and the face.
    pause_core_seconds: float = 0.6  # Over the number of cores: between two runs of a network that matters less.
    body_move_share: float = 0.03  # Of its size, by its fastest points. The body's network then waits no longer.
    retry_detail_seconds: float = 0.5  # A hand or a face that was not found costs several tries.

    # Following
    flow_extent_px: float = 160  # The body's size for optical flow.
    flow_patch_px: int = 5  # Narrower than a forearm.
    flow_iterations: int = 8
    flow_gain: float = 1.2  # Its patches take in the still background, so it finds too little of a move.
    flow_margin_px: int = 24
    most_misses: int = 2  # Detections in a row. The person is then lost.
    longest_gap_seconds: float = 1.0  # Between two pictures. After it, nothing is known of the pose.
    flow_error_share: float = 0.5  # Of a landmark's move.
    drift_sigmas: float = 1.0  # Of its own sigma in a second, since the flow misses slow turns.
    slipped_sigmas: float = 1.5  # A landmark that is detected so far from where the flow has it has slipped.
    colour_share: float = 0.3  # Of each detection, in the running mean of someone's colours.
    stand_in_searches: int = 15  # Half a minute of them. Whoever stood in is then the performer.
    small_person_share: float = 0.4  # Of the picture's shorter side. Someone smaller may be a bystander.

    # A close-up of a head and shoulders
    close_up_search_heights: float = 2.0  # The side of the crop that seeks one, in the picture's heights.
    close_up_crop_metres: float = 0.9  # The least side of a body's crop.
    close_up_head_share: float = 0.12  # Of the picture's shorter side, from ear to ear.
    close_up_face_share: float = 0.25  # The same, for the diagonal of the face's own detection.

    # The solver
    body_landmarks: int = 120
    hand_landmarks: int = 60
    body_pose_sigma_radians: float = 0.15  # Tighter than the full fit's, since it stands in for the learned prior too.
    edge_sigmas: float = 1.5  # A keypoint that is nearer to the picture's edge is taken to be beyond it.
    hidden_limb_sigma_radians: float = 0.02  # About its pose at rest.
    hanging_arm_radians: float = 1.3  # Down from the T-pose.
    hidden_landmark_factor: float = 5.0  # On the sigma of one that is out of frame.
    orientation_sigma_radians: float = 0.1
    planted_metres_a_second: float = 0.25  # A heel or a toe that moves so fast is half planted.
    slide_metres: float = 0.05  # How far a planted one may wander in a second. Stiffer, they keep a wrong distance.
    step_sigma: float = 0.3  # Radians and metres: the damping of a step.
    steps: int = 2  # After a new detection. Other pictures get one.
    first_steps: int = 5  # From a network's own pose.
    restart_radians: float = 0.8  # With a joint so far from the network's pose, that is tried as a start too.

    # Carrying the network's pose forward: an alpha-beta filter
    trend_value_gain: float = 0.6
    trend_rate_gain: float = 0.5
    trend_step_seconds: float = 0.1  # Closer detections get less of those gains, or their noise would pass for speed.
    trend_seconds: float = 0.6  # The time in which a rate dies away.

    # The identity
    identity_directions: int = 12
    identity_weight: float = 0.5  # Of all pictures together, as a number of independent ones: their errors repeat.
    identity_detections: int = 100  # It stays as it is after these.

    # Hands and the face
    hold_seconds: float = 1.0  # One that is no longer seen is held for so long, and fades to rest in as long again.

    # Smoothing
    body_smoothing: Smoothing = Smoothing(1.5, 3.0)  # Of angles.
    direction_smoothing: Smoothing = Smoothing(1.5, 40.0)  # From the camera to the pelvis.
    depth_smoothing: Smoothing = Smoothing(1.0, 1.5)
    detail_smoothing: Smoothing = Smoothing(2.0, 0.5)  # They come less often, and so in steps.
    expression_smoothing: Smoothing = Smoothing(3.0, 2.0)
    sure_uncertainty: float = 0.025  # A body that is vaguer, as a close-up's is, has its trunk smoothed more.
    speed_hertz: float = 2.0  # The cutoff for the speed itself.

    # The world
    vertical_seconds: float = 20.0  # The memory for which way is up.
    most_tilt_radians: float = 0.8  # Someone who leans further from the camera's own vertical is not standing.
    planted_floor_seconds: float = 0.15  # The time in which the floor comes up to a planted foot,
    free_floor_seconds: float = 2.0  # and to one that moves or is out of sight.

    # Showing
    status_seconds: float = 1.0
    watch_height_px: int = 540
    watch_frames_a_second: float = 30.0
