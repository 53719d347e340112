"""What `fit` leaves on disk: when it fails, when it is stopped, and for a folder of takes."""

import errno
import json
import shutil
from itertools import groupby, islice

import numpy as np
import pytest
from characters import Rig
from generated import DEMO, contents

from fit import api, cli, pipeline
from fit.inputs.footage.views import open_views
from fit.result import load_result
from fit.tracking import cache
from fit.tracking.tracker import Tracker
from soma.errors import InputError
from soma.formats.video_writer import write_video


def film(folder, frames=2):
    folder.mkdir(parents=True)
    shots = islice(open_views(DEMO / "videos")[0].frames(), frames)
    write_video(folder / "front.mp4", ((frame.seconds, frame.image) for frame in shots), 24.0)
    return folder


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    root = tmp_path_factory.mktemp("done")
    cli.main([str(film(root / "videos")), "-o", str(root / "out"), "--preview"])
    return root


@pytest.fixture
def again(done, tmp_path):
    shutil.copytree(done / "out", tmp_path / "out")
    return [str(done / "videos"), "-o", str(tmp_path / "out"), "--preview"]


def test_a_disk_that_fills_up_leaves_the_earlier_result_whole(done, again, tmp_path, monkeypatch):
    def fill(path, *_):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device", str(path))

    monkeypatch.setattr(pipeline, "write_overlay", fill)
    with pytest.raises(SystemExit, match=r"^error: .*out/overlay\.mp4: No space left on device"):
        cli.main([*again, "--height", "1.5"])
    assert contents(tmp_path / "out") == contents(done / "out")


def test_a_full_disk_is_refused_before_the_work(again, monkeypatch):
    usage = shutil.disk_usage("/")._replace(free=1000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(SystemExit, match="the disk has 0 MB free"):
        cli.main(again)


def test_a_second_run_detects_nothing_and_spares_the_users_files(again, tmp_path, monkeypatch):
    (tmp_path / "out" / "person_0" / "notes.txt").write_text("mine")
    monkeypatch.delattr(Tracker, "detect")
    hero = Rig().save(tmp_path / "hero.gltf")
    result = api.fit(again[0], tmp_path / "out", height=1.5, preview=True, export=["angles"], character=hero)
    assert result.scale == api.load(tmp_path / "out").scale == "height"
    assert (tmp_path / "out" / "person_0" / "angles.csv").exists()
    assert (tmp_path / "out" / "person_0" / "character.glb").exists()
    assert (tmp_path / "out" / "person_0" / "notes.txt").read_text() == "mine"


def test_a_preview_reuses_the_landmarks_of_a_full_run_but_not_the_reverse(done, again, tmp_path, monkeypatch):
    cli.main(again[:-1])
    assert len(kept := list((tmp_path / "out" / "landmarks").iterdir())) == 1
    assert not (done / "out" / "landmarks" / kept[0].name).exists()
    monkeypatch.delattr(Tracker, "detect")
    cli.main(again)
    assert kept[0].exists()


def test_an_interrupted_run_goes_on_from_its_saved_landmarks(tmp_path, monkeypatch):
    arguments = [str(film(tmp_path / "videos", 5)), "-o", str(tmp_path / "out"), "--preview", "--every-frame"]
    detected = []
    detect = Tracker.detect

    def stopped_once(self, seconds, *others, **named):
        detected.append(round(seconds * 24))
        if len(detected) == 4:
            raise KeyboardInterrupt
        return detect(self, seconds, *others, **named)

    monkeypatch.setattr(cache, "_CHUNK_FRAMES", 2)
    monkeypatch.setattr(Tracker, "detect", stopped_once)
    with pytest.raises(SystemExit, match="130"):
        cli.main(arguments)
    cli.main(arguments)
    assert detected == [0, 1, 2, 3, 2, 3, 4] and load_result(tmp_path / "out").people[0].motion.present.all()


STAGES = ["Finding landmarks", "Placing the cameras", "Fitting", "Drawing the overlay", "Exporting"]


def test_progress_counts_each_stage_from_nothing_to_its_total(done, tmp_path):
    reports = []
    api.fit(done / "videos", tmp_path / "out", preview=True, progress=reports.append)
    stages = [(stage, list(own)) for stage, own in groupby(reports, lambda report: report.stage)]
    assert [stage for stage, _ in stages] == STAGES
    for _, own in stages:
        counts = [report.done for report in own]
        assert counts == sorted(counts) and counts[0] == 0 and {report.total for report in own} == {counts[-1]}
    landmarks = stages[0][1]
    assert {report.done for report in landmarks} == {0, 1, 2} and landmarks[0].unit == "image"


@pytest.mark.parametrize("stage", STAGES)
def test_cancelling_keeps_the_older_result_and_its_landmarks_and_frees_the_folder(done, again, tmp_path, stage):
    reports = []

    def cancel(progress):
        reports.append(progress)
        if progress.stage == stage and progress.done:
            raise api.Cancelled

    with pytest.raises(api.Cancelled):
        api.fit(again[0], tmp_path / "out", height=1.5, preview=True, progress=cancel)
    assert [report for report in reports if report.stage == stage and report.done] == reports[-1:]
    assert contents(tmp_path / "out") == contents(done / "out")
    api.export(tmp_path / "out", "trc")  # It needs the lock.


def test_a_cancelled_first_run_keeps_the_landmarks_that_it_found(done, tmp_path, monkeypatch):
    def cancel(progress):
        if progress.stage != STAGES[0]:
            raise api.Cancelled

    with pytest.raises(api.Cancelled):
        api.fit(done / "videos", tmp_path / "out", preview=True, progress=cancel)
    assert not (tmp_path / "out" / "summary.json").exists()
    monkeypatch.delattr(Tracker, "detect")
    assert api.fit(done / "videos", tmp_path / "out", preview=True).people[0].motion.present.all()


def test_a_result_loads_and_a_newer_or_damaged_one_is_named(again, tmp_path):
    result, path = load_result(tmp_path / "out"), tmp_path / "out" / "summary.json"
    assert result.people[0].errors_px.shape == (2, 1) and np.isfinite(result.people[0].errors_px).all()
    summary = json.loads(path.read_text())
    for change, message in (({"format_version": 99}, "format version 99 is newer"), ({"people": [{}]}, "is damaged")):
        path.write_text(json.dumps(summary | change))
        with pytest.raises(InputError, match=rf"summary\.json: {message}"):
            load_result(tmp_path / "out")


@pytest.fixture
def takes(tmp_path):
    (tmp_path / "day" / "1 broken").mkdir(parents=True)
    (tmp_path / "day" / "1 broken" / "front.mp4").write_text("junk")
    film(tmp_path / "day" / "2 good" / "videos")
    return [str(tmp_path / "day"), "-o", str(tmp_path / "out"), "--preview"]


def test_a_bad_take_does_not_stop_a_batch(takes, tmp_path, capsys):
    with pytest.raises(SystemExit, match=r"these takes failed: 1 broken$"):
        cli.main(takes)
    assert "front.mp4: not a readable video" in capsys.readouterr().err
    assert load_result(tmp_path / "out" / "2 good").people[0].motion.present.all()
