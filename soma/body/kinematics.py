"""Forward kinematics, of the whole skeleton or of a branch of it."""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import Any

import torch
from jaxtyping import Float
from torch import Tensor

from soma.body.skeleton import PARENTS, ancestry


class _Tree:
    """Some joints, root first, by their places among themselves. The root is its own parent."""

    def __init__(self, joints: Sequence[int], device: torch.device) -> None:
        parents = [0, *(joints.index(PARENTS[joint]) for joint in joints[1:])]
        self.joints, self.parents = (torch.tensor(one, device=device) for one in (joints, parents))
        self.ancestry = ancestry().to(device)[self.joints][:, self.joints]
        depths = self.ancestry.sum(1).long()
        rows = [(depths == depth).nonzero()[:, 0] for depth in depths.unique()]
        # For each depth, its joints and their parents' places in the depth above.
        self.levels = [(row, torch.searchsorted(above, self.parents[row])) for above, row in pairwise(rows)]
        self.order = torch.cat(rows).argsort()


@cache
@torch.inference_mode(False)  # A cached inference tensor could not be used for gradients later.
def _tree(joints: Sequence[int], device: torch.device) -> _Tree:
    return _Tree(joints, device)


class _Chain(torch.autograd.Function):
    """Local rotations to global ones, with the joints first. Its gradient needs no walk back through the tree."""

    @staticmethod
    def forward(context: Any, rotations: Tensor, tree: _Tree) -> Tensor:
        chain = [rotations[:1]]
        for joints, parents in tree.levels:
            chain.append(chain[-1].index_select(0, parents) @ rotations.index_select(0, joints))
        turned, context.tree = torch.cat(chain).index_select(0, tree.order), tree
        context.save_for_backward(turned)
        return turned

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None]:
        """Joint k below j has G_k = G_parent R_j (G_j' G_k), since a rotation's transpose is its inverse."""
        tree, (turned,) = context.tree, context.saved_tensors
        below = torch.tensordot(tree.ancestry.T.to(turned), gradient @ turned.mT, 1) @ turned
        return torch.cat([below[:1], turned.index_select(0, tree.parents[1:]).mT @ below[1:]]), None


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
    turned = _Chain.apply(rotations.movedim(-3, 0), tree).movedim(0, -3)
    own = rest_joints.index_select(-2, tree.joints)
    bones = (turned.index_select(-3, tree.parents) * (own - own.index_select(-2, tree.parents))[..., None, :]).sum(-1)
    return (bones.mT @ tree.ancestry.T.to(bones)).mT, turned
