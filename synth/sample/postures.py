"""The trunk and the legs of people who stand, walk, run, sit and squat, made up without recordings.

Angles are in degrees. Bones are aimed in the model's frame (X left, Y up, Z ahead), so any zero pose will do.
"""

from dataclasses import dataclass, replace

import numpy as np
import torch
from jaxtyping import Float
from scipy.spatial.transform import Rotation
from torch import Tensor

from soma.body.flexion import LEGS
from soma.body.kinematics import local_rotations
from soma.body.skeleton import BODY_JOINT_COUNT, JOINT, SIDES
from soma.geometry.rotations import shortest_turn
from synth.sample.draws import pick


@dataclass(frozen=True)
class Leg:
    thigh: float  # forward of the vertical
    knee: float  # flexion
    abduction: float = 0
    toe_out: float = 0  # of the whole leg, about the vertical
    heel_lift: float = 0  # The foot is flat at 0, and its toes are up below that.
    swinging: bool = False  # Otherwise the toes stay on the floor as the heel lifts.


@dataclass(frozen=True)
class Posture:
    left: Leg
    right: Leg
    pelvis_lean: float = 0  # forward
    chest_lean: float = 0
    chest_twist: float = 0  # to the left
    planted: bool = True  # Both feet are on one floor.
    arm_swing: float = 0  # of the left arm forward, and of the right one back


@dataclass(frozen=True)
class LegLengths:
    thigh: float
    shank: float

    @classmethod
    def of(cls, rest_joints: Float[Tensor, "54 3"]) -> "LegLengths":
        return cls(*rest_joints[list(LEGS[0])].diff(dim=0).norm(dim=1).tolist())

    def drop(self, leg: Leg) -> float:
        """How far the ankle is below the hip."""
        thigh, shank, abduction = np.radians([leg.thigh, leg.thigh - leg.knee, leg.abduction])
        return float(np.cos(abduction) * (self.thigh * np.cos(thigh) + self.shank * np.cos(shank)))

    def reaching(self, leg: Leg, drop: float) -> Leg:
        """With the shank as it is, and the thigh raised until the ankle is `drop` below the hip."""
        shank = leg.thigh - leg.knee
        cosine = (drop / np.cos(np.radians(leg.abduction)) - self.shank * np.cos(np.radians(shank))) / self.thigh
        thigh = max(float(np.degrees(np.arccos(np.clip(cosine, -1, 1)))), shank)
        return replace(leg, thigh=thigh, knee=thigh - shank)


# A stride from one heel strike to the next: the percentage of it, the thigh, the knee and the heel's lift.
_WALK = np.array(
    [
        (0, 22, 2, -18),
        (12, 19, 16, 0),
        (28, 2, 8, 0),
        (42, -12, 3, 5),
        (52, -18, 12, 22),
        (62, -8, 40, 58),
        (73, 14, 62, 48),
        (86, 26, 32, 4),
        (96, 22, 2, -18),
    ]
)
_RUN = np.array(
    [
        (0, 24, 18, -6),
        (14, 17, 42, 0),
        (34, -20, 17, 52),
        (48, -16, 62, 95),
        (64, 14, 100, 100),
        (80, 42, 72, 32),
        (93, 33, 22, -8),
    ]
)


def rotation(axes: str, *degrees: float) -> Float[Tensor, "3 3"]:
    """Euler angles about the moving axes, such as "YZX"."""
    angles = degrees if len(degrees) > 1 else degrees[0]
    return torch.tensor(Rotation.from_euler(axes, angles, degrees=True).as_matrix(), dtype=torch.float32)


def _straight_leg(rng: np.random.Generator, ahead: float, abduction: float) -> Leg:
    """`ahead` is the angle of the line from the hip to the ankle."""
    knee = float(np.clip(rng.normal(2.5, 4), -5, 11))
    return Leg(ahead + knee / 2, knee, abduction, rng.normal(7, 7))


def standing(rng: np.random.Generator, lengths: LegLengths) -> Posture:
    """Feet together, apart or staggered, with the weight on both or on the left one."""
    abduction = pick(rng, (rng.uniform(-2, 2), rng.uniform(-1, 5), rng.uniform(2, 13)))
    ahead, stagger = rng.normal(-3, 1.5), pick(rng, (0.0, rng.normal(0, 2), rng.normal(0, 7)))
    sway = rng.normal(0, 1.5)
    left, right = (
        _straight_leg(rng, ahead - stagger, abduction - sway),
        _straight_leg(rng, ahead + stagger, abduction + sway),
    )
    if rng.random() < 0.15:
        knee = rng.uniform(10, 28)
        left = _straight_leg(rng, ahead, rng.uniform(-5, -1))
        right = Leg(rng.uniform(-2, 7) + knee / 2, knee, rng.uniform(2, 9), rng.uniform(5, 30))
    return Posture(left, right, rng.normal(0, 3), rng.normal(0.5, 3.5), rng.normal(0, 7))


