"""Reading and retargeting BVH and AMASS files, and the library that they make."""

import contextlib
import gzip
from dataclasses import replace

import numpy as np
import pytest
import roma
import torch
from generated import SKELETONS, bvh_text, write_amass
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from soma.body.flexion import ARMS, LEGS
from soma.body.kinematics import forward_kinematics
from soma.body.skeleton import JOINT
from soma.errors import InputError
from soma.mocap.amass import on_skeleton, read_amass
from soma.mocap.bvh import read_bvh
from soma.mocap.library import believable, library_skeleton, load_motion
from soma.mocap.retarget import retarget
from soma.model import model_arrays

REST = library_skeleton()
TEMPLATE = torch.tensor(model_arrays()["joint_template"])
Y_UP_TO_Z_UP = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])
turns = st.integers(0, 1000).map(lambda seed: np.random.default_rng(seed).uniform(-70, 70, (3, 19, 3)).round(2))


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("bvh") / "clip.bvh"

    def read(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_bvh(path)

    return read


@given(turns, st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]), st.sampled_from(["\n", "\r\n"]), st.booleans())
def test_bvh_reads_the_same_however_it_is_saved(read, angles, encoding, newline, zipped):
    raw = bvh_text(angles).replace("\n", newline).encode(encoding)
    bvh = read(gzip.compress(raw) if zipped else raw)
    expected = Rotation.from_euler("ZXY", angles.reshape(-1, 3), degrees=True).as_matrix()
    assert np.allclose(bvh.rotations.reshape(-1, 3, 3), expected)
    assert (bvh.names[8], bvh.names[bvh.parents[8]], bvh.frame_rate) == ("lHand", "lForeArm", 25)


@given(st.integers(0, 2500), st.integers(0, 40), st.sampled_from(["", "}", "{", " nan ", " JOINT ", "-", "\0"]))
def test_a_damaged_bvh_is_refused_or_read_but_never_crashes(read, start, length, insert):
    text = bvh_text(np.zeros((2, 19, 3)))
    with contextlib.suppress(InputError):
        assert np.isfinite(read(text[:start] + insert + text[start + length :]).rotations).all()


def test_a_truncated_bvh_is_named(read):
    with pytest.raises(InputError, match=r"clip\.bvh.*2 frames of 60 channels"):
        read(bvh_text(np.zeros((2, 19, 3)))[:-30])


@given(
    turns,
    st.sampled_from(list(SKELETONS)),
    st.sampled_from([(1, 0, 0), (1, -1, 0.2)]),
    st.booleans(),
    st.sampled_from([1, 100]),
)
def test_retargeted_limbs_point_where_the_sources_do(read, angles, scheme, arm, z_up, unit):
    bvh = read(bvh_text(angles, scheme, Y_UP_TO_Z_UP if z_up else None, unit, arm))
    joints = forward_kinematics(REST[:22], retarget(bvh, REST)[0])[0].numpy()
    turned = [bvh.rotations[:, 0]]
    for joint, parent in list(enumerate(bvh.parents))[1:]:
        turned.append(turned[parent] @ bvh.rotations[:, joint])
    limbs = {
        7: "left_shoulder left_elbow",
        12: "right_elbow right_wrist",
        14: "left_hip left_knee",
        18: "right_knee right_ankle",
    }
    for end, names in limbs.items():
        theirs = turned[bvh.parents[end]] @ bvh.offsets[end] @ (np.eye(3) if z_up else Y_UP_TO_Z_UP.T)
        ours = np.diff(joints[:, [JOINT[name] for name in names.split()]], axis=1)[:, 0]
        assert torch.cosine_similarity(torch.tensor(ours), torch.tensor(theirs)).min() > 0.9999


@pytest.mark.parametrize("unit", [1, 100])
def test_a_walk_ahead_goes_along_minus_y_in_metres(read, unit):
    path = retarget(read(bvh_text(np.zeros((2, 19, 3)), unit=unit, path=np.array([[0, 0, 0], [0, 0, 1.0]]))), REST)[1]
    assert (path[1] - path[0]).tolist() == pytest.approx([0, -1, 0], abs=0.05)


def test_the_library_names_and_skips_what_it_cannot_use(tmp_path, caplog):
    text = bvh_text(np.zeros((2, 19, 3)))
    (tmp_path / "fish.bvh").write_text(text.replace("Hand", "Fin"))
    (tmp_path / "Walk.BVH").write_text(text)
    assert load_motion(tmp_path).names.tolist() == ["Walk"]
    assert "fish.bvh: its skeleton has no left hand" in caplog.text


@pytest.mark.parametrize(("joints", "hand", "rate_key"), [(52, 22, "mocap_framerate"), (55, 25, "mocap_frame_rate")])
def test_amass_poses_and_hands_reach_the_library(tmp_path, joints, hand, rate_key):
    poses = np.random.default_rng(0).normal(0, 0.3, (40, joints, 3))
    write_amass(tmp_path / "ACCAD" / "s007" / "walk_poses.npz", poses, rate_key=rate_key)
    np.savez(tmp_path / "ACCAD" / "s007" / "shape.npz", betas=np.zeros(16))
    motion = load_motion(tmp_path)
    assert (motion.names.tolist(), motion.performers.tolist(), motion.frame_rates) == (["walk_poses"], ["s007"], [30])
    assert np.allclose(motion.poses, on_skeleton(poses[::4, :22].astype(np.float32), TEMPLATE, REST), atol=1e-5)
    assert np.allclose(motion.hands[0], poses[0, hand : hand + 15])
    right = read_amass(tmp_path / "ACCAD" / "s007" / "walk_poses.npz").hands[40:]
    flip = np.diag([-1, 1, 1])
    theirs = Rotation.from_rotvec(poses[0, hand + 15 :]).as_matrix()
    assert np.allclose(Rotation.from_rotvec(right[0]).as_matrix(), flip @ theirs @ flip, atol=1e-5)


