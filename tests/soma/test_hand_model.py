"""The hand model, and its space of poses."""

import numpy as np
import pytest
import torch
import trimesh
from hypothesis import given
from hypothesis import strategies as st

from soma.body.hand_poses import whole_pose
from soma.body.skeleton import JOINT
from soma.hand_model import HandModel
from soma.landmarks.topology import part_mesh
from soma.model import Parameters, Soma, model_arrays
from soma.priors.hand_space import HandSpace

SPACE = HandSpace.load()
RIGHT = HandModel("right", 10)
WHOLE = Soma.load(model_arrays()["mirror"][part_mesh("left_hand")[0]].astype(int))


@given(st.integers(0, 2**31))
def test_the_mirrored_hand_is_the_bodys_own_right_hand(seed):
    shape, pose = torch.tensor(np.random.default_rng(seed).normal(size=(2, 10))).float()
    fingers = SPACE.first(10).decode(pose)
    posed = WHOLE(
        Parameters(
            shape @ RIGHT.identities, whole_pose(torch.eye(3).repeat(22, 1, 1), fingers, fingers), torch.zeros(3)
        )
    )
    vertices, joints = RIGHT(shape, pose)
    assert torch.allclose(vertices, posed.vertices - posed.joints[JOINT["right_wrist"]], atol=3e-4)
    assert joints.shape == (16, 3) and not joints[0].any()


@pytest.mark.parametrize("side", ["left", "right"])
def test_both_hands_face_outward(side):
    hand = HandModel(side, 6)
    assert trimesh.Trimesh(hand(torch.zeros(10), torch.zeros(6))[0].numpy(), hand.triangles).volume > 1e-4


def test_the_space_finds_the_plane_that_poses_lie_in():
    codes = torch.randn(500, 2, generator=torch.Generator().manual_seed(0))
    poses = SPACE.first(2).decode(0.5 * codes)
    found = HandSpace.of_poses(poses)
    assert found.explained(2) > 0.999 and found.explained(1) < 0.99
    with_wrist = torch.cat([poses[:, :1], poses], 1)
    assert found.first(2).energy(with_wrist).mean() == pytest.approx(1, abs=0.05)
    assert found.first(1).energy(with_wrist).mean() > 5
