"""Fits the shape prior to an anthropometric survey.

Each person of the survey becomes a shape that has their measures, and is otherwise drawn from MakeHuman's people of
that sex. Gaussians over those shapes then have the survey's means, spreads and correlations. The survey has neither
children nor old people, so MakeHuman says how those differ from adults.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import torch
from jaxtyping import Bool, Float
from torch import Tensor

from soma.build.measures import Anthropometer
from soma.build.survey import Survey
from soma.model import SHAPE_SIZE
from soma.priors.shape import ShapePrior

_PUBERTY_YEARS = 13
_ADULT_YEARS = 18
_OBESE = 30.0  # A body mass index. These people get a Gaussian of their own, since girths have a long upper tail.
# How closely a shape must match a measure, in the survey's standard deviations. Soft tissue is measured less exactly.
_BONE_TOLERANCE = 0.12
_FLESH_TOLERANCE = 0.4
_FLESH = ("circumference", "depth", "waistbreadth", "bideltoid", "malleolus", "footbreadth", "head", "omphalion")
_EM_ROUNDS = 3
_GAUSS_NEWTON_STEPS = 3
_FEWEST_SHAPES = 4000  # for a Gaussian; fewer people are each drawn several times
# MakeHuman's limbs have the same faults at every age, so children get the adults' correction of these.
_PROPORTIONS = (
    "trochanterionheight",
    "crotchheight",
    "tibialheight",
    "acromionradialelength",
    "radialestylionlength",
    "handlength",
)

Shapes = Float[Tensor, "people shape"]
Measures = Float[Tensor, "people measures"]


@dataclass(frozen=True)
class _Gaussian:
    """A density over shapes, by its mean and its covariance's lower Cholesky factor."""

    mean: Float[Tensor, " shape"]
    factor: Float[Tensor, "shape shape"]

    @classmethod
    def of(cls, shapes: Shapes) -> "_Gaussian":
        return cls(shapes.mean(0), torch.linalg.cholesky(shapes.double().T.cov()).float())

    def sample(self, rng: np.random.Generator, count: int) -> Shapes:
        return self.mean + torch.tensor(rng.standard_normal((count, SHAPE_SIZE), np.float32)) @ self.factor.T


@dataclass(frozen=True)
class _Group:
    """People of one sex and band of ages, with their share of everyone."""

    sex: str
    youngest: float
    oldest: float
    weight: float
    shapes: _Gaussian


class _ShapeFitter:
    """Finds shapes that have given measures."""

    def __init__(self, measure: Anthropometer, spreads: Float[Tensor, " measures"], rng: np.random.Generator) -> None:
        soft = torch.tensor([any(word in name for word in _FLESH) for name in measure.names])
        self._sigmas = spreads * torch.where(soft, _FLESH_TOLERANCE, _BONE_TOLERANCE)
        self.measure = measure
        self._rng = rng

    def shapes(self, prior: _Gaussian, wanted: Measures) -> Shapes:
        """A draw from each person's posterior: Gauss-Newton steps from a draw of the prior, toward noisy measures."""
        drawn = prior.sample(self._rng, len(wanted))
        wanted = wanted + self._sigmas * torch.tensor(self._rng.standard_normal(wanted.shape, np.float32))
        covariance = prior.factor @ prior.factor.T
        shapes = drawn
        for _ in range(_GAUSS_NEWTON_STEPS):
            nudged = self.measure(shapes.mean(0) + 0.1 * torch.cat([torch.eye(SHAPE_SIZE), -torch.eye(SHAPE_SIZE)]))
            jacobian = (nudged[:SHAPE_SIZE] - nudged[SHAPE_SIZE:]).T / 0.2
            gain = torch.linalg.solve(jacobian @ covariance @ jacobian.T + self._sigmas.square().diag(), jacobian)
            shapes = drawn + (wanted - self.measure(shapes) + (shapes - drawn) @ jacobian.T) @ gain @ covariance
        return shapes

    def gaussian(self, start: _Gaussian, wanted: Measures) -> _Gaussian:
        """A few rounds of expectation-maximisation, so that the start does not hold the means back."""
        wanted = wanted.repeat(math.ceil(_FEWEST_SHAPES / len(wanted)), 1)
        for _ in range(_EM_ROUNDS):
            start = _Gaussian.of(self.shapes(start, wanted))
        return start


def _makehuman_groups(prior: ShapePrior) -> Iterator[_Group]:
    for row, sex in enumerate(prior.sexes):
        youngest, oldest = prior.ages[row].tolist()
        shapes = _Gaussian(prior.means[row, :SHAPE_SIZE], prior.factors[row, :SHAPE_SIZE, :SHAPE_SIZE])
        yield _Group(sex, youngest, oldest, float(prior.weights[row]), shapes)


def _mean_measures(measure: Anthropometer, group: _Group) -> Float[Tensor, " measures"]:
    return measure(group.shapes.mean[None])[0]


def _fitted_children(
    group: _Group, fitter: _ShapeFitter, errors: Float[Tensor, " measures"], rng: np.random.Generator
) -> _Group:
    """`errors` are the survey's means over those of MakeHuman's adults. The children keep their stature."""
    names = fitter.measure.names
    corrected = torch.tensor([name in _PROPORTIONS for name in names])
    factors = torch.where(corrected, errors / errors[names.index("stature")], 1)
    wanted = factors * fitter.measure(group.shapes.sample(rng, _FEWEST_SHAPES))
    return replace(group, shapes=fitter.gaussian(group.shapes, wanted))


def _fitted_adults(
    group: _Group, fitter: _ShapeFitter, people: Measures, obese: Bool[Tensor, " people"]
) -> list[_Group]:
    return [
        replace(
            group,
            weight=group.weight * float(members.float().mean()),
            shapes=fitter.gaussian(group.shapes, people[members]),
        )
        for members in (~obese, obese)
    ]


def fit_to_survey(makehuman: ShapePrior, measure: Anthropometer, survey: Survey, seed: int = 0) -> ShapePrior:
    """`makehuman` is the prior over the people that the model was built from."""
    rng = np.random.default_rng(seed)
    members = {"female": survey.female, "male": ~survey.female}
    starts = list(_makehuman_groups(makehuman))
    adults = {one.sex: _mean_measures(measure, one) for one in starts if one.youngest == _ADULT_YEARS}
    errors = {sex: survey.measures[members[sex]].mean(0) / adults[sex] for sex in members}
    groups = []
    for start in starts:
        people = survey.measures[members[start.sex]]
        fitter = _ShapeFitter(measure, people.std(0), rng)
        if start.youngest >= _ADULT_YEARS:
            aged = people * _mean_measures(measure, start) / adults[start.sex]
            groups += _fitted_adults(start, fitter, aged, survey.body_mass_index[members[start.sex]] >= _OBESE)
        elif start.youngest >= _PUBERTY_YEARS:
            groups.append(_fitted_children(start, fitter, errors[start.sex], rng))
        else:
            groups.append(_fitted_children(start, fitter, (errors["female"] + errors["male"]) / 2, rng))
    return ShapePrior(
        torch.tensor([group.weight for group in groups]),
        torch.stack([group.shapes.mean for group in groups]),
        torch.stack([group.shapes.factor for group in groups]),
        tuple(group.sex for group in groups),
        torch.tensor([[group.youngest, group.oldest] for group in groups]),
    )


def mean_adult(prior: ShapePrior) -> Float[Tensor, " shape"]:
    youngest, _ = prior.ages.T
    weights = torch.where(youngest >= _ADULT_YEARS, prior.weights, 0)
    return weights @ prior.means[:, :SHAPE_SIZE] / weights.sum()
