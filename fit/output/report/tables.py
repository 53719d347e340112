"""The report's tables of gait and of ranges of motion, and its links, as text."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from os import fsencode
from pathlib import PurePosixPath
from urllib.parse import quote

import numpy as np

from fit.biomechanics.angles import Angles, RangeOfMotion, ranges_of_motion
from fit.biomechanics.gait import Step
from fit.output.report.plots import by_side, title_of
from soma.body.skeleton import SIDES

# Each row's title, and the attribute of a step that it sums up.
_GAIT_ROWS = {
    "Step length, m": "length",
    "Step width, m": "width",
    "Step time, s": "time",
    "Stance time, s": "stance_time",
}
_MOST_LINKS_IN_A_FOLDER = 30  # One with more holds a file a frame, and gets one link.


@dataclass(frozen=True)
class GaitTable:
    """The means over the steps of one kind of gait."""

    caption: str
    rows: dict[str, list[str]]  # By title: the left, the right and both.


def _mean_and_deviation(steps: list[Step], attribute: str) -> str:
    values = np.array([getattr(step, attribute) for step in steps], float)
    values = values[np.isfinite(values)]
    if len(values) < 2:
        return f"{values[0]:.2f}" if len(values) else "none"
    return f"{values.mean():.2f} ± {values.std(ddof=1):.2f}"


def _gait_table(title: str, steps: list[Step]) -> GaitTable:
    whole = [step for step in steps if np.isfinite(step.time)]
    seconds = sum(step.time for step in whole)
    speed = sum(step.length for step in whole) / seconds
    caption = f"{title}: {len(whole)} step(s), at {speed:.2f} m/s and {60 * len(whole) / seconds:.0f} steps a minute"
    columns = [*([step for step in steps if step.side == side] for side in SIDES), steps]
    rows = {row: [_mean_and_deviation(some, attribute) for some in columns] for row, attribute in _GAIT_ROWS.items()}
    return GaitTable(caption, rows)


def gait_tables(steps: list[Step]) -> list[GaitTable]:
    """One for each kind of gait, since a mean over a walk and a run would describe neither."""
    kinds: dict[str, list[Step]] = {}
    for step in steps:
        gait = "Running" if step.running else "Walking"
        kinds.setdefault(f"{gait} on a treadmill" if step.treadmill else gait, []).append(step)
    return [_gait_table(title, some) for title, some in kinds.items() if any(np.isfinite(one.time) for one in some)]


def _range_in_words(extremes: RangeOfMotion) -> str:
    return f"{extremes.span:.0f} ({round(extremes.least)} to {round(extremes.most)})"


def range_rows(angles: Angles) -> dict[str, list[str]]:
    """By title: the left and the right, or one value for the midline."""
    ranges = ranges_of_motion(angles)
    return {
        title_of(stem): [_range_in_words(ranges[name]) for name in names.values()]
        for stem, names in by_side(list(angles)).items()
    }


def links(files: Collection[str]) -> dict[str, dict[str, str]]:
    """For each folder, its files' names and their relative addresses."""
    counts = Counter(name.rpartition("/")[0] for name in files)
    crowded = {folder for folder, count in counts.items() if count > _MOST_LINKS_IN_A_FOLDER}
    targets = {f"{folder}/" for folder in crowded} | {name for name in files if name.rpartition("/")[0] not in crowded}
    found: dict[str, dict[str, str]] = {}
    for target in sorted(targets, key=lambda name: (PurePosixPath(name).parent.parts, name)):
        path = PurePosixPath(target)
        folder = f"{path.parent}/" if path.parent.parts else ""
        found.setdefault(folder, {})[target.removeprefix(folder)] = "./" + quote(fsencode(target))
    return found
