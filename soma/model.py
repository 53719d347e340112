"""SOMA: a linear, skinned model of the whole human (the paper's appendix A)."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import cache
from typing import Any

import numpy as np
import roma
import torch
from jaxtyping import Float, Int
from torch import Tensor, nn

from soma.body.kinematics import forward_kinematics
from soma.body.names import EXPRESSION_NAMES
from soma.body.skeleton import JOINT_COUNT
from soma.runtime.storage import SHIPPED, read_arrays

MODEL_VERSION = 2  # Version 1 is this model with the skeleton's coefficients at zero.
MODEL_FILE = "soma.npz"
MODEL_FILE_VERSION = 1
SKELETON_FILE = "skeleton.npz"
SKELETON_FILE_VERSION = 1

# An identity is a shape, which is the body's, the face's and the hands' coefficients in a row, and then the skeleton's.
SHAPE_PARTS = {"body_identity": slice(0, 40), "face_identity": slice(40, 104), "hand_identity": slice(104, 113)}
IDENTITY_PARTS = SHAPE_PARTS | {"skeleton_identity": slice(113, 116)}
BODY_SHAPE_SIZE = SHAPE_PARTS["body_identity"].stop
SHAPE_SIZE = SHAPE_PARTS["hand_identity"].stop
IDENTITY_SIZE = IDENTITY_PARTS["skeleton_identity"].stop
EXPRESSION_SIZE = len(EXPRESSION_NAMES)


class Region(IntEnum):
    """What a vertex belongs to."""

    SKIN = 0
    CAVITY = 1  # Skin inside the mouth, the nose and the eyelids.
    TONGUE = 2
    EYE = 3
    TEETH = 4
    GUMS = 5
    HELPER = 6  # It only carries clothes.


def with_skeleton(arrays: dict[str, np.ndarray], skeleton: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The arrays of the model's two files as one model, whose bases end with the skeleton's coefficients."""
    bases = {
        "identity_basis": np.concatenate([arrays["identity_basis"], skeleton["skeleton_basis"]]),
        "joint_regressor": np.concatenate([arrays["joint_regressor"], skeleton["skeleton_joints"]]),
    }
    return arrays | skeleton | bases


@cache
def model_arrays() -> dict[str, np.ndarray]:
    """The shipped model. docs/model.md lists its arrays."""
    skeleton = read_arrays(SHIPPED / SKELETON_FILE, SKELETON_FILE_VERSION)
    return with_skeleton(read_arrays(SHIPPED / MODEL_FILE, MODEL_FILE_VERSION), skeleton)


def anatomical(
    shape: Float[Tensor, "*batch size"], arrays: dict[str, np.ndarray] | None = None
) -> Float[Tensor, "*batch identity"]:
    """The identity with these first coefficients, and with the limbs' joints where anatomy has them in that body."""
    arrays = arrays or model_arrays()
    shape = _padded(shape[..., :SHAPE_SIZE], SHAPE_SIZE)
    skeleton = shape.new_tensor(arrays["skeleton_of_template"]) + shape @ shape.new_tensor(arrays["skeleton_of_shape"])
    return torch.cat([shape, skeleton], -1)


def mean_identity() -> Float[Tensor, " identity"]:
    """The mean adult of the shipped shape prior."""
    return anatomical(torch.tensor(model_arrays()["mean_shape"]))


def _padded(coefficients: Tensor, size: int) -> Tensor:
    return nn.functional.pad(coefficients, (0, size - coefficients.shape[-1]))


