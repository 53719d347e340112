"""Refines still cameras with the features of the room that they share. The person has placed them roughly."""

from collections.abc import Mapping
from dataclasses import replace

import cv2
import numpy as np
import torch
from jaxtyping import Bool, Float, Int
from torch import Tensor
from torch.nn.functional import normalize

from fit.data.features import Features
from fit.settings import SETTINGS
from fit.solver.matches import Matches
from fit.solver.rig import Rig
from fit.solver.solution import Solution
from fit.solver.steps import with_lenses


def _neighbours(rig: Rig, views: list[int]) -> list[tuple[int, int]]:
    """Pairs of views that look much the same way."""
    settings = SETTINGS.features
    axes = rig.rotations[views, 2]
    cosines = (axes @ axes.T).fill_diagonal_(-1)
    nearest = cosines.argsort(1, descending=True)[:, : settings.most_neighbours].tolist()
    pairs = {(min(one, other), max(one, other)) for one, others in enumerate(nearest) for other in others}
    return [(views[a], views[b]) for a, b in sorted(pairs) if cosines[a, b] > np.cos(settings.widest_pair_radians)]


def _may_meet(
    first: Float[Tensor, "first 3"], second: Float[Tensor, "second 3"], baseline: Float[Tensor, " 3"]
) -> Bool[Tensor, "first second"]:
    """Rays in about one half of a plane through both cameras, which do not part."""
    reach = SETTINGS.features.search_radians
    along = [rays @ baseline for rays in (first, second)]
    aside = [rays - some[:, None] * baseline for rays, some in zip((first, second), along, strict=True)]
    sines = [some.norm(dim=1) for some in aside]
    chords_squared = 2 * (torch.outer(*sines) - aside[0] @ aside[1].T)
    angles = [some.clamp(-1, 1).acos() for some in along]
    return (chords_squared < reach**2) & (angles[1] > angles[0][:, None] - reach)


def _alike(first: Features, second: Features, allowed: Bool[Tensor, "first second"]) -> Int[Tensor, "matches 2"]:
    """Each is the other's best, and far better than its next (Lowe's ratio)."""
    settings = SETTINGS.features
    likeness = (torch.from_numpy(first.descriptors) @ torch.from_numpy(second.descriptors).T) * allowed
    values, columns = likeness.topk(2)
    best, next_best = (2 - 2 * values).clamp(min=0).sqrt().unbind(1)
    rows = torch.arange(len(likeness))
    mutual = likeness.argmax(0)[columns[:, 0]] == rows
    kept = mutual & (best < settings.most_distance) & (best < settings.most_ratio * next_best)
    return torch.stack([rows, columns[:, 0]], 1)[kept]


def _consistent(slopes: Float[Tensor, "matches 2 2"]) -> Bool[Tensor, " matches"]:
    """Those that one fundamental matrix explains, if they are more than chance would give."""
    settings = SETTINGS.features
    none = torch.zeros(len(slopes), dtype=torch.bool)
    if len(slopes) < settings.least_matches:
        return none
    first, second = slopes.double().numpy().swapaxes(0, 1).copy()
    _, mask = cv2.findFundamentalMat(first, second, cv2.FM_RANSAC, settings.inlier_radians, 0.999, 3000)
    inliers = none if mask is None else torch.from_numpy(mask[:, 0] > 0)
    return inliers if inliers.sum() >= max(settings.least_matches, settings.least_inlier_share * len(slopes)) else none


def _match_pair(first: Features, second: Features, views: Int[Tensor, " 2"], rig: Rig) -> Float[Tensor, "matches 2 2"]:
    points_px = [torch.from_numpy(some.points_px).float() for some in (first, second)]
    rays = [rig.rays(view.expand(len(own)), own) for view, own in zip(views, points_px, strict=True)]
    baseline = normalize(rig.positions[views, 0].diff(dim=0)[0], dim=0)
    indices = _alike(first, second, _may_meet(rays[0], rays[1], baseline))
    pairs_px = torch.stack([points_px[0][indices[:, 0]], points_px[1][indices[:, 1]]], 1)
    shifts = (pairs_px / rig.sizes[views]).diff(dim=1)[:, 0].norm(dim=1)
    pairs_px = pairs_px[shifts > SETTINGS.features.least_shift_share]
    seen = (rig.rotations[views] @ rig.rays(views.expand(len(pairs_px), 2), pairs_px)[..., None])[..., 0]
    return pairs_px[_consistent(seen[..., :2] / seen[..., 2:])]


@torch.no_grad()
def match_features(features: Mapping[int, Features], rig: Rig) -> Matches | None:
    """`features` are by the view's row in the rig."""
    settings = SETTINGS.features
    textured = [view for view, some in features.items() if len(some.points_px) >= settings.least_matches]
    found = []
    for first, second in _neighbours(rig, textured):
        views = torch.tensor([first, second])
        pairs_px = _match_pair(features[first], features[second], views, rig)
        if count := len(pairs_px):
            found.append((views.expand(count, 2), pairs_px, torch.ones(count) / max(count, settings.enough_matches)))
    return Matches(*map(torch.cat, zip(*found, strict=True))) if found else None


def with_shared_features(solution: Solution, features: Mapping[int, Features]) -> Solution:
    """Cameras that nearly agree with them are left to the later stages."""
    matches = match_features(features, solution.rig)
    solution = replace(solution, matches=matches)
    if matches and matches.epipolar_radians(solution.rig).abs().median() > SETTINGS.terms.match_sigma_radians:
        return with_lenses(solution)
    return solution
