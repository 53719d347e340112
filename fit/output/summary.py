"""A result in words, for the terminal and the report."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fit.result import Performance, Result, person_folder

REPORT_FILE = "report.html"
SCALES = {
    "calibration": "The scale comes from the calibration.",
    "height": "The scale comes from --height.",
    "subject": "The scale comes from --subject.",
    "shape": "The scale is estimated from the person's shape; --height measures it.",
}


def median_error(result: Result, view: int) -> str:
    errors = np.concatenate([person.errors_px[:, view] for person in result.people])
    return f"{np.nanmedian(errors):.1f} px" if np.isfinite(errors).any() else "none"


def parts_seen(person: Performance) -> str:
    return ", ".join(f"the {part.replace('_', ' ')} in {count}" for part, count in person.sighted.items())


def summary_lines(result: Result, out: Path) -> Iterator[str]:
    for view, (camera, clock) in enumerate(zip(result.cameras, result.clocks, strict=True)):
        start = f", starts at {camera.time_offset:+.3f} s by {clock}" if view and clock != "none" else ""
        lens = f"focal length {camera.matrix[0, 0]:.0f} px"
        yield f"{camera.name}: {lens}, median error {median_error(result, view)}{start}"
    for number, person in enumerate(result.people):
        yield f"{person_folder(number)}: {len(person.motion.timestamps)} frame(s), with {parts_seen(person)}."
    yield SCALES[result.scale]
    yield f"Results are in {out}; open {out / REPORT_FILE}"
