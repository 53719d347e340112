"""Opens what a take is fitted to: footage, another detector's keypoints, or scans."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from fit.data.calibration import Calibration
from fit.data.scan import Scan
from fit.inputs.calibration.pairing import pair_calibration, stated_sizes
from fit.inputs.footage.views import View, open_views
from fit.inputs.keypoints.folders import KeypointFolder, camera_name, find_detections, guess_size, paired, stand_ins
from fit.inputs.scans.files import read_scans, scans_in
from fit.inputs.scans.studio import film
from fit.options import Options
from fit.settings import SETTINGS
from soma.errors import InputError


@dataclass(frozen=True)
class Take:
    """One recording, opened: its views, and whatever else the user gave for it."""

    views: list[View]
    calibration: Calibration | None
    warnings: list[str]
    detections: Mapping[str, KeypointFolder] = field(default_factory=dict)  # Another detector's, by view.
    only_detections: bool = False  # Whether our own networks are left out.
    scans: Sequence[Scan] = ()


def _frame_rate(options: Options) -> float:
    """For inputs that have no times of their own."""
    return options.frame_rate or SETTINGS.inputs.assumed_frames_a_second


def _of_scans(source: Path, paths: list[Path], options: Options) -> Take:
    if options.part == "face" or options.calibration or options.keypoints or options.height or options.people != 1:
        raise InputError(f"{source}: a scan is of one body or one hand, and takes no cameras, keypoints or height")
    scans, unit = read_scans(paths, options.part)
    cameras = film(source, paths, scans, _frame_rate(options))
    calibration = Calibration(source, {one.name: [one] for one in cameras.values()}, warnings=[])
    warnings = []
    if unit != 1:
        warnings.append(f"by its size, {paths[0].name} is in units of {unit:g} m; the result is in metres")
    return Take(list(cameras), calibration, warnings, scans=scans)


def _notes(views: Sequence[View]) -> list[str]:
    return [note for view in views for note in view.notes]


def _without_videos(detections: list[KeypointFolder], options: Options) -> Take:
    names = [camera_name(one) for one in detections]
    stated = stated_sizes(options.calibration, names) if options.calibration else {}
    sizes = []
    warnings = []
    for name, one in zip(names, detections, strict=True):
        size = options.image_size or stated.get(name)
        if not size:
            size = guess_size(one)
            warnings.append(f"{one.folder.name} is taken to be {size[0]}x{size[1]}; --image-size says otherwise")
        elif one.lies_outside(size):
            raise InputError(f"{one.folder}: its keypoints lie outside an image of {size[0]}x{size[1]}")
        sizes.append(size)
    pairs = stand_ins(detections, sizes, _frame_rate(options))
    views = [view for view, _ in pairs]
    return Take(views, None, warnings + _notes(views), detections={view.name: one for view, one in pairs})


def _with_videos(detections: list[KeypointFolder], views: list[View], options: Options) -> Take:
    by_view = paired(detections, views)
    warnings = _notes(views)
    warnings += [f"{view.path.name} has no folder of keypoints" for view in views if view.name not in by_view]
    if options.keypoints_only:
        views = [view for view in views if view.name in by_view]
    return Take(views, None, warnings, detections=by_view)


def _of_footage_and_keypoints(options: Options) -> Take:
    """Without its calibration."""
    views = open_views(options.videos, options.frame_rate) if options.videos else []
    if not options.keypoints:
        return Take(views, None, _notes(views))
    detections = find_detections(options.keypoints, options.layout)
    take = _with_videos(detections, views, options) if views else _without_videos(detections, options)
    layout = detections[0].layout
    if not options.layout and layout.startswith("BODY_25"):
        take.warnings.append(f"by their shape, the keypoints are {layout}; --layout says otherwise")
    return take


def open_take(options: Options) -> Take:
    if options.videos and (paths := scans_in(options.videos)):
        return _of_scans(options.videos, paths, options)
    take = _of_footage_and_keypoints(options)
    calibration = None
    warnings = list(take.warnings)
    if options.calibration:
        calibration = pair_calibration(options.calibration, take.views)
        warnings = calibration.warnings + warnings
    if not options.frame_rate and any(len(view.images) > 1 for view in take.views):
        warnings.append(
            f"folders of frames are taken to hold {_frame_rate(options):g} a second; --frame-rate says otherwise"
        )
    only_detections = options.keypoints_only or not options.videos
    return replace(take, calibration=calibration, warnings=warnings, only_detections=only_detections)
