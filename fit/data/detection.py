"""What the networks find in one image."""

from dataclasses import dataclass, field, replace

import numpy as np
from jaxtyping import Bool, Float

from fit.settings import SETTINGS
from soma.formats.images import Image
from soma.landmarks.crops import Crop, upright_angle
from soma.landmarks.points import framing_points, mirror_permutation, point_set

UNSEEN_SIGMA_PX = 1e4  # Marks a point that only fills a place in an array.
KEYPOINT_FILE = "detected"  # Stands for a part, in a detection of the 133 keypoints that was read from a file.
HANDS = ("left_hand", "right_hand")
DETAILS = ("face", *HANDS)
Colours = Float[np.ndarray, "7 3"]  # Of patches of someone's clothes, in L*a*b*.


def in_frame(points_px: Float[np.ndarray, "points 2"], image: Image) -> Bool[np.ndarray, " points"]:
    return np.asarray(((points_px >= 0) & (points_px < image.shape[1::-1])).all(1))


@dataclass(frozen=True)
class Parts:
    """Those that are fitted."""

    followed: str = "body"
    details: tuple[str, ...] = DETAILS  # Of a body.


@dataclass(frozen=True)
class Detection:
    """A body, a hand or a face in one image: its landmarks, and the pose and shape that the network predicts."""

    part: str
    points_px: Float[np.ndarray, "points 2"]
    sigmas_px: Float[np.ndarray, " points"]
    rotations: Float[np.ndarray, "joints 3 3"]  # The first takes the part's root to a camera that looks straight at it.
    shape: Float[np.ndarray, " shape"]
    expression: Float[np.ndarray, " expressions"]
    presence: float  # The probability that the part is there at all.
    # The limbs' directions, in the frame of that camera.
    limbs: Float[np.ndarray, "limbs 3"] = field(default_factory=lambda: np.zeros((0, 3), np.float32))
    masked: bool = False  # Such a face shows where the head is, and no expression.

    def at(self, *keypoint_names: str) -> Float[np.ndarray, "named 2"]:
        return self.points_px[point_set(self.part).places(keypoint_names)]

    @property
    def outline_px(self) -> Float[np.ndarray, "framing 2"]:
        return self.points_px[framing_points(self.part)]

    @property
    def extent_px(self) -> float:
        return float(np.linalg.norm(np.ptp(self.outline_px, axis=0)))

    @property
    def uncertainty(self) -> float:
        """The typical sigma, as a share of the part's size."""
        typical_px = float(np.exp(np.log(self.sigmas_px[framing_points(self.part)]).mean()))
        return typical_px / max(self.extent_px, 1.0)

    @property
    def inflated_sigmas_px(self) -> Float[np.ndarray, " points"]:
        """Larger for guesses, which all err alike, as when legs that are out of frame are put at its edge."""
        guess_px = SETTINGS.tracking.guess_sigma_share * max(self.extent_px, 1.0)
        inflated = self.sigmas_px * (self.sigmas_px / guess_px).clip(1, 10) ** 3
        return np.maximum(self.sigmas_px, inflated.clip(max=UNSEEN_SIGMA_PX / 2))

    def sided_like(self, other: "Detection") -> Float[np.ndarray, "points 2"]:
        """Its points, with left and right exchanged where that plainly brings them to those of a nearby frame."""
        if self.part != "body":
            return self.points_px
        twins = mirror_permutation("body")
        exchanged = self.points_px[twins]
        kept_cost = np.square(self.points_px - other.points_px).sum(1, keepdims=True)
        exchanged_cost = np.square(exchanged - other.points_px).sum(1, keepdims=True)
        gain = SETTINGS.tracking.swap_gain
        better = exchanged_cost + exchanged_cost[twins] < gain**2 * (kept_cost + kept_cost[twins])
        return np.where(better, exchanged, self.points_px)

    def toward(self, later: "Detection", share: float) -> "Detection":
        """What lies between two detections. The more they differ, the less sure it is."""
        moves = later.points_px - self.points_px
        changes_px = np.linalg.norm(moves - moves.mean(0), axis=1)
        sigmas = np.hypot(self.sigmas_px + share * (later.sigmas_px - self.sigmas_px), share * (1 - share) * changes_px)
        return replace(
            self if share < 0.5 else later,
            points_px=self.points_px + share * moves,
            sigmas_px=sigmas,
            expression=self.expression + share * (later.expression - self.expression),
        )

    def carried(self, body_before_px: Float[np.ndarray, "_ 2"], body: "Detection") -> "Detection":
        """A hand or a face, moved as far as the body's own landmarks on it have plainly moved."""
        indices = point_set("body").places(point_set(self.part).keypoint_names)
        move = (body.points_px - body_before_px)[indices].mean(0)
        noise = np.square(body.sigmas_px[indices]).mean()
        return replace(self, points_px=self.points_px + move * (1 - noise / max(move @ move, noise)))

    def visible_points(self, image: Image) -> Float[np.ndarray, "visible 2"]:
        """Points beyond the frame are guesses, and a crop that followed them would drift."""
        inside = in_frame(self.outline_px, image)
        return self.outline_px[inside] if inside.sum() > 10 else self.outline_px

    def crop(self, image: Image) -> Crop:
        """Where to look next: networks do best on an upright subject that fills the crop."""
        has_keypoints = len(self.points_px) == len(point_set(self.part))  # The detector has none.
        angle = upright_angle(self.part, self.points_px) if has_keypoints else 0
        return Crop.around(self.visible_points(image), angle)


@dataclass(frozen=True)
class PersonDetection:
    """One person in one frame."""

    seconds: float
    parts: dict[str, Detection]
    colours: Colours
    followed: str = "body"  # The part that the tracker follows. In a close-up it is the only one.

    @property
    def main(self) -> Detection:
        return self.parts[self.followed]


FrameDetections = dict[int, PersonDetection]  # By the number of each person's tracklet.
