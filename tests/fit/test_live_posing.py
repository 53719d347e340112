"""The causal solver, on the demo's exact landmarks."""

from dataclasses import replace

import numpy as np
import pytest
import roma
import torch
from exact import CAMERAS, MODEL, WEIGHTS, observe, person_at, views_of
from scipy.spatial.transform import Rotation

from fit.data.detection import DETAILS
from fit.live.frame import LiveFrame
from fit.live.linkage import Linkage, Pose, resting_pose
from fit.live.picture import Picture
from fit.live.poser import Poser
from fit.live.rotations import from_vectors, nearest_rotations, to_vectors
from fit.live.smoothing import VectorFilter
from fit.live.tracker import Tracked
from fit.settings import SETTINGS
from fit.solver.stature import height_of
from soma.body.hand_poses import left_hand_pose
from soma.body.names import BODY_KEYPOINT_NAMES, EXPRESSION_NAMES
from soma.body.parts import joints_of
from soma.body.skeleton import HAND_JOINTS, JOINT
from soma.geometry.cameras import intrinsics
from soma.geometry.rotations import angle_between

SIZE = (1344, 1792)
CAMERA = replace(CAMERAS[0], size=SIZE, matrix=intrinsics(SETTINGS.terms.usual_focal * max(SIZE), SIZE))
RATE = 24


def filmed(seconds, parts=("body",)):
    """Each frame's detections by part, with a predicted pose that is off by 6 degrees an axis, and the truth."""
    truth = person_at(seconds)
    truth.rotations[:, HAND_JOINTS["left"]] = left_hand_pose(MODEL.soma.joint_template, torch.full((21,), 0.8))
    observations, _ = observe(seconds, sigma_px=4.0, parts=parts, cameras=[CAMERA], truth=truth, pose_error=0.1)
    return [frame[0].parts for frame in views_of(observations)[0].detections], truth


def posed(bodies, details=None, size=SIZE, height=None):
    """A motion of one frame for each body. `details` are by frame."""
    poser = Poser(WEIGHTS.shape_prior(), height, None)
    image = np.broadcast_to(np.uint8(0), (size[1], size[0], 3))
    frames = []
    for number, body in enumerate(bodies):
        seconds = number / RATE
        moves_px = body.points_px - bodies[max(0, number - 1)].points_px
        new = [(seconds, one) for one in (details or {}).get(number, [])]
        person = poser.pose(Picture(seconds, 0.0, image), Tracked(body, moves_px, seconds, True, number == 0, new))
        frames.append(LiveFrame(seconds, 0.0, image, person))
    return frames


@pytest.fixture(scope="module")
def still():
    [parts], truth = filmed(np.zeros(1), ("body", *DETAILS))
    return parts, truth.frame(0)


def test_the_rotation_helpers_agree_with_scipy():
    vectors = np.vstack([Rotation.random(50, 0).as_rotvec(), np.zeros(3), [0, 1e-9, 0]])
    matrices = Rotation.from_rotvec(vectors).as_matrix()
    assert from_vectors(vectors) == pytest.approx(matrices, abs=1e-12)
    assert to_vectors(matrices) == pytest.approx(vectors, abs=1e-9)
    assert nearest_rotations(matrices * [2, 1, -0.1]) == pytest.approx(matrices, abs=1e-9)


@pytest.mark.parametrize("part", ["body", "right_hand"])
def test_the_linkage_is_the_model_and_its_derivatives_are_its_own(part, still):
    _, truth = still
    linkage = Linkage(part, 60, ())
    linkage.set_identity(truth.identity.double().numpy())
    model, joints = MODEL(truth), joints_of(part)
    rotations = truth.rotations[joints].double().numpy()
    rotations[0] = model.joint_rotations[joints[0]]
    pose = Pose(rotations, model.joints[joints[0]].double().numpy())
    here = linkage.posed(pose)
    assert here.joints == pytest.approx(model.joints[joints].numpy(), abs=1e-5)

    step = 1e-6 * np.random.default_rng(0).normal(size=3 * len(joints) + 3)
    moves = linkage.posed(pose.stepped(step)).points - here.points
    assert np.linalg.norm(linkage.by_pose(here) @ step - moves) < 0.03 * np.linalg.norm(moves)
    direction = np.random.default_rng(1).normal(size=(1, len(truth.identity)))
    expected = here.points + linkage.by_identity(here, direction)[..., 0]
    linkage.set_identity(truth.identity.double().numpy() + direction[0])
    assert linkage.posed(pose).points == pytest.approx(expected, abs=1e-9)


