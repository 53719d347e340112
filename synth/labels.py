"""Turns a rendered still into a sample: the photograph, and what is known about it."""

import cv2
import numpy as np
from jaxtyping import Bool, Float, UInt8
from scipy.spatial import KDTree

from soma.formats.dataset import Sample, Segment, Subject, on_subject
from soma.geometry.cameras import Camera
from soma.landmarks.points import point_set
from soma.model import Region
from synth.body import PosedBody, body
from synth.config import RenderConfig
from synth.develop import develop, sample_film
from synth.sample.draws import log_uniform
from synth.scene import Layers
from synth.shadow import ground_light
from synth.stills import Still

_CLOTH_THICKNESS = 0.07  # Metres, along the view. What lies closer than this over a point does not hide it.
_ON_THE_SURFACE = (Segment.SKIN, Segment.EYES, Segment.MOUTH)


def visible_points(posed: PosedBody, part: str, camera: Camera, layers: Layers) -> Bool[np.ndarray, " points"]:
    """In the frame, facing the camera, and with nothing in front but the clothes and hair that lie on them."""
    points, landmarks = body().part_points(posed.vertices, part), point_set(part).landmarks
    pixels, depths = camera.project(points).round().astype(int), camera.from_world(points)[:, 2]
    column, row = pixels.clip(0, np.array(camera.size) - 1).T
    own = on_subject(layers.segments)
    slack = np.where(np.isin(layers.segments, _ON_THE_SURFACE), 0.004, _CLOTH_THICKNESS)
    # A point on an outline may fall in the pixel beside it.
    deepest = cv2.dilate(np.where(own, layers.depth + slack, 0).astype(np.float32), np.ones((3, 3)))[row, column]
    # Joints lie under the skin, by up to a limb's thickness.
    buried = np.zeros(len(points))
    skin = posed.vertices[body().regions <= Region.EYE][:: 4 if part == "body" else 1]
    buried[len(landmarks) :] = 2.5 * KDTree(skin, balanced_tree=False).query(points[len(landmarks) :])[0]
    facing = np.ones(len(points), bool)
    rays = points[: len(landmarks)] - camera.position
    facing[: len(landmarks)] = (posed.normals[landmarks] * rays).sum(1) < 0.1 * np.linalg.norm(rays, axis=1)
    free = own[row, column] | (layers.depth[row, column] > depths)
    return (
        (pixels == np.stack([column, row], 1)).all(1)
        & facing
        & free
        & (depths - buried < deepest + depths / camera.matrix[0, 0])
    )


def part_map(posed: PosedBody, camera: Camera, layers: Layers) -> UInt8[np.ndarray, "height width"]:
    """For each of the subject's pixels, clothes too: one more than the joint that moves the nearest vertex most."""
    rows, columns = np.nonzero(on_subject(layers.segments))
    seen = (
        np.column_stack([columns, rows, np.ones(len(rows))])
        @ np.linalg.inv(camera.matrix).T
        * layers.depth[rows, columns, None]
    )
    own = np.flatnonzero(body().regions != Region.HELPER)
    nearest = KDTree(camera.from_world(posed.vertices[own]), balanced_tree=False).query(seen)[1]
    parts = np.zeros_like(layers.segments)
    parts[rows, columns] = 1 + body().skin_weights[own[nearest]].argmax(1)
    return parts


def _bytes(values: Float[np.ndarray, "height width 3"]) -> np.ndarray:
    return (255 * values.clip(0, 1) + 0.5).astype(np.uint8)


def labelled_sample(rng: np.random.Generator, still: Still, layers: Layers, config: RenderConfig) -> Sample:
    camera, figure, part, wanted = still.camera, still.subject, config.dataset.part, config.labels
    background_focal = camera.size[0] * log_uniform(rng, 0.45, 1.6)
    sky = still.sky.seen_by(camera, min(1.0, background_focal / camera.matrix[0, 0]))
    if figure and still.casts_shadow:
        skin = figure.posed.vertices[body().is_skin]
        sky = sky * ground_light(rng, skin, still.scene.lighting, camera)[..., None]
    image = develop(layers, sky, sample_film(rng, layers, sky), config.dataset.samples)
    extras, subject, covered = {}, None, np.maximum(layers.alpha[..., None], 1e-3)
    if wanted.depth:
        extras["depth"] = layers.depth
    if wanted.albedo:
        extras["albedo"] = _bytes((layers.albedo / covered).clip(0) ** (1 / 2.2))
    if wanted.normals:
        normals = layers.normals @ camera.rotation.T
        extras["normals"] = _bytes(0.5 + normals / np.linalg.norm(normals, axis=-1, keepdims=True).clip(1e-6) / 2)
    if figure:
        posed = figure.posed
        points, visible = body().part_points(posed.vertices, part), visible_points(posed, part, camera, layers)
        keypoints = points[len(point_set(part).landmarks) :]
        subject = Subject(figure.parameters, camera.project(points), visible, keypoints, posed.joints, figure.traits)
        if wanted.parts:
            extras["parts"] = part_map(posed, camera, layers)
        if wanted.vertices:
            extras["vertices"] = posed.vertices[body().regions != Region.HELPER]
    return Sample(image, layers.segments, camera, subject, extras)
