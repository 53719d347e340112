"""Makes or loads a prior over poses, of whichever kind."""

from pathlib import Path

from soma.errors import InputError
from soma.priors.flow import PoseFlow
from soma.priors.mixture import PoseMixture
from soma.priors.pose import PRIOR_VERSION, PosePrior, PriorSpec
from soma.priors.vae import PoseVae
from soma.runtime.storage import read_weights

KINDS: dict[str, type[PosePrior]] = {"flow": PoseFlow, "vae": PoseVae, "gmm": PoseMixture}


def make_prior(spec: PriorSpec) -> PosePrior:
    return KINDS[spec.kind](spec)


def load_prior(path: Path) -> PosePrior:
    values, state = read_weights(path, PRIOR_VERSION)
    try:
        prior = make_prior(PriorSpec(**values))
        prior.load_state_dict(state)
    except (TypeError, KeyError, RuntimeError) as error:
        raise InputError(f"{path}: does not hold the weights of a pose prior") from error
    return prior.eval().requires_grad_(False)
