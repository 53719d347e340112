"""A change of variables in which the energy is nearly round, so that L-BFGS needs tens of iterations, not thousands.

It whitens the Gauss-Newton block of each frame, each camera and the identity, and follows the smoothing in time.
It only changes how fast the minimum is reached, so it may be approximate.
"""

from dataclasses import dataclass
from enum import Flag, auto
from functools import lru_cache

import torch
from jaxtyping import Bool, Float
from torch import Tensor

from fit.solver import further_terms, terms
from fit.solver.closest import Match, Scans
from fit.solver.ground import FOOT_POINTS
from fit.solver.problem import Candidate, Evidence, Problem
from fit.solver.state import FRAME_PARTS, NEAREST_METRES, State, Step
from fit.solver.stature import height_gradient
from soma.body.gaze import EYES
from soma.body.skeleton import JOINT, JOINT_COUNT, ancestry
from soma.model import EXPRESSION_SIZE, IDENTITY_SIZE, Posed
from soma.network.targets import joints_of, target_of

# These stand in for the curvature of the flows, a squared radian, and of the expression's L1 and barrier.
_JOINT_STIFFNESS, _EXPRESSION_STIFFNESS = 25.0, 100.0
_MOST_BODY_POINTS, _MOST_SCAN_POINTS = 300, 700


class Free(Flag):
    ROOT = auto()
    POSE = auto()
    FACE = auto()
    IDENTITY = auto()
    CAMERA_POSES = auto()
    LENSES = auto()
    DELAYS = auto()


def _whitening(block: Float[Tensor, "*batch free free"], free: Bool[Tensor, " size"]) -> Tensor:
    """W with W' H W = I on the free variables, whose Hessian is `block`, and no effect on the others."""
    block = block.double() + torch.diag_embed(1e-5 * block.diagonal(dim1=-2, dim2=-1) + 1e-6)
    whitening = torch.zeros(*block.shape[:-2], len(free), block.shape[-1])
    identity = torch.eye(block.shape[-1], dtype=block.dtype)
    whitening[..., free, :] = torch.linalg.solve_triangular(
        torch.linalg.cholesky(block).mT, identity, upper=True
    ).float()
    return whitening


@lru_cache(1)
def _waves(frames: int) -> tuple[Float[Tensor, " frames"], Float[Tensor, "frames frames"]]:
    """The eigenvalues and eigenvectors of D' D, where D takes second differences."""
    differences = torch.eye(frames, dtype=torch.float64).diff(n=2, dim=0)
    values, vectors = torch.linalg.eigh(differences.T @ differences)
    return values.clamp(min=0).float(), vectors.float()


@dataclass(frozen=True)
class Preconditioner:
    """`damping` scales each of the `_waves` of each of a frame's variables."""

    frames: Float[Tensor, "frames 229 free_a_frame"]
    damping: Float[Tensor, "frames free_a_frame"]
    identity: Float[Tensor, "identity free_identity"]
    cameras: Float[Tensor, "views 9 free_a_camera"]

    @property
    def sizes(self) -> list[int]:
        return [block[..., 0, :].numel() for block in (self.frames, self.identity, self.cameras)]

    def step(self, variables: Float[Tensor, " variables"]) -> Step:
        frames, identity, cameras = variables.split(self.sizes)
        smooth = _waves(len(self.frames))[1] @ (self.damping * frames.view_as(self.damping))
        cameras = cameras.view(len(self.cameras), self.cameras.shape[2], 1)
        # As rows, since torch's batched product with columns is ten times as slow.
        moves = (smooth[:, None] @ self.frames.mT)[:, 0]
        return Step(moves, self.identity @ identity, (self.cameras @ cameras)[..., 0])


@dataclass(frozen=True)
class _Pull:
    """How firmly some of the model's points are held, in the world. A common shift of them is held by a `share`."""

    places: Tensor
    certainty: Float[Tensor, "frames points 3 3"]
    share: float = 1.0

    @property
    def typical(self) -> Float[Tensor, " points"]:
        return self.certainty.diagonal(dim1=-2, dim2=-1).mean((0, 2))

    def relative(self, moves: Float[Tensor, "points 3 variables"], share: float) -> Tensor:
        weights = self.typical / self.typical.sum().clamp(min=1e-20)
        return moves - (1 - share**0.5) * torch.einsum("p,pav->av", weights, moves)


