"""The names, in order, of the expressions and the keypoints."""

from soma.body.skeleton import SIDES, mirror_order


def _both(*stems: str) -> tuple[str, ...]:
    return tuple(stem + side for stem in stems for side in ("Left", "Right"))


ARKIT_NAMES = tuple(
    sorted(
        (
            *_both("browDown", "browOuterUp", "cheekSquint", "noseSneer", "jaw", "mouth"),
            *_both("eyeBlink", "eyeLookDown", "eyeLookIn", "eyeLookOut", "eyeLookUp", "eyeSquint", "eyeWide"),
            *_both("mouthDimple", "mouthFrown", "mouthLowerDown", "mouthPress", "mouthSmile", "mouthStretch"),
            *_both("mouthUpperUp"),
            *("browInnerUp", "cheekPuff", "jawForward", "jawOpen", "mouthClose", "mouthFunnel", "mouthPucker"),
            *("mouthRollLower", "mouthRollUpper", "mouthShrugLower", "mouthShrugUpper", "tongueOut"),
        )
    )
)
TONGUE_NAMES = (
    *("tongueUp", "tongueDown", "tongueLeft", "tongueRight", "tongueTipUp", "tongueTipDown"),
    *("tongueTwistLeft", "tongueTwistRight", "tongueRoll", "tongueFlat", "tongueLong", "tongueBack"),
)
EXPRESSION_NAMES = ARKIT_NAMES + TONGUE_NAMES
EXPRESSION_MIRROR = mirror_order(EXPRESSION_NAMES)

BODY_KEYPOINT_NAMES = (
    "nose",
    *(
        f"{side}_{part}"
        for part in ("eye", "ear", "shoulder", "elbow", "wrist", "hip", "knee", "ankle")
        for side in SIDES
    ),
    *(f"{side}_{part}" for side in SIDES for part in ("big_toe", "small_toe", "heel")),
)
KEYPOINT_NAMES = (
    *BODY_KEYPOINT_NAMES,
    *(f"face_{index}" for index in range(68)),
    *(f"{side}_hand_{index}" for side in SIDES for index in range(21)),
)
KEYPOINT = {name: index for index, name in enumerate(KEYPOINT_NAMES)}


# iBUG's points on the right of the face, each with its twin on the left. They carry no side in their names.
_FACE_TWINS = {
    "jaw": {0: 16, 1: 15, 2: 14, 3: 13, 4: 12, 5: 11, 6: 10, 7: 9},
    "brows": {17: 26, 18: 25, 19: 24, 20: 23, 21: 22},
    "nostrils": {31: 35, 32: 34},
    "eyes": {36: 45, 37: 44, 38: 43, 39: 42, 40: 47, 41: 46},
    "outer lips": {48: 54, 49: 53, 50: 52, 59: 55, 58: 56},
    "inner lips": {60: 64, 61: 63, 67: 65},
}


def _keypoint_mirror() -> list[int]:
    order = mirror_order(KEYPOINT_NAMES)
    for twins in _FACE_TWINS.values():
        for right, left in twins.items():
            order[KEYPOINT[f"face_{right}"]] = KEYPOINT[f"face_{left}"]
            order[KEYPOINT[f"face_{left}"]] = KEYPOINT[f"face_{right}"]
    return order


KEYPOINT_MIRROR = _keypoint_mirror()
