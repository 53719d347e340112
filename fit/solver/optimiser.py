"""L-BFGS on a problem's whitened variables."""

import torch
from torch import Tensor

from fit.settings import SETTINGS
from fit.solver.preconditioner import precondition
from fit.solver.problem import Problem
from fit.solver.state import Free, State


def minimise(problem: Problem, start: State, free: Free, iterations: int, tolerance: float) -> State:
    """Ends early when an iteration gains less than `tolerance`."""
    preconditioner = precondition(problem, start, free)
    variables = torch.zeros(preconditioner.size, requires_grad=True)
    optimiser = torch.optim.LBFGS(
        [variables],
        max_iter=iterations,
        tolerance_change=tolerance,
        history_size=SETTINGS.solver.history,
        line_search_fn="strong_wolfe",
    )

    def energy() -> Tensor:
        total = problem.energy(start.stepped(preconditioner.step(variables)))
        [variables.grad] = torch.autograd.grad(total, variables)
        return total.detach()

    optimiser.step(energy)
    return start.stepped(preconditioner.step(variables.detach()))
