"""How anny's 163 bones follow our 54 joints, and how its A-pose becomes SMPL's T-pose."""

import math

import roma
import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import normalize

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

# A bone takes these shares of one joint's swing and twist, on top of all that joint's ancestors do.
# Bones that are not named move with their parents.
_DRIVERS: dict[str, tuple[str, float, float]] = {
    "root": ("pelvis", 1, 1),
    "spine04": ("spine1", 0.4, 0.4),
    "spine03": ("spine1", 1, 1),
    "spine02": ("spine2", 0.6, 0.6),
    "breast.L": ("spine3", 0.5, 0.5),
    "spine01": ("spine3", 1, 1),
    "neck01": ("neck", 0.7, 0.5),
    "neck02": ("neck", 1, 1),
    "neck03": ("head", 0.3, 0.4),
    "head": ("head", 1, 1),
    "eye.L": ("left_eye", 1, 1),
    "clavicle.L": ("left_collar", 0.6, 0.5),
    "shoulder01.L": ("left_collar", 1, 1),
    "upperarm01.L": ("left_shoulder", 1, 0.45),
    "upperarm02.L": ("left_shoulder", 1, 1),
    "lowerarm01.L": ("left_elbow", 1, 0.35),
    "lowerarm02.L": ("left_wrist", 0, 0.6),
    "wrist.L": ("left_wrist", 1, 1),
    "upperleg01.L": ("left_hip", 1, 0.5),
    "upperleg02.L": ("left_hip", 1, 1),
    "lowerleg01.L": ("left_knee", 1, 0.5),
    "lowerleg02.L": ("left_ankle", 0, 0.5),
    "foot.L": ("left_ankle", 1, 1),
    **{f"toe{n}-1.L": ("left_foot", 1, 1) for n in range(1, 6)},
    **{bone: (joint, 1, 1) for joint, bone in _FINGER_BONES.items()},
}

