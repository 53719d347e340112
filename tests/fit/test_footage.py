import av
import numpy as np
import pytest

from fit.observations import gather
from fit.sighting import Sighting, fuse
from fit.track import Track
from fit.views import open_views
from soma.errors import InputError
from soma.images import write_image
from soma.video_writer import write_video


def grey(level, size=(32, 48)):
    return np.full((*size, 3), level, np.uint8)


def sighting(x, sigma=1.0):
    points = np.linspace([x, 0.0], [x, 100.0], 1561)
    return Sighting(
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
    assert [seconds for seconds, _ in views[1].frames()] == pytest.approx(times, abs=1e-3)


def test_a_rotation_tag_is_applied(tmp_path):
    image = grey(0)
    image[:, 24:] = 255
    with av.open(str(tmp_path / "phone.mp4"), "w") as container:
        stream = container.add_stream("libx264", 25, width=48, height=32)
        stream.set_display_rotation(90)  # Counter-clockwise, so the right side comes to the top.
        container.mux([*stream.encode(av.VideoFrame.from_ndarray(image, format="rgb24")), *stream.encode()])
    [view] = open_views(tmp_path / "phone.mp4")
    [(_, upright)] = view.frames()
    assert view.size == (32, 48) and upright[:20].min() > 200 and upright[28:].max() < 50


def test_frames_come_in_natural_order_and_at_one_size(tmp_path):
    (tmp_path / "left").mkdir()
    for number in (10, 2, 1):
        write_image(tmp_path / "left" / f"frame{number}.png", grey(number))
    assert [image[0, 0, 0] for _, image in open_views(tmp_path)[0].frames()] == [1, 2, 10]
    write_image(tmp_path / "left" / "frame11.png", grey(0, (8, 8)))
    with pytest.raises(InputError, match=r"frame11\.png: its size differs"):
        list(open_views(tmp_path)[0].frames())


def test_a_slower_shorter_view_is_interpolated_and_then_ends():
    fast = Track(np.arange(6) / 60, [{"body": sighting(0)}] * 6)
    slow = Track(np.arange(2) / 30, [{"body": sighting(10)}, {"body": sighting(20)}])
    observations = gather([fast, slow], [(9, 9)] * 2)
    assert observations.seen[1].tolist() == [True] * 3 + [False] * 3
    assert observations.parts["body"].points_px[1, :3, 0, 0].tolist() == pytest.approx([10, 15, 20])


def test_fusing_sides_with_the_majority_and_owns_up_to_the_dispute():
    fused = fuse([sighting(10), sighting(11), sighting(60)])
    assert fused.points_px[:, 0] == pytest.approx(10.5, abs=0.2)
    assert fused.sigmas_px.min() > 5 * fuse([sighting(10), sighting(11)]).sigmas_px.max()
