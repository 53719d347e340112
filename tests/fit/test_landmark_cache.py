"""The cache of landmarks is made again whenever it is stale or damaged."""

import json
import shutil

import numpy as np
import pytest
from exact import CAMERAS, MOTION, WEIGHTS, observe, views_of
from hypothesis import given
from hypothesis import strategies as st

from fit.data.config import CaptureConfig
from fit.inputs.take import open_take
from fit.options import Options
from fit.tracking import cache
from fit.tracking.cache import LandmarkCache, store
from fit.tracking.observe import Observer

[VIEW] = views_of(observe(slice(6), cameras=CAMERAS[:1])[0])


def stored(folder):
    return store(folder, VIEW.timestamps, VIEW.detected_frames.tolist(), iter(VIEW.detections))


@pytest.fixture(scope="module", autouse=True)
def _short_chunks():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cache, "_CHUNK_FRAMES", 2)
        yield


def points_of(frames):
    return [frame[0].main.points_px.tolist() for frame in frames]


@given(st.floats(0, 1), st.integers(1, 255), st.booleans())
def test_a_damaged_chunk_is_dropped_or_does_no_harm(tmp_path_factory, place, flip, near_the_index):
    folder = tmp_path_factory.getbasetemp() / "cache"
    whole = points_of(stored(folder))
    data = bytearray((folder / "00001.npz").read_bytes())
    data[-1 - int(place * (1000 if near_the_index else len(data) - 1))] ^= flip
    (folder / "00001.npz").write_bytes(data)
    assert points_of(LandmarkCache(folder)) in (whole, whole[:2])


def _without_an_array(path):
    np.savez(path, **{name: values for name, values in np.load(path).items() if name != "body.sigmas"})


def _as_a_folder(path):
    path.unlink()
    path.mkdir()


@pytest.mark.parametrize(
    "spoil",
    [
        lambda path: path.write_bytes(b""),
        lambda path: shutil.copy(path.with_name("00000.npz"), path),
        _without_an_array,
        _as_a_folder,
    ],
    ids=["empty", "another chunk", "without an array", "a folder"],
)
def test_a_cache_goes_on_from_before_a_spoiled_chunk(tmp_path, spoil):
    whole = points_of(stored(tmp_path))
    spoil(tmp_path / "00001.npz")
    resumed = LandmarkCache(tmp_path)
    assert len(resumed) == 2 and not resumed.complete
    for frame in (2, 3):
        resumed.add(float(VIEW.timestamps[frame]), VIEW.detections[frame], last=False)
    assert points_of(LandmarkCache(tmp_path))[:4] == whole[:4]


def test_renumbered_keypoints_are_read_again(tmp_path):
    (folder := tmp_path / "cam").mkdir()
    for frame in range(3):
        points = np.column_stack([CAMERAS[0].project(MOTION.keypoints[frame, :17]), np.ones(17)])
        people = [{"pose_keypoints_2d": points.ravel().tolist()}]
        (folder / f"{frame}.json").write_text(json.dumps({"people": people}))

    def frames_with_a_person():
        options = Options(None, tmp_path / "out", keypoints=folder, layout="COCO_17", image_size=CAMERAS[0].size)
        [view] = Observer(open_take(options), CaptureConfig(WEIGHTS), tmp_path / "landmarks").observe()
        return [frame for frame, people in zip(view.detected_frames, view.detections, strict=True) if people]

    assert frames_with_a_person() == [0, 1, 2]
    (folder / "2.json").rename(folder / "4.json")
    assert frames_with_a_person() == [0, 1, 4]
    (folder / "1.json").rename(folder / "3.json")
    assert frames_with_a_person() == [0, 3, 4]
