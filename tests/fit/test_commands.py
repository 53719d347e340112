import json

import cv2
import numpy as np
import pytest
from generated import DEMO

from fit import cli, landmarks
from fit.footage.views import open_views
from fit.observe.recording import record
from fit.weights import Weights
from soma.camera_file import read_cameras
from soma.crops import Crop
from soma.images import write_image
from soma.motion import MOTION_FILE, Motion
from soma.names import KEYPOINT_NAMES
from soma.network.backbones import LOCAL_COPY_VARIABLE
from soma.video_writer import write_video

TRUTH, CAMERAS = Motion.load(DEMO / "truth" / MOTION_FILE), read_cameras(DEMO / "truth" / "cameras.toml")
LIMBS = slice(5, 17)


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
    looks = list(record(tmp_path / "landmarks", open_views(tmp_path)[0], Weights(), "body", 1, False, lambda _: None))
    assert [len(look) for look in looks] == present
    assert all(seen.main.points_px[:, 0].mean() > width / 2 for look in looks for seen in look.values())


def test_one_photograph_fits_with_a_warning(frames, tmp_path, capsys):
    write_image(tmp_path / "photo.png", frames[0])
    for _ in range(2):  # Our own results may be replaced.
        cli.main([str(tmp_path / "photo.png"), "-o", str(tmp_path / "out")])
    assert "one camera cannot measure depth" in capsys.readouterr().err
    pixels = read_cameras(tmp_path / "out" / "cameras.toml")[0].project(
        Motion.load(tmp_path / "out" / MOTION_FILE).keypoints
    )
    assert np.linalg.norm(pixels[0] - CAMERAS[0].project(TRUTH.keypoints[0]), axis=1).mean() < 15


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


def test_covering_the_legs_raises_their_sigma(frames):
    standing = 15  # A frame in which both legs are plain to see.
    true, covered = CAMERAS[0].project(TRUTH.keypoints[standing]), frames[standing].copy()
    covered[int(true[11:13, 1].mean()) :] = 60
    clear, hidden = (
        Weights().estimator("body").look(image, [Crop.around(true)])[0].sigmas_px[-133:][13:17]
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
