"""Reading a user's character and bone map: what is found, what is kept, and what is refused."""

import base64
import json

import pytest
from characters import LIMBS, Played, Rig, issues, random_motion, retargeted, worst_degrees
from hypothesis import given, settings
from hypothesis import strategies as st

from fit.export.character import read_character, write_character
from fit.export.character.bone_names import side_and_stem
from soma.errors import InputError

PIXEL = base64.b64decode(
    "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mP8z8BQDwAEhQGAhKmMIQAAAABJRU5ErkJggg=="
)


def refusal(path, bone_map=None):
    with pytest.raises(InputError) as raised:
        read_character(path, bone_map)
    assert str(raised.value).startswith((f"{path}: ", f"{bone_map}: "))
    return str(raised.value)


def write_map(folder, entries):
    (folder / "bones.json").write_text(json.dumps(entries))
    return folder / "bones.json"


@pytest.mark.parametrize(
    "name",
    ["upperarm_l", "rig:LeftUpperArm_07", "DEF-upper_arm.L", "J_Bip_L_UpperArm", "leftupperarm", "Bip01 L UpperArm"],
)
def test_a_bones_name_is_read_through_its_prefixes_and_numbers(name):
    assert side_and_stem(name) == ("left", "upperarm")


def test_unreals_helper_bones_are_not_taken_for_limbs_or_fingers(tmp_path):
    rig = Rig("unreal")
    nodes = rig.content["nodes"]
    helpers = {"ik_hand_l": "pelvis", "upperarm_twist_01_l": "left_shoulder", "index_metacarpal_l": "left_wrist"}
    for name, parent in helpers.items():
        rig.node(parent)["children"].insert(0, len(nodes))
        rig.content["skins"][0]["joints"].append(len(nodes))
        nodes.append({"name": name})
    del rig.content["skins"][0]["inverseBindMatrices"]
    rig.node("left_wrist")["children"].remove(rig.nodes["left_index1"])
    nodes[-1]["children"] = [rig.nodes["left_index1"]]
    skeleton = read_character(rig.save(tmp_path / "hero.gltf")).skeleton
    by_hierarchy = ("spine1", "spine2", "spine3", "neck")
    assert skeleton.spine + skeleton.neck == [rig.nodes[joint] for joint in by_hierarchy]
    assert skeleton.bones == {joint: node for joint, node in rig.nodes.items() if joint not in by_hierarchy}


def test_missing_bones_are_listed_and_a_map_supplies_them(tmp_path):
    rig, motion = Rig(), random_motion(0)
    rig.node("left_elbow")["name"] = "前腕"
    rig.node("right_knee")["name"] = "Bone.017"
    message = refusal(rig.save(tmp_path / "hero.gltf"))
    assert "missing: leftLowerArm, rightLowerLeg." in message
    assert "--bone-map" in message and "'前腕'" in message and "'Bone.017'" in message

    bone_map = write_map(
        tmp_path, {"leftLowerArm": "前腕", "Right Lower Leg": rig.nodes["right_knee"], "leftEye": None}
    )
    played = retargeted(tmp_path, rig, motion, bone_map=bone_map)
    assert worst_degrees(played, rig.nodes, motion, LIMBS) < 3
    assert (rig.nodes["right_eye"], "rotation") in played.tracks
    assert (rig.nodes["left_eye"], "rotation") not in played.tracks


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        (["head"], "a bone map is a JSON object"),
        ({"leftUperArm": "x"}, "did you mean 'leftUpperArm'"),
        ({"mixamorig:Head": "head"}, "the bone comes first"),
        ({"head": "mixamorig:Haed"}, "did you mean 'mixamorig:Head'"),
        ({"head": 999}, "the name or the number of a node"),
        ({"leftHand": "mixamorig:RightHand", "rightHand": "mixamorig:LeftHand"}, "does not hang from its leftLowerArm"),
        ({"leftHand": "mixamorig:Head", "head": "mixamorig:Head"}, "is also its head"),
    ],
)
def test_a_wrong_map_is_refused_with_its_cause(tmp_path, entries, cause):
    assert cause in refusal(Rig().save(tmp_path / "hero.gltf"), write_map(tmp_path, entries))


def test_an_index_with_a_decimal_point_and_a_name_with_a_separate_accent_are_read(tmp_path):
    rig = Rig()
    rig.node("head")["name"] = "te\u0302te"
    rig.content = json.loads(json.dumps(rig.content), parse_int=float)
    character = read_character(rig.save(tmp_path / "hero.gltf"), write_map(tmp_path, {"head": "t\u00eate"}))
    assert character.skeleton.bones["head"] == rig.nodes["head"]


