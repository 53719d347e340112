"""Small rigged characters, a walk to put on them, and a glTF player that shares no code with the exports."""

import base64
import json
import os
import struct
import subprocess
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import torch
from scipy.spatial.transform import Rotation

from fit.export.character import read_character, write_character
from soma.body.kinematics import forward_kinematics, local_rotations
from soma.body.skeleton import FINGERS, JOINT, PARENTS, SIDES
from soma.formats.motion import Motion
from soma.geometry.rotations import shortest_turn
from soma.model import Parameters, Soma, mean_identity

LIMBS = [
    (f"{side}_{start}", f"{side}_{end}")
    for side in SIDES
    for start, end in (("hip", "knee"), ("knee", "ankle"), ("shoulder", "elbow"), ("elbow", "wrist"))
]
PHALANGES = [(f"{side}_{finger}{n}", f"{side}_{finger}{n + 1}") for side in SIDES for finger in FINGERS for n in (1, 2)]
Z_UP_TO_Y_UP = np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])
_VALIDATE = """
const bytes = new Uint8Array(require("fs").readFileSync(process.argv[1]));
require("gltf-validator").validateBytes(bytes).then((report) => console.log(JSON.stringify(report.issues.messages)));
"""

# The pelvis, a spine bone, the neck and the head; then a side's collar, arm, leg, toes and eye; then a finger's joint.
_SIDED = ("collar", "shoulder", "elbow", "wrist", "hip", "knee", "ankle", "foot", "eye")
_SCHEMES = {
    "mixamo": (
        "mixamorig:Hips mixamorig:Spine{n} mixamorig:Neck mixamorig:Head",
        ["mixamorig:{Side}" + name for name in "Shoulder Arm ForeArm Hand UpLeg Leg Foot ToeBase Eye".split()],  # noqa: SIM905
        "mixamorig:{Side}Hand{Finger}{n}",
    ),
    "unreal": (
        "pelvis spine_0{n} neck_01 head",
        [name + "_{s}" for name in "clavicle upperarm lowerarm hand thigh calf foot ball eye".split()],  # noqa: SIM905
        "{finger}_0{n}_{s}",
    ),
    "vrm": (
        "hips spine{n} neck head",
        ["{side}" + name for name in "Shoulder UpperArm LowerArm Hand UpperLeg LowerLeg Foot Toes Eye".split()],  # noqa: SIM905
        "{side}{VrmFinger}",
    ),
}


def issues(path):
    """The errors and the warnings of the Khronos validator."""
    folders = [str(Path(sys.prefix, "node_modules")), os.environ.get("NODE_PATH", "")]
    environment = os.environ | {"NODE_PATH": os.pathsep.join(folders)}
    done = subprocess.run(["node", "-e", _VALIDATE, path], capture_output=True, check=True, env=environment)
    return [issue for issue in json.loads(done.stdout) if issue["severity"] < 2]


def degrees_between(a, b):
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), (a * b).sum(-1)))


def bone_name(scheme, joint):
    middle, sided, finger_name = _SCHEMES[scheme]
    side, _, name = joint.partition("_")
    if side not in SIDES:
        stem = joint.rstrip("0123456789")
        return middle.split()[("pelvis", "spine", "neck", "head").index(stem)].format(n=joint.removeprefix(stem))
    sides = {"side": side, "Side": side.title(), "s": side[0]}
    if name in _SIDED:
        return sided[_SIDED.index(name)].format(**sides)
    finger, n = name[:-1], int(name[-1])
    segments = ("Metacarpal", "Proximal", "Distal") if finger == "thumb" else ("Proximal", "Intermediate", "Distal")
    vrm_finger = finger.replace("pinky", "little").title() + segments[n - 1]
    return finger_name.format(finger=finger, Finger=finger.title(), VrmFinger=vrm_finger, n=n, **sides)


@dataclass(frozen=True)
class Build:
    """A character's proportions and rest pose, in metres and degrees."""

    thigh: float = 0.44
    shin: float = 0.42
    hip_width: float = 0.18
    ankle_height: float = 0.08
    foot: float = 0.14
    arm_droop: float = 0
    leg_spread: float = 0
    spine_bones: int = 3


