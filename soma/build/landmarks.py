"""The dense landmarks: mirror-symmetric sets of vertices, spread by farthest-point sampling."""

import numpy as np
import torch
from jaxtyping import Bool, Float
from torch import Tensor

from soma.body.skeleton import JOINT, ancestry
from soma.build.source import TONGUE_VERTICES
from soma.build.surface import Surface
from soma.model import Region

_BODY_COUNT = 1428
_HAND_COUNT = 141
_FACE_COUNT = 744
# On the tongue's upper side, in millimetres from the middle and back from the tip.
_TONGUE_MIDLINE = ((0, 0), (0, 12), (0, 26))
_TONGUE_LEFT_EDGE = ((9, 3), (15, 13), (18, 26))
# On the base mesh, in metres: the middles of the eyes, and of each half of the mouth.
_EYES_AND_LIPS = ((0.031, 0.728, 0.14), (-0.031, 0.728, 0.14), (0.012, 0.66, 0.15), (-0.012, 0.66, 0.15))


def _spread(
    features: Tensor, density: Tensor, allowed: Bool[Tensor, " vertices"], mirror: Tensor, count: int
) -> Tensor:
    """Each vertex is followed by its mirror image, unless it is its own."""
    candidates = allowed.nonzero()[:, 0]
    is_own_mirror = mirror[candidates] == candidates
    distance = torch.full((len(candidates),), 1e3)
    chosen: list[int] = []
    while len(chosen) < count:
        score = distance * density[candidates]
        if len(chosen) == count - 1:  # There is no room for a pair.
            score[~is_own_mirror] = 0
        vertex = int(candidates[score.argmax()])
        twin = int(mirror[vertex])
        for one in [vertex] if twin == vertex else [vertex, twin]:
            chosen.append(one)
            distance = torch.minimum(distance, (features[candidates] - features[one]).norm(dim=-1))
    return torch.tensor(chosen)


def _on_tongue(surface: Surface, points_mm: tuple[tuple[int, int], ...]) -> Tensor:
    """The nearest vertices of the tongue's upper side, seen from above."""
    tongue = surface.base[TONGUE_VERTICES]
    is_upper = surface.vertex_normals(surface.base)[TONGUE_VERTICES, 1] > -0.1
    plan = torch.stack([tongue[:, 0], tongue[:, 2].max() - tongue[:, 2]], 1)
    distances = torch.cdist(torch.tensor(points_mm) / 1000, plan)
    return TONGUE_VERTICES.start + torch.where(is_upper, distances, torch.inf).argmin(1)


def landmark_arrays(
    surface: Surface, template: Float[Tensor, "vertices 3"], skin_weights: Float[Tensor, "vertices 54"]
) -> dict[str, np.ndarray]:
    below = skin_weights @ ancestry()
    head = below[:, JOINT["head"]]
    left_hand = below[:, JOINT["left_wrist"]]
    skin = surface.regions == Region.SKIN
    # Normals keep apart surfaces that are close but face each other, such as fingers and lips.
    features = torch.cat([template, 0.004 * surface.vertex_normals(template)], 1)

    density = 1 + 0.6 * head + 0.8 * (left_hand + left_hand[surface.mirror])
    body = _spread(features, density, skin, surface.mirror, _BODY_COUNT)
    hand = _spread(features, density, skin & (left_hand > 0.4), torch.arange(len(template)), _HAND_COUNT)

    inner_left = torch.cat([surface.left_limbus, surface.left_tooth_tips, _on_tongue(surface, _TONGUE_LEFT_EDGE)])
    inner = torch.cat([inner_left, surface.mirror[inner_left], _on_tongue(surface, _TONGUE_MIDLINE)])
    # Densest along the eyelids and the lips, sparse on the scalp and the neck.
    mobility = surface.expression_basis().norm(dim=-1)
    closeness = (-(torch.cdist(surface.base, torch.tensor(_EYES_AND_LIPS)).amin(1) / 0.02).square()).exp()
    density = 1 + 1.2 * (mobility.amax(0) / 0.002).clamp(max=1) + 3 * closeness
    face = _spread(features, density, skin & (head > 0.25), surface.mirror, _FACE_COUNT - len(inner))

    sets = {"body": body, "face": torch.cat([face, inner]), "left_hand": hand, "right_hand": surface.mirror[hand]}
    return {f"landmarks_{part}": vertices.int().numpy() for part, vertices in sets.items()}
