"""The solver's stages (section 4.2), as data, and the L-BFGS loop that runs one."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor
from tqdm import tqdm

from fit.ground import Ground, find_ground
from fit.initialise import with_wrists_turned
from fit.observations import Observations
from fit.solver import terms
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


_POSING = (terms.reprojection, terms.temporal, terms.body_pose, terms.predictions, terms.shape, terms.height)
_CALIBRATING = (*_POSING, terms.usual_lens)
_DETAILING = (*_CALIBRATING, terms.hand_pose, terms.expression, terms.intersection, terms.steadiness)
ALL_TERMS = (*_DETAILING, terms.footing)
_ALL_BUT_FOCALS = Free.ROOT | Free.POSE | Free.IDENTITY | Free.CAMERA_POSES
_EVERYTHING = _ALL_BUT_FOCALS | Free.FOCALS | Free.FACE
PLACING = Stage("placing", Free.ROOT | Free.CAMERA_POSES, (terms.reprojection, terms.temporal), ((100, 20), (100, 20)))
POSING = Stage("posing", _ALL_BUT_FOCALS, _POSING, ((300, 25), (300, 35)))
CALIBRATING = Stage("calibrating", _ALL_BUT_FOCALS | Free.FOCALS, _CALIBRATING, ((300, 120),))
DETAILING = Stage("detailing", _EVERYTHING, _DETAILING, ((300, 20), (300, 30)), details=True)
FINISHING = Stage("finishing", _EVERYTHING, ALL_TERMS, ((300, 20), (1428, 40)), details=True)
_STAGES = (PLACING, POSING, CALIBRATING, DETAILING, FINISHING)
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


def solve(observations: Observations, state: State, beliefs: Beliefs, calibrated: bool) -> tuple[State, Ground | None]:
    fixed = Free.CAMERA_POSES | Free.FOCALS if calibrated else Free(0)
    vetted = observations
    for stage in (bar := tqdm(_STAGES, unit="stage", disable=None)):
        bar.set_description(f"Solving: {stage.name}")
        if stage in (CALIBRATING, DETAILING):
            shown = observations.parts if stage.details else {observations.subject: vetted.parts[observations.subject]}
            vetted = vet(replace(observations, parts=shown), state)
        if stage is DETAILING:
            state = with_wrists_turned(vetted, state)
        if stage is FINISHING and observations.subject == "body":
            beliefs = replace(beliefs, ground=find_ground(observations, state))
        for landmarks, iterations in stage.rounds:
            problem = Problem.of(vetted, beliefs, landmarks, stage.details)
            state = _minimise(problem, state, replace(stage, free=stage.free & ~fixed), iterations)
    return replace(state, person=replace(state.person, expression=state.expression.clamp(0, 1))), beliefs.ground
