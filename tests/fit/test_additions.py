from dataclasses import replace

import cv2
import numpy as np
import pytest
import roma
import torch
from exact import CAMERAS, MODEL, MOTION, WEIGHTS, captured, errors, fitted, observe, views_of
from generated import DEMO

from fit.inputs.footage.views import open_views
from fit.motion import windows
from fit.motion.optical_flow import residual_flow
from fit.motion.texture import textured
from fit.options import POSE_PRIORS, Method
from fit.solver.collisions import find_contacts
from fit.solver.rig import Rig
from fit.solver.steps import first_guess
from soma.body.limbs import limb_directions
from soma.body.skeleton import JOINT
from soma.landmarks.points import PointModel, point_set
from soma.landmarks.topology import part_mesh
from soma.model import Parameters, Soma

LANDMARKS = PointModel(replace(point_set("body"), keypoint_names=()))


def adding(*names):
    return Method(additions=frozenset(names))


def depths_mm(person):
    posed = LANDMARKS(person)
    depths = find_contacts(posed.vertices, posed.joint_rotations).depths(posed.vertices)
    return 1000 * float(depths.relu().sum())


def test_an_arm_is_drawn_out_of_the_trunk_and_a_body_at_rest_touches_nothing():
    rest = Parameters(MOTION.parameters.identity, torch.eye(3).repeat(1, 54, 1, 1), torch.tensor([[0.0, 0, 1]]))
    assert depths_mm(rest) < 1
    rest.rotations[0, [0, JOINT["left_shoulder"]]] = roma.rotvec_to_rotmat(torch.tensor([[1.57, 0, 0], [0, 0, -1.6]]))
    observations, _ = observe(slice(1), 3.0, truth=rest, pose_error=0.05)
    off, on = (fitted(observations, CAMERAS, method=one).people[0].motion for one in (adding(), adding("collisions")))
    assert depths_mm(on.parameters) < 0.15 * depths_mm(off.parameters)
    assert np.linalg.norm(on.keypoints - off.keypoints, axis=-1)[:, 11:23].mean() < 0.02


def test_true_orientations_settle_depth_in_one_view():
    observations, truth = observe(slice(3), 5.0, cameras=CAMERAS[:1], pose_error=0.4)
    [view] = views_of(observations)
    rig = Rig.ideal(CAMERAS[:1])
    limbs = limb_directions(torch.tensor(MOTION.keypoints[:3, :23])) @ rig.rotations[0].T
    limbs = limbs @ rig.toward(observations.parts["body"].points_px.mean(2))[0]
    for frame, own in zip(view.detections, limbs.numpy(), strict=True):
        frame[0].parts["body"] = replace(frame[0].main, limbs=own)
    off, on = (
        errors(captured([view], method=method), truth, slice(22))[0] for method in (adding(), adding("orientations"))
    )
    assert on < 0.95 * off


def test_the_flow_finds_the_movement_that_a_mesh_missed():
    vertices, triangles, _ = part_mesh("body")
    first = cv2.cvtColor(next(open_views(DEMO / "videos")[0].frames()).image, cv2.COLOR_RGB2GRAY)
    mesh, chosen = Soma.load(vertices)(MOTION.parameters.frame([0, 0])).vertices.numpy(), np.arange(0, 13000, 20)
    flow_px, sigmas = residual_flow(
        (first, np.roll(first, (2, -1), (0, 1))), (CAMERAS[0],) * 2, mesh, triangles, chosen
    )
    assert 0.1 < np.isfinite(sigmas).mean() < 0.7
    assert np.median(flow_px[np.isfinite(sigmas)], 0) == pytest.approx([-1, 2], abs=0.2)


def test_the_texture_steadies_a_fit_to_landmarks_that_wander():
    observations, _ = observe(slice(8), 4.0, cameras=CAMERAS[:1], pose_error=0.05)
    observations.parts["body"].points_px[..., 0] += 3 * torch.arange(8.0).sin()[:, None]
    footage = open_views(DEMO / "videos")[:1]

    def unsteadiness(method):
        result = captured(views_of(observations), footage, method=method)
        found_px = result.cameras[0].project(result.people[0].motion.keypoints)
        errors_px = found_px - CAMERAS[0].project(MOTION.keypoints[:8])
        return np.abs(np.diff(errors_px[:, :23], axis=0)).mean()

    assert unsteadiness(adding("texture")) < 0.8 * unsteadiness(adding())


def test_the_exported_body_is_the_one_that_the_texture_was_fitted_with(monkeypatch):
    solutions = []
    monkeypatch.setattr(windows, "textured", lambda *given: solutions.append(textured(*given)) or solutions[-1])
    observations, _ = observe(slice(2), 4.0, cameras=CAMERAS[:1], pose_error=0.05)
    result = captured(views_of(observations), open_views(DEMO / "videos")[:1])
    [solved] = solutions
    assert solved.performer.flows
    assert torch.equal(solved.performer.parameters.identity, result.people[0].motion.parameters.identity)


@pytest.fixture(scope="module")
def hidden_legs():
    """With their fit without a prior. Only a poor prediction and the prior say where the legs are."""
    observations, truth = observe(slice(1), pose_error=0.05)
    body = observations.main
    legs = MODEL.gather(MODEL.soma.template)[:, 1] < MODEL.soma.joint_template[JOINT["left_hip"], 1] - 0.1
    body.sigmas_px[..., legs] = 1000
    knees = [JOINT["left_knee"], JOINT["right_knee"]]
    body.rotations[:, :, knees] = roma.rotvec_to_rotmat(torch.tensor([-0.8, 0, 0.5]))  # Backward and sideways.
    return observations, truth, fitted(observations, CAMERAS, method=Method("none"))


@pytest.mark.parametrize("prior", [name for name in POSE_PRIORS if name != "none"])
def test_each_prior_fits_what_is_seen_and_makes_the_rest_plausible(prior, hidden_legs):
    observations, truth, without = hidden_legs
    result = fitted(observations, CAMERAS, method=Method(prior, hand_components=10))

    def backward_and_sideways(result):
        """Nothing shows how far the knees are bent, so straight ones are plausible too."""
        knees = result.people[0].motion.parameters.rotations[:, [JOINT["left_knee"], JOINT["right_knee"]]]
        turns = roma.rotmat_to_rotvec(knees)
        turns[..., 0].clamp_(max=0)
        return float(turns.norm(dim=-1).mean())

    assert max(errors(one, truth, slice(12, 22))[0] for one in (result, without)) < 5
    assert backward_and_sideways(result) < 0.4 * backward_and_sideways(without)


@pytest.mark.parametrize("sex", ["female", "male"])
def test_a_gender_is_given_or_inferred_and_else_neutral(sex):
    observations, adult = observe(slice(1))[0], WEIGHTS.shape_prior().of_sex(sex).means[3]

    def sexes(gender):
        return set(first_guess(observations, WEIGHTS, Method(gender=gender)).performer.shape_prior.sexes)

    assert sexes(sex) == {sex} and sexes("auto") == sexes("neutral") == {"ungendered"}
    observations.parts["body"].shapes[:] = adult[:40]
    assert sexes("auto") == {sex} and sexes("neutral") == {"female", "male"}
    other = WEIGHTS.shape_prior().of_sex("male" if sex == "female" else "female").means[3]
    observations.parts["body"].shapes[:] = adult.lerp(other, 0.35)[:40]
    assert sexes("auto") == sexes("neutral") == {"ungendered"}
