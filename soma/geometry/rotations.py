"""The rotation helpers that roma lacks."""

import roma
import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import normalize

# A rotation matrix is linear in the products of its quaternion's parts, and so in those of any ten that span them.
_SPANNING = normalize(torch.eye(4, dtype=torch.float64)[torch.triu_indices(4, 4)].sum(0), dim=1)
_FROM_PRODUCTS = (_SPANNING[:, :, None] * _SPANNING[:, None]).flatten(1).pinverse() @ roma.unitquat_to_rotmat(
    _SPANNING
).flatten(1)


def from_vectors(vectors: Float[Tensor, "*batch 3"]) -> Float[Tensor, "*batch 3 3"]:
    """As roma's `rotvec_to_rotmat`, in a tenth of the operations."""
    rows = vectors.reshape(-1, 3).T.contiguous()
    angles = ((rows * rows).sum(0, keepdim=True) + 1e-12).sqrt()
    halves = angles / 2
    parts = torch.cat([rows * (halves.sin() / angles), halves.cos()])
    return ((parts[:, None] * parts).flatten(0, 1).T @ _FROM_PRODUCTS.to(parts)).view(*vectors.shape, 3)


def to_6d(rotations: Float[Tensor, "*batch 3 3"]) -> Float[Tensor, "*batch 6"]:
    """The first two columns (Zhou et al. 2019)."""
    return rotations[..., :2].flatten(-2)


def from_6d(columns: Float[Tensor, "*batch 6"]) -> Float[Tensor, "*batch 3 3"]:
    return roma.special_gramschmidt(columns.unflatten(-1, (3, 2)), epsilon=1e-8)


def angle_between(a: Float[Tensor, "*#batch 3 3"], b: Float[Tensor, "*#batch 3 3"]) -> Float[Tensor, "*batch"]:
    """The geodesic angle of equation 3, by atan2, whose gradient stays finite at 0 and at pi."""
    turn = a.mT @ b
    sine = ((turn - turn.mT).square().sum((-1, -2)) / 8 + 1e-14).sqrt()
    cosine = (turn.diagonal(dim1=-2, dim2=-1).sum(-1) - 1) / 2
    return torch.atan2(sine, cosine)


def shortest_turn(source: Float[Tensor, "*#batch 3"], target: Float[Tensor, "*#batch 3"]) -> Float[Tensor, "... 3 3"]:
    """The smallest rotation that takes one direction to another."""
    source, target = torch.broadcast_tensors(normalize(source, dim=-1), normalize(target, dim=-1))
    axis = torch.linalg.cross(source, target)
    angle = torch.atan2(axis.norm(dim=-1), (source * target).sum(-1))[..., None]
    # Opposite directions leave the axis free: take any that is perpendicular.
    least = torch.eye(3, dtype=source.dtype, device=source.device)[source.abs().argmin(-1)]
    axis = torch.where(axis.norm(dim=-1, keepdim=True) < 1e-6, torch.linalg.cross(source, least), axis)
    return roma.rotvec_to_rotmat(normalize(axis, dim=-1) * angle)


def frame(first: Float[Tensor, "*batch 3"], second: Float[Tensor, "*batch 3"]) -> Float[Tensor, "*batch 3 3"]:
    """The rotation whose X axis is `first`, and whose Y axis leans toward `second`."""
    return roma.special_gramschmidt(torch.stack([first, second], -1))


def swing_twist(
    rotations: Float[Tensor, "*batch 3 3"], axis: Float[Tensor, "*#batch 3"]
) -> tuple[Float[Tensor, "*batch 3"], Float[Tensor, "*batch 3"]]:
    """Rotation vectors with `rotations` = swing @ twist, where twist is about `axis`."""
    swing = shortest_turn(axis, (rotations @ axis[..., None])[..., 0])
    return roma.rotmat_to_rotvec(swing), roma.rotmat_to_rotvec(swing.mT @ rotations)
