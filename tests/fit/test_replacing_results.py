"""One writer at a time, and a reader who gets the old result or the new, whatever happens to that writer."""

import errno
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from generated import DEMO, contents
from hypothesis import given
from hypothesis import strategies as st

from fit import api, cli
from fit.output.folder import OutputFolder
from fit.result import save_result
from fit.storage.listing import read_list, write_list
from soma.formats.motion import Motion

RELEASE_1_HEADER = "# Written by SOMA Capture, format 1. It may replace these files, and no others:"


def numbered(result, number, people):
    """Every stored file of it shows the number."""
    motion = result.people[0].motion
    person = replace(result.people[0], motion=replace(motion, timestamps=motion.timestamps + number))
    cameras = [replace(camera, time_offset=float(number)) for camera in result.cameras]
    return replace(result, cameras=cameras, people=[person] * people, warnings=[str(number)])


def number_in(folder):
    found = api.load(folder)
    numbers = {float(found.warnings[0]), found.cameras[0].time_offset}
    [number] = numbers | {person.motion.timestamps[0] for person in found.people}
    return number


def store(folder, result):
    output = OutputFolder(folder)
    with output.held(), output.writing(replace_all=True) as stage:
        save_result(stage, result)
        (stage / f"only in {result.warnings[0]}.txt").write_text("an export")


def visible(folder):
    return {name: data for name, data in contents(folder).items() if not name.startswith(".")}


@contextmanager
def before_each_step(action):
    """A step is any call that changes a folder's entries."""
    acting = False

    def preceded(call):
        def step(*arguments, **named):
            nonlocal acting
            if not acting:
                acting = True
                try:
                    action()
                finally:
                    acting = False
            return call(*arguments, **named)

        return step

    with pytest.MonkeyPatch.context() as patch:
        for name in ("replace", "rename", "unlink", "mkdir", "rmdir"):
            patch.setattr(os, name, preceded(getattr(os, name)))
        yield


def states_during(work, folder, keep_in):
    """Copies of the folder, as a kill before each step would leave it."""
    copies = []

    def copy():
        if folder.exists() and (not copies or contents(folder) != contents(copies[-1])):
            copies.append(shutil.copytree(folder, keep_in / str(len(copies))))

    with before_each_step(copy):
        work()
    return copies


@pytest.mark.parametrize(("old_people", "new_people"), [(1, 2), (2, 1)])
def test_a_kill_at_any_step_leaves_the_old_result_or_the_new(result, tmp_path, old_people, new_people):
    out = tmp_path / "out"
    store(out, numbered(result, 1, old_people))
    whole = {1: contents(out)}
    killed = states_during(lambda: store(out, numbered(result, 2, new_people)), out, tmp_path / "killed")
    whole[2] = contents(out)

    numbers = [number_in(folder) for folder in killed]
    assert numbers == sorted(numbers) and set(numbers) == {1, 2} and len(killed) > 10
    for folder, number in zip(killed, numbers, strict=True):
        shown = visible(folder)  # As another program finds it.
        assert any(shown.items() <= files.items() for files in whole.values())
        assert "summary.json" not in shown or shown in whole.values()
        api.export(folder, "angles")
        assert number_in(folder) == number
        assert contents(folder).keys() - {"person_0/angles.csv", "person_1/angles.csv"} == whole[number].keys()


def test_a_kill_while_recovering_from_a_kill_loses_nothing(result, tmp_path):
    out = tmp_path / "out"
    store(out, numbered(result, 1, 1))
    before = contents(out)
    killed = states_during(lambda: store(out, numbered(result, 2, 2)), out, tmp_path / "killed")
    worst = [folder for folder in killed if number_in(folder) == 1][-1]

    def recover(folder):
        with OutputFolder(folder).held():
            pass

    for folder in states_during(lambda: recover(worst), worst, tmp_path / "again"):
        assert number_in(folder) == 1
        recover(folder)
        assert contents(folder) == before


@pytest.mark.parametrize("lasting", [False, True], ids=["once", "from then on"])
def test_a_disk_that_fails_at_any_step_leaves_the_old_result_or_the_new(result, tmp_path, lasting):
    store(tmp_path / "old", numbered(result, 1, 1))
    outcomes = []
    for failing in count():
        out, steps = shutil.copytree(tmp_path / "old", tmp_path / str(failing)), count()

        def fail(steps=steps, failing=failing):
            step = next(steps)
            if step == failing or (lasting and step > failing):
                raise OSError(errno.ENOSPC, "No space left on device")

        try:
            with before_each_step(fail):
                store(out, numbered(result, 2, 2))
            outcomes.append(2)
        except (OSError, api.InputError) as error:
            assert str(out) in str(error)
            assert lasting or contents(out) == contents(tmp_path / "old")
            outcomes.append(1)
        assert number_in(out) == outcomes[-1]
        if next(steps) <= failing:
            break
    assert outcomes.count(1) > 10


