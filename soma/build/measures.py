"""Measures a body as ANSUR II measured people (Gordon et al., 2014): standing, with the arms hanging.

A tape or a caliper touches some points of the skin. Those are found once, on the template, and are linear in the shape.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import roma
import torch
from jaxtyping import Bool, Float
from torch import Tensor

from soma.body.skeleton import JOINT, JOINT_COUNT, ancestry, mirror_pose
from soma.model import SHAPE_SIZE, Parameters, Region, Soma, anatomical

_X, _Y, _Z = range(3)
_TAPE_ANGLES = torch.arange(12) * torch.pi / 12
# Rotations about the forward axis, in radians, that let the left arm hang and bring the heels together.
_STANDING = {"collar": -0.26, "shoulder": -1.16, "hip": -0.08, "ankle": 0.08}
# The survey has these girths only with the muscles flexed. Relaxed, they are this much of that.
_RELAXED_ARM = 0.93
_RELAXED_FOREARM = 0.95

Points = Float[Tensor, "people points 3"]


@dataclass(frozen=True)
class _Measure:
    """One measure: the points that the instrument touches, and how a length is read from them."""

    points: Float[Tensor, "terms points 3"]  # The template's, and then their change with each shape coefficient.
    read: Callable[[Points], Float[Tensor, " people"]]


def _extent(axis: int) -> Callable[[Points], Tensor]:
    return lambda points: points[..., axis].amax(1) - points[..., axis].amin(1)


def _girth(points: Points) -> Tensor:
    """Of a level section. A tape spans the hollows, so by Cauchy's formula it is pi times the mean width."""
    along = points[..., _X, None] * _TAPE_ANGLES.cos() + points[..., _Z, None] * _TAPE_ANGLES.sin()
    return torch.pi * (along.amax(1) - along.amin(1)).mean(1)


def standing_pose() -> Float[Tensor, "54 3 3"]:
    rotations = torch.eye(3).repeat(JOINT_COUNT, 1, 1)
    for name, angle in _STANDING.items():
        rotations[JOINT[f"left_{name}"]] = roma.rotvec_to_rotmat(torch.tensor([0, 0, angle]))
    return rotations @ mirror_pose(rotations)


def _as_changes(bodies: Tensor) -> Tensor:
    """The first body, and then how each of the others differs from it."""
    return torch.cat([bodies[:1], bodies[1:] - bodies[:1]])


class _Figure:
    """The standing template, followed by its change with each shape coefficient. Places on it are the template's."""

    def __init__(self, arrays: dict[str, np.ndarray]) -> None:
        soma = Soma(arrays, np.arange(len(arrays["template"])))
        identities = anatomical(torch.cat([torch.zeros(1, SHAPE_SIZE), torch.eye(SHAPE_SIZE)]), arrays)
        count = len(identities)
        posed = soma(Parameters(identities, standing_pose().expand(count, -1, -1, -1), torch.zeros(count, 3)))
        self._vertices = _as_changes(posed.vertices)
        self._joints = _as_changes(posed.joints)
        self.skin = torch.tensor(arrays["regions"] == Region.SKIN)
        quads = torch.tensor(arrays["quads"]).long()
        self._edges = torch.stack([quads, quads.roll(1, 1)], -1).flatten(0, 1).sort().values.unique(dim=0)
        self._subtree_weights = soma.skin_weights @ ancestry()

    def joint(self, name: str) -> Float[Tensor, "terms 1 3"]:
        return self._joints[:, [JOINT[name]]]

    def below(self, joint: str) -> Bool[Tensor, " vertices"]:
        """The skin that moves with a joint."""
        return self.skin & (self._subtree_weights[:, JOINT[joint]] > 0.5)

    def nearest(self, place: Float[Tensor, " 3"]) -> Float[Tensor, "terms 1 3"]:
        distances = (self._vertices[0] - place).norm(dim=1)
        return self._vertices[:, [int(torch.where(self.skin, distances, torch.inf).argmin())]]

    def outermost(self, part: Bool[Tensor, " vertices"], axis: int, sign: int) -> Float[Tensor, "terms 8 3"]:
        """Several, since another vertex may be the outermost in another body."""
        return self._vertices[:, torch.where(part, sign * self._vertices[0, :, axis], -torch.inf).topk(8).indices]

    def ends(self, part: Bool[Tensor, " vertices"], axis: int) -> Float[Tensor, "terms 16 3"]:
        return torch.cat([self.outermost(part, axis, -1), self.outermost(part, axis, 1)], 1)

    def section(self, part: Bool[Tensor, " vertices"], level: float) -> Float[Tensor, "terms points 3"]:
        """Where the part's edges cross a level."""
        heights = self._vertices[0, self._edges, _Y] - level
        crossing = part[self._edges].all(1) & (heights.prod(1) < 0)
        fractions = heights[crossing, 0] / (heights[crossing, 0] - heights[crossing, 1])
        starts, ends = self._vertices[:, self._edges[crossing]].unbind(2)
        return starts.lerp(ends, fractions[:, None])


