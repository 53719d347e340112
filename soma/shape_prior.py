"""A Gaussian mixture over identities, with one component for each sex and band of ages."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from soma.storage import SHIPPED, read_arrays

SHAPE_PRIOR_VERSION = 1
SHAPE_PRIOR_FILE = "shape_prior.npz"


@dataclass(frozen=True)
class ShapePrior:
    """`factors` are the covariances' lower Cholesky factors, so their top-left blocks give the marginals."""

    weights: Float[Tensor, " components"]
    means: Float[Tensor, "components identity"]
    factors: Float[Tensor, "components identity identity"]
    sexes: tuple[str, ...]
    ages: Float[Tensor, "components 2"]

    @classmethod
    def load(cls) -> "ShapePrior":
        arrays = read_arrays(SHIPPED / SHAPE_PRIOR_FILE, SHAPE_PRIOR_VERSION)
        weights, means, factors, ages = (torch.tensor(arrays[key]) for key in ("weights", "means", "factors", "ages"))
        return cls(weights, means, factors, tuple(arrays["sexes"].tolist()), ages)

    def of_sex(self, sex: str) -> "ShapePrior":
        """The mixture for "female" or "male". That for "ungendered" has one Gaussian over both in each band of ages."""
        female, male = ([index for index, one in enumerate(self.sexes) if one == its] for its in ("female", "male"))
        if sex != "ungendered":
            rows = {"female": female, "male": male}[sex]
            weights, means, factors = self.weights[rows], self.means[rows], self.factors[rows]
        else:
            weights, means = self.weights[female] + self.weights[male], (self.means[female] + self.means[male]) / 2
            apart, covariances = (self.means[female] - means).double(), self.factors.double() @ self.factors.double().mT
            spread = (covariances[female] + covariances[male]) / 2 + apart[:, :, None] * apart[:, None]
            factors = torch.linalg.cholesky(spread).float()
        return ShapePrior(weights / weights.sum(), means, factors, (sex,) * len(weights), self.ages[female])

    def log_prob(self, identity: Float[Tensor, " size"]) -> Float[Tensor, ""]:
        """The marginal density of the first `size` coefficients."""
        size = len(identity)
        factors = self.factors[:, :size, :size]
        white = torch.linalg.solve_triangular(factors, (identity - self.means[:, :size])[..., None], upper=False)
        log_scale = factors.diagonal(dim1=1, dim2=2).log().sum(1) + size * math.log(2 * math.pi) / 2
        return (self.weights.log() - white.square().sum((1, 2)) / 2 - log_scale).logsumexp(0)

    def sample(self, rng: np.random.Generator) -> tuple[Float[Tensor, " identity"], int]:
        """An identity, and the component that it came from."""
        weights = self.weights.double().numpy()
        component = int(rng.choice(len(weights), p=weights / weights.sum()))
        noise = torch.tensor(rng.standard_normal(self.means.shape[1]), dtype=torch.float32)
        return self.means[component] + self.factors[component] @ noise, component
