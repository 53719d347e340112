"""L-BFGS on a problem's whitened variables."""

from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor

from fit.settings import SETTINGS
from fit.solver.preconditioner import precondition
from fit.solver.problem import Problem
from fit.solver.state import Free, State
from soma.runtime.threads import parallel_map


def _with_gradient(variables: Tensor, state: State, summand: Callable[[State], Tensor]) -> tuple[Tensor, Tensor]:
    value = summand(state)
    if not value.requires_grad:
        return value, torch.zeros_like(variables)
    [gradient] = torch.autograd.grad(value, variables, retain_graph=True)  # The summands share the state's graph.
    return value.detach(), gradient


def minimise(problem: Problem, start: State, free: Free, iterations: int, tolerance: float) -> State:
    """Ends early when an iteration gains less than `tolerance`."""
    with parallel_map() as each:
        preconditioner = precondition(problem, start, free, each)
        variables = torch.zeros(preconditioner.size, requires_grad=True)
        optimiser = torch.optim.LBFGS(
            [variables],
            max_iter=iterations,
            tolerance_change=tolerance,
            history_size=SETTINGS.solver.history,
            line_search_fn="strong_wolfe",
        )

        def energy() -> Tensor:
            state = start.stepped(preconditioner.step(variables))
            values, gradients = zip(*each(partial(_with_gradient, variables, state), problem.summands), strict=True)
            variables.grad = torch.stack(gradients).sum(0)
            return torch.stack(values).sum()

        optimiser.step(energy)
    return start.stepped(preconditioner.step(variables.detach()))
