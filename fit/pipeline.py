"""The whole of `fit` for one take: read, observe, capture, write."""

from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import replace
from itertools import islice
from threading import Event

import numpy as np
from tqdm import tqdm

from fit.calibration.pairing import pair_calibration
from fit.capture.inputs import Brief, Witness
from fit.capture.take import capture
from fit.export.formats import files_of, write_exports
from fit.footage.sound import onsets
from fit.footage.video import ASSUMED_FRAME_RATE
from fit.footage.views import View, open_views
from fit.observe.details import DETAILS
from fit.observe.lines import straight_edges
from fit.observe.recording import BYTES_AN_IMAGE, Recording, folder_name, record
from fit.observe.track import clearest_hand
from fit.options import MOST_PEOPLE, USUAL_FORMATS, Options
from fit.output.folder import OutputFolder
from fit.output.overlay import OVERLAY_FILE, write_overlay
from fit.result import SUMMARY_FILE, Result, save_result
from fit.weights import Weights
from soma.camera_file import CAMERAS_FILE
from soma.errors import InputError
from soma.motion import MOTION_FILE
from soma.threads import thread_pool

_NOT_FOUND = {
    "body": "nobody was found; the body should span a sixth of the frame, and a close-up needs --part face or hand",
    "face": "no face was found; it should span a sixth of the frame",
    "hand": "no hand was found; it should span a sixth of the frame",
}
_RESULT_BYTES_A_FRAME = 30_000
_SETTLED_LOOK = 3  # A video may fade in.


def _witness(view: View, recording: Recording) -> Witness:
    number = min(_SETTLED_LOOK, len(recording) - 1)
    people = np.concatenate([np.zeros((0, 2)), *(seen.main.outline_px for seen in recording[number].values())])
    edges = straight_edges(next(islice(view.frames(), recording.looked[number], None)).image, people)
    return Witness(view.name, view.size, recording.timestamps, recording.looked, recording, onsets(view), edges)


def observe(views: Sequence[View], brief: Brief, folder: OutputFolder) -> list[Witness]:
    """Goes on from the landmarks that the folder holds, and drops those of other footage."""
    people = brief.people or MOST_PEOPLE
    names = [folder_name(view, brief.part, people, brief.every_frame, brief.weights.fingerprint()) for view in views]
    total = sum(view.frame_count for view in views)
    for part in (brief.part, *(DETAILS if brief.part == "body" else ())):
        brief.weights.estimator(part)  # Loaded here, so that they get every core, and a download comes before the bar.
    stopped = Event()

    def advance(frames: int) -> None:
        if stopped.is_set():
            raise CancelledError
        bar.update(frames)

    def witness(name: str, view: View) -> Witness:
        settings = brief.weights, brief.part, people, brief.every_frame
        return _witness(view, record(folder.landmarks(name), view, *settings, advance))

    with (
        tqdm(desc="Finding landmarks", total=total, unit="image", disable=None) as bar,
        thread_pool(len(views)) as pool,
    ):
        try:
            witnesses = list(pool.map(witness, names, views))
        finally:
            stopped.set()
    folder.drop_landmarks(keep=names)
    return witnesses


def _about_the_footage(views: Sequence[View], witnesses: Sequence[Witness], options: Options) -> Iterator[str]:
    if not options.frame_rate and any(len(view.images) > 1 for view in views):
        yield f"folders of frames are taken to hold {ASSUMED_FRAME_RATE:g} a second; --frame-rate says otherwise"
    for view, witness in zip(views, witnesses, strict=True):
        if (count := len(witness.timestamps)) < 0.9 * view.frame_count - 2:
            yield f"{view.path.name} ends after {count} of its {view.frame_count} frames: it may be truncated"


def export_result(folder: OutputFolder, result: Result, formats: Collection[str]) -> None:
    folder.claim(files_of(formats), 0)
    with folder.writing(replace_all=False) as stage:
        write_exports(stage, result, set(formats))


def fit_take(options: Options) -> Result:
    views, folder = open_views(options.videos, options.frame_rate), OutputFolder(options.out)
    if any(
        options.out.resolve() == view.path.resolve().parent
        for view in views
        if not view.images and view.path != options.videos
    ):
        raise InputError(f"{options.out}: holds the videos, and {OVERLAY_FILE} would pass for one; choose another -o")
    calibration = pair_calibration(options.calibration, views) if options.calibration else None
    weights, counts = Weights(options.weights), [view.frame_count for view in views]
    needed = (options.people or 2) * (BYTES_AN_IMAGE * sum(counts) + _RESULT_BYTES_A_FRAME * max(counts))
    exports = files_of([*USUAL_FORMATS, *options.export])
    folder.claim([CAMERAS_FILE, SUMMARY_FILE, OVERLAY_FILE, MOTION_FILE.as_posix(), *exports], needed)

    part = clearest_hand(weights, views) if options.part == "hand" else options.part
    brief = Brief(weights, part, calibration, options.height, options.people, options.preview, options.every_frame)
    witnesses = observe(views, brief, folder)
    if (result := capture(witnesses, brief)) is None:
        folder.drop_landmarks()
        raise InputError(f"{options.videos}: {_NOT_FOUND[options.part]}")
    earlier = [*(calibration.warnings if calibration else ()), *_about_the_footage(views, witnesses, options)]
    result = replace(result, warnings=earlier + result.warnings)

    with folder.writing(replace_all=True) as stage:
        save_result(stage, result)
        write_overlay(stage / OVERLAY_FILE, [view for view in views if view.name not in result.left_out], result)
        write_exports(stage, result, USUAL_FORMATS)
    if extras := set(options.export) - set(USUAL_FORMATS):  # Apart, so that the result outlives a failure of theirs.
        export_result(folder, result, extras)
    return result