def _measures(figure: _Figure) -> dict[str, _Measure]:
    """Under the survey's names. Offsets are from the template's joints to the survey's landmarks, in metres."""
    pelvis = figure.joint("pelvis")
    neck = figure.joint("neck")
    eye = figure.joint("left_eye")
    hip, knee, ankle = (figure.joint(name) for name in ("left_hip", "left_knee", "left_ankle"))
    shoulder, elbow, wrist = (figure.joint(name) for name in ("left_shoulder", "left_elbow", "left_wrist"))
    leg = figure.below("left_hip")
    foot = figure.below("left_ankle")
    arm = figure.below("left_shoulder")
    hand = figure.below("left_wrist")
    trunk = figure.skin & ~arm & ~figure.below("right_shoulder")
    sole = figure.outermost(foot, _Y, -1)

    def skin_at(joint: Tensor, *offset: float) -> Tensor:
        return figure.nearest(joint[0, 0] + torch.tensor(offset))

    def around(part: Tensor, joint: Tensor, above: float) -> Tensor:
        return figure.section(part, float(joint[0, 0, _Y]) + above)

    def height(point: Tensor, factor: float = 1.0) -> _Measure:
        return _Measure(torch.cat([sole, point], 1), lambda points: factor * _extent(_Y)(points))

    def distance(start: Tensor, end: Tensor) -> _Measure:
        return _Measure(end - start, lambda points: points[:, 0].norm(dim=1))

    def breadth(left: Tensor) -> _Measure:
        return _Measure(left, lambda points: 2 * points[..., _X].amax(1))

    acromion = skin_at(shoulder, 0.012, 0.05, 0)
    navel = skin_at(pelvis, 0, 0.058, 0.16)
    buttocks = around(trunk, hip, 0)
    waist = around(trunk, navel, 0.001)
    chest = around(trunk, pelvis, 0.275)
    skull = around(figure.below("head"), eye, 0.03)
    return {
        "stature": height(figure.outermost(figure.skin, _Y, 1)),
        "cervicaleheight": height(skin_at(neck, 0, 0.025, -0.04)),
        "acromialheight": height(acromion),
        "waistheightomphalion": height(navel),
        "trochanterionheight": height(hip),
        "crotchheight": height(skin_at(pelvis, 0, -0.15, 0.04)),
        "tibialheight": height(knee, 0.955),  # The top of the tibia lies 2 cm below the joint.
        "lateralmalleolusheight": height(ankle, 0.92),  # Its tip lies below the joint.
        "acromionradialelength": _Measure(torch.cat([acromion, elbow], 1), _extent(_Y)),
        "radialestylionlength": distance(elbow, wrist),
        "handlength": _Measure(torch.cat([wrist, figure.outermost(hand, _Y, -1)], 1), _extent(_Y)),
        "footlength": _Measure(figure.ends(foot, _Z), _extent(_Z)),
        "footbreadthhorizontal": _Measure(figure.ends(foot, _X), _extent(_X)),
        "biacromialbreadth": breadth(acromion),
        "bideltoidbreadth": breadth(around(arm, shoulder, -0.055)),
        "waistbreadth": breadth(waist),
        "hipbreadth": breadth(buttocks),
        "headbreadth": breadth(skull),
        "interpupillarybreadth": breadth(eye),
        "headlength": _Measure(skull, _extent(_Z)),
        "chestdepth": _Measure(chest, _extent(_Z)),
        "waistdepth": _Measure(waist, _extent(_Z)),
        "buttockdepth": _Measure(buttocks, _extent(_Z)),
        "neckcircumference": _Measure(around(trunk, neck, 0.012), lambda points: 0.96 * _girth(points)),  # It leans.
        "chestcircumference": _Measure(chest, _girth),
        "waistcircumference": _Measure(waist, _girth),
        "buttockcircumference": _Measure(buttocks, _girth),
        "thighcircumference": _Measure(around(leg, hip, -0.09), _girth),
        "lowerthighcircumference": _Measure(around(leg, knee, 0.035), _girth),
        "calfcircumference": _Measure(around(leg, knee, -0.13), _girth),
        "anklecircumference": _Measure(around(leg, ankle, 0.055), _girth),
        "bicepscircumferenceflexed": _Measure(around(arm, elbow, 0.125), lambda points: _girth(points) / _RELAXED_ARM),
        "forearmcircumferenceflexed": _Measure(
            around(arm, elbow, -0.04), lambda points: _girth(points) / _RELAXED_FOREARM
        ),
        "wristcircumference": _Measure(around(arm, wrist, 0.005), _girth),
    }


class Anthropometer:
    """Measures people of the model in `arrays`."""

    def __init__(self, arrays: dict[str, np.ndarray]) -> None:
        self._measures = _measures(_Figure(arrays))
        self.names = tuple(self._measures)

    def __call__(self, shapes: Float[Tensor, "people shape"]) -> Float[Tensor, "people measures"]:
        """In metres, in the order of `names`."""
        values = [
            measure.read(measure.points[0] + torch.tensordot(shapes, measure.points[1:], 1))
            for measure in self._measures.values()
        ]
        return torch.stack(values, 1)
