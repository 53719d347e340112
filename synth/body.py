"""The body as the renderer needs it: with MakeHuman's helper vertices, and with measures for cutting clothes."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import roma
import torch
from jaxtyping import Float
from scipy import sparse

from soma.body.kinematics import global_rotations
from soma.body.names import KEYPOINT
from soma.body.skeleton import JOINT, ancestry
from soma.landmarks.points import PointModel, point_set
from soma.model import IDENTITY_SIZE, Parameters, Region, Soma, model_arrays


def vertex_normals(vertices: Float[np.ndarray, "vertices 3"]) -> Float[np.ndarray, "vertices 3"]:
    a, b, c, d = (vertices.take(corner, 0) for corner in body().quads.T)
    sums = body().faces_around @ np.cross(c - a, d - b)
    return sums / np.maximum(np.linalg.norm(sums, axis=1, keepdims=True), 1e-12)


@dataclass(frozen=True)
class PosedBody:
    """`rotations` take directions near each joint from the zero pose to the world; `turns`, from MakeHuman's A-pose."""

    vertices: Float[np.ndarray, "vertices 3"]
    joints: Float[np.ndarray, "54 3"]
    rotations: Float[np.ndarray, "54 3 3"]
    turns: Float[np.ndarray, "54 3 3"]

    @cached_property
    def normals(self) -> Float[np.ndarray, "vertices 3"]:
        return vertex_normals(self.vertices)

    @cached_property
    def under_cloth(self) -> tuple[Float[np.ndarray, "vertices 3"], Float[np.ndarray, "vertices 3"]]:
        """A surface and its normals. Cloth bridges the body's hollows, but does not cut into its bulges."""
        smooth = self.vertices
        for _ in range(4):
            smooth = body().smoothing @ smooth
        normals = vertex_normals(smooth)
        return smooth + ((self.vertices - smooth) * normals).sum(1, keepdims=True).clip(0) * normals, normals


@dataclass(frozen=True)
class RestingBody:
    """One identity in the zero pose. `size` and `head_size` are relative to the mean body."""

    identity: Float[torch.Tensor, " identity"]
    vertices: Float[np.ndarray, "vertices 3"]
    joints: Float[np.ndarray, "54 3"]

    @cached_property
    def normals(self) -> Float[np.ndarray, "vertices 3"]:
        return vertex_normals(self.vertices)

    @cached_property
    def height(self) -> float:
        return float(np.ptp(self.vertices[body().is_skin, 1]))

    @property
    def size(self) -> float:
        return self.height / body().mean.height

    @property
    def head_size(self) -> float:
        return float(self.joints[JOINT["left_eye"], 0] / body().joints[JOINT["left_eye"], 0])

    @cached_property
    def in_a_pose(self) -> Float[np.ndarray, "vertices 3"]:
        return body().model(Parameters(self.identity, body().makehuman_pose, torch.zeros(3))).vertices.numpy()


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
        self.mean = RestingBody(torch.zeros(IDENTITY_SIZE), self.template, self.joints)
        self._keypoint_vertices, self._keypoint_weights = arrays["keypoint_vertices"], arrays["keypoint_weights"]
        self.makehuman_pose = roma.rotvec_to_rotmat(torch.tensor(arrays["makehuman_pose"]))
        self._makehuman_turns = global_rotations(self.makehuman_pose)
        self._below = self.skin_weights @ ancestry().numpy()

    def share(self, *joints: str) -> Float[np.ndarray, " vertices"]:
        """How far each vertex moves with these joints or those below them."""
        return self._below[:, [JOINT[name] for name in joints]].sum(1)

    def pose(self, parameters: Parameters) -> PosedBody:
        posed = self.model(parameters)
        turns = posed.joint_rotations @ self._makehuman_turns.mT
        return PosedBody(
            *(one.contiguous().numpy() for one in (posed.vertices, posed.joints, posed.joint_rotations, turns))
        )

    def rest(self, identity: Float[torch.Tensor, " identity"]) -> RestingBody:
        return RestingBody(
            identity, self.model.rest_vertices(identity).numpy(), self.model.rest_joints(identity).numpy()
        )

    def keypoints(
        self, vertices: Float[np.ndarray, "vertices 3"], names: Iterable[str]
    ) -> Float[np.ndarray, "names 3"]:
        rows = [KEYPOINT[name] for name in names]
        return np.einsum("ks,ksi->ki", self._keypoint_weights[rows], vertices[self._keypoint_vertices[rows]])

    def part_points(self, vertices: Float[np.ndarray, "vertices 3"], part: str) -> Float[np.ndarray, "points 3"]:
        points = point_set(part)
        return np.concatenate([vertices[points.landmarks], self.keypoints(vertices, points.keypoint_names)])

    @cached_property
    def from_eyes(self) -> Float[np.ndarray, "vertices 3"]:
        """The mean body, from the point between the centres of its eyes."""
        return self.template - self.joints[JOINT["left_eye"]] * np.array([0, 1, 1], np.float32)

    @cached_property
    def faces_around(self) -> sparse.csr_array:
        places = self.quads.ravel(), np.arange(len(self.quads)).repeat(4)
        return sparse.csr_array((np.ones(self.quads.size, np.float32), places), (len(self.template), len(self.quads)))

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
