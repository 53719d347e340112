import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from soma.formats.dataset import Dataset
from soma.geometry.rotations import to_6d
from soma.landmarks.points import PointModel, point_set
from soma.model import Parameters
from soma.network.prediction import Prediction
from soma.network.targets import target
from train.augment import Augmenter
from train.config import AugmentConfig
from train.data import draws
from train.losses import gaussian_nll, network_losses
from train.muon import orthogonalised


@pytest.mark.parametrize("name", ["body", "hand"])
def test_an_augmented_examples_pose_explains_its_points(datasets, name):
    """Through every turn and flip, the pose seen head-on must give the labelled points, but for perspective."""
    wanted = target(name)
    augmenter, model = Augmenter(Dataset(datasets(name)), wanted, 64, AugmentConfig()), PointModel(wanted.points)
    examples = [augmenter.augmented(np.random.default_rng(seed), seed % 20, range(20)) for seed in range(60)]
    assert sum(bool(example.present) for example in examples) > 30
    likeness = []
    for example in (example for example in examples if example.present):
        rotations = torch.eye(3).repeat(54, 1, 1)
        rotations[list(wanted.joints)] = example.rotations
        posed = model(Parameters(example.shape, rotations, torch.zeros(3))).vertices[:, :2]
        ours, theirs = ((points - points.mean(0)).flatten() for points in (posed, example.points))
        likeness.append(torch.cosine_similarity(ours, theirs, 0))
    assert min(likeness) > 0.93


@pytest.mark.parametrize(("name", "first"), [("eye", 6), ("mouth", 0)])
def test_a_windows_rotation_and_expression_explain_its_points(datasets, name, first):
    """From the `first` anchor on, which leaves of the eye only the iris. A flipped eye is the other one."""
    wanted = target(name)
    augmenter, model = Augmenter(Dataset(datasets("face")), wanted, 64, AugmentConfig()), PointModel(wanted.points)
    examples = [augmenter.augmented(np.random.default_rng(seed), seed % 20, range(20)) for seed in range(40)]
    likeness, anchors = [], list(wanted.anchors[first:])
    for example in (example for example in examples if example.present):
        rotations = torch.eye(3).repeat(54, 1, 1)
        rotations[list(wanted.joints)] = example.rotations
        posed = model(Parameters(example.shape, rotations, torch.zeros(3), example.expression)).vertices[anchors, :2]
        ours, theirs = ((points - points.mean(0)).flatten() for points in (posed, example.points[anchors]))
        likeness.append(torch.cosine_similarity(ours, theirs, 0))
        assert example.points[anchors].mean(0).abs().max() < 0.8
    assert len(likeness) > 20 and min(likeness) > 0.9 and np.median(likeness) > 0.98


def test_the_detectors_landmarks_are_their_own_mirror_image():
    assert sorted(target("detector").places(flipped=True)) == list(range(36))


@given(st.integers(1, 30), st.integers(0, 70), st.integers(1, 70))
def test_draws_do_not_depend_on_where_a_run_resumes(size, first, count):
    series = draws(0, 200, size, seed=3)
    assert draws(first, count, size, seed=3) == series[first : first + count]
    assert sorted(series[size : 2 * size]) == list(range(size, 2 * size))


def test_equation_1_is_least_at_the_true_sigma():
    errors = 0.3 * torch.randn(20000, 2, generator=torch.Generator().manual_seed(0))
    sigmas = torch.linspace(0.1, 0.6, 51)
    losses = torch.stack([gaussian_nll(errors, sigma.log().expand(20000), 0 * errors).mean() for sigma in sigmas])
    assert float(sigmas[losses.argmin()]) == pytest.approx(0.3, abs=0.011)


def test_a_perfect_prediction_has_no_loss_and_a_finite_gradient(rendered):
    augmenter = Augmenter(Dataset(rendered), target("body"), 32, AugmentConfig())
    batch = torch.utils.data.default_collate([augmenter.plain(index) for index in range(20)])
    pose = to_6d(batch.rotations).clone().requires_grad_()
    nonsense_where_empty = batch.points + 5 * ~batch.present[:, None, None]
    prediction = Prediction(
        nonsense_where_empty,
        torch.zeros(batch.points.shape[:2]),
        pose,
        batch.shape,
        batch.expression,
        40 * batch.present - 20.0,
        torch.zeros(20, 0, 3),
    )
    total = sum(
        network_losses(target("body"), prediction, batch, batch.points, PointModel(point_set("body")).soma).values()
    )
    total.backward()
    assert abs(total.item()) < 1e-4 and pose.grad.isfinite().all()


@pytest.mark.parametrize("shape", [(40, 90), (90, 40)])
def test_muon_evens_out_singular_values(shape):
    matrix = torch.randn(shape, generator=torch.Generator().manual_seed(0)) * torch.linspace(0.2, 5, shape[1])
    values = torch.linalg.svdvals(orthogonalised(matrix))
    assert values.min() > 0.6 and values.max() < 1.3