def test_a_reader_who_is_overtaken_by_a_writer_starts_again(result, tmp_path, monkeypatch):
    store(tmp_path, numbered(result, 1, 1))
    load = Motion.load

    def overtaken(path):
        monkeypatch.undo()
        store(tmp_path, numbered(result, 2, 1))
        return load(path)

    monkeypatch.setattr(Motion, "load", overtaken)
    assert number_in(tmp_path) == 2


HOLD = """
import pathlib, sys
from fit.output.lock import locked
with locked(pathlib.Path(sys.argv[1])):
    print("held", flush=True)
    sys.stdin.read()
"""


def test_a_second_writer_is_refused_until_the_first_is_killed(result, tmp_path):
    store(tmp_path, numbered(result, 1, 1))
    before = contents(tmp_path)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", HOLD, tmp_path], cwd=DEMO.parent, **pipes) as first:
        assert first.stdout.readline() == "held\n"
        for write in (lambda: api.fit(DEMO / "videos", tmp_path), lambda: api.export(tmp_path, "angles")):
            with pytest.raises(api.InputError, match="another run is writing to it"):
                write()
        assert number_in(tmp_path) == 1 and visible(tmp_path) == before
        first.kill()
    api.export(tmp_path, "angles")
    assert contents(tmp_path).keys() - before.keys() == {"person_0/angles.csv"}


def test_a_second_batch_is_refused_as_a_whole(tmp_path):
    (tmp_path / "day").mkdir()
    for take in ("monday", "tuesday"):
        (tmp_path / "day" / take).symlink_to(DEMO / "videos")
    with OutputFolder(tmp_path / "out").held(), pytest.raises(SystemExit, match="out: another run is writing to it"):
        cli.main([str(tmp_path / "day"), "-o", str(tmp_path / "out")])


def test_a_folder_of_the_users_in_place_of_our_file_is_spared(result, tmp_path):
    store(tmp_path, numbered(result, 1, 1))
    (tmp_path / "only in 1.txt").unlink()
    (tmp_path / "only in 1.txt").mkdir()
    (tmp_path / "only in 1.txt" / "notes").write_text("mine")
    with pytest.raises(api.InputError, match="that fit did not write"):
        store(tmp_path, numbered(result, 1, 1))
    store(tmp_path, numbered(result, 2, 1))
    assert (tmp_path / "only in 1.txt" / "notes").read_text() == "mine"


ODD = st.sampled_from('\n\r\x0b\x0c\x1c\x85\u2028\ufeff\udc80"\\# ')


@given(st.sets(st.text(ODD | st.characters(exclude_characters="\0/.:"), min_size=1)))
def test_the_list_of_files_keeps_any_name(tmp_path_factory, names):
    names = {name for name in names if not name.startswith("\\")}  # On Windows those lead out of the folder.
    write_list(path := tmp_path_factory.getbasetemp() / "files.txt", names)
    assert read_list(path) == names


def test_a_line_break_in_a_cameras_name_costs_no_file_of_the_users(result, tmp_path):
    odd = replace(numbered(result, 1, 1), cameras=[replace(result.cameras[0], name="a\nnotes.txt\n")])
    store(tmp_path, replace(odd, frame_times=[np.zeros(1)]))
    (tmp_path / "notes.txt").write_text("mine")
    for _ in range(2):
        api.export(tmp_path, "openpose")
    store(tmp_path, numbered(result, 2, 1))
    assert (tmp_path / "notes.txt").read_text() == "mine" and not (tmp_path / "openpose").exists()


def test_release_1s_list_is_read_and_a_newer_one_refused(tmp_path):
    names = ["cameras.toml", "openpose/a\nb_json/a\nb_000000000000_keypoints.json", "person_0/motion.npz"]
    (tmp_path / "files.txt").write_text("\n".join([RELEASE_1_HEADER, *names, "../outside", ""]))
    assert read_list(tmp_path / "files.txt") == set(names)
    (tmp_path / "files.txt").write_text(RELEASE_1_HEADER.replace("1", "9"))
    with pytest.raises(api.InputError, match=r"files\.txt: format version 9 is newer"):
        read_list(tmp_path / "files.txt")
