"""The table of steps. It has only its header where nobody walks or runs."""

import csv
from pathlib import Path

from fit.biomechanics.gait import find_steps
from soma.formats.motion import Motion

# Each column of numbers, and the attribute of a step that it holds.
_NUMBERS = {
    "foot_strike_s": "strike",
    "toe_off_s": "toe_off",
    "stance_time_s": "stance_time",
    "step_time_s": "time",
    "step_length_m": "length",
    "step_width_m": "width",
    "speed_m_s": "speed",
    "cadence_steps_min": "cadence",
}


def write_gait(path: Path, motion: Motion, part: str) -> None:
    steps = find_steps(motion) if part == "body" else []
    with path.open("w", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["side", *_NUMBERS, "gait", "surface"])
        for step in steps:
            numbers = [f"{getattr(step, attribute):.3f}" for attribute in _NUMBERS.values()]
            gait = "running" if step.running else "walking"
            surface = "treadmill" if step.treadmill else "ground"
            table.writerow([step.side, *numbers, gait, surface])
