"""One training run: its folder, checkpoints, logs and exported weights."""

import json
import logging
import warnings
from pathlib import Path

from lightning import Callback, LightningModule, Trainer, seed_everything
from lightning.pytorch.callbacks import TQDMProgressBar
from lightning.pytorch.loggers import CSVLogger, Logger, WandbLogger
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from soma.errors import InputError
from soma.formats.images import write_image
from soma.runtime.process import tune_process
from soma.runtime.storage import read_json, write_text
from train.config import TrainConfig
from train.landmark_task import LandmarkTask
from train.prior_task import PriorTask
from train.task import Task


class _EndOfRound(Callback):
    def __init__(self, checkpoint: Path) -> None:
        self._checkpoint = checkpoint

    def on_train_epoch_end(self, trainer: Trainer, task: LightningModule) -> None:
        assert isinstance(task, Task)
        # Every process must ask for the figures, and before anything else that waits for the others: they are
        # averaged over all, and the first process's progress bar is already waiting for that.
        figures = [f"{name[4:]} {value:.4g}" for name, value in trainer.callback_metrics.items() if name[:4] == "val/"]
        trainer.save_checkpoint(self._checkpoint)
        if trainer.is_global_zero:
            task.model.save(self._checkpoint.with_suffix(".safetensors"))
            if isinstance(task, LandmarkTask):
                write_image(self._checkpoint.with_suffix(".jpg"), task.picture())
            number = f"{trainer.current_epoch + 1} of {trainer.max_epochs}"
            print(f"\nRound {number}, held back: {', '.join(figures)}", flush=True)


def _claim(checkpoint: Path, config: TrainConfig) -> None:
    """A checkpoint resumes only under the settings that made it."""
    record = checkpoint.with_suffix(".json")
    if checkpoint.exists() and read_json(record) != config.settings():
        raise InputError(f"{config.out}: holds a run with other settings (see {record.name}); choose another out=")
    record.parent.mkdir(parents=True, exist_ok=True)
    write_text(record, json.dumps(config.settings(), indent=2))


def _trainer(config: TrainConfig, callbacks: list[Callback]) -> Trainer:
    loggers: list[Logger] = [CSVLogger(config.out, name=f"{config.name}_logs")]
    if config.wandb:
        loggers.append(WandbLogger(config.name, config.out, project="soma-capture", config=config.settings()))
    try:
        return Trainer(
            max_epochs=config.schedule.rounds,
            devices=config.devices or "auto",
            precision=config.precision,  # type: ignore[arg-type]
            logger=loggers,
            callbacks=[TQDMProgressBar(refresh_rate=10), *callbacks],
            gradient_clip_val=2.0,
            reload_dataloaders_every_n_epochs=1,
            num_sanity_val_steps=0,
            log_every_n_steps=1,
            enable_checkpointing=False,
            enable_model_summary=False,
        )
    except MisconfigurationException as error:
        raise InputError(f"devices is {config.devices}: {' '.join(str(error).split())}") from error


def train(config: TrainConfig, callbacks: tuple[Callback, ...] = ()) -> None:
    logging.getLogger("lightning.pytorch").setLevel(logging.WARNING)
    warnings.filterwarnings("ignore", ".*(does not have many workers|in eval mode at the start|LeafSpec)")
    tune_process()
    seed_everything(config.seed, verbose=False)
    checkpoint = Path(config.out, f"{config.name}.ckpt")
    _claim(checkpoint, config)
    trainer = _trainer(config, [_EndOfRound(checkpoint), *callbacks])
    task = LandmarkTask(config) if config.task == "landmarks" else PriorTask(config)
    trainer.fit(task, ckpt_path=checkpoint if checkpoint.exists() else None, weights_only=True)
    if trainer.is_global_zero:
        print(f"Weights are in {checkpoint.with_suffix('.safetensors')}")
