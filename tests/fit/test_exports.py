"""Each export, in a reader that is not ours. OpenSim reads its files in test_opensim.py."""

import csv
import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import ezc3d
import numpy as np
import pytest
import trimesh
from exact import MOTION
from generated import contents, run
from moving import posed, saved
from scipy.spatial import KDTree

from fit import api
from fit.export.face import write_face
from fit.export.markers import markers
from fit.export.writing import write_exports
from fit.formats import FORMATS, USUAL_FORMATS
from soma.body.names import ARKIT_NAMES, EXPRESSION_NAMES, KEYPOINT
from soma.body.skeleton import JOINT, JOINT_NAMES

pytestmark = pytest.mark.xdist_group("exports")
VALIDATE = """
const validator = require(process.argv[1]);
const bytes = new Uint8Array(require("fs").readFileSync(process.argv[2]));
validator.validateBytes(bytes).then((report) => console.log(JSON.stringify(report.issues)));
"""


@pytest.fixture(scope="module")
def out(tmp_path_factory, result):
    folder = saved(tmp_path_factory.mktemp("results") / "my take", result)
    api.export(folder, *(name for name in FORMATS if not FORMATS[name].needs_blender))
    return folder


@pytest.fixture(scope="module")
def in_blender(out, tmp_path_factory):
    folder = tmp_path_factory.mktemp("blender")
    api.export(out, "fbx")
    for kind in ("glb", "bvh", "fbx"):
        (folder / f"motion.{kind}").write_bytes((out / "person_0" / f"motion.{kind}").read_bytes())
    script = Path(__file__).with_name("in_blender.py")
    subprocess.run([sys.executable, script, folder, str(len(MOTION.timestamps)), "24"], check=True)
    return folder


def assert_valid(path):
    command = ["node", "-e", VALIDATE, Path(sys.prefix, "node_modules/gltf-validator"), path]
    issues = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert [issue for issue in issues["messages"] if issue["severity"] < 2] == []


def test_the_khronos_validator_finds_no_error_and_no_warning(out):
    assert_valid(out / "person_0" / "motion.glb")


@pytest.mark.extras
@pytest.mark.parametrize("kind", ["glb", "bvh", "fbx"])
def test_blender_has_the_joints_within_a_millimetre_and_holds_them_through_a_gap(in_blender, result, kind):
    found, motion = np.load(in_blender / f"{kind}.npz"), result.people[0].motion
    order = [found["names"].tolist().index(name) for name in JOINT_NAMES]
    for frame, joints in enumerate(found["joints"]):
        true = api.mesh(motion, frame if motion.present[frame] else 9).joints
        assert np.linalg.norm(joints[order] - true, axis=1).max() < 0.001


@pytest.mark.extras
@pytest.mark.parametrize("kind", ["glb", "fbx"])
def test_blender_has_the_skin_and_the_expressions(in_blender, result, kind):
    found, motion = np.load(in_blender / f"{kind}.npz"), result.people[0].motion
    assert tuple(found["shapes"]) == EXPRESSION_NAMES
    assert found["values"][20] == pytest.approx(motion.parameters.expression[20].numpy(), abs=1e-3)
    assert KDTree(api.mesh(motion, 20).vertices).query(found["vertices"][20])[0].mean() < 0.002


def test_a_second_c3d_library_reads_the_markers_and_the_gap(out, result):
    file, motion = ezc3d.c3d(str(out / "person_0" / "motion.c3d")), result.people[0].motion
    facts, points = file["parameters"]["POINT"], file["data"]["points"][:3].T
    assert facts["UNITS"]["value"] == ["mm"] and facts["RATE"]["value"] == pytest.approx([24])
    assert (np.isnan(points).all((1, 2)) == ~motion.present).all()
    x, y, z = api.mesh(motion, 20).joints[JOINT["right_knee"]]
    assert points[20, facts["LABELS"]["value"].index("RKJC")] == pytest.approx(
        [-1000 * y, 1000 * z, -1000 * x], abs=0.1
    )


