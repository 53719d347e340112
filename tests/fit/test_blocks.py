"""Blocks that the solver can free together: several people, and a camera's pose in each frame."""

from dataclasses import replace

import numpy as np
import roma
import torch
from exact import CAMERAS, MODEL, MOTION, WEIGHTS, observe, person_at

from fit.options import Method
from fit.solver.recipes import DENSE
from fit.solver.rig import CAMERA_SIZE
from fit.solver.stages import Round, solve
from fit.solver.state import Free
from fit.solver.stature import at_height
from fit.solver.steps import finished, first_guess, posed, with_lenses
from soma.geometry.cameras import look_at
from soma.geometry.rotations import angle_between


def joints_of(people):
    return torch.stack([MODEL(person).joints[:, :22] for person in people])


def test_two_people_in_one_problem_place_a_camera_that_sees_only_the_second():
    times = np.arange(3) / 3
    second = person_at(times + 0.9)
    taller = at_height(second.identity, 1.85, WEIGHTS.shape_prior())
    truths = person_at(times), replace(second, identity=taller, translation=second.translation + torch.eye(3)[0])
    seen = [observe(times, truth=truth, pose_error=0.1)[0] for truth in truths]
    seen[0].main.sigmas_px[3] = torch.inf
    guesses = [first_guess(observations, WEIGHTS, Method(), CAMERAS) for observations in seen]
    true_rig = guesses[0].rig
    knock = torch.zeros(len(CAMERAS), CAMERA_SIZE)
    knock[3, :6] = torch.tensor([0.05, -0.05, 0.03, 0.1, -0.1, 0.05])
    subjects = tuple(guess.performer for guess in guesses)
    start = replace(guesses[0], subjects=subjects, rig=true_rig.stepped(knock), fixed=Free.DELAYS)

    solution = finished(with_lenses(posed(start)), preview=False)

    found, true = (joints_of(people).reshape(-1, 3) for people in (solution.state.people, truths))
    rotation, shift, scale = roma.rigid_points_registration(found, true, compute_scaling=True)
    assert (scale * found @ rotation.T + shift - true).norm(dim=1).mean() < 0.005
    assert angle_between(solution.rig.rotations @ rotation.T, true_rig.rotations).rad2deg().max() < 0.5


def test_a_free_path_is_recovered_from_the_person():
    times = np.arange(10) / 15
    target = MOTION.keypoints[:, 11].mean(0).astype(float)
    places = CAMERAS[0].position + np.outer(times, [0.5, 0.5, 0]) + np.outer(times**2, [0, 0, 0.4])
    path = np.stack([np.column_stack(look_at(at, target, 0.1 * t)) for at, t in zip(places, times, strict=True)])
    still = replace(CAMERAS[0], rotation=path[0, :, :3], translation=path[0, :, 3])
    observations, truth = observe(times, cameras=[replace(still, path=path), *CAMERAS[1:]], pose_error=0.1)
    guess = first_guess(observations, WEIGHTS, Method(), [still, *CAMERAS[1:]])
    unmoved = torch.eye(4)[:3].repeat(len(CAMERAS), len(times), 1, 1)
    start = replace(guess, rig=replace(guess.rig, moves=unmoved, moving=(0,)), fixed=guess.fixed | Free.DELAYS)

    solution = solve(posed(start), replace(DENSE.calibrating, rounds=(Round(landmarks=100, iterations=80),) * 3))

    rig = solution.rig
    assert (rig.positions[0] - torch.tensor(places)).norm(dim=1).max() < 0.01
    assert angle_between(rig.R_camera_world[0], torch.tensor(path[..., :3]).float()).rad2deg().max() < 0.2
    assert torch.equal(rig.moves[1:], unmoved[1:])
    assert (joints_of(solution.state.people) - joints_of([truth])).norm(dim=-1).mean() < 0.005
