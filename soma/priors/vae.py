"""A variational autoencoder of poses, after SMPLify-X's VPoser (its section 3.3)."""

import torch
from jaxtyping import Float
from torch import Tensor, nn

from soma.geometry.rotations import from_6d, to_6d
from soma.priors.pose import Noise, PosePrior, Poses, PriorSpec

_RESIDUAL_SIGMA = 0.12  # Radians about each axis, between a pose and its decoded code.


def _layers(inputs: int, width: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(
        nn.Linear(inputs, width), nn.SiLU(), nn.Linear(width, width), nn.SiLU(), nn.Linear(width, outputs)
    )


class PoseVae(PosePrior):
    """A variational autoencoder as a prior.

    It decodes to 6D, which is always a rotation, and so needs no losses for orthogonality and the determinant.
    """

    mean: Tensor

    def __init__(self, spec: PriorSpec) -> None:
        super().__init__(spec)
        self.register_buffer("mean", to_6d(torch.eye(3)).repeat(len(self.target.joints) - 1, 1))
        self.encoder = _layers(self.mean.numel(), spec.width, 2 * spec.latent)
        self.decoder = _layers(spec.latent, spec.width, self.mean.numel())

    def prepare(self, rotations: Poses, blur: float) -> None:
        self.mean.copy_(to_6d(rotations[:, 1:]).mean(0))

    def _encode(self, rotations: Poses) -> tuple[Tensor, Tensor]:
        """The code's means, and the logarithms of its sigmas."""
        means, log_sigmas = self.encoder(4 * (to_6d(rotations[:, 1:]) - self.mean).flatten(1)).chunk(2, 1)
        return means, log_sigmas

    def decode(self, codes: Float[Tensor, "batch latent"]) -> Poses:
        """The poses, with no rotation at the root."""
        rotations = from_6d(self.mean + self.decoder(codes).unflatten(1, (-1, 6)) / 2)
        return torch.cat([torch.eye(3).to(codes).expand(len(codes), 1, 3, 3), rotations], 1)

    def _reconstruction_loss(self, rotations: Poses, codes: Tensor) -> Tensor:
        return (self.decode(codes) - rotations)[:, 1:].square().sum((1, 2, 3)) / (4 * _RESIDUAL_SIGMA**2)

    def losses(self, rotations: Poses, noise: Noise, blur: float) -> dict[str, Tensor]:
        means, log_sigmas = self._encode(rotations)
        divergence = ((means.square() + (2 * log_sigmas).exp() - 1) / 2 - log_sigmas).sum(1).mean()
        reconstruction = self._reconstruction_loss(rotations, means + log_sigmas.exp() * noise(means)).mean()
        return {"nll": reconstruction + divergence, "divergence": divergence}

    def energy(self, rotations: Poses) -> Float[Tensor, " batch"]:
        """A pose may leave the decoder's range at a price, which landmarks from several views can pay."""
        codes, _ = self._encode(rotations)
        return self._reconstruction_loss(rotations, codes) + codes.square().sum(1) / 2
