"""Steps, in made-up walks and runs whose events and lengths are known."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from moving import Gait, frames_of, leg_reaching, posed, with_gap

from fit.biomechanics.gait import find_steps
from fit.export.gait import write_gait
from soma.body.names import KEYPOINT

WALK = Gait()
RUN = Gait(step_metres=0.85, step_seconds=0.35, stance_seconds=0.24, vault_metres=-0.03)
GAITS = {
    "walk": WALK,
    "walk another way": replace(WALK, left_degrees=130),
    "walk on a treadmill": replace(WALK, treadmill=True),
    "run": RUN,
    "run on a treadmill": replace(RUN, treadmill=True, left_degrees=-90),
}


@pytest.fixture(scope="module")
def walk():
    return WALK.motion(4)


def assert_steps_of(gait, steps, seconds, metres):
    numbers = [round(step.strike / gait.step_seconds) for step in steps]
    assert numbers == list(range(1, len(steps) + 1)) and len(steps) >= 4
    for number, step in zip(numbers, steps, strict=True):
        assert step.side == ("right" if number % 2 else "left")
        assert (step.running, step.treadmill) == (gait.running, gait.treadmill)
        assert step.strike == pytest.approx(number * gait.step_seconds, abs=seconds)
    assert [step.stance_time for step in steps[:-2]] == pytest.approx(
        [gait.stance_seconds] * (len(steps) - 2), abs=2 * seconds
    )
    for step in steps[1:]:
        assert step.length == pytest.approx(gait.step_metres, abs=metres)
        assert step.speed == pytest.approx(gait.speed, rel=0.05)
        assert step.cadence == pytest.approx(60 / gait.step_seconds, rel=0.05)
        assert 0.1 < step.width < 0.35


@pytest.mark.parametrize("name", GAITS)
def test_the_events_and_the_lengths_are_found(name):
    assert_steps_of(GAITS[name], find_steps(GAITS[name].motion()), seconds=0.03, metres=0.015)


def test_a_centimetre_of_noise_at_30_frames_a_second_adds_and_loses_no_step(walk):
    motion = frames_of(walk, np.arange(0, len(walk.timestamps) - 30, 2))
    noise = np.random.default_rng(0).normal(0, 0.01 / np.sqrt(3), motion.keypoints.shape)
    steps = find_steps(replace(motion, keypoints=motion.keypoints + noise))
    assert [round(step.strike / WALK.step_seconds) for step in steps] == [1, 2, 3, 4, 5, 6]
    assert np.mean([step.length for step in steps[1:]]) == pytest.approx(WALK.step_metres, abs=0.015)


def test_a_limp_shows_as_a_longer_and_a_shorter_step():
    for step in find_steps(replace(WALK, limp_metres=0.06).motion())[1:]:
        assert step.length == pytest.approx({"left": 0.56, "right": 0.44}[step.side], abs=0.015)


def test_an_error_at_the_strike_does_not_move_the_footprint(walk):
    keypoints = walk.keypoints.copy()
    keypoints[62:71, KEYPOINT["left_heel"], 1] -= 0.05  # About its strike at 1.1 s.
    lengths = [step.length for step in find_steps(replace(walk, keypoints=keypoints))[1:]]
    assert lengths == pytest.approx([WALK.step_metres] * 6, abs=0.01)


def test_a_brisk_walk_whose_pelvis_stays_level_is_no_run():
    motion = Gait(step_seconds=0.45, stance_seconds=0.54, vault_metres=-0.003).motion()
    assert {step.running for step in find_steps(motion)} == {False}


def test_no_step_spans_a_gap(walk):
    steps = find_steps(with_gap(walk, slice(115, 125)))
    assert [np.isnan(step.length) for step in steps] == [True, False, False, True, False, False, False]


def test_squats_kicks_and_a_walk_backward_have_no_steps(walk):
    swing = np.sin(np.linspace(0, 8 * np.pi, 120))
    squats = leg_reaching("left", 0.15 * swing, 0.55 - 0.1 * swing) | leg_reaching(
        "right", 0.15 * swing, 0.55 - 0.1 * swing
    )
    kicks = leg_reaching("left", 0.3 * swing, np.full(120, 0.6))
    backward = frames_of(walk, np.arange(len(walk.timestamps))[::-1].copy(), rate=60)
    for motion in (posed(120, **squats), posed(120, **kicks), backward, posed()):
        assert find_steps(motion) == []


def test_the_table_has_a_row_for_each_footfall(walk, tmp_path):
    write_gait(tmp_path / "gait.csv", walk, "body")
    first, second, *_ = csv.DictReader((tmp_path / "gait.csv").read_text().splitlines())
    assert (first["side"], first["step_length_m"], first["gait"], first["surface"]) == (
        "right",
        "nan",
        "walking",
        "ground",
    )
    expected = {
        "foot_strike_s": 1.1,
        "toe_off_s": 1.76,
        "stance_time_s": 0.66,
        "step_time_s": 0.55,
        "step_length_m": 0.5,
        "speed_m_s": WALK.speed,
    }
    assert {name: float(second[name]) for name in expected} == pytest.approx(expected, abs=0.05)
    assert float(second["cadence_steps_min"]) == pytest.approx(109, abs=1)
