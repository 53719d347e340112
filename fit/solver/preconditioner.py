"""A change of variables in which the energy is nearly round, so that L-BFGS needs tens of iterations, not thousands.

It whitens the Gauss-Newton block of each frame, each camera and the identity, and follows the smoothing in time.
It only changes how fast the minimum is reached, so it may be approximate.
"""

from dataclasses import dataclass
from enum import Flag, auto

import torch
from jaxtyping import Bool, Float
from torch import Tensor

from fit.solver import terms
from fit.solver.state import CAMERA_SIZE, FRAME_SIZE, NEAREST_METRES, State, Step
from fit.solver.terms import Candidate, Problem
from soma.model import IDENTITY_SIZE
from soma.skeleton import BODY_JOINT_COUNT, JOINT, ancestry

_JOINT_STIFFNESS = 25.0  # Stands in for the flow's curvature, a squared radian.
_MOST_POINTS = 300


class Free(Flag):
    ROOT = auto()
    POSE = auto()
    IDENTITY = auto()
    CAMERA_POSES = auto()
    FOCALS = auto()


def _whitening(hessians: Float[Tensor, "*batch size size"], free: Bool[Tensor, " size"]) -> Tensor:
    """W with W' H W = I on the free variables, and no effect on the others."""
    block = hessians[..., free, :][..., free].double()
    block = block + torch.diag_embed(1e-4 * block.diagonal(dim1=-2, dim2=-1) + 1e-6)
    whitening = hessians.new_zeros(*hessians.shape[:-1], block.shape[-1])
    identity = torch.eye(block.shape[-1], dtype=block.dtype)
    whitening[..., free, :] = torch.linalg.solve_triangular(torch.linalg.cholesky(block).mT, identity, upper=True).to(
        hessians
    )
    return whitening


def _smoothing(frames: int, stiffness: float) -> Float[Tensor, "frames frames"]:
    """(I + stiffness D' D) to the power of -1/2, where D takes second differences."""
    differences = torch.eye(frames, dtype=torch.float64).diff(n=2, dim=0)
    values, vectors = torch.linalg.eigh(differences.T @ differences)
    return (vectors / (1 + stiffness * values.clamp(min=0)).sqrt() @ vectors.T).float()


@dataclass(frozen=True)
class Preconditioner:
    frames: Float[Tensor, "frames 165 free_a_frame"]
    smoothing: Float[Tensor, "frames frames"]
    identity: Float[Tensor, "identity free_identity"]
    cameras: Float[Tensor, "views 7 free_a_camera"]

    @property
    def sizes(self) -> list[int]:
        return [block[..., 0, :].numel() for block in (self.frames, self.identity, self.cameras)]

    def step(self, variables: Float[Tensor, " variables"]) -> Step:
        frames, identity, cameras = variables.split(self.sizes)
        frames, cameras = (
            (block * part.view(len(block), 1, block.shape[2])).sum(-1)
            for block, part in ((self.frames, frames), (self.cameras, cameras))
        )
        return Step(self.smoothing @ frames, self.identity @ identity, cameras)


def _identity_hessian(problem: Problem, certainty: Float[Tensor, " points"]) -> Float[Tensor, "identity identity"]:
    model, prior = problem.model, problem.shape_prior
    basis = model.gather(model.soma.identity_basis)[:, : len(certainty)]
    # Shifting the whole body is the translation's job.
    basis = ((basis - (certainty @ basis)[:, None] / certainty.sum()) * certainty[:, None].sqrt()).flatten(1)
    precision = (prior.weights[:, None, None] * torch.cholesky_inverse(prior.factors)).sum(0)
    return basis @ basis.T + precision / problem.independent_frames


@torch.no_grad()
def precondition(problem: Problem, state: State, free: Free) -> Preconditioner:
    posed, rig, model = problem.model(state.person), state.rig, problem.model
    frames, count = posed.vertices.shape[:2]
    some = slice(min(count, _MOST_POINTS))
    errors = terms.squared_errors(problem, Candidate(state.person, rig, posed.vertices.mT))
    weights = (
        (problem.weights * problem.precisions / (1 + errors / terms.OUTLIER_SIGMAS**2))[..., some] * count / some.stop
    )
    points = posed.vertices[:, some]

    # How weighted pixels move with a point in the camera's frame.
    seen = rig.from_world(points.mT).mT
    depth = seen[..., 2:].clamp(min=NEAREST_METRES)
    scale = (weights.sqrt() * rig.focals_px[:, None, None])[..., None, None] / depth[..., None]
    lens = scale * torch.cat([torch.eye(2).expand(*seen.shape[:-1], 2, 2), (-seen[..., :2] / depth)[..., None]], -1)
    arms = (seen - rig.translations[:, None, None])[..., None, :]
    distance = lens[..., 2:] * rig.translations[:, 2, None, None, None, None]
    by_camera = torch.cat(
        [torch.linalg.cross(arms, lens), lens[..., :2], distance, scale * seen[..., :2, None]], -1
    ).flatten(1, 3)
    cameras = (
        by_camera.mT @ by_camera / frames + torch.eye(CAMERA_SIZE) / terms.FOCAL_SIGMA**2 / problem.independent_frames
    )

    in_world = lens @ rig.rotations[:, None, None]
    certainty = torch.einsum("vfpai,vfpaj->fpij", in_world, in_world)
    typical = certainty.diagonal(dim1=-2, dim2=-1).mean((0, 2))
    certainty = certainty + 0.1 * typical[:, None, None] * torch.eye(3)  # Neighbouring frames hold an unseen one.

    share = (model.gather(model.soma.skin_weights) @ ancestry())[some]
    stiffness = torch.full((FRAME_SIZE,), _JOINT_STIFFNESS)
    stiffness[:6], stiffness[3 + 3 * BODY_JOINT_COUNT :] = 1, terms.FINGER_SIGMA**-2
    blocks = []
    for frame in range(frames):
        levers = share[..., None] * (points[frame, :, None] - posed.joints[frame])
        swings = torch.linalg.cross(posed.joint_rotations[frame].mT[None], levers[:, :, None]).flatten(1, 2)
        jacobian = torch.cat([torch.eye(3).expand(len(swings), 3, 3), swings], 1).mT
        blocks.append(jacobian.flatten(0, 1).T @ (certainty[frame] @ jacobian).flatten(0, 1) + stiffness.diag())

    free_a_frame = torch.arange(FRAME_SIZE) < 3 + 3 * JOINT["left_eye"]  # No body landmark lies on an eyeball.
    free_a_frame[:6], free_a_frame[6:] = Free.ROOT in free, free_a_frame[6:] & (Free.POSE in free)
    period = float(problem.intervals.median()) if frames > 1 else 1.0
    smoothness = terms.INDEPENDENT_POINTS / (terms.USUAL_ACCELERATION * period**2) ** 2 / float(typical.sum())
    return Preconditioner(
        _whitening(torch.stack(blocks) / frames, free_a_frame),
        _smoothing(frames, smoothness),
        _whitening(_identity_hessian(problem, typical), torch.full((IDENTITY_SIZE,), Free.IDENTITY in free)),
        _whitening(cameras, torch.tensor([Free.CAMERA_POSES in free] * 6 + [Free.FOCALS in free])),
    )