def test_markers_lie_on_their_sides_of_a_standing_body():
    names, positions = markers(posed(), "body")
    at = dict(zip(names, positions[0], strict=True))
    forward = [("RASI", "RPSI"), ("CLAV", "C7"), ("RTOE", "RCAL"), ("LFAradius", "LFAulna")]
    rightward = [("RLFC", "RMFC"), ("RLMAL", "RMMAL"), ("LMEL", "LLEL"), ("RMT5", "RTOE"), ("RPSI", "LPSI")]
    for axis, pairs in ((0, forward), (1, [("RACR", "RSJC"), ("LASI", "LHJC"), ("C7", "T10")]), (2, rightward)):
        assert all(0.02 < at[one][axis] - at[other][axis] < 0.3 for one, other in pairs)


def test_the_face_has_live_link_faces_columns_and_timecodes(out, result):
    rows = list(csv.DictReader((out / "person_0" / "face.csv").read_text().splitlines()))
    columns = list(rows[0])
    assert columns[:4] == ["Timecode", "BlendShapeCount", "EyeBlinkLeft", "EyeLookDownLeft"] and len(columns) == 63
    assert [row["Timecode"] for row in (rows[1], rows[10], rows[22])] == [
        "00:00:00:02.500",
        "00:00:00:32.500",
        "00:00:01:02.500",
    ]
    values = [float(rows[1][name[0].upper() + name[1:]]) for name in ARKIT_NAMES]
    assert values == pytest.approx(result.people[0].motion.parameters.expression[1, :52].tolist(), abs=1e-5)


def seconds_in_unreal(path):
    """Its importer counts 60 frames a second if any frame's number is above 30, and otherwise 30."""
    timecodes = np.array([line.split(",")[0].split(":") for line in path.read_text().splitlines()[1:]], float)
    rate = 60 if timecodes[:, 3].max() > 30 else 30
    return timecodes @ [3600, 60, 1, 1 / rate]


@pytest.mark.parametrize("rate", [1, 2, 24, 59.94, 60, 100, 120, 240, 1000])
def test_the_face_plays_at_its_true_speed_in_unreal(tmp_path, rate):
    times = np.arange(len(MOTION.timestamps)) / rate
    write_face(tmp_path / "face.csv", replace(MOTION, timestamps=times), "body")
    played = seconds_in_unreal(tmp_path / "face.csv")
    assert played[: len(times)] == pytest.approx(times, abs=1e-4) and len(played) <= len(times) + 1


def test_meshes_and_openpose_keypoints_are_those_of_their_frames(out, result):
    motion, camera = result.people[0].motion, result.cameras[3]
    assert len(list((out / "person_0" / "meshes").iterdir())) == motion.present.sum()
    mesh = trimesh.load(out / "person_0" / "meshes" / "000020.ply", process=False)
    assert np.allclose(mesh.vertices, api.mesh(motion, 20).vertices, atol=1e-5) and mesh.volume > 0
    frames = [json.loads(path.read_text())["people"] for path in sorted((out / "openpose" / ".._up_json").iterdir())]
    assert [len(people) for people in frames] == motion.present.tolist()
    wrist = np.reshape(frames[20][0]["pose_keypoints_2d"], (25, 3))[4]
    assert wrist == pytest.approx([*camera.project(motion.keypoints[20, KEYPOINT["right_wrist"]]), 1], abs=0.01)


@pytest.mark.parametrize("part", ["face", "left_hand"])
def test_a_single_frame_of_a_close_up_exports(result, tmp_path, part):
    person = replace(result.people[0], motion=posed(), errors_px=np.ones((1, 4)))
    write_exports(tmp_path, replace(result, people=[person], part=part), [*USUAL_FORMATS, "angles"])
    assert_valid(tmp_path / "person_0" / "motion.glb")
    assert (
        ezc3d.c3d(str(tmp_path / "person_0" / "motion.c3d"))["parameters"]["POINT"]["LABELS"]["value"][0] == f"{part}_0"
    )


def test_exporting_again_refuses_what_it_cannot_do_and_loses_nothing(result, tmp_path):
    (saved(tmp_path, result) / "person_0" / "motion.bvh").write_text("mine")
    before = contents(tmp_path)
    for arguments, message in (
        ([tmp_path, "gif"], "gif: not a format"),
        ([tmp_path], "motion.bvh that fit did not write"),
        ([tmp_path / "person_0"], "has no summary.json"),
    ):
        with pytest.raises(api.InputError, match=message):
            api.export(*arguments)
    done = run("fit.export", tmp_path, "angles")
    assert done.returncode == 0 and contents(tmp_path).keys() - before.keys() == {"person_0/angles.csv"}
    assert (tmp_path / "person_0" / "motion.bvh").read_text() == "mine"
