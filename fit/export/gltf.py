"""Binary glTF: a skinned mesh with a morph target for each expression, and its animation."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pygltflib as gltf
import torch
from jaxtyping import Float

from fit.export.animation import Animation, continuous_quaternions, key_times, pelvis_height
from fit.export.camera_animation import CameraAnimation
from fit.output.surface import Surface
from soma.body.names import EXPRESSION_NAMES
from soma.body.skeleton import JOINT_COUNT, JOINT_NAMES, PARENTS
from soma.formats.motion import Motion
from soma.landmarks.topology import normals_of
from soma.model import Soma

_COMPONENT_TYPES = {"float32": gltf.FLOAT, "uint16": gltf.UNSIGNED_SHORT, "uint8": gltf.UNSIGNED_BYTE}
_ELEMENT_TYPES = {(): gltf.SCALAR, (2,): gltf.VEC2, (3,): gltf.VEC3, (4,): gltf.VEC4, (4, 4): gltf.MAT4}
_SKIN_COLOUR = (205, 205, 205)
_GAMMA = 2.2  # glTF's vertex colours are linear.
_NEAR_METRES = 0.05
_POINTER = "KHR_animation_pointer"


@dataclass(frozen=True)
class Armature:
    """The bones of a file. The first 54 are the model's joints, in its order, and any others carry no skin."""

    nodes: list[gltf.Node]
    T_bone_mesh: Float[np.ndarray, "bones 4 4"]  # At rest, where the mesh stands on Y = 0.


class _Builder:
    """A glTF file and its binary data. Each method that stores an array returns the index of its accessor."""

    def __init__(self) -> None:
        self.file = gltf.GLTF2(asset=gltf.Asset(generator="SOMA Capture"), animations=[gltf.Animation(name="take")])
        self._blob = bytearray()

    def _view(self, values: np.ndarray, target: int | None = None) -> int:
        view = gltf.BufferView(buffer=0, byteOffset=len(self._blob), byteLength=values.nbytes, target=target)
        self.file.bufferViews.append(view)
        padding = bytes(-values.nbytes % 4)
        self._blob += values.tobytes() + padding
        return len(self.file.bufferViews) - 1

    def _accessor(self, values: np.ndarray, **storage: Any) -> int:
        columns = values.reshape(len(values), -1)
        accessor = gltf.Accessor(
            count=len(values),
            componentType=_COMPONENT_TYPES[values.dtype.name],
            type=_ELEMENT_TYPES[values.shape[1:]],
            min=columns.min(0).tolist(),
            max=columns.max(0).tolist(),
            **storage,
        )
        self.file.accessors.append(accessor)
        return len(self.file.accessors) - 1

    def dense(self, values: np.ndarray, target: int | None = None) -> int:
        return self._accessor(values, bufferView=self._view(values, target))

    def sparse(self, values: np.ndarray) -> int:
        """Stores only the rows that are not zero."""
        rows = np.flatnonzero(values.any(1)).astype(np.uint16)
        if len(rows) == 0:
            return self._accessor(values, byteOffset=None)
        stored = gltf.Sparse(
            count=len(rows),
            indices=gltf.AccessorSparseIndices(bufferView=self._view(rows), componentType=gltf.UNSIGNED_SHORT),
            values=gltf.AccessorSparseValues(bufferView=self._view(values[rows])),
        )
        return self._accessor(values, byteOffset=None, sparse=stored)

    def animate(self, times: int, values: np.ndarray, **target: Any) -> None:
        [take] = self.file.animations
        channel = gltf.AnimationChannel(sampler=len(take.samplers), target=gltf.AnimationChannelTarget(**target))
        take.channels.append(channel)
        take.samplers.append(gltf.AnimationSampler(input=times, output=self.dense(values)))

    def write(self, path: Path) -> None:
        self.file.buffers = [gltf.Buffer(byteLength=len(self._blob))]
        self.file.set_binary_blob(bytes(self._blob))
        path.write_bytes(b"".join(self.file.save_to_bytes()))


def _mesh(builder: _Builder, surface: Surface, rest: Float[np.ndarray, "vertices 3"]) -> gltf.Mesh:
    """A vertex on a seam of the texture is stored once for each side."""
    corners = np.column_stack([surface.triangles.ravel(), surface.uvs.reshape(-1, 2)])
    distinct, indices = np.unique(corners, axis=0, return_inverse=True)
    vertices = distinct[:, 0].astype(int)
    u, v = distinct[:, 1:].T
    joints, weights = surface.skin()
    columns = {
        "POSITION": rest[vertices],
        "NORMAL": normals_of(rest, surface.triangles)[vertices],
        "TEXCOORD_0": np.column_stack([u, 1 - v]).astype(np.float32),
        "COLOR_0": ((surface.colours(_SKIN_COLOUR)[vertices] / 255) ** _GAMMA).astype(np.float32),
        "JOINTS_0": joints[vertices],
        "WEIGHTS_0": weights[vertices],
    }
    attributes = {name: builder.dense(values, gltf.ARRAY_BUFFER) for name, values in columns.items()}
    primitive = gltf.Primitive(
        attributes=gltf.Attributes(**attributes),
        indices=builder.dense(indices.ravel().astype(np.uint16), gltf.ELEMENT_ARRAY_BUFFER),
        material=0,
        targets=[{"POSITION": builder.sparse(offsets[vertices])} for offsets in surface.soma.expression_basis.numpy()],
    )
    return gltf.Mesh(name="body", primitives=[primitive], extras={"targetNames": list(EXPRESSION_NAMES)})


