"""A round's energy: its terms, and the model's points that they read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor

from fit.solver.state import State
from fit.solver.term import Candidate, Context, Term
from soma.landmarks.points import PointModel, PointSet
from soma.model import Parameters, Posed


@dataclass(frozen=True)
class Cost:
    """A term in a problem."""

    term: Term
    weight: float
    indices: Int[Tensor, " points"]  # Of the term's points among its person's.


class PersonProblem:
    """One person's terms. The model is evaluated once, on all the points that any of them reads."""

    def __init__(self, context: Context, weights: Mapping[type[Term], float]) -> None:
        self.followed = context.observations.followed
        self.parts = context.parts
        terms = [(term, weight) for kind, weight in weights.items() for term in kind.build(context)]
        sets = [term.points for term, _ in terms]
        landmarks = np.unique(np.concatenate([[0], *(one.landmarks for one in sets)]))  # A model needs a vertex.
        points = PointSet(landmarks, tuple(dict.fromkeys(name for one in sets for name in one.keypoint_names)))
        self.model = PointModel(points)
        self.costs = []
        for (term, weight), own in zip(terms, sets, strict=True):
            indices = [*np.searchsorted(landmarks, own.landmarks), *points.places(own.keypoint_names)]
            self.costs.append(Cost(term, weight, torch.tensor(indices, dtype=torch.long)))

    def posed(self, person: Parameters) -> Posed:
        if "face" not in self.parts:  # The expression hardly moves the other points, and takes time.
            person = replace(person, expression=None)
        return self.model(person)

    def energy(self, costs: Sequence[Cost], number: int, state: State) -> Float[Tensor, ""]:
        """Of some of its costs, for the person who has this `number` in the state."""
        person = state.people[number]
        points = person.translation.new_zeros(len(person.translation), 3, 0)
        if any(len(cost.indices) for cost in costs):
            points = self.posed(person).vertices.mT
        energies = [
            cost.term.energy(Candidate(person, state.rig, points.index_select(2, cost.indices), state.floor))
            for cost in costs
        ]
        return torch.stack(energies).double() @ torch.tensor([cost.weight for cost in costs], dtype=torch.float64)


class Problem:
    """Several people's terms, which share the cameras."""

    def __init__(self, contexts: Sequence[Context], weights: Mapping[type[Term], float]) -> None:
        """The first person's problem holds the rig's terms too."""
        of_a_person = {kind: weight for kind, weight in weights.items() if not kind.of_the_rig}
        self.people = [PersonProblem(contexts[0], weights)]
        self.people += [PersonProblem(context, of_a_person) for context in contexts[1:]]
        # Summands of the energy that can be evaluated side by side. The priors take about as long as the model.
        self.summands = [
            partial(problem.energy, costs, number)
            for number, problem in enumerate(self.people)
            for on_points in (True, False)
            if (costs := [cost for cost in problem.costs if bool(len(cost.indices)) == on_points])
        ]

    def energy(self, state: State) -> Float[Tensor, ""]:
        return torch.stack([summand(state) for summand in self.summands]).sum()
