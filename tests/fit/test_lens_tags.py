"""What a file says of its lens, and what the solver makes of that."""

from dataclasses import replace

import numpy as np
import PIL.Image
import pytest
from exact import CAMERAS, captured, observe, views_of
from filmed import film, room
from hypothesis import given, settings
from hypothesis import strategies as st

from fit.inputs.footage.lens_tags import stated_focal_px
from fit.inputs.footage.views import View, open_views
from soma.geometry.cameras import intrinsics


def box(name, *parts):
    return (8 + sum(map(len, parts))).to_bytes(4) + name + b"".join(parts)


def camera_track(kind, value):
    names = (b"lens_model", b"focal_length.35mm_equivalent")
    keys = box(b"keys", (2).to_bytes(8), *(box(b"mdta", b"com.apple.quicktime.camera." + name) for name in names))
    items = (
        box(number.to_bytes(4), box(b"data", type_.to_bytes(4), bytes(4), content))
        for number, type_, content in ((1, 1, b"back camera 5.1mm f/1.6"), (2, kind, value))
    )
    return box(b"trak", box(b"meta", box(b"hdlr", bytes(8), b"mdta", bytes(14)), keys, box(b"ilst", *items)))


def movie(track):
    return box(b"ftyp", b"qt  ") + (1).to_bytes(4) + b"mdat" + (20).to_bytes(8) + bytes(4) + box(b"moov", track)


@pytest.mark.parametrize(
    ("kind", "value", "expected"), [(1, b"27", 1440), (21, (72).to_bytes(2), 3840), (1, b"wide", None), (1, b"0", None)]
)
def test_an_iphones_video_states_its_focal_length_in_its_track(tmp_path, kind, value, expected):
    (tmp_path / "a.mov").write_bytes(movie(camera_track(kind, value)))
    assert stated_focal_px(View("a", tmp_path / "a.mov", (1080, 1920), 1)) == pytest.approx(expected)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.integers(0, 330), st.binary(max_size=8), st.integers(0, 400))
def test_a_damaged_video_states_a_likely_focal_length_or_none(tmp_path_factory, place, damage, length):
    whole = movie(camera_track(1, b"27"))
    path = tmp_path_factory.getbasetemp() / "damaged.mov"
    path.write_bytes((whole[:place] + damage + whole[place + len(damage) :])[:length])
    found = stated_focal_px(View("a", path, (36, 20), 1))
    assert found is None or 10 <= found <= 800


def test_a_photograph_states_it_in_its_exif_and_a_plain_file_says_nothing(tmp_path):
    exif = PIL.Image.Exif()
    exif.get_ifd(0x8769)[0xA405] = 50
    picture = PIL.Image.fromarray(room()[0])
    picture.save(tmp_path / "tagged.jpg", exif=exif)
    picture.save(tmp_path / "plain.png")
    assert stated_focal_px(open_views(tmp_path / "tagged.jpg")[0]) == pytest.approx(50 * 96 / 36, rel=0.001)
    for path in (tmp_path / "plain.png", film(tmp_path / "plain.mp4"), film(tmp_path / "plain.mkv")):
        assert stated_focal_px(open_views(path)[0]) is None


def test_a_stated_lens_decides_where_the_picture_cannot():
    near = CAMERAS[0]
    focal_px = 4 * near.matrix[0, 0]
    far = replace(near, matrix=intrinsics(focal_px, near.size), translation=near.translation * [1, 1, 4])
    [view] = views_of(observe(slice(0, 1), sigma_px=4.0, cameras=[far])[0])
    plain, told = (captured([one]).cameras[0].matrix[0, 0] for one in (view, replace(view, stated_focal_px=focal_px)))
    assert abs(np.log(told / focal_px)) < 0.05 and plain < 0.6 * focal_px