def _skeleton(build):
    """For each joint its parent and its position, for a character that faces +Z."""
    spread = Rotation.from_euler("z", build.leg_spread, degrees=True).apply
    droop = Rotation.from_euler("z", -build.arm_droop, degrees=True).apply
    height = build.ankle_height - spread([0, -build.thigh - build.shin, 0])[1] + 0.06
    offsets = {"pelvis": (None, [0, height, 0])}
    chest = "pelvis"
    for number in range(1, build.spine_bones + 1):
        offsets[f"spine{number}"] = (chest, [0, 0.3 / build.spine_bones, 0])
        chest = f"spine{number}"
    offsets |= {"neck": (chest, [0, 0.2, 0]), "head": ("neck", [0, 0.1, 0])}
    left = {
        "hip": ("pelvis", [build.hip_width / 2, -0.06, 0]),
        "knee": ("hip", spread([0, -build.thigh, 0])),
        "ankle": ("knee", spread([0, -build.shin, 0])),
        "foot": ("ankle", [0, -0.7 * build.ankle_height, build.foot]),
        "collar": (chest, [0.04, 0.14, 0]),
        "shoulder": ("collar", [0.13, 0, 0]),
        "elbow": ("shoulder", droop([0.28, 0, 0])),
        "wrist": ("elbow", droop([0.26, 0, 0.002 * build.arm_droop])),
        "eye": ("head", [0.03, 0.07, 0.08]),
    }
    for finger, across in {"thumb": 0.03, "index": 0.025, "middle": 0, "ring": -0.02, "pinky": -0.04}.items():
        along = droop([0.02, -0.01, 0.02] if finger == "thumb" else [0.03, 0, 0])
        left[f"{finger}1"] = ("wrist", droop([0.03 if finger == "thumb" else 0.09, 0, across]))
        left |= {f"{finger}2": (f"{finger}1", along), f"{finger}3": (f"{finger}2", along)}
    for side, mirror in zip(SIDES, ([1, 1, 1], [-1, 1, 1]), strict=True):
        for name, (parent, offset) in left.items():
            offsets[f"{side}_{name}"] = (f"{side}_{parent}" if parent in left else parent, np.multiply(offset, mirror))
    joints = {}
    for name, (parent, offset) in offsets.items():
        joints[name] = (parent, np.add(offset, joints[parent][1] if parent else 0))
    return joints


class Rig:
    """A skinned triangle on a skeleton whose bones have random axes, under a root in centimetres with Z up.

    `nodes` gives the node for each of our joints. `content` is the JSON, which a test may change before `save`.
    """

    def __init__(self, scheme="mixamo", build=None, seed=0, facing_back=False, shapes=()):
        joints = _skeleton(build or Build())
        self.nodes = {name: index for index, name in enumerate(joints)}
        self._blob = b""
        self.content = {"asset": {"version": "2.0"}, "accessors": [], "bufferViews": []}
        T_scene_root = np.diag([0.01, 0.01, 0.01, 1])
        T_scene_root[:3, :3] @= Z_UP_TO_Y_UP
        self.T_scene_bone = np.tile(np.eye(4), (len(joints), 1, 1))
        self.T_scene_bone[:, :3, :3] = 0.01 * Rotation.random(len(joints), seed).as_matrix()
        self.T_scene_bone[:, :3, 3] = [position for _, position in joints.values()]
        if facing_back:
            self.T_scene_bone[:, [0, 2], 3] *= -1

        nodes = []
        for index, (name, (parent, _)) in enumerate(joints.items()):
            T_scene_parent = self.T_scene_bone[self.nodes[parent]] if parent else T_scene_root
            local = np.linalg.solve(T_scene_parent, self.T_scene_bone[index])
            quaternion = Rotation.from_matrix(local[:3, :3]).as_quat().tolist()
            nodes.append(
                {"name": bone_name(scheme, name), "translation": local[:3, 3].tolist(), "rotation": quaternion}
            )
            if parent:
                nodes[self.nodes[parent]].setdefault("children", []).append(index)
        self.mesh_node = len(nodes) + 1
        nodes += [{"name": "Armature", "children": [0], "matrix": T_scene_root.T.ravel().tolist()}]
        nodes += [{"name": "Head", "mesh": 0, "skin": 0}]

        triangle = np.eye(3, dtype="<f4")
        attributes = {
            "POSITION": self._store(triangle, "VEC3", min=[0, 0, 0], max=[1, 1, 1]),
            "JOINTS_0": self._store(np.zeros((3, 4), np.uint8), "VEC4"),
            "WEIGHTS_0": self._store(np.tile(np.array([1, 0, 0, 0], "<f4"), (3, 1)), "VEC4"),
        }
        mesh = {"primitives": [{"attributes": attributes}]}
        if shapes:
            mesh["primitives"][0]["targets"] = [{"POSITION": attributes["POSITION"]} for _ in shapes]
            mesh["extras"] = {"targetNames": list(shapes)}
        inverse_binds = self._store(np.linalg.inv(self.T_scene_bone).swapaxes(1, 2).round(5).astype("<f4"), "MAT4")
        skin = {"joints": list(self.nodes.values()), "inverseBindMatrices": inverse_binds}
        scene = {"nodes": [self.mesh_node - 1, self.mesh_node]}
        self.content |= {"nodes": nodes, "meshes": [mesh], "skins": [skin], "scenes": [scene], "scene": 0}

    def _store(self, values, kind, **bounds):
        views, accessors = self.content["bufferViews"], self.content["accessors"]
        views.append({"buffer": 0, "byteOffset": len(self._blob), "byteLength": values.nbytes})
        component = 5121 if values.dtype == np.uint8 else 5126
        accessors.append({"bufferView": len(views) - 1, "componentType": component, "count": len(values), "type": kind})
        accessors[-1] |= bounds
        self._blob += values.tobytes()
        uri = "data:application/octet-stream;base64," + base64.b64encode(self._blob).decode()
        self.content["buffers"] = [{"byteLength": len(self._blob), "uri": uri}]
        return len(accessors) - 1

    def node(self, joint):
        return self.content["nodes"][self.nodes[joint]]

    def make_vrm(self, version, **parts):
        """Its nodes lose their names, so that only the extension says which is which."""
        bones = {bone_name("vrm", joint): node for joint, node in self.nodes.items()}
        for number, name in enumerate(("spine", "chest", "upperChest"), 1):
            bones[name] = bones.pop(f"spine{number}")
        if version == 0:
            old = {"ThumbProximal": "ThumbIntermediate", "ThumbMetacarpal": "ThumbProximal"}
            renamed = {side + new: side + name for side in SIDES for new, name in old.items()}
            name = "VRM"
            human_bones = [{"bone": renamed.get(bone, bone), "node": node} for bone, node in bones.items()]
        else:
            name = "VRMC_vrm"
            human_bones = {bone: {"node": node} for bone, node in bones.items()}
        self.content |= {
            "extensionsUsed": [name],
            "extensions": {name: {"humanoid": {"humanBones": human_bones}} | parts},
        }
        for index, node in enumerate(self.content["nodes"]):
            node["name"] = f"Bone.{index:03d}"
        return self

    def save(self, path):
        """As glTF with embedded data."""
        path.write_text(json.dumps(self.content))
        return path


