"""Fills in the page. Everything that came from a user is escaped."""

from collections.abc import Iterator
from pathlib import Path

import jinja2

from fit.export.angles import joint_angles
from fit.output.overlay import OVERLAY_FILE
from fit.output.report.plots import HEIGHT, WIDTH, Plot, plot
from fit.output.report.scene import scene
from fit.output.summary import SCALES, median_error, parts_seen
from fit.result import Performance, Result, person_folder
from soma.body.skeleton import SIDES

_ANGLES = ("hip_flexion", "knee_flexion", "ankle_dorsiflexion", "shoulder_flexion", "elbow_flexion")


def _plots(result: Result, person: Performance) -> Iterator[Plot]:
    times = person.motion.timestamps
    errors = {camera.name: values for camera, values in zip(result.cameras, person.errors_px.T, strict=True)}
    yield plot("Each camera's error, pixels", times, errors, 2)
    angles = joint_angles(person.motion)
    for name in _ANGLES if result.part == "body" else ():
        title = f"{name.replace('_', ' ').capitalize()}, degrees"
        yield plot(title, times, {side: angles[f"{side}_{name}"] for side in SIDES}, 20)


def write_report(path: Path, result: Result) -> None:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("fit.output.report", "."), autoescape=True, trim_blocks=True
    )
    page = templates.get_template("page.html").render(
        result=result,
        errors=[median_error(result, view) for view in range(len(result.cameras))],
        people=[
            (person_folder(number), parts_seen(person), list(_plots(result, person)))
            for number, person in enumerate(result.people)
        ],
        scale=SCALES[result.scale],
        scene=scene(result),
        overlay=OVERLAY_FILE,
        width=WIDTH,
        height=HEIGHT,
    )
    path.write_text(page, encoding="utf-8", errors="replace")
