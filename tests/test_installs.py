"""A wheel and a git URL, each installed in a clean environment and run outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import roma
import torch
from exact import CAMERAS, FILMED
from generated import DEMO

from fit import api
from fit.export.marker_files import write_trc
from fit.export.markers import markers
from fit.inputs.footage.views import open_views
from soma.network.landmark_network import LandmarkNetwork

UV, LIMBS = Path(sys.executable).with_name("uv"), slice(5, 17)
ABSENT = "import importlib.util as i; assert not any(map(i.find_spec, ['bpy', 'lightning', 'hydra', 'ray']))"
IN_OPENSIM = """
import json, sys, opensim
opensim.Logger.setLevelString("Off")
table = opensim.TimeSeriesTableVec3(sys.argv[1])
flat = table.flatten()
rows = flat.getMatrix().to_numpy().tolist()
print(json.dumps([list(table.getColumnLabels()), list(table.getIndependentColumn()), rows]))
"""


@pytest.fixture
def call(tmp_path, monkeypatch):
    monkeypatch.delenv("XDG_CACHE_HOME")  # It holds uv's cache.
    monkeypatch.delenv("PYTHONPATH", raising=False)
    if torch.__version__.endswith("+cpu"):  # The cache has that build, and not CUDA's gigabytes.
        monkeypatch.setenv("UV_TORCH_BACKEND", "cpu")

    def call(*command):
        done = subprocess.run(list(map(os.fspath, command)), cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done

    call(UV, "venv", "--python", sys.executable, "env")
    return call


@pytest.fixture
def checkout(tmp_path):
    """A copy of the files that git would keep."""
    listed = subprocess.check_output(["git", "ls-files", "-zco", "--exclude-standard"], cwd=DEMO.parent, text=True)
    for name in (name for name in listed.split("\0") if (DEMO.parent / name).is_file()):
        (tmp_path / "checkout" / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(DEMO.parent / name, tmp_path / "checkout" / name)
    return tmp_path / "checkout"


def test_the_wheel_fits_the_demo_and_opensim_reads_the_markers(call, checkout, result, tmp_path):
    call(UV, "build", "--wheel", "--out-dir", "dist", checkout)
    shutil.rmtree(checkout)
    [wheel] = (tmp_path / "dist").glob("*.whl")
    assert wheel.stat().st_size < 80e6
    call(UV, "pip", "install", "--python", "env", wheel)
    call("env/bin/python", "-c", ABSENT)
    said = call("env/bin/fit", DEMO / "videos").stderr.lower().splitlines()
    # The demo's performer stays in one place, which leaves its focal lengths about a tenth off.
    assert all("does not fix the lens" in line for line in said if "warning" in line)

    found = api.load(tmp_path / "out")
    motion = found.people[0].motion
    frames = np.abs(FILMED.timestamps[:, None] - motion.timestamps).argmin(1)
    assert motion.timestamps[frames] == pytest.approx(FILMED.timestamps, abs=1e-4)
    ours, theirs = (torch.tensor(one[:, LIMBS]).reshape(-1, 3) for one in (motion.keypoints[frames], FILMED.keypoints))
    rotation, shift, scale = roma.rigid_points_registration(ours, theirs, compute_scaling=True)
    assert (scale * ours @ rotation.T + shift - theirs).norm(dim=1).mean() < 0.04
    assert 0.8 < scale < 1.25 and rotation[2, 2] > 0.98
    for camera, true in zip(found.cameras, CAMERAS, strict=True):
        errors_px = camera.project(motion.keypoints[frames]) - true.project(FILMED.keypoints)
        assert camera.name == true.name and np.linalg.norm(errors_px, axis=-1).mean() < 10
    assert open_views(tmp_path / "out" / "overlay.mp4")[0].frame_count == len(motion.timestamps)
    written = {path.name for path in (tmp_path / "out").rglob("*")}
    assert written > {"report.html", "face.csv", *(f"motion.{kind}" for kind in ("glb", "bvh", "trc", "c3d"))}

    # OpenSim needs numpy 2, and so cannot share an environment with Blender.
    call(UV, "pip", "install", "--python", "env", "opensim")
    write_trc(tmp_path / "gap.trc", result.people[0].motion, "body")
    for path, true in (("out/person_0/motion.trc", motion), ("gap.trc", result.people[0].motion)):
        labels, times, rows = json.loads(call("env/bin/python", "-c", IN_OPENSIM, path).stdout)
        names, positions = markers(true, "body")
        assert labels == names and times == pytest.approx(true.timestamps, abs=1e-5)
        assert np.allclose(np.reshape(rows, positions.shape), positions, atol=1e-4, equal_nan=True)


def test_an_install_from_git_fits_and_with_the_extras_renders_and_trains(call, checkout, tmp_path):
    git = ["git", "-C", checkout, "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for command in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "All"]):
        call(*git, *command)
    call(UV, "pip", "install", "--python", "env", f"git+{checkout.as_uri()}")
    call("env/bin/python", "-c", ABSENT)
    call("env/bin/fit", DEMO / "videos" / "cam01.mp4", "--preview")
    assert api.load(tmp_path / "out").people[0].motion.present.all()

    call(UV, "pip", "install", "--python", "env", f"soma-capture[synth,train] @ git+{checkout.as_uri()}")
    small = ["dataset.width=64", "dataset.height=64", "dataset.texture_size=32", "workers=1"]
    call("env/bin/python", "-m", "synth.render", "dataset=hand_quick", "count=12", "out=renders", *small)
    short = ["schedule.rounds=1", "schedule.steps_per_round=2", "schedule.batch_size=2", "network.image_size=56"]
    call("env/bin/python", "-m", "train", "experiment=hand", "data.root=renders", "data.workers=0", "out=own", *short)
    assert LandmarkNetwork.load(tmp_path / "own" / "hand.safetensors").spec.image_size == 56
