"""What a take has beyond a still: a camera's operator, and steps under the feet."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from exact import CAMERAS, person_at

from synth.body import body
from synth.sample.operators import operated
from synth.sample.supports import sample_supports

TIMES = np.arange(40) / 20


@pytest.mark.parametrize("style", ["handheld", "panning", "following", "zooming"])
def test_each_operator_moves_the_camera_in_their_own_way(style):
    walk = np.outer(TIMES - 1, [1, 0, 0]) + np.array([0, 0, 1])
    camera = operated(np.random.default_rng(0), CAMERAS[0], style, walk, TIMES)
    first, last = camera.at(0), camera.at(39)
    assert np.linalg.norm(last.position - first.position) == pytest.approx(1.95 * (style == "following"), abs=0.15)
    assert last.matrix[0, 0] / first.matrix[0, 0] == pytest.approx(1.5 if style == "zooming" else 1)
    assert not np.allclose(first.rotation, last.rotation, atol=1e-3)
    if style != "handheld":
        assert np.abs(last.project(walk[-1]) / camera.size - 0.5).max() < 0.1


def test_feet_that_rest_above_the_floor_get_a_step():
    standing = person_at(np.zeros(10))
    standing.rotations[:, 1:] = torch.eye(3)
    standing.rotations[:, 0] = torch.tensor([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])
    standing.translation[:, 2] -= body().points(standing).vertices[..., 2].min()
    assert len(sample_supports(np.random.default_rng(0), standing, 0.05)) == 0
    raised = replace(standing, translation=standing.translation + torch.tensor([0, 0, 0.4]))
    [steps] = sample_supports(np.random.default_rng(0), raised, 0.05)
    assert np.ptp(steps.vertices[:, 2]) == pytest.approx(0.4, abs=0.03)
