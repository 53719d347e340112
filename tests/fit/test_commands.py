import json
from dataclasses import replace
from unittest.mock import patch

import cv2
import numpy as np
import pytest
import torch
from generated import DEMO, run, succeed

from fit import api, cli, landmarks
from fit.inputs.footage.views import open_views
from fit.tracking.crowd import without
from fit.tracking.estimator import Estimator
from fit.tracking.estimators import Estimators
from fit.tracking.follow import follow
from fit.tracking.pace import USUAL
from fit.tracking.tracker import Target
from fit.weights import Weights
from soma.body.names import KEYPOINT_NAMES
from soma.formats.camera_file import read_cameras
from soma.formats.images import write_image
from soma.formats.motion import MOTION_FILE, Motion
from soma.formats.video_writer import write_video
from soma.landmarks.crops import Crop
from soma.network.backbones import Backbone
from soma.network.dinov2 import LOCAL_COPY_VARIABLE
from soma.network.int8 import Int8Backbone
from soma.network.landmark_network import LandmarkNetwork
from soma.runtime.storage import SHIPPED

TRUTH, CAMERAS = Motion.load(DEMO / "truth" / MOTION_FILE), read_cameras(DEMO / "truth" / "cameras.toml")
LIMBS = slice(5, 17)
ESTIMATORS = Estimators(Weights())


@pytest.fixture(scope="module")
def frames():
    return [frame.image for frame in open_views(DEMO / "videos")[0].frames()]


