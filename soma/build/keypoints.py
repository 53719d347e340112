"""The 133 COCO-WholeBody keypoints, each a convex combination of a few vertices."""

import numpy as np
import torch
from jaxtyping import Float
from scipy.optimize import nnls
from torch import Tensor

from soma.body.names import BODY_KEYPOINT_NAMES, KEYPOINT, KEYPOINT_MIRROR, KEYPOINT_NAMES
from soma.body.skeleton import JOINT
from soma.build.source import Source
from soma.build.surface import Surface
from soma.model import Posed, Region

_MOST_VERTICES = 8
_JOINT_CANDIDATES = 120  # The nearest vertices, from which a joint's centre is mixed.
Mix = dict[int, float]  # A weight for each vertex.
# Trackers put the thumb's base in the ball of the thumb, and the rig's joint is deeper. This is the way from one to the
# other in the wrist's frame, in metres: the mean over recordings by WebXR and by MediaPipe, which agree within 6 mm.
_TO_THUMB_BASE = (0.0055, -0.0135, 0.003)

# iBUG's 68 points on the middle and the left of the base mesh, in millimetres. The jaw line is nearest to its points,
# and the others are what a ray from the front meets. Brows and nose are spaced as in the published mean of 300-W.
_JAW_LINE = {
    8: (0, 618, 141),
    9: (17, 620, 134),
    10: (31, 626, 118),
    11: (43, 636, 102),
    12: (53, 650, 89),
    13: (61, 667, 82),
    14: (66, 685, 78),
    15: (69, 703, 76),
    16: (71, 722, 76),
}
_BROW = {22: (12.5, 745.5), 23: (25, 750), 24: (37, 751.5), 25: (48.5, 748.5), 26: (57.5, 741.5)}
_NOSE = {27: (0, 733), 28: (0, 721), 29: (0, 709), 30: (0, 696.5), 33: (0, 680), 34: (7, 682), 35: (13.5, 684.5)}
_OUTER_LIPS = {51: (0, 667.5), 52: (6.5, 668.5), 53: (15.5, 666), 55: (16, 654), 56: (7.5, 650), 57: (0, 649.5)}
_FROM_THE_FRONT = {**_BROW, **_NOSE, **_OUTER_LIPS}
# Lid and lip margins fold too tightly for that, and are given as MakeHuman's vertices.
_ON_MARGINS = {
    42: (11486, 11489),
    43: (11483,),
    44: (11466, 11467),
    45: (11472,),
    46: (11478, 11477),
    47: (11480,),
    54: (7188,),
    64: (7176, 7198),
}
_INSIDE_MARGINS = {62: (468,), 63: (7218,), 65: (7243, 7237), 66: (494,)}


def _convex(samples: Tensor, target: Tensor, candidates: Tensor) -> Mix:
    """The few candidates whose weighted mean follows `target` best through all samples."""
    columns = (samples[:, candidates] - target[:, None]).transpose(1, 2).flatten(0, 1).double().numpy()
    system = np.vstack([columns, np.full(len(candidates), 10.0)])
    wanted = np.append(np.zeros(len(columns)), 10.0)
    kept = np.arange(len(candidates))
    while True:
        weights, _ = nnls(system[:, kept], wanted, maxiter=10000)
        used = weights > 1e-4
        kept = kept[used]
        weights = weights[used]
        if len(kept) <= _MOST_VERTICES:
            return dict(zip(candidates[kept].tolist(), (weights / weights.sum()).tolist(), strict=True))
        kept = np.delete(kept, weights.argmin())


