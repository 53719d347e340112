"""A summary of each unbroken spell for which a view followed someone. A whole take's fit in memory."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from warnings import catch_warnings

import numpy as np
import torch
from jaxtyping import Float
from scipy import ndimage
from torch import Tensor

from fit.data.detection import GUESS_SIGMA
from fit.data.frame_detections import FrameDetections, PersonDetection
from fit.tracking.colours import Colours
from soma.body.skeleton import JOINT, SIDES, mirror_order
from soma.landmarks.points import point_set
from soma.model import Soma
from soma.network.targets import target, target_of

LIMBS = tuple(f"{side}_{name}" for name in ("elbow", "wrist", "knee", "ankle") for side in SIDES)
_POSTURE = (*LIMBS, "neck")
_EXPRESSION_METRES = 0.1
_LONGEST_GAP_SECONDS = 0.5


@cache
def _rest_joints() -> Tensor:
    return Soma.load(np.arange(1)).joint_template


def postures(part: str, rotations: Tensor, expressions: Tensor) -> Float[Tensor, "*batch places 3"]:
    """What all views should agree on, in metres: for a body, arms from the chest and legs from the pelvis."""
    if part == "face":
        return _EXPRESSION_METRES * torch.nn.functional.pad(expressions[..., None], (0, 2))
    unturned = torch.cat([torch.eye(3).expand_as(rotations[..., :1, :, :]), rotations[..., 1:, :, :]], -3)
    positions, turned = target(target_of(part)).kinematics(_rest_joints(), unturned)
    if part != "body":
        return 4 * positions  # As large as a body's.
    places, chest = positions[..., [JOINT[name] for name in _POSTURE], :], JOINT["spine3"]
    arms = (places[..., :4, :] - positions[..., chest, None, :]) @ turned[..., chest, :, :]
    return torch.cat([arms, places[..., 4:, :]], -2)


def mirrored(posture: Float[np.ndarray, "*batch 9 3"]) -> Float[np.ndarray, "*batch 9 3"]:
    return posture[..., mirror_order(_POSTURE), :] * [-1, 1, 1]


@dataclass(frozen=True, eq=False)
class Tracklet:
    """`timestamps` are on the view's own clock. `shown` is 0 for places of the posture that are out of sight."""

    view: int
    number: int
    timestamps: Float[np.ndarray, " frames"]
    limbs_px: Float[np.ndarray, "frames limbs 2"]
    postures: Float[np.ndarray, "frames places 3"]
    shown: Float[np.ndarray, " places"]
    colours: Colours
    size: float  # as a share of the image's longer side

    @property
    def weight(self) -> float:
        """The performer is large, and stays."""
        return self.size**2 * (np.ptp(self.timestamps) + 0.1)

    def covers(self, seconds: np.ndarray) -> np.ndarray:
        after = np.searchsorted(self.timestamps, seconds - 1e-6).clip(max=len(self.timestamps) - 1)
        gaps = self.timestamps[after] - self.timestamps[(after - 1).clip(0)]
        inside = (seconds >= self.timestamps[0] - 1e-6) & (seconds <= self.timestamps[-1] + 1e-6)
        return inside & ((gaps <= _LONGEST_GAP_SECONDS) | (np.abs(self.timestamps[after] - seconds) < 1e-6))

    def at(self, values: np.ndarray, seconds: np.ndarray) -> np.ndarray:
        """One of its own arrays, interpolated."""
        places = np.interp(seconds, self.timestamps, np.arange(len(self.timestamps)))
        before, after = values[np.floor(places).astype(int)], values[np.ceil(places).astype(int)]
        return before + (places % 1)[:, None, None] * (after - before)


def _row(seen: PersonDetection) -> tuple:
    main = seen.main
    limbs = point_set(main.part).places(LIMBS if main.part == "body" else point_set(main.part).keypoint_names[:1])
    copies = main.rotations.copy(), main.expression.copy(), seen.colours.copy()
    return seen.seconds, main.points_px[limbs], main.sigmas_px[limbs], *copies, main.extent_px


def tracklets_of(view: int, looks: Iterable[FrameDetections], size: tuple[int, int], part: str) -> list[Tracklet]:
    rows = defaultdict(list)
    for look in looks:
        for number, seen in look.items():
            rows[number].append(_row(seen))
    trails = []
    for number, some in rows.items():
        timestamps, limbs, sigmas, rotations, expressions, colours, extents = map(np.array, zip(*some, strict=True))
        posture = postures(part, torch.tensor(rotations).float(), torch.tensor(expressions).float()).numpy()
        posture = ndimage.convolve1d(posture, [0.25, 0.5, 0.25], axis=0, mode="mirror")  # Every other look is flipped.
        shown = np.ones(posture.shape[1])
        if part == "body":
            plain = ((limbs >= 0) & (limbs < size)).all(2) & (sigmas < GUESS_SIGMA * extents[:, None])
            shown[: len(LIMBS)] = plain.mean(0) > 0.4
        with catch_warnings(action="ignore", category=RuntimeWarning):  # A patch may never be in frame.
            colour = np.nanmedian(colours, 0)
        trails.append(Tracklet(view, number, timestamps, limbs, posture, shown, colour, np.median(extents) / max(size)))
    return trails
