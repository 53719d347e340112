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
    """A piece of a face, which a network of its own sees enlarged. `share` is of the side of the face's crop."""

    keypoint_names: tuple[str, ...]
    share: float
    shapes: tuple[int, ...]  # the expressions that show in it

    def crop(self, face_px: Float[np.ndarray, "points 2"], flipped: bool) -> Crop:
        """A flipped one is on the face's other side."""
        places = point_set("face").places(self.keypoint_names)
        whole = Crop.around(face_px[framing_points("face")], upright_angle("face", face_px))
        centre = face_px[mirror_permutation("face")[places] if flipped else places].mean(0)
        return Crop(centre, self.share * whole.side_px, whole.angle, flipped)


@dataclass(frozen=True)
class Target:
    """`points` are some of the `part`'s. `anchors` are those among them that every training step includes.

    The first of `joints` is the root, whose rotation is in the camera's frame.
    """

    part: str
    points: PointSet
    anchors: tuple[int, ...]
    joints: tuple[int, ...] = ()
    shape_size: int = 0
    expression_size: int = 0
    window: Window | None = None

    @cached_property
    def _places(self) -> Int[np.ndarray, " points"]:
        whole = point_set(self.part)
        place = {vertex: index for index, vertex in enumerate(whole.landmarks)}
        return np.array([place[vertex] for vertex in self.points.landmarks] + whole.places(self.points.keypoint_names))

    def places(self, flipped: bool) -> Int[np.ndarray, " points"]:
        """Which of the part's points the network finds, in a crop that is flipped or not."""
        return mirror_permutation(self.part)[self._places] if flipped else self._places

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

    def mirror_pose(self, rotations: Float[Tensor, "joints 3 3"]) -> Float[Tensor, "joints 3 3"]:
        """As a mirror shows it. The hand's pose becomes that of the right hand."""
        twins = [JOINT_MIRROR[joint] if JOINT_MIRROR[joint] in self.joints else joint for joint in self.joints]
        flip = rotations.new_tensor([-1.0, 1.0, 1.0])
        return rotations[[self.joints.index(twin) for twin in twins]] * flip * flip[:, None]

    def kinematics(
        self, rest_joints: Float[Tensor, "*#batch 54 3"], rotations: Float[Tensor, "*batch joints 3 3"]
    ) -> tuple[Float[Tensor, "*batch joints 3"], Float[Tensor, "*batch joints 3 3"]]:
        """Positions and global rotations of `joints`, with the root at the origin."""
        return forward_kinematics(rest_joints, rotations, self.joints)


def _piece_of_face(keypoints: range, share: float, reach: float, inner: Region, joint: str, *stems: str) -> Target:
    """The landmarks within `reach` metres of the keypoints' middle. Those on `inner` are anchors too."""
    face, names = point_set("face"), tuple(f"face_{number}" for number in keypoints)
    model = PointModel(face)
    rest = model.gather(model.soma.template).numpy()
    distances = np.linalg.norm(rest[: len(face.landmarks)] - rest[face.places(names)].mean(0), axis=1)
    inside = model_arrays()["regions"][face.landmarks] == inner
    chosen = distances < np.where(inside, 2 * reach, reach)
    points = PointSet(face.landmarks[chosen], names)
    anchors = (*points.places(names), *np.flatnonzero(inside[chosen]).tolist())
    shapes = tuple(index for index, name in enumerate(EXPRESSION_NAMES) if name.startswith(stems))
    return Target("face", points, anchors, (JOINT[joint],), 0, EXPRESSION_SIZE, Window(names, share, shapes))


def _whole_part(part: str, anchor_names: tuple[str, ...], shape_size: int = 0, expression_size: int = 0) -> Target:
    points = point_set(part)
    anchors = tuple(points.places(anchor_names))
    return Target(part, points, anchors, tuple(joints_of(part)), shape_size, expression_size)


@cache
def target(name: str) -> Target:
    if name == "hands":  # The left one, where it meets the right.
        return target("hand")
    if name == "eye":  # The left one.
        lids = ("eyeBlinkLeft", "eyeSquintLeft", "eyeWideLeft")
        return _piece_of_face(range(42, 48), 0.3, 0.019, Region.EYE, "left_eye", *lids)
    if name == "mouth":
        return _piece_of_face(range(48, 68), 0.54, 0.032, Region.TONGUE, "head", "jaw", "mouth", "tongue")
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
