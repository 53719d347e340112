"""How much faster a solver step's model evaluation is on the landmarks than on the whole mesh."""

import statistics
import time

import roma
import torch

from soma.landmarks.points import PointModel, point_set
from soma.model import IDENTITY_SIZE, Parameters, Soma
from soma.runtime.process import tune_process

FRAMES, PAIRS = 100, 9


def seconds(model: torch.nn.Module) -> float:
    pose, identity = torch.zeros(FRAMES, 54, 3, requires_grad=True), torch.zeros(IDENTITY_SIZE, requires_grad=True)
    start = time.perf_counter()
    model(Parameters(identity, roma.rotvec_to_rotmat(pose), torch.zeros(FRAMES, 3))).vertices.square().sum().backward()
    return time.perf_counter() - start


def main() -> None:
    tune_process()
    mesh, points = Soma.load(), PointModel(point_set("body"))
    ratios = [seconds(mesh) / seconds(points) for _ in range(PAIRS + 1)][1:]
    print(f"whole mesh / body points, forward and backward on {FRAMES} frames: {statistics.median(ratios):.1f} times")


if __name__ == "__main__":
    main()
