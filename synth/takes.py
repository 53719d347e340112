"""Videos of one moving person from several cameras, with the truth in the layout of `fit`'s results."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
from tqdm import tqdm

from soma.body.names import KEYPOINT_NAMES
from soma.body.skeleton import JOINT
from soma.errors import InputError
from soma.formats.camera_file import CAMERAS_FILE, write_cameras
from soma.formats.dataset import claim_folder
from soma.formats.images import Image, read_image, write_image
from soma.formats.motion import MOTION_FILE, Motion
from soma.formats.video_writer import write_video
from soma.geometry.cameras import Camera, intrinsics, look_at
from soma.landmarks.points import PointModel, point_set
from soma.runtime.process import core_count
from synth.assets.library import load_library
from synth.body import body
from synth.config import DatasetConfig, RenderConfig
from synth.develop import Film, develop, sample_film
from synth.plates import box_around, on_plate
from synth.processes import render_processes
from synth.sample.draws import direction
from synth.sample.operators import operated
from synth.sample.performances import sample_performance
from synth.sample.person import sample_person
from synth.sample.places import sample_floor, sample_place, sample_room
from synth.sample.sky import sample_sky
from synth.sample.supports import sample_supports
from synth.scene import Layers, Lighting, Scene

_MANIFEST = "take.json"


def _rig(rng: np.random.Generator, config: DatasetConfig, points: np.ndarray, facing: np.ndarray) -> list[Camera]:
    """Cameras ring a body, and face a close-up. Each has its own lens, and is just far enough to see all the points."""
    size, centre = (config.width, config.height), (points.min(0) + points.max(0)) / 2
    whole = config.part == "body"
    first, step = (
        (rng.uniform(0, 7), 2 * np.pi / max(config.cameras, 3)) if whole else (np.arctan2(*facing[1::-1]), 0.6)
    )
    cameras = []
    for number in range(config.cameras):
        azimuth = first + (number - (config.cameras - 1) / 2 + rng.uniform(-0.2, 0.2)) * step
        away, roll = direction(azimuth, rng.uniform(0, 0.35) if whole else rng.uniform(-0.1, 0.15)), rng.normal(0, 0.04)
        matrix = intrinsics(max(size) * rng.uniform(0.7, 1.3) * (1 if whole else 1.4), size)
        camera = Camera(size, matrix, *look_at(centre + away, centre, roll), name=f"cam{number + 1:02d}")
        seen, span = camera.from_world(points), rng.uniform(0.36, 0.46) * (1 if whole else 0.75)
        back = (np.abs(seen[:, :2] * matrix[0, 0] / (span * np.array(size))).max(1) - seen[:, 2]).max()
        cameras.append(replace(camera, translation=camera.translation + np.array([0, 0, back])))
    return cameras


def render_take(config: RenderConfig) -> None:
    if config.cluster:
        raise InputError("cluster: a take is rendered on one machine")
    with render_processes(1, config.out) as pool:
        pool.submit(_render, config).result()


def _render(config: RenderConfig) -> None:
    from synth.blender.cycles import Renderer

    out, dataset, rng = Path(config.out), config.dataset, np.random.default_rng(config.seed)
    library, times = load_library(config.asset_folder, config.split), np.arange(config.count) / dataset.frame_rate
    person = sample_person(rng, library, dataset)
    parameters = sample_performance(rng, library, dataset, person.rest, times)
    posed, framed = body().points(parameters), PointModel(point_set(dataset.part))(parameters).vertices.numpy()
    outward = framed.mean((0, 1)) - posed.joints[:, JOINT["head"] if dataset.part == "face" else 0].mean(0).numpy()
    cameras, sky = _rig(rng, dataset, framed.reshape(-1, 3), outward), sample_sky(rng, library)
    if dataset.moving_camera != "none":
        cameras.append(operated(rng, cameras[0], dataset.moving_camera, framed.mean(1), times))
    reach, lighting, place = float(posed.vertices[..., :2].norm(dim=-1).max()), sky.lighting, sample_place(rng, dataset)
    around = [sample_floor(rng, library, 3 + 2 * reach, dataset.texture_size, rng.uniform(0, 2))]
    if place == "room":
        eyes = np.stack([camera.at(frame).position for camera in cameras for frame in range(config.count)])
        around, lamp = sample_room(rng, library, sky, reach + 0.5, eyes, dataset.texture_size)
        lighting = Lighting(0.7 * lighting.ambient, (lamp,))
    elif place == "sky":
        around = []
    if around and dataset.part == "body":
        around += sample_supports(rng, parameters, 1 / dataset.frame_rate)

    claim_folder(out, _MANIFEST, {"traits": person.traits}, config.recipe(library.counts()) | {"count": config.count})
    if (out / "truth" / MOTION_FILE).exists():
        return
    for folder in (".frames", "videos", "truth"):
        (out / folder).mkdir(exist_ok=True)
    paths = [[out / ".frames" / f"{camera.name}_{frame}.png" for camera in cameras] for frame in range(config.count)]
    renderer = Renderer(dataset, config.device, config.workers or core_count())
    backgrounds = [sky.seen_by(camera, 1.0) for camera in cameras]
    films: dict[str, Film] = {}
    empty: dict[str, Layers] = {}
    plates: dict[str, Image] = {}
    if dataset.plates and around:
        renderer.load(Scene(tuple(around), lighting))
        empty = {camera.name: renderer.render(camera, 0) for camera in cameras if camera.path is None}
    # The first frame sets the exposure.
    missing = [frame for frame in range(config.count) if frame == 0 or not paths[frame][-1].exists()]
    for frame in tqdm(missing, "Rendering", unit="frame", disable=None):
        renderer.load(Scene((*person.things(body().pose(parameters.frame(frame))), *around), lighting))
        for camera, still_background, path in zip(cameras, backgrounds, paths[frame], strict=True):
            box = box_around(camera, framed[frame]) if camera.name in empty else None
            layers = renderer.render(camera.at(frame), frame, box)
            background = still_background if camera.path is None else sky.seen_by(camera.at(frame), 1.0)
            if frame == 0:
                films[camera.name] = sample_film(rng, layers, background)
                if camera.name in empty:
                    plates[camera.name] = develop(empty[camera.name], background, films[camera.name], dataset.samples)
            image = develop(layers, background, films[camera.name], dataset.samples)
            write_image(path, image if box is None else on_plate(image, plates[camera.name], box))
    for camera, frames in zip(cameras, zip(*paths, strict=True), strict=True):
        images = zip(times, map(read_image, frames), strict=True)
        write_video(out / "videos" / f"{camera.name}.mp4", images, dataset.frame_rate, crf=20)

    write_cameras(out / "truth" / CAMERAS_FILE, cameras)
    keypoints = posed.vertices[:, -len(KEYPOINT_NAMES) :].numpy()
    Motion(times, parameters, keypoints, np.ones(keypoints.shape[:2], np.float32)).save(out / "truth" / MOTION_FILE)
    shutil.rmtree(out / ".frames")
