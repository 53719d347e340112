"""The motion stage: fits everyone through the cameras that have been found."""

from collections.abc import Sequence

import numpy as np
import torch
from jaxtyping import Bool, Float

from fit.calibrate.calibrator import CalibratedViews
from fit.data.config import CaptureConfig
from fit.data.tracklet import Person, prominence_of, views_of
from fit.inputs.footage.views import View
from fit.matching.people import match_people
from fit.motion.assess import Assessment
from fit.motion.doubts import doubtful_spans
from fit.motion.verdict import about_a_person, about_the_rig
from fit.motion.windows import FittedKeyframes, fit_person
from fit.options import MOST_PEOPLE
from fit.result import Height, Performance, Result
from fit.settings import SETTINGS
from fit.solver.stature import height_of
from soma.body.names import KEYPOINT_NAMES
from soma.formats.motion import Motion
from soma.landmarks.points import PARTS, PointModel, PointSet, point_set
from soma.mocap.resampling import resampled


def _everyone(calibrated: CalibratedViews, most: int | None) -> list[Person]:
    """Matched again, now that the cameras show where each stands. The performer stays first."""
    performer = calibrated.performer
    tracklets = [tracklet for tracklet in calibrated.matched.tracklets if tracklet.view in calibrated.cameras]
    if len(tracklets) == len(views_of(performer)) and performer.issuperset(tracklets):
        return [performer]
    people = match_people(tracklets, calibrated.offsets, None if most is None else MOST_PEOPLE, calibrated.cameras)
    first = max(people, key=lambda person: prominence_of(person & performer))
    lacking = {tracklet for tracklet in performer if tracklet.view not in views_of(first)}
    others = [person - lacking for person in people if person is not first and person - lacking]
    return [first | lacking, *others][:most]


def _unseen(timestamps: Float[np.ndarray, " frames"], seen: np.ndarray) -> Bool[np.ndarray, " frames"]:
    """Frames before the first detection, after the last, or in a gap too long to bridge."""
    before = np.maximum.accumulate(np.where(seen, timestamps, -np.inf))
    after = np.minimum.accumulate(np.where(seen, timestamps, np.inf)[::-1])[::-1]
    return after - before > SETTINGS.motion.longest_gap_seconds


@torch.no_grad()
def _in_every_frame(calibrated: CalibratedViews, fitted: FittedKeyframes, part: str) -> tuple[Motion, Assessment]:
    timestamps = calibrated.timestamps
    keys = calibrated.keyframes
    fitted.person.translation[_unseen(keys, fitted.assessment.seen.any(1))] = torch.nan
    person = resampled(fitted.person, keys, timestamps)
    assessment = fitted.assessment.at(np.interp(timestamps, keys, np.arange(len(keys))).round().astype(int))
    model = PointModel(PointSet(np.zeros(0, int), KEYPOINT_NAMES))
    batches = torch.arange(len(timestamps)).split(SETTINGS.motion.window_frames)
    keypoints = torch.cat([model(person.frame(frames)).vertices for frames in batches])
    keypoints[:, [name not in point_set(part).keypoint_names for name in KEYPOINT_NAMES]] = torch.nan
    return Motion(timestamps, person, keypoints.numpy(), assessment.confidence), assessment


def _height(motion: Motion, calibrated: CalibratedViews, is_performer: bool) -> Height:
    metres = float(height_of(motion.parameters.identity))
    settings = SETTINGS.warnings
    if calibrated.scale == "shape":
        share = settings.height_from_shape_sigma
    elif calibrated.scale == "calibration" or not is_performer:
        share = settings.measured_height_sigma if len(calibrated.cameras) > 1 else settings.height_from_shape_sigma
    else:
        share = 0.0
    return Height(metres, share * metres, calibrated.scale)


def _performance(motion: Motion, assessment: Assessment, config: CaptureConfig, height: Height) -> Performance:
    part = config.part
    counts = zip(PARTS, assessment.seen.sum(0).tolist(), strict=True)
    sighted = {name: count for name, count in counts if part in ("body", name)}
    doubtful = [span for span in doubtful_spans(motion, assessment, part) if span.part in (part, *config.details)]
    return Performance(motion, assessment.errors_px, sighted, doubtful, height if part == "body" else None)


def capture(calibrated: CalibratedViews, footage: Sequence[View], config: CaptureConfig) -> Result:
    """`footage` is that of all views, for the texture term. It may be empty."""
    cameras = list(calibrated.cameras.values())
    people = _everyone(calibrated, config.people)
    performances: list[Performance] = []
    warnings = list(about_the_rig(calibrated, config))
    config.progress.begin("Fitting", len(people) * len(calibrated.keyframes), "frame")
    for person in people:
        identity = config.identity if person is people[0] else None
        if fitted := fit_person(person, calibrated, footage, config, identity):
            motion, assessment = _in_every_frame(calibrated, fitted, config.part)
            who = f"person_{len(performances)}" if len(people) > 1 else "the person"
            warnings += about_a_person(who, [camera.name for camera in cameras], assessment, ~motion.present)
            height = _height(motion, calibrated, is_performer=not performances)
            performances.append(_performance(motion, assessment, config, height))
    config.progress.finish()
    if config.people and len(performances) < config.people:
        warnings.append(f"--people is {config.people}, and only {len(performances)} could be followed")
    return Result(
        cameras,
        performances,
        frame_times=[calibrated.matched.views[view].timestamps for view in calibrated.cameras],
        part=config.part,
        scale=calibrated.scale,
        clocks=list(calibrated.clocks.values()),
        left_out=calibrated.left_out,
        warnings=warnings,
        T_export_world=calibrated.T_export_world,
    )
