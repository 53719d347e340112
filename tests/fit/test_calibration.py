from dataclasses import replace
from pathlib import Path
from unicodedata import normalize

import numpy as np
import pytest
from exact import CAMERAS
from hypothesis import given
from hypothesis import strategies as st

from fit.inputs.calibration.pairing import pair_calibration
from fit.inputs.footage.views import View
from soma.errors import InputError
from soma.formats.camera_file import read_toml, write_cameras
from soma.geometry.cameras import intrinsics

TABLE = """[{0}]
name = "{0}"
size = [1088.0, 1920.0]
matrix = [[{1}, 0, 533], [0, 1681, 948], [0, 0, 1]]
distortions = [-0.01, 0.002, 0, 0]
rotation = [1.7, 1.0, -0.4]
translation = [0.3, 0.9, 2.9]
fisheye = false
"""


def calibration(folder, *names):
    text = "".join(TABLE.format(name, 1600 + number) for number, name in enumerate(names))
    (folder / "Calib.toml").write_text(text + "[metadata]\nadjusted = false\n")
    return folder / "Calib.toml"


def calibrated_cameras(path, views):
    found = pair_calibration(path, views)
    return [some[0] for some in found.candidates.values()], found.warnings


def views(*names, size=(1080, 1920)):
    return [View(name, Path(f"{name}.mp4"), size, 1) for name in names]


@pytest.mark.parametrize(
    ("stated", "focals", "warned"),
    [
        (("cam_10", "cam_02", "cam_01"), [1602, 1600], 0),
        (("int_10", "int_1"), [1601, 1600], 0),
        ("ab", [1600, 1601], 1),
    ],
)
def test_cameras_are_paired_by_name_and_a_padded_size_is_not_scaled(tmp_path, stated, focals, warned):
    cameras, warnings = calibrated_cameras(calibration(tmp_path, *stated), views("cam01", "cam10"))
    assert [(one.name, one.size) for one in cameras] == [("cam01", (1080, 1920)), ("cam10", (1080, 1920))]
    assert [one.matrix[0, 0] for one in cameras] == focals and len(warnings) == warned


def test_a_name_is_the_same_however_its_accents_are_stored(tmp_path):
    path = calibration(tmp_path, "a", "b")
    path.write_text(path.read_text().replace('"a"', '"côté"').replace('"b"', '"arrière"'), encoding="utf-8")
    cameras, warnings = calibrated_cameras(path, views(*(normalize("NFD", name) for name in ("côté", "arrière"))))
    assert [one.matrix[0, 0] for one in cameras] == [1600, 1601] and not warnings


def test_a_shrunken_video_scales_its_camera(tmp_path):
    [camera], _ = calibrated_cameras(calibration(tmp_path, "a"), views("a", size=(540, 960)))
    assert camera.matrix[0].tolist() == [800, 0, 266.25]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[1088.0, 1920.0]", "[1440, 1080]", r"a was calibrated at 1440 x 1080, and a\.mp4 is 1080 x 1920"),
        ("1681", "nan", r"\[a\] needs 3 x 3 finite numbers as its matrix"),
        ("1681", "0", "needs a positive size"),
        ("[[1600, 0, 533], [0, 1681", "[[1600, 1600, 533], [1600, 1600", "a matrix of the form"),
        ("[[1600, 0, 533], [0, 1681", "[[1.2, 0, 533], [0, 1.2", "focal length of 1.2 .* must be in pixels"),
        ("1681", "1e30", "which no lens has together"),
        ("1600, 0,", "1600, 900,", "has a skew of 900"),
        ("533", "1e9", "far outside its image"),
        ("-0.01, 0.002", "-900, 0.002", "fold its image over"),
        ("[1.7, 1.0, -0.4]", "[97, 57, -23]", "in radians"),
        ("2.9]", "1e200]", "too far in any unit"),
        ("1920.0]", "1e200]", "has an image that is"),
        ("rotation", "turn", "has no rotation"),
        ("[0.3, 0.9, 2.9]", '"far"', "3 finite numbers as its translation"),
        ("fisheye = false", "fisheye = 'no'", "true or false"),
        ("[a]", "[a", "not a TOML file"),
        ("[a]", "", "has no camera tables"),
        ("[metadata]", TABLE.format("b", 9).replace('"b"', '"a"') + "[metadata]", "cannot be paired"),
    ],
)
def test_a_bad_calibration_is_explained(tmp_path, old, new, message):
    path = calibration(tmp_path, "a")
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=rf"Calib\.toml: .*{message}"):
        calibrated_cameras(path, views("a"))


@given(st.floats(-0.3, 0.3), st.floats(-0.01, 0.01), st.booleans(), st.integers(0, 99))
def test_a_stored_lens_is_undone(tmp_path_factory, radial, other, fisheye, seed):
    path = tmp_path_factory.getbasetemp() / "lens.toml"
    write_cameras(path, [replace(CAMERAS[0], distortions=(radial, 0.0, other, -other), fisheye=fisheye)])
    [camera], points = (
        read_toml(path),
        np.random.default_rng(seed).uniform(-0.6, 0.6, (2, 9, 3)) + np.array([0, 0, 1]),
    )
    ideal = replace(CAMERAS[0], matrix=intrinsics(camera.matrix[0, 0], camera.size))
    assert camera.ideal_pixels(camera.project(points)) == pytest.approx(ideal.project(points), abs=0.05)
