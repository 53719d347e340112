"""Joint angles in anatomical terms, and their ranges of motion. docs/biomechanics.md defines them."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float
from scipy.spatial.transform import Rotation

from fit.biomechanics.segments import Segments, in_pieces, segments_of
from soma.body.skeleton import SIDES
from soma.formats.motion import Motion

Angles = dict[str, Float[np.ndarray, " frames"]]
HEADING = "pelvis_left_rotation"


def cardan(rotations: Float[np.ndarray, "frames 3 3"]) -> Float[np.ndarray, "3 frames"]:
    """Radians about the sideways axis, then the forward one, then the segment's own (Wu et al., 2002)."""
    about_z = np.arctan2(-rotations[:, 0, 1], rotations[:, 1, 1])
    about_x = np.arcsin(rotations[:, 2, 1].clip(-1, 1))
    about_y = np.arctan2(-rotations[:, 2, 0], rotations[:, 2, 2])
    return np.stack([about_z, about_x, about_y])


def _swing_and_twist(rotations: Float[np.ndarray, "frames 3 3"]) -> Float[np.ndarray, "3 frames"]:
    """The shortest rotation to the segment's direction, as its parts about Z and X, and the twist that is left.

    Cardan angles are singular where the segment points sideways. These are so only where it points straight up.
    """
    x, y, z, w = Rotation.from_matrix(rotations).as_quat(canonical=True).T
    twist = 2 * np.arctan2(y, w)
    swing = 2 * np.arctan2(np.hypot(x, z), np.hypot(y, w))
    azimuth = np.arctan2(x, z) + twist / 2  # Of the swing's axis, from Z toward X.
    return np.stack([swing * np.cos(azimuth), swing * np.sin(azimuth), twist])


def wrapped(radians: Float[np.ndarray, "*batch"]) -> Float[np.ndarray, "*batch"]:
    return (radians + np.pi) % (2 * np.pi) - np.pi


def _of_the_spine(segments: Segments) -> Angles:
    angles = {}
    for name, above, below in (("trunk", "pelvis", "thorax"), ("neck", "thorax", "head")):
        extension, bend, rotation = cardan(segments.between(above, below))
        angles[f"{name}_flexion"] = -extension
        angles[f"{name}_right_bend"] = bend
        angles[f"{name}_left_rotation"] = rotation
    return angles


def _of_the_limbs(segments: Segments, side: str) -> Angles:
    hip = cardan(segments.between("pelvis", f"{side}_thigh"))
    knee = cardan(segments.between(f"{side}_thigh", f"{side}_shank"))
    ankle = cardan(segments.between(f"{side}_shank", f"{side}_foot"))
    shoulder = _swing_and_twist(segments.between("thorax", f"{side}_arm"))
    elbow = cardan(segments.between(f"{side}_arm", f"{side}_forearm"))
    # The forearm twists before the wrist swings, so the inverse rotation is the one to take apart.
    wrist = -_swing_and_twist(segments.between(f"{side}_forearm", f"{side}_hand").swapaxes(1, 2))
    angles = {
        "hip_flexion": hip[0],
        "hip_adduction": hip[1],
        "hip_internal_rotation": hip[2],
        "knee_flexion": -knee[0],
        "ankle_dorsiflexion": ankle[0],
        "ankle_inversion": ankle[1],
        "shoulder_flexion": shoulder[0],
        "shoulder_adduction": shoulder[1],
        "shoulder_internal_rotation": shoulder[2],
        "elbow_flexion": elbow[0],
        "forearm_pronation": wrapped(elbow[2] + wrist[2]),
        "wrist_flexion": wrist[1],
        "wrist_radial_deviation": wrist[0],
    }
    return {f"{side}_{name}": values for name, values in angles.items()}


def _of_the_pelvis(segments: Segments) -> Angles:
    """Rotation comes first (Baker, 2001), so that the tilts do not depend on which way the person faces."""
    backward_tilt, right_tilt, rotation = -cardan(segments.rotations["pelvis"].swapaxes(1, 2))
    return {"pelvis_forward_tilt": -backward_tilt, "pelvis_right_tilt": right_tilt, HEADING: rotation}


def angles_of(segments: Segments) -> Angles:
    """In radians, in the order of the columns of angles.csv."""
    angles = _of_the_spine(segments)
    for side in SIDES:
        angles |= _of_the_limbs(segments, side)
    angles |= _of_the_pelvis(segments)
    for side in SIDES:
        flexion, adduction = angles[f"{side}_shoulder_flexion"], angles[f"{side}_shoulder_adduction"]
        angles[f"{side}_shoulder_elevation"] = np.hypot(flexion, adduction)
    return angles


def joint_angles(motion: Motion) -> Angles:
    """In degrees from -180 to 180, and NaN without the person. The motion's world must be upright."""
    table: Angles = {}
    for frames, person in in_pieces(motion):
        for name, radians in angles_of(segments_of(person)).items():
            if name not in table:
                table[name] = np.full(len(motion.timestamps), np.nan)
            table[name][frames] = np.degrees(radians)
    return table


@dataclass(frozen=True)
class RangeOfMotion:
    """An angle's extremes over a take, in degrees."""

    least: float
    most: float

    @property
    def span(self) -> float:
        return self.most - self.least


def ranges_of_motion(angles: Angles) -> dict[str, RangeOfMotion]:
    """An angle that passes 180 degrees is followed there, and does not count as a jump to -180."""
    ranges = {}
    for name, degrees in angles.items():
        known = degrees[np.isfinite(degrees)]
        if name == HEADING:
            known = np.unwrap(known, period=360)
        else:
            middle = np.angle(np.exp(1j * np.radians(known)).mean())
            known = np.degrees(middle + wrapped(np.radians(known) - middle))
        ranges[name] = RangeOfMotion(float(known.min()), float(known.max()))
    return ranges
