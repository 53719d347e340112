"""A body or a hand on a few of its landmarks, with analytic derivatives. It has no correctives and no expression."""

from dataclasses import dataclass

import numpy as np
import torch
from jaxtyping import Float

from fit.live.rotations import from_vectors
from soma.body.hand_poses import relaxed_hand, whole_pose
from soma.body.parts import joints_of
from soma.body.skeleton import BODY_JOINT_COUNT, JOINT_COUNT, PARENTS, ancestry
from soma.landmarks.points import PointModel, PointSet, point_set
from soma.model import Parameters, Soma, mean_identity

Identity = Float[np.ndarray, " identity"]


@dataclass(frozen=True)
class Pose:
    """Of a part's joints. The first rotation and the translation are its root's, in the camera's frame."""

    rotations: Float[np.ndarray, "joints 3 3"]
    translation: Float[np.ndarray, " 3"]

    def stepped(self, step: Float[np.ndarray, " variables"]) -> "Pose":
        """The variables are a rotation vector for each joint, in its own frame, and then the translation."""
        return Pose(self.rotations @ from_vectors(step[:-3].reshape(-1, 3)), self.translation + step[-3:])


@dataclass(frozen=True)
class Posed:
    """A posed part, in the frame of its pose."""

    points: Float[np.ndarray, "points 3"]
    joints: Float[np.ndarray, "joints 3"]
    joint_rotations: Float[np.ndarray, "joints 3 3"]


def resting_pose() -> Float[np.ndarray, "54 3 3"]:
    """The zero pose, with relaxed hands."""
    hand = relaxed_hand(Soma.load(np.arange(1)).joint_template)
    return whole_pose(torch.eye(3).repeat(BODY_JOINT_COUNT, 1, 1), hand, hand).double().numpy()


def _carriers(joints: list[int]) -> Float[np.ndarray, "54 joints"]:
    """For each joint of the model, 1 at the nearest of `joints` at or above it, or else at their root."""
    carriers = np.zeros((JOINT_COUNT, len(joints)))
    for joint in range(JOINT_COUNT):
        above = joint
        while above >= 0 and above not in joints:
            above = PARENTS[above]
        carriers[joint, joints.index(above) if above >= 0 else 0] = 1
    return carriers


class Linkage:
    """One part of the model. A body's hands stay relaxed."""

    def __init__(self, part: str, landmarks: int, keypoint_names: tuple[str, ...]) -> None:
        whole = point_set(part)
        self.indices = np.array([*range(landmarks), *whole.places(keypoint_names)])  # Among a detection's points.
        self.keypoints = slice(landmarks, None)
        joints = list(joints_of(part))
        self._parents = [0, *(joints.index(PARENTS[joint]) for joint in joints[1:])]
        self._ancestry = ancestry()[joints][:, joints].double().numpy()

        model = PointModel(PointSet(whole.landmarks[:landmarks], keypoint_names))
        identity = mean_identity()
        rotations = torch.from_numpy(resting_pose()).float()
        rotations[joints] = torch.eye(3)
        mean = model(Parameters(identity, rotations, torch.zeros(3)))
        self.mean_identity: Identity = identity.double().numpy()
        self._mean_points = mean.vertices.double().numpy()
        self._mean_joints = mean.joints[joints].double().numpy()
        self._point_basis = model.gather(model.soma.identity_basis).double().contiguous().numpy()
        self._joint_basis = model.soma.joint_regressor[:, joints].double().numpy()
        self._weights = model.gather(model.soma.skin_weights).double().numpy() @ _carriers(joints)
        self._moved_by = self._weights @ self._ancestry  # The share of each point that turns with each joint.
        self._rest_points = self._mean_points
        self.rest_joints = self._mean_joints

    def set_identity(self, identity: Identity) -> None:
        change = identity - self.mean_identity
        self._rest_points = self._mean_points + np.tensordot(change, self._point_basis, 1)
        self.rest_joints = self._mean_joints + np.tensordot(change, self._joint_basis, 1)

    def _skinned(self, rest_points: np.ndarray, rest_joints: np.ndarray, rotations_global: np.ndarray) -> Posed:
        """About the root."""
        bones = rotations_global[self._parents] @ (rest_joints - rest_joints[self._parents])[..., None]
        joints = self._ancestry @ bones[..., 0]
        origins = joints - (rotations_global @ rest_joints[..., None])[..., 0]
        blended = (self._weights @ rotations_global.reshape(-1, 9)).reshape(-1, 3, 3)
        points = np.einsum("pab,pb->pa", blended, rest_points) + self._weights @ origins
        return Posed(points, joints, rotations_global)

    def posed(self, pose: Pose) -> Posed:
        rotations_global = pose.rotations.copy()
        for joint, parent in enumerate(self._parents[1:], 1):
            rotations_global[joint] = rotations_global[parent] @ pose.rotations[joint]
        rooted = self._skinned(self._rest_points, self.rest_joints, rotations_global)
        return Posed(rooted.points + pose.translation, rooted.joints + pose.translation, rotations_global)

    def by_pose(self, posed: Posed) -> Float[np.ndarray, "points 3 variables"]:
        """The points' derivatives by the variables of `Pose.stepped`."""
        axes = posed.joint_rotations.swapaxes(1, 2).reshape(-1, 3)
        # The velocity of a point about an axis through a joint is axis x point - axis x joint.
        x, y, z = axes.T
        zeros = np.zeros(len(axes))
        crossing = np.array([[zeros, z, -y], [-z, zeros, x], [y, -x, zeros]])
        about_origin = (posed.points @ crossing.reshape(3, -1)).reshape(len(posed.points), 3, -1)
        of_joints = np.einsum("vb,bav->av", posed.joints.repeat(3, 0), crossing)
        jacobian = np.empty((len(posed.points), 3, len(axes) + 3))
        jacobian[..., :-3] = (about_origin - of_joints) * self._moved_by.repeat(3, 1)[:, None]
        jacobian[..., -3:] = np.eye(3)
        return jacobian

    def by_identity(
        self, posed: Posed, directions: Float[np.ndarray, "directions identity"]
    ) -> Float[np.ndarray, "points 3 directions"]:
        """Their derivatives along these directions of the identity, in which they are linear."""
        points = np.tensordot(directions, self._point_basis, 1)
        joints = np.tensordot(directions, self._joint_basis, 1)
        columns = [self._skinned(*rest, posed.joint_rotations).points for rest in zip(points, joints, strict=True)]
        return np.stack(columns, -1)

    def most_visible(self, directions: Float[np.ndarray, "directions identity"]) -> Float[np.ndarray, "_ identity"]:
        """An orthogonal mixture of these directions of the identity, in which the first move the points most."""
        moves = np.tensordot(directions, self._point_basis, 1).reshape(len(directions), -1)
        return np.linalg.svd(moves, full_matrices=False)[0].T @ directions