def test_the_tracker_keeps_to_the_performer_and_not_the_bystander(frames, tmp_path):
    """The bystander is there first, and stays when the performer has gone."""
    height, width = frames[0].shape[:2]
    bystander = np.pad(cv2.resize(frames[0], (width // 2, height // 2)), ((height // 4,) * 2, (0, 0), (0, 0)), "edge")
    present = [False, True, True, True, True, False]
    scenes = [
        np.hstack([bystander, frame if there else 0 * frame + 90])
        for frame, there in zip(frames, present, strict=False)
    ]
    write_video(tmp_path / "room.mp4", [(0.4 * number, scene) for number, scene in enumerate(scenes)], 2.5)
    found = follow(
        tmp_path / "landmarks", open_views(tmp_path)[0], ESTIMATORS, Target("body", 1, USUAL), lambda _: None
    )
    assert [len(people) for people in found] == present
    assert all(person.main.points_px[:, 0].mean() > width / 2 for people in found for person in people.values())


def test_two_people_in_one_video_each_get_their_own_motion(frames, tmp_path):
    """Side by side, the demo's person at two different moments."""
    moments = np.array([[0, 1], [15, 16]])
    scenes = [np.hstack([frames[left], frames[right]]) for left, right in moments.T]
    write_video(tmp_path / "pair.mp4", [(number / 24, scene) for number, scene in enumerate(scenes)], 24.0)
    result = api.fit(tmp_path / "pair.mp4", tmp_path / "out", people="all")
    true_px = CAMERAS[0].project(TRUTH.keypoints[moments][:, :, LIMBS])
    true_px[1, ..., 0] += frames[0].shape[1]
    found_px = [result.cameras[0].project(person.motion.keypoints[:, LIMBS]) for person in result.people]
    found_px.sort(key=lambda pixels: pixels[..., 0].mean())
    assert len(found_px) == 2 and (tmp_path / "out" / "person_1" / "motion.glb").exists()
    assert np.linalg.norm(found_px - true_px, axis=-1).mean(-1).max() < 15


def test_one_photograph_fits_with_a_warning(frames, tmp_path, capsys):
    write_image(tmp_path / "photo.png", frames[0])
    for _ in range(2):  # Our own results may be replaced.
        cli.main([str(tmp_path / "photo.png"), "-o", str(tmp_path / "out")])
    assert "one camera cannot measure depth" in capsys.readouterr().err
    motion = Motion.load(tmp_path / "out" / MOTION_FILE)
    pixels = read_cameras(tmp_path / "out" / "cameras.toml")[0].project(motion.keypoints[0])
    errors_px = np.linalg.norm(pixels - CAMERAS[0].project(TRUTH.keypoints[0]), axis=1)
    sure = motion.confidence[0] > 0.5  # A shank and both hands are hidden, and where they are put is a guess.
    assert sure[LIMBS].mean() > 0.5
    assert errors_px[sure].mean() < 8


@pytest.mark.parametrize("hinted", [True, False])
def test_landmarks_are_found_upside_down_and_a_bad_image_loses_nothing(frames, tmp_path, hinted):
    true = np.array(CAMERAS[0].size) - 1 - CAMERAS[0].project(TRUTH.keypoints[0])
    write_image(tmp_path / "a.jpg", frames[0][::-1, ::-1].copy())
    (tmp_path / "b.jpg").write_text("not a picture")
    (tmp_path / "boxes.json").write_text(json.dumps({"a.jpg": [[*true.min(0), *true.max(0)]]}))
    with pytest.raises(SystemExit, match=r"b\.jpg: not a readable image"):
        landmarks.main(
            [
                str(tmp_path),
                "--part",
                "body",
                "-o",
                str(tmp_path / "out.json"),
                *["--boxes", str(tmp_path / "boxes.json")] * hinted,
            ]
        )
    [person] = json.loads((tmp_path / "out.json").read_text())["a.jpg"]
    assert tuple(person) == KEYPOINT_NAMES
    assert np.linalg.norm(np.array(list(person.values()))[LIMBS, :2] - true[LIMBS], axis=1).mean() < 15


def test_the_8_bit_backbone_finds_what_the_exact_one_does(frames):
    crop = Crop.around(CAMERAS[0].project(TRUTH.keypoints[15]))
    exact, quick = (
        Estimator(LandmarkNetwork.load(SHIPPED / "body.safetensors", int8), "body").predict(frames[15], [crop] * 2)[1]
        for int8 in (False, True)
    )
    assert 0 < np.median(np.linalg.norm(quick.points_px - exact.points_px, axis=1) / exact.sigmas_px) < 0.5


@pytest.mark.parametrize(
    ("cuda", "asked", "device"), [(True, "auto", "cuda"), (False, "mps", "mps"), (False, "auto", "cpu")]
)
def test_the_networks_go_to_the_chosen_device(monkeypatch, cuda, asked, device):
    moves = []
    monkeypatch.setattr(torch.cuda, "is_available", lambda: cuda)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: int(cuda))
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    monkeypatch.setattr(LandmarkNetwork, "to", lambda self, where: moves.append((where, type(self.backbone))) or self)
    Weights(device=asked).network("hand")
    assert moves == [(torch.device(device), Int8Backbone if device == "cpu" else Backbone)]


def test_a_network_makes_no_tensor_on_another_device_than_its_own():
    """The meta device stands in for a GPU."""
    network = LandmarkNetwork.load(SHIPPED / "hand.safetensors").to("meta")
    with patch("torch.equal", return_value=True), patch("torch.autocast"):
        assert network(torch.zeros(1, 168, 168, 3, dtype=torch.uint8, device="meta")).means.is_meta


def test_a_neighbour_is_painted_out_and_the_subject_is_not(frames):
    subject = ESTIMATORS.of("body").predict(frames[15], [Crop.around(CAMERAS[0].project(TRUTH.keypoints[15]))])[0]
    neighbour = replace(subject, points_px=subject.points_px + np.float32([0.35 * subject.extent_px, 0]))
    image = np.random.default_rng(0).integers(0, 255, (448, 600, 3), np.uint8)
    changed = (without(image, [neighbour], subject) != image).any(2)
    ours, theirs = (changed[tuple(one.points_px.astype(int).T[::-1])].mean() for one in (subject, neighbour))
    assert ours < 0.1 and theirs > 0.8


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--height", "175"], "175.0 is not a height in metres"),
        (["--people", "0"], "not all or a number from 1 to 12"),
        (["--part", "foot"], "foot is not one of body, face, hand"),
        (["--export", "angles,gif"], "gif: not a format"),
    ],
)
def test_a_bad_flag_is_explained(flags, message):
    with pytest.raises(SystemExit, match=f"^error: .*{message}"):
        cli.main(["videos", *flags])


