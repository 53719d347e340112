"""The identity bases and their prior, from random people brought to the T-pose."""

from dataclasses import dataclass

import numpy as np
import roma
import torch
from jaxtyping import Float
from torch import Tensor
from tqdm import trange

from soma.body.kinematics import forward_kinematics, global_rotations, local_rotations
from soma.body.skeleton import JOINT, JOINT_COUNT, ancestry
from soma.build.rig import FullRig
from soma.build.source import Figure, Source
from soma.build.surface import Surface
from soma.model import SHAPE_PARTS, Region


@dataclass(frozen=True)
class Population:
    """People in the T-pose. A body is its vertices followed by its 54 joints."""

    plain: Float[Tensor, "people points 3"]
    detailed: Float[Tensor, "people points 3"]
    female: np.ndarray
    ages: np.ndarray
    makehuman_pose: Float[Tensor, "54 3 3"]  # It takes the average body back to MakeHuman's A-pose.


def sample_population(source: Source, surface: Surface, rig: FullRig, count: int, seed: int) -> Population:
    rng = np.random.default_rng(seed)
    weights = rig.bone_weights[surface.anchors]

    def body(figure: Figure, rotations: Tensor) -> Tensor:
        joints = rig.joints(figure)
        vertices = rig.skin(surface.vertices(figure.vertices), weights, joints, rotations)
        posed_joints, _ = forward_kinematics(joints, rotations)
        return torch.cat([(vertices + surface.mirrored(vertices)) / 2, posed_joints])

    plain = torch.empty(count, len(weights) + JOINT_COUNT, 3)
    detailed = torch.empty_like(plain)
    female = np.empty(count, bool)
    ages = np.empty(count)
    t_poses = torch.empty(count, JOINT_COUNT, 3, 3)
    for index in trange(count, desc="Sampling people", disable=None):
        person = source.sample(rng)
        t_poses[index] = rig.t_pose(person.detailed)
        plain[index] = body(person.plain, rig.t_pose(person.plain))
        detailed[index] = body(person.detailed, t_poses[index])
        female[index] = person.female
        ages[index] = person.age
    return Population(plain, detailed, female, ages, _undo(t_poses))


def _undo(poses: Tensor) -> Tensor:
    """The pose that undoes the average of these."""
    return local_rotations(global_rotations(roma.special_procrustes(poses.mean(0))).mT)


def _pca(samples: Tensor, importance: Tensor, size: int) -> tuple[Tensor, Tensor]:
    """A basis for centred samples, and their coefficients, of unit variance. Every point follows the important ones."""
    used = importance > 0
    weighted = (samples[:, used] * importance[used, None].sqrt()).flatten(1)
    _, eigenvectors = torch.linalg.eigh((weighted @ weighted.T).double())
    coefficients = eigenvectors.flip(1)[:, :size].float() * len(samples) ** 0.5
    basis = torch.einsum("nk,npd->kpd", coefficients, samples) / len(samples)
    # A component's sign is free, so its largest vertical move is made to go up.
    vertical = basis[..., 1]
    signs = vertical.gather(1, vertical.abs().argmax(1, keepdim=True))[:, 0].sign()
    return basis * signs[:, None, None], coefficients * signs


def identity_bases(
    population: Population, surface: Surface, skin_weights: Float[Tensor, "vertices 54"]
) -> tuple[Float[Tensor, "points 3"], Float[Tensor, "identity points 3"], Float[Tensor, "people identity"]]:
    """The mean body, the basis and each person's coefficients. Face and hands explain what the body leaves."""
    body_size, face_size, hand_size = (part.stop - part.start for part in SHAPE_PARTS.values())
    mean = population.detailed.mean(0)
    skin = surface.regions == Region.SKIN
    area = torch.cat([torch.where(skin, surface.vertex_areas(mean[:-JOINT_COUNT]), 0), torch.zeros(JOINT_COUNT)])
    # The square root lies between one vote an area and one a vertex, which would favour the dense head and hands.
    importance = area.sqrt()
    body_basis, body = _pca(population.plain - population.plain.mean(0), importance, body_size)
    residual = population.detailed - mean - torch.einsum("nk,kpd->npd", body, body_basis)

    def below(joint: int) -> tuple[Tensor, Tensor]:
        """How far each point belongs to a joint's subtree, and the residual there relative to that joint."""
        subtree = ancestry()[:, joint]
        mask = torch.cat([skin_weights @ subtree, subtree])
        return mask, mask[:, None] * (residual - residual[:, joint - JOINT_COUNT, None])

    head_mask, head = below(JOINT["head"])
    face_basis, face = _pca(head, torch.where(head_mask > 0, importance, 0), face_size)
    hand_mask, left = below(JOINT["left_wrist"])
    _, right = below(JOINT["right_wrist"])
    hand_basis, hand = _pca(left + right, torch.where(hand_mask > 0, importance, 0), hand_size)
    return mean, torch.cat([body_basis, face_basis, hand_basis]), torch.cat([body, face, hand], 1)
