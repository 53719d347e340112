from dataclasses import replace

import numpy as np
import pytest
import roma
import torch

from soma.body.skeleton import JOINT
from soma.formats.dataset import Segment
from soma.geometry.cameras import Camera, intrinsics, look_at
from soma.model import Parameters
from synth.assets.library import load_library
from synth.body import body
from synth.sample import tailoring
from synth.sample.fabrics import plain
from synth.sample.fixtures import heading, sample_bars, sample_seat, sample_steps
from synth.sample.framing import sample_camera
from synth.sample.markers import sample_markers
from synth.scene import Lighting, Sun
from synth.shadow import ground_light

SITTING = {"left_hip": -1.5, "right_hip": -1.5, "left_knee": 1.5, "right_knee": 1.5}
STEPPING = {"left_hip": -1.0, "left_knee": 1.2}


def grounded(flexions, yaw=0.7):
    """The mean body on Z = 0, facing the azimuth `yaw`."""
    vectors = torch.zeros(54, 3)
    for name, angle in {"pelvis": np.pi / 2, **flexions}.items():
        vectors[JOINT[name], 0] = angle
    rotations = roma.rotvec_to_rotmat(vectors)
    rotations[0] = roma.rotvec_to_rotmat(torch.tensor([0, 0, yaw + np.pi / 2])) @ rotations[0]
    posed = body().pose(Parameters(body().mean.identity, rotations, torch.zeros(3)))
    shift = np.array([0, 0, 0.012 - posed.vertices[body().is_skin, 2].min()], np.float32)
    return replace(posed, vertices=posed.vertices + shift, joints=posed.joints + shift)


def deepest_inside(boxes, posed):
    """How far the skin reaches into a mesh that is made of boxes."""
    depths = []
    for corners in boxes.vertices.reshape(-1, 8, 3):
        edges = corners[[4, 2, 1]] - corners[0]
        lengths = np.linalg.norm(edges, axis=1)
        along = (posed.vertices[body().is_skin] - corners[0]) @ (edges.T / lengths)
        depths.append(np.minimum(along, lengths - along).min(1).max())
    return max(depths)


def test_a_seat_reaches_from_the_floor_to_the_buttocks():
    posed, rng = grounded(SITTING), np.random.default_rng(0)
    for seat in (sample_seat(rng, posed) for _ in range(12)):
        assert seat.vertices[:, 2].min() == pytest.approx(0, abs=1e-6)
        assert -0.005 < deepest_inside(seat, posed) < 0.04
    assert sample_seat(rng, grounded({"left_hip": -1.57, "right_hip": -1.57})) is None


@pytest.mark.parametrize("flexions", [{}, STEPPING])
def test_stairs_and_boxes_come_close_but_do_not_cut_the_body(flexions):
    posed, rng, library = grounded(flexions), np.random.default_rng(0), load_library(None)
    depths = [deepest_inside(sample_steps(rng, library, posed, 32), posed) for _ in range(30)]
    assert max(depths) < 0.02 and np.median(depths) > -0.05


def test_no_bar_passes_through_the_body():
    posed, rng = grounded(STEPPING), np.random.default_rng(0)
    ends = np.concatenate([sample_bars(rng, posed).vertices.reshape(-1, 2, 6, 3).mean(2) for _ in range(20)])
    axes = (ends[:, 1] - ends[:, 0]) / np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1, keepdims=True)
    gaps = np.linalg.norm(np.cross(posed.vertices[body().is_skin][:, None] - ends[:, 0], axes), axis=-1).min(0)
    assert 0.02 < gaps.min() < 0.15


def test_cameras_often_stand_at_a_usual_height_and_square_to_the_side():
    posed, rng = grounded({}), np.random.default_rng(0)
    assert heading(posed) == pytest.approx(0.7, abs=0.01)
    x, y, z = np.transpose(
        [sample_camera(rng, "body", posed, posed.joints, (64, 64), 0.1).position for _ in range(600)]
    )
    assert ((z > 0.75) & (z < 1.75)).mean() > 0.5
    assert (np.abs(np.cos(np.arctan2(y, x) - 0.7)) < np.sin(0.3)).mean() > 0.27  # From all sides evenly: 0.19.


def test_markers_sit_on_top_of_the_clothes():
    posed, rng = grounded(STEPPING), np.random.default_rng(0)
    cut = tailoring.trousers(rng, length=0.5, slack=0.03)
    markers = sample_markers(rng, [tailoring.sew(cut, plain(np.ones(3)), Segment.CLOTHING, 1.0)])
    centres = markers.on(posed).vertices.reshape(len(markers.anchors), -1, 3).mean(1)
    heights = np.linalg.norm(centres - posed.vertices[markers.anchors], axis=1)
    assert (heights[cut.inside[markers.anchors] > 0] > cut.lift[markers.anchors][cut.inside[markers.anchors] > 0]).all()
    assert heights[cut.inside[markers.anchors] < -0.05].max() < 0.014 < heights.max()


def test_the_painted_shadow_lies_under_the_feet_and_away_from_the_sun():
    posed, size = grounded({}), (128, 128)
    sun = Sun(np.array([0, 0.8, 0.6]), np.full(3, 5.0), 0.05)
    lighting = Lighting(np.full((4, 8, 3), 0.3), (sun,))
    camera = Camera(size, intrinsics(60.0, size), *look_at(np.array([2.5, 0, 1.5]), np.array([0, 0, 0.8])))
    light = ground_light(np.random.default_rng(0), posed.vertices[body().is_skin], lighting, camera)
    foot = posed.joints[JOINT["left_ankle"]] * [1, 1, 0]
    column, row = camera.project(np.array([foot, [0, -1.4, 0], [0, 1.4, 0]])).round().astype(int).T
    under, behind, sunward = light[row, column]
    assert under < 0.6 and behind < 0.6 and sunward > 0.99
    assert light[:40].min() == 1