def test_help_fits_on_a_screen_and_loads_no_heavy_library(monkeypatch):
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    done = succeed("fit", "--help")
    assert len(done.stdout.splitlines()) <= 24 and "argparse" in done.stderr and "numpy" not in done.stderr


def test_covering_the_legs_raises_their_sigma(frames):
    standing = 15  # A frame in which both legs are plain to see.
    true, covered = CAMERAS[0].project(TRUTH.keypoints[standing]), frames[standing].copy()
    covered[int(true[11:13, 1].mean()) :] = 60
    clear, hidden = (
        ESTIMATORS.of("body").predict(image, [Crop.around(true)])[0].sigmas_px[-133:][13:17]
        for image in (frames[standing], covered)
    )
    assert (hidden > 1.5 * clear).all()


@pytest.mark.parametrize(
    "text",
    ["[]", "{", '{"a.png": [1, 2, 3, 4]}', '{"a.png": [[3, 3, 1, 1]]}', '{"a.png": [[0, 0, NaN, 1]]}', '{"z.png": []}'],
)
def test_a_bad_boxes_file_is_named(frames, tmp_path, text):
    write_image(tmp_path / "a.png", frames[0])
    (tmp_path / "boxes.json").write_text(text)
    with pytest.raises(SystemExit, match=r"^error: .*boxes\.json"):
        landmarks.main([str(tmp_path), "--boxes", str(tmp_path / "boxes.json"), "-o", str(tmp_path / "out.json")])


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({}, "holds no videos"),
        ({"cam.mp4": b"junk"}, r"cam\.mp4: not a readable video"),
        ({"cam.mp4": b""}, r"cam\.mp4: not a readable video"),
        ({"cam.mp4": None, "cam.mov": None}, "2 videos are named cam"),
        ({"cam.mp4": None}, "nobody was found"),
    ],
)
def test_unusable_footage_is_explained_and_writes_nothing(tmp_path, files, message):
    for name, content in files.items():
        if content is None:
            write_video(tmp_path / name, [(0.0, np.full((120, 120, 3), 128, np.uint8))], 25.0)
        else:
            (tmp_path / name).write_bytes(content)
    with pytest.raises(SystemExit, match=f"^error: .*{message}"):
        cli.main([str(tmp_path), "-o", str(tmp_path / "out")])
    assert not (tmp_path / "out").exists()


def test_someone_elses_calibration_is_never_overwritten(tmp_path):
    (tmp_path / "cameras.toml").write_text("[cam_01]\nname = 'mine'\n")
    with pytest.raises(SystemExit, match="did not write"):
        cli.main([str(DEMO / "videos"), "-o", str(tmp_path)])
    assert "mine" in (tmp_path / "cameras.toml").read_text()


def test_missing_weights_are_explained(tmp_path, monkeypatch):
    arguments = [str(DEMO / "videos"), "-o", str(tmp_path / "out")]
    with pytest.raises(SystemExit, match=r"not a folder with body\.safetensors, hand"):
        cli.main([*arguments, "--weights", str(tmp_path)])
    monkeypatch.setenv(LOCAL_COPY_VARIABLE, str(tmp_path))
    with pytest.raises(SystemExit, match=r"model\.safetensors: not a readable copy"):
        cli.main(arguments)


def test_the_download_is_announced_and_its_failure_explained(tmp_path, monkeypatch):
    monkeypatch.setenv("HF_HUB_CACHE", str(tmp_path))
    monkeypatch.setenv("HF_HUB_OFFLINE", "1")
    done = run("fit", DEMO / "videos", "-o", tmp_path / "out")
    announcement, error = done.stderr.splitlines()
    assert done.returncode == 1 and "88 MB" in announcement and f"set {LOCAL_COPY_VARIABLE}" in error
