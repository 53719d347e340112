"""An action camera's chapters are one camera, and cameras with names like theirs are not."""

from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from filmed import claps, film, names_in, room, times_of, warnings_of
from generated import DEMO
from hypothesis import given
from hypothesis import strategies as st

from fit import api, cli
from fit.inputs.footage.chapters import chapter_name
from fit.inputs.footage.sound import ONSET_RATE, onsets
from fit.inputs.footage.views import open_views
from soma.errors import InputError
from soma.formats.images import write_image

NAMINGS = [
    ("GOPR0042", "GP010042", "GP020042"),
    ("GH010042", "GH020042", "GH030042"),
    ("GX010042", "GX020042", "GX030042"),
    ("GS010042", "GS020042", "GS030042"),
    ("GHAA0009", "GHAA0010", "GHAA0011"),
    ("left gx010042", "left gx020042", "left gx030042"),
    ("DJI_0042_001", "DJI_0042_002", "DJI_0042_003"),
    ("DJI_0001", "DJI_0002", "DJI_0003"),
    ("DJI_20240131120000_0001_D", "DJI_20240131120000_0002_D", "DJI_20240131120001_0003_D"),
]


def created(seconds):
    return {"creation_time": f"2024-01-31T12:00:{seconds:02d}.000000Z"}


@pytest.mark.parametrize("stems", NAMINGS, ids=lambda stems: stems[0])
def test_chapters_play_as_one_video_and_the_user_is_told(tmp_path, stems):
    paths = [film(tmp_path / f"{stem}.MP4", room(0, 10, 10 * place)) for place, stem in enumerate(stems)]
    film(tmp_path / "phone.mp4", room(1))
    view, phone = open_views(tmp_path)
    assert (view.name, phone.name, view.files, view.frame_count) == (stems[0], "phone", tuple(paths), 30)
    assert times_of(view) == pytest.approx(np.arange(30) / 25)
    left_edges = [np.flatnonzero(frame.image[30].min(1) > 225)[0] for frame in view.frames()]
    assert left_edges == pytest.approx(np.arange(30), abs=1)
    [warning] = warnings_of(view, phone)
    assert "joined" in warning and all(stem in warning for stem in stems)


@pytest.mark.parametrize("stems", NAMINGS, ids=lambda stems: stems[0])
def test_cameras_with_the_names_of_chapters_stay_apart(tmp_path, stems):
    for seed, stem in enumerate(stems):
        film(tmp_path / f"{stem}.MP4", room(seed))
    assert names_in(tmp_path) == list(stems)


def test_two_gopros_each_keep_their_chapters_though_all_bear_one_time(tmp_path):
    for seed, recording in enumerate(("0042", "0043")):
        for chapter in (0, 1):
            film(tmp_path / f"GX0{chapter + 1}{recording}.MP4", room(seed, 8, 8 * chapter), rate=2, tags=created(0))
    assert [(view.name, view.frame_count) for view in open_views(tmp_path)] == [("GX010042", 16), ("GX010043", 16)]


@pytest.mark.parametrize(("second_start", "cameras"), [(2, 2), (6, 1), (40, 2)])
def test_files_that_are_only_numbered_in_a_row_are_joined_if_the_second_began_as_the_first_ended(
    tmp_path, second_start, cameras
):
    film(tmp_path / "DJI_0001.MP4", room(0, 12), rate=2, tags=created(0))
    film(tmp_path / "DJI_0002.MP4", room(0, 12, 12), rate=2, tags=created(second_start))
    assert len(open_views(tmp_path)) == cameras


def test_a_batch_fits_chapters_as_one_camera_and_names_a_stray_photograph(tmp_path, capsys):
    shots = [frame.image for frame in islice(open_views(DEMO / "videos")[0].frames(), 4)]
    film(tmp_path / "day" / "monday" / "GX010042.MP4", shots[:2])
    film(tmp_path / "day" / "monday" / "GX020042.MP4", shots[2:])
    write_image(tmp_path / "day" / "setup.jpg", shots[0])
    cli.main([str(tmp_path / "day"), "-o", str(tmp_path / "out"), "--preview", "--frame-rate", "50"])
    assert "setup.jpg" in capsys.readouterr().err
    result = api.load(tmp_path / "out" / "monday")
    assert [camera.name for camera in result.cameras] == ["GX010042"] and "joined" in result.warnings[0]
    assert result.people[0].motion.timestamps == pytest.approx(np.arange(4) / 50)


