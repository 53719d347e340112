import csv
from pathlib import Path

import numpy as np
import pytest
import torch
from lightning import Callback
from safetensors.torch import load_file

import conf
from fit.estimator import Estimator
from soma.configs import compose_config
from soma.crops import Crop
from soma.pose_prior import PRIOR_FILE, PosePrior
from train.__main__ import main
from train.config import TrainConfig
from train.run import train

EXPERIMENTS = sorted(path.stem for path in (Path(conf.__file__).parent / "experiment").glob("*.yaml"))
SMALL = {"body_hrnet": ["network.pretrained=false", "network.image_size=64"], "body": ["network.image_size=56"]}


def arguments(experiment, rendered, out, rounds=1, steps=2):
    schedule = [f"schedule.rounds={rounds}", f"schedule.steps_per_round={steps}", "schedule.batch_size=4"]
    return [
        f"experiment={experiment}",
        f"data.root={rendered}",
        f"out={out}",
        "data.workers=0",
        *schedule,
        *SMALL.get(experiment, []),
    ]


@pytest.mark.parametrize("experiment", EXPERIMENTS)
def test_every_experiment_trains_weights_that_fit_loads(experiment, rendered, assets, tmp_path):
    main([*arguments(experiment, rendered, tmp_path), f"data.motion={assets}"])
    if experiment == "body_prior":
        assert PosePrior.load(tmp_path / PRIOR_FILE).log_prob(torch.eye(3).repeat(1, 22, 1, 1)).isfinite().all()
    else:
        [sighting] = Estimator(tmp_path).look(np.zeros((50, 50, 3), np.uint8), [Crop(np.array([25.0, 25.0]), 50.0)])
        assert sighting.points_px.shape == (1428 + 133, 2) and np.isfinite(sighting.points_px).all()


def test_the_network_learns(rendered, tmp_path):
    main([*arguments("body", rendered, tmp_path, rounds=3, steps=25), "schedule.warmup_steps=5"])
    with next(tmp_path.rglob("metrics.csv")).open() as file:
        rows = [row for row in csv.DictReader(file) if row["train/heatmaps"]]
    for name in ("heatmaps", "landmarks", "joint_rotations"):
        assert float(rows[-1][f"train/{name}"]) < float(rows[0][f"train/{name}"]) - 0.1


class _Crash(Callback):
    def on_train_batch_end(self, trainer, *_):
        if trainer.global_step == 3:
            raise RuntimeError("the power went")


def test_a_stopped_run_resumes_to_the_same_weights(rendered, tmp_path):
    whole, stopped = (arguments("body", rendered, tmp_path / name, rounds=2) for name in ("whole", "stopped"))
    main(whole)
    with pytest.raises(RuntimeError, match="the power went"):
        train(compose_config("train", TrainConfig, stopped), (_Crash(),))
    with pytest.raises(SystemExit, match="holds a run with other settings"):
        main([*stopped, "seed=1"])
    main(stopped)
    first, second = (load_file(tmp_path / name / "body.safetensors") for name in ("whole", "stopped"))
    assert all(torch.equal(first[name], second[name]) for name in first)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("data.root=/nowhere", "/nowhere: not a rendered dataset"),
        ("data.count=500", "has 20 samples, and training needs 500"),
        ("network.backbone=horse", "horse: timm has no such backbone"),
        ("network.frozen=false", "needs network.frozen=true"),
    ],
)
def test_a_bad_setting_is_explained(rendered, tmp_path, extra, message):
    with pytest.raises(SystemExit, match=f"^error: .*{message}"):
        main([*arguments("body", rendered, tmp_path), extra])
