"""The pose in which a character stands at rest, in our model's frame: Y up, facing +Z, and with the floor at 0."""

import math
from dataclasses import replace

import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import normalize

from fit.export.character.bone_names import VRM_NAMES
from fit.export.character.document import CharacterError, Document
from fit.export.character.nodes import NodeTree, Pose, decomposed
from fit.export.character.skeleton import ARM, LEG, Skeleton
from fit.settings import SETTINGS
from soma.body.skeleton import SIDES
from soma.geometry.rotations import frame


def _pair(pose: Pose, skeleton: Skeleton, joint: str) -> Float[Tensor, "2 3"]:
    """The positions of the left one and the right one."""
    return pose.positions[[skeleton.bones[f"{side}_{joint}"] for side in SIDES]]


def _leg_length(pose: Pose, skeleton: Skeleton) -> Float[Tensor, ""]:
    hips, knees, ankles = (_pair(pose, skeleton, joint) for joint in LEG)
    return ((knees - hips).norm(dim=1) + (ankles - knees).norm(dim=1)).mean()


def _facing_forward(pose: Pose, skeleton: Skeleton) -> Pose:
    """Rotated about the origin into the model's frame. VRM 0.x faces -Z, and a bind pose may have any axis up."""
    up = normalize(_pair(pose, skeleton, "shoulder").mean(0) - _pair(pose, skeleton, "ankle").mean(0), dim=0)
    if up.abs().max() > math.cos(math.radians(SETTINGS.character.largest_lean_degrees)):
        up = torch.where(up.abs() == up.abs().max(), up.sign(), 0.0)
    left_hip, right_hip = _pair(pose, skeleton, "hip")
    y_x_back = frame(up, left_hip - right_hip)
    R_model_scene = torch.stack([y_x_back[:, 1], y_x_back[:, 0], -y_x_back[:, 2]])
    return replace(pose, positions=pose.positions @ R_model_scene.T, rotations=R_model_scene @ pose.rotations)


def _unrest(pose: Pose, skeleton: Skeleton) -> float:
    """How far the limbs are from symmetric and the legs from straight, in leg lengths. It is 0 in a T or an A pose."""
    middle = _pair(pose, skeleton, "hip").mean(0)
    limbs = torch.stack([_pair(pose, skeleton, joint) for joint in (*ARM, *LEG)]) - middle
    asymmetry = (limbs[:, 0] - limbs[:, 1] * torch.tensor([-1, 1, 1])).norm(dim=1).mean()
    length = _leg_length(pose, skeleton)
    shortening = length - (_pair(pose, skeleton, "hip") - _pair(pose, skeleton, "ankle")).norm(dim=1).mean()
    return float(((asymmetry + shortening) / length).nan_to_num(math.inf))


def _bind_pose(document: Document, tree: NodeTree, skeleton: Skeleton) -> Pose | None:
    """The pose in which the skin with most of the skeleton was bound, at the size that the nodes have."""
    pelvis = skeleton.bones["pelvis"]
    skins = [skin for skin in document.items("skins") if pelvis in skin["joints"] and "inverseBindMatrices" in skin]
    if not skins:
        return None
    skin = max(skins, key=lambda skin: len(set(skin["joints"]) & set(skeleton.bones.values())))
    T_joint_mesh = document.matrices(skin["inverseBindMatrices"])
    if T_joint_mesh is None:
        return None
    positions, rotations, scales = decomposed(torch.linalg.inv_ex(torch.from_numpy(T_joint_mesh)).inverse)
    pose = tree.pose({node: rotations[index] for index, node in enumerate(skin["joints"])})
    index = skin["joints"].index(pelvis)
    size = pose.scales[pelvis] / scales[index].mean()
    return replace(pose, positions=pose.positions - pose.positions[pelvis] + size * positions[index])


def _check_stands(pose: Pose, skeleton: Skeleton) -> None:
    length = _leg_length(pose, skeleton)
    for limb in (ARM, LEG):
        lengths = torch.stack([_pair(pose, skeleton, joint) for joint in limb]).diff(dim=0).norm(dim=-1)
        if not (lengths > 1e-3 * length).all():  # Also if the pose is not finite.
            bones = " or ".join(VRM_NAMES[f"left_{joint}"].removeprefix("left") for joint in limb[:2])
            raise CharacterError(f"its hips have no width, or its {bones} has no length")
    legs_up = normalize(_pair(pose, skeleton, "hip") - _pair(pose, skeleton, "ankle"), dim=1)
    if legs_up[:, 1].min() < math.cos(math.radians(SETTINGS.character.largest_leg_tilt_degrees)):
        raise CharacterError("does not stand upright at rest; export it in a T or an A pose")
    left_shoulder, right_shoulder = _pair(pose, skeleton, "shoulder")
    if left_shoulder[0] <= right_shoulder[0]:
        raise CharacterError("its left arm is on the side of its right leg; name the bones with --bone-map")
    if _has_toes(skeleton):
        feet = _pair(pose, skeleton, "foot") - _pair(pose, skeleton, "ankle")
        if (feet[:, 2] < -0.02 * length).all():
            raise CharacterError("its toes point backward, so left and right are swapped; name them with --bone-map")


def _has_toes(skeleton: Skeleton) -> bool:
    return all(f"{side}_foot" in skeleton.bones for side in SIDES)


def _floor(pose: Pose, skeleton: Skeleton) -> Float[Tensor, ""]:
    """A character is nearly always modelled on the floor. Otherwise its feet are taken to be like a person's."""
    length = _leg_length(pose, skeleton)
    ankle = _pair(pose, skeleton, "ankle")[:, 1].mean()
    lowest, highest = SETTINGS.character.plausible_ankle_heights_legs
    if lowest < ankle / length < highest:
        return torch.zeros(())
    floor = ankle - SETTINGS.character.usual_ankle_height_legs * length
    if _has_toes(skeleton):
        toes = _pair(pose, skeleton, "foot")[:, 1].mean()
        floor = floor.minimum(toes - SETTINGS.character.usual_toe_height_legs * length)
    return floor


def rest_pose(document: Document, tree: NodeTree, skeleton: Skeleton, is_vrm: bool) -> Pose:
    """That of the nodes, unless they were saved in the middle of an animation, as a VRM's may not be."""
    pose = _facing_forward(tree.pose(), skeleton)
    bound = None if is_vrm else _bind_pose(document, tree, skeleton)
    if bound is not None:
        bound = _facing_forward(bound, skeleton)
        if _unrest(bound, skeleton) < _unrest(pose, skeleton) - SETTINGS.character.clearly_straighter_legs:
            pose = bound
    _check_stands(pose, skeleton)
    return replace(pose, positions=pose.positions - _floor(pose, skeleton) * torch.tensor([0, 1, 0]))
