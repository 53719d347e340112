"""Files that release 1 wrote still open, and mean what they meant. Every expected value is one that it computed."""

import json
import re
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
import torch
import trimesh
from generated import DEMO, succeed

from fit import api
from fit.inputs.footage.views import open_views
from fit.weights import Weights
from soma.formats.dataset import Dataset
from soma.formats.images import write_image
from soma.hand_model import HandModel
from soma.model import Parameters, Soma
from soma.network.landmark_network import LandmarkNetwork

FILES = Path(__file__).with_name("files")
STRIDE, VERTEX_COUNT = 23, 15730  # Only every 23rd vertex was kept.
FIRST_FRAME = 14  # The body's result is of three frames of the demo, from this one.
RESULTS = pytest.mark.parametrize("name", ["body", "face"])
NUMBER = re.compile(r"-?\d+(?:\.\d*)?(?:e[-+]?\d+)?")


def values(name):
    return dict(np.load(FILES / "values" / f"{name}.npz"))


def assert_close(found, expected, tolerance=2e-5):
    assert np.shape(found) == np.shape(expected)
    np.testing.assert_allclose(np.asarray(found), expected, rtol=0, atol=tolerance)


def assert_same_body(posed, expected):
    assert posed.vertices.shape[-2] == VERTEX_COUNT
    assert_close(posed.vertices[..., ::STRIDE, :], expected["vertices"])
    assert_close(posed.joints, expected["joints"])
    assert_close(posed.joint_rotations, expected["turns"])


def assert_same_table(found, expected, tolerance):
    assert NUMBER.sub("0", found) == NUMBER.sub("0", expected)
    assert_close(*(np.array(NUMBER.findall(text), float) for text in (found, expected)), tolerance)


def assert_same_markers(found, expected):
    """Those of the pelvis and the legs have since moved from the skin to where OpenSim's model has them."""
    moved = ("ASI", "PSI", "LFC", "MFC", "LMAL", "MMAL", "CAL", "TOE", "MT5")
    found, expected = found.splitlines(), expected.splitlines()
    assert found[:6] == expected[:6]
    tolerances = [0.05 if name[1:] in moved else 1e-4 for name in expected[3].split()[2:]]
    differences = np.abs(np.loadtxt(found[6:]) - np.loadtxt(expected[6:]))
    assert (differences <= [0, 1e-6, *np.repeat(tolerances, 3)]).all()


def assert_same_angles(found, expected):
    """New columns follow the old. The limbs' angles have since been taken between bones, and not from the zero pose."""
    found, expected = (np.genfromtxt(text.splitlines(), delimiter=",", names=True) for text in (found, expected))
    assert found.dtype.names[: len(expected.dtype.names)] == expected.dtype.names
    for name in expected.dtype.names:
        if not name.startswith(("left", "right")):
            assert_close(found[name], expected[name], 0.02)
        elif any(joint in name for joint in ("hip", "knee", "ankle", "elbow")):
            assert_close(found[name], expected[name], 10)


@pytest.fixture
def copy_of(tmp_path):
    """Commands may write beside what they read."""
    return lambda name: shutil.copytree(FILES / name, tmp_path / name)


@pytest.fixture(scope="module")
def model():
    return Soma.load()


def test_parameters_built_by_hand_give_the_same_body(model):
    inputs = {name: torch.tensor(array) for name, array in values("model_inputs").items()}
    identity, rotations, translation, expression = inputs.values()
    assert_same_body(model(Parameters(**inputs)), values("model_whole"))
    assert_same_body(model(Parameters(identity, rotations, translation, expression)), values("model_whole"))
    assert_same_body(model(Parameters(identity[0], rotations, translation)), values("model_no_expression"))
    assert_same_body(model(Parameters(identity[0, :40], rotations[0], translation[0])), values("model_body_identity"))


def test_the_model_on_some_vertices_gives_those_vertices():
    person = Parameters(*map(torch.tensor, values("model_inputs").values()))
    posed = Soma.load(np.arange(0, VERTEX_COUNT, STRIDE))(person)
    assert_close(posed.vertices, values("model_whole")["vertices"])


@pytest.mark.parametrize(("side", "components"), [("left", 45), ("right", 15)])
def test_a_hands_codes_give_the_same_hand(side, components):
    hand, expected = HandModel(side, components=components), values(f"hand_{side}")
    vertices, joints = hand(torch.tensor(expected["shape"]), torch.tensor(expected["pose"]))
    assert_close(vertices[::STRIDE], expected["vertices"])
    assert_close(joints, expected["joints"])
    assert np.array_equal(hand.triangles[::STRIDE], expected["triangles"])


