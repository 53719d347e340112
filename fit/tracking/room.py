"""Takes from one picture of each shot what it shows of the room."""

from dataclasses import replace
from itertools import islice

import numpy as np

from fit.data.background import Shot
from fit.data.view_observations import ViewObservations
from fit.inputs.footage.views import View
from fit.settings import SETTINGS
from fit.tracking.edges import straight_edges
from fit.tracking.features import room_features


def _with_room(shot: Shot, observed: ViewObservations, view: View, features: bool) -> Shot:
    """A moving camera's picture is its very first, to which its later poses are relative."""
    index = 0 if observed.background else min(SETTINGS.tracking.edge_detection, len(observed.detections) - 1)
    outlines = [person.main.outline_px for person in observed.detections[index].values()]
    people_px = np.concatenate([np.zeros((0, 2)), *outlines])
    image = next(islice(view.frames(), observed.detected_frames[index], None)).image
    shot = replace(shot, edges=straight_edges(image, people_px))
    return replace(shot, features=room_features(image, people_px)) if features and not shot.background else shot


def with_room(observed: ViewObservations, view: View, features: bool) -> ViewObservations:
    """Each shot gets its edges and, if wanted, its `features`. The view gets the edges of its first."""
    shots = tuple(_with_room(shot, observed.of_shot(shot), view, features) for shot in observed.shots)
    return replace(observed, shots=shots, edges=shots[0].edges)
