"""Files, pipes and streams as live sources, and their recordings. No network runs."""

import os
import socket
import time
from contextlib import closing
from dataclasses import replace
from threading import Event, Thread

import numpy as np
import pytest
from filmed import film, room

from fit import cli
from fit.inputs.footage.views import open_views
from fit.live import source as source_module
from fit.live.feed import Feed
from fit.live.recording import Recording
from fit.live.source import source_of
from fit.settings import SETTINGS
from soma.errors import InputError

PATIENCE = 300
NO_DELAY = {"tune": "zerolatency", "g": "4"}


def all_of(feed):
    feed.play()
    pictures = []
    with closing(feed):
        while picture := feed.take(PATIENCE):
            pictures.append(picture)
    assert feed.has_ended
    return pictures


def recorded(path):
    [view] = open_views(path)
    return [(frame.seconds, frame.image) for frame in view.frames()]


def shown(image):
    return round(image.mean() / 20)


@pytest.fixture
def settings(monkeypatch):
    def change(**values):
        monkeypatch.setitem(vars(SETTINGS), "live", replace(SETTINGS.live, **values))

    change(backlog_seconds=PATIENCE, opening_seconds=PATIENCE, retry_seconds=0.01)
    return change


@pytest.mark.parametrize(
    ("name", "codec", "options"),
    [("a.mp4", "libx264", {}), ("a.h264", "libx264", NO_DELAY), ("a.avi", "rawvideo", {}), ("a.mkv", "mjpeg", {})],
)
def test_a_slow_reader_gets_the_newest_picture_and_the_recording_all(tmp_path, settings, name, codec, options):
    images = [np.full((64, 96, 3), 20 * number, np.uint8) for number in range(10)]
    recording = Recording(tmp_path / "out")
    video = film(tmp_path / name, images, codec=codec, codec_options=options)
    feed = Feed(source_of(str(video)), recording)
    assert shown(feed.take(PATIENCE).image) == 0
    feed.play()
    feed._thread.join(PATIENCE)
    [last] = all_of(feed)
    assert last.seconds == pytest.approx(9 / 25) and shown(last.image) == 9
    [path] = recording.paths
    frames = recorded(path)
    assert [seconds for seconds, _ in frames] == pytest.approx(np.arange(10) / 25, abs=2e-3)
    assert [shown(image) for _, image in frames] == list(range(10))


def test_a_file_plays_no_faster_than_it_was_filmed_and_stays_upright(tmp_path, settings):
    video = film(tmp_path / "phone.mp4", prepare=lambda stream: stream.set_display_rotation(90))
    recording = Recording(tmp_path)
    feed = Feed(source_of(str(video)), recording)
    first = feed.take(PATIENCE)
    pictures = all_of(feed)
    assert time.perf_counter() >= pictures[-1].arrived_at >= first.arrived_at + 11 / 25
    assert pictures[-1].size == (64, 96) == recorded(recording.paths[0])[0][1].shape[1::-1]


def test_an_earlier_recording_is_kept(tmp_path, settings):
    (tmp_path / "recording.mkv").write_text("yesterday")
    recording = Recording(tmp_path)
    all_of(Feed(source_of(str(film(tmp_path / "a.mp4", room(frames=2)))), recording))
    assert recording.paths == [tmp_path / "recording_2.mkv"]
    assert (tmp_path / "recording.mkv").read_text() == "yesterday"


def test_a_decoder_that_falls_behind_skips_to_a_keyframe(tmp_path, settings):
    settings(backlog_seconds=-1.0)
    video = film(tmp_path / "a.mp4", room(frames=11), codec_options=NO_DELAY | {"sc_threshold": "0"})
    recording = Recording(tmp_path)
    assert all_of(Feed(source_of(str(video)), recording))[-1].seconds == pytest.approx(8 / 25)
    assert len(recorded(recording.paths[0])) == 11


