"""The paper's three stages (section 4.2), as data, and the L-BFGS loop that runs one."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor
from tqdm import tqdm

from fit.observations import Observations
from fit.solver import terms
from fit.solver.preconditioner import Free, precondition
from fit.solver.state import State
from fit.solver.terms import Candidate, Problem, Term
from soma.pose_prior import PosePrior


@dataclass(frozen=True)
class Stage:
    """`rounds` lists how many landmarks each round uses, and its iterations. A round renews the preconditioner."""

    name: str
    free: Free
    terms: tuple[Term, ...]
    rounds: tuple[tuple[int, int], ...]


_PERSON = (terms.reprojection, terms.temporal, terms.body_pose, terms.resting_fingers, terms.shape)
_ALL_BUT_FOCALS = Free.ROOT | Free.POSE | Free.IDENTITY | Free.CAMERA_POSES
STAGES = (
    Stage("placing", Free.ROOT | Free.CAMERA_POSES, (terms.reprojection, terms.temporal), ((100, 20), (100, 20))),
    Stage("posing", _ALL_BUT_FOCALS, _PERSON, ((300, 25), (300, 35))),
    Stage("calibrating", _ALL_BUT_FOCALS | Free.FOCALS, (*_PERSON, terms.usual_lens), ((300, 120), (1428, 50))),
)


def _minimise(problem: Problem, start: State, stage: Stage, iterations: int) -> State:
    space = precondition(problem, start, stage.free)
    variables = torch.zeros(sum(space.sizes), requires_grad=True)
    optimiser = torch.optim.LBFGS([variables], max_iter=iterations, history_size=50, line_search_fn="strong_wolfe")

    def energy() -> Tensor:
        optimiser.zero_grad()
        candidate = Candidate.of(problem, start.moved(space.step(variables)))
        total = torch.stack([term(problem, candidate) for term in stage.terms]).double().sum()
        total.backward()
        return total.detach()

    optimiser.step(energy)
    return start.moved(space.step(variables.detach()))


def solve(observations: Observations, state: State, pose_prior: PosePrior, stages: Sequence[Stage] = STAGES) -> State:
    rounds = [(stage, *one) for stage in stages for one in stage.rounds]
    with tqdm(rounds, unit="round", disable=None) as bar:
        for stage, landmarks, iterations in bar:
            bar.set_description(f"Solving: {stage.name}")
            state = _minimise(Problem.of(observations, landmarks, pose_prior), state, stage, iterations)
    return state
