"""Each frame gets its real time, and only a real loss is called one."""

import struct
from itertools import accumulate

import av
import numpy as np
import pytest
from filmed import claps, film, room, times_of, warnings_of
from hypothesis import given
from hypothesis import strategies as st

from fit.inputs.footage.clock import Clock
from fit.inputs.footage.numbering import frame_numbers, frame_slots
from fit.inputs.footage.sound import ONSET_RATE, onsets
from fit.inputs.footage.views import open_views
from fit.inputs.take import open_take
from fit.options import Options
from soma.errors import InputError
from soma.formats.images import write_image

NOISE = np.random.default_rng(0).integers(0, 255, (100, 32, 32, 3), np.uint8)  # Its frames are of one size in bytes.


def android(path, rate, **settings):
    tags = {"com.android.capture.fps": rate}
    return film(path, tags=tags, container_options={"movflags": "use_metadata_tags"}, **settings)


@pytest.mark.parametrize(
    ("tag", "rate"), [("240.000000", 240), ("60", 60), ("2", 2), ("30.000000", 25), ("0", 25), ("nan", 25), ("x", 25)]
)
def test_androids_tag_gives_the_rate_of_slow_motion_and_of_a_time_lapse(tmp_path, tag, rate):
    [view] = open_views(android(tmp_path / "a.mp4", tag))
    assert view.frame_rate == rate and times_of(view) == pytest.approx(np.arange(12) / rate)
    assert len(view.notes) == (rate != 25)


def test_a_video_that_dim_light_slowed_down_is_not_slow_motion(tmp_path):
    times = np.cumsum([0] + [1 / 60] * 3 + [1 / 30] * 8)
    [view] = open_views(android(tmp_path / "a.mp4", "60", times=times))
    assert times_of(view) == pytest.approx(times, abs=1e-3)


def test_the_frame_rate_flag_outranks_the_tag_and_keeps_uneven_times(tmp_path):
    frames = np.array([0, 1, 2, 3, 6, 7, 8, 9, 10, 11, 12, 13])
    path = android(tmp_path / "a.mp4", "240", times=frames / 25)
    [view] = open_take(Options(path, tmp_path / "out", frame_rate=100.0)).views
    assert view.frame_rate == 100 and times_of(view) == pytest.approx(frames / 100) and not warnings_of(view)
    assert view.identity != open_views(path)[0].identity


def test_one_frame_rate_for_videos_of_different_rates_is_remarked_on(tmp_path):
    film(tmp_path / "a.mp4", rate=25)
    film(tmp_path / "b.mp4", rate=50)
    [warning] = open_take(Options(tmp_path, tmp_path / "out", frame_rate=50.0)).warnings
    assert "from 25 to 50" in warning


@pytest.mark.parametrize(
    ("true_rate", "sound_seconds", "stored_clap", "true_clap"),
    [(100.0, 4, 2.4, 0.6), (100.0, 1, 0.6, 0.6), (20.0, 4, 2.4, 3.0)],
    ids=["slowed with the pictures", "left alone", "sped up"],
)
def test_the_sounds_clock_follows_the_true_rate(tmp_path, true_rate, sound_seconds, stored_clap, true_clap):
    path = film(tmp_path / "a.mp4", NOISE, sound=claps(sound_seconds, [stored_clap]))
    heard = onsets(open_views(path, true_rate)[0])
    assert heard.argmax() / ONSET_RATE == pytest.approx(true_clap, abs=0.006)


def test_the_sound_of_a_time_lapse_is_not_used(tmp_path):
    path = film(tmp_path / "a.mp4", room(frames=25), sound=claps(1, [0.5]))
    assert onsets(open_views(path)[0]) is not None and onsets(open_views(path, 0.5)[0]) is None


@pytest.mark.parametrize("name", ["a.mkv", "a.mp4", "a.ts"])
@pytest.mark.parametrize(("jump", "kept"), [(3600, 0), (2, 2)])
def test_a_jump_forwards_is_named_and_closed_up_unless_frames_may_be_missing(tmp_path, name, jump, kept):
    even = np.arange(12) / 25
    after = np.arange(12) >= 6
    [view] = open_views(film(tmp_path / name, times=even + jump * after))
    assert view.frame_rate == pytest.approx(25) and times_of(view) == pytest.approx(even + kept * after)
    [warning] = warnings_of(view)
    assert f"{name}: its timestamps jump forwards by {jump}.0 s at frame 6" in warning
    assert ("closed up" in warning) == (not kept)


