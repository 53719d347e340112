"""A first guess of the person and of every camera, from the predicted poses and PnP on the whole body."""

from dataclasses import replace

import cv2
import numpy as np
import roma
import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import normalize, pad

from fit.solver.observations import Observations
from fit.solver.predicted import over_time, over_views, while_seen
from fit.solver.state import USUAL_FOCAL, Rig, State
from soma.body.kinematics import global_rotations
from soma.body.skeleton import PARENTS
from soma.geometry.cameras import intrinsics
from soma.geometry.rotations import angle_between, shortest_turn
from soma.landmarks.points import PointModel, PointSet, point_set
from soma.model import Parameters
from soma.network.targets import joints_of, target_of

_LANDMARKS = 150
_AGREEING_RADIANS = 0.5


def linked_views(observations: Observations) -> list[int]:
    """The views that can be placed, in an order in which each shares frames with earlier ones."""
    seen = observations.seen
    order = [int(seen.sum(1).argmax())]
    while True:
        shared = (seen & seen[order].any(0)).sum(1)
        shared[order] = 0
        if not shared.any():
            return order
        order.append(int(shared.argmax()))


def _pnp(body: np.ndarray, pixels: np.ndarray, sigmas: np.ndarray, matrix: np.ndarray, predicted: Tensor) -> np.ndarray:
    """The 4 x 4 transform from body to camera. A flat body has two solutions, and the network knows which is right."""
    surest = sigmas.argsort()[: np.clip(np.isfinite(sigmas).sum(), len(sigmas) // 3, 3 * len(sigmas) // 4)]
    body, pixels = body[surest].astype(float), pixels[surest].astype(float)
    rays = np.column_stack([pixels, np.ones(len(pixels))]) @ np.linalg.inv(matrix).T
    rotation = (
        (shortest_turn(torch.tensor([0.0, 0, 1]), torch.tensor(rays.mean(0)).float()) @ predicted).double().numpy()
    )
    distance = np.sqrt((body @ rotation[:2].T).var(0).sum() / max(rays.var(0).sum(), 1e-9))
    guess = cv2.Rodrigues(rotation)[0], (distance * rays.mean(0) - rotation @ body.mean(0))[:, None]
    solutions = [guess, cv2.solvePnPRefineLM(body, pixels, matrix, np.zeros(4), guess[0].copy(), guess[1].copy())]
    if pixels.std(0).min() > 0.01 * matrix[0, 0]:  # SQPnP refuses points that are close together.
        solutions += zip(
            *cv2.solvePnPGeneric(body, pixels, matrix, np.zeros(4), flags=cv2.SOLVEPNP_SQPNP)[1:3], strict=True
        )

    def error(index: int) -> float:
        projected = cv2.projectPoints(body, *solutions[index], matrix, np.zeros(4))[0][:, 0]
        in_front = 0.25 * distance < solutions[index][1][2, 0] < 4 * distance or index == 0
        return (
            float(np.linalg.norm(projected - pixels, axis=1).mean()) * (1.4 if index > 1 else 1) if in_front else np.inf
        )

    turn, shift = solutions[min(range(len(solutions)), key=error)]
    return np.block([[cv2.Rodrigues(turn)[0], shift], [np.zeros(3), 1]])


def _consensus(rotations: Float[Tensor, "count 3 3"], trust: Float[Tensor, " count"]) -> tuple[Tensor, Tensor]:
    """The mean of the largest group of similar rotations, and the share that each has in it."""
    probes = rotations[:: 1 + len(rotations) // 100]
    support = trust * (-(angle_between(probes[:, None], rotations) / _AGREEING_RADIANS).square()).exp()
    shares = support[support.sum(1).argmax()]
    return roma.special_procrustes((shares[:, None, None] * rotations).sum(0) / shares.sum()), shares / shares.sum()


def _place_cameras(T_camera_body: Tensor, trust: Tensor, order: list[int]) -> Float[Tensor, "views 4 4"]:
    """World to camera for each view."""
    T_camera_world = torch.eye(4).repeat(len(trust), 1, 1)
    T_world_body = T_camera_body[order[0]].clone()
    known = trust[order[0]].clone()
    for view in order[1:]:
        shared, new = (trust[view] > 0) & (known > 0), (trust[view] > 0) & (known == 0)
        ours, theirs = T_camera_body[view, shared], T_world_body[shared]
        rotation, shares = _consensus(ours[:, :3, :3] @ theirs[:, :3, :3].mT, (trust[view] * known)[shared].sqrt())
        T_camera_world[view, :3] = torch.column_stack(
            [rotation, shares @ (ours[:, :3, 3] - theirs[:, :3, 3] @ rotation.T)]
        )
        T_world_body[new], known[new] = T_camera_world[view].inverse() @ T_camera_body[view, new], trust[view, new]
    return T_camera_world


def _place_person(T_camera_body: Tensor, rig: Rig, trust: Tensor) -> Float[Tensor, "frames 3 4"]:
    """Body to world, in the frames that some view saw. A view says little about the distance along its own ray."""
    from_cameras, T_world_body = rig.turns.mT @ T_camera_body[..., :3, :], torch.eye(4)[:3].repeat(trust.shape[1], 1, 1)
    guesses = from_cameras + pad(rig.positions[..., None], (3, 0))
    for frame in trust.any(0).nonzero()[:, 0]:
        rotation, shares = _consensus(guesses[:, frame, :3, :3], trust[:, frame])
        positions = guesses[:, frame, :3, 3:]
        rays = normalize(from_cameras[:, frame, :, 3:], dim=1)
        precisions = shares[:, None, None] * (torch.eye(3) - 0.95 * rays @ rays.mT)
        position = torch.linalg.solve(precisions.sum(0), (precisions @ positions).sum(0))
        T_world_body[frame] = torch.cat([rotation, position], 1)
    return T_world_body


def _rooted(subject: str, person: Parameters) -> tuple[Tensor, Tensor, np.ndarray]:
    """Some of the part's points about its root joint, that joint, and which points they are."""
    points = point_set(subject)
    used = np.arange(_LANDMARKS) if subject == "body" else np.array(points.places(points.keypoint_names))
    posed = PointModel(PointSet(points.landmarks[used], ()) if subject == "body" else points)(person)
    root = posed.joints[:, joints_of(subject)[0], :, None]
    return posed.vertices[:, used] - root.mT, root, used


@torch.no_grad()
def body_in_cameras(
    observations: Observations, person: Parameters, focals_px: Float[Tensor, " views"]
) -> Float[Tensor, "views frames 4 4"]:
    """From the root of a `predicted_person` to each camera, wherever it saw them."""
    part, (bodies, _, used) = observations.parts[observations.subject], _rooted(observations.subject, person)
    T_camera_body = torch.eye(4).repeat(*part.seen.shape, 1, 1)
    sigmas_px = part.sigmas_px.where(part.plain, torch.inf)
    for view, frame in part.seen.nonzero().tolist():
        pixels, sigmas = part.points_px[view, frame, used].numpy(), sigmas_px[view, frame, used].numpy()
        matrix = intrinsics(float(focals_px[view]), observations.sizes[view])
        found = _pnp(bodies[frame].numpy(), pixels, sigmas, matrix, part.rotations[view, frame, 0])
        T_camera_body[view, frame] = torch.tensor(found)
    return T_camera_body


@torch.no_grad()
def initialise(observations: Observations, person: Parameters, rig: Rig | None = None) -> State:
    """Puts a `predicted_person` in the world. Without a `rig`, every view must be among `linked_views`."""
    trust, sizes = observations.parts[observations.subject].trust, torch.tensor(observations.sizes).float()
    focals, given = rig.focals_px if rig else USUAL_FOCAL * sizes.amax(1), rig is not None
    T_camera_body = body_in_cameras(observations, person, focals)
    if rig is None:
        T_camera_world = _place_cameras(T_camera_body, trust, linked_views(observations))
        rig = Rig(T_camera_world[:, :3, :3], T_camera_world[:, :3, 3], focals, sizes, 0 * focals, 0 * focals)
    placed = over_time(_place_person(T_camera_body, rig, trust), trust.sum(0), observations.timestamps)
    turn, centre = roma.special_procrustes(placed[..., :3]), torch.zeros(3) if given else placed[..., 3].mean(0)
    rotations = torch.cat([turn[:, None], person.rotations[:, 1:]], 1)
    translation = placed[..., 3] - (turn @ _rooted(observations.subject, person)[1])[..., 0] - centre
    return State(
        replace(person, rotations=rotations, translation=translation),
        replace(rig, translations=rig.translations + rig.rotations @ centre),
    )


@torch.no_grad()
def with_wrists_turned(observations: Observations, state: State) -> State:
    """As the hand network saw them. The body network often mistakes a palm for the back of a hand."""
    rig, rotations = state.rig, state.person.rotations.clone()
    turned = global_rotations(rotations)
    for name, part in observations.parts.items():
        if target_of(name) == "hand" and name != observations.subject:
            wrist, trust = joints_of(name)[0], part.trust
            seen = over_views(rig.turns.mT @ rig.toward(part.points_px.mean(2)) @ part.rotations[:, :, 0], trust)
            local = while_seen(
                turned[:, PARENTS[wrist]].mT @ seen, rotations[:, wrist], trust.sum(0), observations.timestamps
            )
            rotations[:, wrist] = roma.special_procrustes(local)
    return replace(state, person=replace(state.person, rotations=rotations))
