"""Reading another detector's keypoints, and fitting to them."""

import json
import shutil

import numpy as np
import pytest
from exact import CAMERAS, MOTION, NAMES, errors
from filmed import film, room
from generated import DEMO
from hypothesis import given
from hypothesis import strategies as st

from fit import api, cli, options
from fit.inputs.footage.views import View, open_views
from fit.inputs.keypoints.folders import find_detections, paired
from fit.inputs.take import open_take
from soma.body.names import KEYPOINT, KEYPOINT_NAMES
from soma.errors import InputError
from soma.formats.images import write_image
from soma.landmarks.openpose import DETAIL_FIELDS, LAYOUTS

# Where each layout has the right wrist, the left ankle and the right heel, by its makers' tables.
PLACES = {
    "BODY_25": (4, 14, 24),
    "BODY_25B": (10, 15, 24),
    "HALPE_26": (10, 15, 25),
    "COCO_17": (10, 15),
    "COCO_18": (4, 13),
    "COCO_133": (10, 15, 22),
}


def write_keypoints(folder, camera, frames, layout="BODY_25", noise_px=0.0, details=False):
    """With a small bystander, who comes first."""
    folder.mkdir(parents=True)
    rng = np.random.default_rng(NAMES.index(camera.name))
    for frame in frames:
        pixels = camera.project(MOTION.keypoints[frame])
        person = {}
        for field, places in {"pose_keypoints_2d": LAYOUTS[layout], **(DETAIL_FIELDS if details else {})}.items():
            points = np.array([pixels[[KEYPOINT[one] for one in names or ["nose"]]].mean(0) for names in places])
            person[field] = np.column_stack([rng.normal(points, noise_px), np.full(len(points), 0.9)])
        people = [{field: (scale * one).ravel().tolist() for field, one in person.items()} for scale in (0.3, 1)]
        (folder / f"{camera.name}_{frame:012d}_keypoints.json").write_text(json.dumps({"people": people}))
    return folder


@pytest.mark.parametrize("layout", options.LAYOUTS)
def test_each_layout_is_recognised_and_read(tmp_path, layout):
    [found] = find_detections(write_keypoints(tmp_path / "cam", CAMERAS[0], range(3, 20), layout), None)
    true = CAMERAS[0].project(MOTION.keypoints[5])
    person = found.at(5)[1]
    assert found.layout == layout and len(found.at(2)) == 0
    assert person[:17, :2] == pytest.approx(true[:17], abs=1e-3)
    for place, name in zip(PLACES[layout], ("right_wrist", "left_ankle", "right_heel"), strict=False):
        assert LAYOUTS[layout][place] == (name,)


def test_noisy_keypoints_from_four_cameras_fit_within_20_mm_with_no_video(tmp_path):
    for camera in CAMERAS:
        write_keypoints(tmp_path / "pose" / f"{camera.name}_json", camera, range(30), "HALPE_26", 2.0, details=True)
    rate = 1 / MOTION.timestamps[1]
    result = api.fit(out=tmp_path / "out", keypoints=tmp_path / "pose", image_size=CAMERAS[0].size, frame_rate=rate)
    motion = result.people[0].motion
    frames = np.abs(motion.timestamps[:, None] - MOTION.timestamps).argmin(1)
    joints_mm, cameras_deg = errors(result, MOTION.parameters.frame(frames.tolist()), slice(22))
    print(f"joints {joints_mm:.1f} mm, cameras {cameras_deg:.1f} degrees")
    assert joints_mm < 20 and cameras_deg < 3 and not result.warnings
    assert result.people[0].sighted["left_hand"] >= 30


def test_keypoints_pull_the_fit_to_a_photograph_their_way(tmp_path):

    write_image(tmp_path / "cam01.png", next(open_views(DEMO / "videos")[0].frames()).image)
    write_keypoints(tmp_path / "pose", CAMERAS[0], [0], details=True)
    true = CAMERAS[0].project(MOTION.keypoints[0])
    errors_px = []
    for keypoints in (None, tmp_path / "pose"):
        result = api.fit(tmp_path / "cam01.png", tmp_path / "out", keypoints=keypoints)
        errors_px.append(np.linalg.norm(result.cameras[0].project(result.people[0].motion.keypoints[0]) - true, axis=1))
    assert errors_px[1].mean() < 0.7 * errors_px[0].mean()


def test_a_folder_goes_to_the_video_whose_whole_name_it_starts_with(tmp_path):
    for name in ("cam1_json", "cam10_json", "cam1 b", "other"):
        write_keypoints(tmp_path / name, CAMERAS[0], [0])
    views = [View(name, tmp_path / name, CAMERAS[0].size, 5) for name in ("cam1", "cam10", "cam1 b", "cam2")]
    found = {name: one.folder.name for name, one in paired(find_detections(tmp_path, None), views).items()}
    assert found == {"cam1": "cam1_json", "cam10": "cam10_json", "cam1 b": "cam1 b"}


