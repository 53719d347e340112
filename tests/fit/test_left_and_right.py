"""A network's doubts about which limb is which."""

from dataclasses import replace

import numpy as np
import pytest
import roma
import torch
from exact import CAMERAS, MODEL, MOTION, observe

from fit.matching.sides import with_steady_legs
from soma.body.skeleton import JOINT, ancestry
from soma.landmarks.points import mirror_permutation, point_set
from soma.network.heatmap_head import cell_centres
from soma.network.limb_paths import limb_pairs

TWINS = mirror_permutation("body")
LEGS = MODEL.gather(MODEL.soma.skin_weights) @ ancestry()[:, [JOINT["left_hip"], JOINT["right_hip"]]].sum(1) > 0.5


def striding(radians):
    """With the legs apart, to the front and the back."""
    person = MOTION.parameters.frame(torch.zeros(len(radians), dtype=torch.long))
    for joint, sign in (("left_hip", 1), ("right_hip", -1)):
        person.rotations[:, JOINT[joint]] = roma.rotvec_to_rotmat(sign * radians[:, None] * torch.eye(3)[0])
    return person


@pytest.mark.parametrize("exchanged", [[], [3], [9, 10]])
def test_legs_that_are_exchanged_for_a_moment_are_put_back_and_those_that_cross_are_not(exchanged):
    times = np.arange(15) / 15
    observations, _ = observe(times, 2.0, truth=striding(0.45 * torch.tensor(np.sin(2 * np.pi * times)).float()))
    true_px = observations.main.points_px
    seen_px = true_px.clone()
    seen_px[:, exchanged] = true_px[:, exchanged][:, :, TWINS].where(LEGS[:, None], true_px[:, exchanged])
    steady = with_steady_legs(replace(observations, parts={"body": replace(observations.main, points_px=seen_px)}))
    assert torch.equal(steady.main.points_px, true_px)


def test_a_shank_that_seems_a_little_likelier_on_the_other_leg_stays_below_its_thigh():
    pixels = (camera.project(MODEL(striding(torch.tensor([0.5]))).vertices[0].numpy()) for camera in CAMERAS)
    ankles = point_set("body").places(("left_ankle", "right_ankle"))
    widest = torch.tensor(max(pixels, key=lambda some: np.ptp(some[ankles, 0]))).float()
    points = (widest - widest.mean(0)) * 13 / np.ptp(widest.numpy(), axis=0).max()
    centres = 8 * cell_centres(16).T
    true = (-torch.cdist(points, centres).square() / 0.6).softmax(1)
    rest = MODEL.gather(MODEL.soma.template)
    confused = (rest[:, 0] > 0) & (rest[:, 1] < MODEL.soma.joint_template[JOINT["left_knee"], 1] - 0.1)
    weights = (0.4 * true + 0.6 * true[TWINS]).where(confused[:, None], true)
    legs, _ = limb_pairs(point_set("body"))
    weights = weights[legs.points]

    def misplaced(log_weights):
        return float(((centres[log_weights.argmax(1)] - points[legs.points]).norm(dim=1) > 1.5).float().mean())

    assert misplaced(weights.log()) > 0.1
    assert misplaced(weights.log() + legs.log_prior(weights, centres)) < 0.01