def test_files_of_different_formats_are_not_joined(tmp_path):
    film(tmp_path / "GX010042.MP4", room(0, 12), rate=25)
    film(tmp_path / "GX020042.MP4", room(0, 12, 12), rate=50)
    views = open_views(tmp_path)
    assert len(views) == 2 and "each is a camera" in warnings_of(*views)[0]


def test_a_missing_chapter_is_refused_and_one_given_alone_is_remarked_on(tmp_path):
    film(tmp_path / "GX010042.MP4", room(0, 12))
    film(tmp_path / "GX030042.MP4", room(0, 12, 14))
    with pytest.raises(InputError, match=r"GX030042\.MP4: a chapter is missing"):
        open_views(tmp_path)
    [view] = open_views(tmp_path / "GX010042.MP4")
    assert view.frame_count == 12 and "GX030042.MP4" in view.notes[0]


def test_the_sound_goes_on_through_the_chapters(tmp_path):
    film(tmp_path / "GX010042.MP4", room(0, 25), sound=claps(1.2, [0.4]))  # Its sound outlasts its pictures.
    film(tmp_path / "GX020042.MP4", room(0, 25, 25), sound=claps(1, [0.7]))
    heard = onsets(open_views(tmp_path)[0])
    moments = [heard[:ONSET_RATE].argmax(), ONSET_RATE + heard[ONSET_RATE:].argmax()]
    assert np.array(moments) / ONSET_RATE == pytest.approx([0.4, 1.7], abs=0.006)


def test_a_change_to_a_later_chapter_changes_the_identity(tmp_path):
    film(tmp_path / "GX010042.MP4", room(0, 12))
    film(tmp_path / "GX020042.MP4", room(0, 12, 12))
    before = open_views(tmp_path)[0].identity
    assert repr(before) == repr(open_views(tmp_path)[0].identity)
    film(tmp_path / "GX020042.MP4", room(0, 12, 13))
    assert open_views(tmp_path)[0].identity != before


@pytest.mark.parametrize(
    ("original", "small"),
    [
        ("GX010042.MP4", "GL010042.LRV"),
        ("GOPR0042.MP4", "GOPR0042.LRV"),
        ("DJI_20240131120000_0001_D.MP4", "DJI_20240131120000_0001_D.LRF"),
        ("VID_20240131_120000_00_001.mp4", "LRV_20240131_120000_01_001.lrv"),
    ],
)
def test_a_cameras_small_copy_is_used_only_without_its_original(tmp_path, original, small):
    film(tmp_path / original)
    film(tmp_path / small, container="mp4")
    film((tmp_path / original).with_suffix(".THM"), room(frames=1), codec="mjpeg", container="mjpeg")
    assert [view.path.name for view in open_views(tmp_path)] == [original]
    (tmp_path / original).unlink()
    assert [view.path.name for view in open_views(tmp_path)] == [small]


@given(st.sampled_from("HXS"), st.lists(st.integers(1, 99), min_size=2, max_size=2), st.integers(0, 9998))
def test_a_gopros_name_gives_its_recording_and_its_chapter(letter, chapters, recording):
    one, other = (chapter_name(Path(f"G{letter}{chapter:02d}{recording:04d}.MP4")) for chapter in chapters)
    assert [one.number, other.number] == chapters and one.recording == other.recording
    assert chapter_name(Path(f"G{letter}01{recording + 1:04d}.MP4")).recording != one.recording


@given(st.from_regex(r"(DJI_|G[A-Z]{0,3})?\d{0,15}(_\d{3,4})?\w{0,3}", fullmatch=True))
def test_any_name_is_a_chapters_or_not_whatever_its_case(stem):
    assert chapter_name(Path(f"{stem.upper()}.MP4")) == chapter_name(Path(f"{stem}.mp4"))
