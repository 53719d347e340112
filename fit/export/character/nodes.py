"""The hierarchy of a glTF file's nodes, and their transforms."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import roma
import torch
from jaxtyping import Float
from torch import Tensor

from fit.export.character.document import CharacterError, Document, checked_index

NO_PARENT = -1


@dataclass(frozen=True)
class Pose:
    """Where each node is in the scene."""

    positions: Float[Tensor, "nodes 3"]
    rotations: Float[Tensor, "nodes 3 3"]
    scales: Float[Tensor, " nodes"]  # Negative for a node that is mirrored.


def decomposed(matrices: Float[Tensor, "*batch 4 4"]) -> tuple[Tensor, Tensor, Tensor]:
    """The translation, the rotation matrix and the three scales of each."""
    linear = matrices[..., :3, :3].nan_to_num()
    handedness = torch.where(linear.det() < 0, -1.0, 1.0)
    scales = linear.norm(dim=-2) * handedness[..., None]
    rotations = roma.special_procrustes((linear / scales[..., None, :]).nan_to_num())
    return matrices[..., :3, 3], rotations, scales


def transform_of(node: dict[str, Any]) -> dict[str, list[float]]:
    """A node's translation, rotation and scale, whichever way it gives them."""
    if "matrix" in node:
        translation, rotation, scale = decomposed(torch.tensor(node["matrix"], dtype=torch.float32).view(4, 4).T)
        quaternion = roma.rotmat_to_unitquat(rotation)
        return {"translation": translation.tolist(), "rotation": quaternion.tolist(), "scale": scale.tolist()}
    defaults: dict[str, list[float]] = {"translation": [0, 0, 0], "rotation": [0, 0, 0, 1], "scale": [1, 1, 1]}
    return {key: node.get(key, default) for key, default in defaults.items()}


class NodeTree:
    """Each node's transform is taken as a translation, a rotation and one scale, which is negative if it mirrors."""

    def __init__(self, document: Document) -> None:
        nodes = document.items("nodes")
        if not nodes:
            raise CharacterError("has no nodes, and so no skeleton")
        self.names = [str(node.get("name", "")) for node in nodes]
        self.parents = [NO_PARENT] * len(nodes)
        for index, node in enumerate(nodes):
            for child in node.get("children", []):
                if self.parents[checked_index(child, len(nodes), "node")] != NO_PARENT:
                    raise CharacterError(f"is damaged: its node {self.label(child)} has two parents")
                self.parents[child] = index
        self.top_down = [index for index, parent in enumerate(self.parents) if parent == NO_PARENT]
        for index in self.top_down:  # The list grows as it is walked.
            self.top_down.extend(nodes[index].get("children", []))
        if len(self.top_down) < len(nodes):
            raise CharacterError("is damaged: one of its nodes is its own ancestor")
        skins = document.items("skins")
        self.skin_joints = {checked_index(joint, len(nodes), "node") for skin in skins for joint in skin["joints"]}

        transforms = [transform_of(node) for node in nodes]

        def column(key: str, width: int) -> Tensor:
            values = np.array([transform[key] for transform in transforms], float).reshape(len(nodes), width)
            found = torch.from_numpy(values).float()
            if not found.isfinite().all():
                raise CharacterError(f"is damaged: a node's {key} is not finite")
            return found

        self.translations = column("translation", 3)
        self.axis_scales = column("scale", 3)
        signs = torch.where(self.axis_scales < 0, -1.0, 1.0)
        handedness = signs.prod(1)
        self.scales = handedness * self.axis_scales.abs().mean(1)
        # What is left of the scales' signs is a half turn or none. It counts as part of the rotation.
        self._half_turns = torch.diag_embed(signs * handedness[:, None])
        quaternions = column("rotation", 4)
        quaternions[quaternions.norm(dim=1) == 0, 3] = 1
        self.rotations = roma.unitquat_to_rotmat(roma.quat_normalize(quaternions)) @ self._half_turns

    def label(self, node: int) -> str:
        return repr(self.names[node]) if self.names[node] else f"number {node}"

    def as_stored(self, node: int, rotations: Float[Tensor, "*batch 3 3"]) -> Float[Tensor, "*batch 3 3"]:
        """What the file must hold, beside the node's scale, for the node to have these local rotations."""
        return rotations @ self._half_turns[node]

    def lineage(self, node: int) -> list[int]:
        """From its root down to the node itself."""
        upward = [node]
        while self.parents[upward[-1]] != NO_PARENT:
            upward.append(self.parents[upward[-1]])
        return upward[::-1]

    def is_below(self, node: int, ancestor: int) -> bool:
        return ancestor in self.lineage(node)[:-1]

    def shared_lineage(self, *nodes: int) -> list[int]:
        """From their root down to where their lineages part. It is empty if they have different roots."""
        lineages = [self.lineage(node) for node in nodes]
        return [node for node in lineages[0] if all(node in lineage for lineage in lineages)]

    def pose(self, rotations_global: dict[int, Tensor] | None = None) -> Pose:
        """The file's own pose, except that the given nodes have these rotations in the scene."""
        given = rotations_global or {}
        positions = self.translations.clone()
        rotations = self.rotations.clone()
        scales = self.scales.clone()
        for node in self.top_down:
            parent = self.parents[node]
            if parent != NO_PARENT:
                positions[node] = positions[parent] + scales[parent] * rotations[parent] @ self.translations[node]
                rotations[node] = rotations[parent] @ self.rotations[node]
                scales[node] = scales[parent] * self.scales[node]
            if node in given:
                rotations[node] = given[node]
        return Pose(positions, rotations, scales)
