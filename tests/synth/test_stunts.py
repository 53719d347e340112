import numpy as np
import pytest
import torch

from soma.body.kinematics import forward_kinematics
from soma.body.skeleton import JOINT
from soma.mocap.library import library_skeleton, load_motion
from synth.sample import stunts
from synth.sample.poses import PoseSampler

REST = library_skeleton()


def heights(poses):
    """Each joint's, from the pelvis. Of a pair, the mean."""
    z = forward_kinematics(REST[:22], torch.stack(poses))[0][..., 2]
    pairs = {
        name: z[:, [JOINT[f"left_{name}"], JOINT[f"right_{name}"]]].mean(1) for name in ("wrist", "shoulder", "ankle")
    }
    return pairs | {"head": z[:, JOINT["head"]], "pelvis": z[:, 0]}


@pytest.mark.parametrize(
    ("kind", "from_the_top"),
    [
        ("_handstand", ("pelvis", "shoulder", "wrist")),
        ("_bridge", ("pelvis", "wrist")),
        ("_vault", ("shoulder", "wrist")),
    ],
)
def test_the_hands_are_mostly_below_what_they_bear(monkeypatch, kind, from_the_top):
    monkeypatch.setattr(stunts, "_STUNTS", [getattr(stunts, kind)])
    rng = np.random.default_rng(0)
    z = heights([stunts.sample_stunt(rng, REST) for _ in range(60)])
    in_order = (torch.stack([z[name] for name in from_the_top]).diff(dim=0) < 0).all(0)
    assert in_order.float().mean() > 0.7


def test_stunts_bring_people_who_stand_on_their_hands():
    def on_their_hands(**shares):
        sampler, rng = PoseSampler(load_motion(None), everyday_share=0.5, **shares), np.random.default_rng(0)
        z = heights([sampler.sample(rng, REST)[0] for _ in range(200)])
        return int(((z["wrist"] < z["head"] - 0.2) & (z["head"] < z["pelvis"] - 0.3)).sum())

    assert on_their_hands(stunt_share=0.5, feat_share=0.1) > 10 + on_their_hands(feat_share=0.1)
