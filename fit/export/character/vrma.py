"""VRM Animation 1.0 (`.vrma`), which is how VRM players take a motion: they ignore a model's own glTF animations."""

from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float
from torch import Tensor

from fit.export.animation import continuous_quaternions
from fit.export.character.bone_names import VRM_NAMES
from fit.export.character.document import Channel, Document
from fit.export.character.expressions import custom_values, our_expression, preset_values
from fit.export.character.gaze import gaze_rotations, shared_gaze
from fit.export.character.performance import Face, Performance
from fit.export.character.reading import Character
from fit.export.character.vrm import Vrm

_EXTENSION = "VRMC_vrm_animation"


class _Writer:
    """A `.vrma` file in the making."""

    def __init__(self) -> None:
        self.extension: dict[str, Any] = {"specVersion": "1.0"}
        self.channels: list[Channel] = []
        self._roots: list[int] = []
        content = {
            "asset": {"version": "2.0", "generator": "SOMA Capture"},
            "extensionsUsed": [_EXTENSION],
            "extensions": {_EXTENSION: self.extension},
            "scene": 0,
            "scenes": [{"nodes": self._roots}],
        }
        self.document = Document(content)

    def _add_node(self, entry: dict[str, Any], parent: int | None = None) -> int:
        index = self.document.append("nodes", entry)
        if parent is None:
            self._roots.append(index)
        else:
            self.document.item("nodes", parent).setdefault("children", []).append(index)
        return index

    def add_skeleton(self, character: Character, performance: Performance) -> None:
        """The character's own T-pose, facing +Z and with no rotations. The eyes are not among its bones."""
        human_bones = {}
        copies: dict[int, int] = {}  # For each bone of the character, its node in this file.
        positions = character.rest.positions
        for joint, node in character.skeleton.bones.items():
            if joint.endswith("_eye"):
                continue
            lineage = character.tree.lineage(node)
            rotations = performance.delta_of(lineage)
            entry: dict[str, Any] = {"name": VRM_NAMES[joint]}
            parent = next((above for above in reversed(lineage) if above in copies), None)
            if parent is None:
                copies[node] = self._add_node(entry | {"translation": positions[node].tolist()})
            else:
                offset = positions[node] - positions[parent]
                copies[node] = self._add_node(entry | {"translation": offset.tolist()}, copies[parent])
                rotations = performance.delta_of(character.tree.lineage(parent)).mT @ rotations
            human_bones[VRM_NAMES[joint]] = {"node": copies[node]}
            if node in performance.animated:
                self.channels.append(Channel(copies[node], "rotation", continuous_quaternions(rotations)))
        if performance.pelvis_path is not None:
            self.channels.append(Channel(human_bones["hips"]["node"], "translation", performance.pelvis_path.numpy()))
        self.extension["humanoid"] = {"humanBones": human_bones}

    def _add_expression(self, name: str, values: Float[Tensor, " frames"]) -> dict[str, int]:
        """Its value is the X of a node's translation."""
        node = self._add_node({"name": name})
        self.channels.append(Channel(node, "translation", np.outer(values.clamp(0, 1).numpy(), [1.0, 0, 0])))
        return {"node": node}

    def add_face(self, face: Face, vrm: Vrm) -> None:
        custom = custom_values(face.expression, vrm)
        presets = preset_values(face.expression, vrm, {our_expression(name) for name in custom})
        self.extension["expressions"] = {
            kind: {name: self._add_expression(name, values) for name, values in expressions.items()}
            for kind, expressions in (("preset", presets), ("custom", custom))
            if expressions
        }
        node = self._add_node({"name": "lookAt"})
        gaze = gaze_rotations(*shared_gaze(face.eyes))
        self.channels.append(Channel(node, "rotation", continuous_quaternions(gaze)))
        self.extension["lookAt"] = {"node": node}


def write_vrma(path: Path, times: Float[np.ndarray, " frames"], performance: Performance, character: Character) -> None:
    assert character.vrm is not None
    writer = _Writer()
    writer.add_skeleton(character, performance)
    if performance.face is not None:
        writer.add_face(performance.face, character.vrm)
    writer.document.set_animation(times, writer.channels)
    writer.document.write(path)
