"""A frozen backbone's features of augmented crops, computed once, in shards beside the dataset."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import torch
from torch import nn
from torch.utils.data import DataLoader, Dataset, default_collate
from tqdm import tqdm

from soma.network.int8 import Int8Backbone
from soma.runtime.storage import atomic
from train.augment import VERSION, Augmenter, Example
from train.config import TrainConfig
from train.hints import background_of

_SHARD_SIZE = 256


@dataclass(frozen=True)
class _Shard:
    copy: int | None  # None is the plain crop.
    indices: Sequence[int]

    @property
    def name(self) -> str:
        return f"{self.copy}_{hashlib.sha256(repr(list(self.indices)).encode()).hexdigest()[:12]}.npy"


def _digest(module: nn.Module) -> str:
    digest = hashlib.sha256()
    for tensor in module.state_dict().values():
        digest.update(tensor.cpu().numpy().tobytes())
    return digest.hexdigest()


class CachedExamples(Dataset):
    """Indexed by draws."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self._tables = [np.load(path, mmap_mode="r") for path in paths]
        self._rows = [(table, row) for table in self._tables for row in range(len(table))]

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, draw: int) -> Example:
        table, row = self._rows[draw % len(self)]
        return Example(*(torch.from_numpy(np.array(table[name][row])) for name in Example._fields))


class FeatureCache(Dataset):
    """Shards that exist are kept, so a stopped run resumes and a grown dataset adds only its new samples.

    Reading an item writes a shard, so that a DataLoader spreads the work over processes.
    """

    def __init__(self, config: TrainConfig, augmenter: Augmenter, backbone: nn.Module) -> None:
        self._config, self._augmenter, self._backbone = config, augmenter, backbone
        spec = config.network
        network = (spec.target, spec.backbone, spec.layers, spec.image_size, spec.grid, spec.pretrained)
        weights = "public" if spec.keeps_public_backbone else _digest(backbone)
        key = repr((*network, weights, config.data.int8, config.data.merged, config.augment, config.seed, VERSION))
        self._folder = Path(config.data.root, f"features_{hashlib.sha256(key.encode()).hexdigest()[:12]}")
        self._missing: list[_Shard] = []

    def examples(self, indices: Sequence[int], copies: Sequence[int | None]) -> CachedExamples:
        self._folder.mkdir(exist_ok=True)
        starts = range(0, len(indices), _SHARD_SIZE)
        shards = [_Shard(number, indices[start : start + _SHARD_SIZE]) for number in copies for start in starts]
        self._missing = [shard for shard in shards if not (self._folder / shard.name).exists()]
        if self._missing:
            loader = DataLoader(self, None, num_workers=self._config.data.workers)
            list(tqdm(loader, "Caching features", unit="shard", disable=None))
        return CachedExamples([self._folder / shard.name for shard in shards])

    def __len__(self) -> int:
        return len(self._missing)

    @cached_property
    def _network(self) -> nn.Module:
        """Made in the process that uses it."""
        spec = self._config.network
        quick = self._config.data.int8 and spec.has_int8
        return Int8Backbone(spec.layers, spec.image_size) if quick else self._backbone.eval()

    def _example(self, shard: _Shard, index: int) -> Example:
        """With features in place of its crop."""
        rng = np.random.default_rng([self._config.seed, shard.copy or 0, index])
        if shard.copy is None:
            example = self._augmenter.plain(index)
        else:
            example = self._augmenter.augmented(rng, index, shard.indices)
        network, crops = self._network, example.inputs[None]
        if isinstance(network, Int8Backbone) and example.present and rng.random() < self._config.data.merged:
            features = network(crops, background_of(rng, example.points.numpy(), network.grid))
        else:
            features = network(crops)
        return example._replace(inputs=features[0].half())

    @torch.no_grad()
    def __getitem__(self, item: int) -> str:
        shard = self._missing[item]
        examples = default_collate([self._example(shard, index) for index in shard.indices])
        columns = {name: column.numpy() for name, column in examples._asdict().items()}
        table = np.empty(len(shard.indices), [(name, one.dtype, one.shape[1:]) for name, one in columns.items()])
        for name, column in columns.items():
            table[name] = column
        with atomic(self._folder / shard.name) as scratch:
            np.save(scratch, table)
        return shard.name
