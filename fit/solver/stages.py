"""The solver's stages (section 4.2), as data, and the L-BFGS loop that runs one."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from fit.solver import terms
from fit.solver.initialise import with_wrists_turned
from fit.solver.observations import Observations
from fit.solver.preconditioner import Free, precondition
from fit.solver.problem import Beliefs, Candidate, Problem
from fit.solver.state import State
from fit.solver.terms import Term
from fit.solver.vetting import vet


@dataclass(frozen=True)
class Stage:
    """`rounds` lists how many body landmarks each round uses, and its iterations. A round renews the preconditioner."""

    name: str
    free: Free
    terms: tuple[Term, ...]
    rounds: tuple[tuple[int, int], ...]
    details: bool = False  # Whether the landmarks of a body's hands and face count.
    vetted: bool = True  # Whether the observations are first checked against the solution so far.


_POSING = (
    terms.reprojection,
    terms.temporal,
    terms.body_pose,
    terms.predictions,
    terms.shape,
    terms.height,
    terms.clocks,
)
_CALIBRATING = (*_POSING, terms.usual_lens, terms.straight_lines)
_DETAILING = (*_CALIBRATING, terms.hand_pose, terms.expression, terms.intersection, terms.steadiness)
ALL_TERMS = (*_DETAILING, terms.footing)
_ALL_BUT_LENSES = Free.ROOT | Free.POSE | Free.IDENTITY | Free.CAMERA_POSES | Free.DELAYS
_EVERYTHING = _ALL_BUT_LENSES | Free.LENSES | Free.FACE
PLACING = Stage(
    "placing", Free.ROOT | Free.CAMERA_POSES, (terms.reprojection, terms.temporal), ((100, 20), (100, 20)), vetted=False
)
POSING = Stage("posing", _ALL_BUT_LENSES, _POSING, ((300, 25), (300, 35)), vetted=False)
CALIBRATING = Stage("calibrating", _ALL_BUT_LENSES | Free.LENSES, _CALIBRATING, ((300, 120),))
DETAILING = Stage("detailing", _EVERYTHING, _DETAILING, ((300, 20), (300, 30)), details=True)
FINISHING = Stage("finishing", _EVERYTHING, ALL_TERMS, ((300, 20), (1428, 40)), details=True)
_SETTLED = 3e-4  # A round ends early when an iteration gains less than this.


def _minimise(problem: Problem, start: State, stage: Stage, iterations: int) -> State:
    space = precondition(problem, start, stage.free, steadied=terms.steadiness in stage.terms)
    variables = torch.zeros(sum(space.sizes), requires_grad=True)
    optimiser = torch.optim.LBFGS(
        [variables], max_iter=iterations, tolerance_change=_SETTLED, history_size=50, line_search_fn="strong_wolfe"
    )

    def energy() -> Tensor:
        optimiser.zero_grad()
        candidate = Candidate.of(problem, start.moved(space.step(variables)))
        total = torch.stack([term(problem, candidate) for term in stage.terms]).double().sum()
        total.backward()
        return total.detach()

    optimiser.step(energy)
    return start.moved(space.step(variables.detach()))


@dataclass(frozen=True)
class Solution:
    """The solver leaves alone what is `fixed`."""

    observations: Observations
    state: State
    beliefs: Beliefs
    fixed: Free


def solve(solution: Solution, *stages: Stage) -> Solution:
    observations, state, beliefs = solution.observations, solution.state, solution.beliefs
    for stage in stages:
        shown = dict(list(observations.parts.items())[: None if stage.details else 1])
        vetted = vet(replace(observations, parts=shown), state) if stage.vetted else observations
        if stage is DETAILING:
            state = with_wrists_turned(vetted, state)
        for landmarks, iterations in stage.rounds:
            problem = Problem.of(vetted, beliefs, landmarks, stage.details)
            state = _minimise(problem, state, replace(stage, free=stage.free & ~solution.fixed), iterations)
    return replace(solution, state=state)
