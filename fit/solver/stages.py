"""What a stage of the solver is, and how one is run."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import torch

from fit.solver.initialise import with_wrists_turned
from fit.solver.optimiser import minimise
from fit.solver.outliers import without_outliers
from fit.solver.problem import Problem
from fit.solver.rig import Rig
from fit.solver.solution import Solution, Subject
from fit.solver.state import Free
from fit.solver.term import Context, Term


@dataclass(frozen=True)
class Round:
    """One run of L-BFGS. Each builds its terms and its preconditioner anew."""

    landmarks: int  # How many of the body's to use.
    iterations: int


@dataclass(frozen=True)
class Stage:
    """Which blocks are free, which terms count with what weight, and for how long."""

    free: Free
    terms: Mapping[type[Term], float]
    rounds: tuple[Round, ...]
    details: bool = False  # Whether the landmarks of a body's hands and face count.
    rejects_outliers: bool = True  # By the solution so far, which must then be roughly right.
    turns_wrists: bool = False  # Whether it starts from the wrists' rotations that the hand network saw.
    keeps_best: bool = False  # Of its rounds. Terms that pair points anew may find that the last one made things worse.
    enough_gain: float = 0.0  # After a round that gains less, the others are skipped.
    robust_scale: float = 1.0
    tolerance: float = 5e-3  # A round ends when an iteration gains less.


def _prepared(subject: Subject, rig: Rig, stage: Stage) -> Subject:
    observations = subject.observations if stage.details else subject.observations.without_details()
    if stage.rejects_outliers:
        observations = without_outliers(observations, subject.parameters, rig)
    person = with_wrists_turned(observations, subject.parameters, rig) if stage.turns_wrists else subject.parameters
    return replace(subject, observations=observations, parameters=person)


def problem_of(solution: Solution, stage: Stage, landmarks: int) -> Problem:
    contexts = [
        Context(
            subject,
            solution.rig,
            landmarks,
            stage.details,
            stage.robust_scale,
            solution.additions,
            solution.room,
            solution.floor,
            solution.matches,
        )
        for subject in solution.subjects
    ]
    return Problem(contexts, stage.terms)


@torch.no_grad()
def _energy(solution: Solution, stage: Stage) -> float:
    return float(problem_of(solution, stage, stage.rounds[-1].landmarks).energy(solution.state))


def solve(solution: Solution, *stages: Stage) -> Solution:
    for stage in stages:
        prepared = replace(solution, subjects=tuple(_prepared(one, solution.rig, stage) for one in solution.subjects))
        free = stage.free & ~solution.fixed
        results = []
        for one in stage.rounds:
            problem = problem_of(prepared, stage, one.landmarks)
            start = prepared.state
            prepared = prepared.with_state(minimise(problem, start, free, one.iterations, stage.tolerance))
            results.append(prepared)
            if stage.enough_gain and problem.energy(start) - problem.energy(prepared.state) < stage.enough_gain:
                break
        if stage.keeps_best:
            prepared = min(results, key=lambda result: _energy(result, stage))
        solution = solution.with_state(prepared.state)
    return solution
