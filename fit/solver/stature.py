"""A person's height, which is linear in the identity."""

from functools import cache

import numpy as np
from jaxtyping import Float
from torch import Tensor

from soma.model import Region, Soma, model_arrays
from soma.priors.shape import ShapePrior


@cache
def _crown_and_sole() -> Soma:
    arrays = model_arrays()
    skin = np.flatnonzero(arrays["regions"] == Region.SKIN)
    return Soma.load(skin[np.argsort(arrays["template"][skin, 1])[[-1, 0]]])


def height_of(identity: Float[Tensor, " identity"]) -> Float[Tensor, ""]:
    crown, sole = _crown_and_sole().rest_vertices(identity)[:, 1]
    return crown - sole


def height_gradient() -> Float[Tensor, " identity"]:
    crown, sole = _crown_and_sole().identity_basis[..., 1].T
    return crown - sole


def at_height(identity: Float[Tensor, " identity"], metres: float, prior: ShapePrior) -> Float[Tensor, " identity"]:
    """Changed as people who differ in height do."""
    gradient = height_gradient()
    direction = (prior.weights[:, None, None] * prior.factors @ prior.factors.mT).sum(0) @ gradient
    return identity + direction * (metres - height_of(identity)) / (direction @ gradient)