@pytest.mark.parametrize("frames", [8, 50])
def test_a_jump_back_is_named_and_closed_up(tmp_path, frames):
    part = film(tmp_path / "a.ts", room(frames=frames)).read_bytes()
    (tmp_path / "a.ts").write_bytes(part + part)
    [view] = open_views(tmp_path)
    assert view.frame_count == 2 * frames and times_of(view) == pytest.approx(np.arange(2 * frames) / 25)
    [warning] = warnings_of(view)
    assert "jump back" in warning and f"at frame {frames}" in warning


def test_the_sound_keeps_a_gap_that_the_pictures_keep(tmp_path):
    whole = film(tmp_path / "whole.mkv", NOISE, codec="mjpeg", sound=claps(4, [3]), sound_codec="mp2")
    with av.open(str(whole)) as source, av.open(str(tmp_path / "gap.mkv"), "w") as target:
        streams = [target.add_stream_from_template(stream) for stream in source.streams]
        for packet in source.demux():
            if packet.size and not 1 < packet.pts * packet.time_base < 2:
                packet.stream = streams[packet.stream_index]
                target.mux(packet)
    loudest = [onsets(open_views(path)[0]).argmax() for path in (whole, tmp_path / "gap.mkv")]
    assert loudest[1] == pytest.approx(loudest[0], abs=2)


@given(st.lists(st.none() | st.floats(-1e5, 1e5).map(lambda value: round(value, 3)), min_size=1))
def test_any_timestamps_give_times_that_start_at_0_and_go_forwards_in_bounded_steps(timestamps):
    clock = Clock(period=0.04, longest_gap=10.0)
    times = np.array([clock.tick(timestamp) for timestamp in timestamps])
    assert times[0] == 0 and (np.diff(times) > 1e-4).all() and (np.diff(times) <= 10.001).all()


@pytest.mark.parametrize(
    ("names", "slots", "note"),
    [
        (["0001", "0002", "0005", "0006"], [0, 1, 4, 5], "missed 2 frame(s), first after 0002.png"),
        (["f8_cam2", "f9_cam2", "f11_cam2"], [0, 1, 3], "missed 1 frame"),
        (["0", "5", "10", "20"], [0, 1, 2, 4], "missed 1 frame"),
        (["0", "5", "10", "15"], [0, 1, 2, 3], None),
        (["1700000000", "1700000033", "1700000067"], [0, 1, 2], None),
        (["back 1", "front 2", "side 9"], [0, 1, 2], None),
        (["1", "2", "900001", "900003"], [0, 1, 2, 4], "numbers jump after 2.png"),
    ],
)
def test_frames_that_are_missing_from_a_numbered_folder_leave_a_gap(tmp_path, names, slots, note):
    for name in names:
        write_image(tmp_path / f"{name}.png", NOISE[0])
    sources = open_take(Options(tmp_path, tmp_path / "out", frame_rate=10.0))
    assert times_of(sources.views[0]) == pytest.approx(np.array(slots) / 10)
    assert note in sources.warnings[-1] if note else not sources.warnings


@given(
    st.sampled_from(["{}", "{:06d}", "cam2_{}", "{:04d}_cam2", "2024-01-31 take 3 ({})"]),
    st.integers(0, 10**6),
    st.integers(1, 10),
    st.lists(st.integers(1, 50)).flatmap(lambda steps: st.permutations([1, *steps])),
)
def test_any_numbering_gives_back_its_frames(pattern, first, unit, steps):
    slots = list(accumulate(steps, initial=0))
    assert frame_slots(frame_numbers([pattern.format(first + unit * slot) for slot in slots])) == slots


def test_an_edit_list_is_not_a_loss(tmp_path):
    path = film(tmp_path / "a.mp4", NOISE, times=np.arange(-30, 70) / 25)  # The muxer hides what comes before 0.
    data = bytearray(path.read_bytes())
    struct.pack_into(">I", data, data.rindex(b"elst") + 12, 2000)  # It now ends early too, after 2000 ms.
    path.write_bytes(data)
    [view] = open_views(path)
    assert view.frame_count == len(times_of(view)) == 50 and not warnings_of(view)


