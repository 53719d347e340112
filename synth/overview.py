"""What a dataset looks like at a glance: a contact sheet, and a summary of its distributions."""

import json
from collections import Counter
from typing import Any

import cv2
import numpy as np
import torch

from soma.body.names import EXPRESSION_NAMES
from soma.body.skeleton import JOINT
from soma.formats.dataset import Dataset, Sample, Subject, on_subject
from soma.formats.drawing import draw_points, sheet_of
from soma.formats.images import Image, write_image
from soma.geometry.cameras import Camera
from soma.runtime.storage import write_text
from synth.sample.activities import OTHER, stands_straight

SHEET_FILE, SUMMARY_FILE = "contact_sheet.jpg", "summary.json"
_TILE_WIDTH, _COLUMNS, _TILES, _MOST_SUMMARISED = 224, 8, 16, 2000


def _tiles(sample: Sample) -> tuple[Image, Image]:
    """As it is, and with its outline, its visible landmarks and its keypoints, which are red where hidden."""
    scale = _TILE_WIDTH / sample.camera.size[0]
    size = _TILE_WIDTH, max(1, round(scale * sample.camera.size[1]))
    plain = cv2.resize(sample.image, size, interpolation=cv2.INTER_AREA)
    marked = (0.7 * plain).astype(np.uint8)
    mask = cv2.resize(on_subject(sample.segments).astype(np.uint8), size, interpolation=cv2.INTER_NEAREST_EXACT)
    cv2.drawContours(marked, cv2.findContours(mask, cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)[0], -1, (255, 220, 0))
    if subject := sample.subject:
        points = (subject.points_px + 0.5) * scale - 0.5
        sparse = np.arange(len(points)) >= len(points) - len(subject.keypoints_world)
        draw_points(marked, points[~sparse & subject.visible], (255, 255, 255), 0.3)
        draw_points(marked, points[sparse & ~subject.visible], (255, 60, 60), 1.2)
        draw_points(marked, points[sparse & subject.visible], (60, 255, 90), 1.2)
    return plain, marked


def _measures(camera: Camera, subject: Subject) -> dict[str, float]:
    rotations, expression = subject.parameters.rotations.numpy(), subject.parameters.arrays()["expression"]
    return {
        **{name: subject.traits[name] for name in ("age", "height", "skin_tone")},
        "camera_height": camera.position[2],
        "camera_elevation_degrees": np.degrees(np.arcsin(-camera.rotation[2, 2].clip(-1, 1))),
        "field_of_view_degrees": np.degrees(2 * np.arctan(camera.size[0] / 2 / camera.matrix[0, 0])),
        "pelvis_tilt_degrees": np.degrees(np.arccos(rotations[0, 2, 1].clip(-1, 1))),
        "gaze_degrees": np.degrees(np.arccos(rotations[JOINT["left_eye"], 2, 2].clip(-1, 1))),
        "visible_share": subject.visible.mean(),
        **{name: expression[EXPRESSION_NAMES.index(name)] for name in ("jawOpen", "eyeBlinkLeft", "tongueOut")},
    }


def _summary(dataset: Dataset, indices: list[int]) -> dict[str, Any]:
    labels = [dataset.labels(index) for index in indices[:_MOST_SUMMARISED]]
    people = [(camera, subject) for camera, subject in labels if subject]
    rows, traits = [_measures(*one) for one in people], [subject.traits for _, subject in people]
    counts = {name: Counter(str(one[name]) for one in traits) for name in ("sex", "place", "holds", "accompanied")}
    counts["activity"] = Counter(one.get("activity", OTHER) for one in traits)
    straight = [bool(stands_straight(torch.tensor(subject.joints_world))) for _, subject in people]
    counts["wears"] = Counter(kind for one in traits for kind in set(one["wears"]))
    return {
        "samples": len(indices),
        "summarised": len(labels),
        "empty_share": round(1 - len(people) / len(labels), 3),
        "standing_straight_share": round(sum(straight) / len(labels), 3),
        "shares": {
            name: {key: round(some[key] / len(people), 3) for key in sorted(some)} for name, some in counts.items()
        },
        "percentiles": {
            name: {
                f"{level}": round(float(np.percentile([row[name] for row in rows], level)), 3)
                for level in (0, 5, 50, 95, 100)
            }
            for name in (rows[0] if rows else ())
        },
    }


def write_overview(dataset: Dataset) -> None:
    indices = dataset.indices()
    tiles = [
        tile for index in indices[:: max(1, len(indices) // _TILES)][:_TILES] for tile in _tiles(dataset.read(index))
    ]
    write_image(dataset.root / SHEET_FILE, sheet_of(tiles, _COLUMNS))
    write_text(dataset.root / SUMMARY_FILE, json.dumps(_summary(dataset, indices), indent=2))
