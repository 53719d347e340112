import contextlib
import gzip
import json

import cv2
import numpy as np
import pytest
import torch
from generated import write_material, write_proxy
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from soma.body.hand_poses import left_hand_pose, whole_pose
from soma.body.names import ARKIT_NAMES
from soma.errors import InputError
from soma.landmarks.points import point_set
from soma.model import IDENTITY_SIZE, Parameters
from synth.assets.expressions import read_expressions
from synth.assets.library import load_library, worn_on
from synth.assets.makehuman import read_material, read_proxy
from synth.assets.tables import read_table
from synth.body import body


def vertices_near(*points):
    cage = body().template[body().makehuman_order]
    return [int(np.linalg.norm(cage - point, axis=1).argmin()) for point in points]


def test_a_proxy_follows_the_body_with_its_offset(tmp_path):
    anchors = vertices_near(*[(x, y, 0.15) for x in (-0.05, 0.05) for y in (0.2, 0.3)])
    proxy = read_proxy(write_proxy(tmp_path, "bib", anchors, "delete_verts\n3 - 5 9\n"))
    rotations = torch.eye(3).repeat(54, 1, 1)
    rotations[0] = torch.tensor([[0.0, 0, 1], [0, 1, 0], [-1, 0, 0]])  # Facing +X.
    posed = body().pose(Parameters(torch.zeros(IDENTITY_SIZE), rotations, torch.ones(3)))
    offsets = (
        proxy.fit(body().rest(torch.zeros(IDENTITY_SIZE)).in_a_pose, posed)
        - posed.vertices[body().makehuman_order[anchors]]
    )
    assert np.allclose(offsets, [0.01, 0, 0], atol=0.002)
    assert proxy.hidden.tolist() == [3, 4, 5, 9]


@pytest.mark.parametrize(
    ("kind", "low", "high"),
    [("hat", 0.68, 0.75), ("top", 0.05, 0.35), ("bottom", -0.5, 0.0), ("outfit", -0.22, 0.35), ("shoes", -0.92, -0.8)],
)
def test_a_garments_kind_follows_from_where_it_lies(tmp_path, kind, low, high):
    anchors = vertices_near(*[(x, y, 0.1) for x in (-0.05, 0.05) for y in (low, high)])
    assert worn_on(read_proxy(write_proxy(tmp_path, "item", anchors))) == kind


@pytest.mark.parametrize(
    "damage", ["1 2 3\n", "99999\n", "1 1 1 nan 0 0 0 0 0\n", "obj_file gone.obj\n", "basemesh alpha7\n"]
)
def test_a_broken_proxy_is_named(tmp_path, damage):
    with pytest.raises(InputError, match=r"item\.mhclo"):
        read_proxy(write_proxy(tmp_path, "item", [1, 2, 3, 4], damage))


def live_link_face(values, delimiter=","):
    names = ["Timecode", "BlendShapeCount", *(name[0].upper() + name[1:] for name in reversed(ARKIT_NAMES)), "HeadYaw"]
    rows = [["10:00:00:01.500", "61", *map(str, row[::-1]), "0"] for row in values]
    text = "".join(delimiter.join(row) + "\n" for row in (names, *rows))
    return text.replace(".", ",") if delimiter == ";" else text


@given(st.integers(0, 99), st.sampled_from(",;\t"), st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]), st.booleans())
def test_expressions_read_the_same_however_they_are_saved(tmp_path_factory, seed, delimiter, encoding, zipped):
    path, values = tmp_path_factory.getbasetemp() / "take.csv", np.random.default_rng(seed).random((3, 52))
    raw = live_link_face(values, delimiter).encode(encoding)
    path.write_bytes(gzip.compress(raw) if zipped else raw)
    assert np.allclose(read_expressions(path, read_table(path)), values)


def test_a_title_above_a_table_is_passed_over(tmp_path):
    (path := tmp_path / "take.csv").write_text("Take 3; Monday,,,,\n\n" + live_link_face(np.full((2, 52), 0.5)))
    assert read_expressions(path, read_table(path)) == pytest.approx(np.full((2, 52), 0.5))


