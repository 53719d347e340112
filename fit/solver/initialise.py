"""A first guess of the person and of every camera, from the predicted poses and PnP on the whole body."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import roma
import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import normalize, pad

from fit.data.observations import Observations
from fit.settings import SETTINGS
from fit.solver.pnp import body_in_cameras, rooted_points
from fit.solver.predicted import over_time, over_views, while_seen
from fit.solver.rig import Rig
from soma.body.kinematics import global_rotations
from soma.body.skeleton import PARENTS
from soma.geometry.rotations import angle_between
from soma.model import Parameters
from soma.network.targets import joints_of, target_of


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


def _consensus(rotations: Float[Tensor, "count 3 3"], quality: Float[Tensor, " count"]) -> tuple[Tensor, Tensor]:
    """The mean of the largest group of similar rotations, and the weight that each has in it."""
    probes = rotations[:: 1 + len(rotations) // 100]
    angles = angle_between(probes[:, None], rotations)
    support = quality * (-(angles / SETTINGS.solver.agreeing_radians).square()).exp()
    weights = support[support.sum(1).argmax()]
    weights = weights / weights.sum()
    return roma.special_procrustes((weights[:, None, None] * rotations).sum(0)), weights


def _place_cameras(T_camera_body: Tensor, quality: Tensor, order: list[int]) -> Float[Tensor, "views 4 4"]:
    """World to camera for each view."""
    T_camera_world = torch.eye(4).repeat(len(quality), 1, 1)
    T_world_body = T_camera_body[order[0]].clone()
    known = quality[order[0]].clone()
    for view in order[1:]:
        shared = (quality[view] > 0) & (known > 0)
        ours = T_camera_body[view, shared]
        theirs = T_world_body[shared]
        rotation, weights = _consensus(ours[:, :3, :3] @ theirs[:, :3, :3].mT, (quality[view] * known)[shared].sqrt())
        translation = weights @ (ours[:, :3, 3] - theirs[:, :3, 3] @ rotation.T)
        T_camera_world[view, :3] = torch.column_stack([rotation, translation])
        new = (quality[view] > 0) & (known == 0)
        T_world_body[new] = T_camera_world[view].inverse() @ T_camera_body[view, new]
        known[new] = quality[view, new]
    return T_camera_world


def _place_person(T_camera_body: Tensor, rig: Rig, quality: Tensor) -> Float[Tensor, "frames 3 4"]:
    """Body to world, in the frames that some view saw. A view says little about the distance along its own ray."""
    from_cameras = rig.R_camera_world.mT @ T_camera_body[..., :3, :]
    guesses = from_cameras + pad(rig.positions[..., None], (3, 0))
    T_world_body = torch.eye(4)[:3].repeat(quality.shape[1], 1, 1)
    for frame in quality.any(0).nonzero()[:, 0]:
        rotation, weights = _consensus(guesses[:, frame, :3, :3], quality[:, frame])
        rays = normalize(from_cameras[:, frame, :, 3:], dim=1)
        precisions = weights[:, None, None] * (torch.eye(3) - 0.95 * rays @ rays.mT)
        position = torch.linalg.solve(precisions.sum(0), (precisions @ guesses[:, frame, :3, 3:]).sum(0))
        T_world_body[frame] = torch.cat([rotation, position], 1)
    return T_world_body


@torch.no_grad()
def initialise(
    observations: Observations, person: Parameters, given: Rig | None, known_focals_px: Mapping[int, float]
) -> tuple[Parameters, Rig]:
    """Puts a `predicted_person` in the world. Unless the cameras are given, every view must be a linked one."""
    quality = observations.main.quality
    sizes = torch.tensor(observations.sizes).float()
    focals_px = observations.expected_focals_px if given is None else given.focals_px
    for view, focal_px in known_focals_px.items():
        focals_px[view] = focal_px
    T_camera_body = body_in_cameras(observations, person, focals_px)
    rig = given
    if rig is None:
        moves = observations.camera_moves
        T_first_body = T_camera_body.clone()
        if moves is not None:
            T_first_body[..., :3, :] = moves[..., :3].mT @ (T_camera_body[..., :3, :] - pad(moves[..., 3:], (3, 0)))
        T_camera_world = _place_cameras(T_first_body, quality, linked_views(observations))
        zeros = torch.zeros(len(sizes))
        rig = Rig(T_camera_world[:, :3, :3], T_camera_world[:, :3, 3], focals_px, sizes, zeros, zeros, moves)
    T_world_body = over_time(_place_person(T_camera_body, rig, quality), quality.sum(0), observations.timestamps)
    R_world_body = roma.special_procrustes(T_world_body[..., :3])
    origin = T_world_body[..., 3].mean(0) if given is None else torch.zeros(3)
    root = rooted_points(observations.followed, person).root
    placed = replace(
        person,
        rotations=torch.cat([R_world_body[:, None], person.rotations[:, 1:]], 1),
        translation=T_world_body[..., 3] - (R_world_body @ root[..., None])[..., 0] - origin,
    )
    return placed, replace(rig, translations=rig.translations + rig.rotations @ origin)


def _unflipped(
    wrists: Float[Tensor, "frames 3 3"], quality: Float[Tensor, " frames"], timestamps: np.ndarray
) -> Tensor:
    """The `quality`, or 0 where a wrist is beyond its range, or is not as most of the nearby frames have it."""
    settings = SETTINGS.solver
    possible = angle_between(wrists, torch.eye(3)) < SETTINGS.terms.most_wrist_radians + settings.agreeing_radians
    times = torch.tensor(timestamps)
    nearby = (quality * possible) * ((times[:, None] - times).abs() < settings.hold_seconds)
    agreeing = angle_between(wrists[:, None], wrists) < settings.flip_radians
    return quality * possible * (2 * (nearby * agreeing).sum(1) >= nearby.sum(1))


@torch.no_grad()
def with_wrists_turned(observations: Observations, person: Parameters, rig: Rig) -> Parameters:
    """As the hand network saw them. The body network often mistakes a palm for the back of a hand."""
    rotations = person.rotations.clone()
    R_world_joint = global_rotations(rotations)
    for name, part in observations.details.items():
        if target_of(name) == "hand":
            wrist = joints_of(name)[0]
            by_view = rig.R_camera_world.mT @ rig.toward(part.points_px.mean(2)) @ part.rotations[:, :, 0]
            seen = R_world_joint[:, PARENTS[wrist]].mT @ over_views(by_view, part.quality)
            quality = _unflipped(seen, part.quality.sum(0), observations.timestamps)
            blended = while_seen(seen, rotations[:, wrist], quality, observations.timestamps)
            rotations[:, wrist] = roma.special_procrustes(blended)
    return replace(person, rotations=rotations)
