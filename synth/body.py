"""The body as the renderer needs it: with MakeHuman's helper vertices, and with measures for cutting clothes."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import roma
import torch
from jaxtyping import Float, Int
from scipy import sparse

from soma.model import Parameters, Region, Soma, model_arrays
from soma.points import PointModel, point_set
from soma.skeleton import JOINT, ancestry, global_rotations


def vertex_normals(
    vertices: Float[np.ndarray, "vertices 3"], quads: Int[np.ndarray, "faces 4"]
) -> Float[np.ndarray, "vertices 3"]:
    a, b, c, d = vertices[quads].swapaxes(0, 1)
    faces = np.cross(c - a, d - b).repeat(4, 0)
    sums = np.stack([np.bincount(quads.ravel(), part, len(vertices)) for part in faces.T], 1)
    return sums / np.maximum(np.linalg.norm(sums, axis=1, keepdims=True), 1e-12)


@dataclass(frozen=True)
class PosedBody:
    """`turns` take directions near each joint from MakeHuman's A-pose to the world."""

    vertices: Float[np.ndarray, "vertices 3"]
    joints: Float[np.ndarray, "54 3"]
    turns: Float[np.ndarray, "54 3 3"]


class Body:
    def __init__(self) -> None:
        arrays = model_arrays()
        self.template, self.regions = arrays["template"], arrays["regions"]
        self.quads, self.uvs = arrays["quads"], arrays["uvs"]
        self.skin_weights, self.makehuman_order = arrays["skin_weights"], arrays["makehuman_order"]
        self.joints = arrays["joint_template"]
        self.is_skin = self.regions == Region.SKIN
        self.skin_faces = np.flatnonzero((self.regions[self.quads] <= Region.CAVITY).all(1))
        self.model = Soma.load(np.arange(len(self.template)))
        self.points = PointModel(point_set("body"))
        self._makehuman_pose = roma.rotvec_to_rotmat(torch.tensor(arrays["makehuman_pose"]))
        self._makehuman_turns = global_rotations(self._makehuman_pose)
        self._below = self.skin_weights @ ancestry().numpy()

    def share(self, *joints: str) -> Float[np.ndarray, " vertices"]:
        """How far each vertex moves with these joints or those below them."""
        return self._below[:, [JOINT[name] for name in joints]].sum(1)

    def pose(self, parameters: Parameters) -> PosedBody:
        posed = self.model(parameters)
        turns = posed.joint_rotations @ self._makehuman_turns.mT
        return PosedBody(posed.vertices.contiguous().numpy(), posed.joints.numpy(), turns.numpy())

    def in_makehuman_pose(self, identity: Float[torch.Tensor, " identity"]) -> Float[np.ndarray, "vertices 3"]:
        return self.model(Parameters(identity, self._makehuman_pose, torch.zeros(3))).vertices.numpy()

    @cached_property
    def smoothing(self) -> sparse.csr_array:
        """Moves each vertex to the mean of itself and its neighbours."""
        quads, count = self.quads[self.skin_faces], len(self.template)
        edges = sparse.csr_array((np.ones(quads.size), (quads.ravel(), np.roll(quads, 1, 1).ravel())), (count, count))
        links = edges + sparse.eye_array(count)
        return sparse.csr_array(sparse.diags_array(1 / links.sum(1)) @ links).astype(np.float32)


@cache
def body() -> Body:
    return Body()
