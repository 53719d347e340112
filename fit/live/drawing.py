"""A live frame as the user sees it: the skeleton on the picture, and beside it from the side."""

import cv2
import numpy as np
from jaxtyping import Float

from fit.live.frame import LiveFrame, keypoint_model
from fit.settings import SETTINGS
from soma.body.names import KEYPOINT
from soma.body.skeleton import JOINT, JOINT_NAMES, PARENTS, SIDES
from soma.formats.drawing import draw_points
from soma.formats.images import Image
from soma.formats.motion import Motion

_COLOURS = {"left": (255, 150, 40), "right": (60, 190, 255)}
_WHITE, _FLOOR, _BACKGROUND = (255, 255, 255), (110, 110, 110), (30, 30, 34)
_FACE = [KEYPOINT[f"face_{number}"] for number in range(68)]
_FINGERTIPS = {"thumb": 4, "index": 8, "middle": 12, "ring": 16, "pinky": 20}
_SIDE_VIEW_METRES = 2.4  # Its height.
_FLOOR_SHARE = 0.92  # Of its height, from the top.
_FRACTION_BITS = 4


def _bones(motion: Motion) -> tuple[list[str], Float[np.ndarray, "bones 2 3"]]:
    """The joint that names each, and its two ends."""
    joints = keypoint_model()(motion.parameters.frame(0)).joints.numpy()
    names = [name for name in JOINT_NAMES[1:] if not name.endswith("_eye")]
    ends = [joints[[PARENTS[JOINT[name]], JOINT[name]]] for name in names]
    for side in SIDES:
        for finger, tip in _FINGERTIPS.items():
            names.append(f"{side}_{finger}3")
            ends.append(np.stack([joints[JOINT[names[-1]]], motion.keypoints[0, KEYPOINT[f"{side}_hand_{tip}"]]]))
    return names, np.stack(ends)


def _draw(image: Image, names: list[str], bones_px: np.ndarray, face_px: np.ndarray) -> None:
    fixed_point = (np.nan_to_num(bones_px).clip(-1e4, 1e4) * 2**_FRACTION_BITS).round().astype(int).tolist()
    for name, (start, end) in zip(names, fixed_point, strict=True):
        side = name.partition("_")[0]
        is_finger = side in SIDES and name[-1].isdigit()
        cv2.line(image, start, end, _COLOURS.get(side, _WHITE), 1 if is_finger else 2, cv2.LINE_AA, _FRACTION_BITS)
    draw_points(image, np.nan_to_num(face_px), _WHITE, radius=0.6)


def drawn(frame: LiveFrame, caption: str) -> Image:
    height = SETTINGS.live.watch_height_px
    scale = height / frame.image.shape[0]
    front = cv2.resize(frame.image, (max(1, round(scale * frame.image.shape[1])), height))
    side = np.full((height, 3 * height // 4, 3), _BACKGROUND, np.uint8)
    floor_px = round(_FLOOR_SHARE * height)
    cv2.line(side, (0, floor_px), (side.shape[1], floor_px), _FLOOR)
    if frame.motion and frame.camera:
        names, bones = _bones(frame.motion)
        face = frame.motion.keypoints[0, _FACE]
        _draw(front, names, scale * frame.camera.project(bones), scale * frame.camera.project(face))

        def from_the_side(points: np.ndarray) -> np.ndarray:
            """With the camera to the left, and the pelvis in the middle."""
            metres = (points[..., 1:] - [bones[0, 0, 1], 0]) * [1, -1]
            return metres * height / _SIDE_VIEW_METRES + [side.shape[1] / 2, floor_px]

        _draw(side, names, from_the_side(bones), from_the_side(face))
    cv2.putText(side, caption, (10, 24), cv2.FONT_HERSHEY_SIMPLEX, 0.5, _WHITE, 1, cv2.LINE_AA)
    return np.hstack([front, side])
