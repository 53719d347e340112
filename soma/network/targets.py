"""What each of the networks predicts."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from jaxtyping import Float, Int
from torch import Tensor

from soma.body.kinematics import forward_kinematics
from soma.body.names import BODY_KEYPOINT_NAMES, EXPRESSION_NAMES
from soma.body.parts import joints_of, target_of
from soma.body.skeleton import JOINT, JOINT_MIRROR
from soma.landmarks.crops import Crop, upright_angle
from soma.landmarks.points import PointModel, PointSet, framing_points, mirror_permutation, point_set
from soma.model import BODY_SHAPE_SIZE, EXPRESSION_SIZE, Region, model_arrays

__all__ = ["TARGETS", "Target", "Window", "joints_of", "target", "target_of"]

TARGETS = ("body", "hand", "face", "detector", "eye", "mouth", "hands")
_DETECTOR_LANDMARKS = 36
_DETECTOR_ANCHORS = 12


@dataclass(frozen=True)
class Window:
    """A piece of a face, which a network of its own sees enlarged."""

    keypoint_names: tuple[str, ...]
    share: float  # of the side of the face's crop
    shapes: tuple[int, ...]  # the expressions that show in it

    def crop(self, face_px: Float[np.ndarray, "points 2"], flipped: bool) -> Crop:
        """A flipped one is on the face's other side."""
        points_px = face_px[mirror_permutation("face")] if flipped else face_px
        centre = points_px[point_set("face").places(self.keypoint_names)].mean(0)
        whole = Crop.around(face_px[framing_points("face")], upright_angle("face", face_px))
        return Crop(centre, self.share * whole.side_px, whole.angle, flipped)


@dataclass(frozen=True)
class Target:
    """What one network predicts."""

    part: str
    points: PointSet  # Some of the part's.
    anchors: tuple[int, ...]  # Those among the points that every training step includes.
    joints: tuple[int, ...] = ()  # From the root down. The root's rotation is in the camera's frame.
    shape_size: int = 0
    expression_size: int = 0
    window: Window | None = None

    @cached_property
    def _indices(self) -> Int[np.ndarray, " points"]:
        whole = point_set(self.part)
        index_of = {vertex: index for index, vertex in enumerate(whole.landmarks)}
        landmarks = [index_of[vertex] for vertex in self.points.landmarks]
        return np.array(landmarks + whole.places(self.points.keypoint_names))

    def places(self, flipped: bool) -> Int[np.ndarray, " points"]:
        """The indices among the part's points of those that the network finds, in a crop that is flipped or not."""
        return mirror_permutation(self.part)[self._indices] if flipped else self._indices

    @property
    def shapes(self) -> list[int]:
        """The expressions that it learns."""
        return list(self.window.shapes if self.window else range(self.expression_size))

    @property
    def parameter_sizes(self) -> list[int]:
        """Of what is predicted beside the points: the pose in 6D, the shape and the expression."""
        return [6 * len(self.joints), self.shape_size, self.expression_size]

    @property
    def symmetric(self) -> bool:
        """Whether the part's mirror image is the same part. A hand's is the other hand."""
        return self.part != "left_hand"

    def mirror_pose(self, rotations: Float[Tensor, "*batch joints 3 3"]) -> Float[Tensor, "*batch joints 3 3"]:
        """As a mirror shows it. The hand's pose becomes that of the right hand."""
        twins = [JOINT_MIRROR[joint] if JOINT_MIRROR[joint] in self.joints else joint for joint in self.joints]
        flip = rotations.new_tensor([-1.0, 1.0, 1.0])
        return rotations[..., [self.joints.index(twin) for twin in twins], :, :] * flip * flip[:, None]

    def kinematics(
        self, rest_joints: Float[Tensor, "*#batch 54 3"], rotations: Float[Tensor, "*batch joints 3 3"]
    ) -> tuple[Float[Tensor, "*batch joints 3"], Float[Tensor, "*batch joints 3 3"]]:
        """Positions and global rotations of `joints`, with the root at the origin."""
        return forward_kinematics(rest_joints, rotations, self.joints)


def _piece_of_face(
    keypoints: range, crop_share: float, reach_metres: float, inner: Region, joint: str, expressions: tuple[str, ...]
) -> Target:
    """The landmarks within reach of the keypoints' middle. Those on `inner` are anchors too.

    `expressions` are the beginnings of their names.
    """
    face = point_set("face")
    names = tuple(f"face_{number}" for number in keypoints)
    model = PointModel(face)
    rest = model.gather(model.soma.template).numpy()
    distances = np.linalg.norm(rest[: len(face.landmarks)] - rest[face.places(names)].mean(0), axis=1)
    inside = model_arrays()["regions"][face.landmarks] == inner
    chosen = distances < np.where(inside, 2 * reach_metres, reach_metres)
    points = PointSet(face.landmarks[chosen], names)
    anchors = (*points.places(names), *np.flatnonzero(inside[chosen]).tolist())
    shapes = tuple(index for index, name in enumerate(EXPRESSION_NAMES) if name.startswith(expressions))
    window = Window(names, crop_share, shapes)
    return Target("face", points, anchors, joints=(JOINT[joint],), expression_size=EXPRESSION_SIZE, window=window)


def _whole_part(part: str, anchor_names: tuple[str, ...], shape_size: int = 0, expression_size: int = 0) -> Target:
    points = point_set(part)
    anchors = tuple(points.places(anchor_names))
    return Target(part, points, anchors, tuple(joints_of(part)), shape_size, expression_size)


@cache
def target(name: str) -> Target:
    if name == "hands":  # The left one, where it meets the right.
        return target("hand")
    if name == "eye":  # The left one.
        return _piece_of_face(
            keypoints=range(42, 48),
            crop_share=0.3,
            reach_metres=0.019,
            inner=Region.EYE,
            joint="left_eye",
            expressions=("eyeBlinkLeft", "eyeSquintLeft", "eyeWideLeft"),
        )
    if name == "mouth":
        return _piece_of_face(
            keypoints=range(48, 68),
            crop_share=0.54,
            reach_metres=0.032,
            inner=Region.TONGUE,
            joint="head",
            expressions=("jaw", "mouth", "tongue"),
        )
    if name == "detector":
        points = PointSet(point_set("body").landmarks[:_DETECTOR_LANDMARKS], keypoint_names=())
        return Target("body", points, anchors=tuple(range(_DETECTOR_ANCHORS)))
    if name == "body":
        return _whole_part("body", BODY_KEYPOINT_NAMES, shape_size=BODY_SHAPE_SIZE)
    if name == "hand":
        return _whole_part("left_hand", point_set("left_hand").keypoint_names)
    if name == "face":
        return _whole_part("face", point_set("face").keypoint_names, expression_size=EXPRESSION_SIZE)
    raise KeyError(name)
