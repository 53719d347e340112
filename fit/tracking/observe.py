"""Watches and listens to every view, side by side."""

from collections.abc import Callable
from concurrent.futures import CancelledError
from functools import cache, partial
from itertools import islice
from threading import Event

import numpy as np
from tqdm import tqdm

from fit.data.view_observations import Brief, ViewObservations
from fit.inputs.footage.sound import onsets
from fit.inputs.footage.views import View
from fit.inputs.take import Take
from fit.options import MOST_PEOPLE
from fit.output.folder import OutputFolder
from fit.tracking.cache import LandmarkCache, folder_name, record, store
from fit.tracking.details import DETAILS
from fit.tracking.keypoints import looks_alone, looks_beside
from fit.tracking.lift import Lifter
from fit.tracking.lines import Segments, straight_edges
from fit.tracking.pace import EVERY_FRAME, HASTY, SINGLE_VIEW, USUAL
from soma.priors.vae import PoseVae
from soma.runtime.threads import thread_pool

_SETTLED_LOOK = 3  # A video may fade in.


def _edges(view: View, recording: LandmarkCache) -> Segments:
    number = min(_SETTLED_LOOK, len(recording) - 1)
    people = np.concatenate([np.zeros((0, 2)), *(seen.main.outline_px for seen in recording[number].values())])
    return straight_edges(next(islice(view.frames(), recording.looked[number], None)).image, people)


def _witness(view: View, recording: LandmarkCache) -> ViewObservations:
    edges = cache(partial(_edges, view, recording))
    heard, filmed = onsets(view), tuple if view.draw else view.frames  # A drawing has no texture to follow.
    return ViewObservations(
        view.name, view.size, recording.timestamps, recording.looked, recording, heard, edges, filmed
    )


def _recordings(
    view: View, sources: Take, brief: Brief, folder: OutputFolder, advance: Callable[[int], object]
) -> dict[str, LandmarkCache]:
    """By their folders' names. The last has everything."""
    people, detections, found = brief.people or MOST_PEOPLE, sources.detections.get(view.name), {}
    usual = SINGLE_VIEW if len(sources.views) == 1 else USUAL
    for pace in (EVERY_FRAME,) if brief.every_frame else (usual, HASTY) if brief.preview else (usual,):
        name = folder_name(view, brief.part, people, pace, brief.weights.fingerprint)
        if folder.landmarks(name).exists():  # A preview does not throw away the landmarks of a full run.
            break
    if not sources.only_detections:
        found[name] = dense = record(folder.landmarks(name), view, brief.weights, brief.part, people, pace, advance)
    if not detections:
        return found
    if sources.only_detections:
        times, prior = np.array([frame.seconds for frame in view.frames()]), brief.weights.pose_prior("body", "vae")
        assert isinstance(prior, PoseVae)
        looked, looks = list(range(len(times))), looks_alone(times, detections, Lifter(prior), people, advance)
    else:
        times, looked, looks = dense.timestamps, dense.looked.tolist(), looks_beside(dense, detections, advance)
    numbering = [(frame, path.name) for frame, path in detections.files.items()]
    settings = name, detections.layout, sources.only_detections, numbering
    name = folder_name(view, *settings, files=list(detections.files.values()))
    if not (recording := LandmarkCache(folder.landmarks(name))).complete:
        recording = store(folder.landmarks(name), times, looked, looks)
    return found | {name: recording}


def observe(sources: Take, brief: Brief, folder: OutputFolder) -> list[ViewObservations]:
    """Goes on from the landmarks that the folder holds, and drops those of other footage."""
    parts = () if sources.only_detections else (brief.part, *(DETAILS if brief.part == "body" else ()))
    stopped, names, total = Event(), list[str](), sum(view.frame_count for view in sources.views)

    def advance(frames: int) -> None:
        if stopped.is_set():
            raise CancelledError
        bar.update(frames)

    def witness(view: View) -> ViewObservations:
        recordings = _recordings(view, sources, brief, folder, advance)
        names.extend(recordings)
        return _witness(view, recordings.popitem()[1])

    with thread_pool(len(sources.views)) as pool:
        # In the pool, so that each gets a view's share of the cores. A download comes before the bar.
        for together in (parts[:1], parts[1:]):
            list(pool.map(brief.weights.estimator, together))
        with tqdm(desc="Finding landmarks", total=total, unit="image", disable=None) as bar:
            try:
                witnesses = list(pool.map(witness, sources.views))
            finally:
                stopped.set()
    folder.drop_landmarks(keep=names)
    return witnesses
