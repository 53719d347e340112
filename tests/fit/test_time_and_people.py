"""Clocks, several people and long takes, on exact landmarks."""

from dataclasses import replace
from itertools import pairwise

import av
import numpy as np
import pytest
import torch
from exact import (
    CAMERAS,
    MODEL,
    NAMES,
    WEIGHTS,
    captured,
    errors,
    fitted,
    given,
    observe,
    person_at,
    track_of,
    views_of,
)
from hypothesis import given as for_all
from hypothesis import strategies as st

from fit.data.detection import Parts, PersonDetection
from fit.data.tracklet import Tracklet
from fit.data.view_observations import ViewObservations
from fit.inputs.footage.sound import onsets
from fit.inputs.footage.views import open_views
from fit.matching.clocks import Clock, in_step, synchronise
from fit.matching.gather import gather
from fit.matching.people import match_people
from fit.motion import windows
from fit.options import Method
from fit.settings import SETTINGS
from fit.solver.steps import first_guess
from fit.tracking.colours import NO_COLOURS
from fit.tracking.pace import pause
from soma.landmarks.points import mirror_permutation


def test_movement_synchronises_views_of_other_starts_ends_and_rates():
    wavering = np.cumsum(np.random.default_rng(0).uniform(0.04, 0.1, 16))
    moments = [0.3 + np.arange(20) / 15, 0.11 + np.arange(14) / 10, 0.63 + np.arange(16) / 15, wavering]
    some = [views_of(observe(times, 1.0, pose_error=0.1)[0])[view] for view, times in enumerate(moments)]
    result = captured(some)
    starts = [times[0] - 0.3 for times in moments]
    assert [camera.time_offset for camera in result.cameras] == pytest.approx(starts, abs=0.012)
    timestamps = result.people[0].motion.timestamps
    assert result.clocks == ["motion"] * 4 and timestamps[0] < -0.15 and np.abs(timestamps).min() == 0
    assert errors(result, person_at(timestamps + 0.3))[0] < 12


@pytest.mark.parametrize(
    ("other", "frames", "together"),
    [
        (Clock(0.02, "motion"), 50, True),
        (Clock(0.02, "motion"), 51, False),
        (Clock(0.02, "sound"), 50, False),
        (Clock(-1 / 30, "motion"), 50, False),
    ],
)
def test_videos_of_one_length_share_a_clock_unless_something_says_otherwise(other, frames, together):
    clocks = in_step([Clock(0.0, other.source), other], [np.arange(50) / 30, np.arange(frames) / 30])
    assert clocks[1] == (Clock(0.0, other.source, exact=True) if together else other)


@pytest.mark.parametrize(("offsets", "together"), [((0, -0.022, -0.008, -0.031), True), ((0, 0, 0, 1 / 30), False)])
def test_lags_that_scatter_are_noise_and_one_that_stands_out_is_not(offsets, together):
    clocks = in_step([Clock(offset, "motion") for offset in offsets], [np.arange(50) / 30] * 4)
    assert [clock.exact for clock in clocks] == [together] * 4


def film_with_sound(path, samples, codec):
    with av.open(str(path), "w") as container:
        video, audio = container.add_stream("libx264", 25, width=32, height=32), container.add_stream(codec, 48000)
        container.mux([*video.encode(av.VideoFrame(32, 32, "yuv420p")), *video.encode()])
        frame = av.AudioFrame.from_ndarray(samples[None].astype(np.float32), "flt", "mono")
        frame.sample_rate, frame.pts = 48000, 0
        container.mux([*audio.encode(frame), *audio.encode()])


def test_sound_synchronises_to_a_few_milliseconds_and_unrelated_noise_does_not(tmp_path):
    rng = np.random.default_rng(0)
    room = np.zeros(5 * 48000)
    for seconds in (1.3, 1.9, 3.2):
        room[int(48000 * seconds) :][:4000] = rng.normal(size=4000) * np.exp(-np.arange(4000) / 500)
    for name, codec, start, gain in (
        ("a.mp4", "aac", 0.5, 0.3),
        ("b.mkv", "libopus", 1.113, 0.1),
        ("c.mov", "aac", 0, 0),
    ):
        heard = gain * room[int(48000 * start) :]
        film_with_sound(tmp_path / name, heard + rng.normal(0, 0.005, len(heard)), codec)
    clocks = synchronise([], [onsets(view) for view in open_views(tmp_path)], True)
    assert [clock.source for clock in clocks] == ["sound", "sound", "none"]
    assert clocks[1].offset == pytest.approx(0.613, abs=0.004)