@dataclass(frozen=True)
class Parameters:
    """A person in a pose. One identity may serve a whole batch. `rotations` are local; the first is world <- pelvis."""

    identity: Float[Tensor, "*#batch identity"]
    rotations: Float[Tensor, "*batch 54 3 3"]
    translation: Float[Tensor, "*batch 3"]
    expression: Float[Tensor, "*batch expressions"] | None = None

    def frame(self, index: int | slice | list[int] | Tensor) -> "Parameters":
        """Of a take, which has one identity."""
        expression = None if self.expression is None else self.expression[index]
        return Parameters(self.identity, self.rotations[index], self.translation[index], expression)

    def arrays(self) -> dict[str, np.ndarray]:
        """The form in which every file stores parameters."""
        expression = self.expression
        if expression is None:
            expression = self.translation.new_zeros(*self.translation.shape[:-1], EXPRESSION_SIZE)
        identity = _padded(self.identity, IDENTITY_SIZE)
        tensors = {name: identity[..., part] for name, part in IDENTITY_PARTS.items()}
        tensors["pose"] = roma.rotmat_to_rotvec(self.rotations)
        tensors["translation"] = self.translation
        tensors["expression"] = expression
        return {name: value.detach().cpu().numpy() for name, value in tensors.items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> "Parameters":
        def tensor(name: str) -> Tensor:
            return torch.as_tensor(arrays[name], dtype=torch.float32)

        parts = IDENTITY_PARTS if "skeleton_identity" in arrays else SHAPE_PARTS  # Version 1 has none.
        identity = _padded(torch.cat([tensor(name) for name in parts], -1), IDENTITY_SIZE)
        return cls(identity, roma.rotvec_to_rotmat(tensor("pose")), tensor("translation"), tensor("expression"))


@dataclass(frozen=True)
class Posed:
    """A posed body: positions in the world, and each joint's global rotation."""

    vertices: Float[Tensor, "*batch vertices 3"]
    joints: Float[Tensor, "*batch 54 3"]
    joint_rotations: Float[Tensor, "*batch 54 3 3"]


class Soma(nn.Module):
    """The model on some of its vertices. Its cost is proportional to their number."""

    template: Tensor
    identity_basis: Tensor
    expression_basis: Tensor
    skin_weights: Tensor
    joint_template: Tensor
    joint_regressor: Tensor
    corrective_offsets: Tensor
    corrective_vertices: Tensor

    def __init__(self, arrays: dict[str, np.ndarray], vertices: Int[np.ndarray, " vertices"]) -> None:
        """`vertices` are distinct indices into the arrays of a model file."""
        super().__init__()
        own_index = np.full(len(arrays["template"]), -1)
        own_index[vertices] = np.arange(len(vertices))
        # Correctives are sparse: one 9 x 3 block for each vertex near a joint, sorted by joint.
        kept = own_index[arrays["corrective_vertices"]] >= 0
        self._corrective_counts = np.bincount(arrays["corrective_joints"][kept], minlength=JOINT_COUNT).tolist()
        corrected = torch.as_tensor(own_index[arrays["corrective_vertices"][kept]])
        self.register_buffer("corrective_vertices", corrected, persistent=False)
        buffers = {
            "template": arrays["template"][vertices],
            "identity_basis": arrays["identity_basis"].take(vertices, 1),
            "expression_basis": arrays["expression_basis"].take(vertices, 1),
            "skin_weights": arrays["skin_weights"][vertices],
            "joint_template": arrays["joint_template"],
            "joint_regressor": arrays["joint_regressor"],
            "corrective_offsets": arrays["corrective_offsets"][:, kept],
        }
        for name, array in buffers.items():
            self.register_buffer(name, torch.tensor(np.ascontiguousarray(array), dtype=torch.float32), persistent=False)

    @classmethod
    def load(cls, vertices: Int[np.ndarray, " vertices"] | None = None) -> "Soma":
        """The shipped model: its whole mesh, or only the given vertices."""
        arrays = model_arrays()
        if vertices is None:
            vertices = np.flatnonzero(arrays["regions"] != Region.HELPER)
        return cls(arrays, vertices)

    def rest_joints(self, identity: Float[Tensor, "*batch identity"]) -> Float[Tensor, "*batch 54 3"]:
        """Equation 11. Coefficients left off the end of `identity` count as zero."""
        return self.joint_template + _blend(identity, self.joint_regressor)

    def rest_vertices(self, identity: Float[Tensor, "*batch identity"]) -> Float[Tensor, "*batch vertices 3"]:
        return self.template + _blend(identity, self.identity_basis)

    def forward(self, parameters: Parameters) -> Posed:
        rest = self.rest_vertices(parameters.identity) + self._correctives(parameters.rotations)  # Equation 10.
        if parameters.expression is not None:
            rest = rest + _blend(parameters.expression, self.expression_basis)
        rest_joints = self.rest_joints(parameters.identity)
        joints, rotations_world = forward_kinematics(rest_joints, parameters.rotations)
        joints = joints + parameters.translation[..., None, :]
        translations = joints - (rotations_world * rest_joints[..., None, :]).sum(-1)
        return Posed(self._skinned(rest, rotations_world, translations), joints, rotations_world)

    def _skinned(self, rest: Tensor, rotations: Tensor, translations: Tensor) -> Float[Tensor, "*batch vertices 3"]:
        """Linear blend skinning, by each joint's transform. Inside, vertices lie along the last axis, for speed."""
        by_joint = torch.cat([rotations.mT, translations[..., None, :]], -2).flatten(-2).mT.contiguous()
        by_vertex = by_joint @ self.skin_weights.T
        x_axis, y_axis, z_axis, translation = by_vertex.unflatten(-2, (4, 3)).unbind(-3)
        x, y, z = rest.mT.contiguous().split(1, -2)
        return (translation + x_axis * x + y_axis * y + z_axis * z).mT

    def _correctives(self, rotations: Float[Tensor, "*batch 54 3 3"]) -> Float[Tensor, "*batch vertices 3"]:
        features = (rotations - torch.eye(3, dtype=rotations.dtype, device=rotations.device)).flatten(-2).unbind(-2)
        blocks = self.corrective_offsets.split(self._corrective_counts, 1)
        offsets = torch.cat([feature @ block.flatten(1) for feature, block in zip(features, blocks, strict=True)], -1)
        indices = (3 * self.corrective_vertices[:, None] + torch.arange(3, device=rotations.device)).flatten()
        total = offsets.new_zeros(*rotations.shape[:-3], self.template.numel())
        return total.index_add(-1, indices, offsets).unflatten(-1, (-1, 3))


def _blend(coefficients: Tensor, basis: Tensor) -> Tensor:
    return (coefficients @ basis[: coefficients.shape[-1]].flatten(1)).unflatten(-1, (-1, 3))
