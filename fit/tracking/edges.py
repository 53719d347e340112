"""The straight edges in a picture, which show the room's directions."""

import cv2
import numpy as np
from jaxtyping import Float

from fit.data.view_observations import Segments
from fit.settings import SETTINGS
from soma.formats.images import Image


def straight_edges(image: Image, person_px: Float[np.ndarray, "points 2"]) -> Segments:
    """None of them touches the person."""
    size = np.array(image.shape[1::-1])
    longer = size.max()
    scale = min(1.0, SETTINGS.tracking.edge_working_px / longer)
    grey = cv2.resize(cv2.cvtColor(image, cv2.COLOR_RGB2GRAY), None, None, scale, scale, cv2.INTER_AREA)
    lines = cv2.createLineSegmentDetector().detect(grey)[0]
    if lines is None:
        return np.zeros((0, 2, 2))
    ends = (lines.reshape(-1, 2, 2).astype(float) + 0.5) / scale - 0.5
    keep = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1) > SETTINGS.tracking.shortest_edge_share * longer
    keep &= ~((ends < 0.01 * longer) | (ends > size - 0.01 * longer)).all(1).any(1)  # A black border is not a wall.
    if len(person_px):
        keep &= np.linalg.norm(ends.mean(1)[:, None] - person_px, axis=-1).min(1) > 0.02 * longer
    return (ends[keep] - (size - 1) / 2) / longer
