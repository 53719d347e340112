"""The weights of the solver's terms.

Errors are in sigmas, times in seconds, and views are averaged. So no weight depends on the resolution or the frame
rate, and only the lens's on the number of views. A weight in `points` counts as that many independent measurements.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class ByTarget:
    """A value for each kind of part."""

    body: float
    hand: float
    face: float

    def of(self, part: str) -> float:
        return {"body": self.body, "left_hand": self.hand, "right_hand": self.hand, "face": self.face}[part]


@dataclass(frozen=True)
class TermSettings:
    outlier_sigmas: float = 2.0  # The robust scale, unless a term has its own.
    independent_seconds: float = 2.0  # How long a network keeps making the same error.

    # Reprojection. A network's errors are correlated, so all of its landmarks count as a few points.
    landmark_points: ByTarget = ByTarget(body=100, hand=30, face=150)
    most_independent_views: int = 4  # Each adds those of a body again, since it errs in its own way.
    hand_landmarks: int = 60
    vague_face_landmarks: int = 120
    vague_face_sigmas: float = 21.0  # The spread below which more landmarks than those only repeat them.
    shift_points: float = 30.0  # For the position of a hand or a face.
    shift_sigma_spreads: float = 0.05  # Unless its landmarks' own sigma is larger.
    # A body's landmarks all err together on its size, by this share of their own uncertainty.
    size_error_share: float = 0.2
    crouched_size_error_share: float = 2.0  # What it grows by, up to a body whose feet are at its neck.
    keypoint_points: ByTarget = ByTarget(body=100, hand=30, face=70)  # For another detector's.
    keypoint_outlier_sigmas: float = 3.5

    # Springs to the networks' predictions
    body_pose_sigma_radians: float = 0.4
    body_pose_points: float = 20.0  # A joint's, in a single view, whose landmarks leave a bend in depth open.
    finger_sigma_radians: float = 0.2
    gaze_sigma_radians: float = 0.1
    expression_sigma: float = 0.15
    orientation_sigma_radians: float = 0.15

    # The body
    pose_prior_sigma_radians: float = 0.22  # Of the Gaussian that stands in for a learned prior's curvature.
    shape_points: float = 3.0
    height_sigma_metres: float = 0.003
    flexion_radians: float = 0.1  # The width of the soft wall at a straight knee or elbow.
    resting_leg_sigma_radians: float = 0.03
    least_shown_share: float = 0.1  # Of the frames. A leg's bone that is in a picture for fewer rests.
    collision_sigma_metres: float = 0.001

    # The joints' limits, which leave room for supple people. A wrist's rotation includes the forearm's twist.
    range_sigma_radians: float = 0.04
    most_overextension_sine: float = 0.17
    most_sideways_knee_sine: float = 0.45
    least_wrist_cosine: float = -0.1  # Between the hand and the forearm.
    most_wrist_radians: float = 2.1
    most_ankle_radians: float = 1.2
    fastest_joint_radians_a_second: float = 21.0
    fastest_wrist_radians_a_second: float = 15.0

    # The face
    expression_sparsity: float = 2.0
    expression_rounding: float = 0.03  # L-BFGS needs the L1 norm's corner rounded.
    expression_barrier: float = 1e5
    resting_sigma: float = 0.01
    intersection_sigma_metres: float = 0.002

    # Smoothness
    usual_acceleration: ByTarget = ByTarget(body=50, hand=12, face=5)  # m/s^2
    calm_share: float = 0.15  # Of the usual acceleration. Below it the term is a spring, which takes out jitter.
    depth_speed_sigma: float = 0.5  # m/s, toward a lone camera.
    depth_acceleration_sigma: float = 3.0  # m/s^2
    depth_points: float = 3.0  # For each of the two.
    joint_acceleration: float = 60.0  # rad/s^2
    neck_acceleration: float = 20.0  # rad/s^2
    expression_acceleration: float = 60.0  # 1/s^2

    # Ground contact
    slide_sigma_metres: float = 0.002  # Beyond it the pull stays the same.
    floor_sigma_metres: float = 0.012
    floor_points: float = 8.0
    sink_sigma_metres: float = 0.005
    hold_speed_sigma: float = 0.05  # m/s, of a hand that bears the body.
    hold_points: float = 3.0

    # Cameras
    usual_focal: float = 0.9  # As a share of the image's longer side: most phones and webcams are near it.
    focal_sigma: float = 0.3  # Of the logarithm.
    stated_focal_sigma: float = 0.08  # About what a file says. A phone's stabilisation crops up to a tenth.
    alike_focal_sigma: float = 0.1  # Between two views of one size.
    lens_points: float = 8.0  # The networks flatten perspective, so someone who stays put asks for too long a lens.
    usual_uncertainty: float = 0.06  # Of a body's landmarks. Surer ones flatten less, and get fewer of those points.
    radial_sigma: float = 0.04  # Most lenses have next to no distortion, and a few have much.
    # That of a fisheye. No lens bends more for its focal length, so lines that are much bent show a short one.
    strongest_radial: float = -0.36
    strongest_radial_sigma: float = 0.02
    radial_points: float = 4.0  # Against landmarks, whose errors are partly the same in every frame.
    decentring_sigma: float = 0.005  # Of the longer side. Real ones are often more, but the landmarks' errors move it.
    room_points: float = 32.0
    match_sigma_radians: float = 0.003  # Mostly the lens's model's error.
    match_points: float = 20.0  # For a pair of views.
    delay_sigma_seconds: float = 0.1
    camera_speed_sigma: float = 0.03  # m/s, about what the background showed.
    camera_turn_sigma: float = 0.004  # rad/s
    camera_path_points: float = 3.0

    # Pictures and scans
    texture_points: float = 100.0
    scan_points: float = 3000.0
    scan_outlier_sigmas: float = 3.0
    scan_sigma_metres: ByTarget = ByTarget(body=0.004, hand=0.0008, face=0.0008)  # From the model at its best.
