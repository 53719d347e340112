"""How much faster each fast path is than the plain way, in processor time on one core."""

import statistics
import time
from collections.abc import Callable
from functools import partial

import roma
import torch

from soma.landmarks.points import PointModel, point_set
from soma.model import IDENTITY_SIZE, Parameters, Soma
from soma.network.landmark_network import LandmarkNetwork, NetworkSpec
from soma.runtime.process import tune_process
from soma.runtime.storage import SHIPPED

FRAMES = 100
PAIRS = 9


def seconds(job: Callable[[], object]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def gain(plain: Callable[[], object], fast: Callable[[], object]) -> float:
    """The median ratio of their times, after one run of each to warm up."""
    plain()
    fast()
    return statistics.median(seconds(plain) / seconds(fast) for _ in range(PAIRS))


def forward_and_backward(model: torch.nn.Module) -> None:
    pose = torch.zeros(FRAMES, 54, 3, requires_grad=True)
    identity = torch.zeros(IDENTITY_SIZE, requires_grad=True)
    posed = model(Parameters(identity, roma.rotvec_to_rotmat(pose), torch.zeros(FRAMES, 3)))
    posed.vertices.square().sum().backward()


def landmarks_gain() -> float:
    whole_mesh = partial(forward_and_backward, Soma.load())
    landmarks = partial(forward_and_backward, PointModel(point_set("body")))
    return gain(whole_mesh, landmarks)


def int8_gain(target: str) -> float:
    path = SHIPPED / NetworkSpec(target).file_name
    exact = LandmarkNetwork.load(path)
    quantised = LandmarkNetwork.load(path, int8=True)
    size = exact.spec.image_size
    crop = torch.randint(256, (1, size, size, 3), dtype=torch.uint8, generator=torch.Generator().manual_seed(0))
    return gain(partial(exact.backbone, crop), partial(quantised.backbone, crop))


def main() -> None:
    tune_process()
    torch.set_num_threads(1)
    print(f"whole mesh / body points, forward and backward on {FRAMES} frames: {landmarks_gain():.1f} times")
    for target in ("body", "hand", "face"):
        print(f"PyTorch's backbone / the 8-bit one, on a {target} crop: {int8_gain(target):.1f} times")


if __name__ == "__main__":
    main()
