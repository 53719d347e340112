"""The identity bases and their prior, from random people brought to the T-pose."""

from dataclasses import dataclass

import numpy as np
import roma
import torch
from jaxtyping import Float
from torch import Tensor
from tqdm import trange

from soma.body.kinematics import forward_kinematics, global_rotations, local_rotations
from soma.body.skeleton import HAND_JOINTS, JOINT, JOINT_COUNT, ancestry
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
    makehuman_pose: Float[Tensor, "54 3 3"]


def sample_population(source: Source, surface: Surface, rig: FullRig, count: int, seed: int) -> Population:
    rng = np.random.default_rng(seed)
    weights = rig.bone_weights[surface.anchors]

    def body(figure: Figure, rotations: Tensor) -> Tensor:
        joints = rig.joints(figure)
        vertices = rig.skin(surface.vertices(figure.vertices), weights, joints, rotations)
        return torch.cat([(vertices + surface.mirrored(vertices)) / 2, forward_kinematics(joints, rotations)[0]])

    plain, detailed = torch.empty(2, count, len(weights) + JOINT_COUNT, 3)
    female, ages, turns = [], [], []
    for index in trange(count, desc="Sampling people", disable=None):
        person = source.sample(rng)
        turns.append(rig.t_pose(person.detailed))
        plain[index], detailed[index] = body(person.plain, rig.t_pose(person.plain)), body(person.detailed, turns[-1])
        female.append(person.female)
        ages.append(person.age)
    return Population(plain, detailed, np.array(female), np.array(ages), _undo(torch.stack(turns)))


def _undo(turns: Tensor) -> Tensor:
    """The pose that takes the average T-posed body back to MakeHuman's A-pose."""
    return local_rotations(global_rotations(roma.special_procrustes(turns.mean(0))).mT)


def _pca(samples: Tensor, importance: Tensor, size: int) -> tuple[Tensor, Tensor]:
    """A basis for centred samples, and their coefficients, of unit variance. Every point follows the important ones."""
    used = importance > 0
    weighted = (samples[:, used] * importance[used, None].sqrt()).flatten(1)
    coefficients = (
        torch.linalg.eigh((weighted @ weighted.T).double())[1].flip(1)[:, :size].float() * len(samples) ** 0.5
    )
    basis = torch.einsum("nk,npd->kpd", coefficients, samples) / len(samples)
    tallest = basis[..., 1].gather(1, basis[..., 1].abs().argmax(1, keepdim=True))[:, 0]
    return basis * tallest.sign()[:, None, None], coefficients * tallest.sign()


def identity_bases(
    population: Population, surface: Surface, skin_weights: Float[Tensor, "vertices 54"]
) -> tuple[Float[Tensor, "points 3"], Float[Tensor, "identity points 3"], Float[Tensor, "people identity"]]:
    """The mean body, the basis and each person's coefficients. Face and hands explain what the body leaves."""
    body_size, face_size, hand_size = (part.stop - part.start for part in SHAPE_PARTS.values())
    mean = population.detailed.mean(0)
    skin = surface.regions == Region.SKIN
    area = torch.cat([surface.vertex_areas(mean[:-JOINT_COUNT]) * skin, torch.zeros(JOINT_COUNT)])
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
    face_basis, face = _pca(head, importance * (head_mask > 0), face_size)
    (hand_mask, left), (_, right) = (below(JOINT[f"{side}_wrist"]) for side in HAND_JOINTS)
    hand_basis, hand = _pca(left + right, importance * (hand_mask > 0), hand_size)
    return mean, torch.cat([body_basis, face_basis, hand_basis]), torch.cat([body, face, hand], 1)
