"""What was not seen is not invented, joints stay possible, and a result says what it is sure of."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
import roma
import torch
from exact import CAMERAS, MOTION, WEIGHTS, captured, fitted, observe, views_of

from fit.data.detection import Detection
from fit.inputs.subject import read_subject
from fit.motion.assess import Assessment
from fit.motion.doubts import doubtful_spans
from fit.motion.verdict import about_a_person
from fit.options import Method, Options
from fit.solver.rig import Rig
from fit.solver.stature import height_of
from fit.solver.steps import first_guess
from fit.tracking.cache import store
from fit.tracking.face_detail import is_blurred, is_masked
from soma.body.names import EXPRESSION_NAMES, KEYPOINT
from soma.body.skeleton import JOINT
from soma.errors import InputError
from soma.formats.motion import MOTION_FILE
from soma.geometry.rotations import angle_between

JAW = EXPRESSION_NAMES.index("jawOpen")


def open_mouthed(cameras):
    truth = MOTION.parameters.frame(slice(2))
    truth = replace(truth, expression=torch.zeros_like(truth.expression).index_fill(1, torch.tensor(JAW), 0.7))
    return observe(slice(2), parts=["body", "face"], cameras=cameras, truth=truth)[0]


@pytest.mark.parametrize(("scale", "details", "shown"), [(3, ("face",), True), (3, (), False), (0.7, ("face",), False)])
def test_a_face_that_is_tiny_or_not_wanted_rests_with_a_low_confidence(scale, details, shown):
    cameras = [camera.resized(scale) for camera in CAMERAS[:2]]
    [person] = fitted(open_mouthed(cameras), cameras, details=details).people
    assert bool(person.motion.parameters.expression[:, JAW].min() > 0.5) == shown
    assert shown or person.motion.parameters.expression[:, JAW].max() < 0.15
    assert bool(person.motion.confidence[:, KEYPOINT["face_57"]].min() > 0.25) == shown
    assert any(span.part == "face" for span in person.doubtful) == (bool(details) and not shown)


def test_a_masked_face_rests_however_large(tmp_path):
    [view] = views_of(open_mouthed([CAMERAS[0].resized(3)]))
    for frame in view.detections:
        frame[0].parts["face"] = replace(frame[0].parts["face"], masked=True)
    cached = store(tmp_path, view.timestamps, view.detected_frames.tolist(), iter(view.detections))
    motion = captured([replace(view, detections=cached)]).people[0].motion
    assert motion.parameters.expression[:, JAW].max() < 0.1
    assert motion.confidence[:, KEYPOINT["face_57"]].max() <= 0.2


def test_a_blurred_face_is_told_from_a_sharp_one():
    points = open_mouthed([CAMERAS[0].resized(4)]).parts["face"].points_px[0, 0].numpy()
    face = Detection("face", points, np.ones(len(points)), np.zeros((3, 3, 3)), np.zeros(0), np.zeros(64), 1.0)
    image = np.full((*CAMERAS[0].resized(4).size[::-1], 3), 170, np.uint8)
    for first, last in ((36, 42), (42, 48), (48, 60)):
        outline = face.at(*(f"face_{number}" for number in range(first, last))).astype(np.int32)
        cv2.fillPoly(image, [outline], (90, 70, 70))
    assert not is_blurred(image, face)
    assert is_blurred(cv2.GaussianBlur(image, (0, 0), face.extent_px / 14), face)


@pytest.mark.parametrize("skin", [(235, 190, 170), (90, 55, 40)])
@pytest.mark.parametrize(
    ("top", "colour", "masked"), [(28, (170, 200, 225), True), (28, (25, 25, 28), True), (51, (30, 28, 28), False)]
)
def test_a_mask_is_told_from_a_beard(skin, top, colour, masked):
    points = open_mouthed([CAMERAS[0].resized(4)]).parts["face"].points_px[0, 0].numpy()
    face = Detection("face", points, np.ones(len(points)), np.zeros((3, 3, 3)), np.zeros(0), np.zeros(64), 1.0)
    image = np.full((*CAMERAS[0].resized(4).size[::-1], 3), skin, np.uint8)
    assert not is_masked(image, face)
    image[round(face.at(f"face_{top}")[0, 1]) :] = colour
    assert is_masked(image, face) == masked


def test_a_hand_that_is_seen_from_its_wrong_side_for_a_moment_does_not_flip():
    truth = MOTION.parameters.frame(torch.zeros(8, dtype=torch.long))
    flipped = replace(truth, rotations=truth.rotations.clone())
    flipped.rotations[3:5, JOINT["left_wrist"]] @= roma.rotvec_to_rotmat(torch.tensor([3.0, 0, 0]))
    observations, _ = observe(slice(8), sigma_px=2.0, cameras=CAMERAS[:1], truth=truth, pose_error=0.05)
    hand = observe(slice(8), sigma_px=2.0, parts=["left_hand"], cameras=CAMERAS[:1], truth=flipped)[0].main
    result = fitted(replace(observations, parts={**observations.parts, "left_hand": hand}))
    wrists = result.people[0].motion.parameters.rotations[:, JOINT["left_wrist"]]
    assert angle_between(wrists[1:], wrists[:-1]).rad2deg().max() < 45


def test_legs_that_are_out_of_frame_rest_with_a_low_confidence():
    camera = replace(CAMERAS[0], size=(CAMERAS[0].size[0], 190))
    observations, truth = observe(slice(0, None, 4), sigma_px=2.0, cameras=[camera])
    observations.main.sigmas_px[observations.main.points_px[..., 1] > 190] = 12.0
    motion = fitted(observations).people[0].motion
    knees = [JOINT["left_knee"], JOINT["right_knee"]]
    ours, true = (
        angle_between(one.rotations[:, knees], one.rotations[:1, knees]).max() for one in (motion.parameters, truth)
    )
    assert ours < 0.25 * true
    assert motion.confidence[:, [KEYPOINT["left_ankle"], KEYPOINT["right_ankle"]]].max() <= 0.2


def test_the_edge_of_a_wide_lenss_picture_still_counts_as_shown_once_it_is_undistorted():
    camera = replace(CAMERAS[0], distortions=(-0.3, 0.1, 0, 0))
    width, height = camera.size
    points_px = torch.tensor(camera.ideal_pixels(np.array([[5.0, height - 2], [width / 2, 1.3 * height]]))).float()
    assert points_px[0, 1] > height
    assert Rig.ideal([camera]).shows(points_px[None, None]).flatten().tolist() == [True, False]


@pytest.mark.parametrize(("views", "doubted"), [(1, True), (2, False)])
def test_hands_that_touch_are_doubtful_in_a_single_view(views, doubted):
    motion = replace(MOTION, keypoints=MOTION.keypoints.copy())
    motion.keypoints[:, KEYPOINT["right_hand_0"] :] += 1
    motion.keypoints[10:, KEYPOINT["right_hand_8"]] = motion.keypoints[10:, KEYPOINT["left_hand_9"]]
    assessment = Assessment.blank(len(motion.timestamps), views)
    assessment.errors_px[:], assessment.seen[:], assessment.confidence[:] = 1, True, 1
    spans = [(span.part, span.first_frame) for span in doubtful_spans(motion, assessment, "body")]
    assert spans == [("left_hand", 10), ("right_hand", 10)] * doubted


@pytest.mark.parametrize(("views", "said"), [(2, "disagrees with the result"), (3, "outvote")])
def test_a_view_that_is_outvoted_casts_no_doubt_on_the_result(views, said):
    assessment = Assessment.blank(10, views)
    assessment.errors_px[:], assessment.errors_sigmas[:], assessment.sigmas_metres[:] = 1, 1, 0.01
    assessment.errors_sigmas[5:, 0] = 4
    [warning] = about_a_person("the person", "abc"[:views], assessment, np.zeros(10, bool))
    assert said in warning


def test_a_subject_gives_its_body_and_the_scale(tmp_path):
    (tmp_path / MOTION_FILE).parent.mkdir()
    MOTION.save(tmp_path / MOTION_FILE)
    identity = read_subject(tmp_path)
    result = fitted(observe(slice(2), sigma_px=2.0)[0], identity=identity)
    [person] = result.people
    assert torch.equal(person.motion.parameters.identity, MOTION.parameters.identity) and result.scale == "subject"
    assert (person.height.metres, person.height.source) == (pytest.approx(float(height_of(identity))), "subject")
    ours, theirs = (np.linalg.norm(one[0].position - one[2].position) for one in (result.cameras, CAMERAS))
    assert ours == pytest.approx(theirs, rel=0.03)


def test_a_subject_that_is_none_or_comes_with_a_height_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"holds no motion\.npz"):
        read_subject(tmp_path)
    (tmp_path / "motion.npz").write_text("not a result")
    with pytest.raises(InputError, match=r"motion\.npz"):
        read_subject(tmp_path / "motion.npz")
    with pytest.raises(InputError, match="leave --height out"):
        Options(tmp_path, tmp_path, subject=tmp_path, height=1.7)


def test_doubtful_frames_are_named_with_their_cause_and_a_guessed_height_has_a_sigma():
    observations, _ = observe(slice(16), cameras=CAMERAS[:2])
    observations.main.sigmas_px[1, 9:] = torch.inf
    [person] = fitted(observations, details=()).people
    [span] = person.doubtful
    assert (span.part, span.first_frame, span.last_frame) == ("body", 9, 15) and "only one camera" in span.cause
    assert person.height.source == "shape" and 0.05 < person.height.sigma_metres < 0.2


@pytest.mark.parametrize(("youngest_years", "may_be_a_child"), [(8, True), (18, False)])
def test_only_someone_who_looks_like_a_child_may_be_fitted_as_one(youngest_years, may_be_a_child):
    prior = WEIGHTS.shape_prior()
    observations, _ = observe(slice(1))
    observations.main.shapes[:] = prior.means[prior.ages[:, 0] == youngest_years][0, :40]
    ages = first_guess(observations, WEIGHTS, Method()).performer.shape_prior.ages
    assert bool(ages.min() < 18) == may_be_a_child
