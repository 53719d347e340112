"""What a training crop costs, against reading its sample and against the frozen backbone that takes it, on one core.

python benchmarks/loading.py experiment=hand data.root=DIR
"""

import statistics
import sys
import time
from collections.abc import Callable

import cv2
import numpy as np
import torch

from soma.errors import reported
from soma.network.int8 import Int8Backbone
from soma.network.targets import target
from soma.runtime.configs import compose_config
from train.augment import Augmenter
from train.config import TrainConfig
from train.data import split

_SAMPLES, _ROUNDS = 64, 7


def main() -> None:
    config = compose_config("train", TrainConfig, sys.argv[1:])
    torch.set_num_threads(1)
    cv2.setNumThreads(1)
    spec, (dataset, indices, _) = config.network, split(config.data)
    augmenter = Augmenter(dataset, target(spec.target), spec.image_size, config.augment)
    backbone, crop = Int8Backbone(spec.layers, spec.image_size), augmenter.plain(indices[0]).inputs[None]
    rng = np.random.default_rng(0)

    def seconds(job: Callable[[int], object]) -> float:
        start = time.process_time()
        for index in rng.choice(indices, _SAMPLES).tolist():
            job(index)
        return time.process_time() - start

    jobs = (lambda index: augmenter.augmented(rng, index, indices), dataset.read, lambda _: backbone(crop))
    rounds = [[seconds(job) for job in jobs] for _ in range(_ROUNDS)]
    for column, name in ((1, "reading its sample"), (2, "the 8-bit backbone")):
        print(f"a crop / {name}: {statistics.median(row[0] / row[column] for row in rounds):.2f}")


if __name__ == "__main__":
    with reported():
        main()
