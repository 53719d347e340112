"""The dense landmarks: mirror-symmetric sets of vertices, spread by farthest-point sampling."""

import numpy as np
import torch
from jaxtyping import Bool, Float
from torch import Tensor

from soma.body.skeleton import JOINT, ancestry
from soma.build.source import TONGUE_VERTICES
from soma.build.surface import Surface
from soma.model import Region

_BODY_COUNT, _HAND_COUNT, _FACE_COUNT = 1428, 141, 744
# On the tongue's upper side, in millimetres from the middle and back from the tip.
_TONGUE_POINTS = ((0, 0), (0, 12), (0, 26), (9, 3), (15, 13), (18, 26))


def _spread(
    features: Tensor, density: Tensor, allowed: Bool[Tensor, " vertices"], mirror: Tensor, count: int
) -> Tensor:
    """Each vertex is followed by its mirror image, unless it is its own."""
    candidates = allowed.nonzero()[:, 0]
    single = mirror[candidates] == candidates
    distance = torch.full((len(candidates),), 1e3)
    chosen: list[int] = []
    while len(chosen) < count:
        score = distance * density[candidates] * (single if len(chosen) == count - 1 else 1)
        vertex = int(candidates[score.argmax()])
        for one in dict.fromkeys((vertex, int(mirror[vertex]))):
            chosen.append(one)
            distance = torch.minimum(distance, (features[candidates] - features[one]).norm(dim=-1))
    return torch.tensor(chosen)


def landmark_arrays(
    surface: Surface, template: Float[Tensor, "vertices 3"], skin_weights: Float[Tensor, "vertices 54"]
) -> dict[str, np.ndarray]:
    below = skin_weights @ ancestry()
    head, left_hand = below[:, JOINT["head"]], below[:, JOINT["left_wrist"]]
    skin = surface.regions == Region.SKIN
    # Normals keep apart surfaces that are close but face each other, such as fingers and lips.
    features = torch.cat([template, 0.004 * surface.vertex_normals(template)], 1)

    density = 1 + 0.6 * head + 0.8 * (left_hand + left_hand[surface.mirror])
    body = _spread(features, density, skin, surface.mirror, _BODY_COUNT)
    hand = _spread(features, density, skin & (left_hand > 0.4), torch.arange(len(template)), _HAND_COUNT)

    tongue = surface.base[TONGUE_VERTICES]
    upper = surface.vertex_normals(surface.base)[TONGUE_VERTICES, 1] > -0.1
    plan = torch.stack([tongue[:, 0], tongue[:, 2].max() - tongue[:, 2]], 1) + ~upper[:, None]
    on_tongue = TONGUE_VERTICES.start + torch.cdist(torch.tensor(_TONGUE_POINTS) / 1000, plan).argmin(1)
    inner = torch.cat([surface.left_limbus, surface.left_tooth_tips, on_tongue[3:]])
    inner = torch.cat([inner, surface.mirror[inner], on_tongue[:3]])
    # Densest along the eyelids and the lips, sparse on the scalp and the neck.
    mobility = surface.expression_basis().norm(dim=-1)
    eyes_and_lips = torch.tensor(
        [[0.031, 0.728, 0.14], [-0.031, 0.728, 0.14], [0.012, 0.66, 0.15], [-0.012, 0.66, 0.15]]
    )
    closeness = (-(torch.cdist(surface.base, eyes_and_lips).amin(1) / 0.02).square()).exp()
    density = 1 + 1.2 * (mobility.amax(0) / 0.002).clamp(max=1) + 3 * closeness
    face = _spread(features, density, skin & (head > 0.25), surface.mirror, _FACE_COUNT - len(inner))

    sets = {"body": body, "face": torch.cat([face, inner]), "left_hand": hand, "right_hand": surface.mirror[hand]}
    return {f"landmarks_{part}": vertices.int().numpy() for part, vertices in sets.items()}