# Where the left limbs point in SMPL-H's zero pose.
_THIGH, _SHIN = (0.07, -1.0, -0.01), (-0.03, -1.0, -0.10)
_UPPER_ARM, _FOREARM, _PALM = (1.0, -0.05, -0.10), (1.0, 0.035, -0.01), (1.0, -0.05, -0.03)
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
    def __init__(self, source: Source) -> None:
        self._bone = {name: index for index, name in enumerate(source.bones)}
        drivers: list[tuple[int, float, float]] = []
        for name, parent in zip(source.bones, source.bone_parents, strict=True):
            if (left := name.replace(".R", ".L")) in _DRIVERS:
                joint, swing, twist = _DRIVERS[left]
                drivers.append((JOINT[joint] if left == name else JOINT_MIRROR[JOINT[joint]], swing, twist))
            else:
                drivers.append(drivers[parent])
        distinct = sorted(set(drivers))
        merge = torch.tensor([[float(driver == one) for one in distinct] for driver in drivers])
        self._joints = [joint for joint, _, _ in distinct]
        self._swings, self._twists = torch.tensor([shares for _, *shares in distinct]).T[..., None]
        other = [distinct.index((JOINT_MIRROR[joint], swing, twist)) for joint, swing, twist in distinct]
        weights = source.bone_weights @ merge
        self.bone_weights = (weights + weights[source.mirror][:, other]) / 2

    def bone_of(self, joint: int) -> int:
        """The one that follows all of the joint's swing and twist."""
        return len(self._joints) - 1 - self._joints[::-1].index(joint)

    def joint_weights(self, bone_weights: Float[Tensor, "vertices bones"]) -> Float[Tensor, "vertices 54"]:
        """Skinning weights for the 54 joints: a bone's weight goes where its swing comes from."""
        share = torch.zeros(len(self._joints), JOINT_COUNT)
        for bone, joint in enumerate(self._joints):
            share[bone, joint] += self._swings[bone, 0]
            share[bone, max(PARENTS[joint], 0)] += 1 - self._swings[bone, 0]
        return bone_weights @ share

    def joints(self, figure: Figure) -> Float[Tensor, "54 3"]:
        joints = torch.zeros(JOINT_COUNT, 3)
        for name, mix in _POSITIONS.items():
            index = JOINT[name]
            joints[index] = sum(share * figure.heads[self._bone[bone]] for bone, share in mix.items())
            if JOINT_MIRROR[index] == index:
                joints[index, 0] = 0
            else:
                joints[JOINT_MIRROR[index]] = joints[index] * _FLIP
        return joints

    def t_pose(self, figure: Figure) -> Float[Tensor, "54 3 3"]:
        """The local rotations that bring this figure's limbs to SMPL-H's directions."""
        at = dict(zip(JOINT_NAMES, self.joints(figure), strict=True))
        turned = torch.eye(3).repeat(JOINT_COUNT, 1, 1)

        def bone(start: str, end: str) -> Tensor:
            return at[f"left_{end}"] - at[f"left_{start}"]

        def aim(name: str, direction: Tensor, target: tuple[float, float, float]) -> None:
            joint = JOINT[f"left_{name}"]
            above = turned[PARENTS[joint]]
            turned[joint] = shortest_turn(above @ direction, torch.tensor(target)) @ above

        aim("hip", bone("hip", "knee"), _THIGH)
        aim("knee", bone("knee", "ankle"), _SHIN)  # The ankle keeps no rotation, so the sole stays flat.
        turned[JOINT["left_collar"]] = roma.rotvec_to_rotmat(torch.tensor([0, 0, _COLLAR_LIFT]))
        forward = torch.tensor([0.0, 0.0, 1.0])  # The elbow bends this way, and the thumb lies on this side.
        upper_arm = frame(bone("shoulder", "elbow"), bone("elbow", "wrist"))
        turned[JOINT["left_shoulder"]] = frame(torch.tensor(_UPPER_ARM), forward) @ upper_arm.T
        aim("elbow", bone("elbow", "wrist"), _FOREARM)
        palm = frame(bone("wrist", "middle1"), bone("pinky1", "index1"))
        turned[JOINT["left_wrist"]] = frame(torch.tensor(_PALM), torch.tensor([0.0, 0.1, 1.0])) @ palm.T
        for finger in FINGERS:
            for n in (1, 2, 3):
                index = self._bone[_FINGER_BONES[f"left_{finger}{n}"]]
                aim(f"{finger}{n}", figure.tails[index] - figure.heads[index], _FINGER_DIRECTIONS[finger])
        right = [index for index, name in enumerate(JOINT_NAMES) if name.startswith("right")]
        turned[right] = mirror_pose(turned)[right]
        return local_rotations(turned)

    def skin(
        self,
        vertices: Float[Tensor, "vertices 3"],
        bone_weights: Float[Tensor, "vertices bones"],
        joints: Float[Tensor, "54 3"],
        rotations: Float[Tensor, "*batch 54 3 3"],
    ) -> Float[Tensor, "*batch vertices 3"]:
        """Pose with every bone and dual quaternions, which keep a limb's volume. The pelvis ends at the origin."""
        positions, turned = forward_kinematics(joints, rotations)
        own = rotations[..., self._joints, :, :]
        swing, twist = swing_twist(own, twist_axes(joints)[self._joints])
        partial = roma.rotvec_to_rotmat(swing * self._swings) @ roma.rotvec_to_rotmat(twist * self._twists)
        bones = turned[..., self._joints, :, :] @ own.mT @ partial
        shifts = positions[..., self._joints, :] - (bones @ joints[self._joints, :, None])[..., 0]

        real = roma.rotmat_to_unitquat(bones)
        dual = roma.quat_product(torch.nn.functional.pad(shifts, (0, 1)), real) / 2
        signed = bone_weights * (real[..., bone_weights.argmax(1), :] @ real.mT).sign()
        real, dual = signed @ real, signed @ dual
        length = real.norm(dim=-1, keepdim=True)
        real, dual = real / length, dual / length
        turned_vertices = roma.quat_action(real, vertices.expand(*real.shape[:-1], 3), is_normalized=True)
        return turned_vertices + 2 * roma.quat_product(dual, roma.quat_conjugation(real))[..., :3]


def twist_axes(joints: Float[Tensor, "54 3"]) -> Float[Tensor, "54 3"]:
    """A limb twists about the bone that leaves its joint; a wrist, ankle or last joint about the one that enters."""
    axes = joints - joints[[0, *PARENTS[1:]]]
    for child, parent in enumerate(PARENTS[1 : HAND_JOINTS["left"].start], 1):
        if JOINT_NAMES[parent].endswith(("hip", "knee", "collar", "shoulder", "elbow")):
            axes[parent] = joints[child] - joints[parent]
    axes[0] = torch.tensor([0.0, 1.0, 0.0])
    return normalize(axes, dim=-1)
