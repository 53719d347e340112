"""The rendered demo's exact landmarks, a capture from them, and its errors against the truth."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import roma
import torch
from generated import DEMO

from fit.data.calibration import Calibration
from fit.data.config import CaptureConfig
from fit.data.detection import Detection, PersonDetection
from fit.data.observations import Observations, PartObservations
from fit.data.tracklet import Tracklet
from fit.data.view_observations import ViewObservations
from fit.matching.gather import Track
from fit.pipeline import fit_views
from fit.weights import Weights
from soma.formats.camera_file import read_cameras
from soma.formats.motion import MOTION_FILE, Motion
from soma.geometry.rotations import angle_between
from soma.landmarks.points import PointModel, point_set
from soma.model import Parameters, anatomical
from soma.network.targets import joints_of, target, target_of

CAMERAS = read_cameras(DEMO / "truth" / "cameras.toml")
NAMES = [camera.name for camera in CAMERAS]
MODEL = PointModel(point_set("body"))
FILMED = Motion.load(DEMO / "truth" / MOTION_FILE)
# The filmed body has the joints of the model's first version, which the shape prior finds very unlikely.
_PERSON = replace(FILMED.parameters, identity=anatomical(FILMED.parameters.identity))
MOTION = replace(FILMED, parameters=_PERSON, keypoints=MODEL(_PERSON).vertices[:, -133:].numpy())
WEIGHTS = Weights()


def person_at(seconds):
    """The demo's motion, which runs backward and forward again after its end."""
    last = len(MOTION.timestamps) - 1
    places = last - np.abs(np.asarray(seconds) * last / MOTION.timestamps[-1] % (2 * last) - last)
    before, after = (MOTION.parameters.frame(torch.tensor(side(places)).long()) for side in (np.floor, np.ceil))
    share = torch.tensor(places % 1).float()[:, None]
    rotations = roma.special_procrustes(torch.lerp(before.rotations, after.rotations, share[..., None, None]))
    return Parameters(before.identity, rotations, torch.lerp(before.translation, after.translation, share))


def _part(name, truth, cameras, sigma_px, pose_error):
    posed, joints, kind = PointModel(point_set(name))(truth), joints_of(name), target(target_of(name))
    shots = [[camera.at(frame) for frame in range(len(posed.vertices))] for camera in cameras]
    pixels = [[one.project(points) for one, points in zip(some, posed.vertices.numpy(), strict=True)] for some in shots]
    pixels = torch.tensor(np.array(pixels)).float()
    rotations = truth.rotations[:, joints].repeat(len(cameras), 1, 1, 1, 1)
    R_camera_world = torch.tensor(np.array([[one.rotation for one in some] for some in shots])).float()
    rotations[:, :, 0] = R_camera_world @ posed.joint_rotations[:, joints[0]]
    noise = pose_error * torch.randn(len(cameras), 1, len(joints), 3, generator=torch.Generator().manual_seed(0))
    shapes, expressions = (torch.zeros(*pixels.shape[:2], size) for size in (kind.shape_size, kind.expression_size))
    sigmas = torch.full(pixels.shape[:3], sigma_px)
    rotations, limbs = rotations @ roma.rotvec_to_rotmat(noise), torch.zeros(*pixels.shape[:2], 0, 3)
    return PartObservations(pixels, sigmas, rotations, shapes, expressions, 0 * pixels, limbs)


def observe(frames, sigma_px=0.2, parts=("body",), cameras=CAMERAS, truth=None, pose_error=0.25):
    """`frames` are a slice of the demo's, or times. The pose that starts the solver is worse than a network's."""
    timestamps = MOTION.timestamps[frames] if isinstance(frames, slice) else frames
    truth = truth or (MOTION.parameters.frame(frames) if isinstance(frames, slice) else person_at(frames))
    found = {name: _part(name, truth, cameras, sigma_px / (1 if name == "body" else 4), pose_error) for name in parts}
    return Observations(timestamps, [camera.size for camera in cameras], found, followed=parts[0]), truth


def views_of(*spells, names=NAMES, shades=None):
    """Each of the observations is a spell for which someone was followed, in clothes of its shade."""
    found, times = [], spells[0].timestamps - spells[0].timestamps[0]
    for view, (name, size) in enumerate(zip(names, spells[0].sizes, strict=False)):
        frames = [{} for _ in times]
        for number, spell in enumerate(spells):
            colours = np.full((7, 3), shades[number] if shades else 50, float)
            for kind, part in spell.parts.items():
                for frame in np.flatnonzero(part.seen[view]):
                    columns = [values[view, frame].numpy() for values in list(vars(part).values())[:5]]
                    seen = frames[frame].setdefault(
                        number, PersonDetection(float(times[frame]), {}, colours, spell.followed)
                    )
                    seen.parts[kind] = Detection(kind, *columns, 1.0)
        found.append(ViewObservations(name, size, times, np.arange(len(times)), frames))
    return found


def track_of(view):
    """Of tracklet 0, whenever it is there."""
    nothing = np.zeros((len(view.timestamps), 1, 3))
    tracklet = Tracklet(0, 0, view.timestamps, nothing[..., :2], nothing, np.ones(1), np.zeros((7, 3)), 1.0, 1.0)
    return Track(view, frozenset([tracklet]), offset=0.0)


def given(cameras):
    return Calibration(Path("given.toml"), {camera.name: [camera] for camera in cameras}, [])


def captured(views, footage=(), **settings):
    """The stages that follow tracking."""
    return fit_views(views, footage, CaptureConfig(WEIGHTS, **settings))


def fitted(observations, cameras=None, **settings):
    calibration = given(cameras) if cameras else None
    return captured(views_of(observations), part=observations.followed, calibration=calibration, **settings)


def errors(result, truth, joints=slice(None), cameras=CAMERAS, person=0):
    """The mean joint error in millimetres and the worst camera's in degrees, after one similarity alignment."""
    people = (result.people[person].motion.parameters, truth)
    ours, theirs = (MODEL(one).joints[:, joints].reshape(-1, 3) for one in people)
    known = ours.isfinite().all(1)
    rotation, shift, scale = roma.rigid_points_registration(ours[known], theirs[known], compute_scaling=True)
    by_name = {camera.name: camera for camera in cameras}
    turns = [(camera.rotation, by_name[camera.name].rotation) for camera in result.cameras]
    found, true = torch.tensor(np.array(turns)).float().unbind(1)
    joints_mm = 1000 * (scale * ours @ rotation.T + shift - theirs)[known].norm(dim=1).mean()
    return float(joints_mm), float(angle_between(found @ rotation.T, true).rad2deg().max())
