"""One frame's OpenPose JSON."""

import json
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from jaxtyping import Float

from soma.body.names import KEYPOINT, KEYPOINT_NAMES
from soma.errors import InputError
from soma.landmarks.openpose import BODY_FIELD, DETAIL_FIELDS, LAYOUTS, Layout
from soma.runtime.storage import read_text

LEAST_CONFIDENCE = 0.1
_FARTHEST_PX = 1e5
Entry = dict[str, Float[np.ndarray, "_ 3"]]


def _triples(path: Path, field: str, values: object) -> np.ndarray:
    try:
        points = np.array(values, float).reshape(-1, 3)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{path}: {field} must be a list of x, y and confidence for each point") from error
    known = (np.abs(points) < _FARTHEST_PX).all(1) & (points[:, 2] >= LEAST_CONFIDENCE) & points[:, :2].any(1)
    points[:, 2] = points[:, 2].clip(max=1)  # Some detectors' scores run higher.
    return np.where(known[:, None], points, 0)


def read_entries(path: Path) -> list[Entry]:
    """Each person's fields. A missing point is zeros. OpenPose's first releases left the _2d off the names."""
    try:
        content = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error})") from error
    people = content.get("people") if isinstance(content, dict) else None
    if not isinstance(people, list) or not all(isinstance(person, dict) for person in people):
        raise InputError(f"{path}: has no list of people, so it is not OpenPose's JSON")
    entries = []
    for person in filter(None, people):
        if not person.keys() & {BODY_FIELD, BODY_FIELD[:-3]}:
            raise InputError(f"{path}: a person has no {BODY_FIELD}")
        fields = {field: person.get(field, person.get(field[:-3])) for field in (BODY_FIELD, *DETAIL_FIELDS)}
        entries.append({field: _triples(path, field, values) for field, values in fields.items() if values})
    return [entry for entry in entries if BODY_FIELD in entry]


def _span(points: np.ndarray) -> float:
    known = points[points[:, 2] > 0, :2]
    return float(np.linalg.norm(known[:, None] - known, axis=-1).max(initial=0))


def guess_layout(path: Path, entries: Iterable[Entry]) -> str:
    """By the number of points. Of the two with 25, only BODY_25B has its first five all on the head."""
    bodies = [entry[BODY_FIELD] for entry in entries]
    if not (names := [name for name, layout in LAYOUTS.items() if len(layout) == len(bodies[0])]):
        known = ", ".join(f"{name} has {len(layout)}" for name, layout in LAYOUTS.items())
        raise InputError(f"{path}: has {len(bodies[0])} points a body, which no known layout has ({known})")
    if len(names) == 1:
        return names[0]
    shares = [_span(body[:5]) / _span(body[:8]) for body in bodies if _span(body[:5]) and body[5:8, 2].any()]
    return "BODY_25B" if shares and np.median(shares) < 0.55 else "BODY_25"


def keypoints_of(path: Path, entry: Entry, layout: str) -> Float[np.ndarray, "133 3"]:
    """In our order. Points that we have no keypoint for, such as the neck, are dropped."""
    found = np.zeros((len(KEYPOINT_NAMES), 3))
    fields: dict[str, Layout] = {BODY_FIELD: LAYOUTS[layout], **DETAIL_FIELDS}
    for field, points in entry.items():
        places = fields[field]
        if len(points) not in (len(places), *([68] if field.startswith("face") else [])):
            kind = layout if field == BODY_FIELD else "OpenPose"
            raise InputError(f"{path}: {field} has {len(points)} points, and {kind} has {len(places)}")
        for names, point in zip(places, points, strict=False):
            if len(names) == 1 and point[2]:
                found[KEYPOINT[names[0]]] = point
    return found
