"""Stands the solution up: Z is up, the floor is at 0, and the person starts at the origin, facing -Y."""

from dataclasses import replace

import numpy as np
import torch
from torch.nn.functional import normalize

from fit.ground import Ground, vertical
from fit.observations import Observations
from fit.solver.state import State
from soma.model import Soma
from soma.network.targets import joints_of
from soma.rotations import frame


@torch.no_grad()
def stand_up(observations: Observations, state: State, ground: Ground | None) -> State:
    """A close-up has no ground. Its cameras show which way is up, and its part starts at the origin."""
    person, rig, first = state.person, state.rig, int(observations.seen.any(0).nonzero()[0])
    up = ground.up if ground else vertical(normalize(-rig.rotations[:, 1].sum(0), dim=0), rig.rotations)
    left = rig.rotations[0, 0] if "hand" in observations.subject else person.rotations[first, 0, :, 0]
    R_new_old = frame(up, left)[:, [1, 2, 0]].T

    origin = R_new_old @ Soma.load(np.arange(1))(person.frame(first)).joints[joints_of(observations.subject)[0]]
    if ground:
        origin[2] = ground.floor
    rotations = torch.cat([R_new_old @ person.rotations[:, :1], person.rotations[:, 1:]], 1)
    turned = rig.rotations @ R_new_old.T
    return State(
        replace(person, rotations=rotations, translation=person.translation @ R_new_old.T - origin),
        replace(rig, rotations=turned, translations=rig.translations + turned @ origin),
    )
