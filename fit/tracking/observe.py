"""The tracking stage: watches and listens to every view, side by side."""

from concurrent.futures import CancelledError
from dataclasses import replace
from pathlib import Path
from threading import Event

import numpy as np

from fit.data.config import CaptureConfig
from fit.data.view_observations import ViewObservations
from fit.inputs.footage.lens_tags import stated_focal_px
from fit.inputs.footage.sound import onsets
from fit.inputs.footage.views import View
from fit.inputs.keypoints.folders import KeypointFolder
from fit.inputs.take import Take
from fit.options import MOST_PEOPLE
from fit.tracking.background import SampledView, with_background
from fit.tracking.cache import LandmarkCache, folder_name, store
from fit.tracking.estimators import Estimators
from fit.tracking.follow import follow
from fit.tracking.keypoints import from_keypoints_alone, with_keypoints
from fit.tracking.lift import Lifter
from fit.tracking.pace import EVERY_FRAME, HASTY, SINGLE_VIEW, USUAL
from fit.tracking.room import with_room
from fit.tracking.tracker import Target
from soma.priors.vae import PoseVae
from soma.runtime.threads import thread_pool


class Observer:
    """Finds the landmarks of a take. It goes on from those that the `folder` of caches holds."""

    def __init__(self, take: Take, config: CaptureConfig, folder: Path) -> None:
        self.caches_in_use: list[str] = []  # Their names. Any others are of other footage.
        self._take = take
        self._config = config
        self._folder = folder
        self._stopped = Event()

    def observe(self) -> list[ViewObservations]:
        views, config = self._take.views, self._config
        has_details = config.part == "body" and bool(config.details)
        with thread_pool(len(views), threads_a_job=2 if has_details else 1) as pool:
            if not self._take.only_detections:
                # In the pool, so that it gets a view's share of the cores, and a download comes before the progress.
                pool.submit(Estimators(config.weights, config.preview).of, config.part).result()
            config.progress.begin("Finding landmarks", sum(view.frame_count for view in views), "image")
            try:
                observations = list(pool.map(self._observe_view, views))
            finally:
                self._stopped.set()
        config.progress.finish()
        return observations

    def _advance(self, frames: int) -> None:
        if self._stopped.is_set():  # Another view has failed.
            raise CancelledError
        self._config.progress.advance(frames)

    def _cache_name(self, view: View, target: Target) -> str:
        return folder_name(view, target, self._config.weights.fingerprint)

    def _target(self, view: View) -> Target:
        config = self._config
        people = config.people or MOST_PEOPLE
        usual = SINGLE_VIEW if len(self._take.views) == 1 else USUAL
        full = Target(config.part, people, EVERY_FRAME if config.every_frame else usual)
        if (self._folder / self._cache_name(view, full)).exists():
            return full  # A run that asks for less does not throw away the landmarks of a full one.
        pace = HASTY if config.preview and not config.every_frame else full.pace
        return Target(config.part, people, pace, config.details, config.span, config.preview)

    def _from_networks(self, view: View, target: Target) -> LandmarkCache:
        name = self._cache_name(view, target)
        self.caches_in_use.append(name)
        return follow(self._folder / name, view, Estimators(self._config.weights, target.quick), target, self._advance)

    def _from_files(self, view: View, target: Target, files: KeypointFolder) -> LandmarkCache:
        alone = self._take.only_detections
        dense = None if alone else self._from_networks(view, target)
        numbering = [(frame, path.name) for frame, path in files.files.items()]
        settings = self._cache_name(view, target), files.layout, alone, numbering
        name = folder_name(view, *settings, files=list(files.files.values()))
        self.caches_in_use.append(name)
        cache = LandmarkCache(self._folder / name)
        if cache.complete:
            return cache
        if dense is not None:
            detections = with_keypoints(dense.detected_frames, dense, files)
            return store(self._folder / name, dense.timestamps, dense.detected_frames.tolist(), detections)
        prior = self._config.weights.pose_prior("body", "vae")
        assert isinstance(prior, PoseVae)
        timestamps = np.array([frame.seconds for frame in view.frames()])
        detections = from_keypoints_alone(timestamps, files, Lifter(prior), target.people, self._advance)
        return store(self._folder / name, timestamps, range(len(timestamps)), detections)

    def _observe_view(self, view: View) -> ViewObservations:
        view = SampledView.of(view, self._config.span)
        target = self._target(view)
        files = self._take.detections.get(view.name)
        cache = self._from_files(view, target, files) if files else self._from_networks(view, target)
        observed = ViewObservations(view.name, view.size, cache.timestamps, cache.detected_frames, cache, onsets(view))
        observed = replace(observed, stated_focal_px=stated_focal_px(view))
        observed = with_background(observed.between(*self._config.span), view, cache.folder)
        if self._config.calibration:
            return observed
        return with_room(observed, view, features=len(self._take.views) > 1 and not self._config.preview)
