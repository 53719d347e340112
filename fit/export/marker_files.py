"""TRC and C3D, the two files of marker trajectories."""

import csv
from pathlib import Path
from warnings import catch_warnings

import c3d
import numpy as np

from fit.export.animation import frame_rate
from fit.export.markers import markers
from soma.formats.motion import Motion


def write_trc(path: Path, motion: Motion, part: str) -> None:
    """In metres. Its times are the result's."""
    (names, positions), rate, frames = markers(motion, part), frame_rate(motion), len(motion.timestamps)
    facts = {"DataRate": rate, "CameraRate": rate, "NumFrames": frames, "NumMarkers": len(names), "Units": "m"}
    facts |= {"OrigDataRate": rate, "OrigDataStartFrame": 1, "OrigNumFrames": frames}
    with path.open("w", newline="") as file:
        table = csv.writer(file, delimiter="\t", lineterminator="\n")
        table.writerows([["PathFileType", 4, "(X/Y/Z)", path.name], facts, facts.values()])
        table.writerow(["Frame#", "Time", *(cell for name in names for cell in (name, "", ""))])
        table.writerows([["", "", *(f"{axis}{place + 1}" for place in range(len(names)) for axis in "XYZ")], []])
        for number, (seconds, row) in enumerate(zip(motion.timestamps, positions, strict=True), 1):
            table.writerow([number, *(f"{value:.6f}".replace("nan", "NaN") for value in (seconds, *row.ravel()))])


def write_c3d(path: Path, motion: Motion, part: str) -> None:
    """In millimetres. A missing marker has a residual of -1."""
    names, positions = markers(motion, part)
    points = np.zeros((*positions.shape[:2], 5), np.float32)
    points[..., :3], points[..., 3] = np.nan_to_num(1000 * positions), -1.0 * np.isnan(positions).any(-1)
    writer = c3d.Writer(frame_rate(motion), point_units="mm")
    writer.set_point_labels(names)
    writer.set_screen_axis("+X", "+Y")
    writer.add_frames([(frame, np.zeros((0, 0))) for frame in points])
    with path.open("wb") as file, catch_warnings(action="ignore"):  # It would warn that there are no analogue channels.
        writer.write(file)
