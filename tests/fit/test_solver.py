from dataclasses import replace

import numpy as np
import pytest
import roma
import torch
from generated import DEMO

from fit.initialise import initialise
from fit.observations import Observations
from fit.reconstruct import reconstruct
from fit.solver import terms
from fit.solver.stages import STAGES
from fit.solver.state import CAMERA_SIZE, FRAME_SIZE, Step
from fit.solver.terms import Candidate, Problem
from fit.world import vertical
from soma.cameras import look_at, read_cameras
from soma.model import IDENTITY_SIZE, Parameters
from soma.motion import MOTION_FILE, Motion
from soma.points import PointModel, point_set
from soma.pose_prior import PRIOR_FILE, PosePrior
from soma.rotations import angle_between
from soma.storage import SHIPPED

CAMERAS = read_cameras(DEMO / "truth" / "cameras.toml")
NAMES = [camera.name for camera in CAMERAS]
MODEL = PointModel(point_set("body"))


@pytest.fixture(scope="module")
def prior():
    return PosePrior.load(SHIPPED / PRIOR_FILE)


def observe(frames, sigma_px=0.2):
    """The rendered take's exact landmarks. The pose and shape that start the solver are as poor as a network's."""
    motion = Motion.load(DEMO / "truth" / MOTION_FILE)
    truth = Parameters(
        motion.parameters.identity, motion.parameters.rotations[frames], motion.parameters.translation[frames]
    )
    pixels = torch.tensor(np.stack([camera.project(MODEL(truth).vertices.numpy()) for camera in CAMERAS])).float()
    rotations = truth.rotations[:, :22].repeat(4, 1, 1, 1, 1)
    rotations[:, :, 0] = (
        torch.tensor(np.stack([camera.rotation for camera in CAMERAS])).float()[:, None] @ rotations[:, :, 0]
    )
    rotations = rotations @ roma.rotvec_to_rotmat(
        0.25 * torch.randn(4, 1, 22, 3, generator=torch.Generator().manual_seed(0))
    )
    sigmas, shapes = torch.full(pixels.shape[:3], sigma_px), torch.zeros(*pixels.shape[:2], 40)
    return Observations(
        motion.timestamps[frames], [camera.size for camera in CAMERAS], pixels, sigmas, rotations, shapes
    ), truth


def errors(result, truth):
    """The mean joint error in millimetres and the worst camera's in degrees, after one similarity alignment."""
    ours, theirs = (MODEL(person).joints.reshape(-1, 3) for person in (result.motion.parameters, truth))
    known = ours.isfinite().all(1)
    rotation, shift, scale = roma.rigid_points_registration(ours[known], theirs[known], compute_scaling=True)
    turns = [(camera.rotation, CAMERAS[NAMES.index(camera.name)].rotation) for camera in result.cameras]
    found, true = torch.tensor(np.array(turns)).float().unbind(1)
    joints = 1000 * (scale * ours @ rotation.T + shift - theirs)[known].norm(dim=1).mean()
    return float(joints), float(angle_between(found @ rotation.T, true).rad2deg().max())


def test_exact_landmarks_give_joints_within_5_mm_and_cameras_within_half_a_degree(prior):
    observations, truth = observe(slice(None))
    result = reconstruct(observations, NAMES, prior)
    joints_mm, cameras_deg = errors(result, truth)
    print(f"joints {joints_mm:.2f} mm, cameras {cameras_deg:.3f} degrees")
    assert joints_mm < 5 and cameras_deg < 0.5
    assert result.warnings == []
    for ours, theirs in zip(result.cameras, CAMERAS, strict=True):
        assert ours.matrix[0, 0] == pytest.approx(theirs.matrix[0, 0], rel=0.03)
        assert ours.rotation[:, 2] @ theirs.rotation[:, 2] > np.cos(np.radians(10))
    assert abs(np.median(MODEL(result.motion.parameters).vertices[..., 2].amin(1))) < 0.04


