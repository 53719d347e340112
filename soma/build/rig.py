"""How anny's 163 bones follow our 54 joints, and how its A-pose becomes SMPL's T-pose."""

import math
from typing import NamedTuple

import roma
import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import normalize, one_hot

from soma.body.kinematics import forward_kinematics, local_rotations
from soma.body.skeleton import FINGERS, HAND_JOINTS, JOINT, JOINT_COUNT, JOINT_MIRROR, JOINT_NAMES, PARENTS, mirror_pose
from soma.build.source import Figure, Source
from soma.geometry.rotations import frame, shortest_turn, swing_twist

_FINGER_BONES = {
    f"left_{finger}{n}": f"finger{number}-{n}.L"
    for number, finger in enumerate(("thumb", "index", "middle", "ring", "pinky"), 1)
    for n in (1, 2, 3)
}

# Each joint of the middle and the left, as a mix of bone heads. The spine's are at SMPL's heights.
_POSITIONS: dict[str, dict[str, float]] = {
    "pelvis": {"spine04": 0.7, "spine05": 0.3},
    "spine1": {"spine03": 0.8, "spine02": 0.2},
    "spine2": {"spine02": 0.6, "spine01": 0.4},
    "spine3": {"spine01": 0.85, "clavicle.L": 0.075, "clavicle.R": 0.075},
    "neck": {"neck01": 1},
    "head": {"neck03": 0.5, "head": 0.5},
    "left_hip": {"upperleg01.L": 1},
    "left_knee": {"lowerleg01.L": 1},
    "left_ankle": {"foot.L": 1},
    "left_foot": {"toe2-1.L": 0.5, "toe3-1.L": 0.5},
    "left_collar": {"clavicle.L": 0.55, "shoulder01.L": 0.45},
    "left_shoulder": {"upperarm01.L": 1},
    "left_elbow": {"lowerarm01.L": 1},
    "left_wrist": {"wrist.L": 1},
    "left_eye": {"eye.L": 1},
    **{joint: {bone: 1} for joint, bone in _FINGER_BONES.items()},
}


class _Driver(NamedTuple):
    """The fractions of one joint's swing and twist that a bone takes, on top of all that the joint's ancestors do."""

    joint: int
    swing: float = 1
    twist: float = 1

    def mirrored(self) -> "_Driver":
        return self._replace(joint=JOINT_MIRROR[self.joint])


# Of the middle and the left. Bones that are not named move with their parents.
_DRIVERS = {
    "root": _Driver(JOINT["pelvis"]),
    "spine04": _Driver(JOINT["spine1"], swing=0.4, twist=0.4),
    "spine03": _Driver(JOINT["spine1"]),
    "spine02": _Driver(JOINT["spine2"], swing=0.6, twist=0.6),
    "breast.L": _Driver(JOINT["spine3"], swing=0.5, twist=0.5),
    "spine01": _Driver(JOINT["spine3"]),
    "neck01": _Driver(JOINT["neck"], swing=0.7, twist=0.5),
    "neck02": _Driver(JOINT["neck"]),
    "neck03": _Driver(JOINT["head"], swing=0.3, twist=0.4),
    "head": _Driver(JOINT["head"]),
    "eye.L": _Driver(JOINT["left_eye"]),
    "clavicle.L": _Driver(JOINT["left_collar"], swing=0.6, twist=0.5),
    "shoulder01.L": _Driver(JOINT["left_collar"]),
    "upperarm01.L": _Driver(JOINT["left_shoulder"], twist=0.45),
    "upperarm02.L": _Driver(JOINT["left_shoulder"]),
    "lowerarm01.L": _Driver(JOINT["left_elbow"], twist=0.35),
    "lowerarm02.L": _Driver(JOINT["left_wrist"], swing=0, twist=0.6),
    "wrist.L": _Driver(JOINT["left_wrist"]),
    "upperleg01.L": _Driver(JOINT["left_hip"], twist=0.5),
    "upperleg02.L": _Driver(JOINT["left_hip"]),
    "lowerleg01.L": _Driver(JOINT["left_knee"], twist=0.5),
    "lowerleg02.L": _Driver(JOINT["left_ankle"], swing=0, twist=0.5),
    "foot.L": _Driver(JOINT["left_ankle"]),
    **{f"toe{n}-1.L": _Driver(JOINT["left_foot"]) for n in range(1, 6)},
    **{bone: _Driver(JOINT[joint]) for joint, bone in _FINGER_BONES.items()},
}

