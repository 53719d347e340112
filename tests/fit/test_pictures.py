"""A frame is the picture that a player shows."""

import struct
from fractions import Fraction

import av
import numpy as np
import pillow_heif
import pytest
from filmed import film, room, times_of, warnings_of
from PIL import Image, ImageOps

from fit.inputs.footage.views import open_views
from soma.errors import InputError
from soma.formats.images import read_image

TURNS = [(1, 0, 0, 1), (0, 1, -1, 0), (-1, 0, 0, -1), (0, -1, 1, 0)]
MIRRORS = [(-1, 0, 0, 1), (1, 0, 0, -1), (0, 1, 1, 0), (0, -1, -1, 0)]


@pytest.mark.parametrize("matrix", TURNS + MIRRORS, ids=str)
def test_each_display_matrix_is_applied(tmp_path, matrix):
    """ISO/IEC 14496-12 takes the point (x, y) to (a x + c y, b x + d y)."""
    a, b, c, d = matrix
    image = np.zeros((64, 96, 3), np.uint8)
    image[8:16, 72:80] = 255  # Its centre is 28 px right of the picture's, and 20 px above.
    data = bytearray(film(tmp_path / "a.mp4", [image]).read_bytes())
    struct.pack_into(">5i", data, data.rindex(b"tkhd") + 44, *(value << 16 for value in (a, b, 0, c, d)))
    (tmp_path / "a.mp4").write_bytes(data)
    [view] = open_views(tmp_path)
    [frame] = view.frames()
    assert view.size == ((96, 64) if a else (64, 96))
    for scale in (1.0, 0.5):
        rows, columns = np.nonzero(frame.shrunk(scale)[..., 0] > 128)
        centre = (np.array([columns.mean(), rows.mean()]) + 0.5) / scale - np.array(view.size) / 2
        assert centre == pytest.approx([28 * a - 20 * c, 28 * b - 20 * d], abs=1)


@pytest.mark.parametrize("top_first", [True, False])
@pytest.mark.parametrize(("name", "codec"), [("a.m2ts", "libx264"), ("a.mpg", "mpeg2video"), ("a.mkv", "ffv1")])
def test_an_interlaced_frame_shows_one_moment(tmp_path, name, codec, top_first):
    def bar(field):
        image = np.zeros((64, 256, 3), np.uint8)
        image[:, 16 * field : 16 * field + 12] = 255
        return image

    graph = av.filter.Graph()
    source = graph.add_buffer(width=256, height=64, format="rgb24", time_base=Fraction(1, 25))
    marker = graph.add("setfield", "tff" if top_first else "bff")
    graph.link_nodes(source, marker, graph.add("format", "yuv420p"), graph.add("buffersink")).configure()
    options = {"ffv1": {"field_order": "tt" if top_first else "bb"}}.get(codec, {"flags": "+ildct+ilme"})
    with av.open(str(tmp_path / name), "w") as file:
        stream = file.add_stream(codec, 25, options, width=256, height=64)
        for number in range(8):
            woven = bar(2 * number)
            later_rows = slice(1 if top_first else 0, None, 2)
            woven[later_rows] = bar(2 * number + 1)[later_rows]
            frame = av.VideoFrame.from_ndarray(woven, format="rgb24")
            frame.pts = number
            graph.vpush(frame)
            file.mux(stream.encode(graph.vpull()))
        file.mux(stream.encode())
    [view] = open_views(tmp_path)
    assert times_of(view) == pytest.approx(np.arange(8) / 25) and not warnings_of(view)
    errors = [np.abs(frame.image - bar(2 * n).astype(int)).mean() for n, frame in enumerate(view.frames())]
    assert max(errors) < 4  # The woven frames are out by 12.


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_heic_photograph_is_read_upright(tmp_path, orientation):
    stored = Image.fromarray(room()[0])
    tags = stored.getexif()
    tags[0x0112] = orientation
    heif = pillow_heif.from_bytes("RGB", stored.size, stored.tobytes())
    heif.save(tmp_path / "IMG_1.HEIC", quality=90, exif=tags.tobytes())
    upright = np.array(ImageOps.exif_transpose(stored), int)
    [frame] = open_views(tmp_path)[0].frames()
    assert frame.image.shape == upright.shape and np.abs(frame.image - upright).mean() < 4


def test_a_heic_is_known_by_its_content_and_a_damaged_one_is_named(tmp_path):
    pillow_heif.from_pillow(Image.fromarray(room()[0, ..., 0])).save(tmp_path / "a.heic")
    data = (tmp_path / "a.heic").read_bytes()
    (tmp_path / "a.jpg").write_bytes(data)
    assert read_image(tmp_path / "a.jpg").shape == (64, 96, 3)
    for length in (0, 20, len(data) // 2, len(data) - 10):
        (tmp_path / "a.heic").write_bytes(data[:length])
        with pytest.raises(InputError, match=r"a\.heic: not a readable image"):
            read_image(tmp_path / "a.heic")


@pytest.mark.parametrize(("name", "codec", "tag"), [("a.avi", "mpeg4", b"FMP4"), ("a.braw", "libx264", b"avc1")])
def test_an_unknown_codec_is_named(tmp_path, name, codec, tag):
    path = film(tmp_path / name, codec=codec, container="avi" if name == "a.avi" else "mov")
    path.write_bytes(path.read_bytes().replace(tag, b"QQQQ"))
    with pytest.raises(InputError, match=rf"{name}: its video is in a codec that FFmpeg cannot decode"):
        open_views(tmp_path)


@pytest.mark.parametrize(("aspect", "said"), [(Fraction(200), "200:1"), (Fraction(1, 50), "1:50")])
def test_an_absurd_pixel_aspect_is_refused(tmp_path, aspect, said):
    film(
        tmp_path / "a.mp4",
        room(size=(320, 240)),
        prepare=lambda stream: setattr(stream.codec_context, "sample_aspect_ratio", aspect),
    )
    with pytest.raises(InputError, match=rf"a\.mp4: states a pixel aspect of {said}"):
        open_views(tmp_path)
