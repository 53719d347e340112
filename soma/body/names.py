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


def _keypoint_mirror() -> list[int]:
    """Face points carry no side in their names. Each run of iBUG's numbering mirrors onto a run read backward."""
    order = mirror_order(KEYPOINT_NAMES)
    runs = [(0, 16), (17, 26), (31, 35), (36, 45, 4), (40, 47, 2), (48, 54), (55, 59), (60, 64), (65, 67)]
    for first, last, *pairs in runs:
        for step in range(pairs[0] if pairs else (last - first + 1) // 2):
            one, other = KEYPOINT[f"face_{first + step}"], KEYPOINT[f"face_{last - step}"]
            order[one], order[other] = other, one
    return order


KEYPOINT_MIRROR = _keypoint_mirror()
