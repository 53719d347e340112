"""The files for OpenSim, and OpenSim's own tools run on them as docs/biomechanics.md says."""

import json
import os
import re
import subprocess
import sys
from dataclasses import asdict, replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from exact import CAMERAS
from moving import IDENTITY, Gait, about, posed, result_of, saved, with_gap

from fit import api
from fit.biomechanics.angles import joint_angles
from fit.biomechanics.rajagopal import generic_model
from fit.biomechanics.sizes import sizes_of
from fit.export.markers import markers
from fit.export.opensim import write_opensim

pytestmark = pytest.mark.xdist_group("opensim")
WALK_THROUGH = Path(__file__).parents[2] / "docs" / "biomechanics.md"
SLIDES = ("pelvis_tx", "pelvis_ty", "pelvis_tz")


def read_storage(path):
    lines = path.read_text().splitlines()
    names, *rows = lines[lines.index("endheader") + 1 :]
    return dict(zip(names.split("\t"), np.loadtxt(rows, ndmin=2).T, strict=True))


def exported(folder, motion):
    write_opensim(folder / "opensim", motion, "body")
    return read_storage(folder / "opensim" / "motion.mot")


@pytest.mark.skipif(not find_spec("opensim"), reason="needs the opensim extra, which cannot be installed beside synth")
def test_in_the_walk_through_opensim_scales_a_model_and_finds_our_angles(tmp_path):
    """The model's file cannot be shipped, so a stand-in is built from its joints and markers."""
    walk = Gait(left_degrees=170).motion(seconds=2.0, rate=15)
    out = saved(tmp_path / "out" / "walk", result_of(with_gap(walk, slice(2)), CAMERAS[0]))
    (tmp_path / "linkage.json").write_text(json.dumps(asdict(generic_model())))
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", WALK_THROUGH.read_text(), re.DOTALL))
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for command in (
        [sys.executable, Path(__file__).with_name("in_opensim.py"), "linkage.json", "Rajagopal2016.osim"],
        ["sh", "-ec", blocks["sh"]],
        [sys.executable, "-c", blocks["python"]],
    ):
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    folder = out / "person_0" / "opensim"
    ours, theirs = read_storage(folder / "motion.mot"), read_storage(folder / "ik.mot")
    assert theirs["time"] == pytest.approx(walk.timestamps[2:], abs=1e-5) and len(theirs) > 20
    for name, values in theirs.items():
        assert values == pytest.approx(ours[name], abs=0.002 if name in SLIDES else 1), name
    assert read_storage(folder / "ik_ik_marker_errors.sto")["marker_error_RMS"].max() < 0.02
    assert len((out / "person_0" / "gait.csv").read_text().splitlines()) == 4
    assert (out / "person_0" / "angles.csv").is_file() and (out / "person_0" / "ranges.csv").is_file()


def test_the_markers_are_as_far_apart_as_the_models_in_proportion():
    names, [positions] = markers(posed(), "body")
    at = dict(zip(names, positions, strict=True))
    scale = sizes_of(IDENTITY).stature / 1.70
    in_the_model = {("RCAL", "RTOE"): 0.232, ("RHJC", "LHJC"): 0.155, ("RASI", "LASI"): 0.257, ("LASI", "LPSI"): 0.185}
    for (one, other), metres in in_the_model.items():
        assert np.linalg.norm(at[one] - at[other]) == pytest.approx(scale * metres, rel=0.12), (one, other)


def test_the_models_coordinates_are_near_our_own_angles(tmp_path):
    motion = Gait().motion(seconds=1.1, rate=10)
    coordinates, angles = exported(tmp_path, motion), joint_angles(motion)
    assert len(coordinates) == 1 + 39
    for side in ("left", "right"):
        for ours, theirs in (("hip_flexion", "hip_flexion"), ("knee_flexion", "knee_angle")):
            assert coordinates[f"{theirs}_{side[0]}"] == pytest.approx(angles[f"{side}_{ours}"], abs=3)
    assert np.diff(coordinates["pelvis_tx"]) == pytest.approx(Gait().speed / 10, abs=0.005)


def test_a_take_beyond_the_models_limits_is_turned_and_shifted_and_says_so(tmp_path):
    far_and_facing_back = posed(3, translation=(0, 8, 0.9), pelvis=about("Y", [170, 180, 190]))
    coordinates = exported(tmp_path, far_and_facing_back)
    assert coordinates["pelvis_rotation"] == pytest.approx([-10, 0, 10], abs=1)
    assert np.abs(coordinates["pelvis_tx"]).max() < 1
    assert re.search("turned by -?180 degrees.* shifted by -8 m along X", (tmp_path / "opensim/motion.mot").read_text())


def test_a_close_up_is_refused(result, tmp_path):
    with pytest.raises(api.InputError, match="opensim: needs a whole body, and this result is of a left hand"):
        api.export(saved(tmp_path, replace(result, part="left_hand")), "opensim")
