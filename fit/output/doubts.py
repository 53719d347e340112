"""The frames of a person that should not be relied on."""

import numpy as np

from fit.result import DoubtfulSpan, Performance, spans_where
from fit.settings import SETTINGS
from soma.body.names import KEYPOINT
from soma.landmarks.points import point_set


def doubtful_spans(person: Performance, part: str) -> list[DoubtfulSpan]:
    """In order. Those that the fit named, or else the frames in which its confidence in the fitted `part` is low."""
    spans = person.doubtful
    if not spans:
        motion = person.motion
        names = list(point_set(part).keypoint_names)
        if part == "body":  # Its face and its hands have a confidence of their own.
            names = [name for name in names if not name.startswith("face_") and "_hand_" not in name]
        confidence = np.median(motion.confidence[:, [KEYPOINT[name] for name in names]], axis=1)
        unsure = motion.present & (confidence < SETTINGS.output.least_confidence)
        spans = spans_where(unsure, part, "low confidence") + spans_where(~motion.present, part, "not seen")
    return sorted(spans, key=lambda span: span.first_frame)


def doubtful_frame_counts(spans: list[DoubtfulSpan], frames: int) -> dict[str, int]:
    """By part. A frame with several causes counts once."""
    flags: dict[str, np.ndarray] = {}
    for span in spans:
        if span.part not in flags:
            flags[span.part] = np.zeros(frames, bool)
        flags[span.part][span.first_frame : span.last_frame + 1] = True
    return {part: int(flagged.sum()) for part, flagged in flags.items()}
