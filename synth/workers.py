"""Renders a dataset of stills in shards, on local processes or on a Ray cluster. A stopped run resumes where it was."""

import logging
import os
from collections import deque
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path

import cv2
import torch
from tqdm import tqdm

from soma.errors import InputError
from soma.formats.dataset import Dataset
from soma.runtime.clusters import check_reachable, map_on_ray
from soma.runtime.process import core_count, tune_process
from synth.assets.library import load_library
from synth.config import RenderConfig
from synth.labels import labelled_sample
from synth.overview import write_overview
from synth.processes import render_processes
from synth.stills import StillSampler

Files = dict[str, bytes]
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}
_SHARDS_PER_PROCESS = 128  # Then a fresh process takes over, which keeps memory flat.


class Worker:
    def __init__(self, config: RenderConfig) -> None:
        logging.disable(logging.WARNING)  # The parent has named the broken assets.
        tune_process()
        torch.set_num_threads(1)
        cv2.setNumThreads(1)
        # Not in the parent: bpy rewrites sys.path, after which a spawned process cannot import it.
        from synth.blender.cycles import Renderer

        library = load_library(config.asset_folder, config.split)
        self._config, self.asset_counts = config, library.counts()
        self._sampler = StillSampler(config.dataset, library, config.seed)
        self._renderer = Renderer(config.dataset, config.device, threads=1)

    def render(self, index: int) -> Files:
        still, rng = self._sampler.sample(index)
        self._renderer.load(still.scene)
        layers = self._renderer.render(still.camera, int(rng.integers(2**31)))
        return labelled_sample(rng, still, layers, self._config).files(index)


_worker = cache(Worker)


def _render_shard(config: RenderConfig, asset_counts: dict[str, int], indices: Sequence[int]) -> list[Files]:
    """Workers hand their files back, so the machines of a cluster need no disk in common."""
    if _worker(config).asset_counts != asset_counts:
        raise InputError(f"{config.assets}: holds other assets on one of the cluster's machines")
    return [_worker(config).render(index) for index in indices]


def _on_processes(config: RenderConfig, jobs: Sequence[tuple]) -> Iterator[list[Files]]:
    os.environ.update(_ONE_THREAD)
    workers = config.workers or core_count()
    for start in range(0, len(jobs), workers * _SHARDS_PER_PROCESS):
        with render_processes(workers, config.out) as pool:
            running: deque = deque()
            for job in jobs[start : start + workers * _SHARDS_PER_PROCESS]:
                running.append(pool.submit(_render_shard, *job))
                if len(running) > 4 * workers:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()


def render_stills(config: RenderConfig) -> None:
    if config.cluster:
        check_reachable(config.cluster)
    counts = load_library(config.asset_folder, config.split).counts()  # Fills the caches before the workers want them.
    dataset = Dataset.create(Path(config.out), config.dataset.part, config.recipe(counts))
    print(
        "Assets:", ", ".join(f"{count} {kind}" for kind, count in counts.items() if count) or "none, all is procedural"
    )
    missing = sorted(set(range(config.count)) - set(dataset.indices()))
    size = min(8, 1 + len(missing) // 64)
    jobs = [(config, counts, missing[start : start + size]) for start in range(0, len(missing), size)]
    shards = (
        map_on_ray(config.cluster, _render_shard, jobs, _ONE_THREAD, _SHARDS_PER_PROCESS)
        if config.cluster
        else _on_processes(config, jobs)
    )
    with tqdm(None, "Rendering", config.count, initial=config.count - len(missing), unit="image", disable=None) as bar:
        for shard in shards:
            for files in shard:
                dataset.store(files)
                bar.update()
    write_overview(dataset)