class Played:
    """A GLB file's first animation. `world` holds each node's matrix in each frame, and `rest` those without it."""

    def __init__(self, path):
        raw = path.read_bytes()
        (length,) = struct.unpack_from("<I", raw, 12)
        self.content = json.loads(raw[20 : 20 + length])
        self.blob = raw[28 + length :]
        animation = self.content["animations"][0]
        self.tracks = {}
        for channel in animation["channels"]:
            sampler = animation["samplers"][channel["sampler"]]
            values = self.floats(sampler["output"]).reshape(len(self.floats(sampler["input"])), -1)
            self.tracks[channel["target"]["node"], channel["target"]["path"]] = values
        self.times = max((self.floats(sampler["input"]) for sampler in animation["samplers"]), key=len)
        self.world = self._matrices(self.tracks, len(self.times))
        self.rest = self._matrices({}, 1)[0]

    def view(self, index):
        view = self.content["bufferViews"][index]
        return self.blob[view.get("byteOffset", 0) :][: view["byteLength"]]

    def floats(self, index):
        return np.frombuffer(self.view(self.content["accessors"][index]["bufferView"]), "<f4").astype(float)

    def _matrices(self, tracks, frames):
        nodes = self.content["nodes"]
        world = np.tile(np.eye(4), (frames, len(nodes), 1, 1))
        for index, node in enumerate(nodes):
            if "matrix" in node:
                world[:, index] = np.reshape(node["matrix"], (4, 4)).T
                continue
            rotation = Rotation.from_quat(tracks.get((index, "rotation"), node.get("rotation", [0, 0, 0, 1])))
            world[:, index, :3, :3] = rotation.as_matrix() * node.get("scale", 1)
            world[:, index, :3, 3] = tracks.get((index, "translation"), node.get("translation", 0))
        waiting = list(self.content["scenes"][0]["nodes"])
        while waiting:
            parent = waiting.pop()
            for child in nodes[parent].get("children", []):
                world[:, child] = world[:, parent] @ world[:, child]
                waiting.append(child)
        return world

    def positions(self, node):
        return self.world[:, node, :3, 3]

    def carried(self, node, vector_at_rest):
        """A direction, or with a fourth 1 a point, that is fixed to the node."""
        padded = np.append(vector_at_rest, 0)[:4]
        return (self.world[:, node] @ np.linalg.solve(self.rest[node], padded))[:, :3]


