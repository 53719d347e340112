"""The 12 tongue shapes. They add to ARKit's `tongueOut` and `jawOpen`."""

import torch
from jaxtyping import Float
from torch import Tensor

from soma.body.names import TONGUE_NAMES


def tongue_shapes(tongue: Float[Tensor, "vertices 3"]) -> Float[Tensor, "12 vertices 3"]:
    """Offsets in metres for the tongue's vertices on the base mesh. The root stays where it is."""
    x, y, z = tongue.T
    from_tip = z.max() - z
    blade = (1 - from_tip / 0.055).clamp(min=0)
    tip = (1 - from_tip / 0.022).clamp(min=0)
    above = y - y[from_tip < 0.03].mean()
    edge = (x / x.abs().max()).square()
    zero = torch.zeros_like(x)

    def bend(along: Tensor, sideways: float = 0, upward: float = 0) -> tuple[Tensor, Tensor, Tensor]:
        """Cross-sections rotate with the bend, and the tip draws back so that the length is kept."""
        reach = abs(sideways + upward)
        slope = 2 * along * reach / (0.055 if along is blade else 0.03)
        tilt = -0.6 * slope * (sideways * x + upward * above) / reach
        return sideways * along**2, upward * along**2, tilt - 0.3 * reach * along**3

    def twist(sign: float) -> tuple[Tensor, Tensor, Tensor]:
        angle = sign * 0.9 * blade
        return x * (angle.cos() - 1) + above * angle.sin(), above * (angle.cos() - 1) - x * angle.sin(), zero

    shapes = {
        "tongueUp": bend(blade, upward=0.018),
        "tongueDown": bend(blade, upward=-0.018),
        "tongueLeft": bend(blade, sideways=0.018),
        "tongueRight": bend(blade, sideways=-0.018),
        "tongueTipUp": bend(tip, upward=0.011),
        "tongueTipDown": bend(tip, upward=-0.011),
        "tongueTwistLeft": twist(1),
        "tongueTwistRight": twist(-1),
        "tongueRoll": (-0.4 * x * blade.sqrt(), blade.sqrt() * (0.018 * edge - 0.003), zero),
        "tongueFlat": (0.25 * x * blade, -0.4 * above * blade, zero),
        "tongueLong": (-0.15 * x * blade, zero, 0.02 * blade),
        "tongueBack": (zero, 0.006 * blade * (1 - blade) * 4, -0.018 * blade),
    }
    return torch.stack([torch.stack(shapes[name], 1) for name in TONGUE_NAMES])
