"""What a network saw of a body, a hand or a face in one image."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from jaxtyping import Float

from soma.formats.images import Image
from soma.landmarks.crops import Crop, upright_angle
from soma.landmarks.points import framing_points, mirror_permutation, point_set

GUESS_SIGMA = 0.05  # Of the subject's size. A network also places what is hidden or out of frame, with such sigmas.
UNSEEN_SIGMA_PX = 1e4  # Of a point that only fills a place.
_SWAP_GAIN = 0.4
DETECTED = "detected"  # Stands for a part, in a sighting of the 133 keypoints by another detector.


@dataclass(frozen=True)
class Detection:
    """The first rotation takes the part's root to a camera that looks straight at it. `limbs` are in its frame."""

    part: str
    points_px: Float[np.ndarray, "points 2"]
    sigmas_px: Float[np.ndarray, " points"]
    rotations: Float[np.ndarray, "joints 3 3"]
    shape: Float[np.ndarray, " shape"]
    expression: Float[np.ndarray, " expressions"]
    presence: float
    limbs: Float[np.ndarray, "limbs 3"] = field(default_factory=lambda: np.zeros((0, 3), np.float32))

    def at(self, *keypoint_names: str) -> Float[np.ndarray, "named 2"]:
        return self.points_px[point_set(self.part).places(keypoint_names)]

    @property
    def outline_px(self) -> Float[np.ndarray, "framing 2"]:
        return self.points_px[framing_points(self.part)]

    def sided_like(self, other: "Detection") -> Float[np.ndarray, "points 2"]:
        """Its points, with left and right exchanged where that plainly brings them to those of a neighbouring look."""
        if self.part != "body":
            return self.points_px
        exchanged = self.points_px[twins := mirror_permutation("body")]
        kept, swapped = (
            np.square(some - other.points_px).sum(1, keepdims=True) for some in (self.points_px, exchanged)
        )
        return np.where(swapped + swapped[twins] < _SWAP_GAIN**2 * (kept + kept[twins]), exchanged, self.points_px)

    def visible_points(self, image: Image) -> Float[np.ndarray, "visible 2"]:
        """Points beyond the frame are guesses, and a crop that followed them would drift."""
        inside = ((self.outline_px >= 0) & (self.outline_px < image.shape[1::-1])).all(1)
        return self.outline_px[inside] if inside.sum() > 10 else self.outline_px

    def crop(self, image: Image) -> Crop:
        """Where to look next: networks do best on an upright subject that fills the crop."""
        has_keypoints = len(self.points_px) == len(point_set(self.part))  # The detector has none.
        return Crop.around(self.visible_points(image), upright_angle(self.part, self.points_px) if has_keypoints else 0)

    @property
    def extent_px(self) -> float:
        return float(np.linalg.norm(np.ptp(self.outline_px, axis=0)))

    @property
    def wary_sigmas_px(self) -> Float[np.ndarray, " points"]:
        """Guesses are all wrong in the same way, as when legs that are out of frame are put at its edge."""
        wary = self.sigmas_px * (self.sigmas_px / (GUESS_SIGMA * max(self.extent_px, 1.0))).clip(1, 10) ** 3
        return np.maximum(self.sigmas_px, wary.clip(max=UNSEEN_SIGMA_PX / 2))

    @property
    def doubt(self) -> float:
        """The typical sigma, as a share of the subject's size."""
        return float(np.exp(np.log(self.sigmas_px[framing_points(self.part)]).mean())) / max(self.extent_px, 1.0)


def overlap(one: Detection, other: Detection) -> float:
    """The share of the smaller one's bounds that lies in the other's."""
    lows, highs = np.stack([np.quantile(some.outline_px, [0.02, 0.98], axis=0) for some in (one, other)], 1)
    return float((highs.min(0) - lows.max(0)).clip(0).prod() / max((highs - lows).prod(1).min(), 1.0))


def fuse(sightings: Sequence[Detection]) -> Detection:
    """Each point goes where the surest sightings agree. Its sigma grows with their disagreement."""
    points, sigmas = np.stack([one.points_px for one in sightings]), np.stack([one.sigmas_px for one in sightings])
    best = min(sightings, key=lambda one: one.doubt)
    trust = (best.doubt / np.array([one.doubt for one in sightings]))[:, None] ** 2 / sigmas**2
    gaps = np.square(points[:, None] - points).sum(-1)
    agreement = trust * np.exp(-gaps / (sigmas[:, None] ** 2 + sigmas**2))
    weights = np.take_along_axis(agreement, agreement.sum(1).argmax(0)[None, None], 0)[0]
    fused = (weights[..., None] * points).sum(0) / weights.sum(0)[:, None]
    variance = (trust * (sigmas**2 + np.square(points - fused).sum(-1) / 2)).sum(0) / trust.sum(0)
    return replace(best, points_px=fused, sigmas_px=np.sqrt(variance))
