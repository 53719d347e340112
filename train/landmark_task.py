"""Trains the body network."""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from soma.model import Soma
from soma.names import BODY_KEYPOINT_NAMES
from soma.network.body_network import NETWORK_FILE, BodyNetwork
from soma.network.prediction import Prediction
from soma.points import point_set
from train.augment import Augmenter, Example
from train.config import TrainConfig
from train.data import FreshCrops, split
from train.feature_cache import FeatureCache
from train.losses import body_losses
from train.task import Task

_LIMBS = slice(5, 17)  # Among the body keypoints: shoulders, elbows, wrists, hips, knees and ankles.


class LandmarkTask(Task):
    def __init__(self, config: TrainConfig) -> None:
        data, spec = config.data, config.network
        super().__init__(config, loader_workers=0 if data.copies else data.workers)
        dataset, training, validation = split(data)
        self.network = BodyNetwork(spec, spec.pretrained)
        self.soma = Soma.load(np.arange(1))
        self._keypoints = point_set("body").places(BODY_KEYPOINT_NAMES)

        augmenter = Augmenter(dataset, spec.image_size)
        if data.copies:
            cache = FeatureCache(config, augmenter, self.network.backbone)
            self.examples, self.held_back = (
                cache.examples(training, range(data.copies)),
                cache.examples(validation, [None]),
            )
        else:
            self.examples = FreshCrops(augmenter, training, config.seed)
            self.held_back = [augmenter.plain(index) for index in validation]

    def export(self, folder: Path) -> None:
        self.network.save(folder / NETWORK_FILE)

    def _predict(self, example: Example, seed: int) -> tuple[Prediction, Tensor]:
        """A prediction of the body keypoints and of some other points, and where those truly are."""
        count = len(point_set("body"))
        others = np.random.default_rng([self.config.seed, seed]).permutation(count)[: self.config.loss.points_per_step]
        points = torch.tensor([*self._keypoints, *others], device=self.device)
        cells = example.inputs.float() if self.config.data.copies else self.network.backbone(example.inputs)
        return self.network.head(cells, points), example.points[:, points]

    def training_step(self, example: Example) -> Tensor:
        prediction, targets = self._predict(example, self.global_step)
        losses = body_losses(prediction, example, targets, self.soma)
        self.log_dict(
            {f"train/{name}": loss for name, loss in losses.items()},
            on_step=False,
            on_epoch=True,
            batch_size=len(targets),
        )
        return torch.stack([getattr(self.config.loss, name) * loss for name, loss in losses.items()]).sum()

    def validation_step(self, example: Example) -> None:
        prediction, targets = self._predict(example, 0)
        figures = body_losses(prediction, example, targets, self.soma)
        # The share of limb joints within a fifth of the trunk's diagonal.
        truth, found = targets[example.present, _LIMBS], prediction.means[example.present, _LIMBS]
        trunk = (truth[:, [0, 1]] - truth[:, [7, 6]]).norm(dim=-1).mean(1, keepdim=True)
        figures["pck"] = 100 * ((found - truth).norm(dim=-1) < 0.2 * trunk).float().mean().nan_to_num()
        self.log_dict(
            {f"val/{name}": value for name, value in figures.items()}, batch_size=max(1, len(truth)), sync_dist=True
        )
