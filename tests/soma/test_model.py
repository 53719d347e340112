"""The body model, its landmarks, its shape prior and its build."""

import numpy as np
import pytest
import roma
import torch
from generated import succeed
from hypothesis import given, settings
from hypothesis import strategies as st

from soma.body.names import EXPRESSION_NAMES, KEYPOINT, KEYPOINT_NAMES
from soma.body.skeleton import JOINT, JOINT_NAMES, mirror_order, mirror_pose
from soma.landmarks.points import PARTS, PointModel, mirror_permutation, point_set
from soma.model import IDENTITY_SIZE, Parameters, Region, Soma, model_arrays
from soma.priors.shape import ShapePrior

FLIP = torch.tensor([-1.0, 1, 1])
seeds = st.integers(0, 1000)


@pytest.fixture(scope="module")
def soma():
    return Soma.load()


def someone(seed):
    generator = torch.Generator().manual_seed(seed)
    identity, pose, translation = (torch.randn(shape, generator=generator) for shape in (IDENTITY_SIZE, (54, 3), 3))
    return Parameters(
        identity, roma.rotvec_to_rotmat(0.4 * pose), translation, torch.rand(64, generator=generator) ** 4
    )


def at_rest(turns=None, **expressions):
    pose = torch.zeros(54, 3)
    for name, vector in (turns or {}).items():
        pose[JOINT[name]] = torch.tensor(vector)
    expression = torch.tensor([expressions.get(name, 0.0) for name in EXPRESSION_NAMES])
    return Parameters(torch.zeros(IDENTITY_SIZE), roma.rotvec_to_rotmat(pose), torch.zeros(3), expression)


def test_the_counts_are_the_papers():
    assert [len(set(point_set(part).landmarks)) for part in PARTS] == [1428, 744, 141, 141]
    assert [len(point_set(part).keypoint_names) for part in PARTS] == [133, 68, 21, 21]
    assert (len(JOINT_NAMES), len(set(EXPRESSION_NAMES))) == (54, 64)
    regions = np.bincount(model_arrays()["regions"][point_set("face").landmarks])
    assert regions[[Region.EYE, Region.TEETH, Region.TONGUE]].tolist() == [32, 12, 9]
    assert [JOINT[name] for name in ("head", "left_index1", "left_thumb3", "right_index1", "left_eye")] == [
        15,
        22,
        36,
        37,
        52,
    ]
    assert [KEYPOINT_NAMES[index] for index in (16, 19, 23, 91, 132)] == [
        "right_ankle",
        "left_heel",
        "face_0",
        "left_hand_0",
        "right_hand_20",
    ]


def test_the_zero_pose_is_a_t_pose_in_smpls_axes(soma):
    at = dict(zip(JOINT_NAMES, soma(at_rest()).joints, strict=True))
    for start, end, axis in [
        ("left_shoulder", "left_wrist", (1, 0, 0)),
        ("left_wrist", "left_middle3", (1, 0, 0)),
        ("left_ankle", "left_hip", (0, 1, 0)),
        ("left_pinky1", "left_index1", (0.3, 0, 0.95)),
    ]:
        assert torch.cosine_similarity(at[end] - at[start], torch.tensor(axis).float(), 0) > 0.98
    assert at["left_eye"][2] > at["head"][2] + 0.05


@settings(max_examples=5)
@given(seeds)
def test_the_fast_path_equals_the_whole_mesh(soma, seed):
    person = someone(seed)
    arrays = model_arrays()
    points = point_set("body")
    mesh = soma(person).vertices.numpy()
    keypoints = (mesh[arrays["keypoint_vertices"]] * arrays["keypoint_weights"][..., None]).sum(1)
    model = PointModel(points)
    assert np.allclose(model(person).vertices, np.concatenate([mesh[points.landmarks], keypoints]), atol=1e-5)
    assert len(model.soma.template) < len(mesh) / 5


@pytest.mark.parametrize(("part", "other"), [("body", "body"), ("face", "face"), ("left_hand", "right_hand")])
@settings(max_examples=3)
@given(seeds)
def test_a_mirrored_person_has_permuted_points(part, other, seed):
    person = someone(seed)
    expression = person.expression[mirror_order(EXPRESSION_NAMES)]
    mirrored = Parameters(person.identity, mirror_pose(person.rotations), person.translation * FLIP, expression)
    flipped = PointModel(point_set(part))(person).vertices[mirror_permutation(part)] * FLIP
    assert torch.allclose(PointModel(point_set(other))(mirrored).vertices, flipped, atol=3e-4)


