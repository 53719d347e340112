import json
import os
import subprocess
import sys
import time
from types import SimpleNamespace

import numpy as np
import pytest
from generated import contents, succeed

from fit.inputs.footage.views import open_views
from soma.formats.camera_file import read_cameras
from soma.formats.dataset import Dataset, Segment
from soma.formats.images import read_image
from soma.formats.motion import MOTION_FILE, Motion
from synth.blender.gpus import enable_gpus
from synth.processes import render_processes
from synth.render import main


def test_a_killed_run_resumes_in_one_process_to_the_same_files(rendered, render_arguments, tmp_path):
    arguments = ["dataset=body_quick", *render_arguments, "count=20", f"out={tmp_path}", "workers=1"]
    with subprocess.Popen([sys.executable, "-m", "synth.render", *arguments]) as render:
        while render.poll() is None and len(list(tmp_path.glob("metadata_*"))) < 5:
            time.sleep(0.01)
        render.kill()
    assert 5 <= len(Dataset(tmp_path).indices()) < 20
    for name in ("img_0000019_000.jpg", ".partial-1-metadata_0000019_000.json"):
        (tmp_path / name).write_bytes(b"half")
    assert succeed("synth.render", *arguments).stderr.count("broken.bvh") == 1
    assert contents(tmp_path) == contents(rendered)


def test_a_run_writes_its_contact_sheet_and_summary(rendered):
    dataset, summary = Dataset(rendered), json.loads((rendered / "summary.json").read_text())
    people = [subject for index in dataset.indices() if (subject := dataset.labels(index)[1])]
    assert summary["samples"] == 20 and summary["empty_share"] == pytest.approx(1 - len(people) / 20)
    assert summary["percentiles"]["age"]["100"] == max(person.traits["age"] for person in people)
    assert set(summary["shares"]["place"]) == {"room", "floor", "sky"}
    sheet = read_image(rendered / "contact_sheet.jpg").astype(int)
    assert (sheet[..., 1] > sheet[..., 0] + 100).sum() > 500  # Keypoints are green.


def test_a_full_preset_renders_a_clothed_person_with_no_assets(tmp_path):
    small = ["dataset.width=96", "dataset.height=96", "dataset.texture_size=64", "dataset.empty_share=0"]
    assert "procedural" in succeed("synth.render", "dataset=body", "count=2", f"out={tmp_path}", *small).stdout
    seen = [set(Dataset(tmp_path).segments(index).ravel()) for index in range(2)]
    assert all(Segment.CLOTHING in one for one in seen)
    assert Segment.SKIN in set.union(*seen)  # From some sides, hair and clothes hide it all.


@pytest.mark.parametrize("part", ["body", "face"])
def test_a_take_has_videos_and_their_truth(assets, tmp_path, part):
    small = ["dataset.width=64", "dataset.height=96", "dataset.samples=1", "dataset.cameras=3"]
    source = [f"assets={assets}"] if part == "body" else []
    succeed("synth.render", "dataset=take", f"dataset.part={part}", "count=4", f"out={tmp_path}", *source, *small)
    views, cameras = open_views(tmp_path / "videos"), read_cameras(tmp_path / "truth" / "cameras.toml")
    motion = Motion.load(tmp_path / "truth" / MOTION_FILE)
    assert [(view.name, view.size) for view in views] == [(camera.name, camera.size) for camera in cameras]
    assert [frame.seconds for frame in views[2].frames()] == pytest.approx(motion.timestamps, abs=1e-4)
    for camera in cameras:
        pixels = camera.project(motion.keypoints if part == "body" else motion.keypoints[:, 23:91])
        assert ((pixels > 0) & (pixels < camera.size)).all() and np.ptp(pixels[0], axis=0).max() > 20


def test_a_take_can_have_a_following_camera_and_still_ones_with_plates(assets, tmp_path):
    small = ["dataset.width=96", "dataset.height=64", "dataset.samples=1", "dataset.cameras=1", "dataset.build=tall"]
    moving = ["dataset.moving_camera=following", "dataset.plates=true"]
    succeed("synth.render", "dataset=take", "count=4", f"out={tmp_path}", f"assets={assets}", *small, *moving)
    still, following = read_cameras(tmp_path / "truth" / "cameras.toml")
    keypoints = Motion.load(tmp_path / "truth" / MOTION_FILE).keypoints
    assert still.path is None and len(following.path) == 4 and np.ptp(following.path, axis=0).any()
    assert following.at(3).project(keypoints[3, 11]) == pytest.approx([48, 32], abs=12)
    assert json.loads((tmp_path / "take.json").read_text())["traits"]["height"] > 1.7
    first, *_, last = (frame.image.astype(int) for frame in open_views(tmp_path / "videos")[0].frames())
    assert np.abs(first - last)[:, :8].mean() < 1 < np.abs(first - last)[:, 40:56].mean()


class _Preferences:
    """Those of Cycles, on a machine with these kinds of device, in a Blender that was built without OptiX."""

    def __init__(self, *kinds):
        self.devices = [SimpleNamespace(type=kind, use=kind == "CPU") for kind in kinds]

    def __setattr__(self, name, value):
        if value == "OPTIX":
            raise TypeError(value)
        super().__setattr__(name, value)

    def get_devices_for_type(self, backend):
        return [device for device in self.devices if device.type in (backend, "CPU")]


def test_a_gpu_is_used_where_there_is_one():
    with_gpu, without = _Preferences("CPU", "HIP"), _Preferences("CPU")
    assert enable_gpus(with_gpu) and with_gpu.compute_device_type == "HIP"
    assert [device.use for device in with_gpu.devices] == [False, True]
    assert not enable_gpus(without) and without.compute_device_type == "NONE"


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ("count=0", "count is 0, and must be at least 1"),
        ("count=many", "'many'"),
        ("split=half", "split is half, and must be one of"),
        ("cluster=nowhere", "nowhere: no Ray cluster answers"),
        ("colour=red", "colour"),
        ("dataset=horse", "horse"),
        ("assets=/nowhere", "/nowhere: no such folder"),
    ],
)
def test_a_bad_setting_is_explained(assets, tmp_path, argument, message):
    with pytest.raises(SystemExit, match=f"^error: .*{message}"):
        main(["count=1", f"out={tmp_path / 'out'}", f"assets={assets}", argument])
    assert not (tmp_path / "out").exists()


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="Only Linux lets a process choose its cores.")
def test_render_processes_take_a_core_each_only_when_they_fill_the_machine():
    cores = os.sched_getaffinity(0)
    with render_processes(len(cores), "out") as pool:
        assert len(pool.submit(os.sched_getaffinity, 0).result()) == 1
    with render_processes(len(cores) + 1, "out") as pool:
        assert pool.submit(os.sched_getaffinity, 0).result() == cores
