"""One training run: its folder, checkpoints, logs and exported weights."""

import dataclasses
import json
import logging
import warnings
from pathlib import Path

from lightning import Callback, LightningModule, Trainer, seed_everything
from lightning.pytorch.callbacks import TQDMProgressBar
from lightning.pytorch.loggers import CSVLogger

from soma.errors import InputError
from soma.runtime import tune_process
from soma.storage import read_json, write_text
from train.config import TrainConfig
from train.landmark_task import LandmarkTask
from train.prior_task import PriorTask
from train.task import Task


class _EndOfRound(Callback):
    def __init__(self, task: Task, checkpoint: Path) -> None:
        self._task, self._checkpoint = task, checkpoint

    def on_train_epoch_end(self, trainer: Trainer, _: LightningModule) -> None:
        trainer.save_checkpoint(self._checkpoint)
        if trainer.is_global_zero:
            self._task.export(self._checkpoint.parent)
            figures = (
                f"{name[4:]} {value:.4g}" for name, value in trainer.callback_metrics.items() if name.startswith("val/")
            )
            print(
                f"\nRound {trainer.current_epoch + 1} of {trainer.max_epochs}, held back: {', '.join(figures)}",
                flush=True,
            )


def _claim(out: Path, config: TrainConfig) -> None:
    """A checkpoint resumes only under the settings that made it."""
    settings = dataclasses.asdict(config)
    del settings["out"], settings["data"]["workers"]
    record = out / f"{config.task}.json"
    if (out / f"{config.task}.ckpt").exists() and read_json(record) != settings:
        raise InputError(f"{out}: holds a run with other settings (see {record.name}); choose another out=")
    out.mkdir(parents=True, exist_ok=True)
    write_text(record, json.dumps(settings, indent=2))


def train(config: TrainConfig, callbacks: tuple[Callback, ...] = ()) -> None:
    logging.getLogger("lightning.pytorch").setLevel(logging.WARNING)
    warnings.filterwarnings("ignore", ".*(does not have many workers|in eval mode at the start|LeafSpec)")
    tune_process()
    seed_everything(config.seed, verbose=False)
    out = Path(config.out)
    _claim(out, config)
    task = LandmarkTask(config) if config.task == "landmarks" else PriorTask(config)
    checkpoint = out / f"{config.task}.ckpt"
    trainer = Trainer(
        max_epochs=config.schedule.rounds,
        logger=CSVLogger(out, name=f"{config.task}_logs"),
        callbacks=[TQDMProgressBar(refresh_rate=10), _EndOfRound(task, checkpoint), *callbacks],
        gradient_clip_val=2.0,
        reload_dataloaders_every_n_epochs=1,
        num_sanity_val_steps=0,
        log_every_n_steps=1,
        enable_checkpointing=False,
        enable_model_summary=False,
    )
    trainer.fit(task, ckpt_path=checkpoint if checkpoint.exists() else None, weights_only=True)
    print(f"Weights are in {out}")