# Where the left limbs point in SMPL-H's zero pose.
_THIGH = (0.07, -1.0, -0.01)
_SHIN = (-0.03, -1.0, -0.10)
_UPPER_ARM = (1.0, -0.05, -0.10)
_FOREARM = (1.0, 0.035, -0.01)
_PALM = (1.0, -0.05, -0.03)
_FINGER_DIRECTIONS = {
    "index": (1.0, -0.03, 0.03),
    "middle": (1.0, -0.03, -0.13),
    "ring": (1.0, -0.03, -0.25),
    "pinky": (1.0, -0.08, -0.6),
    "thumb": (1.0, -0.15, 0.95),
}
_COLLAR_LIFT = math.radians(10)
_FLIP = torch.tensor([-1.0, 1.0, 1.0])


class FullRig:
    """anny's rig, driven by our joints. Bones that have the same driver are merged into one."""

    def __init__(self, source: Source) -> None:
        self._bone = {name: index for index, name in enumerate(source.bones)}
        drivers: list[_Driver] = []
        for name, parent in zip(source.bones, source.bone_parents, strict=True):
            left_name = name.replace(".R", ".L")
            if name in _DRIVERS:
                drivers.append(_DRIVERS[name])
            elif left_name in _DRIVERS:
                drivers.append(_DRIVERS[left_name].mirrored())
            else:
                drivers.append(drivers[parent])
        self._drivers = sorted(set(drivers))
        self._joints = [driver.joint for driver in self._drivers]
        self._swings = torch.tensor([[driver.swing] for driver in self._drivers])
        self._twists = torch.tensor([[driver.twist] for driver in self._drivers])
        merge = one_hot(torch.tensor([self._drivers.index(driver) for driver in drivers])).float()
        weights = source.bone_weights @ merge
        twins = [self._drivers.index(driver.mirrored()) for driver in self._drivers]
        self.bone_weights = (weights + weights[source.mirror][:, twins]) / 2

    def bone_of(self, joint: int) -> int:
        """The bone that follows all of the joint's swing and twist."""
        return self._drivers.index(_Driver(joint))

    def joint_weights(self, bone_weights: Float[Tensor, "vertices bones"]) -> Float[Tensor, "vertices 54"]:
        """Skinning weights for the 54 joints: a bone's weight goes where its swing comes from."""
        to_joints = torch.zeros(len(self._joints), JOINT_COUNT)
        for bone, joint in enumerate(self._joints):
            to_joints[bone, joint] += self._swings[bone, 0]
            to_joints[bone, max(PARENTS[joint], 0)] += 1 - self._swings[bone, 0]
        return bone_weights @ to_joints

    def joints(self, figure: Figure) -> Float[Tensor, "54 3"]:
        joints = torch.zeros(JOINT_COUNT, 3)
        for name, mix in _POSITIONS.items():
            index = JOINT[name]
            joints[index] = sum(weight * figure.heads[self._bone[bone]] for bone, weight in mix.items())
            if JOINT_MIRROR[index] == index:
                joints[index, 0] = 0
            else:
                joints[JOINT_MIRROR[index]] = joints[index] * _FLIP
        return joints

    def t_pose(self, figure: Figure) -> Float[Tensor, "54 3 3"]:
        """The local rotations that bring this figure's limbs to SMPL-H's directions."""
        at = dict(zip(JOINT_NAMES, self.joints(figure), strict=True))
        rotations_global = torch.eye(3).repeat(JOINT_COUNT, 1, 1)

        def bone(start: str, end: str) -> Tensor:
            return at[f"left_{end}"] - at[f"left_{start}"]

        def aim(name: str, direction: Tensor, target: tuple[float, float, float]) -> None:
            joint = JOINT[f"left_{name}"]
            above = rotations_global[PARENTS[joint]]
            rotations_global[joint] = shortest_turn(above @ direction, torch.tensor(target)) @ above

        aim("hip", bone("hip", "knee"), _THIGH)
        aim("knee", bone("knee", "ankle"), _SHIN)  # The ankle keeps no rotation, so the sole stays flat.
        rotations_global[JOINT["left_collar"]] = roma.rotvec_to_rotmat(torch.tensor([0, 0, _COLLAR_LIFT]))
        forward = torch.tensor([0.0, 0.0, 1.0])  # The elbow bends this way, and the thumb lies on this side.
        upper_arm = frame(bone("shoulder", "elbow"), bone("elbow", "wrist"))
        rotations_global[JOINT["left_shoulder"]] = frame(torch.tensor(_UPPER_ARM), forward) @ upper_arm.T
        aim("elbow", bone("elbow", "wrist"), _FOREARM)
        palm = frame(bone("wrist", "middle1"), bone("pinky1", "index1"))
        rotations_global[JOINT["left_wrist"]] = frame(torch.tensor(_PALM), torch.tensor([0.0, 0.1, 1.0])) @ palm.T
        for finger in FINGERS:
            for n in (1, 2, 3):
                index = self._bone[_FINGER_BONES[f"left_{finger}{n}"]]
                aim(f"{finger}{n}", figure.tails[index] - figure.heads[index], _FINGER_DIRECTIONS[finger])
        right = [index for index, name in enumerate(JOINT_NAMES) if name.startswith("right")]
        rotations_global[right] = mirror_pose(rotations_global)[right]
        return local_rotations(rotations_global)

    def skin(
        self,
        vertices: Float[Tensor, "vertices 3"],
        bone_weights: Float[Tensor, "vertices bones"],
        joints: Float[Tensor, "54 3"],
        rotations: Float[Tensor, "*batch 54 3 3"],
    ) -> Float[Tensor, "*batch vertices 3"]:
        """Pose with every bone and dual quaternions, which keep a limb's volume. The pelvis ends at the origin."""
        positions, rotations_global = forward_kinematics(joints, rotations)
        own = rotations[..., self._joints, :, :]
        swing, twist = swing_twist(own, twist_axes(joints)[self._joints])
        partial = roma.rotvec_to_rotmat(swing * self._swings) @ roma.rotvec_to_rotmat(twist * self._twists)
        bones = rotations_global[..., self._joints, :, :] @ own.mT @ partial
        shifts = positions[..., self._joints, :] - (bones @ joints[self._joints, :, None])[..., 0]

        real = roma.rotmat_to_unitquat(bones)
        dual = roma.quat_product(torch.nn.functional.pad(shifts, (0, 1)), real) / 2
        signed = bone_weights * (real[..., bone_weights.argmax(1), :] @ real.mT).sign()
        real, dual = signed @ real, signed @ dual
        length = real.norm(dim=-1, keepdim=True)
        real, dual = real / length, dual / length
        rotated_vertices = roma.quat_action(real, vertices.expand(*real.shape[:-1], 3), is_normalized=True)
        return rotated_vertices + 2 * roma.quat_product(dual, roma.quat_conjugation(real))[..., :3]


def twist_axes(joints: Float[Tensor, "54 3"]) -> Float[Tensor, "54 3"]:
    """A limb twists about the bone that leaves its joint; a wrist, ankle or last joint about the one that enters."""
    axes = joints - joints[[0, *PARENTS[1:]]]
    for child, parent in enumerate(PARENTS[1 : HAND_JOINTS["left"].start], 1):
        if JOINT_NAMES[parent].endswith(("hip", "knee", "collar", "shoulder", "elbow")):
            axes[parent] = joints[child] - joints[parent]
    axes[0] = torch.tensor([0.0, 1.0, 0.0])
    return normalize(axes, dim=-1)
