"""Opens what a take is fitted to: footage, another detector's keypoints, or scans."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from fit.data.calibration import Calibration
from fit.data.scan import Scan
from fit.inputs.calibration.pairing import pair_calibration, stated_sizes
from fit.inputs.footage.clock import ASSUMED_FRAME_RATE
from fit.inputs.footage.views import View, open_views
from fit.inputs.keypoints.folders import KeypointFolder, camera_name, find_detections, guess_size, paired, stand_ins
from fit.inputs.scans.files import read_scans, scans_in
from fit.inputs.scans.studio import film
from fit.options import Options
from soma.errors import InputError


@dataclass(frozen=True)
class Take:
    """`detections` are by view. `only_detections` keeps the networks from looking."""

    views: list[View]
    calibration: Calibration | None
    warnings: list[str]
    detections: Mapping[str, KeypointFolder] = field(default_factory=dict)
    only_detections: bool = False
    scans: Sequence[Scan] = ()


def _of_scans(source: Path, paths: list[Path], options: Options) -> Take:
    if options.part == "face" or options.calibration or options.keypoints or options.height or options.people != 1:
        raise InputError(f"{source}: a scan is of one body or one hand, and takes no cameras, keypoints or height")
    scans, unit = read_scans(paths, options.part)
    cameras = film(source, paths, scans, options.frame_rate or ASSUMED_FRAME_RATE)
    calibration = Calibration(source, {one.name: [one] for one in cameras.values()}, [])
    warnings = [f"by its size, {paths[0].name} is in units of {unit:g} m; the result is in metres"] * (unit != 1)
    return Take(list(cameras), calibration, warnings, scans=scans)


def _without_videos(
    detections: list[KeypointFolder], options: Options
) -> tuple[list[tuple[View, KeypointFolder]], list[str]]:
    stated = stated_sizes(options.calibration, [camera_name(one) for one in detections]) if options.calibration else {}
    sizes, warnings = [], []
    for one in detections:
        size = options.image_size or stated.get(camera_name(one))
        sizes.append(size or guess_size(one))
        if not size:
            warnings.append(
                f"{one.folder.name} is taken to be {sizes[-1][0]}x{sizes[-1][1]}; --image-size says otherwise"
            )
        elif (one.reach_px > [1.3 * side for side in size]).any():
            raise InputError(f"{one.folder}: its keypoints lie outside an image of {size[0]}x{size[1]}")
    return stand_ins(detections, sizes, options.frame_rate or ASSUMED_FRAME_RATE), warnings


def open_take(options: Options) -> Take:
    if options.videos and (paths := scans_in(options.videos)):
        return _of_scans(options.videos, paths, options)
    views = open_views(options.videos, options.frame_rate) if options.videos else []
    warnings = [note for view in views for note in view.notes]
    by_view: dict[str, KeypointFolder] = {}
    if options.keypoints:
        detections = find_detections(options.keypoints, options.layout)
        if views:
            by_view = paired(detections, views)
            warnings += [f"{view.path.name} has no folder of keypoints" for view in views if view.name not in by_view]
            views = [view for view in views if view.name in by_view or not options.keypoints_only]
        else:
            pairs, warnings = _without_videos(detections, options)
            views, by_view = [view for view, _ in pairs], {view.name: one for view, one in pairs}
            warnings += [note for view in views for note in view.notes]
        if not options.layout and detections[0].layout.startswith("BODY_25"):
            warnings.append(f"by their shape, the keypoints are {detections[0].layout}; --layout says otherwise")
    calibration = pair_calibration(options.calibration, views) if options.calibration else None
    if not options.frame_rate and any(len(view.images) > 1 for view in views):
        warnings.append(
            f"folders of frames are taken to hold {ASSUMED_FRAME_RATE:g} a second; --frame-rate says otherwise"
        )
    warnings = [*(calibration.warnings if calibration else ()), *warnings]
    return Take(views, calibration, warnings, by_view, options.keypoints_only or not options.videos)
