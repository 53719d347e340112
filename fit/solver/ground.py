"""A first guess of which way is up, and of where the floor is."""

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import normalize

from fit.data.observations import Observations
from fit.settings import SETTINGS
from fit.solver.contacts import feet_in_view, feet_of, find_contacts
from fit.solver.floor import Floor
from fit.solver.rig import Rig
from fit.solver.room import Room
from soma.body.skeleton import JOINT
from soma.landmarks.points import PointModel, PointSet, point_set
from soma.model import Parameters, Soma


def level_sides(R_camera_world: Float[Tensor, "views 3 3"], up: Float[Tensor, " 3"]) -> Tensor:
    """For each camera, the axis of its image that is nearest to level."""
    return (R_camera_world[:, :2] @ up).abs().argmin(1)


def vertical(
    body_up: Float[Tensor, " 3"],
    R_camera_world: Float[Tensor, "views 3 3"],
    footprints: Float[Tensor, "prints 3"] | None = None,
    plumb_lines: Float[Tensor, "lines 3"] | None = None,
) -> Float[Tensor, " 3"]:
    """People keep their weight over their feet, most cameras have one side of the image level, and floors are flat.

    `plumb_lines` are measured verticals, each as long as one over its sigma.
    """
    settings = SETTINGS.ground
    level = R_camera_world[torch.arange(len(R_camera_world)), level_sides(R_camera_world, body_up)]
    level = level / settings.camera_roll_radians
    if footprints is not None and len(footprints):
        level = torch.cat([level, (footprints - footprints.mean(0)) / settings.footprint_sigma_metres])
    lines = body_up[None] / settings.body_lean_radians
    if plumb_lines is not None:
        lines = torch.cat([lines, plumb_lines])
    up = normalize(lines.norm(dim=1) @ lines, dim=0)
    # Three cameras whose sides agree outvote a body that leans back in a chair, so at first they are believed.
    trusting_rounds = 2 if len(R_camera_world) >= 3 else 0
    for number in range(10):  # Reweighted, so that a tilted camera, a stair or a leaning wall counts for little.
        pulls = lines.norm(dim=1) / (1 + torch.linalg.cross(lines, up[None]).square().sum(1) / 8)
        weights = 1 / (1 + 2 * (level @ up).square())
        if number < trusting_rounds:
            weights[: len(R_camera_world)] = 1
        flat = level.T * weights @ level
        up = normalize(torch.linalg.solve(pulls @ lines.norm(dim=1) * torch.eye(3) + flat, pulls @ lines), dim=0)
    return up


@torch.no_grad()
def rough_vertical(observations: Observations, person: Parameters, rig: Rig) -> Float[Tensor, " 3"]:
    """From the feet to the trunk, or up the trunk if the feet are out of sight. Of a close-up, the cameras'."""
    if observations.followed != "body":
        return normalize(-rig.rotations[:, 1].sum(0), dim=0)
    joints = Soma.load(np.arange(1))(person).joints[observations.seen.any(0)]
    trunk = joints[:, [JOINT[name] for name in ("pelvis", "spine2", "neck")]].mean(1)
    base = ("left_ankle", "right_ankle") if feet_in_view(observations) else ("pelvis",)
    return normalize((trunk - joints[:, [JOINT[name] for name in base]].mean(1)).mean(0), dim=0)


def _estimated_vertical(observations: Observations, person: Parameters, rig: Rig, room: Room | None) -> Tensor:
    body_up = rough_vertical(observations, person, rig)
    lines = room.plumb_lines(rig) if room else None
    contacts = find_contacts(observations, person, rig, vertical(body_up, rig.rotations, None, lines))
    feet = feet_of(person)
    prints = contacts.footprints(feet)
    if rig.travels:  # It follows someone who walks, so the lower foot is down, whether or not it seems planted.
        prints = feet[torch.arange(len(feet)), (feet @ body_up).argmin(1)]
    if len(rig) == 1 and len(prints):  # One camera's depths err together, so only prints far apart show a tilt.
        prints = prints * min(1, (SETTINGS.ground.lone_footprints / len(prints)) ** 0.5)
    return vertical(body_up, rig.rotations, prints, lines)


@torch.no_grad()
def floor_along(observations: Observations, person: Parameters, rig: Rig, up: Float[Tensor, " 3"]) -> Floor:
    """The lowest level that is often stood on. Someone who never stands may be lying on it."""
    contacts = find_contacts(observations, person, rig, up)
    soles = (feet_of(person) @ up - contacts.lifts).amin(1)
    standing = contacts.planted.any(1)
    if standing.any():
        candidates = soles[standing]
    else:
        body = PointModel(PointSet(point_set("body").landmarks[:300], ()))(person).vertices @ up
        candidates = body.amin(1).minimum(soles)[observations.seen.any(0)]
    lowest = candidates.quantile(0.15)
    return Floor(up, candidates[candidates < lowest + floor_reach(rig, Floor(up, lowest))].median())


def floor_reach(rig: Rig, floor: Floor) -> float:
    """How far from the floor a foot on it may seem to be. An error in one camera's depth moves it along a ray."""
    settings = SETTINGS.ground
    camera_height = float(floor.heights(rig.positions).abs().mean())
    return settings.floor_reach_metres + (settings.floor_reach_share * camera_height if len(rig) == 1 else 0.0)


@torch.no_grad()
def find_floor(
    observations: Observations, person: Parameters, rig: Rig, room: Room | None, up: Float[Tensor, " 3"] | None = None
) -> Floor:
    """`up` is estimated, unless it is given."""
    if up is None:
        up = _estimated_vertical(observations, person, rig, room)
    return floor_along(observations, person, rig, up)
