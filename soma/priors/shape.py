"""A Gaussian mixture over identities, with one component for each sex and band of ages."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from soma.errors import InputError
from soma.model import IDENTITY_SIZE, SHAPE_SIZE, anatomical
from soma.runtime.storage import SHIPPED, read_arrays, write_arrays

SHAPE_PRIOR_VERSION = 1
SHAPE_PRIOR_FILE = "shape_prior.npz"
_AGE_BOUNDS_YEARS = (3, 8, 13, 18, 45, 90)  # A band lies between each two.
_ADULT_YEARS = 18
_POOLED_COUNT = 40  # The pooled covariance counts as so many people in each group's own.
_SKELETON_SIGMA = 0.02  # Half a millimetre. No footage shows a joint under the skin, so the shape places it.


def _floats(values: object) -> Tensor:
    return torch.tensor(np.array(values), dtype=torch.float32)


@dataclass(frozen=True)
class ShapePrior:
    """A Gaussian mixture over identities."""

    weights: Float[Tensor, " components"]
    means: Float[Tensor, "components identity"]
    # The covariances' lower Cholesky factors, so their top-left blocks give the marginals.
    factors: Float[Tensor, "components identity identity"]
    sexes: tuple[str, ...]
    ages: Float[Tensor, "components 2"]  # The youngest and the oldest, in years.

    @classmethod
    def load(cls, path: Path = SHIPPED / SHAPE_PRIOR_FILE) -> "ShapePrior":
        arrays = read_arrays(path, SHAPE_PRIOR_VERSION)
        try:
            tensors = {key: torch.tensor(arrays[key]) for key in ("weights", "means", "factors", "ages")}
            of_shapes = cls(sexes=tuple(arrays["sexes"].tolist()), **tensors)
        except KeyError as error:
            raise InputError(f"{path}: not a shape prior (it has no {error})") from error
        if of_shapes.factors.shape[1:] != (SHAPE_SIZE, SHAPE_SIZE) or of_shapes.means.shape[1:] != (SHAPE_SIZE,):
            raise InputError(f"{path}: is not a prior over the model's {SHAPE_SIZE} shape coefficients")
        return of_shapes._with_skeleton()

    def _with_skeleton(self) -> "ShapePrior":
        """A file holds the shape's density alone, since the skeleton's coefficients follow from the shape."""
        factors = torch.zeros(len(self.weights), IDENTITY_SIZE, IDENTITY_SIZE)
        factors[:, :, :SHAPE_SIZE] = (anatomical(self.factors.mT) - anatomical(torch.zeros(1))).mT
        factors[:, SHAPE_SIZE:, SHAPE_SIZE:] = _SKELETON_SIGMA * torch.eye(IDENTITY_SIZE - SHAPE_SIZE)
        return replace(self, means=anatomical(self.means), factors=factors)

    @classmethod
    def of_people(
        cls, identities: Float[np.ndarray, "people identity"], female: np.ndarray, ages: np.ndarray
    ) -> "ShapePrior":
        """A group with fewer than two people gets no component."""
        identities = identities[:, :SHAPE_SIZE]
        bands = np.searchsorted(_AGE_BOUNDS_YEARS[1:-1], ages, side="right")
        groups = {}
        for sex in ("female", "male"):
            is_of_sex = female == (sex == "female")
            for number, band in enumerate(pairwise(_AGE_BOUNDS_YEARS)):
                members = identities[is_of_sex & (bands == number)]
                if len(members) > 1:
                    groups[sex, band] = members
        if not groups:
            raise ValueError("no two people share a sex and a band of ages")
        # Children are few for so many dimensions, so each covariance leans on the pooled one.
        residuals = np.concatenate([group - group.mean(0) for group in groups.values()])
        unseen = max(0, 1 - len(residuals) / (4 * identities.shape[1]))  # Few people cannot show every direction.
        pooled = (1 - unseen) * np.cov(residuals.T) + unseen * np.eye(identities.shape[1])
        counts = np.array([len(group) for group in groups.values()])
        covariances = [
            (len(one) * np.cov(one.T) + _POOLED_COUNT * pooled) / (len(one) + _POOLED_COUNT) for one in groups.values()
        ]
        return cls(
            weights=_floats(counts / counts.sum()),
            means=_floats([group.mean(0) for group in groups.values()]),
            factors=_floats(np.linalg.cholesky(covariances)),
            sexes=tuple(sex for sex, _ in groups),
            ages=_floats([band for _, band in groups]),
        )

    def save(self, path: Path) -> None:
        shapes = replace(self, means=self.means[:, :SHAPE_SIZE], factors=self.factors[:, :SHAPE_SIZE, :SHAPE_SIZE])
        write_arrays(path, SHAPE_PRIOR_VERSION, {name: np.asarray(values) for name, values in vars(shapes).items()})

    def of_sex(self, sex: str) -> "ShapePrior":
        """The mixture for "female" or "male". That for "ungendered" has one Gaussian over both in each band of ages."""
        female = [index for index, one in enumerate(self.sexes) if one == "female"]
        male = [index for index, one in enumerate(self.sexes) if one == "male"]
        if sex == "ungendered":
            weights = self.weights[female] + self.weights[male]
            means = (self.means[female] + self.means[male]) / 2
            covariances = self.factors.double() @ self.factors.double().mT
            within_sexes = (covariances[female] + covariances[male]) / 2
            apart = (self.means[female] - means).double()
            between_sexes = apart[:, :, None] * apart[:, None]
            factors = torch.linalg.cholesky(within_sexes + between_sexes).float()
        else:
            rows = {"female": female, "male": male}[sex]
            weights, means, factors = self.weights[rows], self.means[rows], self.factors[rows]
        return ShapePrior(weights / weights.sum(), means, factors, (sex,) * len(weights), self.ages[female])

    @property
    def pairs_the_sexes(self) -> bool:
        """Whether each band of ages has both. A prior from few people may not."""
        female = torch.tensor([one == "female" for one in self.sexes])
        return torch.equal(self.ages[female], self.ages[~female])

    def of_adults(self) -> "ShapePrior":
        """The same, if it has none."""
        rows = [row for row, youngest in enumerate(self.ages[:, 0].tolist()) if youngest >= _ADULT_YEARS]
        if not rows:
            return self
        weights = self.weights[rows] / self.weights[rows].sum()
        sexes = tuple(self.sexes[row] for row in rows)
        return ShapePrior(weights, self.means[rows], self.factors[rows], sexes, self.ages[rows])

    def log_prob(self, identity: Float[Tensor, " size"]) -> Float[Tensor, ""]:
        """The marginal density of the first `size` coefficients."""
        size = len(identity)
        factors = self.factors[:, :size, :size]
        white = torch.linalg.solve_triangular(factors, (identity - self.means[:, :size])[..., None], upper=False)
        log_scale = factors.diagonal(dim1=1, dim2=2).log().sum(1) + size * math.log(2 * math.pi) / 2
        return (self.weights.log() - white.square().sum((1, 2)) / 2 - log_scale).logsumexp(0)

    def femaleness(self, identity: Float[Tensor, " size"]) -> float:
        """Fisher's discriminant of these first coefficients: 0 for the mean man, and 1 for the mean woman.

        A network that regresses the shape gives the mean of those that it finds possible, so of its shape this is
        about the probability of a woman. The mixture's own is next to 0 or 1 for any shape.
        """
        size = len(identity)
        female, male = (self.of_sex(sex).of_adults() for sex in ("female", "male"))
        woman, man = (prior.weights @ prior.means[:, :size] for prior in (female, male))
        factors = torch.cat([female.factors, male.factors])[:, :size, :size]
        axis = torch.linalg.solve((factors @ factors.mT).mean(0), woman - man)
        return float(axis @ (identity - man) / (axis @ (woman - man)))

    def sample(self, rng: np.random.Generator) -> tuple[Float[Tensor, " identity"], int]:
        """An identity, and the component that it came from."""
        weights = self.weights.double().numpy()
        component = int(rng.choice(len(weights), p=weights / weights.sum()))
        noise = torch.tensor(rng.standard_normal(self.means.shape[1]), dtype=torch.float32)
        return self.means[component] + self.factors[component] @ noise, component
