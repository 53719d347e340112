"""Which of a folder's files are its cameras, and which folders are takes."""

import av
import numpy as np
import pytest
from filmed import claps, film, names_in, room, warnings_of

from fit import batch, cli
from fit.batch import take_name, takes_in
from fit.inputs.footage.layouts import layout_of
from fit.inputs.footage.views import open_views
from fit.inputs.keypoints.folders import find_detections
from fit.inputs.scans.files import read_scan
from fit.options import Options
from soma.errors import InputError
from soma.formats.images import write_image


def photograph(folder, *names):
    folder.mkdir(parents=True, exist_ok=True)
    for name in names:
        write_image(folder / name, room()[0])


def takes_of(folder):
    return [take_name(folder, take) for take in takes_in(folder, folder.parent / "out")]


@pytest.mark.parametrize(
    ("name", "codec", "container"),
    [
        ("b.m2ts", "libx264", "mpegts"),
        ("b.ts", "libx264", "mpegts"),
        ("b.mxf", "mpeg2video", None),
        ("b.3gp", "mpeg4", None),
        ("b.wmv", "wmv2", None),
        ("b.flv", "flv", None),
        ("b.VOB", "mpeg2video", "vob"),
        ("b.y4m", "rawvideo", None),
        ("b.nut", "ffv1", None),
        ("b.unheard-of", "libx264", "mp4"),
        ("b", "libx264", "matroska"),
    ],
)
def test_whatever_ffmpeg_reads_as_video_is_a_camera(tmp_path, name, codec, container):
    film(tmp_path / "a.mp4")
    film(tmp_path / name, codec=codec, container=container)
    views = open_views(tmp_path)
    assert [view.name for view in views] == ["a", "b"] and not warnings_of(*views)
    assert [frame.seconds for frame in views[1].frames()] == pytest.approx(np.arange(12) / 25)


def song(path, container):
    """With a cover."""
    with av.open(str(path), "w", container) as file:
        audio = file.add_stream("aac", 48000)
        cover = file.add_stream("mjpeg", width=96, height=64, pix_fmt="yuvj420p")
        cover.disposition = av.stream.Disposition.attached_pic
        file.mux([*cover.encode(av.VideoFrame.from_ndarray(room()[0], format="rgb24")), *cover.encode()])
        frame = av.AudioFrame.from_ndarray(claps(1, [])[None].astype(np.float32), "flt", "mono")
        frame.sample_rate = 48000
        frame.pts = 0
        file.mux([*audio.encode(frame), *audio.encode()])


def test_text_songs_subtitles_and_data_are_not_cameras(tmp_path):
    film(tmp_path / "a.mp4")
    for name in ("notes.txt", "notes.nfo", "notes.asc", "viewer.ts", "README"):
        (tmp_path / name).write_text("Good light today.\n" * 2000)
    (tmp_path / "a.vtt").write_text("WEBVTT\n\n00:00.000 --> 00:01.000\nHello\n")
    (tmp_path / "all.ffconcat").write_text("ffconcat version 1.0\nfile a.mp4\n")
    (tmp_path / "depth.bin").write_bytes(np.random.default_rng(0).bytes(160 * 200))
    film(tmp_path / "poster.jfif", room(frames=1), codec="mjpeg", container="mjpeg")
    song(tmp_path / "song.m4a", "mp4")
    song(tmp_path / "song.mp4", "mp4")
    views = open_views(tmp_path)
    assert [view.name for view in views] == ["a"] and not warnings_of(*views)


@pytest.mark.parametrize(("name", "codec"), [("a.ts", "libx264"), ("preview.gif", "gif")])
def test_a_copy_or_an_animation_is_named_beside_a_video_and_used_alone(tmp_path, name, codec):
    film(tmp_path / name, codec=codec)
    assert open_views(tmp_path)[0].path.name == name
    film(tmp_path / "a.mp4")
    [view] = open_views(tmp_path)
    assert view.path.name == "a.mp4" and name in view.notes[0]


def freemocap(folder):
    for camera in range(2):
        film(folder / "synchronized_videos" / f"Camera_00{camera}_synchronized.mp4")
        film(folder / "annotated_videos" / f"Camera_00{camera}_synchronized_mediapipe.mp4")
    photograph(folder / "output_data", "plot.png")
    return folder


def test_a_freemocap_recording_is_one_take_and_its_session_a_batch(tmp_path):
    recording = freemocap(tmp_path / "session" / "recording_1")
    film(recording / "recording_1.mp4")
    assert not takes_of(recording)
    views = open_views(recording)
    assert [view.path.parent.name for view in views] == ["synchronized_videos"] * 2
    assert "recording_1.mp4" in views[0].notes[0]
    freemocap(tmp_path / "session" / "recording_2")
    assert takes_of(tmp_path / "session") == ["recording_1", "recording_2"]


def opencap(session, *trials):
    for camera in (session / "Videos" / "Cam0", session / "Videos" / "Cam1"):
        for trial in ("calibration", *trials):
            video = film(camera / "InputMedia" / trial / f"{trial}.mov").read_bytes()
            (camera / "InputMedia" / trial / f"{trial}_sync.mp4").write_bytes(video)
            (camera / "OutputMedia_default" / trial).mkdir(parents=True)
            (camera / "OutputMedia_default" / trial / f"{trial}_rotatedwithKeypoints.avi").write_bytes(video)
    photograph(session / "CalibrationImages", "calib_imgCam0.jpg", "calib_imgCam1.jpg")
    return session


