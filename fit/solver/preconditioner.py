"""A change of variables in which the energy is nearly round, so that L-BFGS needs tens of iterations, not thousands.

It whitens the curvature of each frame, each identity and each camera, and then damps the quick changes in time that
the smoothing terms resist. It only changes how fast the minimum is reached, so it may be approximate.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

import torch
from jaxtyping import Bool, Float
from torch import Tensor

from fit.settings import SETTINGS
from fit.solver.curvature import Curvature, curvature_of
from fit.solver.floor import FLOOR_SIZE
from fit.solver.problem import PersonProblem, Problem
from fit.solver.rig import CAMERA_DELAY, CAMERA_LENS, CAMERA_POSE, CAMERA_SIZE, PATH_SIZE
from fit.solver.skeleton_curvature import frame_curvature, identity_curvature, simplified
from fit.solver.state import FRAME_PARTS, FRAME_SIZE, FREE_SHAPES, Free, PersonStep, State, Step
from fit.solver.term import Candidate
from soma.body.gaze import EYES
from soma.body.skeleton import JOINT_COUNT
from soma.model import EXPRESSION_SIZE, IDENTITY_SIZE, Posed
from soma.network.targets import joints_of
from soma.runtime.threads import Map

_TIME_ORDERS = (1, 2)
_SAMPLED_FRAMES = 5  # In which the smoothing terms' curvature is carried through the model.
_BLOCKS_AT_ONCE = 16  # All of a take's, in double precision, would be the peak of a fit's memory.


@lru_cache(4)
def _waves(frames: int) -> tuple[Float[Tensor, " frames"], Float[Tensor, "frames frames"]]:
    """The eigenvalues, over an alternating wave's, and the eigenvectors of D' D, where D takes second differences."""
    differences = torch.eye(frames, dtype=torch.float64).diff(n=2, dim=0)
    values, vectors = torch.linalg.eigh(differences.T @ differences)
    return values.clamp(min=0).float() / 16, vectors.float()


@dataclass(frozen=True)
class Whitening:
    """Takes whitened variables to a step of one kind of block."""

    matrices: Float[Tensor, "*blocks size free"]
    # If the blocks' last axis is time, the variables are waves, and this scales each.
    damping: Float[Tensor, "*blocks free"] | None = None

    @classmethod
    def of(cls, curvature: Float[Tensor, "*blocks free free"], free: Bool[Tensor, " size"]) -> "Whitening":
        """W with W' H W = I on the free variables, and no effect on the others."""
        count = curvature.shape[-1]
        blocks = curvature.reshape(curvature.shape[:-2].numel(), count, count)
        matrices = torch.zeros(len(blocks), len(free), count)
        identity = torch.eye(count, dtype=torch.float64)
        for some, whitenings in zip(blocks.split(_BLOCKS_AT_ONCE), matrices.split(_BLOCKS_AT_ONCE), strict=True):
            diagonal = some.diagonal(dim1=-2, dim2=-1).abs()
            floor = 2e-4 * diagonal + 1e-6  # Above the rounding of the blocks' small eigenvalues.
            factor = torch.linalg.cholesky(some.double() + torch.diag_embed(floor))
            whitenings[:, free] = torch.linalg.solve_triangular(factor.mT, identity, upper=True).float()
        return cls(matrices.view(*curvature.shape[:-2], len(free), count))

    def damped(self, stiffness: Mapping[int, Tensor]) -> "Whitening":
        """By their order in time, the smoothing terms' `stiffness` against an alternating wave of each variable."""
        quickness = _waves(self.matrices.shape[-3])[0][:, None]
        curvature = torch.ones_like(self.matrices[..., 0, :])
        for order, values in stiffness.items():
            curvature = curvature + quickness ** (order / 2) * values[..., None, :]
        return Whitening(self.matrices, curvature.rsqrt())

    @property
    def size(self) -> int:
        return self.matrices[..., 0, :].numel()

    def step(self, variables: Float[Tensor, " variables"]) -> Tensor:
        variables = variables.view_as(self.matrices[..., 0, :])
        if self.damping is not None:
            variables = _waves(variables.shape[-2])[1] @ (self.damping * variables)
        # As rows, since torch's batched product with columns is ten times as slow.
        return (variables[..., None, :] @ self.matrices.mT)[..., 0, :]


