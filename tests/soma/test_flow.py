"""The pose priors' couplings."""

import pytest
import torch
from nflows.transforms import AffineCouplingTransform

from soma.priors.kinds import load_prior
from soma.runtime.storage import SHIPPED


@pytest.mark.parametrize("name", ["body_prior", "hand_prior"])
def test_a_coupling_gives_what_nflows_own_does(name):
    prior = load_prior(SHIPPED / f"{name}.safetensors")
    values = torch.randn(5, prior.size, generator=torch.Generator().manual_seed(0))
    couplings = [module for module in prior.modules() if isinstance(module, AffineCouplingTransform)]
    assert len(couplings) == prior.spec.couplings
    for coupling in couplings:
        torch.testing.assert_close(coupling(values), AffineCouplingTransform.forward(coupling, values))
