"""A quick test for poses in which a body passes through itself."""

from functools import cache

import numpy as np
from jaxtyping import Float

from soma.body.skeleton import JOINT, SIDES

# Limb, the two joints, the stretch between them that is tested, and the radius of its core in thigh lengths.
# Cores are thinner than limbs, because flesh gives way.
_CORES = (
    ("trunk", "pelvis", "neck", (-0.1, 0.85), 0.24),
    ("trunk", "neck", "head", (1.0, 2.0), 0.18),
    *(
        core
        for side in SIDES
        for core in (
            (f"{side} leg", f"{side}_hip", f"{side}_knee", (0.55, 1.0), 0.12),
            (f"{side} leg", f"{side}_knee", f"{side}_ankle", (0.2, 1.0), 0.09),
            (f"{side} arm", f"{side}_shoulder", f"{side}_elbow", (0.7, 1.0), 0.07),
            (f"{side} arm", f"{side}_elbow", f"{side}_wrist", (0.2, 1.4), 0.06),
        )
    ),
)


@cache
def _spheres() -> tuple[np.ndarray, np.ndarray]:
    """Each sphere's centre as a mix of joints, and how close each pair may come."""
    eye = np.eye(22)
    rows = [
        (limb, (1 - share) * eye[JOINT[start]] + share * eye[JOINT[end]], radius)
        for limb, start, end, stretch, radius in _CORES
        for share in np.linspace(*stretch, 7)
    ]
    limbs, mixes, radii = map(np.array, zip(*rows, strict=True))
    return mixes, (radii + radii[:, None]) * (limbs != limbs[:, None])


def passes_through_itself(joints: Float[np.ndarray, "22 3"]) -> bool:
    mixes, closest = _spheres()
    centres = mixes @ joints / np.linalg.norm(joints[JOINT["left_hip"]] - joints[JOINT["left_knee"]])
    return bool((np.linalg.norm(centres - centres[:, None], axis=-1) < closest).any())