@dataclass(frozen=True)
class Preconditioner:
    """The whitening of every block."""

    frames: Sequence[Whitening]  # Of each person.
    identities: Sequence[Whitening]
    cameras: Whitening | None
    paths: Whitening | None
    floor: Whitening | None

    @property
    def _blocks(self) -> list[Whitening]:
        return [*self.frames, *self.identities, *filter(None, [self.cameras, self.paths, self.floor])]

    @property
    def size(self) -> int:
        return sum(block.size for block in self._blocks)

    def step(self, variables: Float[Tensor, " variables"]) -> Step:
        pieces = variables.split([block.size for block in self._blocks])
        steps = (block.step(piece) for block, piece in zip(self._blocks, pieces, strict=True))
        frames = [next(steps) for _ in self.frames]
        identities = [next(steps) for _ in self.identities]
        cameras = next(steps) if self.cameras else None
        paths = next(steps) if self.paths else None
        floor = next(steps) if self.floor else None
        return Step(tuple(map(PersonStep, frames, identities)), cameras, paths, floor)


def _free_in_a_frame(problem: PersonProblem, free: Free) -> Bool[Tensor, " 229"]:
    face = Free.FACE in free and "face" in problem.parts
    joints = torch.zeros(JOINT_COUNT, dtype=torch.bool)
    joints[slice(None) if problem.followed == "body" else joints_of(problem.followed)] = Free.POSE in free
    joints[joints_of(problem.followed)[0]] = Free.ROOT in free
    joints[EYES] = face
    shapes = torch.zeros(EXPRESSION_SIZE, dtype=torch.bool)
    shapes[FREE_SHAPES] = face
    return torch.cat([torch.full((3,), Free.ROOT in free), joints.repeat_interleave(3), shapes])


def _free_in_a_camera(free: Free) -> Bool[Tensor, " 11"]:
    mask = torch.zeros(CAMERA_SIZE, dtype=torch.bool)
    mask[CAMERA_POSE] = Free.CAMERA_POSES in free
    mask[CAMERA_LENS] = Free.LENSES in free
    mask[CAMERA_DELAY] = Free.DELAYS in free
    return mask


def _total(values: Iterable[Tensor | None], start: Tensor) -> Tensor:
    return sum((one for one in values if one is not None), start)


def _frame_whitening(problem: PersonProblem, posed: Posed, curvatures: Sequence[Curvature], free: Free) -> Whitening:
    mask = _free_in_a_frame(problem, free)
    frames = len(posed.joints)

    def curvature(order: int, chosen: Sequence[int], least: Tensor) -> Tensor:
        own = [one for one in curvatures if one.time_order == order]
        diagonal = _total((one.frames for one in own), torch.zeros(frames, FRAME_SIZE))
        # One for all frames, since a whitening that jumps between them would turn a smooth wave into a rough one.
        diagonal = least + (diagonal.median(0).values if order else diagonal.mean(0))
        holds = [simplified(one.hold) for one in own if one.hold]
        return frame_curvature(problem.model, posed, holds, mask, chosen).add_(diagonal[mask].diag())

    settings = SETTINGS.solver
    least = torch.tensor([1.0, settings.least_rotation_stiffness, settings.least_expression_stiffness])
    least = least.repeat_interleave(torch.tensor(FRAME_PARTS)) / frames
    whitening = Whitening.of(curvature(0, range(frames), least), mask)
    sampled = torch.linspace(0, frames - 1, _SAMPLED_FRAMES + 2)[1:-1].round().int().tolist()
    matrices = whitening.matrices[sampled][:, mask]
    stiffness = {}
    for order in {one.time_order for one in curvatures} - {0}:
        smoothing = curvature(order, sampled, torch.zeros(FRAME_SIZE)).float()
        stiffness[order] = (matrices * (smoothing @ matrices)).sum(1).median(0).values.clamp(min=0)
    return whitening.damped(stiffness)


