"""A first guess of the person and of every camera, from the predicted poses and PnP on the whole body."""

import cv2
import numpy as np
import roma
import torch
from jaxtyping import Float
from torch import Tensor

from fit.observations import Observations
from fit.solver.state import USUAL_FOCAL, Rig, State
from soma.cameras import intrinsics
from soma.hand_poses import relaxed_hand, whole_pose
from soma.model import IDENTITY_SIZE, Parameters
from soma.points import PointModel, PointSet, point_set
from soma.rotations import angle_between, shortest_turn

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
    surest = sigmas.argsort()[: 3 * len(sigmas) // 4]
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


def _place_cameras(T_camera_body: Tensor, trust: Tensor, order: list[int]) -> tuple[Tensor, Tensor]:
    """World to camera for each view, and body to world for each frame that some view saw."""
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

    T_cameras = T_camera_world.inverse()[:, None] @ T_camera_body
    for frame in known.nonzero()[:, 0]:
        rotation, shares = _consensus(T_cameras[:, frame, :3, :3], trust[:, frame])
        T_world_body[frame, :3] = torch.column_stack([rotation, shares @ T_cameras[:, frame, :3, 3]])
    return T_camera_world, T_world_body


def _over_time(values: Tensor, trust: Float[Tensor, " frames"], timestamps: np.ndarray) -> Tensor:
    """A weighted mean over about a tenth of a second, which also fills the frames that nobody saw."""
    times = torch.tensor(timestamps)
    weights = (trust.log() - (times[:, None] - times).abs() / 0.05).softmax(1).float()
    return (weights @ values.flatten(1)).view_as(values)


@torch.no_grad()
def initialise(observations: Observations) -> State:
    """Every view must be among `linked_views`."""
    seen, times = observations.seen, observations.timestamps
    pixels, sigmas = observations.points_px[:, :, :_LANDMARKS], observations.sigmas_px[:, :, :_LANDMARKS]
    trust = (pixels.var(2).sum(-1) / sigmas.log().mean(2).exp().square()).float()
    trust = torch.where(seen, trust.clamp(min=1e-6), 0)
    shares = trust.square() / trust.square().sum(0).clamp(min=1e-20)

    model = PointModel(PointSet(point_set("body").landmarks[:_LANDMARKS], ()))
    identity = torch.zeros(IDENTITY_SIZE)
    identity[: observations.shapes.shape[-1]] = (trust[..., None] * observations.shapes).sum((0, 1)) / trust.sum()
    pose = _over_time((shares[..., None, None, None] * observations.rotations).sum(0), trust.sum(0), times)
    pose[:, 0] = torch.eye(3)
    hand = relaxed_hand(model.soma.joint_template)
    rotations = whole_pose(roma.special_procrustes(pose), hand, hand)
    bodies = model(Parameters(identity, rotations, torch.zeros(len(times), 3))).vertices.numpy()

    sizes = torch.tensor(observations.sizes).float()
    focals = USUAL_FOCAL * sizes.amax(1)
    T_camera_body = torch.eye(4).repeat(*seen.shape, 1, 1)
    for view, frame in seen.nonzero().tolist():
        matrix = intrinsics(float(focals[view]), observations.sizes[view])
        found = _pnp(
            bodies[frame],
            pixels[view, frame].numpy(),
            sigmas[view, frame].numpy(),
            matrix,
            observations.rotations[view, frame, 0],
        )
        T_camera_body[view, frame] = torch.tensor(found)

    T_camera_world, T_world_body = _place_cameras(T_camera_body, trust, linked_views(observations))
    T_world_body = _over_time(T_world_body, trust.sum(0), times)
    rotations[:, 0] = roma.special_procrustes(T_world_body[:, :3, :3])
    centre = T_world_body[:, :3, 3].mean(0)
    rig = Rig(T_camera_world[:, :3, :3], T_camera_world[:, :3, 3] + T_camera_world[:, :3, :3] @ centre, focals, sizes)
    return State(Parameters(identity, rotations, T_world_body[:, :3, 3] - centre), rig)
