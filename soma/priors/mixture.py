"""A Gaussian mixture over the joints' rotation vectors, as SMPLify has it."""

import math

import roma
import torch
from jaxtyping import Float
from torch import Tensor, nn

from soma.priors.pose import Noise, PosePrior, Poses, PriorSpec

_K_MEANS_STEPS = 20


def _vectors(rotations: Poses) -> Tensor:
    return roma.rotmat_to_rotvec(rotations[:, 1:]).flatten(1)


class PoseMixture(PosePrior):
    """A Gaussian mixture. A component whitens by a triangular matrix, whose diagonal is stored as its logarithm."""

    def __init__(self, spec: PriorSpec) -> None:
        super().__init__(spec)
        size = 3 * (len(self.target.joints) - 1)
        self.logits = nn.Parameter(torch.zeros(spec.components))
        self.means = nn.Parameter(torch.zeros(spec.components, size))
        self.factors = nn.Parameter(torch.zeros(spec.components, size, size))

    @torch.no_grad()
    def prepare(self, rotations: Poses, blur: float) -> None:
        """Starts from k-means clusters of the poses."""
        vectors = _vectors(rotations)
        count = len(self.means)
        means = vectors[torch.arange(count) * len(vectors) // count]
        for _ in range(_K_MEANS_STEPS):
            memberships = nn.functional.one_hot(torch.cdist(vectors, means).argmin(1), count).T + 1e-4
            means = memberships @ vectors / memberships.sum(1, keepdim=True)
        for component, weights in enumerate(memberships):
            covariance = vectors.T.cov(correction=0, aweights=weights) + blur**2 * torch.eye(vectors.shape[1])
            factor = torch.linalg.cholesky(covariance.double().inverse())
            self.factors[component] = (factor / factor.diagonal()).tril(-1) + factor.diagonal().log().diag()
        self.means.copy_(means)
        self.logits.copy_(memberships.sum(1).log())

    def losses(self, rotations: Poses, noise: Noise, blur: float) -> dict[str, Tensor]:
        return {"nll": self.energy(rotations).mean()}

    def energy(self, rotations: Poses) -> Float[Tensor, " batch"]:
        offsets = _vectors(rotations) - self.means[:, None]
        log_scales = self.factors.diagonal(dim1=1, dim2=2)
        white = (offsets + offsets @ self.factors.tril(-1)) * log_scales[:, None].exp()
        log_peaks = self.logits.log_softmax(0) + (log_scales - math.log(2 * math.pi) / 2).sum(1)
        return -(log_peaks[:, None] - white.square().sum(2) / 2).logsumexp(0)
