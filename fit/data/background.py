"""How the background moves in a view whose camera does."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int


@dataclass(frozen=True)
class BackgroundFlow:
    """Features that were followed from each of some frames to the next of them."""

    frames: Int[np.ndarray, " frames"]
    # For each step: where they were before and after, from the image's centre, in its longer sides. It may be empty.
    matches: list[Float[np.ndarray, "_ 2 2"]]
