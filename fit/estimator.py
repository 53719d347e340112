"""Runs the body network on crops of an image, and carries its answers back to the image."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import torch
from jaxtyping import Float

from soma.crops import Crop, upright_angle
from soma.errors import InputError
from soma.images import Image
from soma.network.landmark_network import LandmarkNetwork, NetworkSpec
from soma.points import mirror_permutation
from soma.pose_prior import PRIOR_FILE
from soma.rotations import from_6d
from soma.skeleton import mirror_pose
from soma.storage import SHIPPED

_BATCH = 4
NETWORK_FILE = NetworkSpec("body").file_name


def check_weights(folder: Path | None) -> None:
    if folder and not any((folder / name).is_file() for name in (NETWORK_FILE, PRIOR_FILE)):
        raise InputError(f"{folder}: not a folder with {NETWORK_FILE} or {PRIOR_FILE}")


def weights_file(folder: Path | None, name: str) -> Path:
    """A folder of weights need not replace every shipped file."""
    return folder / name if folder and (folder / name).exists() else SHIPPED / name


@dataclass(frozen=True)
class Sighting:
    """One person in one image. The first rotation takes the pelvis to a camera that looks straight at them."""

    points_px: Float[np.ndarray, "points 2"]
    sigmas_px: Float[np.ndarray, " points"]
    rotations: Float[np.ndarray, "22 3 3"]
    shape: Float[np.ndarray, " shape"]
    presence: float

    def visible_points(self, image: Image) -> Float[np.ndarray, "visible 2"]:
        """Points beyond the frame are guesses, and a crop that followed them would drift."""
        inside = ((self.points_px >= 0) & (self.points_px < image.shape[1::-1])).all(1)
        return self.points_px[inside] if inside.sum() > 10 else self.points_px

    def crop(self, image: Image) -> Crop:
        """Where to look next: networks do best on an upright person who fills the crop."""
        return Crop.around(self.visible_points(image), upright_angle("body", self.points_px))

    @property
    def extent_px(self) -> float:
        return float(np.linalg.norm(np.ptp(self.points_px, axis=0)))

    @property
    def doubt(self) -> float:
        """The typical sigma, as a share of the person's size."""
        return float(np.exp(np.log(self.sigmas_px).mean())) / max(self.extent_px, 1.0)


class Estimator:
    def __init__(self, weights: Path | None = None) -> None:
        self._network = LandmarkNetwork.load(path := weights_file(weights, NETWORK_FILE))
        if self._network.spec.target != "body":
            raise InputError(f"{path}: holds a {self._network.spec.target} network")

    @torch.no_grad()
    def look(self, image: Image, crops: Sequence[Crop]) -> list[Sighting]:
        sightings = []
        for start in range(0, len(crops), _BATCH):
            batch = crops[start : start + _BATCH]
            prediction = self._network(
                torch.from_numpy(np.stack([crop.cut(image, self._network.spec.image_size) for crop in batch]))
            )
            for row, crop in enumerate(batch):
                points = crop.to_image(prediction.means[row].numpy())
                sigmas = prediction.log_sigmas[row].exp().numpy() * crop.side_px / 2
                rotations = from_6d(prediction.pose_6d[row])
                if crop.flipped:
                    order = mirror_permutation("body")
                    points, sigmas, rotations = points[order], sigmas[order], mirror_pose(rotations)
                rotations[0, :2] = torch.tensor(replace(crop, flipped=False).axes).float() @ rotations[0, :2]
                presence = float(prediction.presence_logit[row].sigmoid())
                sightings.append(Sighting(points, sigmas, rotations.numpy(), prediction.shape[row].numpy(), presence))
        return sightings

    def settle(self, image: Image, sighting: Sighting, crop: Crop, most_looks: int = 3) -> Sighting:
        """Look again until the crop that gave a sighting is the crop that it asks for."""
        for _ in range(most_looks):
            wanted = sighting.crop(image)
            shift = np.linalg.norm(wanted.centre_px - crop.centre_px) / crop.side_px
            if shift < 0.1 and abs(np.log(wanted.side_px / crop.side_px)) < 0.17:
                break
            crop = replace(wanted, flipped=crop.flipped)
            [sighting] = self.look(image, [crop])
        return sighting

    def study(self, image: Image, region: Crop) -> Sighting:
        """The best that can be had from one photograph: try each way up, then reframe, mirror and combine."""
        turned = self.look(image, [replace(region, angle=quarter * np.pi / 2) for quarter in range(4)])
        crop = fuse(turned).crop(image)
        return fuse([*turned, *self.look(image, [crop, replace(crop, flipped=True)])])


def fuse(sightings: Sequence[Sighting]) -> Sighting:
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
