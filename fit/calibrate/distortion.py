"""A lens's radial distortion, from edges that lie on one line only once it is undone."""

import numpy as np
from jaxtyping import Float

from fit.data.view_observations import Segments
from fit.settings import SETTINGS


def undistorted(segments: Segments, curvature: float) -> Segments:
    """By the division model. `curvature` is about OpenCV's k1 over the squared focal length, in longer sides."""
    return segments / (1 + curvature * np.square(segments).sum(-1, keepdims=True))


def _kinks(first: Segments, second: Segments) -> Float[np.ndarray, "2 *pairs"]:
    """The sine of the angle between each edge of a pair and the line through both middles."""
    between = second.mean(-2) - first.mean(-2)
    sines = []
    for edge in (first, second):
        along = edge[..., 1, :] - edge[..., 0, :]
        cross = along[..., 0] * between[..., 1] - along[..., 1] * between[..., 0]
        sines.append(cross / (np.linalg.norm(along, axis=-1) * np.linalg.norm(between, axis=-1) + 1e-12))
    return np.stack(sines)


def find_curvature(segments: Segments) -> float:
    """Zero unless the edges plainly show another."""
    settings = SETTINGS.room
    lengths = np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1)
    longest = np.argsort(-lengths)[: settings.most_curved_edges]
    segments = segments[longest]
    lengths = lengths[longest]
    first, second = np.triu_indices(len(segments), 1)
    apart = np.linalg.norm(segments[first].mean(1) - segments[second].mean(1), axis=1)
    end_to_end = apart > 0.4 * (lengths[first] + lengths[second])
    nearly_in_line = np.abs(_kinks(segments[first], segments[second])).max(0) < settings.widest_kink_radians
    kept = end_to_end & nearly_in_line & (apart < settings.longest_line_share)
    first = first[kept]
    second = second[kept]
    weights = np.sqrt(lengths[first] * lengths[second])

    def support(curvature: float) -> float:
        straightened = undistorted(segments, curvature)
        kinks = _kinks(straightened[first], straightened[second]) / settings.tolerance_radians
        return float(weights @ np.exp(-np.square(kinks).sum(0) / 2))

    candidates = np.linspace(settings.strongest_curvature, 0, 46)
    supports = np.array([support(curvature) for curvature in candidates])
    as_it_is = supports[-1]
    if supports.max() < max(settings.curvature_gain * as_it_is, as_it_is + settings.least_straightened_length):
        return 0.0
    return float(candidates[supports.argmax()])
