import numpy as np
import pytest
import torch
from generated import DEMO

from fit import api
from fit.inputs.footage.views import open_views
from soma.formats.images import write_image
from soma.landmarks.crops import Crop, upright_angle
from soma.landmarks.points import PointModel, framing_points
from soma.network.landmark_network import LandmarkNetwork
from soma.network.targets import joints_of
from soma.runtime.configs import compose_config

pytestmark = pytest.mark.extras


@torch.no_grad()
def always_at_rest(name):
    """The recipe's network. Whatever it is shown, its last layers answer with the mean body, from the front."""
    from train.config import TrainConfig  # Late, so that a plain install can collect this file.

    settings = [f"experiment={name}_hrnet", "data.root=none", "network.image_size=64"]
    network = LandmarkNetwork(compose_config("train", TrainConfig, settings).network, pretrained=False)
    head, part, model = network.head, network.target.part, PointModel(network.target.points)
    for layer in (head.presence, *(mlp[-1] for mlp in (head.points, head.pose, head.shape, head.expression) if mlp)):
        layer.weight.zero_(), layer.bias.zero_()
    flat = 1000 * model.gather(model.soma.template).numpy()[:, [0, 2] if name == "hand" else [0, 1]] * [1, -1]
    points = Crop.around(flat[framing_points(part)], upright_angle(part, flat)).from_image(flat)
    head.points[-1].bias += torch.tensor(np.column_stack([points, np.full(len(points), -4)])).flatten()
    head.presence.bias += 5
    return network


@pytest.mark.parametrize("name", ["body", "hand", "face"])
def test_hrnet_weights_run_through_fit(name, tmp_path):
    network = always_at_rest(name)
    network.save(tmp_path / network.spec.file_name)
    write_image(tmp_path / "photo.png", next(open_views(DEMO / "videos")[0].frames()).image)
    result = api.fit(tmp_path / "photo.png", tmp_path / "out", part=name, weights=tmp_path, preview=True)
    (tmp_path / network.spec.file_name).unlink()
    rotations = result.people[0].motion.parameters.rotations[0]
    joints = list(joints_of(result.part)[1:20] if name == "body" else joints_of(result.part)[-2:])
    assert torch.allclose(rotations[joints], torch.eye(3), atol=0.02)