def _gait(rng: np.random.Generator, stride: np.ndarray, size: float, lean: float) -> Posture:
    phase, abduction, toe_out = rng.uniform(0, 100), rng.normal(-1, 1.5), rng.normal(5, 5)

    def leg(percent: float) -> Leg:
        angles = (np.interp(percent, stride[:, 0], curve, period=100) for curve in stride.T[1:])
        thigh, knee, heel_lift = (size * float(angle) for angle in angles)
        return Leg(thigh + rng.normal(0, 1.5), knee + rng.normal(0, 2), abduction, toe_out, heel_lift, knee > 45)

    left, right = leg(phase), leg(phase + 50)
    swing = (right.thigh - left.thigh) * rng.uniform(0.2, 0.7)
    return Posture(left, right, lean + rng.normal(0, 2), lean, -0.3 * swing, planted=False, arm_swing=swing)


def _on_stairs(rng: np.random.Generator, lengths: LegLengths) -> Posture:
    """The right foot is a step above the left: ahead of it on the way up, and behind it on the way down."""
    rise = rng.uniform(0.1, 0.22) * (lengths.thigh + lengths.shank)
    if rng.random() < 0.6:
        lower = replace(_straight_leg(rng, rng.uniform(-12, 0), 0), heel_lift=rng.uniform(0, 25))
        upper, lean = Leg(0, rng.uniform(5, 25), 0, lower.toe_out), rng.uniform(3, 20)
    else:
        lower = replace(_straight_leg(rng, rng.uniform(5, 15), 0), heel_lift=rng.uniform(0, 25))
        upper, lean = Leg(0, rng.uniform(42, 55), 0, lower.toe_out, rng.uniform(15, 30)), rng.uniform(-2, 8)
    upper = lengths.reaching(upper, lengths.drop(lower) - rise)
    return Posture(lower, upper, lean, lean, planted=False, arm_swing=rng.normal(5, 8))


def walking(rng: np.random.Generator, lengths: LegLengths) -> Posture:
    if rng.random() < 0.3:
        return _on_stairs(rng, lengths)
    return _gait(rng, _WALK, rng.uniform(0.7, 1.15), rng.normal(2, 3))


def running(rng: np.random.Generator, lengths: LegLengths) -> Posture:
    return _gait(rng, _RUN, rng.uniform(0.75, 1.3), rng.normal(9, 4))


def _on_the_floor(rng: np.random.Generator, lengths: LegLengths) -> tuple[Leg, Leg]:
    """Each leg is stretched out or drawn up, or they are crossed."""
    if rng.random() < 0.3:
        return Leg(125, 140, -68, 50, 0), Leg(128, 130, -66, 45, 0)

    def leg() -> Leg:
        if rng.random() < 0.45:
            return Leg(88, rng.uniform(0, 6), 0, rng.uniform(0, 25), rng.uniform(-80, -45))
        drawn_up = Leg(0, -rng.uniform(25, 55), 0, rng.uniform(0, 25))
        return lengths.reaching(drawn_up, 0.08 * lengths.thigh)

    return leg(), leg()


def sitting(rng: np.random.Generator, lengths: LegLengths) -> Posture:
    """On a stool, a chair, a low step or the floor."""
    pelvis_lean, chest_lean = rng.uniform(-25, 0), pick(rng, (rng.normal(0, 7), rng.uniform(-15, 35)))
    pelvis_lean += max(0, 0.6 * chest_lean)
    if rng.random() < 0.18:
        return Posture(*_on_the_floor(rng, lengths), pelvis_lean - 10, chest_lean, rng.normal(0, 8), planted=False)
    drop = lengths.shank * pick(rng, (rng.uniform(0.95, 1.3), rng.uniform(0.95, 1.3), rng.uniform(0.5, 1.45)))
    shank, toe_out = rng.normal(3, 15), abs(rng.normal(0, 13))
    left, right = (
        lengths.reaching(Leg(0, -shank - rng.normal(0, 8), rng.normal(-1, 3), toe_out + rng.normal(0, 3)), drop)
        for _ in SIDES
    )
    return Posture(left, right, pelvis_lean, chest_lean, rng.normal(0, 8))


