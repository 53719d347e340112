import numpy as np
import pytest
import torch
from generated import write_proxy

from soma.dataset import Segment
from soma.errors import InputError
from soma.model import IDENTITY_SIZE, Parameters
from soma.shape_prior import ShapePrior
from soma.skeleton import JOINT
from synth.assets.library import load_library, worn_on
from synth.assets.makehuman import read_proxy
from synth.body import body
from synth.sample.collisions import passes_through_itself
from synth.sample.person import sample_person
from synth.sample.poses import PoseSampler, rarity_weights


def vertices_near(*points):
    cage = body().template[body().makehuman_order]
    return [int(np.linalg.norm(cage - point, axis=1).argmin()) for point in points]


def test_a_proxy_follows_the_body_with_its_offset(tmp_path):
    anchors = vertices_near(*[(x, y, 0.15) for x in (-0.05, 0.05) for y in (0.2, 0.3)])
    proxy = read_proxy(write_proxy(tmp_path, "bib", anchors, "delete_verts\n3 - 5 9\n"))
    rotations = torch.eye(3).repeat(54, 1, 1)
    rotations[0] = torch.tensor([[0.0, 0, 1], [0, 1, 0], [-1, 0, 0]])  # Facing +X.
    posed = body().pose(Parameters(torch.zeros(IDENTITY_SIZE), rotations, torch.ones(3)))
    offsets = (
        proxy.fit(body().in_makehuman_pose(torch.zeros(IDENTITY_SIZE)), posed)
        - posed.vertices[body().makehuman_order[anchors]]
    )
    assert np.allclose(offsets, [0.01, 0, 0], atol=0.002)
    assert proxy.hidden.tolist() == [3, 4, 5, 9]


@pytest.mark.parametrize(
    ("kind", "low", "high"),
    [("hat", 0.68, 0.75), ("top", 0.05, 0.35), ("bottom", -0.5, 0.0), ("outfit", -0.22, 0.35), ("shoes", -0.92, -0.8)],
)
def test_a_garments_kind_follows_from_where_it_lies(tmp_path, kind, low, high):
    anchors = vertices_near(*[(x, y, 0.1) for x in (-0.05, 0.05) for y in (low, high)])
    assert worn_on(read_proxy(write_proxy(tmp_path, "item", anchors))) == kind


@pytest.mark.parametrize(
    "damage", ["1 2 3\n", "99999\n", "1 1 1 nan 0 0 0 0 0\n", "obj_file gone.obj\n", "basemesh alpha7\n"]
)
def test_a_broken_proxy_is_named(tmp_path, damage):
    with pytest.raises(InputError, match=r"item\.mhclo"):
        read_proxy(write_proxy(tmp_path, "item", [1, 2, 3, 4], damage))


def test_rare_poses_are_drawn_more_often():
    poses = np.random.default_rng(0).normal(0, 0.05, (1000, 22, 3))
    poses[::50] *= 10
    assert rarity_weights(poses)[::50].sum() > 3 * 0.02


def test_an_arm_through_the_chest_is_caught_and_never_sampled(assets):
    joints = body().joints[:22].copy()
    assert not passes_through_itself(joints)
    joints[JOINT["left_wrist"]] = joints[JOINT["spine2"]]
    assert passes_through_itself(joints)
    sampler, rng = PoseSampler(load_library(assets).motion), np.random.default_rng(0)
    poses = torch.stack([sampler.sample(rng, torch.tensor(body().joints)) for _ in range(60)])
    posed = body().points(Parameters(torch.zeros(IDENTITY_SIZE), poses, torch.zeros(60, 3)))
    assert not any(passes_through_itself(one[:22].numpy()) for one in posed.joints)


def test_everyone_is_dressed_and_children_wear_a_shirt(assets):
    library, shapes = load_library(assets), ShapePrior.load()
    people = [sample_person(np.random.default_rng(seed), library, shapes, 32) for seed in range(40)]
    hip, chest = (
        np.where(body().is_skin, np.linalg.norm(body().template - at, axis=1), 9).argmin()
        for at in ((0, -0.1, 0.12), (0.05, 0.28, 0.15))
    )
    assert any(person.traits["age"] < 18 for person in people)
    for person in people:
        covered = np.any([shell.covered for shell in person.shells if shell.material.segment == Segment.CLOTHING], 0)
        assert covered[hip]
        assert covered[chest] or (person.traits["age"] >= 18 and person.traits["sex"] == "male")
