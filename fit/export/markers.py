"""Anatomical markers, under the names of OpenSim's full-body model (Rajagopal et al., 2016)."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import torch
from jaxtyping import Float

from fit.biomechanics.rajagopal import generic_model
from fit.biomechanics.segments import R_OPENSIM_WORLD, Segments, in_pieces, segments_of
from fit.biomechanics.sizes import Sizes, sizes_of
from soma.body.names import KEYPOINT
from soma.body.skeleton import JOINT, SIDES
from soma.formats.motion import Motion
from soma.landmarks.points import point_set
from soma.model import Parameters, Region, Soma, model_arrays

_OUT, _UP, _FORWARD = np.eye(3)
_REACH_METRES = 0.16
_GENERIC_LEG_METRES, _GENERIC_FOOT_METRES = 0.8046, 0.26  # The model's. It has no skin, so the foot is its stature's.


@dataclass(frozen=True)
class _Ray:
    """A marker lies where this leaves the skin of the template."""

    joint: str
    shift: Float[np.ndarray, " 3"]
    direction: Float[np.ndarray, " 3"]


@dataclass(frozen=True)
class _OnBone:
    """A marker that is fixed to a segment, as far from a joint centre as the model's is, in proportion."""

    segment: str
    centre: str


_ON_THE_MIDLINE = {
    "C7": _Ray("neck", np.zeros(3), 0.1 * _UP - _FORWARD),
    "CLAV": _Ray("neck", -0.055 * _UP, _FORWARD),
    "T10": _Ray("spine2", 0.02 * _UP, -_FORWARD),
}
_ON_THE_LEFT_ARM = {
    "ACR": _Ray("left_shoulder", -0.012 * _OUT, _UP),
    "LEL": _Ray("left_elbow", np.zeros(3), _UP),
    "MEL": _Ray("left_elbow", np.zeros(3), -_UP),
    "FAradius": _Ray("left_wrist", -0.01 * _OUT, _FORWARD),
    "FAulna": _Ray("left_wrist", -0.015 * _OUT, -_FORWARD),
}
# On the skin these would lie on the belly's fat and slide as the hip bends, which OpenSim would take for the bones.
_ON_THE_LEG = {
    "ASI": _OnBone("pelvis", "HJC"),
    "PSI": _OnBone("pelvis", "HJC"),
    "LFC": _OnBone("thigh", "KJC"),
    "MFC": _OnBone("thigh", "KJC"),
    "LMAL": _OnBone("shank", "AJC"),
    "MMAL": _OnBone("shank", "AJC"),
    "CAL": _OnBone("foot", "AJC"),
    "TOE": _OnBone("foot", "AJC"),
    "MT5": _OnBone("foot", "AJC"),
}
_CENTRES = {"SJC": "shoulder", "EJC": "elbow", "HJC": "hip", "KJC": "knee", "AJC": "ankle"}
_KEYPOINTS = {"Eye": "eye", "Ear": "ear", "Thumb": "hand_4", "Index": "hand_5", "Pinky": "hand_17"}


def _both_sides(stems: dict[str, str]) -> dict[str, str]:
    return {f"{side[0].upper()}{name}": f"{side}_{stem}" for side in SIDES for name, stem in stems.items()}


_JOINT_OF = _both_sides(_CENTRES)
_KEYPOINT_OF = {"Nose": "nose"} | _both_sides(_KEYPOINTS)
_NAMES = [
    *_ON_THE_MIDLINE,
    *(side + name for side in "LR" for name in (*_ON_THE_LEFT_ARM, *_ON_THE_LEG)),
    *_JOINT_OF,
    *_KEYPOINT_OF,
]


def _vertex(ray: _Ray) -> int:
    arrays = model_arrays()
    from_start = arrays["template"] - arrays["joint_template"][JOINT[ray.joint]] - ray.shift
    along = from_start @ ray.direction
    aside = np.linalg.norm(np.cross(from_start, ray.direction), axis=1)
    ahead = (arrays["regions"] == Region.SKIN) & (along > 0) & (along < _REACH_METRES)
    return int(np.where(ahead, aside + 0.1 * along, np.inf).argmin())


@cache
def _skin() -> tuple[list[str], Soma]:
    vertices = {name: _vertex(ray) for name, ray in _ON_THE_MIDLINE.items()}
    for name, ray in _ON_THE_LEFT_ARM.items():
        vertices[f"L{name}"] = _vertex(ray)
        vertices[f"R{name}"] = int(model_arrays()["mirror"][vertices[f"L{name}"]])
    return list(vertices), Soma.load(np.array(list(vertices.values())))


@cache
def _generic_positions() -> dict[str, Float[np.ndarray, " 3"]]:
    """In the model's zero pose, where every body has the world's axes."""
    model = generic_model()
    [positions] = model.positions(np.zeros((1, len(model.limits))))
    found = dict(zip(model.markers, positions, strict=True))
    for side in "LR":  # The model's own KJC lies 1 cm to the inside of its knee.
        found[f"{side}KJC"] = (found[f"{side}LFC"] + found[f"{side}MFC"]) / 2
    return found


def _on_bones(segments: Segments, sizes: Sizes) -> dict[str, Float[np.ndarray, "frames 3"]]:
    generic = _generic_positions()
    found = {name: segments.joints[:, JOINT[joint]] for name, joint in _JOINT_OF.items()}
    hips = (found["LHJC"] + found["RHJC"]) / 2
    generic_hips = (generic["LHJC"] + generic["RHJC"]) / 2
    for side in SIDES:
        letter = side[0].upper()
        for name, place in _ON_THE_LEG.items():
            if place.segment == "pelvis":
                rotation, origin, generic_origin = segments.rotations["pelvis"], hips, generic_hips
            else:
                rotation = segments.rotations[f"{side}_{place.segment}"]
                origin, generic_origin = found[letter + place.centre], generic[letter + place.centre]
            scale = sizes.foot / _GENERIC_FOOT_METRES if place.segment == "foot" else sizes.leg / _GENERIC_LEG_METRES
            found[letter + name] = origin + rotation @ (scale * (generic[letter + name] - generic_origin))
    return found


@torch.no_grad()
def body_markers(person: Parameters) -> dict[str, Float[np.ndarray, "frames 3"]]:
    """All but the keypoints, in metres, in OpenSim's axes."""
    names, skin = _skin()
    on_skin = skin(person).vertices.numpy() @ R_OPENSIM_WORLD.T
    on_bones = _on_bones(segments_of(person), sizes_of(person.identity))
    return dict(zip(names, on_skin.swapaxes(0, 1), strict=True)) | on_bones


def markers(motion: Motion, part: str) -> tuple[list[str], Float[np.ndarray, "frames markers 3"]]:
    """In metres, in OpenSim's axes, and NaN without the person. Those of a close-up are its keypoints."""
    if part != "body":
        names = list(point_set(part).keypoint_names)
        return names, motion.keypoints[:, [KEYPOINT[name] for name in names]] @ R_OPENSIM_WORLD.T
    positions = np.full((len(motion.timestamps), len(_NAMES), 3), np.nan)
    for frames, person in in_pieces(motion):
        found = body_markers(person)
        for name, keypoint in _KEYPOINT_OF.items():
            found[name] = motion.keypoints[frames, KEYPOINT[keypoint]] @ R_OPENSIM_WORLD.T
        positions[frames] = np.stack([found[name] for name in _NAMES], 1)
    return list(_NAMES), positions
