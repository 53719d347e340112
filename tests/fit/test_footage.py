"""Opening videos and images as views."""

from dataclasses import replace
from fractions import Fraction

import av
import numpy as np
import pytest
from exact import track_of
from PIL import Image

from fit.data.detection import Detection, Parts, PersonDetection
from fit.data.view_observations import ViewObservations
from fit.inputs.footage import ahead
from fit.inputs.footage.views import open_views
from fit.matching.frames import timeline
from fit.matching.gather import gather
from fit.tracking.colours import NO_COLOURS
from fit.tracking.estimator import fuse
from soma.errors import InputError
from soma.formats.images import write_image
from soma.formats.video_writer import write_video
from soma.runtime.threads import spare_cores


def grey(level, size=(32, 48)):
    return np.full((*size, 3), level, np.uint8)


def detection(x, sigma=1.0):
    points = np.linspace([x, 0.0], [x, 100.0], 1561)
    return Detection(
        "body", points, np.full(1561, sigma), np.tile(np.eye(3), (22, 1, 1)), np.zeros(40), np.zeros(0), 1.0
    )


def test_videos_keep_their_real_times_and_stray_files_are_ignored(tmp_path):
    times = [0.0, 0.04, 0.12, 0.16]
    for name in ("b.MP4", "a камера.mov"):
        write_video(tmp_path / name, [(1 + seconds, grey(100)) for seconds in times], 25.0)
    for name in (".DS_Store", "._b.MP4", "notes.txt"):
        (tmp_path / name).write_text("x")
    views = open_views(tmp_path)
    assert [(view.name, view.size) for view in views] == [("a камера", (48, 32)), ("b", (48, 32))]
    assert [frame.seconds for frame in views[1].frames()] == pytest.approx(times, abs=1e-3)


@pytest.mark.parametrize(("claimed", "most_bytes", "kept"), [(6, 10**6, True), (6, 1000, False), (3, 10**6, False)])
def test_reading_ahead_changes_no_frame_and_keeps_to_its_memory(tmp_path, monkeypatch, claimed, most_bytes, kept):
    colours = [(40 * number, 120, 200 - 30 * number) for number in range(6)]
    write_video(tmp_path / "a.mp4", [(at / 25, grey(one, (62, 94))) for at, one in enumerate(colours)], 25.0)
    monkeypatch.setattr(ahead, "_MOST_BYTES", most_bytes)
    with spare_cores() as spare:
        [view] = ahead.read_ahead(spare, [replace(open_views(tmp_path)[0], frame_count=claimed)], [0.5])
        assert bool(view.kept and view.kept()) == kept
    for _ in range(2):
        assert [frame.seconds for frame in view.frames()] == pytest.approx(np.arange(6) / 25)
        pictures = np.array([frame.shrunk(0.5) for frame in view.frames()])
        assert pictures.shape == (6, 32, 48, 3) and np.abs(pictures.mean((1, 2)) - colours).max() < 8


def test_a_rotation_tag_is_applied(tmp_path):
    image = grey(0)
    image[:, 24:] = 255
    with av.open(str(tmp_path / "phone.mp4"), "w") as container:
        stream = container.add_stream("libx264", 25, width=48, height=32)
        stream.set_display_rotation(90)  # Counter-clockwise, so the right side comes to the top.
        container.mux([*stream.encode(av.VideoFrame.from_ndarray(image, format="rgb24")), *stream.encode()])
    [view] = open_views(tmp_path / "phone.mp4")
    [upright] = (frame.image for frame in view.frames())
    assert view.size == (32, 48) and upright[:20].min() > 200 and upright[28:].max() < 50


def encode(path, codec, pixel_format, images, **properties):
    """x265 crashes on very small frames, and may stamp two frames wrongly if it can reorder them."""
    with av.open(str(path), "w") as container:
        options = {"x265-params": "log-level=none:bframes=0"} if codec == "libx265" else {}
        stream = container.add_stream(codec, 25, options, width=images[0].shape[1], height=images[0].shape[0])
        stream.codec_context.pix_fmt = pixel_format
        for name, value in properties.items():
            setattr(stream.codec_context, name, value)
        for image in images:
            frame = av.VideoFrame.from_ndarray(image, format="rgb24")
            frame.color_trc = properties.get("color_trc", frame.color_trc)
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