def test_an_empty_material_is_not_taken_for_a_white_one(tmp_path):
    (path := tmp_path / "skin.mhmat").touch()
    with pytest.raises(InputError, match=r"skin\.mhmat: is empty"):
        read_material(path)


@given(st.integers(0, 1200), st.integers(0, 30), st.sampled_from(["", ",", "\n", '"', "nan", "\0"]))
def test_a_damaged_table_is_refused_or_read_but_never_crashes(tmp_path_factory, start, length, insert):
    path, text = tmp_path_factory.getbasetemp() / "take.csv", live_link_face(np.full((2, 52), 0.5))
    path.write_text(text[:start] + insert + text[start + length :])
    with contextlib.suppress(InputError):
        values = read_expressions(path, read_table(path))
        assert ((values >= 0) & (values <= 1)).all()


def hand_keypoints(values):
    hand = left_hand_pose(torch.tensor(body().joints), torch.tensor(values, dtype=torch.float32))
    pose = whole_pose(torch.eye(3).repeat(22, 1, 1), hand, hand)
    vertices = body().pose(Parameters(torch.zeros(IDENTITY_SIZE), pose, torch.zeros(3))).vertices
    return body().keypoints(vertices, point_set("left_hand").keypoint_names)


def webxr(points):
    ends = ("phalanx-proximal", "phalanx-intermediate", "phalanx-distal", "tip")
    names = ["wrist", *(f"thumb-{joint}" for joint in ("metacarpal", ends[0], *ends[2:]))]
    names += [f"{finger}-finger-{joint}" for finger in ("index", "middle", "ring", "pinky") for joint in ends]
    poses = [{"handedness": "right", "positions": (1000 * points[::-1]).tolist()}]
    return json.dumps({"joints": names[::-1], "poses": poses})


def mediapipe(points):
    header = ",".join(f"{axis}{point}" for point in range(21) for axis in "xyz")
    return f"letter,{header}\nL,{','.join(map(str, points.ravel()))}\n"


@pytest.mark.parametrize(("name", "text"), [("poses.json", webxr), ("frames.csv", mediapipe)])
def test_a_recorded_right_hand_is_fitted_as_a_left_one(tmp_path, name, text):
    pointing = hand_keypoints([0.0] * 3 + [0.8] * 9 + [0.3] * 3 + [1.0] * 5 + [0.5])
    (tmp_path / name).write_text(text(Rotation.from_rotvec([1, 2, 0.5]).apply(pointing * [-1, 1, 1])))
    [[fitted]] = load_library(tmp_path).hands
    assert np.linalg.norm(hand_keypoints(fitted) - pointing, axis=1).mean() < 0.005


def test_downloads_are_read_in_their_own_layouts_and_broken_files_are_named(tmp_path, caplog):
    write_material(tmp_path / "makehuman" / "v1py3" / "data" / "skins" / "old", "old_male")
    write_proxy(tmp_path / "makehuman" / "v1py3" / "data" / "hair" / "tuft", "tuft", [881, 882, 883, 884])
    textures = tmp_path / "polyhaven" / "fabric" / "denim_1k" / "textures"
    textures.mkdir(parents=True)
    for kind in ("diff", "nor_gl", "rough", "arm"):
        cv2.imwrite(str(textures / f"denim_{kind}_1k.jpg"), np.full((16, 16, 3), 90, np.uint8))
    cv2.imwrite(str(tmp_path / "polyhaven" / "meadow_4k.hdr"), np.ones((32, 64, 3), np.float32))
    (tmp_path / "take.csv").write_text(live_link_face(np.zeros((3, 52))))
    broken = ["sky.exr", "sky.hdr", "clip.bvh", "clip.npz", "hat.mhclo", "hands.json", "polyhaven/fabric/silk.png"]
    for name in broken:
        (tmp_path / name).write_bytes(b"\x00broken")
    counts = load_library(tmp_path).counts()
    expected = {"skins": 1, "clothes and hair": 1, "environment maps": 1, "textures": 1, "expressions": 3}
    assert {kind: count for kind, count in counts.items() if count} == expected
    assert [caplog.text.count(f"skipped {tmp_path / name}") for name in broken] == [1] * len(broken)