def test_a_pipe_that_stalls_is_waited_for(tmp_path, settings):
    data = film(tmp_path / "a.mkv", room(frames=40), codec="mjpeg", container_options={"live": "1"}).read_bytes()
    os.mkfifo(tmp_path / "pipe")
    feed = Feed(source_of(str(tmp_path / "pipe")), None)
    with (tmp_path / "pipe").open("wb", buffering=0) as pipe:
        pipe.write(data[: len(data) // 2])
        assert feed.take(PATIENCE).seconds < 1
        while feed.take(0.05):
            pass
        assert not feed.has_ended
        pipe.write(data[len(data) // 2 :])
    assert all_of(feed)[-1].seconds == pytest.approx(39 / 25)


@pytest.mark.parametrize("falls_silent", [False, True])
def test_a_stream_that_breaks_is_opened_again(tmp_path, settings, falls_silent):
    settings(silence_seconds=0.5 if falls_silent else PATIENCE, reopening_seconds=0.0 if falls_silent else PATIENCE)
    sizes = [(96, 64), (128, 80)]
    streams = [film(tmp_path / "a.mkv", room(size=size), codec_options=NO_DELAY).read_bytes() for size in sizes]
    ended = Event()

    def serve(server):
        with server.accept()[0] as first:
            first.sendall(streams[0])
            if not falls_silent:
                first.close()
            with server.accept()[0] as second:
                second.sendall(streams[1])
                ended.wait(PATIENCE)

    recording = Recording(tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as server:
        Thread(target=serve, args=[server], daemon=True).start()
        with closing(Feed(source_of(f"tcp://127.0.0.1:{server.getsockname()[1]}"), recording)) as feed:
            pictures = [feed.take(PATIENCE)]
            while pictures[-1].size != sizes[1]:
                pictures.append(feed.take(PATIENCE))
            ended.set()
    assert (np.diff([picture.seconds for picture in pictures]) > 0).all() and pictures[-1].seconds > 0.4
    assert [recorded(path)[0][1].shape[1::-1] for path in recording.paths] == sizes


def test_a_source_that_is_no_video_is_named_with_the_cause_and_leaves_nothing(tmp_path):
    (tmp_path / "notes.mp4").write_text("not a video")
    with pytest.raises(InputError, match=r"notes.mp4: cannot be opened as a video \(Invalid data"):
        all_of(Feed(source_of(str(tmp_path / "notes.mp4")), Recording(tmp_path / "out")))
    assert not (tmp_path / "out").exists()
    (tmp_path / "notes.txt").write_text("FFmpeg would show this as a film.\n" * 400)
    with pytest.raises(InputError, match=r"notes\.txt: is not a video"):
        all_of(Feed(source_of(str(tmp_path / "notes.txt")), None))


def test_a_refused_connection_is_named_without_its_password():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        place = f"127.0.0.1:{unheard.getsockname()[1]}/camera"
        with pytest.raises(InputError) as error:
            all_of(Feed(source_of(f"rtsp://me:secret@{place}?token=secret"), None))
    assert str(error.value) == f"rtsp://{place}: cannot be opened as a video (Connection refused)"


def test_only_a_loopback_address_is_listened_at():
    """Nothing is opened here."""
    assert source_of("udp://127.0.0.1:5000").options["localaddr"] == "127.0.0.1"
    for url in ("udp://0.0.0.0:5000", "udp://@:5000", "rtp://:5000", "tcp://0.0.0.0:5000?listen=1"):
        with pytest.raises(InputError, match=r"listens only at 127\.0\.0\.1"):
            source_of(url)


def test_a_number_is_a_webcam(monkeypatch):
    monkeypatch.setattr(source_module.sys, "platform", "darwin")
    assert (source_of("1").format, source_of("1").url) == ("avfoundation", "1:none")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--live absent.mp4", "absent.mp4: no such file"),
        ("--live 987", "/dev/video987: no such webcam"),
        ("--live .", ".: is a folder"),
        ("--live a.mp4 --send 39539", "39539: --send needs a host and a port"),
        ("--live a.mp4 --send 127.0.0.1:70000", "127.0.0.1:70000: --send needs a host and a port"),
        ("--live a.mp4 --height 175", "height: 175.0 is not a height in metres"),
        ("--live a.mp4 --character hero.vrm", "hero.vrm: with --live, --character shapes what is sent"),
        ("--live a.mp4 -o a.mp4", "a.mp4: cannot be written"),
        ("--live a.mp4 --people 2 --preview", "--people, --preview: not for --live"),
        ("videos --live a.mp4", "VIDEOS: not for --live"),
        ("videos --watch", "--watch: only for --live"),
    ],
)
def test_bad_arguments_get_one_line(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.mp4").touch()
    with pytest.raises(SystemExit) as stop:
        cli.main(arguments.split())
    assert str(stop.value.code).startswith(f"error: {message}")
    assert [path.name for path in tmp_path.iterdir()] == ["a.mp4"]