def test_a_map_that_is_absent_or_not_json_is_refused(tmp_path):
    character = Rig().save(tmp_path / "hero.gltf")
    assert "no such file" in refusal(character, tmp_path / "bones.json")
    (tmp_path / "bones.json").write_text("head = Bone")
    assert "not valid JSON" in refusal(character, tmp_path / "bones.json")


def test_a_rig_with_its_sides_swapped_or_a_stretched_bone_is_refused(tmp_path):
    swapped = Rig()
    for node in swapped.content["nodes"]:
        name = node["name"]
        node["name"] = name.replace("Left", "Right") if "Left" in name else name.replace("Right", "Left")
    assert "left and right are swapped" in refusal(swapped.save(tmp_path / "hero.gltf"))
    stretched = Rig()
    stretched.node("left_hip")["scale"] = [1, 1.5, 1]
    assert "'mixamorig:LeftUpLeg' is not scaled alike" in refusal(stretched.save(tmp_path / "hero.gltf"))


def with_files_beside_it(folder):
    rig = Rig()
    buffer = rig.content["buffers"][0]
    (folder / "my hero.bin").write_bytes(base64.b64decode(buffer["uri"].partition(",")[2]))
    buffer["uri"] = "my%20hero.bin"
    (folder / "textures").mkdir()
    (folder / "textures" / "skin.png").write_bytes(PIXEL)
    rig.content["images"] = [{"uri": "textures/skin.png"}]
    return rig


def test_the_copy_is_one_file_with_all_that_the_character_had_but_its_old_animation(tmp_path):
    rig = with_files_beside_it(tmp_path)
    rig.content |= {"extensionsUsed": ["EXT_mine"], "extensions": {"EXT_mine": {"é": [1]}}}
    first = retargeted(tmp_path, rig, random_motion(0))
    assert first.view(first.content["images"][0]["bufferView"]) == PIXEL
    assert all(first.content[key] == rig.content[key] for key in ("nodes", "meshes", "skins", "extensions"))

    again = tmp_path / "textures" / "character.glb"
    write_character(again.parent, random_motion(1, frames=2), "body", read_character(tmp_path / "character.glb"))
    assert len(Played(again).content["animations"]) == 1 and len(Played(again).times) == 2
    assert [issue for issue in issues(again) if issue["severity"] == 0] == []


def test_a_character_reads_no_file_outside_its_folder(tmp_path):
    folder = tmp_path / "hero"
    folder.mkdir()
    rig = with_files_beside_it(folder)
    outside = tmp_path / "private.png"
    outside.write_bytes(PIXEL)
    (folder / "link.png").symlink_to(outside)
    for uri in ("../private.png", "%2E%2E/private.png", str(outside), outside.as_uri(), "link.png"):
        rig.content["images"] = [{"uri": uri}]
        assert "outside its folder" in refusal(rig.save(folder / "hero.gltf"))
    rig.content["images"] = [{"uri": "absent.png"}]
    assert "needs the file 'absent.png' beside it" in refusal(rig.save(folder / "hero.gltf"))


def test_what_is_no_whole_character_is_refused_with_its_cause(tmp_path):
    retargeted(tmp_path, Rig(), random_motion(0))
    whole = (tmp_path / "character.glb").read_bytes()
    path = tmp_path / "bad.glb"
    assert "no such file" in refusal(path) and "is a folder" in refusal(tmp_path)
    causes = {
        b"": "not a readable glTF",
        b"Kaydara FBX Binary  \0": "Blender converts FBX",
        whole[:8]: "cut short",
        whole[:-100]: "cut short",
        b'{"asset": {"version": "2.0"},}': "is not valid JSON",
        b'{"asset": {"version": "1.0"}}': "export it as glTF 2.0",
        b'{"asset": {"version": "2.0"}}': "no skeleton",
        b'{"asset": {"version": "2.0"}, "nodes": [{"children": [0]}]}': "its own ancestor",
    }
    for content, cause in causes.items():
        path.write_bytes(content)
        assert cause in refusal(path)


def _fields(value):
    """Each container in some JSON, with each of its keys."""
    if isinstance(value, dict | list):
        for key in list(value) if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from _fields(value[key])


@settings(max_examples=15)
@given(st.randoms(), st.sampled_from([None, -1, 0, 10**6, 1e30, "", [], {}, [0]]), st.booleans())
def test_a_damaged_character_is_refused_at_once_or_else_can_be_written(tmp_path_factory, random, junk, is_vrm):
    rig = Rig(shapes=["jawOpen"])
    if is_vrm:
        rig.make_vrm(1)
    container, key = random.choice(list(_fields(rig.content)))
    container[key] = junk
    folder = tmp_path_factory.mktemp("damaged")
    try:
        character = read_character(rig.save(folder / "hero.gltf"))
    except InputError:
        return
    write_character(folder, random_motion(0), "body", character)
