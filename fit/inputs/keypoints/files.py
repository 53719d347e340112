"""One frame's OpenPose JSON."""

import json
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from jaxtyping import Float

from fit.settings import SETTINGS
from soma.body.names import KEYPOINT, KEYPOINT_NAMES
from soma.errors import InputError
from soma.landmarks.openpose import BODY_FIELD, DETAIL_FIELDS, LAYOUTS, Layout
from soma.runtime.storage import read_text

_FACE_WITHOUT_PUPILS = 68
Entry = dict[str, Float[np.ndarray, "_ 3"]]  # One person's fields, each with x, y and a confidence for every point.


def _triples(path: Path, field: str, values: object) -> np.ndarray:
    try:
        points = np.array(values, float).reshape(-1, 3)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{path}: {field} must be a list of x, y and confidence for each point") from error
    in_range = (np.abs(points) < SETTINGS.inputs.farthest_keypoint_px).all(1)
    confident = points[:, 2] >= SETTINGS.inputs.least_keypoint_confidence
    off_the_origin = points[:, :2].any(1)
    known = in_range & confident & off_the_origin
    points[:, 2] = points[:, 2].clip(max=1)  # Some detectors' scores run higher.
    return np.where(known[:, None], points, 0)


def _old_name(field: str) -> str:
    """As OpenPose's first releases wrote it."""
    return field.removesuffix("_2d")


def read_entries(path: Path) -> list[Entry]:
    """Each person's fields. A missing point is zeros."""
    try:
        content = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error})") from error
    people = content.get("people") if isinstance(content, dict) else None
    if not isinstance(people, list) or not all(isinstance(person, dict) for person in people):
        raise InputError(f"{path}: has no list of people, so it is not OpenPose's JSON")
    entries = []
    for person in filter(None, people):
        if BODY_FIELD not in person and _old_name(BODY_FIELD) not in person:
            raise InputError(f"{path}: a person has no {BODY_FIELD}")
        fields = {field: person.get(field, person.get(_old_name(field))) for field in (BODY_FIELD, *DETAIL_FIELDS)}
        entries.append({field: _triples(path, field, values) for field, values in fields.items() if values})
    return [entry for entry in entries if BODY_FIELD in entry]


def _span(points: np.ndarray) -> float:
    known = points[points[:, 2] > 0, :2]
    return float(np.linalg.norm(known[:, None] - known, axis=-1).max(initial=0))


def guess_layout(path: Path, entries: Iterable[Entry]) -> str:
    """By the number of points. Of the two with 25, only BODY_25B has its first five all on the head."""
    bodies = [entry[BODY_FIELD] for entry in entries]
    names = [name for name, layout in LAYOUTS.items() if len(layout) == len(bodies[0])]
    if not names:
        known = ", ".join(f"{name} has {len(layout)}" for name, layout in LAYOUTS.items())
        raise InputError(f"{path}: has {len(bodies[0])} points a body, which no known layout has ({known})")
    if len(names) == 1:
        return names[0]
    ratios = [_span(body[:5]) / _span(body[:8]) for body in bodies if _span(body[:5]) > 0 and body[5:8, 2].any()]
    if ratios and np.median(ratios) < SETTINGS.inputs.body_25b_head_span_ratio:
        return "BODY_25B"
    return "BODY_25"


def keypoints_of(path: Path, entry: Entry, layout: str) -> Float[np.ndarray, "133 3"]:
    """In our order. Points that we have no keypoint for, such as the neck, are dropped."""
    found = np.zeros((len(KEYPOINT_NAMES), 3))
    fields: dict[str, Layout] = {BODY_FIELD: LAYOUTS[layout], **DETAIL_FIELDS}
    for field, points in entry.items():
        expected = fields[field]
        lacks_only_pupils = field.startswith("face") and len(points) == _FACE_WITHOUT_PUPILS
        if len(points) != len(expected) and not lacks_only_pupils:
            kind = layout if field == BODY_FIELD else "OpenPose"
            raise InputError(f"{path}: {field} has {len(points)} points, and {kind} has {len(expected)}")
        for names, (x, y, confidence) in zip(expected, points, strict=False):
            if len(names) == 1 and confidence > 0:
                found[KEYPOINT[names[0]]] = x, y, confidence
    return found
