"""The whole of `fit` for one take: read, observe, capture, write."""

from collections.abc import Collection, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path

from fit.data.view_observations import Brief, ViewObservations
from fit.export.formats import files_of, write_exports
from fit.inputs.footage.ahead import read_ahead
from fit.inputs.footage.listing import check_exists
from fit.inputs.footage.losses import lost_frames
from fit.inputs.footage.views import View
from fit.inputs.take import Take, open_take
from fit.motion.capture import capture
from fit.motion.refinements import texture_scale
from fit.motion.registration import REGISTERED_FOLDER, doubts, write_registered
from fit.options import USUAL_FORMATS, Options
from fit.output.folder import OutputFolder
from fit.output.overlay import OVERLAY_FILE, tile_scales, write_overlay
from fit.output.space import Extent, export_bytes, landmark_bytes, overlay_bytes, result_bytes
from fit.result import SUMMARY_FILE, Result, load_result, save_result
from fit.tracking.observe import observe
from fit.tracking.tracker import clearest_hand
from fit.weights import Weights
from soma.errors import InputError
from soma.formats.camera_file import CAMERAS_FILE
from soma.formats.motion import MOTION_FILE
from soma.runtime.threads import spare_cores

_NOT_FOUND = {
    "body": "nobody was found; the body should span a sixth of the frame, and a close-up needs --part face or hand",
    "face": "no face was found; it should span a sixth of the frame",
    "hand": "no hand was found; it should span a sixth of the frame",
}
_USUAL_CROWD = 2  # How many `--people all` is taken to mean, until they have been counted.


def _nobody(options: Options, sources: Take) -> InputError:
    if sources.scans:
        return InputError(f"{options.source}: no {options.part} was found in it; a scan of a hand needs --part hand")
    if sources.only_detections:
        return InputError(f"{options.keypoints}: nobody has 6 keypoints of the body with a confidence of 0.1 or more")
    return InputError(f"{options.source}: {_NOT_FOUND[options.part]}")


def _export(folder: OutputFolder, result: Result, formats: set[str]) -> None:
    folder.refuse_foreign(files_of(formats))
    folder.check_space(export_bytes(Extent.of_result(result), formats))
    with folder.writing(replace_all=False) as stage:
        write_exports(stage, result, formats)


def export_saved(out: Path, formats: Collection[str]) -> None:
    """Adds exports to the result that a folder holds."""
    check_exists(out)
    folder = OutputFolder(out)
    with folder.held():
        _export(folder, load_result(out), set(formats))


def _output_bytes(extent: Extent, sources: Take, options: Options) -> int:
    """Of all but the cache. The old result stays until the new one is whole, so it frees nothing."""
    needed = result_bytes(extent) + export_bytes(extent, {*USUAL_FORMATS, *options.export})
    needed += overlay_bytes(extent, [view.size for view in sources.views], options.preview)
    if sources.scans:
        needed += export_bytes(extent, ["meshes"])  # The registered ones.
    return needed


def _check_folder(folder: OutputFolder, sources: Take, options: Options) -> None:
    """Fails before the long work if the results could not be written."""
    views = sources.views
    videos = (path for view in views if not view.images and view.path != options.videos for path in view.files)
    if any(options.out.resolve() == path.resolve().parent for path in videos):
        raise InputError(f"{options.out}: holds the videos, and {OVERLAY_FILE} would pass for one; choose another -o")
    if options.keypoints and options.out.resolve().is_relative_to(options.keypoints.resolve()):
        raise InputError(
            f"{options.out}: lies among the keypoints, and {SUMMARY_FILE} would pass for some; choose another -o"
        )
    exports = files_of([*USUAL_FORMATS, *options.export])
    folder.refuse_foreign([CAMERAS_FILE, SUMMARY_FILE, OVERLAY_FILE, MOTION_FILE.as_posix(), *exports])
    part = "left_hand" if options.part == "hand" else options.part
    extent = Extent.of_views(views, options.people or _USUAL_CROWD, part)
    caches = 2 if sources.detections and not sources.only_detections else 1  # Without the keypoints, and with them.
    still_to_cache = max(0, caches * landmark_bytes(extent) - folder.cached_bytes())
    folder.check_space(still_to_cache + _output_bytes(extent, sources, options))


def _started_early(
    spare: Executor, views: Sequence[View], witnesses: list[ViewObservations], brief: Brief
) -> tuple[list[View], list[ViewObservations]]:
    """The room's lines, and the pictures for the texture term and the overlay, are made while the solver runs."""
    if not brief.calibration:
        witnesses = [replace(one, edges=spare.submit(one.edges).result) for one in witnesses]
    sizes = [view.size for view in views]
    views = read_ahead(spare, views, list(map(max, tile_scales(sizes, preview=False), map(texture_scale, sizes))))
    pairs = zip(witnesses, views, strict=True)
    return views, [replace(one, frames=view.frames) if view.kept else one for one, view in pairs]


def _brief(options: Options, sources: Take, weights: Weights) -> Brief:
    return Brief(
        weights,
        part=clearest_hand(weights, sources.views) if options.part == "hand" else options.part,
        calibration=sources.calibration,
        height=options.height,
        people=options.people,
        preview=options.preview,
        every_frame=options.every_frame or bool(sources.scans),
        method=options.method,
        scans=sources.scans,
    )


def fit_take(options: Options) -> Result:
    for path in (options.videos, options.keypoints, options.calibration, options.weights):
        if path:
            check_exists(path)
    folder = OutputFolder(options.out)
    with folder.held():
        return _fit(options, folder)


def _fit(options: Options, folder: OutputFolder) -> Result:
    sources = open_take(options)
    weights = Weights(options.weights, options.device)
    views, scans = sources.views, sources.scans
    _check_folder(folder, sources, options)

    brief = _brief(options, sources, weights)
    witnesses = observe(sources, brief, folder)
    with spare_cores() as spare:
        if not options.preview:
            views, witnesses = _started_early(spare, views, witnesses, brief)
        if (result := capture(witnesses, brief)) is None:
            folder.drop_landmarks()
            raise _nobody(options, sources)
    motion, part = result.people[0].motion, brief.part
    # What the virtual cameras made of a scan matters less than how the model lies on it.
    if scans:
        own = list(doubts(motion, part, scans, views[0].images))
    else:
        own = [*lost_frames(views, [one.timestamps for one in witnesses]), *result.warnings]
    result = replace(result, warnings=[*sources.warnings, *own])

    with folder.writing(replace_all=True) as stage:
        save_result(stage, result)
        shown = [view for view in views if view.name not in result.left_out]
        write_overlay(stage / OVERLAY_FILE, shown, result, options.preview)
        write_exports(stage, result, USUAL_FORMATS)
        if scans:
            write_registered(stage / MOTION_FILE.parent / REGISTERED_FOLDER, motion, part, scans)
    if extras := set(options.export) - set(USUAL_FORMATS):  # Apart, so that the result outlives a failure of theirs.
        _export(folder, result, extras)
    return result
