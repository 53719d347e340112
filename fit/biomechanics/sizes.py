"""Lengths of a person, in metres, measured in the zero pose."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from jaxtyping import Float
from torch import Tensor

from soma.body.skeleton import JOINT
from soma.model import Region, Soma, model_arrays


@dataclass(frozen=True)
class Sizes:
    """The lengths by which a person is compared with another body."""

    stature: float
    pelvis_height: float  # Of its joint, above the soles.
    leg: float  # The thigh and the shank together.
    foot: float


@cache
def _extremities() -> Soma:
    """The crown, the sole, and the back of the left heel and the tip of its toes."""
    arrays = model_arrays()
    template = arrays["template"]
    skin = np.flatnonzero(arrays["regions"] == Region.SKIN)
    ankle = arrays["joint_template"][JOINT["left_ankle"]]
    foot = skin[(template[skin, 1] < ankle[1]) & (template[skin, 0] > 0)]
    heights, depths = template[skin, 1], template[foot, 2]
    ends = [skin[heights.argmax()], skin[heights.argmin()], foot[depths.argmin()], foot[depths.argmax()]]
    return Soma.load(np.array(ends))


def sizes_of(identity: Float[Tensor, " identity"]) -> Sizes:
    crown, sole, heel, toe = _extremities().rest_vertices(identity)
    leg = _extremities().rest_joints(identity)[[JOINT["left_hip"], JOINT["left_knee"], JOINT["left_ankle"]]]
    return Sizes(
        stature=float(crown[1] - sole[1]),
        pelvis_height=float(-sole[1]),
        leg=float(leg.diff(dim=0).norm(dim=1).sum()),
        foot=float(toe[2] - heel[2]),
    )
