import contextlib
import gzip

import numpy as np
import pytest
import roma
import torch
from generated import SKELETONS, bvh_text
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from soma.bvh import read_bvh
from soma.errors import InputError
from soma.model import model_arrays
from soma.motion_library import believable, load_motion
from soma.retarget import retarget
from soma.skeleton import JOINT, forward_kinematics

REST = torch.tensor(model_arrays()["joint_template"])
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
    with pytest.raises(InputError, match=r"no usable BVH file; .*fish\.bvh: its skeleton has no left hand"):
        load_motion(tmp_path)
    (tmp_path / "Walk.BVH").write_text(text)
    assert load_motion(tmp_path).names.tolist() == ["Walk"]
    assert "fish.bvh" in caplog.text


@pytest.mark.parametrize(("elbow", "sign"), [(7, -1), (11, 1)])
def test_an_elbow_that_bends_backward_is_not_believed(read, elbow, sign):
    angles = np.zeros((2, 19, 3))
    angles[:, elbow, 2] = sign * 100, -sign * 100
    poses = roma.rotmat_to_rotvec(retarget(read(bvh_text(angles)), REST)[0]).numpy()
    assert believable(poses).tolist() == [True, False]
