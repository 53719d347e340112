"""What a stage of the solver is, and the L-BFGS loop that runs one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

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
    """`terms` have their weights. `rounds` lists how many body landmarks each round uses, and its iterations.

    A round renews the preconditioner, and whatever `pairing` adds to the problem.
    """

    free: Free
    terms: Mapping[Term, float]
    rounds: tuple[tuple[int, int], ...]
    details: bool = False  # Whether the landmarks of a body's hands and face count.
    vetted: bool = True  # Whether the observations are first checked against the solution so far.
    turns_wrists: bool = False
    leniency: float = 1.0
    pairing: Callable[[Problem, State], Problem] | None = None
    settled: float = 3e-4  # A round ends early when an iteration gains less than this.


class _Lbfgs(torch.optim.LBFGS):
    def add_param_group(self, param_group: dict[str, Any]) -> None:
        """The inherited one loads torch's compiler, which takes a second."""
        self.param_groups.append(self.defaults | param_group)


def _minimise(problem: Problem, start: State, stage: Stage, iterations: int) -> State:
    space = precondition(problem, start, stage.free, steadied=terms.steadiness in stage.terms)
    variables = torch.zeros(sum(space.sizes), requires_grad=True)
    weights = torch.tensor(list(stage.terms.values()), dtype=torch.float64)
    optimiser = _Lbfgs(
        [variables], max_iter=iterations, tolerance_change=stage.settled, history_size=50, line_search_fn="strong_wolfe"
    )

    def energy() -> Tensor:
        now = Candidate.of(problem, start.moved(space.step(variables)))
        total = torch.stack([term(problem, now) for term in stage.terms]).double() @ weights
        [variables.grad] = torch.autograd.grad(total, variables)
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
        if stage.turns_wrists:
            state = with_wrists_turned(vetted, state)
        for landmarks, iterations in stage.rounds:
            problem = Problem.of(vetted, beliefs, state.rig, landmarks, stage.details, stage.leniency)
            problem = stage.pairing(problem, state) if stage.pairing else problem
            state = _minimise(problem, state, replace(stage, free=stage.free & ~solution.fixed), iterations)
    return replace(solution, state=state)
