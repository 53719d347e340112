"""A person as a VRM avatar takes them: bones that are unrotated in the T-pose, and named expressions."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from jaxtyping import Float

from fit.export.animation import Y_UP, pelvis_height
from fit.export.character import Character
from fit.export.character.expressions import custom_values, our_expression, preset_values
from fit.export.character.gaze import gaze_expressions
from fit.export.character.vrm import Vrm
from fit.live.poser import Person
from fit.live.rotations import shortest_turn
from soma.body.gaze import EYES
from soma.body.names import ARKIT_NAMES
from soma.body.skeleton import FINGERS, JOINT, JOINT_COUNT, JOINT_NAMES, PARENTS, SIDES
from soma.model import Soma, mean_identity

_UNKNOWN_VRM = Vrm({}, {}, {}, gaze_by_bones=True, gaze_ranges={})


class Bones(NamedTuple):
    """Each in its parent's frame, and the hips in the world. All have the model's axes, with Y up."""

    positions: Float[np.ndarray, "bones 3"]
    rotations: Float[np.ndarray, "bones 3 3"]


def _straightening(joints: Float[np.ndarray, "54 3"]) -> Float[np.ndarray, "54 3 3"]:
    """Each bone's rotation from the T-pose to our zero pose, which has spread fingers and not quite straight limbs."""
    offsets = np.tile(np.eye(3), (JOINT_COUNT, 1, 1))

    def aim(side: str, names: list[str], direction: list[float]) -> None:
        chain = [JOINT[f"{side}_{name}"] for name in names]
        for joint, child in pairwise(chain):
            offsets[joint] = shortest_turn(np.array(direction), joints[child] - joints[joint])

    for side, outward in zip(SIDES, ([1.0, 0, 0], [-1.0, 0, 0]), strict=True):
        aim(side, ["hip", "knee", "ankle"], [0, -1.0, 0])
        aim(side, ["shoulder", "elbow", "wrist"], outward)
        for finger in set(FINGERS) - {"thumb"}:
            aim(side, [f"{finger}{number}" for number in (1, 2, 3)], outward)
            offsets[JOINT[f"{side}_{finger}3"]] = offsets[JOINT[f"{side}_{finger}2"]]
    return offsets


class Avatar:
    """With a character, it has that one's bones, size and expressions. Otherwise it has the person's own bones."""

    def __init__(self, character: Character | None) -> None:
        self._character = character
        self._soma = Soma.load(np.arange(1))
        self.joint_names = [name for name in JOINT_NAMES if character is None or name in character.skeleton.bones]
        self._joints = [JOINT[name] for name in self.joint_names]
        self._parents = [self._nearest_above(joint) for joint in self._joints[1:]]
        mean_joints = self._rest_joints(mean_identity().numpy())
        self._offsets = _straightening(mean_joints)
        self._height_over_ankles = pelvis_height(mean_identity()) + mean_joints[JOINT["left_ankle"], 1]

    def _nearest_above(self, joint: int) -> int:
        parent = PARENTS[joint]
        return parent if parent in self._joints else self._nearest_above(parent)

    def _rest_joints(self, identity: np.ndarray) -> Float[np.ndarray, "54 3"]:
        return self._soma.rest_joints(torch.tensor(identity, dtype=torch.float32)).double().numpy()

    def bones(self, person: Person) -> Bones:
        rotations_world = person.rotations.copy()
        rotations_world[0] = Y_UP @ person.rotations[0]
        for joint in range(1, JOINT_COUNT):
            rotations_world[joint] = rotations_world[PARENTS[joint]] @ person.rotations[joint]
        rotations_world = rotations_world @ self._offsets
        children = self._joints[1:]
        rotations = rotations_world[self._parents].swapaxes(1, 2) @ rotations_world[children]

        rest = self._rest_joints(person.identity)
        hips = Y_UP @ person.translation
        if self._character is None:
            positions = np.einsum("bij,bi->bj", self._offsets[self._parents], rest[children] - rest[self._parents])
        else:
            standing_height = self._height_over_ankles - rest[JOINT["left_ankle"], 1]
            nodes = [self._character.skeleton.bones[name] for name in self.joint_names]
            rest[self._joints] = self._character.rest.positions[nodes].numpy()
            positions = rest[children] - rest[self._parents]
            hips = hips * rest[0, 1] / standing_height
        return Bones(np.vstack([hips, positions]), np.concatenate([rotations_world[:1], rotations]))

    def expressions(self, person: Person) -> dict[str, float]:
        """VRM 1.0's presets, and ARKit's values under the names of "perfect sync". A character gets each once."""
        expression = torch.tensor(person.expression[None], dtype=torch.float32)
        vrm = self._character.vrm if self._character else None
        if vrm is None:
            values = preset_values(expression, _UNKNOWN_VRM, already_shown=())
            arkit = {name[0].upper() + name[1:]: one for name, one in zip(ARKIT_NAMES, person.expression, strict=False)}
            return {name: float(value) for name, value in (values | arkit).items()}
        values = custom_values(expression, vrm)
        shown = {our_expression(name) for name in values}
        values |= preset_values(expression, vrm, shown)
        if "eyeLookUpLeft" not in shown:
            values |= gaze_expressions(torch.tensor(person.rotations[None, EYES], dtype=torch.float32), vrm)
        return {name: float(value) for name, value in values.items()}