def _face(surface: Surface) -> dict[str, Mix]:
    base = surface.base * 1000
    quads = surface.quads[(surface.regions[surface.quads] == Region.SKIN).all(1)]
    quads = quads[(base[quads, 1] > 590).all(1) & (base[quads, 2] > 66).all(1)]
    steps = torch.linspace(0, 1, 17)
    u, v = torch.cartesian_prod(steps, steps).T
    corners = torch.stack([(1 - u) * (1 - v), u * (1 - v), u * v, (1 - u) * v], 1)
    points = (corners @ base[quads]).flatten(0, 1)

    def mix(index: Tensor) -> Mix:
        quad, within = divmod(int(index), len(corners))
        return dict(zip(quads[quad].tolist(), corners[within].tolist(), strict=True))

    def inside(vertex: int) -> int:
        """The neighbour on the next edge loop into the mouth."""
        rows, columns = (surface.quads == vertex).nonzero().T
        neighbours = torch.cat([surface.quads[rows, (columns + step) % 4] for step in (1, 3)])
        return int(neighbours[surface.regions[neighbours] == Region.CAVITY][0])

    mixes = {index: mix((points - torch.tensor(at)).norm(dim=1).argmin()) for index, at in _JAW_LINE.items()}
    for index, at in _FROM_THE_FRONT.items():
        mixes[index] = mix(((points[:, :2] - torch.tensor(at)).norm(dim=1) - 0.05 * points[:, 2]).argmin())
    mixes |= {index: dict.fromkeys(some, 1 / len(some)) for index, some in _ON_MARGINS.items()}
    mixes |= {index: dict.fromkeys(map(inside, some), 1 / len(some)) for index, some in _INSIDE_MARGINS.items()}
    return {f"face_{index}": one for index, one in mixes.items()}


def _left_hand(surface: Surface, rest: Posed, samples: Posed, skin_weights: Tensor) -> dict[str, Mix]:
    """The wrist, then three joint centres and the tip of each finger."""
    skin = surface.regions == Region.SKIN

    def centre(joint: int) -> Mix:
        offset = torch.tensor(_TO_THUMB_BASE) if joint == JOINT["left_thumb1"] else torch.zeros(3)
        distances = (rest.vertices - rest.joints[joint] - offset).norm(dim=1)
        nearest = torch.where(skin, distances, torch.inf).argsort()[:_JOINT_CANDIDATES]
        target = samples.joints[:, joint] + samples.joint_rotations[:, JOINT["left_wrist"]] @ offset
        return _convex(samples.vertices, target, nearest)

    mixes = [centre(JOINT["left_wrist"])]
    for finger in ("thumb", "index", "middle", "ring", "pinky"):
        base, middle, last = (JOINT[f"left_{finger}{n}"] for n in (1, 2, 3))
        reach = rest.vertices @ (rest.joints[last] - rest.joints[middle])
        on_last_bone = skin & (skin_weights[:, last] > 0.5)
        tip = torch.where(on_last_bone, reach, -torch.inf).argsort(descending=True)[:_MOST_VERTICES]
        mixes += [centre(base), centre(middle), centre(last), dict.fromkeys(tip.tolist(), 1 / len(tip))]
    return {f"left_hand_{index}": mix for index, mix in enumerate(mixes)}


def keypoint_arrays(
    source: Source, surface: Surface, rest: Posed, samples: Posed, skin_weights: Float[Tensor, "vertices 54"]
) -> dict[str, np.ndarray]:
    """`samples` are varied people in varied poses, through which a sparse mix must follow its keypoint."""
    mixes = _face(surface) | _left_hand(surface, rest, samples, skin_weights)
    for name in BODY_KEYPOINT_NAMES:
        if not name.startswith("right"):
            dense = torch.zeros(len(surface.regions)).index_add(0, surface.makehuman_order, source.coco[name].float())
            # Eyeball helpers are not part of our mesh, and a keypoint should not move with the gaze.
            candidates = ((dense > 0) & (surface.regions <= Region.CAVITY)).nonzero()[:, 0]
            mixes[name] = _convex(samples.vertices, dense @ samples.vertices / dense.sum(), candidates)

    vertices = np.zeros((len(KEYPOINT_NAMES), 2 * _MOST_VERTICES), np.int32)
    weights = np.zeros(vertices.shape, np.float32)

    def store(keypoint: int, its_vertices: list[int], its_weights: list[float]) -> None:
        """The rest of its row repeats the first vertex, with no weight."""
        vertices[keypoint] = its_vertices[0]
        vertices[keypoint, : len(its_vertices)] = its_vertices
        weights[keypoint, : len(its_weights)] = its_weights

    for name, mix in mixes.items():
        index = KEYPOINT[name]
        own = list(mix)
        mirrored = surface.mirror[own].tolist()
        if KEYPOINT_MIRROR[index] == index:
            halves = [weight / 2 for weight in mix.values()]
            store(index, own + mirrored, halves + halves)
        else:
            store(index, own, list(mix.values()))
            store(KEYPOINT_MIRROR[index], mirrored, list(mix.values()))
    return {"keypoint_vertices": vertices, "keypoint_weights": weights}
