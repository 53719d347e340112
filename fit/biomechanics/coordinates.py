"""A person's motion in the coordinates of the Rajagopal model."""

import numpy as np
from jaxtyping import Float

from fit.biomechanics.angles import angles_of, cardan, wrapped
from fit.biomechanics.linkage import Linkage
from fit.biomechanics.segments import Segments
from soma.body.skeleton import JOINT, SIDES


def _of_the_arm(model: Linkage, rotations: Float[np.ndarray, "frames 3 3"]) -> Float[np.ndarray, "3 frames"]:
    """Two sets of Cardan angles give each rotation. This is the one that lies nearer to the model's limits."""
    flexion, adduction, rotation = first = cardan(rotations)
    second = wrapped(np.stack([flexion + np.pi, np.pi - adduction, rotation + np.pi]))
    lows, highs = np.transpose([model.limits[name] for name in ("arm_flex_r", "arm_add_r", "arm_rot_r")])[..., None]

    def excess(angles: np.ndarray) -> np.ndarray:
        return np.abs(angles - angles.clip(lows, highs)).sum(0)

    return np.where(excess(first) <= excess(second), first, second)


def first_guess(model: Linkage, segments: Segments) -> Float[np.ndarray, "frames coordinates"]:
    """Our own joint angles. They are a few degrees from the model's, whose hinges are oblique."""
    angles = angles_of(segments)
    guess = {}
    guess["pelvis_tilt"], guess["pelvis_list"], guess["pelvis_rotation"] = cardan(segments.rotations["pelvis"])
    guess["pelvis_tx"], guess["pelvis_ty"], guess["pelvis_tz"] = segments.joints[:, JOINT["pelvis"]].T
    lumbar = cardan(segments.between("pelvis", "thorax"))
    guess["lumbar_extension"], guess["lumbar_bending"], guess["lumbar_rotation"] = lumbar
    for side in SIDES:
        arm = _of_the_arm(model, segments.between("thorax", f"{side}_arm"))
        own = {
            "hip_flexion": angles[f"{side}_hip_flexion"],
            "hip_adduction": angles[f"{side}_hip_adduction"],
            "hip_rotation": angles[f"{side}_hip_internal_rotation"],
            "knee_angle": angles[f"{side}_knee_flexion"],
            "ankle_angle": angles[f"{side}_ankle_dorsiflexion"],
            "arm_flex": arm[0],
            "arm_add": arm[1],
            "arm_rot": arm[2],
            "elbow_flex": angles[f"{side}_elbow_flexion"],
            "pro_sup": angles[f"{side}_forearm_pronation"] + np.pi / 2,  # The model's zero has the palm forward.
        }
        guess |= {f"{name}_{side[0]}": values for name, values in own.items()}
    return np.column_stack([guess[name] for name in model.limits])
