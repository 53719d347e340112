"""TRC and C3D, the two files of marker trajectories."""

import csv
from collections.abc import Sequence
from pathlib import Path
from warnings import catch_warnings

import c3d
import numpy as np
from jaxtyping import Float

from fit.export.animation import frame_rate
from fit.export.markers import markers
from soma.formats.motion import Motion


def write_trajectories(
    path: Path,
    names: Sequence[str],
    times: Float[np.ndarray, " frames"],
    positions: Float[np.ndarray, "frames markers 3"],
    rate: float,
) -> None:
    """As TRC, in metres."""
    facts = {
        "DataRate": rate,
        "CameraRate": rate,
        "NumFrames": len(times),
        "NumMarkers": len(names),
        "Units": "m",
        "OrigDataRate": rate,
        "OrigDataStartFrame": 1,
        "OrigNumFrames": len(times),
    }
    header = [
        ["PathFileType", 4, "(X/Y/Z)", path.name],
        list(facts),
        list(facts.values()),
        ["Frame#", "Time", *(cell for name in names for cell in (name, "", ""))],
        ["", "", *(f"{axis}{number}" for number in range(1, len(names) + 1) for axis in "XYZ")],
        [],
    ]
    row_format = "%d" + "\t%.6f" * (1 + 3 * len(names)) + "\n"
    with path.open("w", newline="") as file:
        csv.writer(file, delimiter="\t", lineterminator="\n").writerows(header)  # type: ignore[arg-type]
        for number, (seconds, row) in enumerate(zip(times, positions, strict=True), 1):
            line = row_format % (number, seconds, *row.ravel().tolist())
            file.write(line.replace("nan", "NaN"))


def write_trc(path: Path, motion: Motion, part: str) -> None:
    """Its times are the result's."""
    names, positions = markers(motion, part)
    write_trajectories(path, names, motion.timestamps, positions, frame_rate(motion))


def write_c3d(path: Path, motion: Motion, part: str) -> None:
    """In millimetres. A missing marker has a residual of -1."""
    names, positions = markers(motion, part)
    points = np.zeros((*positions.shape[:2], 5), np.float32)
    points[..., :3] = np.nan_to_num(1000 * positions)
    points[..., 3] = np.where(np.isnan(positions).any(-1), -1, 0)
    writer = c3d.Writer(frame_rate(motion), point_units="mm")
    writer.set_point_labels(names)
    writer.set_screen_axis("+X", "+Y")
    writer.add_frames([(frame, np.zeros((0, 0))) for frame in points])
    with path.open("wb") as file, catch_warnings(action="ignore"):  # It would warn that there are no analogue channels.
        writer.write(file)
