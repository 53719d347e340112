"""A result in words, for the terminal and the report."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fit.biomechanics.sizes import sizes_of
from fit.output.doubts import doubtful_frame_counts, doubtful_spans
from fit.result import Performance, Result, person_folder

REPORT_FILE = "report.html"
SCALES = {
    "calibration": "The scale comes from the calibration.",
    "height": "The scale comes from --height.",
    "subject": "The scale comes from --subject.",
    "shape": "The scale is estimated from the person's shape; --height measures it.",
}
_HEIGHT_SOURCES = {
    "calibration": "measured with the calibration",
    "height": "from --height",
    "subject": "from --subject",
    "shape": "estimated from their shape",
}


def median_error(result: Result, view: int) -> str:
    errors = np.concatenate([person.errors_px[:, view] for person in result.people])
    return f"{np.nanmedian(errors):.1f} px" if np.isfinite(errors).any() else "none"


def _by_part(counts: dict[str, int]) -> str:
    return ", ".join(f"the {part.replace('_', ' ')} in {count}" for part, count in counts.items())


def parts_seen(person: Performance) -> str:
    return _by_part(person.sighted)


def height_in_words(person: Performance) -> str:
    if person.height is None:
        return f"{sizes_of(person.motion.parameters.identity).stature:.2f} m"
    height = person.height
    sigma = f" +/- {height.sigma_metres:.2f}" if round(height.sigma_metres, 2) else ""
    return f"{height.metres:.2f}{sigma} m, {_HEIGHT_SOURCES.get(height.source, height.source)}"


def doubts_in_words(person: Performance, part: str) -> str:
    counts = doubtful_frame_counts(doubtful_spans(person, part), len(person.motion.timestamps))
    return _by_part(counts) or "none"


def _camera_line(result: Result, view: int) -> str:
    camera, clock = result.cameras[view], result.clocks[view]
    line = f"{camera.name}: focal length {camera.matrix[0, 0]:.0f} px, median error {median_error(result, view)}"
    if camera.path is not None:
        line += ", with a pose a frame"
    if view and clock != "none":
        line += f", starts at {camera.time_offset:+.3f} s by {clock}"
    return line


def summary_lines(result: Result, out: Path) -> Iterator[str]:
    for view in range(len(result.cameras)):
        yield _camera_line(result, view)
    for number, person in enumerate(result.people):
        yield f"{person_folder(number)}: {len(person.motion.timestamps)} frame(s), with {parts_seen(person)}."
        if result.part == "body":
            yield f"  Height: {height_in_words(person)}."
        yield f"  Doubtful frames: {doubts_in_words(person, result.part)}."
    yield SCALES[result.scale]
    yield f"Results are in {out}; open {out / REPORT_FILE}"
