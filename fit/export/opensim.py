"""A folder for OpenSim: the motion in the Rajagopal model's coordinates, and all that its tools need to redo that."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import roma
import torch
from jaxtyping import Float
from scipy.spatial.transform import Rotation

from fit.biomechanics.coordinates import first_guess
from fit.biomechanics.linkage import Linkage
from fit.biomechanics.rajagopal import PELVIS_LIMITS, generic_model
from fit.biomechanics.scaling import placing_weights, scaled_to, tracking_weights
from fit.biomechanics.segments import R_OPENSIM_WORLD, in_pieces, segments_of
from fit.biomechanics.sizes import sizes_of
from fit.export.animation import frame_rate
from fit.export.marker_files import write_trajectories
from fit.export.markers import body_markers, markers
from fit.export.opensim_setups import MARKERS_FILE, STATIC_FILE, write_ik_setup, write_scale_setup
from fit.export.world import moved_motion
from fit.settings import SETTINGS
from soma.body.skeleton import JOINT, JOINT_COUNT, mirror_pose
from soma.errors import InputError
from soma.formats.motion import Motion
from soma.model import Parameters

_MOTION_FILE, _SCALE_FILE, _IK_FILE = "motion.mot", "scale.xml", "ik.xml"
OPENSIM_FILES = (_MOTION_FILE, MARKERS_FILE, STATIC_FILE, _SCALE_FILE, _IK_FILE)
_STATIC_TIMES = np.array([0.0, 1.0])
_CARRIAGE = [JOINT[name] for name in ("spine1", "spine2", "spine3", "neck", "left_collar", "right_collar")]
_SLIDES = ("pelvis_tx", "pelvis_ty", "pelvis_tz")
_PELVIS_ANGLES = ("pelvis_tilt", "pelvis_list", "pelvis_rotation")
# The model's coordinates in its own order. Those that the linkage lacks are locked at 0, but for the kneecap's.
_LEG = ("hip_flexion_{}", "hip_adduction_{}", "hip_rotation_{}", "knee_angle_{}", "knee_angle_{}_beta")
_FOOT = ("ankle_angle_{}", "subtalar_angle_{}", "mtp_angle_{}")
_ARM = ("arm_flex_{}", "arm_add_{}", "arm_rot_{}", "elbow_flex_{}", "pro_sup_{}", "wrist_flex_{}", "wrist_dev_{}")
_COLUMNS = (
    *_PELVIS_ANGLES,
    *_SLIDES,
    *(name.format(side) for side in "rl" for name in _LEG + _FOOT),
    *("lumbar_extension", "lumbar_bending", "lumbar_rotation"),
    *(name.format(side) for side in "rl" for name in _ARM),
)


@dataclass(frozen=True)
class _Placement:
    """How a take is turned about the vertical and then shifted, in OpenSim's axes."""

    left_degrees: int = 0
    x_metres: int = 0
    z_metres: int = 0

    @property
    def rotation(self) -> Float[np.ndarray, "3 3"]:
        return Rotation.from_euler("y", self.left_degrees, degrees=True).as_matrix()

    def applied_to(self, motion: Motion) -> Motion:
        if self == _Placement():
            return motion
        T_new_old = np.eye(4)
        T_new_old[:3, :3] = R_OPENSIM_WORLD.T @ self.rotation @ R_OPENSIM_WORLD
        T_new_old[:3, 3] = R_OPENSIM_WORLD.T @ [self.x_metres, 0, self.z_metres]
        return moved_motion(motion, T_new_old)

    def described(self) -> str:
        if self == _Placement():
            return "The world is that of the other exports."
        return (
            f"To suit the model's limits, the world of the other exports is turned by {self.left_degrees} degrees "
            f"about Y, and then shifted by {self.x_metres} m along X and {self.z_metres} m along Z."
        )


def _centring_shift(metres: Float[np.ndarray, " frames"], limit: float) -> int:
    if np.abs(metres).max() < limit - SETTINGS.output.pelvis_margin_metres:
        return 0
    return -round(float(metres.min() + metres.max()) / 2)


def _placement(motion: Motion) -> _Placement:
    """OpenSim holds the pelvis to facing along X, near the origin. A take is moved only if it would break that."""
    present = torch.from_numpy(motion.present)
    forward = motion.parameters.rotations[:, 0, :, 2][present].numpy() @ R_OPENSIM_WORLD.T
    left_degrees = 0
    headings = np.arctan2(forward[:, 2], forward[:, 0])
    if np.abs(headings).max() > PELVIS_LIMITS["pelvis_rotation"] - SETTINGS.output.pelvis_margin_radians:
        x, _, z = forward.mean(0)
        left_degrees = 90 * round(float(np.degrees(np.arctan2(z, x))) / 90)
    path = motion.parameters.translation[present].numpy() @ (_Placement(left_degrees).rotation @ R_OPENSIM_WORLD).T
    x_metres = _centring_shift(path[:, 0], PELVIS_LIMITS["pelvis_tx"])
    return _Placement(left_degrees, x_metres, _centring_shift(path[:, 2], PELVIS_LIMITS["pelvis_tz"]))


