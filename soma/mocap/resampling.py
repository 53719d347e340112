"""A motion at other times than its own."""

import numpy as np
import roma
import torch
from jaxtyping import Float
from scipy.interpolate import make_interp_spline
from torch import Tensor

from soma.model import Parameters


def _spline_degree(frames: int) -> int:
    """Cubic, or with too few frames for that, linear or constant."""
    return 3 if frames > 3 else min(frames - 1, 1)


def resampled(person: Parameters, times: Float[np.ndarray, " frames"], wanted: Float[np.ndarray, " new"]) -> Parameters:
    """By cubic splines through each run of known frames, whose ends are held. NaN nearest to an unknown frame."""
    known = person.translation.isfinite().all(1).numpy()
    nearest = np.interp(wanted, times, np.arange(len(times))).round()
    runs = np.flatnonzero(np.diff(known, prepend=False, append=False)).reshape(-1, 2)

    def spline(values: Tensor) -> Tensor:
        found = np.full((len(wanted), *values.shape[1:]), np.nan, np.float32)
        for start, stop in runs:
            in_run = (nearest >= start) & (nearest < stop)
            curve = make_interp_spline(times[start:stop], values[start:stop].numpy(), _spline_degree(int(stop - start)))
            found[in_run] = curve(wanted[in_run].clip(times[start], times[stop - 1]))
        return torch.from_numpy(found)

    rotations = roma.special_gramschmidt(spline(person.rotations[..., :2]))
    expression = None if person.expression is None else spline(person.expression).clamp(0, 1)
    return Parameters(person.identity, rotations, spline(person.translation), expression)
