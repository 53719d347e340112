"""No GPU is needed: PyTorch is told that it has one, and what would go there stays on the CPU."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
import torch

from fit import api, cli, landmarks
from fit.tracking.estimators import Estimators
from fit.tracking.gpu import on_the_gpu
from fit.weights import Weights
from soma.errors import InputError
from soma.landmarks.crops import Crop
from soma.network.heatmap_head import HeatmapHead
from soma.runtime.devices import choose_device


def with_gpus(monkeypatch, nvidia=0, apple=False):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: nvidia > 0)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: nvidia)
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: apple)


@pytest.mark.parametrize(
    ("gpus", "asked", "chosen"),
    [
        ({}, "auto", "cpu"),
        ({"apple": True}, "auto", "cpu"),
        ({"apple": True}, "mps", "mps"),
        ({"nvidia": 2}, "auto", "cuda"),
        ({"nvidia": 2}, "cuda:1", "cuda:1"),
        ({"nvidia": 2}, "cpu", "cpu"),
    ],
)
def test_apples_gpu_is_used_only_when_asked_for_and_any_gpu_can_be_turned_off(monkeypatch, gpus, asked, chosen):
    with_gpus(monkeypatch, **gpus)
    assert choose_device(asked) == torch.device(chosen)


@pytest.mark.parametrize("name", ["mps", "cuda:1", "gpu", "cuda:-1", "cuda:00", ""])
def test_a_device_that_is_not_there_is_refused(monkeypatch, name):
    with_gpus(monkeypatch, nvidia=1)
    with pytest.raises(InputError, match=f"device: .*{name}"):
        choose_device(name)


def test_the_commands_and_the_api_take_a_device(monkeypatch, tmp_path):
    with_gpus(monkeypatch)
    with pytest.raises(InputError, match="no cuda"):
        api.fit("demo/videos", tmp_path, device="cuda")
    for command, source in ((cli.main, "demo/videos"), (landmarks.main, "docs/pictures/body.jpg")):
        with pytest.raises(SystemExit, match="no cuda"):
            command([source, "-o", str(tmp_path / "out"), "--device", "cuda"])


def test_one_thread_alone_uses_apples_gpu(monkeypatch):
    with_gpus(monkeypatch, apple=True)
    threads = []

    def move(thing, *arguments, **settings):
        if arguments == (torch.device("mps"),):
            threads.append(threading.get_ident())
            return thing
        return move_tensor(thing, *arguments, **settings)

    move_tensor = torch.Tensor.to
    monkeypatch.setattr(torch.Tensor, "to", move)
    monkeypatch.setattr(torch.nn.Module, "to", move)
    estimator = Estimators(Weights(device="mps")).detector("body")
    monkeypatch.setattr(HeatmapHead, "parameters", lambda _: iter([SimpleNamespace(device=torch.device("mps"))]))
    image, together = np.zeros((64, 64, 3), np.uint8), threading.Barrier(3)

    def predict(_):
        together.wait()
        return estimator.predict(image, [Crop.around(np.array([[0.0, 0], [63, 63]]))])

    with ThreadPoolExecutor(3) as views:
        assert all(views.map(predict, range(3)))
    assert len(threads) > 1  # The network, and at least one batch.
    assert len(set(threads)) == 1


def test_crops_that_wait_for_a_gpu_go_in_one_batch_and_each_gets_its_own_answer():
    network = Weights(device="cpu").network("detector")
    crops = torch.randint(256, (4, 1, 126, 126, 3), dtype=torch.uint8, generator=torch.Generator().manual_seed(0))
    expected = [network(one).means for one in crops]
    batcher, sizes = on_the_gpu(network), []

    def busy(_, inputs):
        sizes.append(len(inputs[0]))
        while sum(sizes) + len(batcher._waiting) < len(crops):
            time.sleep(0.001)

    network.register_forward_pre_hook(busy)
    with ThreadPoolExecutor(4) as views:
        found = [one.means for one in views.map(batcher, crops)]
    assert len(sizes) <= 2
    torch.testing.assert_close(found, expected, atol=0.02, rtol=0)