def test_an_opencap_session_with_one_trial_is_a_take(tmp_path):
    session = opencap(tmp_path / "session", "walk")
    for folder in (session, session / "Videos"):
        assert not takes_of(folder)
        assert [(view.name, view.path.name) for view in open_views(folder)] == [
            ("Cam0", "walk.mov"),
            ("Cam1", "walk.mov"),
        ]
    (session / "Videos/Cam1/InputMedia/walk/walk.mov").unlink()
    assert open_views(session)[1].path.name == "walk_sync.mp4"


def test_each_trial_of_opencap_sessions_is_a_take_with_every_camera(tmp_path, monkeypatch):
    session = opencap(tmp_path / "study" / "ann", "squat", "walk")
    assert takes_of(session) == ["squat", "walk"]
    with pytest.raises(InputError, match=r"ann: holds 2 take.*InputMedia.squat"):
        open_views(session)
    opencap(tmp_path / "study" / "bob", "jump", "walk")
    monkeypatch.setattr(batch, "_attempt", lambda job: (job.out, [view.path for view in open_views(job.videos)]))
    options = Options(tmp_path / "study", tmp_path / "out")
    jobs = dict(batch.fit_takes(options, takes_in(options.source, options.out), None))
    assert list(jobs) == [tmp_path / "out" / name for name in ("ann/squat", "ann/walk", "bob/jump", "bob/walk")]
    assert jobs[tmp_path / "out/ann/walk"] == [session / f"Videos/Cam{n}/InputMedia/walk/walk.mov" for n in range(2)]


def test_a_session_of_opencaps_published_data_is_read(tmp_path):
    for camera in (tmp_path / "Cam0", tmp_path / "Cam1"):
        for name in ("DJ1/DJ1.avi", "DJ1/DJ1_syncdWithMocap.avi", "extrinsics/extrinsics.avi"):
            film(camera / name, codec="mjpeg")
        (camera / "cameraIntrinsicsExtrinsics.pickle").touch()
    assert [(view.name, view.path.name) for view in open_views(tmp_path)] == [("Cam0", "DJ1.avi"), ("Cam1", "DJ1.avi")]


@pytest.mark.parametrize("folder", ["", "photos"])
def test_photographs_beside_takes_do_not_replace_them(tmp_path, folder):
    film(tmp_path / "day" / "monday" / "cam.mp4")
    photograph(tmp_path / "day" / "tuesday" / "cam", "1.png", "2.png")
    photograph(tmp_path / "day" / folder, "IMG_0001.jpg", "IMG_0002.jpg")
    assert takes_of(tmp_path / "day") == ["monday", "tuesday"]
    assert (folder or "IMG_0001.jpg") in layout_of(tmp_path / "day").notes[0]


def test_frames_stay_the_take_beside_a_result_or_their_source_video(tmp_path):
    photograph(tmp_path, "0.png", "1.png")
    film(tmp_path / "out" / "overlay.mp4")
    (tmp_path / "out" / "summary.json").touch()
    assert not takes_of(tmp_path) and not open_views(tmp_path)[0].notes
    photograph(tmp_path, *(f"{number}.png" for number in range(12)))
    film(tmp_path / "source" / "cam.mp4")
    [view] = open_views(tmp_path)
    assert not takes_of(tmp_path) and len(view.images) == 12 and "source" in view.notes[0]


@pytest.mark.parametrize("name", ["b.mp4", "b.ts", "b", "frames/0002.png"])
@pytest.mark.parametrize(("target", "cause"), [(None, "leads back to itself"), ("gone", "gone, which does not exist")])
def test_a_broken_link_among_the_inputs_is_named(tmp_path, name, target, cause):
    link = tmp_path / "in" / name
    if name.startswith("frames"):
        photograph(link.parent, "0001.png")
    else:
        film(tmp_path / "in" / "a.mp4")
    link.symlink_to(target or link.name)
    for given in (tmp_path / "in", link):
        with pytest.raises(SystemExit, match=f"^error: .*{link.name}: is a link .*{cause}"):
            cli.main([str(given), "-o", str(tmp_path / "out")])


def test_a_broken_link_among_keypoints_or_scans_is_named(tmp_path):
    for name in ("0.json", "0.ply"):
        (tmp_path / name).symlink_to(name)
    with pytest.raises(InputError, match=r"0\.json: is a link that leads back to itself"):
        find_detections(tmp_path, None)
    with pytest.raises(InputError, match=r"0\.ply: is a link that leads back to itself"):
        read_scan(tmp_path / "0.ply")


def test_a_broken_link_in_a_batch_fails_alone_and_harmless_links_are_ignored(tmp_path):
    film(tmp_path / "day" / "monday" / "cam.mp4")
    (tmp_path / "day" / "monday" / "notes.txt").symlink_to("gone")
    (tmp_path / "day" / "tuesday").symlink_to("tuesday")
    (tmp_path / "day" / "videos").symlink_to(".")
    assert takes_of(tmp_path / "day") == ["monday", "tuesday"]
    assert names_in(tmp_path / "day" / "monday") == ["cam"]