def test_a_doubted_landmark_is_ignored(prior):
    observations, truth = observe(slice(4))
    observations.points_px[:2, :, ::2] += 6
    observations.sigmas_px[:2, :, ::2] = 30
    assert errors(reconstruct(observations, NAMES, prior), truth)[0] < 5


def test_what_nobody_saw_is_missing_and_a_blind_camera_is_named(prior):
    observations, truth = observe(slice(20))
    observations.sigmas_px[3] = torch.inf
    observations.sigmas_px[:, 2] = observations.sigmas_px[:, 6:16] = torch.inf
    observations.sigmas_px[0, :2] = torch.inf
    result = reconstruct(observations, NAMES, prior)
    assert np.flatnonzero(np.isnan(result.motion.keypoints).all((1, 2))).tolist() == list(range(6, 16))
    assert not result.motion.confidence[6:16].any() and result.motion.confidence[0].min() > 0.9
    assert [camera.name for camera in result.cameras] == NAMES[:3]
    assert "cam04 never shows" in result.warnings[0] and "10 of 20 frames" in result.warnings[-1]
    assert errors(result, truth)[0] < 10


def test_a_camera_that_is_out_of_step_is_named(prior):
    observations, _ = observe(slice(0, None, 4), sigma_px=1.0)
    observations.points_px[1] = observations.points_px[1].roll(3, 0)
    assert [warning.split()[0] for warning in reconstruct(observations, NAMES, prior).warnings] == ["cam02"]


@pytest.mark.parametrize("rolls_deg", [(0, 0, 0, 0), (0, 90, 180, -90), (0, 0, 0, 35)])
def test_level_cameras_correct_the_vertical_of_someone_who_leans(rolls_deg):
    places = np.array([[3.0, 0, 2], [0, 3, 1], [-3, 1, 2], [1, -3, 3]])
    rotations = [look_at(at, np.zeros(3), np.radians(roll))[0] for at, roll in zip(places, rolls_deg, strict=True)]
    leaning = torch.tensor([0.15, -0.15, 0.977])
    assert vertical(leaning, torch.tensor(np.stack(rotations)).float())[2].acos().rad2deg() < 3


@pytest.mark.parametrize("term", STAGES[-1].terms, ids=lambda term: term.__name__)
def test_each_terms_gradient_matches_finite_differences(term, prior):
    observations, _ = observe(slice(4), sigma_px=10.0)
    problem, start = Problem.of(observations, 50, prior), initialise(observations)
    parts = [torch.zeros(shape, requires_grad=True) for shape in ((4, FRAME_SIZE), IDENTITY_SIZE, (4, CAMERA_SIZE))]

    def energy(*values):
        return term(problem, Candidate.of(problem, start.moved(Step(*values))))

    base = [part + 0.05 * torch.randn(part.shape, generator=torch.Generator().manual_seed(1)) for part in parts]
    gradients = torch.autograd.grad(energy(*base), parts, materialize_grads=True)
    length = float(torch.cat([gradient.flatten() for gradient in gradients]).norm())
    ahead, behind = (
        energy(*(at + step * gradient / length for at, gradient in zip(base, gradients, strict=True)))
        for step in (1e-3, -1e-3)
    )
    assert (ahead - behind).item() / 2e-3 == pytest.approx(length, rel=0.03)


def test_the_data_term_does_not_depend_on_resolution_or_the_number_of_views(prior):
    observations, _ = observe(slice(3), sigma_px=5.0)
    state = initialise(observations)

    def energy(views, zoom):
        some = observations.of_views(views)
        some = replace(some, points_px=(some.points_px + 0.5) * zoom - 0.5, sigmas_px=some.sigmas_px * zoom)
        rig = state.rig
        rig = type(rig)(
            rig.rotations[views], rig.translations[views], rig.focals_px[views] * zoom, rig.sizes[views] * zoom
        )
        problem = Problem.of(some, 100, prior)
        return float(terms.reprojection(problem, Candidate.of(problem, replace(state, rig=rig))))

    assert energy([0, 1, 0, 1], 4) == pytest.approx(energy([0, 1], 1), rel=1e-4)
