"""Videos of one moving person from several cameras, with the truth in the layout of `fit`'s results."""

import os
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import torch
from scipy.spatial.transform import Rotation, Slerp
from tqdm import trange

from soma.cameras import Camera, intrinsics, look_at, write_cameras
from soma.errors import InputError
from soma.hand_poses import whole_pose
from soma.images import read_image, write_image
from soma.model import Parameters
from soma.motion import MOTION_FILE, Motion
from soma.motion_library import MotionLibrary, believable
from soma.names import KEYPOINT_NAMES
from soma.shape_prior import ShapePrior
from soma.skeleton import JOINT
from soma.video_writer import write_video
from synth.assets.library import load_library
from synth.blender.cycles import Renderer
from synth.body import body
from synth.config import DatasetConfig, RenderConfig
from synth.develop import Film, develop, sample_film
from synth.sample.draws import direction, pick
from synth.sample.person import sample_person
from synth.sample.poses import sample_hand
from synth.sample.surroundings import sample_floor, sample_sky
from synth.scene import Scene


def _choose_clip(rng: np.random.Generator, library: MotionLibrary, config: RenderConfig, end: float) -> int:
    seconds = (np.diff(library.starts) - 1) / library.frame_rates
    named = [clip for clip, name in enumerate(library.names) if config.dataset.clip in (None, name)]
    if not named:
        raise InputError(f"{config.assets}: has no motion clip named {config.dataset.clip}")
    if not (long_enough := [clip for clip in named if seconds[clip] >= max(end, 1e-6)]):
        raise InputError(
            f"{config.assets}: needs {end:.2f} s of motion; the longest clip has {seconds[named].max():.2f} s"
        )
    sound = believable(library.poses)
    return pick(rng, [clip for clip in long_enough if sound[library.frames(clip)].all()] or long_enough)


def _performance(
    rng: np.random.Generator, library: MotionLibrary, clip: int, times: np.ndarray, identity: torch.Tensor
) -> Parameters:
    """The clip at these times, on this body, centred and standing on the floor."""
    poses, path = library.poses[library.frames(clip)], library.paths[library.frames(clip)]
    recorded = np.arange(len(poses)) / library.frame_rates[clip]
    turns = np.stack(
        [Slerp(recorded, Rotation.from_rotvec(joint))(times).as_matrix() for joint in poses.swapaxes(0, 1)], 1
    )
    rotations = whole_pose(torch.tensor(turns).float(), sample_hand(rng), sample_hand(rng))
    path = np.stack([np.interp(times, recorded, axis) for axis in path.T], 1)
    ankle = JOINT["left_ankle"]
    stride = float(body().model.rest_joints(identity)[ankle, 1]) / body().joints[ankle, 1]
    parameters = Parameters(identity, rotations, torch.tensor(stride * (path - path.mean(0))).float())
    lowest = body().points(parameters).vertices[..., 2].amin(1).quantile(0.2)
    return replace(parameters, translation=parameters.translation - torch.tensor([0, 0, lowest - 0.01]))


def _ring(rng: np.random.Generator, config: DatasetConfig, points: np.ndarray) -> list[Camera]:
    """Cameras around the performance, each with its own lens and just far enough to see all of it."""
    size, centre, first = (config.width, config.height), (points.min(0) + points.max(0)) / 2, rng.uniform(0, 2 * np.pi)
    cameras = []
    for number in range(config.cameras):
        azimuth = first + (number + rng.uniform(-0.2, 0.2)) * 2 * np.pi / max(config.cameras, 3)
        away, roll = direction(azimuth, rng.uniform(0, 0.35)), rng.normal(0, 0.04)
        matrix = intrinsics(max(size) * rng.uniform(0.7, 1.3), size)
        camera = Camera(size, matrix, *look_at(centre + away, centre, roll), name=f"cam{number + 1:02d}")
        seen = camera.from_world(points)
        needed = np.abs(seen[:, :2]) * matrix[0, 0] / (rng.uniform(0.36, 0.46) * np.array(size))
        cameras.append(
            replace(camera, translation=camera.translation + np.array([0, 0, (needed.max(1) - seen[:, 2]).max()]))
        )
    return cameras


def render_take(config: RenderConfig) -> None:
    out, dataset = Path(config.out), config.dataset
    if out.exists() and any(not path.name.startswith(".") for path in out.iterdir()):
        raise InputError(f"{out}: is not empty; choose another folder")
    rng = np.random.default_rng(config.seed)
    library = load_library(Path(config.assets))
    times = np.arange(config.count) / dataset.frame_rate
    clip = _choose_clip(rng, library.motion, config, dataset.start_seconds + times[-1])
    person = sample_person(rng, library, ShapePrior.load(), dataset.texture_size)
    parameters = _performance(rng, library.motion, clip, dataset.start_seconds + times, person.identity)
    points = body().points(parameters).vertices.numpy()
    cameras, sky = _ring(rng, dataset, points.reshape(-1, 3)), sample_sky(rng, library)
    floor = sample_floor(rng, library, 4 + float(np.ptp(points[..., :2])), dataset.texture_size)

    out.mkdir(parents=True, exist_ok=True)
    renderer = Renderer(dataset.samples, config.workers or os.cpu_count() or 1)
    backgrounds = [sky.seen_by(camera, 1.0) for camera in cameras]
    films: dict[str, Film] = {}
    with TemporaryDirectory(prefix=".frames-", dir=out) as scratch:
        for frame in trange(config.count, desc="Rendering", unit="frame", disable=None):
            posed = body().pose(Parameters(person.identity, parameters.rotations[frame], parameters.translation[frame]))
            renderer.load(Scene((*person.meshes(posed), floor), sky.lighting))
            for camera, background in zip(cameras, backgrounds, strict=True):
                layers = renderer.render(camera, frame)
                film = films.setdefault(camera.name, sample_film(rng, layers, background))
                write_image(Path(scratch, f"{camera.name}_{frame}.png"), develop(layers, background, film))
        (out / "videos").mkdir()
        for camera in cameras:
            images = (read_image(Path(scratch, f"{camera.name}_{frame}.png")) for frame in range(config.count))
            write_video(
                out / "videos" / f"{camera.name}.mp4", zip(times, images, strict=True), dataset.frame_rate, crf=20
            )

    (out / "truth").mkdir()
    write_cameras(out / "truth" / "cameras.toml", cameras)
    keypoints = points[:, -len(KEYPOINT_NAMES) :]
    Motion(times, parameters, keypoints, np.ones(keypoints.shape[:2], np.float32)).save(out / "truth" / MOTION_FILE)
