"""Tells what a posed person is doing, from the joints' positions in a world with Z up."""

import numpy as np
from jaxtyping import Bool, Float
from torch import Tensor
from torch.nn.functional import normalize

from soma.body.flexion import knee_flexion_degrees, tilt_degrees
from soma.body.skeleton import JOINT, SIDES

OTHER = "other"  # the activity of whoever does nothing ordinary
_HIPS, _KNEES, _ANKLES = ([JOINT[f"{side}_{name}"] for side in SIDES] for name in ("hip", "knee", "ankle"))


def _trunk_tilt(joints: Tensor) -> Tensor:
    return tilt_degrees(joints[..., JOINT["neck"], :] - joints[..., _HIPS, :].mean(-2))


def stands_straight(joints: Float[Tensor, "*batch joints 3"]) -> Bool[Tensor, "*batch"]:
    """Upright, with both legs below the body and both knees under 12 degrees."""
    legs_down = tilt_degrees(joints[..., _HIPS, :] - joints[..., _ANKLES, :]).amax(-1) < 25
    return legs_down & (_trunk_tilt(joints) < 20) & (knee_flexion_degrees(joints).amax(-1) < 12)


def recorded_activities(
    joints: Float[Tensor, "frames 22 3"], speeds: Float[np.ndarray, " frames"]
) -> dict[str, Bool[np.ndarray, " frames"]]:
    """The frames of an adult that clearly show each activity. `speeds` are over the ground, in metres a second."""
    hips, knees, ankles = (joints[:, pair] for pair in (_HIPS, _KNEES, _ANKLES))
    trunk, flexions = _trunk_tilt(joints).numpy(), knee_flexion_degrees(joints).numpy()
    legs, thighs, shanks = (tilt_degrees(bone).numpy() for bone in (hips - ankles, hips - knees, knees - ankles))
    step_height = (ankles[:, 0, 2] - ankles[:, 1, 2]).abs().numpy()
    knee_line = (knees - hips).mean(1)
    knee_line[:, 2] = 0
    feet_ahead = ((ankles - hips).mean(1) * normalize(knee_line, dim=-1)).sum(-1).numpy()

    planted = (speeds < 0.3) & (step_height < 0.05)
    striding = (legs.max(1) < 45) & (thighs.max(1) < 65)
    lowered = planted & (shanks.max(1) < 55) & (thighs.min(1) > 35) & (flexions.min(1) > 50)
    return {
        "standing": planted & (trunk < 15) & (legs.max(1) < 18) & (flexions.min(1) < 10) & (flexions.max(1) < 25),
        "walking": (speeds > 0.6) & (speeds < 1.9) & striding & (trunk < 15) & (flexions.min(1) < 25),
        "running": (speeds > 2.2) & (legs.max(1) < 70) & (thighs.max(1) < 80) & (trunk < 30),
        "sitting": lowered & (thighs.min(1) > 60) & (feet_ahead > 0.28) & (trunk < 45),
        "squatting": lowered & (feet_ahead < 0.22) & (trunk < 75),
    }
