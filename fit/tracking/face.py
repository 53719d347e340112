"""Predicts the eyes and the mouth of a large face from closer crops. In the face's own, an iris is under a cell."""

from dataclasses import replace

import numpy as np
import roma
import torch
from jaxtyping import Float

from fit.data.detection import Detection
from fit.settings import SETTINGS
from fit.tracking.estimator import Estimator
from fit.tracking.hints import Hint
from fit.weights import Weights
from soma.body.names import EXPRESSION_MIRROR
from soma.formats.images import Image
from soma.landmarks.crops import Crop
from soma.network.targets import Target, target


def _merged(face: Detection, close: Detection, kind: Target, flipped: bool) -> Detection:
    indices = kind.places(flipped)
    shapes = np.array(EXPRESSION_MIRROR)[kind.shapes] if flipped else kind.shapes
    points, sigmas, expression = face.points_px.copy(), face.sigmas_px.copy(), face.expression.copy()
    weights = 1 / (1 + (close.sigmas_px / sigmas[indices]) ** SETTINGS.tracking.close_sigma_power)
    points[indices] += weights[:, None] * (close.points_px - points[indices])
    sigmas[indices] = np.minimum(sigmas[indices], close.sigmas_px)
    expression[shapes] = close.expression[shapes]
    return replace(face, points_px=points, sigmas_px=sigmas, expression=expression)


def _with_gaze(face: Detection, eyes: list[Detection]) -> Float[np.ndarray, "3 3 3"]:
    """The face's rotations, with both eyes turned the way that their surest detections look, if an eye can."""
    settings = SETTINGS.tracking
    anchors = list(target("eye").anchors)
    gaze = sum(eye.rotations[0, :, 2] / eye.sigmas_px[anchors].mean() ** settings.close_sigma_power for eye in eyes)
    by_the_eyes = face.rotations[0].T @ gaze / np.linalg.norm(gaze)
    by_the_face = face.rotations[1:, :, 2].mean(0)
    x, y, z = by_the_eyes + settings.face_gaze_weight * by_the_face
    angle = np.arctan2(np.hypot(x, y), z)
    if angle > settings.furthest_gaze_radians:
        return face.rotations
    rotation = roma.rotvec_to_rotmat(torch.tensor([-y, x, 0]) * angle / max(np.hypot(x, y), 1e-30))
    return np.stack([face.rotations[0], rotation, rotation], dtype=np.float32)


def _variants(crop: Crop) -> list[Crop]:
    """Rotated and scaled a little, which changes a network's errors."""
    return [
        replace(crop, angle=crop.angle + 0.1, side_px=0.92 * crop.side_px),
        replace(crop, angle=crop.angle - 0.1, side_px=1.08 * crop.side_px),
    ]


class FaceEstimator(Estimator):
    """The face's network with those of the eye and the mouth, which are not loaded until a face is large enough."""

    def __init__(self, weights: Weights) -> None:
        super().__init__(weights.network("face"), "face")
        self._weights = weights

    def _sharpened(self, image: Image, face: Detection, flipped: bool, augmented: bool) -> Detection:
        settings = SETTINGS.tracking
        unsure = face.presence < settings.least_presence or face.uncertainty > settings.close_face_uncertainty
        if unsure or face.extent_px < settings.smallest_close_face_px:
            return face
        eye, mouth = (Estimator(self._weights.network(name), "face") for name in ("eye", "mouth"))
        assert eye.target.window and mouth.target.window
        crops = [eye.target.window.crop(face.points_px, flip) for flip in (False, True)]  # The left and the right.
        eyes = eye.predict(image, [*crops, *(one for crop in crops if augmented for one in _variants(crop))])
        [lips] = mouth.predict(image, [mouth.target.window.crop(face.points_px, flipped)])
        sharpened = _merged(face, eyes[0], eye.target, flipped=False)
        sharpened = _merged(sharpened, eyes[1], eye.target, flipped=True)
        sharpened = _merged(sharpened, lips, mouth.target, flipped)
        return replace(sharpened, rotations=_with_gaze(sharpened, eyes))

    def reframe(self, image: Image, crop: Crop, most_tries: int = 3, hint: Hint | None = None) -> Detection:
        """A face fills its crop, so a hint saves nothing."""
        return self._sharpened(image, super().reframe(image, crop, most_tries), crop.flipped, augmented=False)

    def predict_augmented(self, image: Image, region: Crop) -> Detection:
        return self._sharpened(image, super().predict_augmented(image, region), flipped=False, augmented=True)
