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


_ARM, _LEG, _FOOT = ("shoulder", "elbow", "wrist"), ("hip", "knee", "ankle"), ("big_toe", "small_toe", "heel")
BODY_25: Layout = (
    *(*_each("nose"), *_between("shoulder"), *_side("right", *_ARM), *_side("left", *_ARM)),
    *(*_between("hip"), *_side("right", *_LEG), *_side("left", *_LEG)),
    *(*_each("right_eye", "left_eye", "right_ear", "left_ear"), *_side("left", *_FOOT), *_side("right", *_FOOT)),
)
_COCO, _FEET = _each(*KEYPOINT_NAMES[:17]), (*_side("left", *_FOOT), *_side("right", *_FOOT))
LAYOUTS: dict[str, Layout] = {
    "BODY_25": BODY_25,
    "BODY_25B": (*_COCO, (), (), *_FEET),  # With the top of the neck and of the head.
    "HALPE_26": (*_COCO, (), (), (), *_each(*(f"{side}_{stem}" for stem in _FOOT for side in SIDES))),
    "COCO_17": _COCO,
    "COCO_18": (*BODY_25[:8], *BODY_25[9:19]),
    "COCO_133": _each(*KEYPOINT_NAMES),
}
BODY_FIELD = "pose_keypoints_2d"
_PUPILS = tuple(tuple(f"face_{point}" for point in lids) for lids in ((37, 38, 40, 41), (43, 44, 46, 47)))
DETAIL_FIELDS: dict[str, Layout] = {
    "face_keypoints_2d": (*_each(*(f"face_{point}" for point in range(68))), *_PUPILS),
    **{f"hand_{side}_keypoints_2d": _side(side, *(f"hand_{point}" for point in range(21))) for side in SIDES},
}
