"""The ground helps, and never harms: one camera's exact landmarks of someone who stands at some level."""

from dataclasses import replace

import numpy as np
import pytest
import roma
import torch
from exact import CAMERAS, MODEL, MOTION, WEIGHTS, observe
from torch.nn.functional import normalize

from fit.options import Method
from fit.solver.contacts import FOOT_POINTS, feet_of, find_contacts
from fit.solver.floor import Floor
from fit.solver.ground import vertical
from fit.solver.rig import Rig
from fit.solver.steps import first_guess, grounded, posed
from fit.solver.term import Context
from fit.solver.terms.held_hands import HeldHands
from soma.body.flexion import knee_flexion_degrees
from soma.body.skeleton import JOINT
from soma.landmarks.points import point_set

UP = torch.tensor([0.0, 0, 1])
FRAMES = 10
STILL = MOTION.parameters.frame(torch.zeros(FRAMES, dtype=torch.long))
TIMES = np.arange(FRAMES) / 15


def moved(metres_a_second=(0, 0, 0), by=(0, 0, 0)):
    shifts = torch.tensor(TIMES[:, None] * metres_a_second + by).float()
    return replace(STILL, translation=STILL.translation + shifts)


def contacts_of(truth):
    observations, _ = observe(TIMES, cameras=CAMERAS[:1], truth=truth)
    return find_contacts(observations, truth, Rig.ideal(CAMERAS[:1]), UP)


def on_a_floor_at_zero(observations, **settings):
    guess = first_guess(observations, WEIGHTS, Method(), CAMERAS[:1], identity=STILL.identity)
    return grounded(posed(guess), preview=False, floor=Floor(UP, torch.zeros(())), **settings).performer.parameters


def test_still_feet_are_planted_and_those_on_a_belt_along_the_ray_are_not():
    assert contacts_of(STILL).planted.any(1).all()
    ray = feet_of(STILL)[0].mean(0).numpy() - CAMERAS[0].position
    assert not contacts_of(moved(1.2 * ray / np.linalg.norm(ray))).planted.any()


@pytest.mark.parametrize("level", [-0.35, 0.4])
def test_someone_below_or_above_the_floor_keeps_their_level_and_their_knees(level):
    truth = moved(by=(0, 0, level))
    found = on_a_floor_at_zero(observe(TIMES, sigma_px=1.0, cameras=CAMERAS[:1], truth=truth, pose_error=0.05)[0])
    assert (feet_of(found) - feet_of(truth))[..., 2].abs().mean() < 0.03
    ours, theirs = (knee_flexion_degrees(MODEL(one).joints) for one in (found, truth))
    assert (ours - theirs).abs().mean() < 6


def drifts_as_the_size_wavers(truth, points_of):
    """How far each of the points moves over the take, without contacts and with them. In the image they stay."""
    observations, _ = observe(TIMES, sigma_px=2.0, cameras=CAMERAS[:1], truth=truth, pose_error=0.05)
    pixels = observations.main.points_px
    centre_px = torch.tensor(CAMERAS[0].project(points_of(truth)[0].mean(0).numpy())).float()
    pixels[:] = centre_px + (pixels - centre_px) * torch.linspace(0.98, 1.02, FRAMES)[:, None, None]
    unheld = posed(first_guess(observations, WEIGHTS, Method(), CAMERAS[:1], identity=STILL.identity))
    people = (unheld.performer.parameters, on_a_floor_at_zero(observations))
    return [(points[-1] - points[0]).norm(dim=1) for points in map(points_of, people)]


def test_planted_feet_hold_the_distance_of_someone_whose_size_wavers():
    before, after = (drifts.min() for drifts in drifts_as_the_size_wavers(STILL, feet_of))
    assert before > 0.04 and after < 0.01


def hands_of(person):
    return MODEL(person).vertices[:, point_set("body").places(["left_hand_9", "right_hand_9"])]


def hanging():
    """From the hands, with legs that kick."""
    truth = replace(STILL, rotations=STILL.rotations.clone())
    kicks = roma.rotvec_to_rotmat(torch.linspace(0.9, -0.9, FRAMES)[:, None] * torch.tensor([1.0, 0, 0]))
    for side in ("left", "right"):
        truth.rotations[:, JOINT[f"{side}_hip"]] = kicks
    return truth


def test_still_hands_hold_the_distance_of_someone_who_is_off_their_feet():
    truth = hanging()
    assert not contacts_of(truth).planted.any()
    before, after = (drifts.mean() for drifts in drifts_as_the_size_wavers(truth, hands_of))
    assert after < 0.4 * before


