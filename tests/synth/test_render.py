import shutil

import cv2
import numpy as np
import pytest
from generated import succeed

from fit.views import open_views
from soma.cameras import read_cameras
from soma.dataset import Dataset, Segment
from soma.model import Region, Soma, model_arrays
from soma.motion import MOTION_FILE, Motion
from soma.points import PointModel, point_set
from soma.raster import visible_triangles
from synth.render import main


def test_labels_agree_with_the_rendered_pixels(rendered):
    dataset, soma, model, quads = Dataset(rendered), Soma.load(), PointModel(point_set("body")), model_arrays()["quads"]
    quads = quads[(model_arrays()["regions"][quads] <= Region.EYE).all(1)]
    samples = [dataset.read(index) for index in dataset.indices()]
    assert len(samples) == 20 and {sample.subject is None for sample in samples} == {True, False}
    for sample in samples:
        if sample.subject is None:
            assert not sample.segments.any()
            continue
        parameters = sample.subject.parameters
        assert np.allclose(
            sample.camera.project(model(parameters).vertices.numpy()), sample.subject.points_px, atol=0.02
        )
        drawn = (
            visible_triangles(
                sample.camera, soma(parameters).vertices.numpy(), np.concatenate([quads[:, :3], quads[:, [0, 2, 3]]])
            )
            >= 0
        )
        within_a_pixel = cv2.dilate(drawn.astype(np.uint8), np.ones((3, 3))) > 0
        assert within_a_pixel[sample.segments == Segment.SKIN].mean() > 0.97
        assert (sample.segments[drawn] > 0).mean() > 0.95


def test_a_resumed_run_in_one_process_gives_the_same_files(rendered, render_arguments, tmp_path):
    shutil.copytree(rendered, tmp_path / "again", ignore=shutil.ignore_patterns("metadata_000001[057]*", "features_*"))
    (tmp_path / "again" / "img_0000010_000.jpg").write_bytes(b"half")
    done = succeed("synth.render", *render_arguments, "count=20", f"out={tmp_path / 'again'}", "workers=1")
    assert done.stderr.count("broken.bvh") == 1
    for file in rendered.glob("*.*"):
        assert (tmp_path / "again" / file.name).read_bytes() == file.read_bytes(), file.name


def test_a_take_has_videos_and_their_truth(assets, tmp_path):
    small = ["dataset.width=64", "dataset.height=96", "dataset.samples=1", "dataset.cameras=3"]
    succeed("synth.render", "dataset=take", "count=4", f"assets={assets}", f"out={tmp_path}", *small)
    views, cameras = open_views(tmp_path / "videos"), read_cameras(tmp_path / "truth" / "cameras.toml")
    motion = Motion.load(tmp_path / "truth" / MOTION_FILE)
    assert [(view.name, view.size) for view in views] == [(camera.name, camera.size) for camera in cameras]
    assert [seconds for seconds, _ in views[2].frames()] == pytest.approx(motion.timestamps, abs=1e-4)
    for camera in cameras:
        pixels = camera.project(motion.keypoints)
        assert ((pixels > 0) & (pixels < camera.size)).all() and np.ptp(pixels[0], axis=0).max() > 30


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ("count=0", "count is 0, and must be at least 1"),
        ("count=many", "'many'"),
        ("colour=red", "colour"),
        ("dataset=horse", "horse"),
        ("assets=/nowhere", "/nowhere: no such folder"),
    ],
)
def test_a_bad_setting_is_explained(assets, tmp_path, argument, message):
    with pytest.raises(SystemExit, match=f"^error: .*{message}"):
        main(["count=1", f"out={tmp_path / 'out'}", f"assets={assets}", argument])
    assert not (tmp_path / "out").exists()
