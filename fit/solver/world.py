"""Stands the solution up: Z is up, the floor is at 0, and the person starts at the origin, facing -Y."""

from dataclasses import replace

import numpy as np
import torch

from fit.solver.ground import plumb_lines, rough_vertical, vertical
from fit.solver.stages import Solution
from fit.solver.state import State
from soma.geometry.rotations import frame
from soma.model import Soma
from soma.network.targets import joints_of


@torch.no_grad()
def stand_up(solution: Solution) -> Solution:
    """A close-up has no ground. Its cameras and the room show which way is up, and its part starts at the origin."""
    observations, state, ground = solution.observations, solution.state, solution.beliefs.ground
    person, rig, first = state.person, state.rig, int(observations.seen.any(0).nonzero()[0])
    lines = plumb_lines(solution.beliefs.room, state)
    up = ground.up if ground else vertical(rough_vertical(observations, state), rig.rotations, None, lines)
    left = rig.rotations[0, 0] if "hand" in observations.subject else person.rotations[first, 0, :, 0]
    R_new_old = frame(up, left)[:, [1, 2, 0]].T

    origin = R_new_old @ Soma.load(np.arange(1))(person.frame(first)).joints[joints_of(observations.subject)[0]]
    if ground:
        origin[2] = ground.floor
        ground = replace(ground, up=torch.eye(3)[2], floor=0.0, levels=ground.levels - ground.floor)
    rotations = torch.cat([R_new_old @ person.rotations[:, :1], person.rotations[:, 1:]], 1)
    turned = rig.rotations @ R_new_old.T
    state = State(
        replace(person, rotations=rotations, translation=person.translation @ R_new_old.T - origin),
        replace(rig, rotations=turned, translations=rig.translations + turned @ origin),
    )
    return replace(solution, state=state, beliefs=replace(solution.beliefs, ground=ground))