@pytest.mark.parametrize("name", ["a.mkv", "a.mp4", "a.ts", "a.flv"])
@pytest.mark.parametrize("sound_seconds", [1.5, 4])
def test_a_longer_sound_track_is_not_a_loss(tmp_path, name, sound_seconds):
    [view] = open_views(film(tmp_path / name, room(frames=25), sound=claps(sound_seconds, [])))
    assert view.frame_count == 25 and not warnings_of(view)


@pytest.mark.parametrize("claimed", [24, 2**30])
def test_an_avi_header_that_claims_too_much_is_not_a_loss(tmp_path, claimed):
    data = bytearray(film(tmp_path / "a.avi", codec="mjpeg").read_bytes())
    struct.pack_into("<I", data, data.index(b"strh") + 40, claimed)
    (tmp_path / "a.avi").write_bytes(data)
    [view] = open_views(tmp_path)
    assert view.frame_count == 12 and not warnings_of(view)


def test_an_avi_that_counts_empty_frames_has_its_true_rate_and_no_loss(tmp_path):
    [view] = open_views(film(tmp_path / "a.avi", codec="mjpeg", times=np.arange(12) / 25))
    assert (view.frame_count, view.frame_rate) == (12, pytest.approx(25)) and not warnings_of(view)


def test_an_avi_of_reordered_frames_has_even_times(tmp_path):
    [view] = open_views(film(tmp_path / "a.avi", room(frames=40), codec_options={"x264-params": "b-adapt=0:bframes=3"}))
    assert times_of(view) == pytest.approx(np.arange(40) / 25) and not warnings_of(view)


def packet_spans(path):
    with av.open(str(path)) as file:
        return [(packet.pos, packet.size) for packet in file.demux(video=0) if packet.size]


@pytest.mark.parametrize(
    ("name", "codec"), [("a.mp4", "libx264"), ("a.mkv", "libx264"), ("a.avi", "mjpeg"), ("a.flv", "flv")]
)
def test_a_twentieth_lost_from_the_end_is_named(tmp_path, name, codec):
    path = film(
        tmp_path / name, NOISE, codec=codec, container_options={"movflags": "faststart"} if name == "a.mp4" else None
    )
    assert not warnings_of(*open_views(path))
    path.write_bytes(path.read_bytes()[: packet_spans(path)[95][0]])
    [warning] = warnings_of(*open_views(path))
    assert warning.startswith(f"{name} gives only 95 of its ") and "truncated" in warning


@pytest.mark.parametrize(("name", "codec"), [("a.wmv", "wmv2"), ("a.mxf", "mpeg2video")])
def test_a_file_that_lacks_its_last_bytes_is_named(tmp_path, name, codec):
    path = film(tmp_path / name, NOISE, codec=codec)
    path.write_bytes(path.read_bytes()[: round(0.93 * path.stat().st_size)])
    [warning] = warnings_of(*open_views(path))
    assert "truncated" in warning


def test_damage_in_the_middle_costs_only_its_own_frames(tmp_path):
    path = film(tmp_path / "a.mov", NOISE, codec="mjpeg")
    data = bytearray(path.read_bytes())
    for position, size in packet_spans(path)[40:45]:
        data[position : position + size] = bytes(size)
    path.write_bytes(data)
    [view] = open_views(path)
    assert times_of(view) == pytest.approx(np.delete(np.arange(100), range(40, 45)) / 25)
    assert "95 of its 100 frames" in warnings_of(view)[0]


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.ts", "a.avi"])
@given(place=st.floats(0, 1), junk=st.binary(min_size=1, max_size=8))
def test_a_damaged_video_is_read_or_named(tmp_path_factory, name, place, junk):
    whole = tmp_path_factory.getbasetemp() / "whole" / name
    if not whole.exists():
        film(whole, room(frames=6), sound=claps(0.1, []))
    data = bytearray(whole.read_bytes())
    start = int(place * len(data))
    data[start : start + len(junk)] = junk
    path = tmp_path_factory.getbasetemp() / name
    path.write_bytes(data)
    try:
        [view] = open_views(path)
        onsets(view)
        frames = [(frame.seconds, frame.image.shape[1::-1]) for frame in view.frames()]
    except InputError as error:
        assert name in str(error)
    else:
        assert frames[0] == (0, view.size) and frames == sorted(frames)
