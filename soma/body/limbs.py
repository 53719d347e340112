"""The limbs whose orientations in space a network may predict (Monocular Total Capture, section 4)."""

from dataclasses import dataclass
from itertools import pairwise

import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import normalize

from soma.body.names import BODY_KEYPOINT_NAMES
from soma.body.skeleton import SIDES, mirror_order

_MIDPOINTS = {
    "shoulders": ("left_shoulder", "right_shoulder"),
    "hips": ("left_hip", "right_hip"),
    "ears": ("left_ear", "right_ear"),
}


@dataclass(frozen=True)
class _Limb:
    """A segment between two keypoints or midpoints."""

    start: str
    end: str


def _limbs() -> dict[str, _Limb]:
    """In the order of a network's outputs. One of an arm or a leg is named for its end."""
    limbs = {"trunk": _Limb("hips", "shoulders"), "gaze": _Limb("ears", "nose")}
    for side in SIDES:
        arm = ["shoulders", *(f"{side}_{name}" for name in ("shoulder", "elbow", "wrist"))]
        leg = ["hips", *(f"{side}_{name}" for name in ("hip", "knee", "ankle", "big_toe"))]
        for start, end in (*pairwise(arm), *pairwise(leg)):
            limbs[end] = _Limb(start, end)
    return limbs


def _keypoint_weights(point: str) -> list[float]:
    keypoints = _MIDPOINTS.get(point, (point,))
    return [1 / len(keypoints) if name in keypoints else 0.0 for name in BODY_KEYPOINT_NAMES]


_LIMBS = _limbs()
LIMB_COUNT = len(_LIMBS)
LIMB_MIRROR = mirror_order(list(_LIMBS))
LEG_LIMBS = [name.endswith(("knee", "ankle", "toe")) for name in _LIMBS]
_START_WEIGHTS = [_keypoint_weights(limb.start) for limb in _LIMBS.values()]
_END_WEIGHTS = [_keypoint_weights(limb.end) for limb in _LIMBS.values()]


def limb_ends(keypoints: Float[Tensor, "*batch 23 axes"]) -> tuple[Tensor, Tensor]:
    """Where each limb starts, and where it ends."""
    return keypoints.new_tensor(_START_WEIGHTS) @ keypoints, keypoints.new_tensor(_END_WEIGHTS) @ keypoints


def limb_directions(keypoints: Float[Tensor, "*batch 23 3"]) -> Float[Tensor, "*batch limbs 3"]:
    starts, ends = limb_ends(keypoints)
    return normalize(ends - starts, dim=-1)


def on_limbs(
    keypoints: Float[Tensor, "batch 23 2"], centres: Float[Tensor, "batch 2 cells"], width: float
) -> Float[Tensor, "batch limbs cells"]:
    """From 1 on a limb's line to 0 beside it."""
    starts, ends = limb_ends(keypoints)
    bones = (ends - starts)[..., None]
    offsets = centres[:, None] - starts[..., None]
    along = (offsets * bones).sum(2, keepdim=True) / bones.square().sum(2, keepdim=True).clamp(min=1e-8)
    return torch.exp(-(offsets - along.clamp(0, 1) * bones).square().sum(2) / (2 * width**2))