def _seen_pull(evidence: Evidence, now: Candidate) -> tuple[_Pull, Float[Tensor, "views 9 9"]]:
    """With the cameras' own Hessians."""
    rig, count = now.rig, len(evidence.places)
    some = slice(min(count, _MOST_BODY_POINTS) if evidence.part == "body" else count)
    softened = evidence.precisions / (1 + terms.squared_errors(evidence, now)[0] / evidence.outlier_sigmas**2)
    weights = evidence.worth / some.stop * evidence.shares[..., None] * softened[..., some]
    share = 1.0
    if evidence.shift_precisions is not None:
        held = terms.SHIFT_POINTS * (evidence.shares * evidence.shift_precisions).sum()
        share = float((held / weights.sum().clamp(min=1e-20)).clamp(max=1))

    # How weighted pixels move with a point in the camera's frame.
    seen = rig.from_world(now.points[:, :, evidence.places[some]]).mT
    depth = seen[..., 2:].clamp(min=NEAREST_METRES)
    scale = (weights.sqrt() * rig.focals_px[:, None, None])[..., None, None] / depth[..., None]
    lens = scale * torch.cat([torch.eye(2).expand(*seen.shape[:-1], 2, 2), (-seen[..., :2] / depth)[..., None]], -1)
    arms = (seen - rig.translations[:, None, None])[..., None, :]
    distance = lens[..., 2:] * rig.translations[:, 2, None, None, None, None]
    zoom = scale * seen[..., :2, None]
    bend = zoom * rig.radii_squared((seen[..., :2] / depth).mT).mT[..., None]
    delay = (weights.sqrt()[..., None] * evidence.velocities_px[..., some].mT)[..., None]
    by_camera = torch.cat([torch.linalg.cross(arms, lens), lens[..., :2], distance, zoom, bend, delay], -1).flatten(
        1, 3
    )
    in_world = lens @ rig.turns[:, :, None]
    certainty = torch.einsum("vfpai,vfpaj->fpij", in_world, in_world)
    # Neighbouring frames hold an unseen one.
    certainty = certainty + 0.05 * _Pull(evidence.places, certainty).typical[:, None, None] * torch.eye(3)
    return _Pull(evidence.places[some], certainty, share), share * by_camera.mT @ by_camera / len(now.points)


