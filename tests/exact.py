"""The rendered demo's exact landmarks, and the errors of a result against its truth."""

import numpy as np
import roma
import torch
from generated import DEMO

from fit.observations import Observations, PartObservations
from soma.cameras import read_cameras
from soma.motion import MOTION_FILE, Motion
from soma.network.targets import joints_of, target, target_of
from soma.points import PointModel, point_set
from soma.rotations import angle_between

CAMERAS = read_cameras(DEMO / "truth" / "cameras.toml")
NAMES = [camera.name for camera in CAMERAS]
MOTION = Motion.load(DEMO / "truth" / MOTION_FILE)
MODEL = PointModel(point_set("body"))


def _part(name, truth, cameras, sigma_px):
    """The pose, shape and expression that start the solver are as poor as a network's."""
    posed, joints, kind = PointModel(point_set(name))(truth), joints_of(name), target(target_of(name))
    pixels = torch.tensor(np.stack([camera.project(posed.vertices.numpy()) for camera in cameras])).float()
    rotations = truth.rotations[:, joints].repeat(len(cameras), 1, 1, 1, 1)
    R_camera_world = torch.tensor(np.stack([camera.rotation for camera in cameras])).float()
    rotations[:, :, 0] = R_camera_world[:, None] @ posed.joint_rotations[:, joints[0]]
    noise = 0.25 * torch.randn(len(cameras), 1, len(joints), 3, generator=torch.Generator().manual_seed(0))
    shapes, expressions = (torch.zeros(*pixels.shape[:2], size) for size in (kind.shape_size, kind.expression_size))
    sigmas = torch.full(pixels.shape[:3], sigma_px)
    return PartObservations(pixels, sigmas, rotations @ roma.rotvec_to_rotmat(noise), shapes, expressions)


def observe(frames, sigma_px=0.2, parts=("body",), cameras=CAMERAS, truth=None):
    truth = truth or MOTION.parameters.frame(frames)
    found = {name: _part(name, truth, cameras, sigma_px if name == "body" else sigma_px / 4) for name in parts}
    return Observations(MOTION.timestamps[frames], [camera.size for camera in cameras], found), truth


def errors(result, truth, joints=slice(None)):
    """The mean joint error in millimetres and the worst camera's in degrees, after one similarity alignment."""
    ours, theirs = (MODEL(person).joints[:, joints].reshape(-1, 3) for person in (result.motion.parameters, truth))
    known = ours.isfinite().all(1)
    rotation, shift, scale = roma.rigid_points_registration(ours[known], theirs[known], compute_scaling=True)
    turns = [(camera.rotation, CAMERAS[NAMES.index(camera.name)].rotation) for camera in result.cameras]
    found, true = torch.tensor(np.array(turns)).float().unbind(1)
    joints_mm = 1000 * (scale * ours @ rotation.T + shift - theirs)[known].norm(dim=1).mean()
    return float(joints_mm), float(angle_between(found @ rotation.T, true).rad2deg().max())
