"""Which joints belong to each part of a person: the body, the face and the two hands."""

from soma.body.skeleton import BODY_JOINT_COUNT, HAND_JOINTS, JOINT, JOINT_COUNT

_ALL_JOINTS = range(JOINT_COUNT)
_JOINTS_BY_PART = {
    "body": _ALL_JOINTS[:BODY_JOINT_COUNT],
    "face": (JOINT["head"], JOINT["left_eye"], JOINT["right_eye"]),
    "left_hand": (JOINT["left_wrist"], *_ALL_JOINTS[HAND_JOINTS["left"]]),
    "right_hand": (JOINT["right_wrist"], *_ALL_JOINTS[HAND_JOINTS["right"]]),
}


def target_of(part: str) -> str:
    """The network that knows a part. One network serves both hands."""
    return "hand" if part in ("left_hand", "right_hand") else part


def joints_of(part: str) -> list[int]:
    """The joints whose rotations the part's network predicts, root first. A hand of no stated side is the left."""
    return list(_JOINTS_BY_PART["left_hand" if part == "hand" else part])
