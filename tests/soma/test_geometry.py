"""Properties of rotations, crops, cameras and the rasteriser."""

import cv2
import numpy as np
import pytest
import roma
import torch
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from soma.body.kinematics import forward_kinematics, global_rotations, local_rotations
from soma.body.skeleton import PARENTS
from soma.geometry.cameras import Camera, intrinsics, look_at
from soma.geometry.raster import visible_triangles
from soma.geometry.rotations import angle_between, from_6d, shortest_turn, swing_twist, to_6d
from soma.landmarks.crops import Crop, upright_angle
from soma.landmarks.points import point_set


def vectors(*shape, limit=3.0):
    return arrays(np.float64, shape, elements=st.integers(-1000, 1000).map(lambda step: step * limit / 1000))


def rotations(*shape):
    return vectors(*shape, 3).map(lambda vector: roma.rotvec_to_rotmat(torch.tensor(vector)))


directions = (
    vectors(3).filter(lambda vector: np.linalg.norm(vector) > 0.1).map(lambda v: torch.tensor(v / np.linalg.norm(v)))
)
crops = st.builds(
    Crop, vectors(2, limit=20).map(lambda at: at + 100), st.floats(40, 400), st.floats(-3, 3), st.booleans()
)


@given(rotations())
def test_6d_round_trips(rotation):
    assert torch.allclose(from_6d(to_6d(rotation)), rotation)


@given(rotations(), directions, st.sampled_from([0.0, 1e-5, 0.5, 3.0, np.pi]))
def test_the_angle_is_exact_and_its_gradient_finite_even_at_0_and_pi(start, axis, angle):
    end = (start @ roma.rotvec_to_rotmat(axis * angle)).requires_grad_()
    found = angle_between(start, end)
    found.backward()
    assert found.item() == pytest.approx(angle, abs=1e-6)
    assert end.grad.abs().max() < 10


@given(directions, directions)
def test_the_shortest_turn_arrives_even_at_the_opposite(source, target):
    for goal in (target, -source, source):
        assert torch.allclose(shortest_turn(source, goal) @ source, goal, atol=1e-6)


@given(rotations(), directions)
def test_swing_and_twist_recompose(rotation, axis):
    swing, twist = swing_twist(rotation, axis)
    assert torch.allclose(roma.rotvec_to_rotmat(swing) @ roma.rotvec_to_rotmat(twist), rotation, atol=1e-6)
    assert torch.linalg.cross(twist, axis).norm() < 1e-5


@given(rotations(54), vectors(54, 3))
def test_forward_kinematics_matches_walking_the_tree(pose, rest):
    rest = torch.tensor(rest)
    positions, turned = forward_kinematics(rest, pose)
    assert not positions[0].any()
    for joint, parent in list(enumerate(PARENTS))[1:]:
        assert torch.allclose(turned[joint], turned[parent] @ pose[joint])
        assert torch.allclose(positions[joint], positions[parent] + turned[parent] @ (rest[joint] - rest[parent]))
    assert torch.allclose(local_rotations(global_rotations(pose)), pose)


@given(rotations(2, 54), vectors(2, 54, 3, 3))
def test_the_gradient_of_global_rotations_is_that_of_walking_the_tree(poses, weights):
    poses.requires_grad_()
    walked = [poses[:, 0]]
    for joint in range(1, len(PARENTS)):
        walked.append(walked[PARENTS[joint]] @ poses[:, joint])
    [expected] = torch.autograd.grad(torch.stack(walked, 1), poses, torch.tensor(weights))
    [found] = torch.autograd.grad(global_rotations(poses), poses, torch.tensor(weights))
    assert torch.allclose(found, expected)


@given(crops, vectors(5, 2, limit=300))
def test_crop_coordinates_round_trip(crop, points):
    assert np.allclose(crop.to_image(crop.from_image(points)), points)


@given(crops, vectors(2, limit=0.3))
def test_a_cut_shows_a_spot_where_the_coordinates_put_it(crop, spot):
    x, y = crop.to_image(spot)
    rows, columns = np.mgrid[:260, :260]
    image = (255 * np.exp(-((columns - x) ** 2 + (rows - y) ** 2) / (crop.side_px / 25) ** 2)).astype(np.uint8)
    if min(x, y) > crop.side_px / 10:
        moments = cv2.moments(crop.cut(image, 64))
        centre = np.array([moments["m10"], moments["m01"]]) / moments["m00"]
        assert centre == pytest.approx((spot + 1) * 32 - 0.5, abs=0.1)