@settings(max_examples=5)
@given(seeds)
def test_the_root_moves_the_body_rigidly(soma, seed):
    person = someone(seed)
    unturned = torch.cat([torch.eye(3)[None], person.rotations[1:]])
    plain = soma(Parameters(person.identity, unturned, torch.zeros(3), person.expression)).vertices
    assert torch.allclose(soma(person).vertices, plain @ person.rotations[0].T + person.translation, atol=1e-5)


def test_expressions_move_what_they_name():
    model = PointModel(point_set("body"))

    def gap(person, one, other):
        keypoints = model(person).vertices[-133:]
        return float(keypoints[KEYPOINT[f"face_{one}"], 1] - keypoints[KEYPOINT[f"face_{other}"], 1])

    assert abs(gap(at_rest(), 62, 66)) < 0.004 < 0.02 < gap(at_rest(jawOpen=1.0), 62, 66)
    wink = at_rest(eyeBlinkLeft=1.0)
    assert gap(wink, 43, 47) < 0.003 < 0.006 < gap(wink, 38, 40)


def test_tongue_shapes_are_distinct_and_move_only_the_tongue(soma):
    shapes = soma.expression_basis[52:]
    tongue = torch.tensor(model_arrays()["regions"][: shapes.shape[1]] == Region.TONGUE)
    assert not shapes[:, ~tongue].any()
    assert torch.pdist(shapes.flatten(1)).min() > 0.02
    assert shapes[EXPRESSION_NAMES.index("tongueLeft") - 52, :, 0].max() > 0.01


def test_an_eye_joint_turns_its_eyeball_alone(soma):
    moved = (soma(at_rest({"left_eye": (0.0, 0.4, 0.0)})).vertices - soma.template).norm(dim=1) > 1e-3
    assert set(model_arrays()["regions"][: len(moved)][moved.numpy()]) == {Region.EYE}
    assert (soma.template[moved, 0] > 0).all()


def test_correctives_keep_a_twisted_wrists_thickness(soma):
    wrist = soma.joint_template[JOINT["left_wrist"]]
    ring = ((soma.template - wrist).norm(dim=1) < 0.05) & ((soma.template - wrist)[:, 0].abs() < 0.012)
    twisted = soma(at_rest({"left_wrist": (1.5, 0.0, 0.0)})).vertices
    before, after = ((vertices[ring] - wrist)[:, 1:].norm(dim=1).mean() for vertices in (soma.template, twisted))
    assert after / before > 0.93


def test_sampled_people_range_from_children_to_tall_adults(soma):
    prior = ShapePrior.load()
    rng = np.random.default_rng(0)
    heights = [np.ptp(soma.rest_vertices(prior.sample(rng)[0])[:, 1].numpy()) for _ in range(600)]
    assert 0.8 < min(heights) < 1.2 and 1.6 < np.median(heights) < 1.75 and 1.9 < max(heights) < 2.2


@given(seeds, st.sampled_from([1, 40, IDENTITY_SIZE]))
def test_the_shape_density_is_the_mixtures_marginal(seed, size):
    prior = ShapePrior.load()
    dist = torch.distributions
    identity = prior.sample(np.random.default_rng(seed))[0][:size]
    covariances = (prior.factors @ prior.factors.mT)[:, :size, :size]
    mixture = dist.MixtureSameFamily(
        dist.Categorical(prior.weights), dist.MultivariateNormal(prior.means[:, :size], covariances)
    )
    assert float(prior.log_prob(identity)) == pytest.approx(float(mixture.log_prob(identity)), abs=0.02)


@pytest.mark.extras
def test_the_build_command_makes_the_shipped_model_again(tmp_path):
    """From a tenth of the people, so the bases, the mean body and the weights about its knuckles differ a little."""
    report = succeed("soma.build", tmp_path, "--people", 200).stdout
    built = np.load(tmp_path / "soma.npz")
    shipped = model_arrays()
    for name in ("quads", "regions", "mirror", "makehuman_order"):
        assert (built[name] == shipped[name]).all()
    for name, tolerance in {"skin_weights": 0.02, "expression_basis": 1e-4, "template": 0.03}.items():
        assert np.allclose(built[name], shipped[name], atol=tolerance)
    skeleton = np.load(tmp_path / "skeleton.npz")
    for name in ("skeleton_basis", "skeleton_joints"):
        assert np.allclose(skeleton[name], shipped[name], atol=0.002)
    shape, corrected, uncorrected = (float(line.split("mean ")[1].split()[0]) for line in report.splitlines())
    assert shape < 2.5 and corrected < uncorrected / 3
