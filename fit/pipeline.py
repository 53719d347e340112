"""The whole of `fit` for one take. `_run_stages` is the overview."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from pathlib import Path

from fit.calibrate.calibrator import calibrate
from fit.data.config import CaptureConfig
from fit.data.detection import DETAILS
from fit.data.progress import Progress, ProgressReporter
from fit.data.view_observations import ViewObservations
from fit.export.character import Character, character_bytes, read_character
from fit.export.writing import files_of, write_exports
from fit.formats import USUAL_FORMATS
from fit.inputs.footage.ahead import read_ahead
from fit.inputs.footage.listing import check_exists
from fit.inputs.footage.losses import lost_frames
from fit.inputs.footage.views import View
from fit.inputs.subject import read_subject
from fit.inputs.take import Take, open_take
from fit.matching.match import match_views
from fit.motion.capture import capture
from fit.motion.registration import REGISTERED_FOLDER, about_the_scans, write_registered
from fit.motion.shots import FittedShot, config_of, joined, shots_of
from fit.motion.texture import texture_scale
from fit.options import Options
from fit.output.folder import OutputFolder
from fit.output.overlay import OVERLAY_FILE, tile_scales, write_overlay
from fit.output.space import Extent, export_bytes, landmark_bytes, overlay_bytes, result_bytes
from fit.result import SUMMARY_FILE, Result, load_result, save_result
from fit.tracking.estimators import Estimators
from fit.tracking.observe import Observer
from fit.tracking.probe import clearest_hand
from fit.weights import Weights
from soma.errors import InputError
from soma.formats.camera_file import CAMERAS_FILE
from soma.formats.motion import MOTION_FILE
from soma.runtime.threads import one_thread, spare_cores

_NOT_FOUND = {
    "body": "nobody was found; the body should span a sixth of the frame, and a close-up needs --part face or hand",
    "face": "no face was found; it should span a sixth of the frame",
    "hand": "no hand was found; it should span a sixth of the frame",
}
_USUAL_CROWD = 2  # How many `--people all` is taken to mean, until they have been counted.


def fit_take(options: Options, progress: Callable[[Progress], object] | None = None) -> Result:
    for path in (options.videos, options.keypoints, options.calibration, options.weights, options.subject):
        if path:
            check_exists(path)
    folder = OutputFolder(options.out)
    with folder.held():
        return _run_stages(options, folder, ProgressReporter(progress))


def _run_stages(options: Options, folder: OutputFolder, progress: ProgressReporter) -> Result:
    character = read_character(options.character, options.bone_map) if options.character else None
    take = open_take(options)
    weights = Weights(options.weights, options.device)
    _check_span(take, options)
    _check_folder(folder, take, options, character)
    config = _config(options, take, weights, progress)

    observer = Observer(take, config, folder.landmarks)
    views = observer.observe()
    folder.drop_landmarks(keep=observer.caches_in_use)
    with spare_cores() as spare, one_thread():
        footage = take.views if options.preview else read_ahead(spare, take.views, _scales_to_keep(take.views))
        result = fit_views(views, footage, config)
    if result is None:
        folder.drop_landmarks()
        raise _nobody(options, take)

    if take.scans:  # What the virtual cameras made of a scan matters less than how the model lies on it.
        warnings = list(about_the_scans(result.people[0].motion, config.part, take.scans, footage[0].images))
    else:
        warnings = [*lost_frames(footage, [view.timestamps for view in views]), *result.warnings]
    result = replace(result, warnings=[*take.warnings, *warnings])
    _write(folder, result, footage, options, config)
    extras = set(options.export) - set(USUAL_FORMATS)
    if extras or character:  # Apart, so that the result outlives a failure of theirs.
        _export(folder, result, extras, character)
    return result


def fit_views(views: Sequence[ViewObservations], footage: Sequence[View], config: CaptureConfig) -> Result | None:
    """The stages that follow tracking, once for each shot of an edited video. None if nobody was seen."""
    shots: list[FittedShot] = []
    for shot in shots_of(views, config):
        if matched := match_views(shot, config):
            own_config = config_of(matched, shots, config)
            calibrated = calibrate(matched, own_config)
            shots.append(FittedShot(matched, capture(calibrated, footage, own_config)))
    return joined(shots, views) if shots else None


def _config(options: Options, take: Take, weights: Weights, progress: ProgressReporter) -> CaptureConfig:
    return CaptureConfig(
        weights,
        part=clearest_hand(Estimators(weights), take.views) if options.part == "hand" else options.part,
        calibration=take.calibration,
        height=options.height,
        identity=read_subject(options.subject) if options.subject else None,
        details=tuple(part for part in DETAILS if (options.face if part == "face" else options.hands)),
        span=options.span,
        people=options.people,
        preview=options.preview,
        every_frame=options.every_frame or bool(take.scans),
        method=options.method,
        scans=take.scans,
        progress=progress,
    )


def _scales_to_keep(views: Sequence[View]) -> list[float]:
    """At which the texture term and the overlay need each view's pictures."""
    sizes = [view.size for view in views]
    return list(map(max, tile_scales(sizes, preview=False), map(texture_scale, sizes)))