@pytest.mark.parametrize(
    ("name", "codec", "pixel_format"),
    [
        ("a.MOV", "libx265", "yuv420p"),
        ("a.mp4", "libx265", "yuv420p10le"),
        ("a.mkv", "libx264", "yuv444p"),
        ("a.avi", "mjpeg", "yuvj420p"),
        ("a.webm", "libvpx-vp9", "yuv420p"),
    ],
)
def test_each_container_and_codec_gives_the_same_frames(tmp_path, name, codec, pixel_format):
    encode(tmp_path / name, codec, pixel_format, [grey(level, (96, 128)) for level in (40, 120, 200)])
    [view] = open_views(tmp_path)
    assert view.frame_count == 3 and [frame.seconds for frame in view.frames()] == pytest.approx([0, 0.04, 0.08])
    assert [frame.image.mean() for frame in view.frames()] == pytest.approx([40, 120, 200], abs=4)


@pytest.mark.parametrize(("transfer", "grey_card", "paper"), [(16, 0.38, 0.58), (18, 0.38, 0.75)], ids=["PQ", "HLG"])
def test_high_dynamic_range_is_mapped_to_ordinary_tones(tmp_path, transfer, grey_card, paper):
    """The signal levels are those of ITU-R BT.2408."""
    images = [grey(round(255 * level), (96, 128)) for level in (grey_card, paper)]
    [view] = open_views(encode(tmp_path / "a.mov", "libx265", "yuv420p10le", images, color_trc=transfer))
    assert [frame.image.mean() for frame in view.frames()] == pytest.approx([100, 218], abs=10)


def test_pixels_that_are_not_square_are_made_so(tmp_path):
    path = encode(tmp_path / "a.mp4", "libx264", "yuv420p", [grey(90)], sample_aspect_ratio=Fraction(4, 3))
    assert open_views(path)[0].size == (64, 32)


def test_a_photographs_rotation_tag_is_applied(tmp_path):
    image = grey(0)
    tags = Image.Exif()
    image[:, :24] = 255
    tags[0x0112] = 6  # Clockwise, so the left side comes to the top.
    Image.fromarray(image).save(tmp_path / "IMG_1.JPG", exif=tags)
    [upright] = (frame.image for frame in open_views(tmp_path)[0].frames())
    assert upright.shape == (48, 32, 3) and upright[:20].min() > 200


def test_a_truncated_video_gives_what_it_has_or_is_named(tmp_path):
    noise = list(np.random.default_rng(0).integers(0, 255, (40, 64, 64, 3), np.uint8))
    for name in ("a.mkv", "a.mp4"):
        path = encode(tmp_path / name, "libx264", "yuv420p", noise)
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    [view] = open_views(tmp_path / "a.mkv")
    assert 5 < len(list(view.frames())) < 30 < view.frame_count
    with pytest.raises(InputError, match=r"a\.mp4: not a readable video.*cut short"):
        open_views(tmp_path / "a.mp4")


def test_the_limits_are_refused_at_once(tmp_path):
    for number in range(65):
        (tmp_path / f"{number}.mp4").touch()
    with pytest.raises(InputError, match="holds 65 cameras, and a take may have 64"):
        open_views(tmp_path)
    write_image(tmp_path / "wide.png", grey(0, (2, 8200)))
    with pytest.raises(InputError, match=r"wide\.png: is 8200 x 2, and no side may be over 8192"):
        open_views(tmp_path / "wide.png")


def test_frames_come_in_natural_order_and_at_one_size(tmp_path):
    (tmp_path / "left").mkdir()
    for number in (10, 2, 1):
        write_image(tmp_path / "left" / f"frame{number}.png", grey(number))
    assert [frame.image[0, 0, 0] for frame in open_views(tmp_path)[0].frames()] == [1, 2, 10]
    write_image(tmp_path / "left" / "frame11.png", grey(0, (8, 8)))
    with pytest.raises(InputError, match=r"frame11\.png: its size differs"):
        [frame.image for frame in open_views(tmp_path)[0].frames()]


def track(timestamps, detections):
    frames = [{0: PersonDetection(0.0, {"body": one}, NO_COLOURS)} for one in detections]
    return track_of(ViewObservations("cam", (9, 9), timestamps, np.arange(len(frames)), frames))


def test_a_slower_shorter_view_is_interpolated_and_then_ends():
    fast = track(np.arange(6) / 60, [detection(0)] * 6)
    slow = track(np.arange(2) / 30, [detection(10), detection(20)])
    observations = gather([fast, slow], timeline([fast.timestamps, slow.timestamps]), Parts())
    assert observations.seen[1].tolist() == [True] * 4 + [False] * 2
    assert observations.parts["body"].points_px[1, :3, 0, 0].tolist() == pytest.approx([10, 15, 20])


def test_fusing_sides_with_the_majority_and_owns_up_to_the_dispute():
    fused = fuse([detection(10), detection(11), detection(60)])
    assert fused.points_px[:, 0] == pytest.approx(10.5, abs=0.2)
    assert fused.sigmas_px.min() > 5 * fuse([detection(10), detection(11)]).sigmas_px.max()