@RESULTS
def test_a_motion_files_arrays_give_the_same_body(model, name):
    person = Parameters.from_arrays(np.load(FILES / "results" / name / "person_0" / "motion.npz"))
    assert_same_body(model(person), values(f"result_{name}"))
    rebuilt = Parameters(person.identity, person.rotations, person.translation, person.expression)
    assert_same_body(model(rebuilt), values(f"result_{name}"))


@RESULTS
def test_a_loaded_result_gives_the_same_body(model, copy_of, name):
    motion, expected = api.load(copy_of(f"results/{name}")).people[0].motion, values(f"result_{name}")
    assert_same_body(model(motion.parameters), expected)
    for frame, vertices in enumerate(expected["mesh_vertices"]):
        mesh = api.mesh(motion, frame)
        assert_close(mesh.vertices[::STRIDE], vertices)
        assert_close(mesh.joints, expected["joints"][frame])
        assert np.array_equal(mesh.triangles[::STRIDE], expected["triangles"])


@RESULTS
def test_a_loaded_result_has_what_its_files_hold(copy_of, name):
    folder, expected = copy_of(f"results/{name}"), values(f"result_{name}")
    result, summary = api.load(folder), json.loads((folder / "summary.json").read_text())
    for key in ("part", "scale", "clocks", "left_out", "warnings"):
        assert getattr(result, key) == summary[key]
    assert_close(result.frame_times, summary["frame_times"])

    [person], [stored] = result.people, summary["people"]
    assert person.sighted == stored["sighted"] and person.motion.present.all()
    assert_close(person.errors_px, np.array(stored["errors_px"], float).T)
    for key in ("timestamps", "keypoints", "confidence"):
        assert_close(getattr(person.motion, key), np.load(folder / "person_0" / "motion.npz")[key])

    tables = [table for table in tomllib.loads((folder / "cameras.toml").read_text()).values() if "matrix" in table]
    for camera, table in zip(result.cameras, tables, strict=True):
        assert (camera.name, camera.fisheye) == (table["name"], table["fisheye"])
        for key in ("size", "matrix", "distortions", "translation", "time_offset"):
            assert_close(getattr(camera, key), table[key])
    assert_close([camera.position for camera in result.cameras], expected["positions"])
    pixels = [camera.at(0).project(person.motion.keypoints[0]) for camera in result.cameras]
    assert_close(pixels, expected["pixels"], 1e-3)


@RESULTS
def test_a_result_exports_the_same_files(copy_of, name):
    folder, expected = copy_of(f"results/{name}"), values(f"result_{name}")
    files = ("motion.bvh", "motion.trc", "face.csv", "angles.csv")
    before = {file: path.read_text() for file in files if (path := folder / "person_0" / file).exists()}
    for file in before:
        (folder / "person_0" / file).write_text("")  # The folder's list must still allow these to be replaced.
    api.export(folder)
    api.export(folder, "meshes", "angles", "openpose")

    after = {file: (folder / "person_0" / file).read_text() for file in before}
    assert_same_table(after["motion.bvh"], before["motion.bvh"], 0.01)
    # A short take's last row is repeated, to show Unreal the timecodes' rate.
    face_lines = after["face.csv"].splitlines(keepends=True)[: before["face.csv"].count("\n")]
    assert_same_table("".join(face_lines), before["face.csv"], 1e-3)
    assert_same_markers(after["motion.trc"], before["motion.trc"])
    assert_same_angles(after["angles.csv"], before["angles.csv"])
    [skin] = trimesh.load(folder / "person_0" / "motion.glb", process=False).geometry.values()
    assert_close(skin.vertices[::STRIDE], expected["glb_vertices"])
    if name == "body":
        mesh = trimesh.load(folder / "person_0" / "meshes" / "000002.ply", process=False)
        assert_close(mesh.vertices[::STRIDE], expected["mesh_vertices"][2])
        assert len(list((folder / "openpose" / "cam01_json").iterdir())) == 3
    assert (folder / "report.html").is_file() and (folder / "person_0" / "motion.c3d").is_file()
    assert_same_body(Soma.load()(api.load(folder).people[0].motion.parameters), expected)


