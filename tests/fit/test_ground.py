"""The ground helps, and never harms: one camera's exact landmarks of someone who stands at some level."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from exact import CAMERAS, MODEL, MOTION, WEIGHTS, observe

from fit.options import Method
from fit.solver.contacts import feet_of, find_contacts
from fit.solver.floor import Floor
from fit.solver.rig import Rig
from fit.solver.steps import first_guess, grounded, posed
from soma.body.flexion import knee_flexion_degrees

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


def test_planted_feet_hold_the_distance_of_someone_whose_size_wavers():
    observations, _ = observe(TIMES, sigma_px=2.0, cameras=CAMERAS[:1], truth=STILL, pose_error=0.05)
    pixels = observations.main.points_px
    feet_px = torch.tensor(CAMERAS[0].project(feet_of(STILL)[0].mean(0).numpy())).float()
    pixels[:] = feet_px + (pixels - feet_px) * torch.linspace(0.98, 1.02, FRAMES)[:, None, None]
    unheld = posed(first_guess(observations, WEIGHTS, Method(), CAMERAS[:1], identity=STILL.identity))
    before, after = (
        (feet[-1] - feet[0]).norm(dim=1).min()
        for feet in map(feet_of, (unheld.performer.parameters, on_a_floor_at_zero(observations)))
    )
    assert before > 0.04 and after < 0.01


def test_a_stance_stays_where_the_window_before_left_it():
    earlier = feet_of(STILL) + torch.tensor([0.01, 0.02, 0])
    earlier[3:] = torch.nan
    contacts = contacts_of(STILL).anchored(earlier)
    assert contacts.slides(feet_of(STILL)) == pytest.approx(
        torch.tensor([-0.01, -0.02, 0]).expand(60, 3)[: contacts.planted.sum()], abs=1e-5
    )
