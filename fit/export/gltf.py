"""Binary glTF: a skinned mesh with a morph target for each expression, and its animation."""

from pathlib import Path
from typing import Any

import numpy as np
import pygltflib as gltf
import roma
import torch

from fit.export.animation import Animation, frame_rate
from fit.output.surface import Surface
from soma.body.names import EXPRESSION_NAMES
from soma.body.skeleton import JOINT_COUNT, JOINT_NAMES, PARENTS
from soma.formats.motion import Motion
from soma.landmarks.topology import normals_of
from soma.model import Soma

_COMPONENTS = {"float32": gltf.FLOAT, "uint16": gltf.UNSIGNED_SHORT, "uint8": gltf.UNSIGNED_BYTE}
_SHAPES = {(): gltf.SCALAR, (2,): gltf.VEC2, (3,): gltf.VEC3, (4,): gltf.VEC4, (4, 4): gltf.MAT4}


class _Builder:
    def __init__(self) -> None:
        self.file, self.blob = gltf.GLTF2(asset=gltf.Asset(generator="SOMA Capture")), bytearray()

    def _view(self, values: np.ndarray, target: int | None = None) -> int:
        self.file.bufferViews.append(
            gltf.BufferView(buffer=0, byteOffset=len(self.blob), byteLength=values.nbytes, target=target)
        )
        self.blob += values.tobytes() + bytes(-values.nbytes % 4)
        return len(self.file.bufferViews) - 1

    def _accessor(self, values: np.ndarray, **storage: Any) -> int:
        columns = values.reshape(len(values), -1)
        bounds = {"min": columns.min(0).tolist(), "max": columns.max(0).tolist()}
        kind = {"componentType": _COMPONENTS[values.dtype.name], "type": _SHAPES[values.shape[1:]]}
        self.file.accessors.append(gltf.Accessor(count=len(values), **kind, **bounds, **storage))
        return len(self.file.accessors) - 1

    def dense(self, values: np.ndarray, target: int | None = None) -> int:
        return self._accessor(values, bufferView=self._view(values, target))

    def mostly_zero(self, values: np.ndarray) -> int:
        if not len(rows := np.flatnonzero(values.any(1)).astype(np.uint16)):
            return self._accessor(values, byteOffset=None)
        indices = gltf.AccessorSparseIndices(bufferView=self._view(rows), componentType=gltf.UNSIGNED_SHORT)
        stored = gltf.Sparse(
            count=len(rows), indices=indices, values=gltf.AccessorSparseValues(bufferView=self._view(values[rows]))
        )
        return self._accessor(values, byteOffset=None, sparse=stored)


def _mesh(builder: _Builder, surface: Surface, rest: np.ndarray) -> gltf.Mesh:
    """A vertex on a seam of the texture is stored once for each side."""
    corners = np.column_stack([surface.triangles.ravel(), surface.uvs.reshape(-1, 2)])
    distinct, indices = np.unique(corners, axis=0, return_inverse=True)
    sources, (joints, weights) = distinct[:, 0].astype(int), surface.skin()
    columns = {
        "POSITION": rest[sources],
        "NORMAL": normals_of(rest, surface.triangles)[sources],
        "TEXCOORD_0": np.column_stack([distinct[:, 1], 1 - distinct[:, 2]]).astype(np.float32),
        "COLOR_0": ((surface.colours((205, 205, 205))[sources] / 255) ** 2.2).astype(np.float32),
        "JOINTS_0": joints[sources],
        "WEIGHTS_0": weights[sources],
    }
    primitive = gltf.Primitive(
        attributes=gltf.Attributes(
            **{name: builder.dense(values, gltf.ARRAY_BUFFER) for name, values in columns.items()}
        ),
        indices=builder.dense(indices.ravel().astype(np.uint16), gltf.ELEMENT_ARRAY_BUFFER),
        material=0,
        targets=[{"POSITION": builder.mostly_zero(one[sources])} for one in surface.soma.expression_basis.numpy()],
    )
    return gltf.Mesh(name="body", primitives=[primitive], extras={"targetNames": list(EXPRESSION_NAMES)})


def _animation(builder: _Builder, animation: Animation, rate: float) -> gltf.Animation:
    quaternions = roma.rotmat_to_unitquat(torch.from_numpy(animation.rotations)).numpy()
    quaternions[1:] *= np.where((quaternions[1:] * quaternions[:-1]).sum(-1, keepdims=True) < 0, -1, 1).cumprod(0)
    tracks = [(joint, "rotation", quaternions[:, joint]) for joint in range(JOINT_COUNT)]
    tracks += [(0, "translation", animation.translation), (JOINT_COUNT, "weights", animation.expression.ravel())]
    times, found = builder.dense((np.arange(len(quaternions)) / rate).astype(np.float32)), gltf.Animation(name="take")
    for number, (node, path, values) in enumerate(tracks):
        found.samplers.append(gltf.AnimationSampler(input=times, output=builder.dense(values)))
        found.channels.append(
            gltf.AnimationChannel(sampler=number, target=gltf.AnimationChannelTarget(node=node, path=path))
        )
    return found


def write_glb(path: Path, motion: Motion, part: str) -> None:
    builder, animation, surface = _Builder(), Animation.of(motion), Surface(part)
    identity, file = motion.parameters.identity, builder.file
    lift = np.array([0, -Soma.load().rest_vertices(identity)[:, 1].min(), 0], np.float32)  # At rest it stands on Y = 0.
    unbind = np.tile(np.eye(4, dtype=np.float32), (JOINT_COUNT, 1, 1))
    unbind[:, 3, :3] = -(surface.soma.rest_joints(identity).numpy() + lift)  # Column by column.
    for joint, (name, bone) in enumerate(zip(JOINT_NAMES, [lift, *animation.bones[1:]], strict=True)):
        children = [child for child, parent in enumerate(PARENTS) if parent == joint]
        file.nodes.append(gltf.Node(name=name, translation=bone.tolist(), children=children))
    file.nodes += [gltf.Node(name="body", mesh=0, skin=0), gltf.Node(name="skeleton", children=[0])]
    file.scene, file.scenes = 0, [gltf.Scene(nodes=[JOINT_COUNT, JOINT_COUNT + 1])]
    file.materials = [gltf.Material(name="skin", pbrMetallicRoughness=gltf.PbrMetallicRoughness(metallicFactor=0.0))]
    file.meshes = [_mesh(builder, surface, surface.soma.rest_vertices(identity).numpy() + lift)]
    file.skins = [
        gltf.Skin(name="skeleton", joints=list(range(JOINT_COUNT)), inverseBindMatrices=builder.dense(unbind))
    ]
    file.animations = [_animation(builder, animation, frame_rate(motion))]
    file.buffers = [gltf.Buffer(byteLength=len(builder.blob))]
    file.set_binary_blob(bytes(builder.blob))
    path.write_bytes(b"".join(file.save_to_bytes()))
