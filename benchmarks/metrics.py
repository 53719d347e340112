"""Errors of a fitted person against the truth. Lengths are in millimetres and angles in degrees."""

import numpy as np
import roma
import torch
from torch import Tensor

from fit.biomechanics.angles import joint_angles
from fit.solver.contacts import FOOT_POINTS
from fit.solver.stature import height_of
from soma.body.gaze import EYES
from soma.body.kinematics import global_rotations
from soma.body.names import KEYPOINT
from soma.body.skeleton import BODY_JOINT_COUNT, JOINT, SIDES, ancestry
from soma.formats.motion import Motion
from soma.geometry.cameras import Camera
from soma.geometry.rotations import angle_between
from soma.model import Parameters, Region, Soma, model_arrays

_PLANTED_METRES_A_SECOND = 0.05  # The true feet are retargeted, and never quite still.
_SHORTEST_PATH_MM = 1000  # Someone who covers less stays in one place.


def aligned(ours: Tensor, theirs: Tensor) -> Tensor:
    """By one similarity transform for each (points, 3) of a batch."""
    rotation, shift, scale = roma.rigid_points_registration(ours, theirs, compute_scaling=True)
    return scale[..., None, None] * ours @ rotation.mT + shift[..., None, :]


def millimetres(ours: Tensor, theirs: Tensor) -> float:
    return 1000 * float((ours - theirs).norm(dim=-1).mean())


def gaze_degrees(ours: Parameters, theirs: Parameters, rotation: Tensor | None = None) -> float:
    """Between the eyes' axes in the world, after `rotation` has turned ours."""
    found, true = (global_rotations(one.rotations)[..., EYES, :, 2] for one in (ours, theirs))
    found = found if rotation is None else found @ rotation.T
    return float((found * true).sum(-1).clamp(-1, 1).acos().rad2deg().mean())


def _foot_slide(ours: Motion, theirs: Motion, scale: float) -> float:
    """Centimetres a second, over the heels and toes that are truly planted."""
    feet = [KEYPOINT[name] for name in FOOT_POINTS]
    found, true = (
        np.linalg.norm(np.diff(one.keypoints[:, feet], axis=0), axis=-1) / np.diff(one.timestamps)[:, None]
        for one in (ours, theirs)
    )
    planted = (true < _PLANTED_METRES_A_SECOND) & (theirs.keypoints[1:, feet, 2] < 0.08)
    return 100 * scale * float(np.nanmean(found[planted])) if planted.any() else np.nan


def rotation_degrees(ours: Camera, theirs: Camera) -> float:
    """The mean error of a moving camera's rotation since its first frame."""
    assert theirs.path is not None
    found, true = (
        torch.tensor(np.array([one.at(frame).rotation @ one.rotation.T for frame in range(len(theirs.path))]))
        for one in (ours, theirs)
    )
    return float(angle_between(found, true).rad2deg().mean())


def _angle_errors(ours: Motion, theirs: Motion) -> dict[str, float]:
    """The mean error of each flexion on both sides, and its bias: ours less the truth."""
    found, true = joint_angles(ours), joint_angles(theirs)
    errors = {}
    for joint in ("knee", "elbow", "hip"):
        differences = np.array([found[name] - true[name] for name in (f"{side}_{joint}_flexion" for side in SIDES)])
        errors[joint.title()] = float(np.nanmean(np.abs(differences)))
        errors[f"{joint.title()} bias"] = float(np.nanmean(differences))
    return errors


def take_errors(ours: Motion, theirs: Motion) -> dict[str, float]:
    """On the truth's frames: where the cameras' clocks were found a little apart, the result may have one more."""
    nearest = np.abs(theirs.timestamps[:, None] - ours.timestamps).argmin(1)
    on_those = ours.parameters.frame(torch.tensor(nearest)), ours.keypoints[nearest], ours.confidence[nearest]
    ours = Motion(theirs.timestamps, *on_those)
    known, soma = ours.parameters.translation.isfinite().all(1), Soma.load()
    found, true = (one.parameters.frame(known) for one in (ours, theirs))
    posed, truly = soma(found), soma(true)
    joints, true_joints = (one.joints[:, :BODY_JOINT_COUNT] for one in (posed, truly))
    rotation, shift, scale = roma.rigid_points_registration(
        joints.flatten(0, 1), true_joints.flatten(0, 1), compute_scaling=True
    )
    placed = scale * joints @ rotation.T + shift
    skin = torch.tensor(model_arrays()["regions"][: len(soma.template)] == Region.SKIN)
    below = (soma.skin_weights @ ancestry() > 0.5) & skin[:, None]
    head, left, right = (below[:, JOINT[name]] for name in ("head", "left_wrist", "right_wrist"))

    def surface(mask: Tensor, each: Tensor = posed.vertices, true_each: Tensor = truly.vertices) -> float:
        return millimetres(aligned(each[:, mask], true_each[:, mask]), true_each[:, mask])

    rests = (soma.rest_vertices(one.identity)[None] for one in (found, true))
    period = float(np.median(np.diff(theirs.timestamps)))
    path_mm = 1000 * float(true_joints[:, 0].diff(dim=0).norm(dim=-1).sum())
    height_mm = 1000 * float(height_of(found.identity) - height_of(true.identity))
    assert found.expression is not None and true.expression is not None
    return {
        "MPJPE": millimetres(placed, true_joints),
        "PA-MPJPE": millimetres(aligned(joints, true_joints), true_joints),
        "Path, %": 100 * millimetres(placed[:, 0], true_joints[:, 0]) / path_mm
        if path_mm > _SHORTEST_PATH_MM
        else np.nan,
        "Vertical": float(rotation[2, 2].clamp(max=1).acos().rad2deg()),
        **_angle_errors(ours, theirs),
        "Height": abs(height_mm),
        "Height bias": height_mm,
        "Body vertices": surface(skin & ~head & ~left & ~right),
        "Hand vertices": (surface(left) + surface(right)) / 2,
        "Head vertices": surface(head),
        "Shape": surface(skin, *rests),
        "Gaze": gaze_degrees(found, true, rotation),
        "Expression": float((found.expression - true.expression).abs().mean()),
        "Jitter": float((placed - true_joints).diff(n=2, dim=0).norm(dim=-1).mean()) / period**2,
        "Foot slide": _foot_slide(ours, theirs, float(scale)),
        "Frames, %": 100 * float(known.float().mean()),
    }
