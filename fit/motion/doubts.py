"""In which frames, and why, each part of a person should not be relied on."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool
from scipy import ndimage

from fit.data.detection import HANDS
from fit.data.timeline import frame_period
from fit.motion.assess import Assessment
from fit.result import DoubtfulSpan, spans_where
from fit.settings import SETTINGS
from soma.body.names import KEYPOINT
from soma.body.skeleton import SIDES
from soma.formats.motion import Motion
from soma.landmarks.points import PARTS, point_set

LEGS = [KEYPOINT[f"{side}_{name}"] for side in SIDES for name in ("knee", "ankle")]
ARMS = [KEYPOINT[f"{side}_{name}"] for side in SIDES for name in ("elbow", "wrist")]
Frames = Bool[np.ndarray, " frames"]


def _hands_touch(motion: Motion) -> Frames:
    left, right = (motion.keypoints[:, [KEYPOINT[name] for name in point_set(hand).keypoint_names]] for hand in HANDS)
    gaps = [np.linalg.norm(right - joint[:, None], axis=-1).min(1) for joint in left.swapaxes(0, 1)]
    return np.min(gaps, 0) < SETTINGS.warnings.touching_metres


def _causes(motion: Motion, assessment: Assessment, followed: str) -> Iterator[tuple[str, str, Frames]]:
    """Each part, a cause with what to film differently, and the frames in which it holds."""
    settings = SETTINGS.warnings
    views = np.isfinite(assessment.errors_px).sum(1)
    seen = views > 0
    worst_sigmas = np.nan_to_num(assessment.errors_sigmas).max(1)
    disagreeing = worst_sigmas > SETTINGS.calibration.worst_error_sigmas
    yield followed, "the fit misses what a camera shows: avoid blur, and people who cross", disagreeing
    if assessment.errors_px.shape[1] > 1:
        yield followed, "only one camera shows it: let the views overlap", views == 1
    if followed != "body":
        return
    for name, limbs in (("a leg", LEGS), ("an arm", ARMS)):
        unsure = assessment.confidence[:, limbs].min(1) < settings.least_limb_confidence
        yield "body", f"{name} is hidden or unclear: film from where it shows, or add a camera", seen & unsure
    for part in PARTS:
        if part != "body":
            unseen = seen & ~assessment.seen[:, PARTS.index(part)]
            yield part, "too small, blurred or hidden, so it rests: film it closer", unseen
    mingled = (views == 1) & _hands_touch(motion)
    for hand in HANDS:
        cause = "it touches the other hand, and their fingers may be mixed up: add a camera"
        yield hand, cause, mingled & assessment.seen[:, PARTS.index(hand)]


def doubtful_spans(motion: Motion, assessment: Assessment, followed: str) -> list[DoubtfulSpan]:
    """Apart from frames without the person, a doubt counts only if it lasts."""
    shortest = round(SETTINGS.warnings.shortest_doubt_seconds / frame_period(motion.timestamps))
    lasting = [
        (part, cause, ndimage.median_filter(frames, 2 * shortest + 1, mode="nearest") & motion.present)
        for part, cause, frames in _causes(motion, assessment, followed)
    ]
    spans = spans_where(~motion.present, followed, "no camera shows it")
    for part, cause, frames in lasting:
        spans += spans_where(frames, part, cause)
    return spans