def _squat(rng: np.random.Generator) -> Posture:
    """The heels stay down, so the trunk leans as far as it takes to balance the hips behind them."""
    knee = rng.uniform(25, 145)
    shank = min(0.45 * knee, rng.uniform(24, 40))
    leg = Leg(knee - shank, knee, rng.uniform(0, 12), rng.uniform(3, 28))
    lean = np.sin(np.radians(min(leg.thigh, 90))) * rng.uniform(22, 52)
    pelvis_lean = lean * np.interp(knee, (80, 145), (1, 0.3))
    return Posture(leg, replace(leg, toe_out=leg.toe_out + rng.normal(0, 3)), pelvis_lean, lean, rng.normal(0, 3))


def _lunge(rng: np.random.Generator, lengths: LegLengths) -> Posture:
    thigh = rng.uniform(-35, -8)
    behind = Leg(thigh, thigh + rng.uniform(45, 90), 1, 0, rng.uniform(45, 65))
    behind = replace(behind, heel_lift=max(30, behind.knee - thigh - 20))
    heel_height = 0.25 * lengths.thigh * np.sin(np.radians(behind.heel_lift))
    ahead = lengths.reaching(Leg(0, rng.uniform(-5, 22), 1, rng.normal(4, 4)), lengths.drop(behind) + heel_height)
    lean = rng.uniform(0, 20)
    return Posture(ahead, behind, lean + 5, lean, rng.normal(0, 6), planted=False)


def _bent_over(rng: np.random.Generator) -> Posture:
    knee, lean = pick(rng, (rng.uniform(0, 10), rng.uniform(10, 55))), rng.uniform(35, 115)
    leg = Leg(0.6 * knee + 0.1 * lean, knee, rng.uniform(0, 9), rng.normal(7, 6))
    return Posture(leg, leg, lean * rng.uniform(0.5, 0.7), lean, rng.normal(0, 8))


def squatting(rng: np.random.Generator, lengths: LegLengths) -> Posture:
    """Lunging and bending over are other ways to get low."""
    kind = rng.random()
    if kind < 0.16:
        return _lunge(rng, lengths)
    return _bent_over(rng) if kind < 0.34 else _squat(rng)


def pose_of(posture: Posture, rest_joints: Float[Tensor, "54 3"]) -> Float[Tensor, "22 3 3"]:
    """Local rotations, with the root's in the model's frame. The arms are as in the zero pose."""
    lengths, roll = LegLengths.of(rest_joints), 0.0
    if posture.planted:  # The pelvis drops on the side of the shorter leg.
        width = float(rest_joints[JOINT["left_hip"], 0] - rest_joints[JOINT["right_hip"], 0])
        difference = lengths.drop(posture.left) - lengths.drop(posture.right)
        roll = float(np.degrees(np.arcsin(np.clip(difference / width, -0.2, 0.2))))

    rotations = torch.eye(3).repeat(BODY_JOINT_COUNT, 1, 1)
    for name, share in (("pelvis", 0), ("spine1", 0.45), ("spine2", 0.8), ("spine3", 1)):
        lean = (1 - share) * posture.pelvis_lean + share * posture.chest_lean
        rotations[JOINT[name]] = rotation("XZY", lean, roll * (1 - 1.3 * share), share * posture.chest_twist)
    rotations[JOINT["neck"] :] = rotations[JOINT["spine3"]].clone()
    for name, share in (("neck", 0.25), ("head", 0.5)):  # Whoever leans still looks ahead, more or less.
        rotations[JOINT[name]] @= rotation("X", -share * min(posture.chest_lean, 60))

    down = torch.tensor([0.0, -1, 0])
    for side, sign, leg, (hip, knee, ankle) in zip(SIDES, (1, -1), (posture.left, posture.right), LEGS, strict=True):
        thigh = rotation("YZX", sign * leg.toe_out, sign * leg.abduction, -leg.thigh)
        rotations[hip] = thigh @ shortest_turn(rest_joints[knee] - rest_joints[hip], down)
        rotations[knee] = thigh @ rotation("X", leg.knee) @ shortest_turn(rest_joints[ankle] - rest_joints[knee], down)
        if abs(leg.abduction) < 45:
            rotations[ankle] = rotation("YX", sign * leg.toe_out, leg.heel_lift)
        else:  # A leg that lies on its side has no sole on the floor.
            rotations[ankle] = rotations[knee] @ rotation("X", 30)
        toes = 0.0 if leg.swinging else float(np.clip(leg.heel_lift, 0, 45))
        rotations[JOINT[f"{side}_foot"]] = rotations[ankle] @ rotation("X", -toes)
    return local_rotations(rotations)
