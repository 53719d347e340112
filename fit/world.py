"""Stands the solution up: Z is up, the floor is at 0, and the person starts at the origin, facing -Y."""

from dataclasses import replace

import torch
from jaxtyping import Bool, Float
from torch import Tensor
from torch.nn.functional import normalize

from fit.solver.state import State
from soma.points import PointModel
from soma.rotations import frame
from soma.skeleton import JOINT

_BODY_LEAN, _CAMERA_ROLL = 0.14, 0.05  # radians, both typical


def vertical(body_up: Float[Tensor, " 3"], R_camera_world: Float[Tensor, "views 3 3"]) -> Float[Tensor, " 3"]:
    """People keep their weight over their feet, on average, and most cameras have one side of the image level."""
    sides = R_camera_world[:, :2]
    level = sides[torch.arange(len(sides)), (sides @ body_up).abs().argmin(1)]
    up = body_up
    for _ in range(10):  # Reweighted, so that a tilted camera counts for little.
        weights = _BODY_LEAN**2 / (_CAMERA_ROLL**2 + 2 * (level @ up).square())
        up = normalize(torch.linalg.solve(torch.eye(3) + (weights * level.T) @ level, body_up), dim=0)
    return up


@torch.no_grad()
def stand_up(state: State, model: PointModel, seen: Bool[Tensor, " frames"]) -> State:
    person, rig = state.person, state.rig
    posed = model(person)
    joints = posed.joints[seen]
    feet = joints[:, [JOINT[f"{side}_{name}"] for side in ("left", "right") for name in ("ankle", "foot")]].mean(1)
    trunk = joints[:, [JOINT[name] for name in ("pelvis", "spine2", "neck")]].mean(1)
    up = vertical(normalize((trunk - feet).mean(0), dim=0), rig.rotations)
    first = int(seen.nonzero()[0])
    R_new_old = frame(up, person.rotations[first, 0, :, 0])[:, [1, 2, 0]].T

    origin = R_new_old @ person.translation[first]
    origin[2] = (posed.vertices[seen] @ up).amin(1).quantile(0.25)
    rotations = torch.cat([R_new_old @ person.rotations[:, :1], person.rotations[:, 1:]], 1)
    turned = rig.rotations @ R_new_old.T
    return State(
        replace(person, rotations=rotations, translation=person.translation @ R_new_old.T - origin),
        replace(rig, rotations=turned, translations=rig.translations + turned @ origin),
    )
