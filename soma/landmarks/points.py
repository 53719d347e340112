"""Dense landmarks and COCO-WholeBody keypoints: the points that networks predict and the solver fits."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor, nn

from soma.body.names import KEYPOINT, KEYPOINT_MIRROR, KEYPOINT_NAMES
from soma.body.skeleton import other_side
from soma.model import Parameters, Posed, Soma, model_arrays

PARTS = ("body", "face", "left_hand", "right_hand")


@dataclass(frozen=True)
class PointSet:
    """A part's points: first its dense landmarks, which are vertices, then its keypoints.

    Every prefix of the body's and the hands' landmarks covers the part evenly.
    """

    landmarks: Int[np.ndarray, " landmarks"]
    keypoint_names: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.landmarks) + len(self.keypoint_names)

    def places(self, keypoint_names: Sequence[str]) -> list[int]:
        """The indices of these keypoints among the points."""
        return [len(self.landmarks) + self.keypoint_names.index(name) for name in keypoint_names]


@cache
def point_set(part: str) -> PointSet:
    names = KEYPOINT_NAMES if part == "body" else tuple(name for name in KEYPOINT_NAMES if name.startswith(f"{part}_"))
    return PointSet(model_arrays()[f"landmarks_{part}"].astype(np.int64), names)


def framing_points(part: str) -> slice:
    """Those that a crop is drawn around. The face's landmarks reach behind the ears, so there the keypoints decide."""
    first = len(point_set(part).landmarks) if part == "face" else 0
    return slice(first, None)


@cache
def mirror_permutation(part: str) -> Int[np.ndarray, " points"]:
    """In a flipped image, point i lies where point `permutation[i]` was flipped to. A hand becomes the other hand."""
    own = point_set(part)
    other = point_set(other_side(part))
    index_of = {vertex: index for index, vertex in enumerate(own.landmarks)}
    landmarks = [index_of[vertex] for vertex in model_arrays()["mirror"][other.landmarks]]
    names = [KEYPOINT_NAMES[KEYPOINT_MIRROR[KEYPOINT[name]]] for name in other.keypoint_names]
    return np.array(landmarks + own.places(names))


class PointModel(nn.Module):
    """SOMA evaluated on just the vertices that a point set needs."""

    landmark_places: Tensor  # The landmarks' indices among the vertices of `self.soma`.
    keypoint_regressor: Tensor

    def __init__(self, points: PointSet) -> None:
        super().__init__()
        arrays = model_arrays()
        rows = [KEYPOINT[name] for name in points.keypoint_names]
        sources, weights = arrays["keypoint_vertices"][rows], arrays["keypoint_weights"][rows]
        vertices, indices = np.unique(np.concatenate([points.landmarks, sources.ravel()]), return_inverse=True)
        landmark_indices, source_indices = np.split(indices, [len(points.landmarks)])
        regressor = np.zeros((len(rows), len(vertices)), np.float32)
        np.add.at(regressor, (np.arange(len(rows))[:, None], source_indices.reshape(sources.shape)), weights)
        self.soma = Soma.load(vertices)
        self.register_buffer("landmark_places", torch.as_tensor(landmark_indices), persistent=False)
        self.register_buffer("keypoint_regressor", torch.as_tensor(regressor), persistent=False)

    def gather(self, values: Float[Tensor, "*batch vertices width"]) -> Float[Tensor, "*batch points width"]:
        """Carry any per-vertex values of `self.soma` to the points."""
        rows = values.mT
        return torch.cat([rows.index_select(-1, self.landmark_places), rows @ self.keypoint_regressor.T], -1).mT

    def forward(self, parameters: Parameters) -> Posed:
        """The result's `vertices` are the points."""
        posed = self.soma(parameters)
        return Posed(self.gather(posed.vertices), posed.joints, posed.joint_rotations)
