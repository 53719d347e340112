"""The commands' progress bars."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

from fit.data.progress import Progress

_FORMAT = "{desc}: {percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} {unit}s, {remaining} left"


@contextmanager
def progress_bars() -> Iterator[Callable[[Progress], None]]:
    """A callback that draws a bar for each stage, with the time left, if a terminal is watching."""
    bars: dict[str, tqdm] = {}

    def close() -> None:
        while bars:
            bars.popitem()[1].close()

    def show(progress: Progress) -> None:
        if progress.stage not in bars:
            close()
            bars[progress.stage] = tqdm(
                desc=progress.stage, total=progress.total, unit=progress.unit, bar_format=_FORMAT, disable=None
            )
        bar = bars[progress.stage]
        bar.update(progress.done - bar.n)

    try:
        yield show
    finally:
        close()
