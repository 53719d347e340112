"""Carries the terms' holds on points through the body model, to the curvature of the pose and the identity."""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil

import torch
from jaxtyping import Bool, Float
from torch import Tensor

from fit.settings import SETTINGS
from fit.solver.curvature import Hold
from fit.solver.state import FRAME_PARTS
from soma.body.skeleton import JOINT, ancestry
from soma.landmarks.points import PointModel
from soma.model import IDENTITY_SIZE, Posed


def simplified(hold: Hold) -> Hold:
    """On no more points than the curvature needs, each of which neighbouring frames hold where its own does not."""
    typical = hold.typical
    held = typical.nonzero()[:, 0]
    kept = held[:: ceil(len(held) / SETTINGS.solver.most_held_points)]
    by_neighbours = SETTINGS.solver.neighbour_share * hold.lasting_share * typical[kept, None, None] * torch.eye(3)
    stiffness = (hold.stiffness[:, kept] + by_neighbours) * (typical.sum() / typical[kept].sum())
    shift = hold.shift_stiffness + SETTINGS.solver.neighbour_share * hold.lasting_share * hold.shift_stiffness.mean(0)
    return replace(hold, indices=hold.indices[kept], stiffness=stiffness, shift_stiffness=shift)


def _shift_compliance(hold: Hold) -> Float[Tensor, "frames 3 3"]:
    """How far the points give way together under a force on them, beyond what their own stiffnesses allow."""
    apart = hold.stiffness.sum(1).double()
    apart = apart + (1e-6 * hold.typical.sum()) * torch.eye(3)
    whitening = torch.linalg.inv(torch.linalg.cholesky(apart))
    kept, axes = torch.linalg.eigh(whitening @ hold.shift_stiffness.double() @ whitening.mT)
    axes = whitening.mT @ axes
    return axes * (1 - kept.clamp(SETTINGS.solver.least_shift_share, 1))[:, None] @ axes.mT


def frame_curvature(
    model: PointModel, posed: Posed, holds: Sequence[Hold], free: Bool[Tensor, " 229"], frames: Sequence[int]
) -> Float[Tensor, "chosen free free"]:
    """Of the `free` variables, in each of some frames."""
    moved_by = model.gather(model.soma.skin_weights) @ ancestry()
    shapes = model.gather(model.soma.expression_basis).permute(2, 1, 0)
    free_translation, free_rotations, free_shapes = free.split(FRAME_PARTS)
    count = int(free.sum())
    curvature = torch.zeros(len(frames), count, count, dtype=torch.float64)
    for hold in holds:  # Each with only the variables that move its points.
        own_rotations = free_rotations & moved_by[hold.indices].any(0).repeat_interleave(3)
        own_shapes = free_shapes & shapes[:, hold.indices].any(0).any(0)
        columns = torch.cat([free_translation, own_rotations, own_shapes])[free].nonzero()[:, 0]
        joints = own_rotations.nonzero()[:, 0] // 3
        influence = moved_by[hold.indices][:, None, joints]
        shape_moves = shapes[:, hold.indices][..., own_shapes]
        translation_moves = torch.eye(3)[:, free_translation].expand(len(hold.indices), -1, -1)
        compliance = _shift_compliance(hold)
        # A rotation about an axis moves a point by axis x point - axis x joint.
        axes = posed.joint_rotations.transpose(1, 2).flatten(2)[..., own_rotations]
        axis_cross_joint = torch.linalg.cross(axes, posed.joints[:, joints].mT, dim=1)
        cross_point = torch.linalg.cross(torch.eye(3)[None, None], posed.vertices[:, hold.indices, None]).mT
        places = (columns[:, None] * count + columns).flatten()
        for frame, of_the_frame in zip(frames, curvature, strict=True):
            rotation_moves = (cross_point[frame] @ axes[frame] - axis_cross_joint[frame]) * influence
            R_world_head = posed.joint_rotations[frame, JOINT["head"]]
            expression_moves = torch.tensordot(R_world_head, shape_moves, 1).transpose(0, 1)
            moves = torch.cat([translation_moves, rotation_moves, expression_moves], 2)
            forces = hold.stiffness[frame] @ moves
            total = forces.sum(0).double()
            block = moves.flatten(0, 1).T @ forces.flatten(0, 1) - total.T @ compliance[frame] @ total
            of_the_frame.view(-1).index_add_(0, places, block.flatten())
    return curvature


def identity_curvature(model: PointModel, holds: Sequence[Hold]) -> Float[Tensor, "identity identity"]:
    basis = model.gather(model.soma.identity_basis).permute(1, 2, 0)
    curvature = torch.zeros(IDENTITY_SIZE, IDENTITY_SIZE)
    for hold in holds:
        over_the_take = hold.lasting_share * len(hold.stiffness) * hold.typical
        shift = torch.einsum("p,pav->av", hold.typical / hold.typical.sum(), basis[hold.indices])
        moves = basis[hold.indices] - shift  # Shifting a whole part is the pose's job.
        moves = (moves * over_the_take.sqrt()[:, None, None]).flatten(0, 1)
        curvature += moves.T @ moves
    return curvature
