"""What made rigs fail: distorting lenses, people who cross, and views that do not belong."""

from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest
import torch
from exact import CAMERAS, MOTION, NAMES, WEIGHTS, captured, fitted, observe, person_at, views_of
from generated import DEMO

from fit.calibrate.companions import with_companions
from fit.calibrate.distortion import find_curvature
from fit.calibrate.vanishing_points import find_room
from fit.data.config import CaptureConfig
from fit.data.tracklet import in_view
from fit.inputs.footage.views import open_views
from fit.matching.match import match_views
from fit.options import Method
from fit.solver.outliers import without_outliers
from fit.solver.rig import Rig
from fit.solver.steps import first_guess, posed, with_lenses
from fit.tracking.detect import find_largest
from fit.tracking.estimators import Estimators
from fit.tracking.pace import USUAL
from fit.tracking.tracker import Target, Tracker
from soma.body.names import KEYPOINT
from soma.geometry.rotations import angle_between


def chords(curvature):
    """Of straight lines, as a lens with that curvature bends them and a detector breaks them up."""
    rng = np.random.default_rng(0)
    starts = rng.uniform(-0.5, 0.5, (30, 1, 2))
    points = starts + np.linspace(0, 1, 8)[:, None] * (rng.uniform(-0.5, 0.5, (30, 1, 2)) - starts)
    points = 2 * points / (1 + np.sqrt(1 - 4 * curvature * np.square(points).sum(-1, keepdims=True)))
    return np.stack([points[:, :-1], points[:, 1:]], 2).reshape(-1, 2, 2) + rng.normal(0, 1e-4, (210, 2, 2))


@pytest.mark.parametrize("curvature", [0.0, -0.3, -0.6])
def test_bent_edges_give_the_lenss_distortion(curvature):
    assert find_curvature(chords(curvature)) == pytest.approx(curvature, abs=0.04)


def test_a_tracklet_that_passes_to_someone_alike_is_cut_there():
    times = np.arange(60) / 10
    people = []
    for start, pace in ((0.0, 1), (0.35, -1.6)):
        person = person_at(times + start)
        path = np.column_stack([np.cos(pace * (times - 3)), np.sin(pace * (times - 3)), np.zeros(60)]) - [0.3, 0, 0]
        truth = replace(person, translation=person.translation + torch.tensor(path).float())
        people.append(observe(times, truth=truth, pose_error=0.1)[0])
    sound = np.random.default_rng(0).random(3000)
    views = [replace(view, onsets=sound) for view in views_of(*people)]
    for frame in views[2].detections[30:]:
        frame[0], frame[1] = frame[1], frame[0]
    performer = match_views(views, CaptureConfig(WEIGHTS)).performer
    [number] = {tracklet.number for tracklet in in_view(performer, 0)}
    for seconds, expected in ((1.0, number), (5.0, 1 - number)):
        assert [one.number for one in in_view(performer, 2) if one.covers(np.array([seconds]))] == [expected]


def test_a_camera_that_dropped_frames_is_brought_back_into_step():
    times = np.arange(120) / 30
    warped = times + 0.4 * np.sin(1.7 * times)  # So that the movement does not repeat.
    views = views_of(observe(times, cameras=CAMERAS[:2], truth=person_at(warped), pose_error=0.1)[0])
    assert not match_views(views, CaptureConfig(WEIGHTS)).drops
    kept = [*views[1].detections[:60], *views[1].detections[66:]]
    views[1] = replace(views[1], timestamps=times[:114], detected_frames=np.arange(114), detections=kept)
    matched = match_views(views, CaptureConfig(WEIGHTS))
    assert [drop.view for drop in matched.drops] == [1]
    true_times = np.delete(times, slice(60, 66))
    assert np.quantile(np.abs(matched.views[1].timestamps + matched.clocks[1].offset - true_times), 0.9) < 0.03


def test_a_smaller_copy_of_a_video_is_named_and_left_out():
    observations, _ = observe(slice(0, None, 10), cameras=[CAMERAS[0].resized(0.5), CAMERAS[0]])
    result = captured(views_of(observations, names=["take copy", "take"]))
    assert result.left_out == {"take copy": "seems to be a copy of take"}


def test_of_two_views_of_different_takes_one_is_left_out():
    observations, _ = observe(slice(0, None, 6), sigma_px=1.0, cameras=CAMERAS[:2], pose_error=0.1)
    other, _ = observe(np.array([0.9, 0.6, 1.2, 0.1, 0.4]), cameras=CAMERAS[:2])
    observations.main.points_px[1] = other.main.points_px[1]
    observations.main.rotations[1] = other.main.rotations[1]
    result = fitted(observations)
    assert len(result.cameras) == 1 and "another take" in next(iter(result.left_out.values()))


def test_lenses_that_nothing_fixes_get_a_warning():
    result = fitted(observe(slice(2), sigma_px=8.0)[0])
    assert any(f"does not fix the lens of {', '.join(NAMES)}" in warning for warning in result.warnings)


def test_lines_that_are_much_bent_show_a_short_lens():
    """Someone who stays put says nothing of it. The usual focal length would need more distortion than a fisheye's."""
    solution = posed(first_guess(observe(slice(1), sigma_px=8.0, cameras=CAMERAS[:1])[0], WEIGHTS, Method()))
    room = find_room([chords(-0.8)], solution.rig, -solution.rig.rotations[0, 1])
    rig = with_lenses(replace(solution, room=room)).rig
    assert 0.6 < float(rig.focals_px[0]) / max(CAMERAS[0].size) < 0.76