def retargeted(folder, rig, motion, part="body", bone_map=None):
    """Writes `hero.gltf` and, with the motion on it, `character.glb`."""
    write_character(folder, motion, part, read_character(rig.save(folder / "hero.gltf"), bone_map))
    return Played(folder / "character.glb")


@cache
def small_model():
    return Soma.load(np.arange(1))


def skeleton_y_up(motion):
    """Our joints' positions and global rotations, in the world of a glTF file."""
    person = motion.parameters
    joints, rotations = forward_kinematics(small_model().rest_joints(person.identity), person.rotations)
    return (joints + person.translation[:, None]).numpy() @ Z_UP_TO_Y_UP.T, Z_UP_TO_Y_UP @ rotations.numpy()


def worst_degrees(played, nodes, motion, bones):
    """The largest angle between one of these bones of a character and ours."""
    ours, _ = skeleton_y_up(motion)
    return max(
        degrees_between(
            played.positions(nodes[end]) - played.positions(nodes[start]), ours[:, JOINT[end]] - ours[:, JOINT[start]]
        )[motion.present].max()
        for start, end in bones
    )


def motion_of(rotations, translation, expression=None, rate=30):
    frames = len(rotations)
    expression = torch.zeros(frames, 64) if expression is None else expression
    person = Parameters(mean_identity(), rotations, translation, expression)
    return Motion(np.arange(frames) / rate, person, np.zeros((frames, 133, 3)), np.ones((frames, 133)))


def random_motion(seed, frames=4):
    """Every joint jumps about, with each expression."""
    rng = np.random.default_rng(seed)
    rotations = Rotation.from_rotvec(rng.normal(0, 0.5, (frames * 54, 3))).as_matrix().reshape(frames, 54, 3, 3)
    arrays = (rotations, rng.normal(0, 1, (frames, 3)), rng.uniform(0, 1, (frames, 64)))
    return motion_of(*(torch.from_numpy(values).float() for values in arrays))


@cache
def walk():
    """Four seconds with flat feet and a swaying pelvis. Also says in which frames each foot is planted, exactly."""
    seconds = torch.arange(120) / 30
    joints = small_model().rest_joints(mean_identity())
    ankle_height = float(joints[JOINT["left_ankle"], 1] - Soma.load().rest_vertices(mean_identity())[:, 1].min())
    sway = torch.sin(2 * torch.pi * seconds)
    pelvis = torch.stack([0.02 * sway, torch.full_like(sway, 0.89), 0.8 * seconds], 1)
    angles = torch.stack([0.15 * torch.cos(2 * torch.pi * seconds), 0.06 * sway], 1)
    R_world_pelvis = torch.from_numpy(Rotation.from_euler("yz", angles.numpy()).as_matrix()).float()
    turned = R_world_pelvis[:, None].repeat(1, 54, 1, 1)
    planted = {}
    for side, delay in zip(SIDES, (0, 0.5), strict=True):
        hip, knee, ankle, toes = (JOINT[f"{side}_{name}"] for name in ("hip", "knee", "ankle", "foot"))
        cycles = seconds + delay
        swing = ((cycles % 1 - 0.6) / 0.4).clamp(min=0)
        planted[side] = (swing == 0).numpy()
        ahead = 0.8 * (cycles.floor() - delay + (1 - torch.cos(torch.pi * swing)) / 2) + 0.24
        lifted = ankle_height + 0.1 * torch.sin(torch.pi * swing)
        reach = torch.stack([joints[hip, 0].expand(120), lifted, ahead], 1) - pelvis - R_world_pelvis @ joints[hip]
        thigh, shin = joints[knee] - joints[PARENTS[knee]], joints[ankle] - joints[knee]
        distance = reach.norm(dim=1, keepdim=True)
        along = (distance**2 + thigh @ thigh - shin @ shin) / (2 * distance)
        forward = torch.linalg.cross(reach, torch.tensor([[1.0, 0, 0]]))
        to_knee = along * reach / distance + (thigh @ thigh - along**2).sqrt() * torch.nn.functional.normalize(forward)
        turned[:, hip] = shortest_turn(thigh, to_knee)
        turned[:, knee] = shortest_turn(shin, reach - to_knee)
        turned[:, [ankle, toes]] = torch.eye(3)
    to_z_up = torch.from_numpy(Z_UP_TO_Y_UP.T).float()
    return motion_of(local_rotations(to_z_up @ turned), pelvis @ to_z_up.T), planted
