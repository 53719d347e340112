"""Single images of bodies. Sample i depends on the seed, the assets and i alone."""

from dataclasses import dataclass, replace

import numpy as np
import torch

from soma.cameras import Camera, intrinsics, look_at
from soma.dataset import Sample, Subject
from soma.model import Parameters
from soma.shape_prior import ShapePrior
from synth.assets.library import Library
from synth.body import body
from synth.config import DatasetConfig
from synth.develop import develop, sample_film
from synth.sample.draws import direction, log_uniform
from synth.sample.person import sample_person
from synth.sample.poses import PoseSampler, sample_expression
from synth.sample.surroundings import Sky, sample_clutter, sample_floor, sample_sky
from synth.scene import Layers, Scene


@dataclass(frozen=True)
class Still:
    scene: Scene
    sky: Sky
    camera: Camera
    subject: Subject | None


def _framing(rng: np.random.Generator, points: np.ndarray, size: tuple[int, int], lowest: float) -> Camera:
    """A camera from near to far and from below to overhead, at least `lowest` high, that just holds the points."""
    centre = (points.min(0) + points.max(0)) / 2
    distance = np.linalg.norm(points - centre, axis=1).max() * log_uniform(rng, 2, 10)
    elevation = rng.normal(0.15, 0.27) if rng.random() < 0.88 else rng.uniform(-0.7, 1.35)
    position = centre + distance * direction(rng.uniform(0, 2 * np.pi), elevation)
    position[2] = max(position[2], lowest)
    camera = Camera(size, np.eye(3), *look_at(position, centre, rng.normal(0, 0.06)))
    focal = rng.uniform(0.78, 0.9) * (np.array(size) / 2 / np.abs(camera.project(points)).max(0)).min()
    return replace(camera, matrix=intrinsics(focal, size))


class StillSampler:
    def __init__(self, config: DatasetConfig, library: Library) -> None:
        self._config, self._library = config, library
        self._shapes, self._poses = ShapePrior.load(), PoseSampler(library.motion)

    def sample(self, rng: np.random.Generator) -> Still:
        config, library = self._config, self._library
        empty, floored, cluttered = rng.random(3) < [config.empty_share, config.floor_share, config.clutter_share]
        person = sample_person(rng, library, self._shapes, config.texture_size)
        rotations = self._poses.sample(rng, body().model.rest_joints(person.identity))
        parameters = Parameters(person.identity, rotations, torch.zeros(3), sample_expression(rng))
        points = body().points(parameters).vertices.numpy()
        lift = np.array([0, 0, 0.012 - points[:, 2].min()], np.float32)
        parameters, points = replace(parameters, translation=torch.tensor(lift)), points + lift

        camera = _framing(rng, points, (config.width, config.height), 0.1 if floored else -np.inf)
        meshes = [] if empty else person.meshes(body().pose(parameters))
        if floored:
            meshes.append(sample_floor(rng, library, log_uniform(rng, 1.5, 8), config.texture_size))
        if cluttered:
            # Mostly behind the person, where they hide nothing, and smaller in front.
            count = int(rng.integers(1, 7))
            depths = np.where(rng.random(count) < 0.12, rng.uniform(-0.9, -0.7, count), rng.uniform(1, 2.5, count))
            offsets = np.column_stack([rng.uniform(-1.1, 1.1, count), rng.uniform(-0.5, 1, count), depths])
            reach = float(np.linalg.norm(points - points.mean(0), axis=1).max())
            centres, scales = (
                points.mean(0) + reach * offsets @ camera.rotation,
                reach * np.where(depths < 0, 0.45, 1.2),
            )
            meshes.append(sample_clutter(rng, library, centres, scales, config.texture_size))
        sky = sample_sky(rng, library)
        subject = None if empty else Subject(parameters, camera.project(points), person.traits)
        return Still(Scene(tuple(meshes), sky.lighting), sky, camera, subject)


def photograph(rng: np.random.Generator, still: Still, layers: Layers) -> Sample:
    wanted_focal = still.camera.size[0] * log_uniform(rng, 0.45, 1.6)
    sky = still.sky.seen_by(still.camera, min(1.0, wanted_focal / still.camera.matrix[0, 0]))
    return Sample(develop(layers, sky, sample_film(rng, layers, sky)), layers.segments, still.camera, still.subject)
