"""A term's Gauss-Newton curvature, found from its residuals by automatic differentiation.

With J the residuals' Jacobian and S their stiffness, the curvature is J' S J. Its product with a vector costs three
passes through the term, and none through the body model. One product gives a column of every diagonal block at once,
if the blocks move with signs that cancel their effects on each other.
"""

from dataclasses import dataclass

import torch
from jaxtyping import Float, Int
from torch import Tensor

from fit.solver.problem import Cost
from fit.solver.state import Free, PersonStep, Step
from fit.solver.term import Candidate


@dataclass(frozen=True)
class Hold:
    """How firmly a term holds some of the model's points in the world."""

    indices: Int[Tensor, " points"]
    stiffness: Float[Tensor, "frames points 3 3"]
    shift_stiffness: Float[Tensor, "frames 3 3"]  # Against a shift of them all. It may be far less than their sum.
    lasting_share: float  # The share with which it resists a move that is the same in every frame.

    @property
    def typical(self) -> Float[Tensor, " points"]:
        return self.stiffness.diagonal(dim1=-2, dim2=-1).mean((0, 2))


@dataclass(frozen=True)
class Curvature:
    """One term's. Each is None if the term does not read that block, or reads it only through the points."""

    time_order: int  # If it is not 0, the values are those against a change that alternates from frame to frame.
    hold: Hold | None
    frames: Float[Tensor, "frames 229"] | None  # The diagonal alone.
    identity: Float[Tensor, "identity identity"] | None
    cameras: Float[Tensor, "views 11 11"] | None
    paths: Float[Tensor, "moving frames 6 6"] | None
    floor: Float[Tensor, "3 3"] | None


class _GaussNewton:
    """Multiplies vectors by the curvature of some errors with respect to one tensor of variables."""

    def __init__(self, errors: list[Tensor], stiffness: list[Tensor], variables: Tensor | None) -> None:
        self._errors = errors
        self._stiffness = stiffness
        self._variables = variables
        # J' u is linear in u, so its derivative by u gives J v.
        self._seeds = [torch.zeros_like(some, requires_grad=True) for some in errors]
        self._pulled_back: Tensor | None = None
        if errors and variables is not None and variables.requires_grad:
            [self._pulled_back] = torch.autograd.grad(
                errors, variables, self._seeds, create_graph=True, allow_unused=True
            )

    def __bool__(self) -> bool:
        """Whether the errors depend on the variables."""
        return self._pulled_back is not None

    def times(self, vector: Tensor) -> Tensor:
        assert self._pulled_back is not None and self._variables is not None
        changes = torch.autograd.grad(self._pulled_back, self._seeds, vector, retain_graph=True, materialize_grads=True)
        forces = [stiffness * change for stiffness, change in zip(self._stiffness, changes, strict=True)]
        return torch.autograd.grad(self._errors, self._variables, forces, retain_graph=True)[0]

    def blocks(self, signs: Tensor, size: int, axis: int = -1) -> Tensor:
        """One for each vector of variables along `axis`, on which `signs` has length 1."""
        shape = [1] * signs.ndim
        shape[axis] = size
        columns = [(signs * self.times(signs * unit.view(shape))).movedim(axis, -1) for unit in torch.eye(size)]
        blocks = torch.stack(columns, -1)
        return (blocks + blocks.mT) / 2

    def whole(self) -> Tensor:
        """For few errors, such as a prior's."""
        assert self._variables is not None
        total = torch.zeros(len(self._variables), len(self._variables))
        for errors, stiffness in zip(self._errors, self._stiffness, strict=True):
            rows = torch.eye(errors.numel()).view(-1, *errors.shape)
            [jacobian] = torch.autograd.grad(errors, self._variables, rows, retain_graph=True, is_grads_batched=True)
            total += jacobian.T @ (stiffness.expand_as(errors).reshape(-1, 1) * jacobian)
        return total


def _random_signs(*shape: int) -> Tensor:
    return torch.randint(2, shape, generator=torch.Generator().manual_seed(0)) * 2.0 - 1


def _alternating(frames: int) -> Float[Tensor, " frames"]:
    return 1.0 - 2 * (torch.arange(frames) % 2)


def _positive(blocks: Tensor) -> Tensor:
    """The nearest ones with no negative eigenvalue. The effects between blocks cancel only roughly."""
    scale = blocks.diagonal(dim1=-2, dim2=-1).abs().amax(-1).clamp(min=1e-20)[..., None, None]
    failed = torch.linalg.cholesky_ex(blocks / scale + 1e-4 * torch.eye(blocks.shape[-1])).info > 0
    values, vectors = torch.linalg.eigh(blocks[failed].double())
    return blocks.index_put((failed,), (vectors * values.clamp(min=0)[..., None, :] @ vectors.mT).float())


def _hold(product: _GaussNewton, indices: Tensor, frames: int) -> Hold | None:
    in_time = _alternating(frames)[:, None, None]
    by_point = _random_signs(1, 1, len(indices))
    stiffness = _positive(product.blocks(in_time * by_point, 3, axis=1))
    if not stiffness.any():
        return None
    shift_stiffness = _positive(product.blocks(in_time.expand(-1, -1, len(indices)), 3, axis=1).sum(1))
    direction = torch.tensor([0.5, 0.6, 0.62])  # Any will do that no camera looks straight along.
    lasting = (by_point * direction[:, None]).expand(frames, 3, len(indices))
    lasting_share = (lasting * product.times(lasting)).sum() / (direction @ stiffness.sum((0, 1)) @ direction)
    return Hold(indices, stiffness, shift_stiffness, float(lasting_share.clamp(0, 1)))


@torch.enable_grad()
def curvature_of(cost: Cost, now: Candidate, person: PersonStep, step: Step, free: Free) -> Curvature:
    """`now` has been moved by this `step`, which is zero. Its points are variables of their own."""
    cameras = step.cameras
    paths = step.paths
    residuals = [some for some in cost.term.residuals(now) if some.errors.requires_grad and some.errors.numel()]
    errors = [some.errors for some in residuals]
    stiffness = [cost.weight * some.stiffness().detach() for some in residuals]
    by_points = _GaussNewton(errors, stiffness, now.points)
    by_frames = _GaussNewton(errors, stiffness, person.frames)
    by_cameras = _GaussNewton(errors, stiffness, cameras)
    by_paths = _GaussNewton(errors, stiffness, paths)
    by_floor = _GaussNewton(errors, stiffness, step.floor)
    # A term of the frames reaches the identity mainly through the points.
    on_the_identity = Free.IDENTITY in free and not by_points and not by_frames
    by_identity = _GaussNewton(errors, stiffness, person.identity if on_the_identity else None)

    in_time = _alternating(now.frames)[:, None]
    diagonal = camera_blocks = path_blocks = None
    if by_frames:
        signs = in_time * _random_signs(1, person.frames.shape[1])
        diagonal = (signs * by_frames.times(signs)).clamp(min=0)
    if by_cameras and cameras is not None:
        camera_blocks = _positive(by_cameras.blocks(_alternating(len(cameras))[:, None], cameras.shape[1]))
    if by_paths and paths is not None:
        path_blocks = _positive(by_paths.blocks(_alternating(len(paths))[:, None, None] * in_time, paths.shape[2]))
    return Curvature(
        cost.term.time_order,
        hold=_hold(by_points, cost.indices, now.frames) if by_points else None,
        frames=diagonal,
        identity=by_identity.whole() if by_identity else None,
        cameras=camera_blocks,
        paths=path_blocks,
        floor=by_floor.blocks(torch.ones(1), 3) if by_floor else None,
    )
