"""A person's motion as a character performs it."""

from dataclasses import dataclass

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from fit.export.animation import Animation, frame_rate, pelvis_height
from fit.export.character.gaze import eye_bone_rotations
from fit.export.character.planting import Legs, plant_feet
from fit.export.character.reading import Character
from fit.export.character.retarget import bone_deltas
from fit.export.character.skeleton import LEG
from fit.settings import SETTINGS
from soma.body.gaze import EYES
from soma.body.kinematics import global_rotations
from soma.body.skeleton import HAND_JOINTS, JOINT, JOINT_NAMES, SIDES
from soma.formats.motion import Motion
from soma.model import Soma

_LEG_JOINTS = [[JOINT[f"{side}_{name}"] for name in (*LEG, "foot")] for side in SIDES]
_LEG_BONES = [["pelvis", *(f"{side}_{name}" for name in LEG)] for side in SIDES]
_JOINTS_OF_A_CLOSE_UP = {
    "face": ("head", *JOINT_NAMES[EYES]),
    "left_hand": JOINT_NAMES[HAND_JOINTS["left"]],
    "right_hand": JOINT_NAMES[HAND_JOINTS["right"]],
}


@dataclass(frozen=True)
class Face:
    """The person's expressions, and the rotations of their eyes in the head."""

    expression: Float[Tensor, "frames expressions"]
    eyes: Float[Tensor, "frames 2 3 3"]


@dataclass(frozen=True)
class Performance:
    """How a character moves, in a world with Y up. A close-up moves only its own part."""

    deltas: dict[int, Tensor]  # By node: its rotation in each frame away from the rest pose, in the world.
    animated: list[int]  # The nodes whose rotations were captured.
    pelvis_path: Float[Tensor, "frames 3"] | None  # None in a close-up.
    face: Face | None  # None in a close-up of a hand.

    def delta_of(self, lineage: list[int]) -> Tensor:
        """Of the last node of a lineage, which follows the nearest bone above it if it is not one itself."""
        return next(self.deltas[node] for node in reversed(lineage) if node in self.deltas)


def _close_up(rotations: Float[Tensor, "frames 54 3 3"], part: str) -> Float[Tensor, "frames 54 3 3"]:
    """The part's own rotations on a body in the zero pose. A head turns from where it first faced."""
    joints = [JOINT[name] for name in _JOINTS_OF_A_CLOSE_UP[part]]
    kept = torch.eye(3).expand_as(rotations).clone()
    kept[:, joints] = rotations[:, joints]
    if part == "face":
        head = global_rotations(rotations)[:, JOINT["head"]]
        kept[:, JOINT["head"]] = head[0].T @ head
    return kept


def _character_legs(character: Character, deltas: dict[int, Tensor]) -> Legs:
    bones = character.skeleton.bones
    rest = []
    for side in SIDES:
        hip, knee, ankle = (character.rest.positions[bones[f"{side}_{name}"]] for name in LEG)
        if f"{side}_foot" in bones:
            toes = character.rest.positions[bones[f"{side}_foot"]]
        else:
            toes = ankle + (ankle - hip).norm() * torch.tensor([0, 0, SETTINGS.character.usual_foot_length_legs])
        rest.append(torch.stack([hip, knee, ankle, toes]))
    by_leg = [torch.stack([deltas[bones[name]] for name in names], 1) for names in _LEG_BONES]
    return Legs(torch.stack(rest), torch.stack(by_leg, 1))


def perform(character: Character, motion: Motion, part: str) -> Performance:
    animation = Animation.of(motion)
    bones = character.skeleton.bones
    identity = motion.parameters.identity
    our_joints = Soma.load(np.arange(1)).rest_joints(identity)

    rotations = torch.from_numpy(animation.rotations)
    face = Face(torch.from_numpy(animation.expression), rotations[:, EYES].clone())
    if character.vrm is not None:
        rotations[:, EYES] = eye_bone_rotations(face.eyes, character.vrm)
    if part != "body":
        rotations = _close_up(rotations, part)
    rotations_global = global_rotations(rotations)
    deltas = bone_deltas(character.skeleton, character.rest, our_joints, rotations_global)
    if part != "body":
        animated = [bones[joint] for joint in _JOINTS_OF_A_CLOSE_UP[part] if joint in bones]
        return Performance(deltas, animated, None, face if part == "face" else None)

    our_legs = our_joints[torch.tensor(_LEG_JOINTS)]
    our_leg_bones = torch.tensor([[JOINT[name] for name in names] for names in _LEG_BONES])
    person = Legs(our_legs + torch.tensor([0, pelvis_height(identity), 0]), rotations_global[:, our_leg_bones])
    our_hips_path = torch.from_numpy(animation.translation) + rotations_global[:, 0] @ our_legs[:, 0].mean(0)
    legs, hips_path = plant_feet(_character_legs(character, deltas), person, our_hips_path, frame_rate(motion))
    for side, names in enumerate(_LEG_BONES):
        for index, name in enumerate(names):
            deltas[bones[name]] = legs.deltas[:, side, index]
    hips_to_pelvis = character.rest.positions[bones["pelvis"]] - legs.rest[:, 0].mean(0)
    return Performance(deltas, list(deltas), hips_path + deltas[bones["pelvis"]] @ hips_to_pelvis, face)
