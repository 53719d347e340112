"""Runs a network on crops of an image, and carries its answers back to the image."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch

from fit.data.detection import Detection, fuse
from soma.body.limbs import LIMB_MIRROR
from soma.body.names import EXPRESSION_MIRROR
from soma.formats.images import Image
from soma.geometry.rotations import from_6d
from soma.landmarks.crops import Crop
from soma.network.landmark_network import LandmarkNetwork
from soma.network.prediction import Prediction
from soma.runtime.devices import run_on

_BATCH = 4
_JOG = 0.15  # Radians. A turn moves the subject against the backbone's grid, and so changes the network's errors.


class Estimator:
    """A hand's crops are flipped or not as its side demands, since the network knows left hands only.

    Of a window on the face, a sighting has just the target's `places`, in their order.
    """

    def __init__(self, network: LandmarkNetwork, part: str) -> None:
        self._network, self.target, self.part = network, network.target, part
        self.input_px = network.spec.image_size

    @torch.no_grad()
    def look(self, image: Image, crops: Sequence[Crop]) -> list[Detection]:
        if not self.target.symmetric:
            crops = [replace(crop, flipped=self.part == "right_hand") for crop in crops]
        sightings = []
        for start in range(0, len(crops), _BATCH):
            batch = crops[start : start + _BATCH]
            cuts = np.stack([crop.cut(image, self.input_px) for crop in batch])
            prediction = self._predict(torch.from_numpy(cuts))
            sightings += [self._in_image(prediction, row, crop) for row, crop in enumerate(batch)]
        return sightings

    def _predict(self, cuts: torch.Tensor) -> Prediction:
        device = next(self._network.head.parameters()).device
        return run_on(device, lambda: self._network(cuts.to(device)).cpu())

    def _in_image(self, prediction: Prediction, row: int, crop: Crop) -> Detection:
        target = self.target
        points = crop.to_image(prediction.means[row].numpy()).astype(np.float32)
        sigmas = prediction.log_sigmas[row].exp().numpy() * crop.side_px / 2
        rotations, expression = from_6d(prediction.pose_6d[row]), prediction.expression[row].numpy().clip(0, 1)
        limbs = prediction.limbs[row].numpy().copy()
        limbs[:, :2] = limbs[:, :2] @ crop.axes.T
        if crop.flipped:
            limbs = limbs[LIMB_MIRROR[: len(limbs)]]
            rotations, expression = target.mirror_pose(rotations), expression[EXPRESSION_MIRROR[: len(expression)]]
            if not target.window:
                points, sigmas = points[target.places(flipped=True)], sigmas[target.places(flipped=True)]
        rotations[:1, :2] = torch.tensor(replace(crop, flipped=False).axes).float() @ rotations[:1, :2]
        shape, presence = prediction.shape[row].numpy(), float(prediction.presence_logit[row].sigmoid())
        return Detection(self.part, points, sigmas, rotations.numpy(), shape, expression, presence, limbs)

    def settle(self, image: Image, crop: Crop, most_looks: int = 3) -> Detection:
        """Look until the crop that gave a sighting is the crop that it asks for."""
        for _ in range(most_looks):
            [sighting] = self.look(image, [crop])
            wanted = sighting.crop(image)
            shift = np.linalg.norm(wanted.centre_px - crop.centre_px) / crop.side_px
            if sighting.presence < 0.1 or (shift < 0.1 and abs(np.log(wanted.side_px / crop.side_px)) < 0.17):
                break
            crop = replace(wanted, flipped=crop.flipped)
        return sighting

    def study(self, image: Image, region: Crop) -> Detection:
        """The best that can be had from one photograph: try each way up, then reframe, mirror and combine."""
        turned = self.look(image, [replace(region, angle=quarter * np.pi / 2) for quarter in range(4)])
        crop = fuse(turned).crop(image)
        again = [
            replace(crop, angle=crop.angle + jog, flipped=flipped)
            for jog, flipped in ((_JOG / 3, False), (-_JOG / 3, True), (-_JOG, False), (_JOG, True))
        ]
        return fuse([*turned, *self.look(image, again)])
