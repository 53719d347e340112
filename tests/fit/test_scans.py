import numpy as np
import pytest
import torch
import trimesh
from exact import MOTION
from hypothesis import given, settings
from hypothesis import strategies as st

from fit import api, cli
from fit.data.scan import Scan
from fit.inputs.scans import studio
from fit.inputs.scans.files import read_scans
from fit.motion.registration import coupled
from fit.solver.closest import closest_on_mesh
from soma.landmarks.topology import normals_of, part_mesh
from soma.model import Soma, model_arrays

SKIN, TRIANGLES, _ = part_mesh("body", skin_only=True)


def gap_mm(path, vertices, triangles):
    """From some true vertices to a mesh file's surface."""
    found = np.array(trimesh.load_mesh(path, process=False).vertices)
    return 1000 * closest_on_mesh(found, triangles, vertices, vertices).distances.mean()


def test_a_noisy_hand_with_a_hole_in_millimetres_registers_within_one(tmp_path):
    true, rng = Soma.load(SKIN)(MOTION.parameters.frame(0)).vertices.numpy(), np.random.default_rng(0)
    kept = TRIANGLES[(model_arrays()["template"][SKIN, 0] < -0.58)[TRIANGLES].all(1)]
    kept = kept[np.linalg.norm(true[kept[:, 0]] - true[kept[500, 0]], axis=1) > 0.012]
    trimesh.Trimesh(rng.normal(1000 * true, 0.3), kept).export(tmp_path / "hand.obj")
    result = api.fit(tmp_path / "hand.obj", tmp_path / "out", part="hand")
    vertices, triangles, _ = part_mesh("right_hand", skin_only=True)
    hand = Soma.load(vertices)(MOTION.parameters.frame(0)).vertices.numpy()
    assert result.part == "right_hand" and len(result.warnings) == 1 and "units of 0.001 m" in result.warnings[0]
    assert gap_mm(tmp_path / "out" / "person_0" / "registered" / "000000.ply", hand, triangles) < 1


def test_a_sequence_of_body_scans_gives_the_joints(tmp_path):
    truth = MOTION.parameters.frame(slice(2))
    for frame, vertices in enumerate(Soma.load(SKIN)(truth).vertices.numpy()):
        trimesh.Trimesh(vertices, TRIANGLES).export(tmp_path / f"scan{frame}.ply")
    result = api.fit(tmp_path, tmp_path / "out", frame_rate=1 / MOTION.timestamps[1])
    errors = np.linalg.norm(result.people[0].motion.keypoints - MOTION.keypoints[:2], axis=-1)
    print(errors[:, :23].mean())
    assert errors[:, :23].mean() < 0.008 and not result.warnings


def test_coupling_follows_a_bump_that_the_model_lacks_and_ignores_strays():
    vertices, triangles, _ = part_mesh("left_hand", skin_only=True)
    model = model_arrays()["template"][vertices]
    normals, near = normals_of(model, triangles), np.linalg.norm(model - model[model[:, 1].argmax()], axis=1)
    true = model + 0.003 * np.exp(-((near[:, None] / 0.015) ** 2)) * normals
    scan = Scan(np.concatenate([true, true[::20] + 0.03 * normals[::20]]), np.concatenate([normals, normals[::20]]))
    errors = np.linalg.norm(coupled(model, triangles, scan, 0.0008) - true, axis=1)
    assert errors[near < 0.01].mean() < 0.0012 and errors.mean() < 0.0003


@given(st.integers(0, 2**31), st.floats(0.001, 0.2))
def test_the_closest_place_on_a_sphere_is_along_its_radius(seed, height):
    sphere, directions = (
        trimesh.creation.icosphere(3),
        torch.nn.functional.normalize(torch.tensor(np.random.default_rng(seed).normal(size=(20, 3)))).numpy(),
    )
    match = closest_on_mesh(np.array(sphere.vertices), np.array(sphere.faces), (1 + height) * directions, -directions)
    assert match.distances == pytest.approx(height, abs=0.01) and match.agrees.all()
    assert (match.weights[..., None] * sphere.vertices[match.corners]).sum(1) == pytest.approx(directions, abs=0.03)


@settings(max_examples=15)
@given(st.sampled_from(["ply", "obj"]), st.floats(0, 1), st.binary(max_size=6))
def test_a_damaged_scan_is_read_or_named(tmp_path_factory, kind, place, junk):
    trimesh.creation.box().export(path := tmp_path_factory.getbasetemp() / f"damaged.{kind}")
    raw = path.read_bytes()
    path.write_bytes(raw[: int(place * len(raw))] + junk)
    try:
        assert np.isfinite(read_scans([path], "body")[0][0].normals).all()
    except api.InputError as error:
        assert str(error).startswith(str(path))


def test_a_scan_of_something_else_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(studio, "_CAMERAS", 1)
    trimesh.creation.box().export(tmp_path / "box.ply")
    with pytest.raises(SystemExit, match=r"^error: .*box\.ply: no body was found"):
        cli.main([str(tmp_path / "box.ply"), "-o", str(tmp_path / "out")])
