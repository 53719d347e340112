"""How far the lids lie inside the eyeballs, and the lips inside the teeth or the tongue (appendix F)."""

import itertools
from functools import cache

import numpy as np
import torch
from jaxtyping import Float
from scipy.spatial import KDTree
from torch import Tensor
from torch.nn.functional import normalize

from fit.settings import SETTINGS
from soma.body.gaze import EYES
from soma.body.names import EXPRESSION_NAMES
from soma.model import EXPRESSION_SIZE, IDENTITY_SIZE, Region, Soma, model_arrays

_MOST_VERTICES = 40


def _few(vertices: np.ndarray) -> np.ndarray:
    return vertices[:: 1 + len(vertices) // _MOST_VERTICES]


def _region(region: Region) -> np.ndarray:
    return np.flatnonzero(model_arrays()["regions"] == region)


def _mouth_vertices() -> list[np.ndarray]:
    """Of the lips, and the front halves of the upper teeth, the lower teeth and the tongue."""
    arrays = model_arrays()
    at = arrays["template"]
    reach = SETTINGS.solver.face_solid_reach_metres
    skin = _region(Region.SKIN)
    teeth = _region(Region.TEETH)
    lower = np.linalg.norm(arrays["expression_basis"][EXPRESSION_NAMES.index("jawOpen"), teeth], axis=1) > 1e-3
    solids = [one[at[one, 2] > np.median(at[one, 2])] for one in (teeth[~lower], teeth[lower], _region(Region.TONGUE))]
    near_teeth = skin[KDTree(at[teeth]).query(at[skin])[0] < reach]
    lips = near_teeth[at[near_teeth, 2] > at[teeth, 2].max() - reach]
    return [_few(vertices) for vertices in (lips, *solids)]


def _eye_vertices() -> list[np.ndarray]:
    """Of the left and the right lids, and the left and the right eyeball."""
    arrays = model_arrays()
    at = arrays["template"]
    skin = _region(Region.SKIN)
    balls = _region(Region.EYE)
    left_eye, _ = arrays["joint_template"][EYES]
    near_eye = np.linalg.norm(at[skin] - left_eye, axis=1) < 1.6 * SETTINGS.solver.face_solid_reach_metres
    left_lids = _few(skin[near_eye & (at[skin, 2] > left_eye[2])])
    left_ball = _few(balls[at[balls, 0] > 0])
    return [left_lids, arrays["mirror"][left_lids], left_ball, arrays["mirror"][left_ball]]


class FaceSolids:
    """What the skin of a face must stay outside of.

    An eyeball is a sphere. Each row of teeth, and the tongue, is its convex hull in 26 directions.
    Such a hull is larger than its solid, so what the mean face's own skin has inside it does not count.
    """

    def __init__(self) -> None:
        groups = [*_mouth_vertices(), *_eye_vertices()]
        self._soma = Soma.load(np.concatenate(groups))
        self._counts = [len(group) for group in groups]
        steps = [step for step in itertools.product((-1.0, 0.0, 1.0), repeat=3) if any(step)]
        self._directions = normalize(torch.tensor(steps), dim=1).T
        at_rest = self._inside(torch.zeros(IDENTITY_SIZE), torch.zeros(1, EXPRESSION_SIZE))
        self._allowed = SETTINGS.solver.face_solid_slack_metres + at_rest.relu()

    def _inside(self, identity: Tensor, expression: Tensor) -> Tensor:
        moves = (expression @ self._soma.expression_basis.flatten(1)).unflatten(1, (-1, 3))
        vertices = self._soma.rest_vertices(identity) + moves
        lips, *solids, left_lid, right_lid, left_ball, right_ball = vertices.split(self._counts, 1)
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