def _take(builder: _Builder, animation: Animation, times: int, mesh_node: int) -> None:
    quaternions = continuous_quaternions(torch.from_numpy(animation.rotations))
    for joint in range(JOINT_COUNT):
        builder.animate(times, quaternions[:, joint], node=joint, path="rotation")
    builder.animate(times, animation.translation, node=0, path="translation")
    builder.animate(times, animation.expression.ravel(), node=mesh_node, path="weights")


def _add_camera(builder: _Builder, camera: CameraAnimation, times: int) -> None:
    """A zoom needs an extension. A player without it keeps the first frame's lens."""
    file = builder.file
    node, number = len(file.nodes), len(file.cameras)
    quaternions = continuous_quaternions(torch.from_numpy(camera.R_world_camera))
    first_pose = {"rotation": quaternions[0].tolist(), "translation": camera.positions[0].tolist()}
    lens = gltf.Perspective(aspectRatio=camera.aspect_ratio, yfov=float(camera.vertical_radians[0]), znear=_NEAR_METRES)
    file.cameras.append(gltf.Camera(name=camera.name, type=gltf.PERSPECTIVE, perspective=lens))
    file.nodes.append(gltf.Node(name=camera.name, camera=number, **first_pose))
    file.scenes[0].nodes.append(node)
    builder.animate(times, quaternions, node=node, path="rotation")
    builder.animate(times, camera.positions, node=node, path="translation")
    if np.ptp(camera.vertical_radians):
        file.extensionsUsed = [_POINTER]
        pointer = {_POINTER: {"pointer": f"/cameras/{number}/perspective/yfov"}}
        builder.animate(times, camera.vertical_radians, path="pointer", extensions=pointer)


def write_body(
    path: Path,
    motion: Motion,
    part: str,
    armature: Armature,
    animation: Animation,
    cameras: Sequence[CameraAnimation] = (),
) -> None:
    """The person's mesh on an armature. The animation's rotations are those of that armature's nodes."""
    builder = _Builder()
    file = builder.file
    bone_count = len(armature.nodes)
    mesh_node = bone_count
    root_node = bone_count + 1
    file.nodes = [*armature.nodes, gltf.Node(name="body", mesh=0, skin=0), gltf.Node(name="skeleton", children=[0])]
    file.scenes = [gltf.Scene(nodes=[mesh_node, root_node])]
    file.scene = 0
    file.materials = [gltf.Material(name="skin", pbrMetallicRoughness=gltf.PbrMetallicRoughness(metallicFactor=0.0))]

    surface = Surface(part)
    identity = motion.parameters.identity
    standing = surface.soma.rest_vertices(identity).numpy() + np.array([0, pelvis_height(identity), 0], np.float32)
    file.meshes = [_mesh(builder, surface, standing)]
    inverse_binds = builder.dense(armature.T_bone_mesh.swapaxes(1, 2))  # glTF stores a matrix column by column.
    file.skins = [gltf.Skin(name="skeleton", joints=list(range(bone_count)), inverseBindMatrices=inverse_binds)]
    times = builder.dense(key_times(motion))
    _take(builder, animation, times, mesh_node)
    for camera in cameras:
        _add_camera(builder, camera, times)
    builder.write(path)


def write_glb(path: Path, motion: Motion, part: str, cameras: Sequence[CameraAnimation] = ()) -> None:
    """With the model's own joints: SMPL's names, and the model's axes at every joint."""
    animation = Animation.of(motion)
    identity = motion.parameters.identity
    pelvis = np.array([0, pelvis_height(identity), 0], np.float32)
    nodes = []
    for joint, name in enumerate(JOINT_NAMES):
        offset = pelvis if PARENTS[joint] < 0 else animation.bones[joint]
        children = [child for child, parent in enumerate(PARENTS) if parent == joint]
        nodes.append(gltf.Node(name=name, translation=offset.tolist(), children=children))
    T_bone_mesh = np.tile(np.eye(4, dtype=np.float32), (JOINT_COUNT, 1, 1))
    T_bone_mesh[:, :3, 3] = -(Soma.load(np.arange(1)).rest_joints(identity).numpy() + pelvis)
    write_body(path, motion, part, Armature(nodes, T_bone_mesh), animation, cameras)
