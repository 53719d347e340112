"""Thresholds of the optimiser, of its first guess, and of the checks between its stages."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SolverSettings:
    history: int = 50  # Of L-BFGS.
    nearest_metres: float = 0.05  # A point that is nearer to a camera is projected as if it were here.

    # The preconditioner. It changes how fast the minimum is reached, and not where it is.
    most_held_points: int = 400  # Of one term.
    neighbour_share: float = 0.05  # How firmly the other frames hold a point that nothing holds in its own.
    least_shift_share: float = 0.003  # Of its points' own stiffness, that a term is taken to have against their shift.
    least_rotation_stiffness: float = 5.0  # 1/rad^2
    least_expression_stiffness: float = 30.0

    # The first guess
    pnp_landmarks: int = 150
    unpredicted_pose_cost: float = 1.4  # On the error of a PnP solution that did not start from the network's.
    agreeing_radians: float = 0.5  # Between two guesses of one rotation.
    blend_seconds: float = 0.05
    hold_seconds: float = 0.3  # A hand or a face that is out of sight for longer goes back to rest.
    flip_radians: float = 1.7  # A wrist that is further from its nearby frames has been seen from the wrong side.
    looks_adult_metres: float = 1.52  # The height of the network's shape, above which it shows no child.
    sure_of_sex: float = 0.75  # Of real people, the network has put a man at 0.63 of the way to a woman.

    # Collisions, the face's solids and scans
    collision_reach_metres: float = 0.03
    collision_depth_spacings: float = 3.0  # Thin parts have their landmarks close together.
    collision_approach: float = 0.6  # Of their distance at rest. Two points that are no closer lie on one solid.
    # At rest. Closer than these, two limbs, or a limb and its root, meet in a crease where flesh gives way.
    crease_between_limbs_metres: float = 0.07
    crease_between_fingers_metres: float = 0.025
    crease_at_limb_root_metres: float = 0.2
    crease_at_finger_root_metres: float = 0.06
    face_solid_reach_metres: float = 0.012  # Skin further than this from a solid does not meet it.
    face_solid_slack_metres: float = 0.001
    least_normal_cosine: float = 0.4  # Between a scan's surface and the model's.


@dataclass(frozen=True)
class OutlierSettings:
    clear_sigma_spreads: float = 0.3  # A landmark with a larger sigma is a guess.
    swap_gain: float = 0.7  # Sides are swapped when that leaves less than this share of the cost.
    wrong_view_ratio: float = 2.5  # Of its median error, in sigmas, to the other views'.
    stray_spreads: float = 2.5  # A hand or a face that is further from the body's is someone else's.
    close_frames_seconds: float = 0.1
    detail_sigma_factor: float = 2.5  # On the body network's sigmas, for a hand or a face that its own network saw.


@dataclass(frozen=True)
class GroundSettings:
    body_lean_radians: float = 0.14  # Typical, as is the next.
    camera_roll_radians: float = 0.05
    footprint_sigma_metres: float = 0.025  # How well one shows the floor's height.
    lone_footprints: float = 1.0  # As how many all of them count, in a single view.

    # Contacts. Each of these is the value at which a contact's confidence has fallen to about a third.
    still_metres_a_second: float = 0.25  # Across the cameras' rays.
    still_depth_metres_a_second: float = 0.9  # Along them, where a treadmill's belt may run.
    dragged_share: float = 0.65  # Of the body's speed over the ground, by which both grow in a single view.
    travel_seconds: float = 0.2  # The sigma of the window in which that is measured.
    most_pace_ratio: float = 3.0  # To the speed of one foot against the other. It is a half, if strides are seen whole.
    lifted_metres: float = 0.1  # Above the lower foot, unless it stays there for long.
    lifted_seconds: float = 0.5
    speed_seconds: float = 0.05  # The sigma of the window in which a speed is measured.
    least_confidence: float = 0.4
    shortest_stance_seconds: float = 0.1
    longest_drift_metres: float = 0.05  # A foot that creeps further has been put down anew.
    walking_metres_a_second: tuple[float, float] = (0.3, 2.5)  # Faster, both feet leave the ground.

    # Hands that bear the body, in a single view
    held_metres_a_second: float = 0.5  # Across the camera's rays. The fit's hands wander more than its feet.
    held_depth_metres_a_second: float = 2.5  # Along them, where only a punch is that fast.
    hold_speed_seconds: float = 0.1
    shortest_grip_seconds: float = 0.3
    grip_reach_metres: float = 0.15  # Across the rays. The networks make a hand on a bar wander that far.
    grip_depth_metres: float = 0.6  # Along them.
    longest_lapse_seconds: float = 0.5  # A hand that is back within that reach so soon has not let go.

    # A footprint is on the floor if it is this near to it. One camera adds a share of its own height.
    floor_reach_metres: float = 0.05
    floor_reach_share: float = 0.05
