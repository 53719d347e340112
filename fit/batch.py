"""A folder of takes, fitted here or on a Ray cluster. A take that fails does not stop the rest."""

import os
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from fit.bars import progress_bars
from fit.inputs.footage.layouts import layout_of
from fit.inputs.footage.listing import entries, is_broken_link
from fit.inputs.footage.opencap import trials_in
from fit.inputs.scans.files import scans_in
from fit.options import Options
from fit.output.folder import OutputFolder
from fit.pipeline import fit_take
from soma.errors import InputError, described
from soma.runtime.clusters import check_reachable, map_on_ray
from soma.runtime.process import tune_process


class Outcome(NamedTuple):
    """How one take of a batch ended."""

    take: Path
    warnings: list[str]
    error: str | None = None


def takes_in(folder: Path, out: Path) -> list[Path]:
    """Empty if the folder is itself a take. A broken link counts as one, so that it fails by name."""
    if not folder.is_dir() or scans_in(folder):
        return []
    takes = []
    for take in layout_of(folder).takes:
        trials = trials_in(take)
        if len(trials) > 1:
            takes += trials
        elif not Path(os.path.realpath(out)).is_relative_to(take.resolve()):
            takes.append(take)
    return [*takes, *filter(is_broken_link, entries(folder))] if takes else []


def take_name(batch: Path, take: Path) -> str:
    """The folder for its result. In a batch of OpenCap sessions, a trial's lies in its session's."""
    if not take.absolute().is_relative_to(batch.absolute()):
        return take.name
    parts = take.absolute().relative_to(batch.absolute()).parts
    return f"{parts[0]}/{take.name}" if len(parts) > 1 and not trials_in(batch) else take.name


def _attempt(options: Options) -> Outcome:
    try:
        with progress_bars() as progress:
            return Outcome(options.source, fit_take(options, progress).warnings)
    except (InputError, OSError) as error:
        return Outcome(options.source, [], described(error))
    except Exception as error:  # A fault of ours in one take must not cost the night's others.
        return Outcome(options.source, [], f"{options.source}: fit failed ({error!r}); run it alone for the details")


def _attempt_on_a_worker(options: Options) -> Outcome:
    tune_process()
    return _attempt(options)


def fit_takes(options: Options, takes: list[Path], cluster: str | None) -> Iterator[Outcome]:
    """As each take ends. A batch holds its folder throughout, so that a second one is refused as a whole."""
    with nullcontext() if options.source in takes else OutputFolder(options.out).held():
        yield from _outcomes(options, takes, cluster)


def _outcomes(options: Options, takes: list[Path], cluster: str | None) -> Iterator[Outcome]:
    """A cluster's machines must share the folders."""
    jobs = [
        options
        if take == options.source
        else replace(options, videos=take, out=options.out / take_name(options.source, take))
        for take in takes
    ]
    if not cluster:
        return map(_attempt, jobs)
    check_reachable(cluster)
    absolute = [
        (replace(job, **{name: path.absolute() for name, path in vars(job).items() if isinstance(path, Path)}),)  # type: ignore[arg-type]
        for job in jobs
    ]
    return map_on_ray(cluster, _attempt_on_a_worker, absolute, {"TQDM_DISABLE": "1"}, jobs_per_process=1)
