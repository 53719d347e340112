"""`fit.api` as a guest in somebody else's process."""

import subprocess
import sys

import cv2
import pytest
from generated import DEMO

from fit import api, cli
from fit.result import save_result

GUEST = """
import random, sys
import numpy as np, torch

torch.set_default_dtype(torch.float64)
torch.set_grad_enabled(False)

def draws():
    return random.random(), np.random.rand(), torch.rand(1).item()

def seed():
    random.seed(1), np.random.seed(2), torch.manual_seed(3)

seed()
expected = draws()
seed()
from fit import api

fitted = api.fit(sys.argv[1], sys.argv[2], add=["bends"], export=["angles"])
api.export(sys.argv[2], "meshes")
motion = api.load(sys.argv[2]).people[0].motion
assert np.isfinite(api.mesh(motion, 0).vertices).all() and motion.keypoints.dtype == np.float32
assert draws() == expected
assert torch.get_default_dtype() == torch.float64 and not torch.is_grad_enabled()
"""


def test_the_callers_random_numbers_and_settings_are_left_alone(tmp_path):
    cv2.imwrite(str(tmp_path / "photo.png"), cv2.VideoCapture(str(DEMO / "videos" / "cam01.mp4")).read()[1])
    command = [sys.executable, "-c", GUEST, tmp_path / "photo.png", tmp_path / "out"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=DEMO.parent)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("argument", ["videos", "calibration", "weights", "keypoints"])
def test_a_missing_input_is_an_input_error_and_leaves_nothing(tmp_path, argument):
    with pytest.raises(api.InputError, match="absent: no such file"):
        api.fit(**{"videos": DEMO / "videos", "out": tmp_path / "new" / "out", argument: tmp_path / "absent"})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("missing", ["summary.json", "cameras.toml", "person_0/motion.npz"])
@pytest.mark.parametrize("read", [api.load, api.export])
def test_a_missing_file_of_a_result_is_an_input_error(result, tmp_path, read, missing):
    save_result(tmp_path, result)
    (tmp_path / missing).unlink()
    with pytest.raises(api.InputError, match=f"has no {missing}"):
        read(tmp_path)
    with pytest.raises(api.InputError, match="absent: no such file or folder"):
        read(tmp_path / "absent")


@pytest.mark.parametrize(("target", "cause"), [("link", "leads back to itself"), ("gone", "which does not exist")])
@pytest.mark.parametrize("below", ["", "take"])
def test_a_link_that_leads_nowhere_is_explained(tmp_path, target, cause, below):
    (tmp_path / "link").symlink_to(target)
    path = str(tmp_path / "link" / below)
    (tmp_path / "day").mkdir()
    for take in ("monday", "tuesday"):
        (tmp_path / "day" / take).symlink_to(DEMO / "videos")
    for videos in (DEMO / "videos", tmp_path / "day"):
        with pytest.raises(SystemExit, match=f"^error: .*link.*{cause}"):
            cli.main([str(videos), "-o", path])
    for read in (api.load, api.export):
        with pytest.raises(api.InputError, match=cause):
            read(tmp_path / "link")
