"""What arms do in everyday life. Angles are in degrees, and poses have their root in the model's frame."""

import numpy as np
import roma
import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import normalize

from soma.body.flexion import ARMS
from soma.body.kinematics import forward_kinematics
from soma.body.skeleton import BODY_JOINT_COUNT, JOINT
from soma.geometry.rotations import frame, shortest_turn
from synth.sample.postures import rotation

_ALONG = torch.tensor([1.0, 0, 0])


def bent_arm(rest_joints: Tensor, upper_in_chest: Tensor, elbow: float, wrist: Tensor) -> Tensor:
    """`upper_in_chest` rotates an arm that points exactly along X, and whose elbow bends toward Z."""
    _, up, ahead = upper_in_chest[:, 0].tolist()
    lift = float(np.arcsin(np.clip(up, -1, 1)))
    collar = roma.rotvec_to_rotmat(torch.tensor([0, -0.2 * ahead, lift * (0.35 if lift > 0 else 0.12)]))
    upper_to_axis, lower_to_axis = shortest_turn(rest_joints[list(ARMS[0])].diff(dim=0), _ALONG)
    shoulder = collar.T @ upper_in_chest @ upper_to_axis
    return torch.stack([collar, shoulder, upper_to_axis.T @ rotation("Y", -elbow) @ lower_to_axis, wrist])


def aimed(abduction: float, forward: float, inward: float) -> Tensor:
    """An upper arm that hangs, is rotated `inward` about itself, and is then raised sideways and forward."""
    return rotation("XZX", -forward, abduction - 90, inward)


def _reaching(rest_joints: Tensor, wrist_from_shoulder: Tensor, elbow_toward: Tensor) -> tuple[Tensor, float]:
    """The upper arm's rotation and the elbow's flexion, by the law of cosines."""
    upper, lower = rest_joints[list(ARMS[0])].diff(dim=0).norm(dim=1).tolist()
    distance = float(np.clip(float(wrist_from_shoulder.norm()), 0.35 * (upper + lower), 0.995 * (upper + lower)))
    line, outward, _ = frame(wrist_from_shoulder, elbow_toward).T
    at_shoulder = np.arccos((upper**2 + distance**2 - lower**2) / (2 * upper * distance))
    elbow = np.degrees(np.arccos((distance**2 - upper**2 - lower**2) / (2 * upper * lower)))
    along = float(np.cos(at_shoulder)) * line + float(np.sin(at_shoulder)) * outward
    return frame(along, torch.linalg.cross(-outward, along)), float(elbow)


def _placed(
    rng: np.random.Generator, style: str, rest_joints: Tensor, pose: Tensor, in_front: bool
) -> tuple[Tensor, float, Tensor]:
    """A hand that rests on the body. Distances are in lengths of the trunk, so that they suit children too."""
    joints, rotations = forward_kinematics(rest_joints[:BODY_JOINT_COUNT], pose)
    pelvis, chest = rotations[JOINT["pelvis"]], rotations[JOINT["spine3"]]
    hip, knee = joints[JOINT["left_hip"]], joints[JOINT["left_knee"]]
    hips = (hip + joints[JOINT["right_hip"]]) / 2
    trunk = float((rest_joints[JOINT["neck"]] - rest_joints[JOINT["left_hip"]])[1])

    def offset(*vector: float) -> Tensor:
        return trunk * torch.tensor(rng.normal(vector, 0.012), dtype=torch.float32)

    toward: tuple[float, float, float]
    if style == "on hip":
        target, toward, wrist = hips + pelvis @ offset(0.38, 0.28, 0), (1, 0, -0.5), rotation("XZ", 40, 30)
    elif style == "crossed":
        across = offset(-0.1, 0.02, 0.43) if in_front else offset(-0.1, -0.1, 0.37)
        target, toward, wrist = joints[JOINT["spine3"]] + chest @ across, (0.6, -1, 0.5), rotation("Z", -20)
    elif style == "clasped":
        target, toward, wrist = hips + pelvis @ offset(0.15, 0.12, 0.33), (1, 0, -0.4), torch.eye(3)
    elif style == "behind":
        target, toward, wrist = hips + pelvis @ offset(0.15, 0.12, -0.33), (1, 0, -0.6), rotation("X", 60)
    else:
        above_thigh = rotations[JOINT["left_hip"]] @ offset(0.03, 0, 0.19)
        target, toward = torch.lerp(hip, knee, rng.uniform(0.4, 0.85)) + above_thigh, (0.6, -0.3, -1)
        wrist = rotation("XZ", rng.uniform(40, 75), 15)
    shoulder = joints[JOINT["left_shoulder"]] - chest @ torch.tensor([0, 0.03 * trunk, 0])  # The collar will drop.
    elbow_toward = normalize(torch.tensor(rng.normal(toward, 0.1), dtype=torch.float32), dim=0)
    return *_reaching(rest_joints, chest.T @ (target - shoulder), elbow_toward), wrist


def left_arm(
    rng: np.random.Generator,
    style: str,
    rest_joints: Float[Tensor, "54 3"],
    pose: Float[Tensor, "22 3 3"],
    swing: float = 0,
    in_front: bool = True,
) -> Float[Tensor, "4 3 3"]:
    """The rotations of `LEFT_ARM`. A hanging or running arm has a `swing` forward. One crossed arm is `in_front`."""
    if style in ("on hip", "crossed", "clasped", "behind", "on thigh"):
        return bent_arm(rest_joints, *_placed(rng, style, rest_joints, pose, in_front))
    chest = forward_kinematics(rest_joints[:BODY_JOINT_COUNT], pose)[1][JOINT["spine3"]]
    lean = float(torch.atan2(chest[2, 1], chest[1, 1]).rad2deg())
    straight, pronation = abs(rng.normal(0, 9)), rng.normal(10, 20)
    if style == "hanging":
        elbow = max(0, rng.normal(12, 7) + 0.5 * max(swing, 0))
        upper = aimed(rng.uniform(6, 16), lean + swing + rng.normal(-3, 4), rng.normal(12, 12))
    elif style == "running":
        upper, elbow = aimed(rng.uniform(10, 24), 1.2 * swing - 10, rng.uniform(10, 35)), rng.uniform(65, 115)
    elif style == "holding":
        upper, elbow = aimed(rng.uniform(6, 22), rng.uniform(-10, 35), rng.uniform(-10, 45)), rng.uniform(55, 135)
        pronation = rng.uniform(-60, 60)
    elif style == "forward":
        upper, elbow = aimed(rng.uniform(-3, 14), lean + rng.uniform(55, 100), rng.normal(25, 15)), straight
        pronation = rng.uniform(0, 60)
    elif style == "sideways":
        upper, elbow = aimed(rng.uniform(20, 100), rng.normal(4, 6), rng.normal(-5, 20)), straight
    elif style == "raised":
        upper, elbow = aimed(rng.uniform(3, 45), rng.uniform(140, 175), rng.normal(20, 15)), 2 * straight
    else:
        raise ValueError(f"no arm is held {style}")
    return bent_arm(rest_joints, upper, elbow, rotation("X", pronation))