def _scan_pull(problem: Problem, scans: Scans, match: Match) -> _Pull:
    """On some of the vertices. Each stands for the points near it, and is held mostly along their normals."""
    places = problem.places_of(scans.vertices[:: 1 + len(scans.vertices) // _MOST_SCAN_POINTS])
    rest = problem.model.gather(problem.model.soma.template)
    nearest = torch.cdist(rest, rest[places]).argmin(1)[match.corners[..., 0]]
    sigma, normals = scans.sigma * problem.leniency, torch.from_numpy(match.normals)
    weights = torch.from_numpy(match.agrees / (1 + (match.distances / (further_terms.SCAN_REACH_SIGMAS * sigma)) ** 2))
    each = weights[..., None].float() * (normals[..., None] * normals[..., None, :] + 0.02 * torch.eye(3)).flatten(2)
    summed = torch.zeros(len(each), len(places), 9).scatter_add(1, nearest[..., None].expand_as(each), each)
    return _Pull(places, further_terms.SCAN_WORTH / each.shape[1] / sigma**2 * summed.unflatten(2, (3, 3)))


def _frame_hessians(
    problem: Problem, posed: Posed, pulls: list[_Pull], free: Bool[Tensor, " 229"]
) -> Float[Tensor, "frames free free"]:
    model, frames = problem.model, len(posed.joints)
    moved_by = model.gather(model.soma.skin_weights) @ ancestry()
    shapes = model.gather(model.soma.expression_basis).permute(2, 1, 0)
    joints = _JOINT_STIFFNESS + terms.POSE_SIGMAS.repeat_interleave(3) ** -2
    expressions = torch.full((EXPRESSION_SIZE,), _EXPRESSION_STIFFNESS + terms.EXPRESSION_SIGMA**-2)
    hessians = torch.cat([torch.ones(3), joints, expressions])[free].double().diag().repeat(frames, 1, 1)
    shifts, turns, changes = free.split(FRAME_PARTS)
    for pull in pulls:  # Each with only the variables that move it.
        own_turns = turns & moved_by[pull.places].any(0).repeat_interleave(3)
        own_changes = changes & shapes[:, pull.places].any(0).any(0)
        owners = own_turns.nonzero()[:, 0] // 3
        places = torch.cat([shifts, own_turns, own_changes])[free].nonzero()[:, 0]
        shares, own_shapes = moved_by[pull.places][:, owners], shapes[:, pull.places][..., own_changes]
        axes = posed.joint_rotations.transpose(1, 2).flatten(2)[..., own_turns]
        # A turn about `axis` moves a point by axis x point - axis x joint.
        held = torch.linalg.cross(axes, posed.joints[:, owners].mT, dim=1)
        crossing = torch.linalg.cross(torch.eye(3)[None, None], posed.vertices[:, pull.places, None]).mT
        sideways, own = torch.eye(3)[:, shifts].expand(len(shares), -1, -1), []
        for frame, head in enumerate(posed.joint_rotations[:, JOINT["head"]]):
            swings = (crossing[frame] @ axes[frame] - held[frame]) * shares[:, None]
            moves = torch.cat([sideways, swings, torch.tensordot(head, own_shapes, 1).transpose(0, 1)], 2)
            moves = pull.relative(moves, pull.share) if pull.share < 1 else moves
            own.append(moves.flatten(0, 1).T @ (pull.certainty[frame] @ moves).flatten(0, 1))
        hessians[:, places[:, None], places] += torch.stack(own)
    return hessians


def _identity_hessian(problem: Problem, pulls: list[_Pull]) -> Float[Tensor, "identity identity"]:
    beliefs, basis = problem.beliefs, problem.model.gather(problem.model.soma.identity_basis).permute(1, 2, 0)
    prior = beliefs.shape_prior
    hessian = (prior.weights[:, None, None] * torch.cholesky_inverse(prior.factors)).sum(0) / problem.independent_frames
    for pull in pulls:  # Shifting a whole part is the pose's job.
        moves = (pull.relative(basis[pull.places], 0.0) * pull.typical.sqrt()[:, None, None]).flatten(0, 1)
        hessian = hessian + moves.T @ moves
    if beliefs.height is not None:
        hessian = hessian + height_gradient().outer(height_gradient()) / terms.HEIGHT_SIGMA**2
    return hessian


def _free_in_a_frame(parts: list[str], free: Free) -> Bool[Tensor, " 229"]:
    joints, face = torch.zeros(JOINT_COUNT, dtype=torch.bool), Free.FACE in free and "face" in parts
    joints[slice(None) if parts[0] == "body" else joints_of(parts[0])] = Free.POSE in free
    joints[joints_of(parts[0])[0]], joints[EYES] = Free.ROOT in free, face
    shapes = torch.zeros(EXPRESSION_SIZE, dtype=torch.bool)
    shapes[terms.OWN_SHAPES] = face
    return torch.cat([torch.full((3,), Free.ROOT in free), joints.repeat_interleave(3), shapes])


def _smoothness(problem: Problem, subject: _Pull, whitening: Tensor, steadied: bool) -> Float[Tensor, " free"]:
    """The temporal terms' stiffness against second differences, for each whitened variable."""
    period, main = float(problem.intervals.median()) if len(problem.intervals) else 1.0, problem.evidence[0]
    usual = terms.USUAL_ACCELERATION[target_of(main.part)]
    in_the_world = main.worth / (1.5 * terms.CALM_SHARE) / (usual * period**2) ** 2 / float(subject.typical.sum())
    turns = terms.TURN_ACCELERATIONS.repeat_interleave(3)
    own = torch.cat([torch.full((3,), torch.inf), turns, torch.full(FRAME_PARTS[2:], terms.EXPRESSION_ACCELERATION)])
    own[3:6] = torch.inf
    local = ((own * period**2) ** -2 @ whitening.square()).median(0).values / len(whitening)
    return in_the_world + steadied * local


@torch.no_grad()
def precondition(problem: Problem, state: State, free: Free, steadied: bool) -> Preconditioner:
    posed = problem.model(state.person)
    now, frames = Candidate(state.person, state.rig, posed.vertices.mT), len(posed.joints)
    seen = [_seen_pull(evidence, now) for evidence in problem.evidence]
    pulls = [pull for pull, _ in seen]
    if problem.match and problem.beliefs.scans:
        pulls.insert(0, _scan_pull(problem, problem.beliefs.scans, problem.match))
    usual = torch.tensor([terms.FOCAL_SIGMA] * 7 + [terms.RADIAL_SIGMA, terms.DELAY_SIGMA]) ** -2
    cameras = sum((one for _, one in seen), usual.diag() / problem.independent_frames)
    feet = []
    if (ground := problem.beliefs.ground) is not None:
        planted = (ground.stances >= 0)[..., None, None] * torch.eye(3) / terms.SLIDE_SIGMA**2
        feet = [_Pull(torch.tensor(problem.points.places(FOOT_POINTS)), planted)]
    in_frame, in_identity = _free_in_a_frame(problem.parts, free), torch.full((IDENTITY_SIZE,), Free.IDENTITY in free)
    in_camera = torch.tensor([Free.CAMERA_POSES in free] * 6 + [Free.LENSES in free] * 2 + [Free.DELAYS in free])
    whitening = _whitening(_frame_hessians(problem, posed, pulls + feet, in_frame) / frames, in_frame)
    return Preconditioner(
        whitening,
        (1 + _waves(frames)[0][:, None] * _smoothness(problem, pulls[0], whitening, steadied)).rsqrt(),
        _whitening(_identity_hessian(problem, pulls)[in_identity][:, in_identity], in_identity),
        _whitening(cameras[:, in_camera][..., in_camera], in_camera),
    )
