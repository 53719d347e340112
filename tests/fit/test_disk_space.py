"""What a take is expected to need of the disk, and what happens when the disk gives out."""

import resource
import shutil

import numpy as np
import pytest
from generated import contents

from fit import api
from fit.export.writing import write_exports
from fit.formats import FORMATS
from fit.output.space import Extent, export_bytes, result_bytes
from fit.result import save_result
from soma.errors import described
from soma.formats.video_writer import write_video


def bytes_in(folder):
    return sum(map(len, contents(folder).values()))


@pytest.mark.parametrize("name", [name for name in FORMATS if not FORMATS[name].needs_blender])
def test_each_export_fits_in_its_estimate(result, tmp_path, name):
    write_exports(tmp_path, result, [name])
    assert bytes_in(tmp_path) < export_bytes(Extent.of_result(result), [name]) < 1.8 * bytes_in(tmp_path) + 20_000


def test_the_result_fits_in_its_estimate(result, tmp_path):
    save_result(tmp_path, result)
    assert bytes_in(tmp_path) < result_bytes(Extent.of_result(result)) < 3 * bytes_in(tmp_path)


def test_meshes_that_would_not_fit_are_refused_and_a_small_export_is_not(result, tmp_path, monkeypatch):
    save_result(tmp_path, result)
    before, usage = contents(tmp_path), shutil.disk_usage(tmp_path)._replace(free=5_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(api.InputError, match=r"the disk has 5 MB free, and the results need about \d\d MB"):
        api.export(tmp_path, "meshes")
    assert contents(tmp_path) == before
    api.export(tmp_path, "angles")


def noise(frames):
    rng = np.random.default_rng(0)
    return [(number / 25, rng.integers(0, 255, (128, 128, 3), np.uint8)) for number in range(frames)]


@pytest.mark.parametrize("frames", [2, 80], ids=["when it is closed", "half way"])
def test_a_video_that_cannot_be_written_is_named(tmp_path, frames):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4096, limits[1]))
    try:
        with pytest.raises(OSError) as caught:
            write_video(tmp_path / "overlay.mp4", noise(frames), 25.0)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert described(caught.value) == f"{tmp_path / 'overlay.mp4'}: File too large"
    assert not list(tmp_path.iterdir())


def test_a_frame_that_the_encoder_refuses_is_an_os_error(tmp_path):
    with pytest.raises(OSError, match=r"overlay\.mp4"):
        write_video(tmp_path / "overlay.mp4", [(0.0, np.zeros((2, 40_000, 3), np.uint8))], 25.0)


def test_a_colon_in_a_relative_path_is_no_protocol(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "take:1").mkdir()
    write_video((tmp_path / "take:1" / "overlay.mp4").relative_to(tmp_path), noise(2), 25.0)
    assert (tmp_path / "take:1" / "overlay.mp4").stat().st_size > 1000
