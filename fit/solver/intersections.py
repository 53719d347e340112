"""How far the lids lie inside the eyeballs, and the lips inside the teeth or the tongue (appendix F)."""

import itertools
from functools import cache

import numpy as np
import torch
from jaxtyping import Float
from scipy.spatial import KDTree
from torch import Tensor
from torch.nn.functional import normalize

from soma.body.gaze import EYES
from soma.body.names import EXPRESSION_NAMES
from soma.model import EXPRESSION_SIZE, IDENTITY_SIZE, Region, Soma, model_arrays

_REACH = 0.012  # Metres. Skin further than this from a solid does not meet it.
_SLACK = 0.001
_MOST_VERTICES = 40


def _few(vertices: np.ndarray) -> np.ndarray:
    return vertices[:: 1 + len(vertices) // _MOST_VERTICES]


class FaceSolids:
    """An eyeball is a sphere. Each row of teeth, and the tongue, is its convex hull in 26 directions.

    Such a hull is larger than its solid, so what the mean face's own skin has inside it does not count.
    """

    def __init__(self) -> None:
        arrays = model_arrays()
        at, regions = arrays["template"], arrays["regions"]
        skin, (left_eye, _) = np.flatnonzero(regions == Region.SKIN), arrays["joint_template"][EYES]
        teeth, tongue, balls = (np.flatnonzero(regions == one) for one in (Region.TEETH, Region.TONGUE, Region.EYE))
        lower = np.linalg.norm(arrays["expression_basis"][EXPRESSION_NAMES.index("jawOpen"), teeth], axis=1) > 1e-3
        solids = [one[at[one, 2] > np.median(at[one, 2])] for one in (teeth[~lower], teeth[lower], tongue)]
        lips = skin[KDTree(at[teeth]).query(at[skin])[0] < _REACH]
        groups = [_few(lips[at[lips, 2] > at[teeth, 2].max() - _REACH]), *map(_few, solids)]
        lids = skin[(np.linalg.norm(at[skin] - left_eye, axis=1) < 1.6 * _REACH) & (at[skin, 2] > left_eye[2])]
        for left in (_few(lids), _few(balls[at[balls, 0] > 0])):
            groups += [left, arrays["mirror"][left]]
        self._soma, self._counts = Soma.load(np.concatenate(groups)), [len(group) for group in groups]
        steps = [step for step in itertools.product((-1.0, 0.0, 1.0), repeat=3) if any(step)]
        self._directions = normalize(torch.tensor(steps), dim=1).T
        self._allowed = _SLACK + self._inside(torch.zeros(IDENTITY_SIZE), torch.zeros(1, EXPRESSION_SIZE)).relu()

    def _inside(self, identity: Tensor, expression: Tensor) -> Tensor:
        moves = (expression @ self._soma.expression_basis.flatten(1)).unflatten(1, (-1, 3))
        lips, *solids, left_lid, right_lid, left_ball, right_ball = (self._soma.rest_vertices(identity) + moves).split(
            self._counts, 1
        )
        along = lips @ self._directions
        depths = [((solid @ self._directions).amax(1, keepdim=True) - along).amin(2) for solid in solids]
        centres = self._soma.rest_joints(identity)[EYES]
        for lid, ball, centre in zip((left_lid, right_lid), (left_ball, right_ball), centres, strict=True):
            depths.append((ball - centre).norm(dim=2).mean(1, keepdim=True) - (lid - centre).norm(dim=2))
        return torch.cat(depths, 1)

    def depths(
        self, identity: Float[Tensor, " identity"], expression: Float[Tensor, "frames expressions"]
    ) -> Float[Tensor, "frames pairs"]:
        return (self._inside(identity, expression) - self._allowed).relu()


@cache
def face_solids() -> FaceSolids:
    return FaceSolids()
