"""The terms of SMPLify-X, MANO and Monocular Total Capture, in the units of `terms`."""

from dataclasses import replace

import numpy as np
import roma
import torch
from torch import Tensor

from fit.solver.closest import Match, closest_on_mesh
from fit.solver.collisions import find_contacts
from fit.solver.problem import Candidate, Problem
from fit.solver.state import State
from fit.solver.terms import data_cost, robust
from soma.body.limbs import limb_directions
from soma.body.names import BODY_KEYPOINT_NAMES
from soma.body.skeleton import JOINT
from soma.landmarks.points import point_set
from soma.network.targets import target_of

BEND_RADIANS = 0.1
COLLISION_SIGMA = 0.001  # metres
ORIENTATION_SIGMA = 0.15  # radians
TEXTURE_WORTH, SCAN_WORTH = 100.0, 3000.0  # independent points
SCAN_REACH_SIGMAS = 3.0
_HINGES = [JOINT[name] for name in ("left_knee", "right_knee", "left_elbow", "right_elbow")]
_FLEXION_AXES = torch.tensor([[1.0, 0, 0], [1, 0, 0], [0, -1, 0], [0, 1, 0]], dtype=torch.float32)


def geman_mcclure(squared: Tensor, reach: float) -> Tensor:
    """Half the square, which levels off at `reach`."""
    return squared / (1 + squared / reach**2) / 2


def _detected(problem: Problem, now: Candidate, target: str) -> Tensor:
    """SMPLify-X's equation 5. Confidences are in the sigmas, and a stage's weights anneal the parts."""
    own = (one for one in problem.evidence if one.detected and target_of(one.part) == target)
    return sum((data_cost(one, now, geman_mcclure) for one in own), torch.zeros(()))


def body_keypoints(problem: Problem, now: Candidate) -> Tensor:
    return _detected(problem, now, "body")


def hand_keypoints(problem: Problem, now: Candidate) -> Tensor:
    return _detected(problem, now, "hand")


def face_keypoints(problem: Problem, now: Candidate) -> Tensor:
    return _detected(problem, now, "face")


def bends(problem: Problem, now: Candidate) -> Tensor:
    """Against knees and elbows that bend backward. The paper's exponential would overflow in a line search."""
    if not problem.uses("bends"):
        return torch.zeros(())
    flexions = (roma.rotmat_to_rotvec(now.person.rotations[:, _HINGES]) * _FLEXION_AXES).sum(-1)
    return torch.nn.functional.softplus(-flexions / BEND_RADIANS).square().sum() / len(flexions)


def orientations(problem: Problem, now: Candidate) -> Tensor:
    """Monocular Total Capture's equation 5, with heavy tails."""
    if not problem.uses("orientations") or (limbs := problem.limbs) is None:
        return torch.zeros(())
    ours = limb_directions(now.points[:, :, problem.points.places(BODY_KEYPOINT_NAMES)].mT) @ now.rig.turns.mT
    errors = (ours - limbs).square().sum(-1) / ORIENTATION_SIGMA**2
    return (problem.evidence[0].shares * robust(errors).sum(-1)).sum() / len(now.points)


@torch.no_grad()
def with_contacts(problem: Problem, state: State) -> Problem:
    posed = problem.model(state.person)
    landmarks = posed.vertices[:, problem.places_of(point_set("body").landmarks)]
    return replace(problem, contacts=find_contacts(landmarks, posed.joint_rotations))


def collision(problem: Problem, now: Candidate) -> Tensor:
    if problem.contacts is None:
        return torch.zeros(())
    depths = problem.contacts.depths(now.points[:, :, problem.places_of(point_set("body").landmarks)].mT).relu()
    return ((1 + (depths / COLLISION_SIGMA).square()).sqrt() - 1).sum() / len(now.points)


def texture(problem: Problem, now: Candidate) -> Tensor:
    """Its equation 14, on the movement between two frames, so that errors do not add up along the take."""
    if (flows := problem.beliefs.flows) is None:
        return torch.zeros(())
    moves = now.rig.project(now.points.index_select(2, problem.places_of(flows.vertices))).diff(dim=1)
    errors = (moves - flows.moves_px).square().sum(2) * flows.precisions
    counts = (flows.precisions > 0).sum((0, 2)).clamp(min=TEXTURE_WORTH)
    return TEXTURE_WORTH * (robust(errors).sum((0, 2)) / counts).sum() / len(now.points)


@torch.no_grad()
def with_matches(problem: Problem, state: State) -> Problem:
    scans = problem.beliefs.scans
    assert scans is not None
    places, meshes = problem.places_of(scans.vertices).numpy(), problem.model(state.person).vertices.numpy()
    frames = zip(meshes, scans.points, scans.normals, strict=True)
    matches = [vars(closest_on_mesh(mesh, places[scans.triangles], *scan)).values() for mesh, *scan in frames]
    return replace(problem, match=Match(*map(np.stack, zip(*matches, strict=True))))


def surface(problem: Problem, now: Candidate) -> Tensor:
    """MANO's equation 6: from each point of a scan to the plane of the nearest triangle."""
    if (scans := problem.beliefs.scans) is None or (match := problem.match) is None:
        return torch.zeros(())
    corners = now.points.gather(2, torch.from_numpy(match.corners).flatten(1)[:, None].expand(-1, 3, -1))
    nearest = (corners.unflatten(2, (-1, 3)) * torch.from_numpy(match.shares)[:, None]).sum(-1).mT
    gaps = nearest - torch.from_numpy(scans.points)
    # A little of the whole distance stops the surface from sliding off its points within a round.
    squared = (
        (gaps * torch.from_numpy(match.normals)).sum(-1).square() + 0.01 * gaps.square().sum(-1)
    ) / scans.sigma**2
    costs = geman_mcclure(squared, SCAN_REACH_SIGMAS * problem.leniency) * torch.from_numpy(match.agrees)
    return SCAN_WORTH * costs.mean() / problem.leniency**2