def hidden(observations, where):
    body = observations.parts["body"]
    sigmas = body.sigmas_px.clone()
    sigmas[where] = torch.inf
    return replace(observations, parts={"body": replace(body, sigmas_px=sigmas)})


def test_two_people_dressed_alike_are_matched_across_views_and_a_passer_by_is_not_kept():
    times = np.arange(6) / 5
    first, second = person_at(times), person_at(times + 0.9)
    second = replace(second, translation=second.translation + torch.tensor([0.5, 0.6, 0]))
    one, other = (observe(times, 1.0, truth=truth, pose_error=0.1)[0] for truth in (first, second))
    passer = hidden(observe(times, 1.0, truth=person_at(times + 0.5))[0], np.s_[1:])
    # Each view numbers the people in its own order.
    some = [*views_of(one, other, passer, shades=(50, 50, 5))[:2], *views_of(other, one)[2:]]
    result = captured(some, calibration=given(CAMERAS), people=None)
    found = [MODEL(person.motion.parameters).joints[:, :22] for person in result.people]
    gaps = np.array(
        [[(ours - MODEL(true).joints[:, :22]).norm(dim=-1).mean() for ours in found] for true in (first, second)]
    )
    assert len(found) == 2 and sorted(gaps.argmin(1)) == [0, 1] and gaps.min(1).max() < 0.01


def test_a_performer_who_leaves_is_known_again_and_a_stand_in_is_not_taken_for_them():
    observations, truth = observe(np.arange(16) / 5, 1.0, pose_error=0.1)
    spells = [hidden(observations, np.s_[:, frames]) for frames in (np.r_[6:16], np.r_[:6, 10:16], np.r_[:10])]
    result = captured(views_of(*spells, shades=(50, 5, 52)))
    assert np.flatnonzero(~result.people[0].motion.present).tolist() == [6, 7, 8, 9]
    assert errors(result, truth)[0] < 10 and [camera.name for camera in result.cameras] == NAMES


def test_a_close_up_that_one_view_loses_for_a_moment_is_matched_by_its_place():
    def tracklet(view, number, frames, place):
        pixels = np.tile(CAMERAS[view].project(np.array([place])), (len(frames), 1, 1))
        return Tracklet(
            view, number, frames / 10, pixels, np.zeros((len(frames), 16, 3)), np.ones(16), NO_COLOURS, 0.5, 200.0
        )

    spells = [(0, np.arange(20)), (1, np.arange(8)), (1, np.arange(12, 20))]
    own = [tracklet(view, number, frames, [0, 0, 1.0]) for number, (view, frames) in enumerate(spells)]
    other = tracklet(2, 0, np.arange(20), [0, 0, 1.8])
    cameras = dict(enumerate(CAMERAS))
    assert match_people([*own, other], dict.fromkeys(cameras, 0.0), 1, cameras) == [frozenset(own)]


def test_slow_motion_is_detected_less_often_than_fast():
    first, second = views_of(observe(np.array([0.0, 0.02]), 1.0)[0])[0].detections
    moved = replace(second[0].main, points_px=second[0].main.points_px + 40)
    slow, fast = (
        pause(first, now, (), np.zeros((448, 336, 3), np.uint8))
        for now in (second, {0: replace(second[0], parts={"body": moved})})
    )
    assert slow > 1 / 25 and fast < 1 / 60


def test_frames_between_the_detections_are_filled_in():
    observations, truth = observe(np.arange(25) / 60, 1.0, pose_error=0.1)
    sparse = [
        replace(one, detected_frames=one.detected_frames[::4], detections=one.detections[::4])
        for one in views_of(observations)
    ]
    result = captured(sparse, calibration=given(CAMERAS))
    assert result.people[0].motion.timestamps == pytest.approx(observations.timestamps)
    assert errors(result, truth)[0] < 6


def track(timestamps, bodies):
    frames = [{0: PersonDetection(0.0, {"body": body}, NO_COLOURS)} for body in bodies]
    return track_of(ViewObservations("cam", (336, 448), timestamps, np.arange(len(frames)), frames))


def test_a_view_sees_nothing_in_the_frames_that_it_missed():
    body = views_of(observe(np.array([0.0]), 1.0)[0])[0].detections[0][0].main
    frames = np.r_[0:10, 13:20, 50:60]
    seen = gather([track(frames / 30, [body] * len(frames))], np.arange(60) / 30, Parts()).seen[0]
    assert seen[:22].all() and not seen[23:47].any() and seen[48:].all()