def _write(
    folder: OutputFolder, result: Result, footage: Sequence[View], options: Options, config: CaptureConfig
) -> None:
    with folder.writing(replace_all=True) as stage:
        save_result(stage, result)
        shown = [view for view in footage if view.name not in result.left_out]
        write_overlay(stage / OVERLAY_FILE, shown, result, options.preview, config.progress)
        config.progress.begin("Exporting", len(USUAL_FORMATS), "format")
        write_exports(stage, result, USUAL_FORMATS)
        if config.scans:
            registered = stage / MOTION_FILE.parent / REGISTERED_FOLDER
            write_registered(registered, result.people[0].motion, config.part, config.scans)
        config.progress.finish()


def _nobody(options: Options, take: Take) -> InputError:
    if take.scans:
        return InputError(f"{options.source}: no {options.part} was found in it; a scan of a hand needs --part hand")
    if take.only_detections:
        return InputError(f"{options.keypoints}: nobody has 6 keypoints of the body with a confidence of 0.1 or more")
    return InputError(f"{options.source}: {_NOT_FOUND[options.part]}")


def _export(folder: OutputFolder, result: Result, formats: set[str], character: Character | None) -> None:
    folder.refuse_foreign(files_of(formats, character))
    folder.check_space(_export_bytes(Extent.of_result(result), formats, character))
    with folder.writing(replace_all=False) as stage:
        write_exports(stage, result, formats, character)


def export_saved(out: Path, formats: Collection[str], character_file: Path | None, bone_map: Path | None) -> None:
    """Adds exports to the result that a folder holds."""
    check_exists(out)
    character = read_character(character_file, bone_map) if character_file else None
    folder = OutputFolder(out)
    with folder.held():
        _export(folder, load_result(out), set(formats), character)


def _export_bytes(extent: Extent, formats: Collection[str], character: Character | None) -> int:
    needed = export_bytes(extent, formats)
    if character is not None:
        needed += extent.people * character_bytes(character, extent.frames)
    return needed


def _output_bytes(extent: Extent, take: Take, options: Options, character: Character | None) -> int:
    """Of all but the cache. The old result stays until the new one is whole, so it frees nothing."""
    needed = result_bytes(extent) + _export_bytes(extent, {*USUAL_FORMATS, *options.export}, character)
    needed += overlay_bytes(extent, [view.size for view in take.views], options.preview)
    if take.scans:
        needed += export_bytes(extent, ["meshes"])  # The registered ones.
    return needed


def _check_span(take: Take, options: Options) -> None:
    for view in take.views:
        seconds = (view.slots[-1] + 1 if view.slots else view.frame_count) / view.frame_rate
        if options.span[0] >= seconds:
            raise InputError(f"{view.path}: lasts {seconds:.1f} s, so --start {options.span[0]:g} leaves nothing of it")


def _check_folder(folder: OutputFolder, take: Take, options: Options, character: Character | None) -> None:
    """Fails before the long work if the results could not be written."""
    views = take.views
    videos = (path for view in views if not view.images and view.path != options.videos for path in view.files)
    if any(options.out.resolve() == path.resolve().parent for path in videos):
        raise InputError(f"{options.out}: holds the videos, and {OVERLAY_FILE} would pass for one; choose another -o")
    if options.keypoints and options.out.resolve().is_relative_to(options.keypoints.resolve()):
        raise InputError(
            f"{options.out}: lies among the keypoints, and {SUMMARY_FILE} would pass for some; choose another -o"
        )
    exports = files_of([*USUAL_FORMATS, *options.export], character)
    folder.refuse_foreign([CAMERAS_FILE, SUMMARY_FILE, OVERLAY_FILE, MOTION_FILE.as_posix(), *exports])
    part = "left_hand" if options.part == "hand" else options.part
    extent = Extent.of_views(views, options.people or _USUAL_CROWD, part)
    caches = 2 if take.detections and not take.only_detections else 1  # Without the keypoints, and with them.
    still_to_cache = max(0, caches * landmark_bytes(extent) - folder.cached_bytes())
    folder.check_space(still_to_cache + _output_bytes(extent, take, options, character))
