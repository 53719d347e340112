"""The order in which examples are drawn. It depends on the seed and the step alone, so a run resumes exactly."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from torch.utils.data import Dataset as TorchDataset

from soma.errors import InputError
from soma.formats.dataset import Dataset
from train.augment import Augmenter, Example
from train.config import DataConfig


def split(config: DataConfig) -> tuple[Dataset, list[int], list[int]]:
    """The dataset, its training samples and its validation samples, which are its first."""
    dataset = Dataset(Path(config.root))
    indices = dataset.indices()[: config.count]
    if len(indices) < max(2, config.count or 0):
        raise InputError(f"{config.root}: has {len(indices)} samples, and training needs {max(2, config.count or 0)}")
    held = min(config.validation, max(1, len(indices) // 5))
    return dataset, indices[held:], indices[:held]


def draws(first: int, count: int, size: int, seed: int) -> list[int]:
    """A stretch of an endless series of shuffled passes. Draw d is item d % size, in its pass d // size."""
    passes = range(first // size, (first + count - 1) // size + 1)
    series = np.concatenate(
        [number * size + np.random.default_rng([seed, number]).permutation(size) for number in passes]
    )
    return series[first % size :][:count].tolist()


class FreshCrops(TorchDataset):
    """Indexed by draws: each pass augments a sample in another way."""

    def __init__(self, augmenter: Augmenter, indices: Sequence[int], seed: int) -> None:
        self._augmenter, self._indices, self._seed = augmenter, indices, seed

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, draw: int) -> Example:
        number, item = divmod(draw, len(self))
        index = self._indices[item]
        return self._augmenter.augmented(np.random.default_rng([self._seed, number, index]), index, self._indices)