def test_no_limb_is_put_halfway_between_two_frames_that_disagree_on_left_and_right():
    body = views_of(observe(np.array([0.0]), 1.0)[0])[0].detections[0][0].main
    bodies = [body, replace(body, points_px=body.points_px[mirror_permutation("body")] + [1, 0])]
    found = (
        gather([track(np.array([0.0, 0.1]), bodies)], np.array([0.04]), Parts()).parts["body"].points_px[0, 0].numpy()
    )
    assert np.abs(found - body.points_px).max() < 3 < np.abs(bodies[1].points_px - body.points_px).mean()


@for_all(st.integers(1, 5000))
def test_windows_are_short_overlap_and_cover_the_take(frames):
    spans = windows.windows(frames)
    assert spans[0].start == 0 and spans[-1].stop == frames
    assert all(0 < span.stop - span.start <= SETTINGS.motion.window_frames for span in spans)
    assert all(one.stop - 20 == other.start > one.start for one, other in pairwise(spans))


def test_two_windows_that_disagree_are_blended_over_their_overlap():
    overlap = SETTINGS.motion.overlap_frames
    observations, still = observe(np.arange(overlap + 2) / 30, truth=person_at(np.zeros(overlap + 2)))
    solution = first_guess(observations, WEIGHTS, Method(), CAMERAS)
    whole = windows.FittedKeyframes(still.identity, overlap + 4, len(CAMERAS))
    for start, shift in ((0, 0.0), (2, 0.1)):
        person = replace(solution.performer.parameters, translation=still.translation + shift)
        window = slice(start, start + overlap + 2)
        whole.add(window, solution.with_performer(replace(solution.performer, parameters=person)))
    steps = whole.person.translation[:, 0].diff()
    assert float(steps.sum()) == pytest.approx(0.1, abs=1e-5) and steps.abs().max() < 2 * 0.1 / overlap


def test_a_long_take_shows_no_seam(monkeypatch):
    monkeypatch.setitem(vars(SETTINGS.motion), "window_frames", 20)
    monkeypatch.setitem(vars(SETTINGS.motion), "whole_take_frames", 20)
    monkeypatch.setitem(vars(SETTINGS.motion), "overlap_frames", 10)
    observations, truth = observe(np.arange(28) / 30, 2.0, pose_error=0.1)
    observations.parts["body"].points_px.add_(torch.randn(4, 28, 1, 2, generator=torch.Generator().manual_seed(0)))
    result = fitted(observations, CAMERAS)
    residuals = (MODEL(result.people[0].motion.parameters).joints - MODEL(truth).joints)[:, :22]
    jumps = residuals.diff(dim=0).norm(dim=-1).mean(1)
    first, second = windows.windows(28)
    seam = np.isin(np.arange(27), np.arange(second.start - 1, first.stop))
    assert residuals.norm(dim=-1).mean() < 0.012 and jumps[seam].max() < 1.2 * jumps[~seam].max()


def test_an_uncalibrated_take_of_several_windows_finds_a_late_start_and_the_one_lens_that_distorts(monkeypatch):
    """The windows are fitted through the cameras that a sample of the frames gave."""
    monkeypatch.setitem(vars(SETTINGS.motion), "window_frames", 10)
    monkeypatch.setitem(vars(SETTINGS.motion), "whole_take_frames", 10)
    monkeypatch.setitem(vars(SETTINGS.motion), "overlap_frames", 3)
    wide = replace(CAMERAS[1], distortions=(-0.25, 0, 0, 0))
    times = np.arange(17) / 15
    views = views_of(observe(times, cameras=[CAMERAS[0], wide, CAMERAS[2]], pose_error=0.1)[0])
    views[2] = views_of(observe(times[3:], pose_error=0.1)[0])[2]
    result = captured(views)
    motion = result.people[0].motion
    assert len(windows.windows(len(motion.timestamps))) > 1 and motion.present.all()
    assert [camera.time_offset for camera in result.cameras] == pytest.approx([0, 0, times[3]], abs=0.005)
    joints_mm, cameras_deg = errors(result, person_at(motion.timestamps), slice(22))
    assert [camera.distortions[0] for camera in result.cameras] == pytest.approx([0, -0.25, 0], abs=0.05)
    assert joints_mm < 5 and cameras_deg < 0.5
    [warning] = result.warnings
    assert f"the lens of {wide.name} distorts strongly" in warning
