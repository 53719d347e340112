"""Renders a dataset of single images in several processes. A stopped run resumes where it was."""

import dataclasses
import logging
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import cache
from pathlib import Path

import cv2
import numpy as np
import torch
from tqdm import tqdm

from soma.dataset import Dataset
from soma.errors import InputError
from soma.runtime import tune_process
from synth.assets.library import load_library
from synth.config import RenderConfig
from synth.stills import StillSampler, photograph


class _Worker:
    def __init__(self, config: RenderConfig) -> None:
        # Not in the parent: bpy rewrites sys.path, after which a spawned process cannot import it.
        from synth.blender.cycles import Renderer

        self._seed, self._dataset = config.seed, Dataset(Path(config.out))
        self._sampler = StillSampler(config.dataset, load_library(Path(config.assets)))
        self._renderer = Renderer(config.dataset.samples, threads=1)

    def render(self, index: int) -> None:
        rng = np.random.default_rng([self._seed, index])
        still = self._sampler.sample(rng)
        self._renderer.load(still.scene)
        layers = self._renderer.render(still.camera, int(rng.integers(2**31)))
        self._dataset.write(index, photograph(rng, still, layers))


@cache
def _worker(config: RenderConfig) -> _Worker:
    logging.disable(logging.WARNING)  # The parent has named the broken assets.
    tune_process()
    torch.set_num_threads(1)
    cv2.setNumThreads(1)
    return _Worker(config)


def _render(config: RenderConfig, index: int) -> None:
    _worker(config).render(index)


def render_stills(config: RenderConfig) -> None:
    load_library(Path(config.assets))  # Fills the caches once, before the workers want them.
    dataset = Dataset.create(Path(config.out), {"seed": config.seed, **dataclasses.asdict(config.dataset)})
    missing = sorted(set(range(config.count)) - set(dataset.indices()))
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    pool = ProcessPoolExecutor(config.workers, multiprocessing.get_context("spawn"))
    try:
        jobs = [pool.submit(_render, config, index) for index in missing]
        for job in tqdm(jobs, "Rendering", config.count, initial=config.count - len(jobs), unit="image", disable=None):
            job.result()
    except BrokenProcessPool as error:
        raise InputError(f"{config.out}: a render process died (out of memory?); run again to resume") from error
    finally:
        pool.shutdown(cancel_futures=True)
