"""The curves that the user may plot, as JSON for plots.js."""

from typing import Any

import numpy as np
from jaxtyping import Float

from fit.biomechanics.angles import Angles
from fit.biomechanics.gait import Step
from fit.output.report.packing import packed
from fit.result import Performance, Result
from soma.body.skeleton import SIDES

_AT_FIRST = ("errors", "hip_flexion", "knee_flexion", "ankle_dorsiflexion", "shoulder_flexion", "elbow_flexion")
_STEPS_A_UNIT, _MISSING = 100, -32768  # Values are hundredths, in 16 bits.


def by_side(names: list[str]) -> dict[str, dict[str, str]]:
    """The angles' names, with each left and right under their common one. An angle of the midline has the side ""."""
    grouped: dict[str, dict[str, str]] = {}
    for name in names:
        side, _, stem = name.partition("_")
        if side not in SIDES:
            side, stem = "", name
        grouped.setdefault(stem, {})[side] = name
    legs_first = ("pelvis", "hip", "knee", "ankle", "trunk", "neck", "shoulder", "elbow", "forearm", "wrist")
    return dict(sorted(grouped.items(), key=lambda item: legs_first.index(item[0].partition("_")[0])))


def title_of(name: str) -> str:
    return name.replace("_", " ").capitalize()


def _line(label: str, values: Float[np.ndarray, " frames"]) -> dict[str, str]:
    steps = np.round(_STEPS_A_UNIT * values).clip(_MISSING + 1, -_MISSING - 1)
    return {"label": label, "values": packed(np.nan_to_num(steps, nan=_MISSING), "<i2")}


def _plot(name: str, title: str, unit: str, least_span: float, lines: list[dict[str, str]]) -> dict[str, Any]:
    shown = name in _AT_FIRST
    return {"name": name, "title": title, "unit": unit, "leastSpan": least_span, "lines": lines, "shown": shown}


def _cycles(steps: list[Step], side: str) -> list[tuple[float, float]]:
    """The times from each strike of one foot to its next in the same bout."""
    return [
        (first.strike, last.strike)
        for first, middle, last in zip(steps, steps[1:], steps[2:], strict=False)
        if first.side == side and np.isfinite(middle.time + last.time)
    ]


def plots(result: Result, person: Performance, angles: Angles, steps: list[Step]) -> dict[str, Any]:
    errors = [_line(camera.name, values) for camera, values in zip(result.cameras, person.errors_px.T, strict=True)]
    found = [_plot("errors", "Each camera's error", "pixels", 2, errors)]
    for stem, names in by_side(list(angles)).items():
        lines = [_line(side, angles[name]) for side, name in names.items()]
        found.append(_plot(stem, title_of(stem), "degrees", 20, lines))
    return {
        "plots": found,
        "cycles": {side: _cycles(steps, side) for side in SIDES},
        "stepsAUnit": _STEPS_A_UNIT,
        "missing": _MISSING,
    }
