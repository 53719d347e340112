"""A folder of takes, fitted here or on a Ray cluster. A take that fails does not stop the rest."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from fit.footage.views import entries, sources_in
from fit.options import Options
from fit.pipeline import fit_take
from fit.result import SUMMARY_FILE
from fit.scans.files import scans_in
from soma.clusters import check_reachable, map_on_ray
from soma.errors import InputError, described
from soma.runtime import tune_process

Outcome = tuple[Path, list[str], str | None]  # A take, its warnings and its error.


def takes_in(folder: Path, out: Path) -> list[Path]:
    """Empty if the folder is itself a take."""
    if not folder.is_dir() or sources_in(folder) or scans_in(folder):
        return []
    own = (path for path in entries(folder) if path.is_dir() and not out.resolve().is_relative_to(path.resolve()))
    return [path for path in own if sources_in(path) and not (path / SUMMARY_FILE).exists()]


def _attempt(options: Options) -> Outcome:
    try:
        return options.source, fit_take(options).warnings, None
    except (InputError, OSError) as error:
        return options.source, [], described(error)
    except Exception as error:  # A fault of ours in one take must not cost the night's others.
        return options.source, [], f"{options.source}: fit failed ({error!r}); run it alone for the details"


def _attempt_on_a_worker(options: Options) -> Outcome:
    tune_process()
    return _attempt(options)


def fit_takes(options: Options, takes: list[Path], cluster: str | None) -> Iterator[Outcome]:
    """As each take ends. A cluster's machines must share the folders."""
    jobs = [
        options if take == options.source else replace(options, videos=take, out=options.out / take.name)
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
