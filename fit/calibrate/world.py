"""Stands the solution up: Z is up, the floor is at 0, and the performer starts at the origin, facing -Y."""

from dataclasses import replace

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from fit.solver.floor import Floor
from fit.solver.ground import rough_vertical, vertical
from fit.solver.solution import Solution, Subject
from soma.geometry.rotations import frame
from soma.model import Soma
from soma.network.targets import joints_of


def _moved(subject: Subject, R_new_old: Float[Tensor, "3 3"], origin: Float[Tensor, " 3"]) -> Subject:
    person = subject.parameters
    rotations = torch.cat([R_new_old @ person.rotations[:, :1], person.rotations[:, 1:]], 1)
    translation = person.translation @ R_new_old.T - origin
    return replace(subject, parameters=replace(person, rotations=rotations, translation=translation))


@torch.no_grad()
def stand_up(solution: Solution) -> Solution:
    """A close-up has no ground. Its cameras and the room show which way is up, and its part starts at the origin."""
    rig = solution.rig
    observations = solution.performer.observations
    person = solution.performer.parameters
    floor = solution.floor
    if floor:
        up = floor.up
    else:
        lines = solution.room.plumb_lines(rig) if solution.room else None
        up = vertical(rough_vertical(observations, person, rig), rig.rotations, None, lines)
    first = int(observations.seen.any(0).nonzero()[0])
    left = rig.rotations[0, 0] if "hand" in observations.followed else person.rotations[first, 0, :, 0]
    R_new_old = frame(up, left)[:, [1, 2, 0]].T

    origin = R_new_old @ Soma.load(np.arange(1))(person.frame(first)).joints[joints_of(observations.followed)[0]]
    if floor:
        origin[2] = floor.height
    rotations = rig.rotations @ R_new_old.T
    return replace(
        solution,
        subjects=tuple(_moved(subject, R_new_old, origin) for subject in solution.subjects),
        rig=replace(rig, rotations=rotations, translations=rig.translations + rotations @ origin),
        floor=Floor(torch.eye(3)[2], torch.zeros(())) if floor else None,
    )