@pytest.mark.parametrize("feet", ["planted", "out of frame", "gliding"])
def test_hands_are_left_alone_unless_the_feet_are_seen_to_bear_nothing(feet):
    def holds(truth, hide_feet=False):
        observations, _ = observe(TIMES, cameras=CAMERAS[:1], truth=truth)
        observations.main.points_px[:, :, point_set("body").places(FOOT_POINTS), 1] += 1e3 * hide_feet
        guess = first_guess(observations, WEIGHTS, Method(), CAMERAS[:1], identity=STILL.identity)
        subject = replace(guess.performer, parameters=truth, contacts=contacts_of(truth))
        return list(HeldHands.build(Context(subject, guess.rig, body_landmarks=100)))

    assert holds(hanging())
    ray = MODEL(STILL).joints[0, 0].numpy() - CAMERAS[0].position
    truth = {"planted": STILL, "out of frame": hanging(), "gliding": moved(1.2 * ray / np.linalg.norm(ray))}[feet]
    assert not holds(truth, hide_feet=feet == "out of frame")


@pytest.mark.parametrize(("across", "along", "held"), [(0, 0, True), (0.4, 0, False), (0, 1.0, False)])
def test_a_grip_begins_before_the_feet_leave_the_ground_if_the_hand_is_already_there(across, along, held):
    times = np.arange(2 * FRAMES) / 15
    truth = hanging().frame(torch.arange(-FRAMES, FRAMES).clamp(min=0))
    ray = normalize(hands_of(STILL)[0].mean(0) - torch.tensor(CAMERAS[0].position).float(), dim=0)
    truth.translation[: FRAMES - 2] += along * ray + across * normalize(torch.linalg.cross(ray, UP), dim=0)
    observations, _ = observe(times, cameras=CAMERAS[:1], truth=truth)
    guess = first_guess(observations, WEIGHTS, Method(), CAMERAS[:1], identity=STILL.identity)
    contacts = find_contacts(observations, truth, Rig.ideal(CAMERAS[:1]), UP)
    assert contacts.planted[:5].any(1).all()
    subject = replace(guess.performer, parameters=truth, contacts=contacts)
    [term] = HeldHands.build(Context(subject, guess.rig, body_landmarks=100))
    assert term.confidence[-4:].min() > 0.5
    assert term.confidence[:4].numpy() == pytest.approx(float(held), abs=0.1)


def test_a_stance_stays_where_the_window_before_left_it():
    earlier = feet_of(STILL) + torch.tensor([0.01, 0.02, 0])
    earlier[3:] = torch.nan
    contacts = contacts_of(STILL).anchored(earlier)
    assert contacts.slides(feet_of(STILL)) == pytest.approx(
        torch.tensor([-0.01, -0.02, 0]).expand(60, 3)[: contacts.planted.sum()], abs=1e-5
    )


def test_level_cameras_outvote_someone_who_leans_back_in_a_chair():
    tilt, leaning = roma.rotvec_to_rotmat(torch.tensor([[1.7, 0, 0], [0.3, 0.35, 0]]))
    R_camera_world = tilt @ roma.rotvec_to_rotmat(torch.tensor([0.0, 0.8, 1.6, 2.4])[:, None] * UP)
    assert vertical(leaning @ UP, R_camera_world) @ UP > np.cos(np.radians(4))


def test_a_walkers_foot_is_planted_though_the_fit_drags_it_along():
    """One foot swings past the other, which creeps at a third of the body's speed."""
    ray = feet_of(STILL)[0].mean(0).numpy() - CAMERAS[0].position
    across = np.cross(ray, UP) / np.linalg.norm(np.cross(ray, UP))
    truth = moved(1.2 * across)
    for joint, metres_a_second in (("left_hip", -0.8), ("right_hip", 0.8)):
        R_world_hip = MODEL(truth).joint_rotations[:, JOINT[joint]]
        swings = (TIMES - TIMES.mean())[:, None] * metres_a_second / 0.85 * np.cross(across, UP)
        turned = roma.rotvec_to_rotmat(torch.tensor(swings).float()) @ R_world_hip
        rotations = truth.rotations.clone()
        rotations[:, JOINT[joint]] = rotations[:, 0].mT @ turned
        truth = replace(truth, rotations=rotations)
    left, right = contacts_of(truth).planted.view(FRAMES, 2, 3).any(2).float().mean(0)
    assert left > 0.6 and right == 0