@given(st.integers(0, 3000), st.binary(max_size=4))
def test_a_damaged_amass_file_is_refused_or_read_but_never_crashes(tmp_path_factory, start, insert):
    path = write_amass(tmp_path_factory.getbasetemp() / "clip.npz", np.zeros((1, 52, 3)))
    raw = path.read_bytes()
    path.write_bytes(raw[:start] + insert + raw[start + 4 :])
    with contextlib.suppress(InputError):
        assert (clip := read_amass(path)) is None or clip.poses.shape == (1, 22, 3)


@pytest.mark.parametrize(
    ("poses", "rate"), [(np.zeros((2, 40)), 60), (np.full((2, 156), np.nan), 60), (np.zeros((2, 156)), 0)]
)
def test_an_amass_file_of_another_kind_is_named(tmp_path, poses, rate):
    with pytest.raises(InputError, match=r"odd\.npz"):
        read_amass(write_amass(tmp_path / "odd.npz", poses, rate))


def test_no_performer_is_in_both_splits(tmp_path):
    for performer in range(30):
        for take in range(2):
            write_amass(tmp_path / f"s{performer}" / f"{take}.npz", np.full((3, 52, 3), performer / 100), rate=30)
    train, test = (load_motion(tmp_path).split(name) for name in ("train", "test"))
    assert len(train.names) + len(test.names) == 60 and 0 < len(test.names) < 20
    assert not set(train.performers) & set(test.performers)
    assert np.allclose(test.poses[test.frames(-2 % len(test.names)), 0], int(test.performers[-2][1:]) / 100)


@pytest.mark.parametrize(("elbow", "sign"), [(7, -1), (11, 1)])
def test_an_elbow_that_bends_backward_is_not_believed(read, elbow, sign):
    angles = np.zeros((2, 19, 3))
    angles[:, elbow, 2] = sign * 100, -sign * 100
    poses = roma.rotmat_to_rotvec(retarget(read(bvh_text(angles)), REST)[0]).numpy()
    assert believable(poses).tolist() == [True, False]


def test_amass_limbs_point_as_they_did_on_a_skeleton_with_another_zero_pose():
    poses = np.random.default_rng(0).normal(0, 0.5, (5, 22, 3)).astype(np.float32)
    other = TEMPLATE + 0.02 * torch.randn(54, 3, generator=torch.Generator().manual_seed(0))

    def bones(skeleton, vectors):
        joints = forward_kinematics(skeleton[:22], roma.rotvec_to_rotmat(torch.tensor(vectors)))[0]
        return joints[:, torch.tensor([*LEGS, *ARMS])].diff(dim=2)

    carried = bones(other, on_skeleton(poses, TEMPLATE, other))
    assert torch.cosine_similarity(carried, bones(TEMPLATE, poses), dim=-1).min() > 0.99999


def test_toes_bend_where_the_source_has_them(read):
    bvh = read(bvh_text(np.zeros((2, 19, 3))))
    bent = np.tile(Rotation.from_rotvec([-0.5, 0, 0]).as_matrix(), (2, 1, 1, 1))
    with_toes = replace(
        bvh,
        names=(*bvh.names, "lToe"),
        parents=(*bvh.parents, bvh.names.index("lFoot")),
        offsets=np.vstack([bvh.offsets, [0, -5, 13]]),
        rotations=np.concatenate([bvh.rotations, bent], 1),
        positions=np.concatenate([bvh.positions, np.tile([0, -5, 13], (2, 1, 1))], 1),
    )
    feet = roma.rotmat_to_rotvec(retarget(with_toes, REST)[0][0, [JOINT["left_foot"], JOINT["right_foot"]]])
    assert np.allclose(feet, [[-0.5, 0, 0], [0, 0, 0]], atol=1e-5)


def test_a_small_source_weighs_more_than_its_frames(tmp_path):
    (tmp_path / "large.bvh").write_text(bvh_text(np.zeros((64, 19, 3))))
    (tmp_path / "small.bvh").write_text(bvh_text(np.zeros((4, 19, 3)), "mixamo"))
    motion = load_motion(tmp_path)
    assert motion.frame_weights[motion.frames(1)].sum() == pytest.approx(0.2)


def test_frames_at_a_glitch_weigh_nothing_and_a_cut_between_clips_is_none(tmp_path):
    angles = np.zeros((6, 19, 3))
    angles[3, 13, 1] = -85
    (tmp_path / "a.bvh").write_text(bvh_text(angles))
    (tmp_path / "b.bvh").write_text(bvh_text(angles[[3, 3]]))
    assert np.flatnonzero(load_motion(tmp_path).frame_weights == 0).tolist() == [2, 3, 4]
