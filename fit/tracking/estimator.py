"""Runs a network on crops of an image, and carries its answers back to the image."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch

from fit.data.detection import Detection
from fit.settings import SETTINGS
from fit.tracking.gpu import on_the_gpu
from fit.tracking.hints import Hint, strays_into
from soma.body.limbs import LIMB_MIRROR
from soma.body.names import EXPRESSION_MIRROR
from soma.formats.images import Image
from soma.geometry.rotations import from_6d
from soma.landmarks.crops import Crop
from soma.network.landmark_network import LandmarkNetwork
from soma.network.prediction import Prediction

_BATCH = 4


def fuse(detections: Sequence[Detection]) -> Detection:
    """Each point goes where the surest detections agree. Its sigma grows with their disagreement."""
    points = np.stack([one.points_px for one in detections])
    sigmas = np.stack([one.sigmas_px for one in detections])
    uncertainties = np.array([one.uncertainty for one in detections])
    precisions = (uncertainties.min() / uncertainties)[:, None] ** 2 / sigmas**2
    gaps = np.square(points[:, None] - points).sum(-1)
    agreement = precisions * np.exp(-gaps / (sigmas[:, None] ** 2 + sigmas**2))
    weights = np.take_along_axis(agreement, agreement.sum(1).argmax(0)[None, None], 0)[0]
    fused = (weights[..., None] * points).sum(0) / weights.sum(0)[:, None]
    variances = (precisions * (sigmas**2 + np.square(points - fused).sum(-1) / 2)).sum(0) / precisions.sum(0)
    return replace(detections[int(uncertainties.argmin())], points_px=fused, sigmas_px=np.sqrt(variances))


class Estimator:
    """A network that detects one part.

    A hand's crops are flipped or not as its side demands, since the network knows left hands only. Of a window on the
    face, a detection has just the target's points, in their order.
    """

    def __init__(self, network: LandmarkNetwork, part: str) -> None:
        self._network = network
        self.target = network.target
        self.part = part
        self.input_px = network.spec.image_size

    def _sided(self, crop: Crop) -> Crop:
        return crop if self.target.symmetric else replace(crop, flipped=self.part == "right_hand")

    def predict(self, image: Image, crops: Sequence[Crop]) -> list[Detection]:
        crops = [self._sided(crop) for crop in crops]
        batches = (crops[start : start + _BATCH] for start in range(0, len(crops), _BATCH))
        return [detection for batch in batches for detection in self._run(image, batch)]

    def predict_near(self, image: Image, crop: Crop, hint: Hint | None) -> tuple[Detection, bool]:
        """Quicker for knowing where the part was a moment ago. Also whether it has kept to those cells."""
        crop = self._sided(crop)
        if hint is None or not self._network.merges_background:
            return self._run(image, [crop])[0], True
        background = hint.background(image, crop, self._network.backbone.grid)
        [detection] = self._run(image, [crop], background)
        return detection, not strays_into(background, detection, crop)

    @torch.no_grad()
    def _run(self, image: Image, crops: Sequence[Crop], background: np.ndarray | None = None) -> list[Detection]:
        cuts = torch.from_numpy(np.stack([crop.cut(image, self.input_px) for crop in crops]))
        device = next(self._network.head.parameters()).device
        prediction = self._network(cuts, background) if device.type == "cpu" else on_the_gpu(self._network)(cuts)
        return [self._in_image(prediction, row, crop) for row, crop in enumerate(crops)]

    def _in_image(self, prediction: Prediction, row: int, crop: Crop) -> Detection:
        target = self.target
        points = crop.to_image(prediction.means[row].numpy()).astype(np.float32)
        sigmas = prediction.log_sigmas[row].exp().numpy() * crop.side_px / 2
        rotations = from_6d(prediction.pose_6d[row])
        expression = prediction.expression[row].numpy().clip(0, 1)
        limbs = prediction.limbs[row].numpy().copy()
        limbs[:, :2] = limbs[:, :2] @ crop.axes.T
        if crop.flipped:
            limbs = limbs[LIMB_MIRROR[: len(limbs)]]
            rotations = target.mirror_pose(rotations)
            expression = expression[EXPRESSION_MIRROR[: len(expression)]]
            if not target.window:
                twins = target.places(flipped=True)
                points, sigmas = points[twins], sigmas[twins]
        rotations[:1, :2] = torch.tensor(replace(crop, flipped=False).axes).float() @ rotations[:1, :2]
        shape = prediction.shape[row].numpy()
        presence = float(prediction.presence_logit[row].sigmoid())
        hidden = prediction.face_hidden_logit
        masked = hidden is not None and float(hidden[row].sigmoid()) > SETTINGS.tracking.most_face_hidden
        return Detection(self.part, points, sigmas, rotations.numpy(), shape, expression, presence, limbs, masked)

    def reframe(self, image: Image, crop: Crop, most_tries: int = 3, hint: Hint | None = None) -> Detection:
        """Predicts until the crop that gave a detection is the crop that it asks for. The first try takes the hint."""
        for _ in range(most_tries):
            detection, as_hinted = self.predict_near(image, crop, hint)
            hint = None
            wanted = detection.crop(image)
            shift = np.linalg.norm(wanted.centre_px - crop.centre_px) / crop.side_px
            framed = shift < 0.1 and abs(np.log(wanted.side_px / crop.side_px)) < 0.17
            if (framed and as_hinted) or detection.presence < 0.1:
                break
            crop = replace(wanted, flipped=crop.flipped)
        return detection

    def predict_augmented(self, image: Image, region: Crop) -> Detection:
        """The best that can be had from one photograph: try each way up, then reframe, mirror and combine."""
        each_way_up = self.predict(image, [replace(region, angle=quarter * np.pi / 2) for quarter in range(4)])
        crop = fuse(each_way_up).crop(image)
        angle = SETTINGS.tracking.augmentation_radians
        variants = [
            replace(crop, angle=crop.angle + angle / 3, flipped=False),
            replace(crop, angle=crop.angle - angle / 3, flipped=True),
            replace(crop, angle=crop.angle - angle, flipped=False),
            replace(crop, angle=crop.angle + angle, flipped=True),
        ]
        return fuse([*each_way_up, *self.predict(image, variants)])
