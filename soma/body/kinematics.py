"""Forward kinematics, of the whole skeleton or of a branch of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any

import torch
from jaxtyping import Float, Int
from torch import Tensor

from soma.body.skeleton import PARENTS, ancestry


@dataclass(frozen=True)
class _Level:
    """The joints at one depth of a tree."""

    joints: Int[Tensor, " joints"]
    parents: Int[Tensor, " joints"]  # As indices into the level above.


class _Tree:
    """A branch of the skeleton, whose joints are numbered from its root on. The root is its own parent."""

    def __init__(self, joints: Sequence[int], device: torch.device) -> None:
        self.joints = torch.tensor(joints, device=device)
        self.parents = torch.tensor([0, *(joints.index(PARENTS[joint]) for joint in joints[1:])], device=device)
        self.ancestry = ancestry().to(device)[self.joints][:, self.joints]
        depths = self.ancestry.sum(1).long()
        by_depth = [(depths == depth).nonzero()[:, 0] for depth in depths.unique()]
        self.levels = [_Level(own, torch.searchsorted(above, self.parents[own])) for above, own in pairwise(by_depth)]
        self.order = torch.cat(by_depth).argsort()  # From the levels, end to end, back to the joints' order.


@cache
@torch.inference_mode(False)  # A cached inference tensor could not be used for gradients later.
def _tree(joints: Sequence[int], device: torch.device) -> _Tree:
    return _Tree(joints, device)


class _Chain(torch.autograd.Function):
    """The map from local rotations to global ones, joints first. Its gradient needs no walk back through the tree."""

    @staticmethod
    def forward(context: Any, rotations: Tensor, tree: _Tree) -> Tensor:
        chain = [rotations[:1]]
        for level in tree.levels:
            chain.append(chain[-1].index_select(0, level.parents) @ rotations.index_select(0, level.joints))
        rotations_global = torch.cat(chain).index_select(0, tree.order)
        context.tree = tree
        context.save_for_backward(rotations_global)
        return rotations_global

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None]:
        """Joint k below j has G_k = G_parent R_j (G_j' G_k), since a rotation's transpose is its inverse."""
        tree = context.tree
        [rotations_global] = context.saved_tensors
        subtree_sums = torch.tensordot(tree.ancestry.T.to(rotations_global), gradient @ rotations_global.mT, 1)
        by_global = subtree_sums @ rotations_global
        parents_global = rotations_global.index_select(0, tree.parents[1:])
        return torch.cat([by_global[:1], parents_global.mT @ by_global[1:]]), None


def global_rotations(rotations: Float[Tensor, "*batch joints 3 3"]) -> Float[Tensor, "*batch joints 3 3"]:
    tree = _tree(range(rotations.shape[-3]), rotations.device)
    return _Chain.apply(rotations.movedim(-3, 0), tree).movedim(0, -3)


def local_rotations(rotations_global: Float[Tensor, "*batch joints 3 3"]) -> Float[Tensor, "*batch joints 3 3"]:
    parents = rotations_global[..., PARENTS[1 : rotations_global.shape[-3]], :, :]
    return torch.cat([rotations_global[..., :1, :, :], parents.mT @ rotations_global[..., 1:, :, :]], -3)


def forward_kinematics(
    rest_joints: Float[Tensor, "*#batch all 3"],
    rotations: Float[Tensor, "*batch joints 3 3"],
    joints: tuple[int, ...] = (),
) -> tuple[Float[Tensor, "*batch joints 3"], Float[Tensor, "*batch joints 3 3"]]:
    """Positions and global rotations of a branch's `joints`, or else of the first ones. The root is at the origin."""
    tree = _tree(joints or range(rotations.shape[-3]), rotations.device)
    rotations_global = _Chain.apply(rotations.movedim(-3, 0), tree).movedim(0, -3)
    rest = rest_joints.index_select(-2, tree.joints)
    rest_bones = rest - rest.index_select(-2, tree.parents)
    bones = (rotations_global.index_select(-3, tree.parents) * rest_bones[..., None, :]).sum(-1)
    positions = (bones.mT @ tree.ancestry.T.to(bones)).mT
    return positions, rotations_global
