"""Summarises a view's detections as tracklets."""

from collections import defaultdict
from typing import NamedTuple
from warnings import catch_warnings

import numpy as np
import torch
from scipy import ndimage

from fit.data.detection import PersonDetection
from fit.data.tracklet import Tracklet
from fit.data.view_observations import ViewObservations
from fit.matching.postures import LIMBS, postures
from fit.settings import SETTINGS
from soma.landmarks.points import point_set


class _Summary(NamedTuple):
    """The little that a tracklet keeps of a detection, or of many as rows."""

    seconds: np.ndarray
    limbs_px: np.ndarray
    sigmas_px: np.ndarray
    rotations: np.ndarray
    expression: np.ndarray
    colours: np.ndarray
    extent_px: np.ndarray


def _summary(person: PersonDetection, seconds: float) -> _Summary:
    """Of copies, so that the rest of a cache's chunk can be freed."""
    main = person.main
    points = point_set(main.part)
    limbs = points.places(LIMBS if main.part == "body" else points.keypoint_names[:1])
    return _Summary(
        seconds=np.array(seconds),
        limbs_px=main.points_px[limbs],
        sigmas_px=main.sigmas_px[limbs],
        rotations=main.rotations.copy(),
        expression=main.expression.copy(),
        colours=person.colours.copy(),
        extent_px=np.array(main.extent_px),
    )


def _tracklet(view: int, number: int, rows: _Summary, size: tuple[int, int], part: str) -> Tracklet:
    posture = postures(part, torch.tensor(rows.rotations).float(), torch.tensor(rows.expression).float()).numpy()
    posture = ndimage.convolve1d(posture, [0.25, 0.5, 0.25], axis=0, mode="mirror")  # Every other frame is flipped.
    shown = np.ones(posture.shape[1])
    if part == "body":
        in_frame = ((rows.limbs_px >= 0) & (rows.limbs_px < size)).all(2)
        sure = rows.sigmas_px < SETTINGS.tracking.guess_sigma_share * rows.extent_px[:, None]
        shown[: len(LIMBS)] = (in_frame & sure).mean(0) > 0.4
    with catch_warnings(action="ignore", category=RuntimeWarning):  # A patch may never be in frame.
        colours = np.nanmedian(rows.colours, 0)
    extent_px = float(np.median(rows.extent_px))
    return Tracklet(
        view, number, rows.seconds, rows.limbs_px, posture, shown, colours, extent_px / max(size), extent_px
    )


def tracklets_of(view: int, observations: ViewObservations, part: str) -> list[Tracklet]:
    summaries = defaultdict(list)
    for seconds, frame in zip(
        observations.timestamps[observations.detected_frames], observations.detections, strict=True
    ):
        for number, person in frame.items():
            summaries[number].append(_summary(person, seconds))
    return [
        _tracklet(view, number, _Summary(*map(np.array, zip(*rows, strict=True))), observations.size, part)
        for number, rows in summaries.items()
    ]
