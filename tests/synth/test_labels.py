"""Cycles' pixels against the stored parameters, posed again and drawn by our own rasteriser."""

import itertools
from dataclasses import dataclass

import cv2
import numpy as np
import pytest
from scipy.ndimage import maximum_filter, minimum_filter

from soma.formats.dataset import Dataset, Sample, Segment, on_subject
from soma.geometry.raster import visible_triangles
from soma.landmarks.points import PointModel, point_set
from soma.model import Region, Soma, model_arrays


@dataclass
class Redrawn:
    dataset: Dataset
    index: int
    sample: Sample
    vertices: np.ndarray
    depth: np.ndarray
    normals: np.ndarray

    @property
    def skin(self):
        return self.sample.segments == Segment.SKIN

    def extra(self, name):
        return self.dataset.extra(name, self.index)


def redraw(dataset, index, soma):
    sample, quads = dataset.read(index), model_arrays()["quads"]
    quads = quads[(model_arrays()["regions"][quads] != Region.HELPER).all(1)]
    camera, triangles = sample.camera, np.concatenate([quads[:, :3], quads[:, [0, 2, 3]]])
    vertices = soma(sample.subject.parameters).vertices.numpy()
    seen = visible_triangles(camera, vertices, triangles)
    a, b, c = np.moveaxis(camera.from_world(vertices)[triangles[seen]], 2, 0)
    normals, (rows, columns) = np.cross(b - a, c - a), np.indices(seen.shape)
    rays = np.dstack([columns, rows, np.ones(seen.shape)]) @ np.linalg.inv(camera.matrix).T
    depth = np.where(seen >= 0, (normals * a).sum(-1) / (normals * rays).sum(-1), np.inf)
    return Redrawn(dataset, index, sample, vertices, depth, normals / np.linalg.norm(normals, axis=-1, keepdims=True))


@pytest.fixture(scope="module", params=["body", "face", "hand"])
def people(request, datasets):
    dataset, soma = Dataset(datasets(request.param)), Soma.load()
    people = [redraw(dataset, index, soma) for index in dataset.indices() if dataset.labels(index)[1]]
    assert 10 < len(people) < 20
    return people


def within_a_pixel(depth, slack=0.001):
    """The least and the greatest depth of each pixel and its neighbours."""
    return minimum_filter(depth, 3) - slack, maximum_filter(depth, 3) + slack


def test_points_and_vertices_are_those_of_the_parameters(people):
    model = PointModel(point_set(people[0].dataset.part))
    for one in people:
        subject, posed = one.sample.subject, model(one.sample.subject.parameters)
        assert np.allclose(one.sample.camera.project(posed.vertices.numpy()), subject.points_px, atol=0.03)
        assert np.allclose(posed.joints, subject.joints_world, atol=1e-4)
        assert np.allclose(one.vertices, one.extra("vertices"), atol=1e-4)


def test_segmentation_has_the_bodys_outline_within_a_pixel(people):
    def strays(shift):
        """Skin beyond the body, and sky inside it, for each pixel of outline."""
        wrong = outline = 0
        for one in people:
            drawn = np.roll(np.isfinite(one.depth), shift, (0, 1))
            outer, inner = maximum_filter(drawn, 3), minimum_filter(drawn, 3)
            if "prosthesis" not in one.sample.subject.traits["wears"]:
                wrong += ((one.skin & ~outer) | ((one.sample.segments == 0) & inner))[2:-2, 2:-2].sum()
                outline += (drawn & ~inner).sum()
        return wrong / outline

    assert strays(0) < 0.01
    assert strays(2) > 0.1


def test_depth_and_normals_are_the_bodys_within_a_pixel(people):
    def agreement(shift):
        inside = []
        for one in people:
            (least, most), depth = within_a_pixel(np.roll(one.depth, shift, (0, 1))), one.extra("depth")
            inside.append(((least <= depth) & (depth <= most))[one.skin])
        return np.concatenate(inside).mean()

    assert agreement(0) > 0.99 > agreement(2)
    cosines = [((one.extra("normals") / 127.5 - 1) * one.normals).sum(-1)[one.skin] for one in people]
    assert np.median(np.concatenate(cosines)) > 0.97


def test_visible_landmarks_lie_on_the_rendered_surface_and_hidden_ones_behind_it(people):
    rows = []
    for one in people:
        camera, subject, landmarks = one.sample.camera, one.sample.subject, point_set(one.dataset.part).landmarks
        x, y = subject.points_px[: len(landmarks)].round().astype(int).clip(0, np.array(camera.size) - 1).T
        least, most = (bound[y, x] for bound in within_a_pixel(one.extra("depth"), 0.004))
        depths, joint = camera.from_world(one.vertices[landmarks])[:, 2], model_arrays()["skin_weights"][landmarks]
        in_part = joint[np.arange(len(x)), one.extra("parts")[y, x].astype(int) - 1] > 0
        facts = [subject.visible[: len(x)], (least <= depths) & (depths <= most), depths > most + 0.02, in_part]
        rows.append(np.array(facts)[:, minimum_filter(one.skin, 3)[y, x]])
    visible, on_surface, far_behind, in_part = np.hstack(rows)
    assert visible.sum() > 200 and far_behind.sum() > 100
    assert on_surface[visible].mean() > 0.97 and in_part[visible].mean() > 0.85
    assert visible[far_behind].mean() < 0.02


def test_the_photograph_has_its_edges_where_the_labels_do(people):
    def edges(image):
        return np.abs(cv2.Sobel(image, cv2.CV_32F, 1, 0)) + np.abs(cv2.Sobel(image, cv2.CV_32F, 0, 1))

    pairs = [
        (edges(one.sample.image).sum(-1), edges(1.0 * on_subject(one.sample.segments).astype("f"))) for one in people
    ]
    shifts = list(itertools.product(range(-2, 3), repeat=2))
    overlaps = [sum((np.roll(ours, shift, (0, 1)) * theirs).sum() for ours, theirs in pairs) for shift in shifts]
    assert shifts[np.argmax(overlaps)] == (0, 0)


def test_an_empty_body_scene_has_nobody_in_it(rendered):
    dataset = Dataset(rendered)
    empty = [index for index in dataset.indices() if dataset.labels(index)[1] is None]
    assert empty and not any(on_subject(dataset.segments(index)).any() for index in empty)
