"""Anatomical markers, under the names of OpenSim's full-body model (Rajagopal et al., 2016)."""

from functools import cache

import numpy as np
import torch
from jaxtyping import Float

from soma.body.names import KEYPOINT
from soma.body.skeleton import JOINT, SIDES
from soma.formats.motion import Motion
from soma.landmarks.points import point_set
from soma.model import Region, Soma, model_arrays

_OPENSIM_FROM_WORLD = np.array([[0.0, -1, 0], [0, 0, 1], [-1, 0, 0]])  # X forward, Y up, Z right.
_OUT, _UP, _FORWARD = np.eye(3)
_REACH = 0.16  # metres

# Each is where a ray leaves the skin of the mean body at rest. A ray is a joint, a shift and a direction.
_ON_THE_MIDLINE = {
    "C7": ("neck", 0 * _UP, 0.1 * _UP - _FORWARD),
    "CLAV": ("neck", -0.055 * _UP, _FORWARD),
    "T10": ("spine2", 0.02 * _UP, -_FORWARD),
}
_ON_THE_LEFT = {
    "ACR": ("left_shoulder", -0.012 * _OUT, _UP),
    "LEL": ("left_elbow", 0 * _UP, _UP),
    "MEL": ("left_elbow", 0 * _UP, -_UP),
    "FAradius": ("left_wrist", -0.01 * _OUT, _FORWARD),
    "FAulna": ("left_wrist", -0.015 * _OUT, -_FORWARD),
    "ASI": ("left_hip", 0.08 * _UP + 0.005 * _OUT, _FORWARD),
    "PSI": ("left_hip", 0.1 * _UP - 0.063 * _OUT, -_FORWARD),
    "LFC": ("left_knee", 0 * _UP, _OUT),
    "MFC": ("left_knee", 0 * _UP, -_OUT),
    "LMAL": ("left_ankle", -0.005 * _UP - 0.008 * _FORWARD, _OUT),
    "MMAL": ("left_ankle", 0.005 * _UP, -_OUT),
    "CAL": ("left_ankle", -0.035 * _UP, -_FORWARD),
    "TOE": ("left_foot", -0.015 * _FORWARD, _UP),
    "MT5": ("left_foot", -0.03 * _FORWARD, _OUT),
}
_CENTRES = {"SJC": "shoulder", "EJC": "elbow", "HJC": "hip", "KJC": "knee", "AJC": "ankle"}
_KEYPOINTS = {"Eye": "eye", "Ear": "ear", "Thumb": "hand_4", "Index": "hand_5", "Pinky": "hand_17"}


@cache
def _skin_vertices() -> dict[str, int]:
    arrays = model_arrays()

    def hit(joint: str, shift: np.ndarray, direction: np.ndarray) -> int:
        arms = arrays["template"] - arrays["joint_template"][JOINT[joint]] - shift
        along = arms @ direction
        ahead = (arrays["regions"] == Region.SKIN) & (along > 0) & (along < _REACH)
        return int(np.where(ahead, np.linalg.norm(np.cross(arms, direction), axis=1) + 0.1 * along, np.inf).argmin())

    left = {name: hit(*ray) for name, ray in _ON_THE_LEFT.items()}
    return (
        {name: hit(*ray) for name, ray in _ON_THE_MIDLINE.items()}
        | {f"L{name}": vertex for name, vertex in left.items()}
        | {f"R{name}": int(arrays["mirror"][vertex]) for name, vertex in left.items()}
    )


def _both_sides(stems: dict[str, str]) -> dict[str, str]:
    return {f"{side[0].upper()}{name}": f"{side}_{stem}" for side in SIDES for name, stem in stems.items()}


@torch.no_grad()
def markers(motion: Motion, part: str) -> tuple[list[str], Float[np.ndarray, "frames markers 3"]]:
    """In metres, in OpenSim's axes. Those of a close-up are its keypoints."""
    if part != "body":
        names = list(point_set(part).keypoint_names)
        return names, motion.keypoints[:, [KEYPOINT[name] for name in names]] @ _OPENSIM_FROM_WORLD.T
    skin, centres, keypoints = _skin_vertices(), _both_sides(_CENTRES), {"Nose": "nose"} | _both_sides(_KEYPOINTS)
    soma, joints = Soma.load(np.array(list(skin.values()))), [JOINT[name] for name in centres.values()]
    posed = (soma(motion.parameters.frame(some)) for some in torch.arange(len(motion.timestamps)).split(256))
    own = torch.cat([torch.cat([one.vertices, one.joints[:, joints]], 1) for one in posed]).numpy()
    positions = np.concatenate([own, motion.keypoints[:, [KEYPOINT[name] for name in keypoints.values()]]], 1)
    return [*skin, *centres, *keypoints], positions @ _OPENSIM_FROM_WORLD.T
