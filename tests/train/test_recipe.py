"""What `make weights` would run."""

import shlex
import subprocess
from pathlib import Path

import pytest

from soma.network.landmark_network import LandmarkNetwork
from soma.runtime.configs import compose_config
from soma.runtime.storage import SHIPPED
from synth.config import RenderConfig
from train.config import TrainConfig

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def stages():
    """Each stage's settings, for its renders and for its training."""
    command = ["make", "--dry-run", "--old-file=.venv/.everything", "weights", "ASSETS=some assets"]
    printed = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    lines = [shlex.split(line) for line in printed.splitlines() if " -m " in line]
    renders = [compose_config("render", RenderConfig, line[3:]) for line in lines if line[2] == "synth.render"]
    runs = [compose_config("train", TrainConfig, line[3:]) for line in lines if line[2] == "train"]
    return list(zip(renders, runs, strict=True))


def _weights_of(run):
    return f"{run.out}/{run.name}.safetensors"


def test_each_stage_has_its_renders_and_its_start(stages):
    written, rendered = set(), {}
    for render, run in stages:
        render.check()
        assert (render.out, render.split) == (run.data.root, "train")
        assert rendered.setdefault(render.out, render) == render
        assert run.start is None or run.start in written
        assert _weights_of(run) not in written
        written.add(_weights_of(run))


def test_the_last_stages_have_the_shipped_designs(stages):
    last = [run for _, run in stages if run.out == "runs/weights" and run.task == "landmarks"]
    assert {run.name for run in last} == {"body", "hand", "hands", "face", "eye", "mouth", "detector"}
    for run in last:
        assert run.network == LandmarkNetwork.load(SHIPPED / run.network.file_name).spec
