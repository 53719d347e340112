"""A frozen backbone's features of augmented crops, computed once, in shards beside the dataset."""

import copy
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch.utils.data import DataLoader, Dataset, default_collate
from tqdm import tqdm

from soma.network.backbones import Backbone
from soma.storage import atomic
from train.augment import Augmenter, Example
from train.int8 import quantise

_SHARD_SIZE = 256


@dataclass(frozen=True)
class _Shard:
    copy: int
    indices: Sequence[int]

    @property
    def name(self) -> str:
        return f"{self.copy}_{hashlib.sha256(repr(list(self.indices)).encode()).hexdigest()[:12]}.npy"


class _ShardWriter(Dataset):
    """Reading item i writes shard i, so that a DataLoader spreads the work over processes."""

    def __init__(
        self, folder: Path, shards: list[_Shard], augmenter: Augmenter, backbone: Backbone, int8: bool, seed: int
    ) -> None:
        self._folder, self._shards, self._augmenter, self._seed = folder, shards, augmenter, seed
        self._backbone, self._int8 = backbone, int8

    def __len__(self) -> int:
        return len(self._shards)

    @torch.no_grad()
    def __getitem__(self, item: int) -> int:
        shard = self._shards[item]
        rngs = (np.random.default_rng([self._seed, shard.copy, index]) for index in shard.indices)
        examples = default_collate([self._augmenter.augmented(*pair, shard.indices) for pair in zip(rngs, shard.indices, strict=True)])
        backbone = copy.deepcopy(self._backbone)
        if self._int8:
            quantise(backbone, examples.inputs[:4])
        features = torch.cat([backbone(crops).half() for crops in examples.inputs.split(2)])
        columns = {name: column.numpy() for name, column in examples._replace(inputs=features)._asdict().items()}
        table = np.empty(len(features), [(name, column.dtype, column.shape[1:]) for name, column in columns.items()])
        for name, column in columns.items():
            table[name] = column
        with atomic(self._folder / shard.name) as scratch:
            np.save(scratch, table)
        return len(table)


class FeatureCache(Dataset):
    """Shards that exist are kept, so a stopped run resumes and a grown dataset adds only its new samples."""

    def __init__(
        self, folder: Path, indices: Sequence[int], copies: int, augmenter: Augmenter, backbone: Backbone, int8: bool, seed: int, workers: int
    ) -> None:
        folder.mkdir(exist_ok=True)
        starts = range(0, len(indices), _SHARD_SIZE)
        shards = [_Shard(number, indices[start : start + _SHARD_SIZE]) for number in range(copies) for start in starts]
        if missing := [shard for shard in shards if not (folder / shard.name).exists()]:
            writer = _ShardWriter(folder, missing, augmenter, backbone.eval(), int8, seed)
            for _ in tqdm(DataLoader(writer, None, num_workers=workers), "Caching features", unit="shard", disable=None):
                pass
        self._tables = [np.load(folder / shard.name, mmap_mode="r") for shard in shards]
        self._rows = [(table, row) for table, shard in enumerate(shards) for row in range(len(shard.indices))]

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, draw: int) -> Example:
        table, row = self._rows[draw % len(self)]
        return Example(*(torch.from_numpy(np.array(self._tables[table][name][row])) for name in Example._fields))
