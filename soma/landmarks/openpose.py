"""OpenPose's layouts of keypoints. Each of their points is the mean of some of ours, or of none."""

from soma.body.names import KEYPOINT_NAMES
from soma.body.skeleton import SIDES

Layout = tuple[tuple[str, ...], ...]


def _each(*names: str) -> Layout:
    return tuple((name,) for name in names)


def _side(side: str, *stems: str) -> Layout:
    return _each(*(f"{side}_{stem}" for stem in stems))


def _between(stem: str) -> Layout:
    return (tuple(f"{side}_{stem}" for side in SIDES),)


_ARM = ("shoulder", "elbow", "wrist")
_LEG = ("hip", "knee", "ankle")
_FOOT = ("big_toe", "small_toe", "heel")
_UNMATCHED: Layout = ((),)  # A point that none of ours gives.

_NOSE_NECK_AND_ARMS = _each("nose") + _between("shoulder") + _side("right", *_ARM) + _side("left", *_ARM)
_LEGS = _side("right", *_LEG) + _side("left", *_LEG)
_EYES_AND_EARS = _each("right_eye", "left_eye", "right_ear", "left_ear")
_FEET = _side("left", *_FOOT) + _side("right", *_FOOT)
_FEET_IN_PAIRS = _each(*(f"{side}_{stem}" for stem in _FOOT for side in SIDES))
_COCO = _each(*KEYPOINT_NAMES[:17])

BODY_25: Layout = _NOSE_NECK_AND_ARMS + _between("hip") + _LEGS + _EYES_AND_EARS + _FEET
LAYOUTS: dict[str, Layout] = {
    "BODY_25": BODY_25,
    "BODY_25B": _COCO + 2 * _UNMATCHED + _FEET,  # With the top of the neck and of the head.
    "HALPE_26": _COCO + 3 * _UNMATCHED + _FEET_IN_PAIRS,  # With the head, the neck and the pelvis.
    "COCO_17": _COCO,
    "COCO_18": _NOSE_NECK_AND_ARMS + _LEGS + _EYES_AND_EARS,
    "COCO_133": _each(*KEYPOINT_NAMES),
}
BODY_FIELD = "pose_keypoints_2d"
_PUPILS = (  # The right and the left, each between its lids.
    ("face_37", "face_38", "face_40", "face_41"),
    ("face_43", "face_44", "face_46", "face_47"),
)
DETAIL_FIELDS: dict[str, Layout] = {
    "face_keypoints_2d": (*_each(*(f"face_{point}" for point in range(68))), *_PUPILS),
    **{f"hand_{side}_keypoints_2d": _side(side, *(f"hand_{point}" for point in range(21))) for side in SIDES},
}