def write_numbered(folder, names):
    folder.mkdir(parents=True)
    for name in names:
        (folder / f"{name}.json").write_text(_one([9, 9, 1] * 17))


def stems_by_frame(detections):
    return {frame: path.stem for frame, path in detections.files.items()}


@pytest.mark.parametrize("pattern", ["cam2_{:04d}_keypoints", "frame{}_cam2"])
def test_missing_files_leave_a_gap_and_the_user_is_told(tmp_path, pattern):
    write_numbered(tmp_path / "cam", [pattern.format(number) for number in (8, 9, 12)])
    sources = open_take(options.Options(None, tmp_path / "out", keypoints=tmp_path / "cam"))
    assert list(sources.detections["cam"].files) == [0, 1, 4] and sources.views[0].frame_count == 5
    assert any("missed 2 frame" in warning for warning in sources.warnings)


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["1_keypoints", "5_keypoints"], {0: "1_keypoints", 2: "5_keypoints"}),
        (["c0", "c1", "c2", "c3"], {0: "c0", 1: "c1", 2: "c2", 3: "c3"}),
        (["c0", "c1", "c2", "c3", "c4", "c5"], {0: "c0", 1: "c1", 2: "c4", 3: "c5"}),
    ],
    ids=["as the images", "by image", "by moment"],
)
def test_keypoints_go_with_their_images_across_a_gap(tmp_path, names, expected):
    (tmp_path / "cam").mkdir()
    for number in (1, 2, 5, 6):
        write_image(tmp_path / "cam" / f"{number}.png", room()[0])
    write_numbered(tmp_path / "pose", names)
    found = paired(find_detections(tmp_path / "pose", None), open_views(tmp_path / "cam"))
    assert stems_by_frame(found["cam"]) == expected


def test_each_chapters_keypoints_follow_the_lasts(tmp_path):
    for chapter, stem in enumerate(("GX010042", "GX020042")):
        film(tmp_path / "videos" / f"{stem}.MP4", room(0, 5, 5 * chapter))
        write_numbered(tmp_path / "pose" / f"{stem}_json", [f"{stem}_0", f"{stem}_4"])
    [found] = paired(find_detections(tmp_path / "pose", None), open_views(tmp_path / "videos")).values()
    assert stems_by_frame(found) == {0: "GX010042_0", 4: "GX010042_4", 5: "GX020042_0", 9: "GX020042_4"}


def _one(values):
    return json.dumps({"people": [{"pose_keypoints_2d": values}]})


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("{", [], r"a\.json: not valid JSON"),
        ("[]", [], r"a\.json: has no list of people"),
        ('{"people": []}', [], "show nobody"),
        (_one([1, 2]), [], r"a\.json: pose_keypoints_2d must be a list of x, y and confidence"),
        (_one([9, 9, 1] * 20), [], "20 points a body, which no known layout has"),
        (_one([9, 9, 1] * 17), ["--layout", "body_25"], "has 17 points, and BODY_25 has 25"),
        (_one([0.5, 0.5, 1] * 17), [], "must be pixels"),
        (_one([900, 9, 1] * 17), ["--image-size", "640x480"], "outside an image of 640x480"),
        (_one([9, 9, 1] + [float("nan")] * 48), [], "nobody has 6 keypoints"),
        (_one([9, 9, 1] * 17), [str(DEMO / "videos")], "no folder's name starts with that of a video"),
    ],
)
def test_bad_keypoints_are_explained(tmp_path, text, flags, message):
    (tmp_path / "pose").mkdir()
    (tmp_path / "pose" / "a.json").write_text(text)
    with pytest.raises(SystemExit, match=f"^error: .*{message}"):
        cli.main([*flags, "--keypoints", str(tmp_path / "pose"), "-o", str(tmp_path / "out")])
    assert not (tmp_path / "out").exists()


@given(st.floats(0, 1), st.integers(0, 40), st.text('[]{}":,-.e019 ', max_size=4))
def test_a_damaged_file_is_read_or_named(tmp_path_factory, place, cut, junk):
    shutil.rmtree(folder := tmp_path_factory.getbasetemp() / "damaged keypoints", ignore_errors=True)
    [path] = write_keypoints(folder, CAMERAS[0], [0]).iterdir()
    text = path.read_text()
    path.write_text(text[: int(place * len(text))] + junk + text[int(place * len(text)) + cut :])
    try:
        people = find_detections(folder, None)[0].at(0)
        assert people.shape[1:] == (len(KEYPOINT_NAMES), 3) and np.isfinite(people).all()
    except InputError as error:
        assert str(error).startswith(str(folder))
