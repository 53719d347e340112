"""Trains a landmark network."""

from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import torch
from torch import Tensor
from torch.utils.data import default_collate

from soma.errors import InputError
from soma.formats.drawing import draw_points, sheet_of
from soma.formats.images import Image
from soma.model import Soma
from soma.network.landmark_network import LandmarkNetwork
from soma.network.prediction import Prediction
from soma.network.targets import target as target_named
from train.augment import Augmenter, Example
from train.config import TrainConfig
from train.data import FreshCrops, split
from train.feature_cache import FeatureCache
from train.losses import network_losses
from train.start import continued
from train.task import Task

_PICTURES, _PICTURE_PX = 18, 256


class LandmarkTask(Task):
    model: LandmarkNetwork

    def __init__(self, config: TrainConfig) -> None:
        data, spec = config.data, config.network
        super().__init__(config, loader_workers=0 if data.copies else data.workers)
        dataset, training, validation = split(data)
        if dataset.part != (part := target_named(spec.target).part):
            raise InputError(f"{data.root}: shows the {dataset.part}, and this network learns from the {part}")
        self._start: dict[str, Tensor] = {}
        if config.start is None:
            self.model = LandmarkNetwork(spec, spec.pretrained)
        else:
            self.model, self._start = continued(spec, Path(config.start))
            self.config = config = replace(config, network=self.model.spec)  # For the cache and the checkpoint.
        self.soma = Soma.load(np.arange(1))

        augmenter = Augmenter(dataset, self.model.target, spec.image_size, config.augment)
        self._shown = [augmenter.plain(index).inputs.numpy() for index in validation[:_PICTURES]]
        if data.copies:
            cache = FeatureCache(config, augmenter, self.model.backbone)
            self.examples = cache.examples(training, range(data.copies))
            self.held_back = cache.examples(validation, [None])
        else:
            self.examples = FreshCrops(augmenter, training, config.seed)
            self.held_back = [augmenter.plain(index) for index in validation]

    def _predict(self, example: Example, seed: int) -> tuple[Prediction, Tensor]:
        """A prediction of the anchors and of some other points, and where those truly are."""
        target, rng = self.model.target, np.random.default_rng([self.config.seed, seed])
        others = rng.permutation(len(target.points))[: self.config.loss.points_per_step]
        points = torch.tensor([*target.anchors, *others], device=self.device)
        cells = example.inputs.float() if self.config.data.copies else self.model.backbone(example.inputs)
        return self.model.head(cells, points), example.points[:, points]

    def _losses(self, prediction: Prediction, example: Example, truth: Tensor) -> dict[str, Tensor]:
        with torch.autocast(self.device.type, enabled=False):
            return network_losses(self.model.target, prediction, example, truth, self.soma)

    def training_step(self, example: Example) -> Tensor:
        prediction, truth = self._predict(example, self.global_step)
        losses = self._losses(prediction, example, truth)
        figures = {f"train/{name}": loss for name, loss in losses.items()}
        self.log_dict(figures, on_step=False, on_epoch=True, batch_size=len(truth), sync_dist=True)
        return torch.stack([getattr(self.config.loss, name) * loss for name, loss in losses.items()]).sum()

    def on_validation_start(self) -> None:
        """A run on a few thousand new renders forgets some of the old, which a mix of both weights keeps."""
        if self.config.start_share and self.current_epoch == self.config.schedule.rounds - 1:
            state = self.model.state_dict()
            for name, start in self._start.items():
                if start.is_floating_point():
                    state[name].lerp_(start.to(self.device), self.config.start_share)

    def validation_step(self, example: Example) -> None:
        prediction, truth = self._predict(example, 0)
        figures = self._losses(prediction, example, truth)
        errors = (prediction.means - truth)[example.present, : len(self.model.target.anchors)].norm(dim=-1)
        figures["pck"] = 100 * (errors < 0.1).float().mean().nan_to_num()  # Within a twentieth of the crop's side.
        figures = {f"val/{name}": value for name, value in figures.items()}
        self.log_dict(figures, batch_size=max(1, len(errors)), sync_dist=True)

    @torch.no_grad()
    def picture(self) -> Image:
        """Held-back crops, with the anchors where they are in green, and where they are predicted in red."""
        batch = default_collate([self.held_back[row] for row in range(len(self._shown))])
        self.eval()
        prediction, truth = self._predict(Example(*(column.to(self.device) for column in batch)), 0)
        self.train()
        tiles = [cv2.resize(crop, (_PICTURE_PX, _PICTURE_PX)) for crop in self._shown]
        for row in batch.present.nonzero()[:, 0].tolist():
            for points, colour in ((truth, (60, 255, 90)), (prediction.means, (255, 60, 60))):
                anchors = points[row, : len(self.model.target.anchors)].cpu().numpy()
                draw_points(tiles[row], (anchors + 1) * _PICTURE_PX / 2 - 0.5, colour, 1.5)
        return sheet_of(tiles, 6)
