"""Keeps a view's shots beside its landmarks, so that a second run need not decode the video to find them."""

from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path

import numpy as np
from jaxtyping import Int

from fit.data.background import BackgroundTracks, Shot
from soma.errors import InputError
from soma.runtime.storage import read_arrays, remove, write_arrays

_FILE = "shots"
_VERSION = 1


def write_shots(folder: Path, shots: Sequence[Shot]) -> None:
    arrays = {"shots": np.array([[shot.first_frame, shot.last_frame, shot.bare] for shot in shots])}
    for number, shot in enumerate(shots):
        if shot.background:
            arrays |= {f"{number}.{name}": values for name, values in vars(shot.background).items()}
    remove(folder / _FILE)
    write_arrays(folder / _FILE, _VERSION, arrays)


def read_shots(folder: Path, detected_frames: Int[np.ndarray, " detected"]) -> list[Shot] | None:
    """None if they are missing, damaged, or of another span of the video."""
    shots = []
    try:
        arrays = read_arrays(folder / _FILE, _VERSION)
        for number, (first, last, bare) in enumerate(arrays["shots"].tolist()):
            names = [f"{number}.{one.name}" for one in fields(BackgroundTracks)]
            background = BackgroundTracks(*(arrays[name] for name in names)) if names[0] in arrays else None
            shots.append(Shot(first, last, background, bool(bare)))
    except (InputError, OSError, KeyError):
        return None
    return shots if (shots[0].first_frame, shots[-1].last_frame) == tuple(detected_frames[[0, -1]]) else None
