"""Our body on the skeleton that engines expect of a humanoid: Mixamo's names, and each bone's Y axis along it."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pygltflib as gltf
import roma
import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import normalize

from fit.export.animation import Animation, pelvis_height
from fit.export.gltf import Armature, write_body
from soma.body.skeleton import FINGERS, JOINT, JOINT_COUNT, JOINT_NAMES, PARENTS, SIDES
from soma.formats.motion import Motion
from soma.geometry.rotations import frame
from soma.model import Soma

_Direction = tuple[float, float, float]
_UP, _DOWN, _FORWARD = (0.0, 1.0, 0.0), (0.0, -1.0, 0.0), (0.0, 0.0, 1.0)


@dataclass(frozen=True)
class _Bone:
    """What a joint of the model is called, and how its axes lie in the zero pose."""

    name: str
    toward: str | _Direction | None  # Its Y axis: to this joint, this way, or else on from its parent.
    z_axis: _Direction  # Roughly. It fixes the bone's roll.
    end: str | None = None  # A further bone at its tip, from which an importer takes its length and direction.


def _bones() -> dict[str, _Bone]:
    bones = {
        "pelvis": _Bone("Hips", "spine1", _FORWARD),
        "spine1": _Bone("Spine", "spine2", _FORWARD),
        "spine2": _Bone("Spine1", "spine3", _FORWARD),
        "spine3": _Bone("Spine2", "neck", _FORWARD),
        "neck": _Bone("Neck", "head", _FORWARD),
        "head": _Bone("Head", _UP, _FORWARD, end="HeadTop_End"),
    }
    for side in SIDES:
        prefix = side.title()
        bones |= {
            f"{side}_hip": _Bone(f"{prefix}UpLeg", f"{side}_knee", _FORWARD),
            f"{side}_knee": _Bone(f"{prefix}Leg", f"{side}_ankle", _FORWARD),
            f"{side}_ankle": _Bone(f"{prefix}Foot", f"{side}_foot", _UP),
            f"{side}_foot": _Bone(f"{prefix}ToeBase", _FORWARD, _UP, end=f"{prefix}Toe_End"),
            f"{side}_collar": _Bone(f"{prefix}Shoulder", f"{side}_shoulder", _DOWN),
            f"{side}_shoulder": _Bone(f"{prefix}Arm", f"{side}_elbow", _DOWN),
            f"{side}_elbow": _Bone(f"{prefix}ForeArm", f"{side}_wrist", _DOWN),
            f"{side}_wrist": _Bone(f"{prefix}Hand", f"{side}_middle1", _DOWN),
            f"{side}_eye": _Bone(f"{prefix}Eye", _FORWARD, _UP),
        }
        for finger in FINGERS:
            stem = f"{prefix}Hand{finger.title()}"
            bones[f"{side}_{finger}1"] = _Bone(f"{stem}1", f"{side}_{finger}2", _DOWN)
            bones[f"{side}_{finger}2"] = _Bone(f"{stem}2", f"{side}_{finger}3", _DOWN)
            bones[f"{side}_{finger}3"] = _Bone(f"{stem}3", None, _DOWN, end=f"{stem}4")
    return {name: bones[name] for name in JOINT_NAMES}


_BONES = _bones()


def _bone_axes(joints: Float[Tensor, "54 3"]) -> Float[Tensor, "54 3 3"]:
    """`R_model_bone` in the zero pose."""
    along = torch.zeros(JOINT_COUNT, 3)
    for joint, bone in enumerate(_BONES.values()):
        if bone.toward is None:
            along[joint] = joints[joint] - joints[PARENTS[joint]]
        elif isinstance(bone.toward, str):
            along[joint] = joints[JOINT[bone.toward]] - joints[joint]
        else:
            along[joint] = torch.tensor(bone.toward)
    y_z_x = frame(normalize(along, dim=1), torch.tensor([bone.z_axis for bone in _BONES.values()]))
    return y_z_x.roll(1, dims=-1)


def _armature(identity: Float[Tensor, " identity"], R_model_bone: Float[Tensor, "54 3 3"]) -> Armature:
    soma = Soma.load()
    joints = soma.rest_joints(identity)
    vertices = soma.rest_vertices(identity)
    owners = soma.skin_weights.argmax(1)

    names = [bone.name for bone in _BONES.values()]
    parents = list(PARENTS)
    positions = list(joints)
    axes = list(R_model_bone)
    for joint, bone in enumerate(_BONES.values()):
        if bone.end is not None:
            along = R_model_bone[joint, :, 1]
            length = ((vertices[owners == joint] - joints[joint]) @ along).max()
            names.append(bone.end)
            parents.append(joint)
            positions.append(joints[joint] + length * along)
            axes.append(R_model_bone[joint])

    T_mesh_bone = torch.eye(4).repeat(len(names), 1, 1)
    T_mesh_bone[:, :3, :3] = torch.stack(axes)
    T_mesh_bone[:, :3, 3] = torch.stack(positions) + torch.tensor([0, pelvis_height(identity), 0])
    T_bone_mesh = roma.Rigid.from_homogeneous(T_mesh_bone).inverse().to_homogeneous()
    nodes = []
    for index, (name, parent) in enumerate(zip(names, parents, strict=True)):
        T_parent_bone = T_mesh_bone[index] if parent < 0 else T_bone_mesh[parent] @ T_mesh_bone[index]
        node = gltf.Node(
            name=name,
            translation=T_parent_bone[:3, 3].tolist(),
            rotation=roma.rotmat_to_unitquat(T_parent_bone[:3, :3]).tolist(),
            children=[child for child, its_parent in enumerate(parents) if its_parent == index],
        )
        nodes.append(node)
    return Armature(nodes, T_bone_mesh.numpy())


def write_humanoid(path: Path, motion: Motion, part: str) -> None:
    identity = motion.parameters.identity
    R_model_bone = _bone_axes(Soma.load(np.arange(1)).rest_joints(identity))
    R_model_parent = torch.cat([torch.eye(3)[None], R_model_bone[list(PARENTS[1:])]])
    animation = Animation.of(motion)
    rotations = R_model_parent.mT @ torch.from_numpy(animation.rotations) @ R_model_bone
    write_body(path, motion, part, _armature(identity, R_model_bone), replace(animation, rotations=rotations.numpy()))