@pytest.mark.parametrize("index", range(3))
def test_a_samples_labels_give_the_same_body(model, index):
    dataset, expected = Dataset(FILES / "dataset"), values(f"sample_{index}")
    metadata = json.loads((FILES / "dataset" / f"metadata_{index:07d}_000.json").read_text())
    assert_same_body(model(Parameters.from_arrays(metadata)), expected)

    sample = dataset.read(index)
    assert dataset.indices() == [0, 1, 2] and sample.segments.shape == dataset.extra("depth", index).shape == (64, 64)
    assert_same_body(model(sample.subject.parameters), expected)
    assert_close(sample.subject.points_px[::STRIDE], expected["points_px"])
    assert_close(sample.camera.project(expected["joints"]), metadata["joints"]["2D"], 0.01)
    assert_close(sample.image.mean((0, 1)), expected["colour"], 0.5)


@pytest.mark.parametrize("name", ["body", "face"])
def test_a_network_gives_the_same_outputs(name):
    found = LandmarkNetwork.load(FILES / "networks" / f"{name}.safetensors")(torch.tensor(values("crop")["crop"]))
    for output, expected in values(f"network_{name}").items():
        assert_close(getattr(found, output), expected, 1e-3)


@pytest.mark.parametrize(
    ("name", "part", "kind"),
    [
        ("body_prior", "body", "flow"),
        ("body_vae", "body", "vae"),
        ("body_gmm", "body", "gmm"),
        ("hand_prior", "hand", "flow"),
    ],
)
def test_a_pose_prior_gives_the_same_energy(name, part, kind):
    expected = values("priors")
    energy = Weights(FILES / "priors").pose_prior(part, kind).energy(torch.tensor(expected[f"{part}_poses"]))
    assert energy.numpy() == pytest.approx(expected[name], rel=1e-3)


def test_the_hand_space_and_the_shape_prior_give_the_same_energy():
    weights, expected = Weights(FILES / "priors"), values("priors")
    energy = weights.hand_space().first(6).energy(torch.tensor(expected["hand_poses"]))
    assert energy.numpy() == pytest.approx(expected["hand_space"], rel=1e-4)
    people = Dataset(FILES / "dataset").subjects(range(3))
    densities = [float(weights.shape_prior().log_prob(person.parameters.identity[:113])) for person in people]
    assert densities == pytest.approx(expected["shape_prior"], rel=1e-4)


def test_fit_works_with_the_priors_and_the_cameras_and_replaces_the_result(copy_of, tmp_path):
    folder = copy_of("results/body")
    before = api.load(folder).people[0].motion.keypoints[0]
    for view in open_views(DEMO / "videos"):
        (tmp_path / "take" / view.name).mkdir(parents=True)
        write_image(tmp_path / "take" / view.name / "0.png", list(view.frames())[FIRST_FRAME].image)
    calibration = FILES / "results" / "body" / "cameras.toml"
    api.fit(tmp_path / "take", folder, calibration=calibration, weights=FILES / "priors")
    [after] = api.load(folder).people[0].motion.keypoints
    assert np.linalg.norm(after - before, axis=1)[5:17].mean() < 0.08


@pytest.mark.extras
def test_the_network_scores_the_same_on_the_dataset(copy_of):
    done = succeed("train.evaluate", FILES / "networks" / "body.safetensors", copy_of("dataset"))
    expected = (FILES / "values" / "evaluate.md").read_text()
    [found_row], [expected_row] = (re.findall(r"\| Everyone .*", table) for table in (done.stdout, expected))
    assert_same_table(found_row, expected_row, 0.05)


@pytest.mark.extras
def test_training_continues_from_the_network_on_the_dataset(copy_of, tmp_path):
    start = FILES / "networks" / "body.safetensors"
    design = ["network.image_size=56", "network.width=16", "network.depth=1", "network.layers=[1]"]
    schedule = [
        "schedule.rounds=1",
        "schedule.steps_per_round=1",
        "schedule.batch_size=2",
        "schedule.learning_rate=1e-7",
    ]
    data = [f"data.root={copy_of('dataset')}", "data.workers=0"]
    succeed("train", "experiment=body", f"start={start}", f"out={tmp_path / 'out'}", *data, *design, *schedule)
    found = LandmarkNetwork.load(tmp_path / "out" / "body.safetensors")(torch.tensor(values("crop")["crop"]))
    assert_close(found.pose_6d, values("network_body")["pose_6d"], 0.01)