def _identity_whitening(problem: PersonProblem, curvatures: Sequence[Curvature], free: Free) -> Whitening:
    if Free.IDENTITY not in free:
        return Whitening(torch.zeros(IDENTITY_SIZE, 0))
    holds = [simplified(one.hold) for one in curvatures if one.hold and not one.time_order]
    curvature = _total((one.identity for one in curvatures), identity_curvature(problem.model, holds))
    return Whitening.of(curvature, torch.ones(IDENTITY_SIZE, dtype=torch.bool))


def _camera_whitening(curvatures: Sequence[Curvature], views: int, free: Free) -> Whitening:
    mask = _free_in_a_camera(free)
    blocks = (one.cameras for one in curvatures if not one.time_order)
    curvature = _total(blocks, torch.eye(CAMERA_SIZE).repeat(views, 1, 1))
    return Whitening.of(curvature[:, mask][..., mask], mask)


def _path_whitening(curvatures: Sequence[Curvature], paths: Tensor) -> Whitening:
    def curvature(order: int) -> Tensor:
        return _total((one.paths for one in curvatures if one.time_order == order), paths.new_zeros(1).diag())

    of_frames = curvature(0) + torch.eye(PATH_SIZE).expand(*paths.shape, PATH_SIZE) / paths.shape[1]
    of_frames = of_frames + SETTINGS.solver.neighbour_share * of_frames.mean(1, keepdim=True)
    whitening = Whitening.of(of_frames, torch.ones(PATH_SIZE, dtype=torch.bool))
    matrices = whitening.matrices
    stiffness = {
        order: (matrices * (curvature(order).expand_as(matrices) @ matrices)).sum(2).median(1).values.clamp(min=0)
        for order in _TIME_ORDERS
    }
    return whitening.damped(stiffness)


def _floor_whitening(curvatures: Sequence[Curvature]) -> Whitening:
    curvature = _total((one.floor for one in curvatures), torch.eye(FLOOR_SIZE))
    return Whitening.of(curvature, torch.ones(FLOOR_SIZE, dtype=torch.bool))


def _zero_step(state: State, free: Free) -> Step:
    def zeros(*shape: int) -> Tensor:
        return torch.zeros(shape, requires_grad=True)

    rig = state.rig
    people = tuple(PersonStep(zeros(len(one.rotations), FRAME_SIZE), zeros(IDENTITY_SIZE)) for one in state.people)
    cameras = zeros(len(rig), CAMERA_SIZE) if _free_in_a_camera(free).any() else None
    paths = None
    if Free.CAMERA_PATHS in free and rig.moving and rig.moves is not None:
        paths = zeros(len(rig.moving), rig.moves.shape[1], PATH_SIZE)
    floor = zeros(FLOOR_SIZE) if Free.FLOOR in free and state.floor else None
    return Step(people, cameras, paths, floor)


@torch.no_grad()
def precondition(problem: Problem, state: State, free: Free, each: Map = map) -> Preconditioner:
    step = _zero_step(state, free)
    with torch.enable_grad():
        stepped = state.stepped(step)
    frames, identities, all_curvatures = [], [], []
    for own, person, person_step in zip(problem.people, stepped.people, step.people, strict=True):
        posed = own.posed(person)
        points = (posed.vertices.mT.index_select(2, cost.indices).requires_grad_() for cost in own.costs)
        candidates = [Candidate(person, stepped.rig, some, stepped.floor) for some in points]
        of_a_cost = partial(curvature_of, person=person_step, step=step, free=free)
        curvatures = list(each(of_a_cost, own.costs, candidates))
        frames.append(_frame_whitening(own, posed, curvatures, free))
        identities.append(_identity_whitening(own, curvatures, free))
        all_curvatures += curvatures
    return Preconditioner(
        frames,
        identities,
        cameras=None if step.cameras is None else _camera_whitening(all_curvatures, len(state.rig), free),
        paths=None if step.paths is None else _path_whitening(all_curvatures, step.paths),
        floor=None if step.floor is None else _floor_whitening(all_curvatures),
    )
