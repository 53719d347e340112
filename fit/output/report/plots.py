"""Line plots over time, as the numbers that the page's SVG needs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

WIDTH, HEIGHT = 420, 130
_MOST_POINTS = 1000


@dataclass(frozen=True)
class Plot:
    """`lines` are SVG paths by name. Each tick is a label and its place."""

    title: str
    lines: dict[str, str]
    across: list[tuple[str, float]]
    up: list[tuple[str, float]]


def _ticks(low: float, high: float) -> np.ndarray:
    rough = (high - low) / 5
    step = next(one for one in 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10]) if one >= rough)
    return step * np.arange(np.ceil(low / step), np.floor(high / step) + 1) + 0.0


def _path(x: np.ndarray, y: np.ndarray) -> str:
    """It breaks at NaN. Each run starts with a line of no length, so that a lone point shows."""
    known = np.isfinite(y)
    starts = known & ~np.append(False, known[:-1])
    return "".join(
        f"M{across:.1f} {up:.1f}h0" if start else f"L{across:.1f} {up:.1f}"
        for across, up, start in zip(x[known], y[known], starts[known], strict=True)
    )


def plot(title: str, times: np.ndarray, series: Mapping[str, np.ndarray], least_span: float) -> Plot:
    values = np.nan_to_num(np.concatenate(list(series.values())))
    low, high = float(values.min(initial=0)), float(values.max(initial=0))
    high, end, some = (
        max(high, low + least_span),
        max(times[-1], times[0] + 0.01),
        slice(None, None, 1 + len(times) // _MOST_POINTS),
    )

    def x(seconds: Any) -> Any:
        return WIDTH * (seconds - times[0]) / (end - times[0])

    def y(heights: Any) -> Any:
        return HEIGHT * (high - heights) / (high - low)

    return Plot(
        title,
        {name: _path(x(times[some]), y(heights[some])) for name, heights in series.items()},
        [(f"{tick:g} s", round(float(x(tick)), 1)) for tick in _ticks(times[0], end)],
        [(f"{tick:g}", round(float(y(tick)), 1)) for tick in _ticks(low, high)],
    )
