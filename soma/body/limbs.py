"""The limbs whose orientations in space a network may predict (Monocular Total Capture, section 4)."""

from itertools import pairwise

import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import normalize

from soma.body.names import BODY_KEYPOINT_NAMES
from soma.body.skeleton import SIDES, mirror_order

_CHAINS = (("shoulders", "shoulder", "elbow", "wrist"), ("hips", "hip", "knee", "ankle", "big_toe"))
# Each runs from one keypoint to another. A plural is the middle of a pair.
_LIMBS = {
    "trunk": ("hips", "shoulders"),
    "gaze": ("ears", "nose"),
    **{
        f"{side}_{end}": (f"{side}_{start}" if place else start, f"{side}_{end}")
        for side in SIDES
        for chain in _CHAINS
        for place, (start, end) in enumerate(pairwise(chain))
    },
}
LIMB_COUNT, LIMB_MIRROR = len(_LIMBS), mirror_order(list(_LIMBS))


def _mix(name: str) -> list[float]:
    names = [f"{side}_{name[:-1]}" for side in SIDES] if name.endswith("s") else [name]
    return [(one in names) / len(names) for one in BODY_KEYPOINT_NAMES]


_MIXES = [[_mix(limb[end]) for limb in _LIMBS.values()] for end in (0, 1)]


def limb_ends(keypoints: Float[Tensor, "*batch 23 axes"]) -> tuple[Tensor, Tensor]:
    starts, ends = keypoints.new_tensor(_MIXES)
    return starts @ keypoints, ends @ keypoints


def limb_directions(keypoints: Float[Tensor, "*batch 23 3"]) -> Float[Tensor, "*batch limbs 3"]:
    starts, ends = limb_ends(keypoints)
    return normalize(ends - starts, dim=-1)


def on_limbs(
    keypoints: Float[Tensor, "batch 23 2"], places: Float[Tensor, "batch 2 cells"], width: float
) -> Float[Tensor, "batch limbs cells"]:
    """From 1 on a limb's line to 0 beside it."""
    starts, ends = limb_ends(keypoints)
    bones, offsets = (ends - starts)[..., None], places[:, None] - starts[..., None]
    along = (offsets * bones).sum(2, keepdim=True) / bones.square().sum(2, keepdim=True).clamp(min=1e-8)
    return torch.exp(-(offsets - along.clamp(0, 1) * bones).square().sum(2) / (2 * width**2))
