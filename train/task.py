"""What every training task shares: the optimiser, its schedule and the rounds of data."""

import math
from typing import Any

import torch
from lightning import LightningModule
from torch.utils.data import DataLoader, Subset

from train.config import TrainConfig
from train.data import draws
from train.muon import Muon


class Task(LightningModule):
    """A subclass sets `model`, `held_back`, and `examples`, which is indexed by draws. An epoch is one round."""

    model: Any
    examples: Any
    held_back: Any

    def __init__(self, config: TrainConfig, loader_workers: int = 0) -> None:
        super().__init__()
        self.config, self._loader_workers = config, loader_workers

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["settings"] = self.config.settings()

    def on_train_batch_start(self, *_: Any) -> None:
        torch.manual_seed(hash((self.config.seed, self.global_step, self.global_rank)))  # For dropout, on resuming.

    def train_dataloader(self) -> DataLoader:
        schedule = self.config.schedule
        count = schedule.steps_per_round * schedule.batch_size * self.trainer.world_size
        order = draws(self.current_epoch * count, count, len(self.examples), self.config.seed)
        return DataLoader(Subset(self.examples, order), schedule.batch_size, num_workers=self._loader_workers)

    def val_dataloader(self) -> DataLoader:
        return DataLoader(self.held_back, self.config.schedule.batch_size)

    def configure_optimizers(self) -> Any:
        schedule = self.config.schedule
        steps = schedule.rounds * schedule.steps_per_round
        learning = {name: weight for name, weight in self.model.named_parameters() if weight.requires_grad}
        backbone = [learning.pop(name) for name in list(learning) if name.startswith("backbone.")]
        groups: list[dict[str, Any]] = [
            {"params": list(learning.values())},
            {"params": backbone, "lr": schedule.backbone_rate * schedule.learning_rate},
        ]
        kind = Muon if schedule.muon else torch.optim.AdamW
        optimiser = kind(groups, schedule.learning_rate, weight_decay=schedule.weight_decay)
        if isinstance(optimiser, Muon) and self.config.precision == "bf16-mixed":
            optimiser.dtype = torch.bfloat16

        def rate(step: int) -> float:
            return min(1, (step + 1) / (schedule.warmup_steps + 1)) * (1 + math.cos(math.pi * step / steps)) / 2

        scheduler = torch.optim.lr_scheduler.LambdaLR(optimiser, rate)
        return {"optimizer": optimiser, "lr_scheduler": {"scheduler": scheduler, "interval": "step"}}