@given(st.floats(-3, 3))
def test_the_upright_crop_has_the_hips_straight_below_the_shoulders(tilt):
    points = np.zeros((len(point_set("body")), 2))
    hips = point_set("body").places(["left_hip", "right_hip"])
    points[hips] = 50 * np.array([np.cos(tilt), np.sin(tilt)])
    x, y = Crop.around(points, upright_angle("body", points)).from_image(points[[0, hips[0]]]).T
    assert x == pytest.approx([0, 0], abs=1e-9)
    assert y == pytest.approx([-1 / 1.2, 1 / 1.2])


@given(vectors(3), directions.filter(lambda away: abs(away[2]) < 0.95))
def test_a_camera_centres_its_target_with_z_up(target, away):
    position = target + 3 * away.numpy()
    camera = Camera((640, 480), intrinsics(500.0, (640, 480)), *look_at(position, target))
    centre, above = camera.project(target + np.array([[0, 0, 0], [0, 0, 0.1]]))
    assert np.allclose(camera.position, position)
    assert centre == pytest.approx([319.5, 239.5])
    assert above[0] == pytest.approx(319.5) and above[1] < 239


def test_the_rasteriser_keeps_the_nearest_front_face():
    camera = Camera((10, 10), np.eye(3), np.eye(3), np.zeros(3))
    corners = np.array([[-0.5, -0.5, 1], [-0.5, 6, 1], [6, -0.5, 1]])
    vertices = np.concatenate([corners, 2 * corners * [1.5, 1.5, 1], corners / 2])
    image = visible_triangles(camera, vertices, np.array([[0, 1, 2], [3, 4, 5], [8, 7, 6]]))
    reach = np.add.outer(np.arange(10), np.arange(10))
    assert (image == np.select([reach <= 5, reach <= 8], [0, 1], -1)).all()


def test_a_lens_does_not_fold_what_is_far_outside_the_frame_back_into_it():
    camera = Camera((64, 64), intrinsics(64, (64, 64)), np.eye(3), np.zeros(3), distortions=(-0.1, 0.0, 0.0, 0.0))
    corners = np.array([[0, 0, 1], [0.1, 0, 1], [0, 0.3, 1]])
    both_sides = np.array([[0, 1, 2], [0, 2, 1]])
    far = corners + np.array([3.1, 0, 0])
    assert (np.abs(camera.project(far) - 32) < 32).all()
    assert visible_triangles(camera, far, both_sides).max() == -1 < visible_triangles(camera, corners, both_sides).max()


@given(vectors(6, 2, limit=0.7), vectors(8, limit=0.1), st.sampled_from([4, 5, 8]))
def test_a_lens_bends_rays_as_opencvs_does(rays, distortions, count):
    matrix = np.array([[500.0, 0, 310], [0, 520, 250], [0, 0, 1]])
    points = np.column_stack([rays, np.ones(6)])
    camera = Camera((640, 480), matrix, np.eye(3), np.zeros(3), distortions=tuple(distortions[:count]))
    theirs = cv2.projectPoints(points, np.zeros(3), np.zeros(3), matrix, distortions[:count].copy())[0][:, 0]
    assert np.allclose(camera.project(points), theirs)


LENSES = {
    "mild": {"distortions": (0.05, -0.02, 0.001, -0.002)},
    "wide": {"distortions": (-0.3, 0.1, 0.001, 0.002, -0.01)},  # OpenCV's five iterations by default are too few.
    "rational": {"distortions": (0.2, -0.1, 0.001, 0.002, 0.01, 0.4, -0.05, 0.01)},
    "fisheye": {"distortions": (0.05, -0.02, 0.003, 0.0), "fisheye": True},
}


@pytest.mark.parametrize("lens", LENSES)
@pytest.mark.parametrize("batch", [(), (1,), (50,), (7, 9), (0,)])
def test_ideal_pixels_undo_the_lens(lens, batch):
    matrix = np.array([[500.0, 0, 310], [0, 520, 250], [0, 0, 1]])
    size = (640, 480)
    camera = Camera(size, matrix, np.eye(3), np.zeros(3), **LENSES[lens])
    ideal = Camera(size, intrinsics(500.0, size), np.eye(3), np.zeros(3))
    points = np.random.default_rng(0).uniform([-0.8, -0.6, 1], [0.8, 0.6, 1], (*batch, 3))
    pixels = camera.project(points) if points.size else points[..., :2]
    assert camera.ideal_pixels(pixels) == pytest.approx(ideal.project(points), abs=0.05)


def test_a_pixel_that_no_ray_reaches_has_no_ideal_pixel():
    camera = Camera((640, 480), intrinsics(300.0, (640, 480)), np.eye(3), np.zeros(3), distortions=(-0.3, 0, 0, 0))
    centre, corner = camera.ideal_pixels(np.array([[319.5, 239.5], [0, 0]]))
    assert centre == pytest.approx([319.5, 239.5]) and np.isnan(corner).all()
