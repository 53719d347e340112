"""What every learned prior over poses shares. The root's rotation is ignored."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from jaxtyping import Float
from torch import Tensor, nn

from soma.network.targets import target
from soma.runtime.storage import write_weights

PRIOR_VERSION = 1
Poses = Float[Tensor, "batch joints 3 3"]
Noise = Callable[[Tensor], Tensor]  # Draws from a standard normal, in a tensor's shape.


@dataclass
class PriorSpec:
    """A prior's design, which its weights file stores."""

    target: str = "body"  # or "hand"
    kind: str = "flow"  # or "vae" or "gmm"
    couplings: int = 6  # of a flow
    width: int = 128  # of a flow's or a VAE's layers
    latent: int = 32  # of a VAE
    components: int = 8  # of a mixture

    @property
    def file_name(self) -> str:
        return f"{self.target}_{'prior' if self.kind == 'flow' else self.kind}.safetensors"


class PosePrior(nn.Module):
    """A learned density over the poses of the body or of the left hand."""

    def __init__(self, spec: PriorSpec) -> None:
        super().__init__()
        self.spec = spec
        self.target = target(spec.target)

    def prepare(self, rotations: Poses, blur: float) -> None:
        """Takes what it can from typical poses, before training."""

    def losses(self, rotations: Poses, noise: Noise, blur: float) -> dict[str, Tensor]:
        """Training lowers `nll`. `blur` is the sigma of any noise that a prior needs on its input."""
        raise NotImplementedError

    def energy(self, rotations: Poses) -> Float[Tensor, " batch"]:
        """A negative log-density, up to a constant, in which each joint counts once."""
        raise NotImplementedError

    def save(self, path: Path) -> None:
        write_weights(path, PRIOR_VERSION, dataclasses.asdict(self.spec), self.state_dict())
