"""Joint angles and their ranges of motion, on poses that were made from known angles."""

import csv

import numpy as np
import pytest
from moving import REST_JOINTS, about, posed, with_gap

from fit.biomechanics.angles import joint_angles, ranges_of_motion
from fit.export.angles import write_ranges
from soma.body.skeleton import JOINT

STANDING = {name: values[0] for name, values in joint_angles(posed()).items()}


def test_someone_who_stands_has_angles_near_zero():
    assert pytest.approx(dict.fromkeys(STANDING, 0), abs=6) == STANDING


@pytest.mark.parametrize(
    ("joint", "vector", "angle"),
    [
        ("left_hip", (-30, 0, 0), "left_hip_flexion"),
        ("right_hip", (0, 0, 30), "right_hip_adduction"),
        ("right_hip", (0, 30, 0), "right_hip_internal_rotation"),
        ("right_knee", (30, 0, 0), "right_knee_flexion"),
        ("left_ankle", (-30, 0, 0), "left_ankle_dorsiflexion"),
        ("left_ankle", (0, 0, -30), "left_ankle_inversion"),
        ("right_shoulder", (0, 30, 0), "right_shoulder_flexion"),
        ("left_shoulder", (30, 0, 0), "left_shoulder_internal_rotation"),
        ("left_elbow", (0, -30, 0), "left_elbow_flexion"),
        ("left_wrist", (0, 0, -30), "left_wrist_flexion"),
        ("left_wrist", (30, 0, 0), "left_forearm_pronation"),
        ("spine2", (30, 0, 0), "trunk_flexion"),
        ("head", (0, 30, 0), "neck_left_rotation"),
        ("pelvis", (30, 0, 0), "pelvis_forward_tilt"),
        ("pelvis", (0, 0, 30), "pelvis_right_tilt"),
        ("pelvis", (0, 30, 0), "pelvis_left_rotation"),
    ],
)
def test_one_rotation_shows_in_one_angle(joint, vector, angle):
    angles = joint_angles(posed(**{joint: vector}))
    changes = {name: angles[name][0] - STANDING[name] for name in angles if not name.endswith("elevation")}
    assert changes.pop(angle) == pytest.approx(30, abs=0.5)
    assert changes == pytest.approx(dict.fromkeys(changes, 0), abs=3)  # The bones lie a little off the model's axes.


def test_a_knee_is_at_zero_when_its_joints_are_in_line():
    hip, knee, ankle = (REST_JOINTS[JOINT[f"left_{name}"], 1:] for name in ("hip", "knee", "ankle"))
    at_rest = np.degrees(np.arctan2(*(knee - ankle)[::-1]) - np.arctan2(*(hip - knee)[::-1]))
    assert joint_angles(posed(left_knee=(-at_rest, 0, 0)))["left_knee_flexion"] == pytest.approx([0], abs=0.1)


def test_an_arm_that_circles_out_at_the_side_neither_jumps_nor_winds_up():
    phases = np.linspace(0, 6 * np.pi, 181)
    motion = posed(len(phases), left_shoulder=about("Z", 90 + 5 * np.cos(phases)) + about("Y", 5 * np.sin(phases)))
    angles = joint_angles(motion)
    assert angles["left_shoulder_elevation"] == pytest.approx(90, abs=12)
    for values in angles.values():
        assert np.abs(np.diff(values)).max() < 2 and values[-1] == pytest.approx(values[0], abs=0.01)


def test_the_pelvis_tilts_the_same_whichever_way_it_faces_and_its_range_counts_whole_turns():
    headings = np.arange(0.0, 721, 20)
    motion = posed(len(headings), pelvis=about("Y", headings))
    motion.parameters.rotations[:, 0] @= posed(left_hip=(20, 0, 0)).parameters.rotations[0, JOINT["left_hip"]]
    angles = joint_angles(motion)
    assert angles["pelvis_forward_tilt"] == pytest.approx(20, abs=0.01)
    assert np.abs(angles["pelvis_left_rotation"]).max() <= 180
    assert ranges_of_motion(angles)["pelvis_left_rotation"].span == pytest.approx(720, abs=0.1)


def test_the_ranges_are_the_extremes_of_the_frames_that_have_the_person(tmp_path):
    motion = with_gap(posed(5, left_knee=about("X", [10, 70, 140, 40, 20])), [2])
    assert np.isnan(joint_angles(motion)["left_knee_flexion"]).tolist() == [False, False, True, False, False]
    write_ranges(tmp_path / "ranges.csv", motion, "body")
    rows = {row["angle"]: row for row in csv.DictReader((tmp_path / "ranges.csv").read_text().splitlines())}
    knee = [float(rows["left_knee_flexion"][column]) for column in ("least", "most", "range")]
    at_rest = STANDING["left_knee_flexion"]
    assert knee == pytest.approx([10 + at_rest, 70 + at_rest, 60], abs=0.2)
    assert rows["right_knee_flexion"]["range"] == "0.00"
