"""The rotation helpers that roma lacks."""

import roma
import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import normalize


def _matrix_from_products() -> Float[Tensor, "16 9"]:
    """The linear map from the products of a unit quaternion's parts to its rotation matrix.

    It is solved for from ten quaternions whose products span all others.
    """
    quaternions = normalize(torch.eye(4, dtype=torch.float64)[torch.triu_indices(4, 4)].sum(0), dim=1)
    products = (quaternions[:, :, None] * quaternions[:, None]).flatten(1)
    return products.pinverse() @ roma.unitquat_to_rotmat(quaternions).flatten(1)


_MATRIX_FROM_PRODUCTS = _matrix_from_products()


def from_vectors(vectors: Float[Tensor, "*batch 3"]) -> Float[Tensor, "*batch 3 3"]:
    """As roma's `rotvec_to_rotmat`, in a tenth of the operations."""
    rows = vectors.reshape(-1, 3).T.contiguous()
    angles = ((rows * rows).sum(0, keepdim=True) + 1e-12).sqrt()
    halves = angles / 2
    quaternions = torch.cat([rows * (halves.sin() / angles), halves.cos()])
    products = (quaternions[:, None] * quaternions).flatten(0, 1).T
    return (products @ _MATRIX_FROM_PRODUCTS.to(products)).view(*vectors.shape, 3)


def to_6d(rotations: Float[Tensor, "*batch 3 3"]) -> Float[Tensor, "*batch 6"]:
    """The first two columns (Zhou et al. 2019)."""
    return rotations[..., :2].flatten(-2)


def from_6d(columns: Float[Tensor, "*batch 6"]) -> Float[Tensor, "*batch 3 3"]:
    return roma.special_gramschmidt(columns.unflatten(-1, (3, 2)), epsilon=1e-8)


def angle_between(a: Float[Tensor, "*#batch 3 3"], b: Float[Tensor, "*#batch 3 3"]) -> Float[Tensor, "*batch"]:
    """The geodesic angle of equation 3, by atan2, whose gradient stays finite at 0 and at pi."""
    relative = a.mT @ b
    sine = ((relative - relative.mT).square().sum((-1, -2)) / 8 + 1e-14).sqrt()
    cosine = (relative.diagonal(dim1=-2, dim2=-1).sum(-1) - 1) / 2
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
