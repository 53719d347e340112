"""The RealNVP priors over the poses of the body and of the left hand (equations 7 and 8)."""

import math
from typing import Any

import numpy as np
import torch
from jaxtyping import Bool, Float
from nflows import transforms
from nflows.nn.nets import ResidualNet
from torch import Tensor, nn
from torch.nn.functional import silu

from soma.geometry.rotations import from_6d, to_6d
from soma.model import Soma
from soma.priors.pose import Noise, PosePrior, Poses, PriorSpec

_REDUNDANCY = 3  # The features show each joint three times over.
_FEATURES_A_JOINT = 6 + 3 + 6  # Its local rotation, its position and its global rotation.
_MAIN_FEATURES = 96  # Whitened features come in order of variance, and only so many condition a coupling.
# Metres: about a limb's or a finger bone's length, so that positions move as much as rotations do.
_POSITION_UNITS = {"body": 0.4, "hand": 0.04}


def _log_normal(values: Float[Tensor, "batch features"]) -> Float[Tensor, " batch"]:
    return -(values.square().sum(1) + values.shape[1] * math.log(2 * math.pi)) / 2


def _changed_features(size: int, coupling: int) -> Bool[Tensor, " features"]:
    """Those that a coupling transforms: half of the main features, and all the others. The rest condition it.

    One bit of a feature's index splits the main ones. Two couplings take a half each, and the next two another bit.
    """
    indices = torch.arange(size)
    pair, half = divmod(coupling, 2)
    bits = (indices >> (pair % 3)) % 2
    return (indices >= _MAIN_FEATURES) | (bits == half)


class _Coupling(transforms.AffineCouplingTransform):
    """The same map as nflows' own, whose indexing of every feature takes a third of the prior's time."""

    def forward(self, inputs: Tensor, context: None = None) -> tuple[Tensor, Tensor]:
        main, others = inputs.split([_MAIN_FEATURES, self.features - _MAIN_FEATURES], 1)
        changed_main = self.transform_features[: _MAIN_FEATURES // 2]
        kept = main.index_select(1, self.identity_features)
        changed = torch.cat([main.index_select(1, changed_main), others], 1)
        changed, log_determinant = self._coupling_transform_forward(changed, self.transform_net(kept))
        new_main, new_others = changed.split([len(changed_main), others.shape[1]], 1)
        order = torch.cat([self.identity_features, changed_main]).argsort()
        return torch.cat([torch.cat([kept, new_main], 1).index_select(1, order), new_others], 1), log_determinant


class PoseFlow(PosePrior):
    """A normalising flow over poses: a fixed whitening, then affine couplings."""

    rest_joints: Tensor
    mean: Tensor
    whitening: Tensor
    log_determinant: Tensor

    def __init__(self, spec: PriorSpec) -> None:
        super().__init__(spec)
        self._unit = _POSITION_UNITS[spec.target]
        self.size = (len(self.target.joints) - 1) * _FEATURES_A_JOINT
        self.register_buffer("rest_joints", Soma.load(np.arange(1)).joint_template, persistent=False)
        self.register_buffer("mean", torch.zeros(self.size))
        self.register_buffer("whitening", torch.eye(self.size))
        self.register_buffer("log_determinant", torch.zeros(()))

        def conditioner(inputs: int, outputs: int) -> nn.Module:
            net = ResidualNet(inputs, outputs, spec.width, num_blocks=1, activation=silu)  # Smooth, for L-BFGS.
            nn.init.zeros_(net.final_layer.weight)
            return net

        layers = []
        for index in range(spec.couplings):
            layers.append(_Coupling(_changed_features(self.size, index).int(), conditioner))
            layers.append(transforms.ActNorm(self.size))
        # Named as in nflows' `Flow`, whose import would load matplotlib's pyplot into every fit.
        self.flow: Any = nn.ModuleDict({"_transform": transforms.CompositeTransform(layers)})

    def _log_density(self, white: Float[Tensor, "batch features"]) -> Float[Tensor, " batch"]:
        noise, log_determinant = self.flow["_transform"](white)
        return _log_normal(noise) + log_determinant

    def _features(self, rotations: Poses) -> Float[Tensor, "batch features"]:
        """The paper's q: local rotations, joint positions and global rotations, on the mean body facing forward."""
        forward = torch.eye(3, device=rotations.device).expand(len(rotations), 1, 3, 3)
        facing_forward = torch.cat([forward, rotations[:, 1:]], 1)
        positions, rotations_global = self.target.kinematics(self.rest_joints, facing_forward)
        by_joint = torch.cat([to_6d(rotations), positions / self._unit, to_6d(rotations_global)], -1)
        return by_joint[:, 1:].flatten(1)

    def prepare(self, rotations: Poses, blur: float) -> None:
        features = self._features(rotations)
        variances, axes = torch.linalg.eigh(features.double().T.cov() + blur**2 * torch.eye(self.size))
        self.mean.copy_(features.mean(0))
        self.whitening.copy_((axes / variances.sqrt()).flip(1))
        self.log_determinant.copy_(-variances.log().sum() / 2)

    def losses(self, rotations: Poses, noise: Noise, blur: float) -> dict[str, Tensor]:
        features = self._features(rotations)
        white = (features + blur * noise(features) - self.mean) @ self.whitening
        densities = {"nll": self._log_density(white), "gaussian_nll": _log_normal(white)}
        return {name: -(density + self.log_determinant).mean() for name, density in densities.items()}

    def energy(self, rotations: Poses) -> Float[Tensor, " batch"]:
        white = (self._features(rotations) - self.mean) @ self.whitening
        return -(self._log_density(white) + self.log_determinant) / _REDUNDANCY

    def decode(self, noise: Float[Tensor, "batch features"]) -> Poses:
        """The poses for draws from a standard normal, with no rotation at the root."""
        white, _ = self.flow["_transform"].inverse(noise)
        # The whitening's columns are orthogonal.
        features = self.mean + white @ (self.whitening / self.whitening.square().sum(0)).T
        rotations = from_6d(features.unflatten(1, (len(self.target.joints) - 1, -1))[..., :6])
        return torch.cat([torch.eye(3).expand(len(noise), 1, 3, 3), rotations], 1)