def test_a_lens_that_is_off_centre_is_found():
    matrix = CAMERAS[1].matrix.copy()
    matrix[:2, 2] += [10, -8]
    cameras = [CAMERAS[0], replace(CAMERAS[1], matrix=matrix), *CAMERAS[2:]]
    found = fitted(observe(slice(0, None, 4), cameras=cameras)[0]).cameras
    misses_px = [
        np.linalg.norm(one.matrix[:2, 2] - true.matrix[:2, 2]) for one, true in zip(found, cameras, strict=True)
    ]
    assert max(misses_px) < 4.5


@pytest.mark.parametrize(("turned_away", "kept"), [(False, True), (True, False)])
def test_a_face_that_is_found_on_the_back_of_a_head_is_someone_elses(turned_away, kept):
    observations, truth = observe(slice(1), sigma_px=2.0, parts=["body", "face"])
    nose, *ears = MOTION.keypoints[0, [KEYPOINT[name] for name in ("nose", "left_ear", "right_ear")]]
    facing = [(nose - np.mean(ears, 0)) @ camera.rotation[2] for camera in CAMERAS]
    view = np.argmax(facing) if turned_away else np.argmin(facing)
    assert bool(without_outliers(observations, truth, Rig.ideal(CAMERAS)).parts["face"].seen[view]) == kept


def test_a_view_that_the_others_outvote_gives_no_hand():
    observations, truth = observe(slice(1), sigma_px=1.0, parts=["body", "left_hand"])
    for part in observations.parts.values():
        part.points_px[2] += 5
    seen = without_outliers(observations, truth, Rig.ideal(CAMERAS)).parts["left_hand"].seen[:, 0]
    assert seen.tolist() == [view != 2 for view in range(len(CAMERAS))]


@pytest.mark.parametrize(("shown_share", "found"), [(0.35, True), (1.0, False)])
def test_a_search_takes_a_vague_body_only_if_most_of_it_is_out_of_frame(shown_share, found):
    body = views_of(observe(slice(1))[0])[0].detections[0][0].main
    body = replace(body, sigmas_px=np.full_like(body.sigmas_px, 0.06 * body.extent_px))
    width, height = CAMERAS[0].size
    estimators = Mock(Estimators)
    estimators.detector.return_value.predict.return_value = [body]
    estimators.of.return_value.reframe.return_value = body
    assert bool(find_largest(estimators, "body", np.zeros((round(shown_share * height), width, 3), np.uint8))) == found


def misplaced(seed, start, place):
    """Each view distorts the person a little, always in the same way, as a network does."""
    times = np.arange(10) / 10
    person = person_at(times + start)
    truth = replace(person, translation=person.translation + torch.tensor(place))
    observations, _ = observe(times, sigma_px=4.0, truth=truth, pose_error=0.1)
    pixels = observations.main.points_px
    warps = 0.03 * torch.randn(len(CAMERAS), 1, 2, 2, generator=torch.Generator().manual_seed(seed))
    pixels += (pixels - pixels.mean(2, keepdim=True)) @ warps
    return observations


def camera_degrees(*people):
    cameras = captured(views_of(*people, shades=[30, 70])).cameras
    found, true = (torch.tensor(np.array([one.rotation for one in some])) for some in (cameras, CAMERAS))
    return float(angle_between(found[:, None] @ found.mT, true[:, None] @ true.mT).rad2deg().mean())


def test_a_second_person_helps_to_place_the_cameras():
    first, second = misplaced(0, 0.0, [0.0, 0, 0]), misplaced(1, 0.7, [0.9, 0.7, 0])
    assert camera_degrees(first, second) < 0.75 * camera_degrees(first)


@pytest.mark.parametrize(("shift_px", "counts"), [(0, True), (60, False)])
def test_a_second_person_on_whom_the_views_disagree_leaves_the_cameras_alone(shift_px, counts):
    solution = posed(first_guess(observe(slice(3), sigma_px=2.0)[0], WEIGHTS, Method()))
    other, _ = observe(np.arange(3) / 10 + 0.7, sigma_px=2.0)
    other.main.points_px[2, ..., 1] += shift_px
    rig = with_companions(solution, [other], CaptureConfig(WEIGHTS)).rig
    assert torch.equal(rig.rotations, solution.rig.rotations) != counts


@pytest.mark.parametrize(("swelling", "searches"), [(1.0, 1), (1.4, 2)])
def test_a_search_that_took_two_people_for_one_is_soon_repeated_without_the_first(monkeypatch, swelling, searches):
    image = next(open_views(DEMO / "videos")[0].frames()).image
    body = views_of(observe(slice(1))[0])[0].detections[0][0].main
    centre = body.points_px.mean(0)
    search = Mock(return_value=[replace(body, points_px=centre + swelling * (body.points_px - centre))])
    monkeypatch.setattr("fit.tracking.tracker.find_largest", search)
    tracker = Tracker(Estimators(WEIGHTS), Target("body", 1, USUAL), lambda size_px: size_px)
    for seconds in (0, 0.1, 0.35):
        assert len(tracker.detect(seconds, image, flipped=False)) == 1
    assert search.call_count == searches
    column, row = body.at("left_hip", "right_shoulder").mean(0).astype(int)
    assert (search.call_args.args[2][row, column] != image[row, column]).any() == (searches == 2)