def test_a_moving_person_is_followed_upright_on_the_floor_at_the_given_height():
    detections, truth = filmed(np.arange(24) / RATE)
    frames = posed([parts["body"] for parts in detections], height=1.6)
    ours = torch.cat([MODEL(frame.motion.parameters).joints[:, :22] for frame in frames])
    theirs = MODEL(truth).joints[:, :22]
    rotation, shift, scale = roma.rigid_points_registration(ours, theirs, compute_scaling=True)
    errors = (scale[:, None, None] * ours @ rotation.mT + shift[:, None] - theirs).norm(dim=2)
    assert errors.mean() < 0.02
    assert rotation[-1, 2, 2] > np.cos(np.radians(12))
    keypoints = np.concatenate([frame.motion.keypoints for frame in frames])
    assert np.abs(keypoints[..., 2].min(1)).max() < 0.05
    assert float(height_of(frames[-1].motion.parameters.identity)) == pytest.approx(1.6, abs=1e-3)
    pixels = frames[-1].camera.project(keypoints[-1, :23])
    assert np.linalg.norm(pixels - detections[-1]["body"].at(*BODY_KEYPOINT_NAMES), axis=1).mean() < 12


def test_the_proportions_settle_toward_the_persons(still):
    parts, _ = still
    frames = posed([parts["body"]] * 6)

    def error_px(frame):
        return np.linalg.norm(frame.camera.project(frame.motion.keypoints[0, :23]) - parts["body"].points_px[-133:-110])

    mean = torch.tensor(Linkage("body", 1, ()).mean_identity)
    assert (frames[-1].motion.parameters.identity - mean).norm() > 0.5
    assert error_px(frames[-1]) < error_px(frames[0])


def test_planted_feet_hold_a_body_whose_size_is_misjudged(still):
    body = still[0]["body"]
    feet = body.at("left_heel", "right_heel").mean(0)
    smaller = replace(body, points_px=feet + 0.95 * (body.points_px - feet), sigmas_px=5 * body.sigmas_px)
    frames = posed([body] * 4 + [smaller] * 3)
    before, after = (np.linalg.norm(one.motion.keypoints[0, 19] - one.camera.position) for one in frames[3::3])
    assert abs(after / before - 1) < 0.01


def test_legs_that_are_out_of_frame_stand_straight(still):
    body = still[0]["body"]
    bent = body.rotations.copy()
    bent[JOINT["left_knee"]] = from_vectors(np.array([1.2, 0, 0]))
    lowered = body.points_px + np.array([0, SIZE[1] - body.at("left_hip")[0, 1] - 40])
    hidden = lowered[:, 1] > SIZE[1]
    guessed = replace(body, points_px=lowered, rotations=bent, sigmas_px=np.where(hidden, 60, body.sigmas_px))
    rotations = posed([guessed] * 3)[-1].motion.parameters.rotations[0]
    assert angle_between(rotations[JOINT["left_knee"]], torch.eye(3)) < 0.05


def test_hands_and_the_face_are_held_between_detections_and_then_come_to_rest(still):
    parts, truth = still
    jaw = EXPRESSION_NAMES.index("jawOpen")
    face = replace(parts["face"], expression=np.eye(len(EXPRESSION_NAMES))[jaw])
    frames = posed([parts["body"]] * 60, {0: [face, parts["left_hand"]]})
    held, resting = frames[12].motion, frames[-1].motion
    fingers = joints_of("left_hand")[1:]
    rest = torch.tensor(resting_pose()[fingers]).float()
    assert held.parameters.expression[0, jaw] == pytest.approx(1)
    errors = angle_between(held.parameters.rotations[0, fingers], truth.rotations[fingers])
    assert errors.mean() < 0.2 < 0.5 * angle_between(rest, truth.rotations[fingers]).mean()
    assert resting.parameters.expression[0, jaw] < 0.01
    assert angle_between(resting.parameters.rotations[0, fingers], rest).max() < 0.01
    assert resting.confidence[0, 23:112].max() < 0.3 < held.confidence[0, 23:112].min()


def test_smoothing_calms_jitter_and_keeps_up_with_a_quick_turn():
    def smoothed(angles):
        smooth = VectorFilter([SETTINGS.live.body_smoothing])
        return np.array([smooth(np.array([[angle]]), 1 / 30)[0, 0] for angle in angles])

    jitter = np.random.default_rng(0).normal(0, 0.01, 200)
    assert np.diff(smoothed(jitter)).std() < 0.35 * np.diff(jitter).std()
    radians_a_second = 3
    turn = radians_a_second * np.arange(15) / 30
    assert (turn - smoothed(turn))[-1] / radians_a_second < 0.01
