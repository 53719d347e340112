"""Thresholds for putting a motion on a user's character."""

from dataclasses import dataclass


@dataclass(frozen=True)
class CharacterSettings:
    """Reading a rig, and carrying a pose and a face over to it."""

    largest_stretch: float = 1.05  # Of one axis against another. It bends a limb's direction by up to 1.4 degrees.
    largest_lean_degrees: float = 25  # A body that is nearer than this to an axis of its file stands along that axis.
    largest_leg_tilt_degrees: float = 45  # Beyond it, the character does not stand.
    clearly_straighter_legs: float = 0.01  # In leg lengths. A bind pose must be so to replace the nodes' pose.
    plausible_ankle_heights_legs: tuple[float, float] = (0.02, 0.45)  # Outside them, it is not modelled on the floor.
    usual_ankle_height_legs: float = 0.09
    usual_toe_height_legs: float = 0.03
    usual_foot_length_legs: float = 0.18  # From the ankle to the ball, for a character without toes.
    collar_lift: float = 0.2  # For each degree by which an arm is raised to the T-pose. Our model has 10 for some 45.
    emotion_threshold: float = 0.3  # A VRM's emotion moves the whole face and may block blinks, so a trace is ignored.


@dataclass(frozen=True)
class PlantingSettings:
    """Keeping a character's feet planted. The weights are relative to that of a planted foot's sliding velocity."""

    largest_correction_degrees: float = 2.8  # Of a thigh or a shin, which is to stay within 3 of the person's.
    damping: float = 0.01  # In squared leg lengths. A straight leg cannot grow, nor a level one lean, and must not try.
    heel_behind_ankle: float = 0.4  # As a part of the distance from the ankle forward to the ball of the foot.
    contact_height_m: float = 0.02  # Above the lowest point of either sole, within which a point bears weight.
    contact_speed_m_s: float = 0.25  # Below it a foot counts as planted, even on a step.
    contact_blur_seconds: float = 0.03
    smoothness_weight: float = 0.05  # On the velocity of a correction.
    foot_return_weight: float = 0.1  # On a foot's correction, which then fades half a second after the foot lifts.
    pelvis_return_weight: float = 0.03  # On the pelvis's distance from the scaled path.
