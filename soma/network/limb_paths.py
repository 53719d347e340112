"""Chooses one unbroken path of cells for each arm and leg, as pictorial structures do.

A network that is unsure of left and right has two modes for each point of a limb. If each point took its stronger one,
a leg would jump from side to side, or both would lie on one. So a limb is cut into rings, and Viterbi's algorithm finds
the cells for which the left and the right rings have most weight while they follow on each other and keep apart.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor

from soma.body.skeleton import JOINT, SIDES, ancestry
from soma.landmarks.points import PointModel, PointSet

_LIMBS = (("hip", "knee", "ankle", "foot"), ("shoulder", "elbow", "wrist", "middle2"))
_RING_METRES = 0.11
_CANDIDATES = 40  # Cells, for a pair of limbs.
_LEAST_WEIGHT = 1e-3  # Of a ring in any cell, since a hidden one may be anywhere.
_STEP_CELLS = 1.5  # From a ring to the next, which costs nothing.
_STEP_SIGMA_CELLS = 0.6
_OVERLAP_COST = 2.0  # Of a left and a right ring in one cell, as a log-probability.
_OVERLAP_SIGMA_CELLS = 0.7
_RING_CELLS = 1.5  # A point that is no further from its ring's cell costs nothing.
_RING_SIGMA_CELLS = 0.5
_MOST_COST = 4.0  # A point that is sure to lie elsewhere stays there.


def _along(points: Float[Tensor, "points 3"], joints: Float[Tensor, "joints 3"]) -> Float[Tensor, " points"]:
    """How far along a chain of bones each point lies."""
    bones = joints.diff(dim=0)
    lengths = bones.norm(dim=1)
    offsets = points[:, None] - joints[:-1]
    shares = ((offsets * bones).sum(2) / lengths**2).clamp(0, 1)
    nearest = (offsets - shares[..., None] * bones).norm(dim=2).argmin(1, keepdim=True)
    return (lengths.cumsum(0) - (1 - shares) * lengths).gather(1, nearest)[:, 0]


def _best_paths(
    scores: Float[np.ndarray, "2 rings cells"], apart_cells: Float[np.ndarray, "cells cells"]
) -> Int[np.ndarray, "2 rings"]:
    """The state of a ring is its left and its right cell."""
    steps = -np.square((apart_cells - _STEP_CELLS).clip(0) / _STEP_SIGMA_CELLS) / 2
    overlap = _OVERLAP_COST * np.exp(-np.square(apart_cells / _OVERLAP_SIGMA_CELLS) / 2)
    totals = scores[0, :, :, None] + scores[1, :, None] - overlap
    for before, now in pairwise(totals):
        left_moved = (before[:, None] + steps[..., None]).max(0)
        now += (left_moved.T[..., None] + steps[:, None]).max(0)
    path = [np.unravel_index(totals[-1].argmax(), steps.shape)]
    for before in totals[-2::-1]:
        left, right = path[-1]
        path.append(np.unravel_index((before + steps[left, :, None] + steps[right]).argmax(), steps.shape))
    return np.array(path[::-1]).T


@dataclass(frozen=True)
class LimbPair:
    """The legs, or the arms."""

    points: Int[Tensor, " points"]
    rings: Int[Tensor, " points"]  # Of each point. The left limb's come first.
    averaging: Float[Tensor, "rings points"]

    @classmethod
    def of(cls, model: PointModel, joints: tuple[str, ...]) -> "LimbPair":
        positions = model.gather(model.soma.template)
        moved_by = model.gather(model.soma.skin_weights) @ ancestry()
        points, rings = [], []
        for number, side in enumerate(SIDES):
            chain = model.soma.joint_template[[JOINT[f"{side}_{joint}"] for joint in joints]]
            count = round(float(chain.diff(dim=0).norm(dim=1).sum()) / _RING_METRES)
            own = (moved_by[:, JOINT[f"{side}_{joints[0]}"]] > 0.5).nonzero()[:, 0]
            points.append(own)
            rings.append(number * count + (_along(positions[own], chain) / _RING_METRES).long().clamp(max=count - 1))
        members = torch.nn.functional.one_hot(torch.cat(rings), 2 * count).T.float()
        return cls(torch.cat(points), torch.cat(rings), members / members.sum(1, keepdim=True).clamp(min=1))

    def log_prior(
        self, weights: Float[Tensor, "points kept"], centres: Float[Tensor, "kept 2"]
    ) -> Float[Tensor, "points kept"]:
        """For its points, in one crop. The `centres` are in cells."""
        by_ring = self.averaging @ weights
        candidates = by_ring.amax(0).topk(min(_CANDIDATES, len(centres))).indices
        apart = torch.cdist(centres[candidates], centres)
        scores = (by_ring[:, candidates] + _LEAST_WEIGHT).log().unflatten(0, (2, -1))
        chosen = torch.tensor(_best_paths(scores.numpy(), apart[:, candidates].numpy()).ravel())
        costs = ((apart[chosen] - _RING_CELLS).relu() / _RING_SIGMA_CELLS).square() / 2
        return -costs.clamp(max=_MOST_COST)[self.rings]


def limb_pairs(points: PointSet) -> list[LimbPair]:
    model = PointModel(points)
    return [LimbPair.of(model, joints) for joints in _LIMBS]