def _standing(motion: Motion) -> Parameters:
    """The static trial: on the floor and facing along X, with the elbows clear of the model's limits.

    The model's trunk is rigid, so the back and the shoulders are held as they are on average in the take.
    """
    degrees = torch.zeros(JOINT_COUNT, 3)
    degrees[JOINT["left_shoulder"], 2] = -70
    degrees[JOINT["left_elbow"], 1] = -20
    left = roma.rotvec_to_rotmat(degrees.deg2rad())
    rotations = left @ mirror_pose(left)
    rotations[0] = roma.rotvec_to_rotmat(torch.tensor([torch.pi / 2, 0, 0]))
    usual = rotations.clone()
    usual[_CARRIAGE] = motion.parameters.rotations[:, _CARRIAGE].nanmean(0)
    rotations[_CARRIAGE] = roma.special_procrustes((usual + mirror_pose(usual))[_CARRIAGE])
    identity = motion.parameters.identity
    return Parameters(identity, rotations[None], torch.tensor([[0, 0, sizes_of(identity).pelvis_height]]))


def _tracked(model: Linkage, motion: Motion, targets: Float[np.ndarray, "frames markers 3"]) -> dict[str, np.ndarray]:
    """Each coordinate in the frames that have the person."""
    pieces = [
        model.solve(targets[frames], tracking_weights(model), first_guess(model, segments_of(person)))
        for frames, person in in_pieces(motion)
    ]
    coordinates = dict(zip(model.limits, np.concatenate(pieces).T, strict=True))
    for name in _PELVIS_ANGLES:  # OpenSim's tools filter and differentiate these, so they must not jump.
        coordinates[name] = np.unwrap(coordinates[name])
    return coordinates


def _write_mot(path: Path, times: np.ndarray, coordinates: dict[str, np.ndarray], note: str) -> None:
    columns = {"time": times} | {name: np.zeros_like(times) for name in _COLUMNS}
    for name, values in coordinates.items():
        columns[name] = values if name in _SLIDES else np.degrees(values)
    for side in "rl":  # OpenSim counts the kneecap's as no angle, and so reads it in radians.
        columns[f"knee_angle_{side}_beta"] = coordinates[f"knee_angle_{side}"]
    header = ["Coordinates", "version=1", f"nRows={len(times)}", f"nColumns={len(columns)}", "inDegrees=yes"]
    header += [note, "endheader", "\t".join(columns)]
    np.savetxt(path, np.column_stack(list(columns.values())), "%.6f", "\t", header="\n".join(header), comments="")


def _write_static_trial(folder: Path, motion: Motion) -> Linkage:
    """With the Scale tool's set-up. Returns the model that the tool will make of them."""
    standing = _standing(motion)
    static = body_markers(standing)
    still = np.stack(list(static.values()), 1).repeat(len(_STATIC_TIMES), 0)
    write_trajectories(folder / STATIC_FILE, list(static), _STATIC_TIMES, still, 1.0)

    generic = generic_model()
    targets = np.concatenate([static[name] for name in generic.markers])
    model = scaled_to(generic, targets)
    [pose] = model.solve(targets[None], placing_weights(model), first_guess(model, segments_of(standing)))
    weights = dict(zip(model.markers, placing_weights(model), strict=True))
    write_scale_setup(folder / _SCALE_FILE, weights, dict(zip(model.limits, pose, strict=True)), _STATIC_TIMES[-1])
    return model.with_markers_at(targets, pose)


def write_opensim(folder: Path, motion: Motion, part: str) -> None:
    if part != "body":
        raise InputError(f"opensim: needs a whole body, and this result is of a {part.replace('_', ' ')}")
    folder.mkdir()
    model = _write_static_trial(folder, motion)

    placement = _placement(motion)
    motion = placement.applied_to(motion)
    names, positions = markers(motion, part)
    times = motion.timestamps[motion.present]
    write_trajectories(folder / MARKERS_FILE, names, times, positions[motion.present], frame_rate(motion))
    weights = dict(zip(model.markers, tracking_weights(model), strict=True))
    write_ik_setup(folder / _IK_FILE, weights, float(times[0]), float(times[-1]))

    targets = positions[:, [names.index(name) for name in model.markers]]
    _write_mot(folder / _MOTION_FILE, times, _tracked(model, motion, targets), placement.described())
