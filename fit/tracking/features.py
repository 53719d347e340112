"""Looks again at the eyes and the mouth of a large face. In the face's own crop, an iris is smaller than a cell."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import roma
import torch
from jaxtyping import Float

from fit.data.detection import Detection
from fit.tracking.estimator import Estimator
from soma.body.names import EXPRESSION_MIRROR
from soma.formats.images import Image
from soma.landmarks.crops import Crop
from soma.network.landmark_network import LandmarkNetwork
from soma.network.targets import Target, target

_SMALLEST_PX = 130  # The extent of a face whose iris is about 8 pixels wide.
_MOST_DOUBT = 0.05  # Beyond it, a window may miss its eye.
_FURTHEST_GAZE = 1.0  # Radians from straight ahead. No eye turns so far.
_FACES_SAY = 0.3  # In the gaze, against the closer looks' 1.
_JOGS = ((0.1, 0.92), (-0.1, 1.08))  # Turns and zooms that change a network's errors, for a photograph.
_SHARPNESS = 4  # Trust falls with this power of sigma, since the less sure of two looks is also drawn to the average.


def _merged(face: Detection, close: Detection, kind: Target, flipped: bool) -> Detection:
    places, shapes = kind.places(flipped), np.array(EXPRESSION_MIRROR)[kind.shapes] if flipped else kind.shapes
    points, sigmas, expression = face.points_px.copy(), face.sigmas_px.copy(), face.expression.copy()
    shares = 1 / (1 + (close.sigmas_px / sigmas[places]) ** _SHARPNESS)
    points[places] += shares[:, None] * (close.points_px - points[places])
    sigmas[places] = np.minimum(sigmas[places], close.sigmas_px)
    expression[shapes] = close.expression[shapes]
    return replace(face, points_px=points, sigmas_px=sigmas, expression=expression)


def _looking(face: Detection, eyes: list[Detection]) -> Float[np.ndarray, "3 3 3"]:
    """The face's rotations, with both eyes turned the way that the plainest sights of them look, if an eye can."""
    anchors = list(target("eye").anchors)
    gaze = sum(one.rotations[0, :, 2] / one.sigmas_px[anchors].mean() ** _SHARPNESS for one in eyes)
    x, y, z = face.rotations[0].T @ gaze / np.linalg.norm(gaze) + _FACES_SAY * face.rotations[1:, :, 2].mean(0)
    if (angle := np.arctan2(np.hypot(x, y), z)) > _FURTHEST_GAZE:
        return face.rotations
    turn = roma.rotvec_to_rotmat(torch.tensor([-y, x, 0]) * angle / max(np.hypot(x, y), 1e-30))
    return np.stack([face.rotations[0], turn, turn], dtype=np.float32)


class FaceEstimator(Estimator):
    """`networks` gives one by name. Those of the eye and the mouth are not asked for until a face is large enough."""

    def __init__(self, networks: Callable[[str], LandmarkNetwork]) -> None:
        super().__init__(networks("face"), "face")
        self._networks = networks

    def _sharpened(
        self, image: Image, face: Detection, flipped: bool, jogs: Sequence[tuple[float, float]] = ()
    ) -> Detection:
        if face.presence < 0.5 or face.doubt > _MOST_DOUBT or face.extent_px < _SMALLEST_PX:
            return face
        eyes, whole = [], face
        for name, flip in (("eye", False), ("eye", True), ("mouth", flipped)):
            estimator = Estimator(self._networks(name), "face")
            assert estimator.target.window
            crop = estimator.target.window.crop(whole.points_px, flip)
            [close] = estimator.look(image, [crop])
            face = _merged(face, close, estimator.target, flip)
            if name == "eye":
                again = [replace(crop, angle=crop.angle + turn, side_px=zoom * crop.side_px) for turn, zoom in jogs]
                eyes += [close, *estimator.look(image, again)]
        return replace(face, rotations=_looking(face, eyes))

    def settle(self, image: Image, crop: Crop, most_looks: int = 3) -> Detection:
        return self._sharpened(image, super().settle(image, crop, most_looks), crop.flipped)

    def study(self, image: Image, region: Crop) -> Detection:
        return self._sharpened(image, super().study(image, region), flipped=False, jogs=_JOGS)
