"""Fills in the page. Everything that came from a user is escaped."""

from collections.abc import Collection
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from fit.biomechanics.angles import joint_angles
from fit.biomechanics.gait import find_steps
from fit.data.timeline import frame_period
from fit.output.doubts import doubtful_spans
from fit.output.overlay import OVERLAY_FILE
from fit.output.report.plots import plots
from fit.output.report.scene import scene
from fit.output.report.tables import GaitTable, gait_tables, links, range_rows
from fit.output.summary import SCALES, doubts_in_words, height_in_words, median_error, parts_seen
from fit.result import Performance, Result, person_folder


@dataclass(frozen=True)
class _Section:
    """What the page says of one person."""

    name: str
    height: str | None  # A close-up shows none.
    seen: str
    doubts: str
    gait: list[GaitTable]
    ranges: dict[str, list[str]]
    data: dict[str, Any]  # For the page's scripts.


def _section(result: Result, name: str, person: Performance) -> _Section:
    whole_body = result.part == "body"
    angles = joint_angles(person.motion) if whole_body else {}
    steps = find_steps(person.motion) if whole_body else []
    spans = [asdict(span) for span in doubtful_spans(person, result.part)]
    return _Section(
        name,
        height=height_in_words(person).replace("+/-", "±") if whole_body else None,
        seen=parts_seen(person),
        doubts=doubts_in_words(person, result.part),
        gait=gait_tables(steps),
        ranges=range_rows(angles),
        data={"name": name, "doubtful": spans, **plots(result, person, angles, steps)},
    )


def _opening_frame(result: Result) -> int:
    """The first in which the most people are there and the most cameras are filming."""
    times = result.people[0].motion.timestamps
    slack = frame_period(times) / 2
    shown = np.sum([person.motion.present for person in result.people], axis=0)
    for camera, own_times in zip(result.cameras, result.frame_times, strict=True):
        seconds = times - camera.time_offset
        shown += (seconds > own_times[0] - slack) & (seconds < own_times[-1] + slack)
    return int(shown.argmax())


def write_report(path: Path, result: Result, files: Collection[str] = ()) -> None:
    """The result's world must be upright. The page links to `files`, which are relative to its folder."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("fit.output.report", "."), autoescape=True, trim_blocks=True
    )
    page = templates.get_template("page.html").generate(
        result=result,
        errors=[median_error(result, view) for view in range(len(result.cameras))],
        people=[_section(result, person_folder(number), person) for number, person in enumerate(result.people)],
        scale=SCALES[result.scale],
        scene=scene(result),
        first_frame=_opening_frame(result),
        links=links([name for name in files if name != path.name]),
        overlay=OVERLAY_FILE,
    )
    with path.open("w", encoding="utf-8", errors="replace") as file:
        file.writelines(page)
