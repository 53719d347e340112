"""`python -m train.evaluate WEIGHTS DATASET`: a network's error on renders, by skin tone, age and body size."""

import argparse
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from tqdm import tqdm

from soma.errors import InputError, needs_extra, reported
from soma.formats.dataset import Dataset
from soma.model import Region, Soma, model_arrays
from soma.network.landmark_network import LandmarkNetwork
from soma.runtime.process import tune_process
from train.augment import Augmenter
from train.config import AugmentConfig

# For each trait, the groups' names and the values between them.
_GROUPS = {
    "Skin": (("light", "medium", "dark"), (1 / 3, 2 / 3)),
    "Age": (("under 18", "18 to 60", "over 60"), (18, 60)),
    "Height": (("under 1.55 m", "1.55 to 1.75 m", "over 1.75 m"), (1.55, 1.75)),
    "Body mass index": (("under 20", "20 to 27", "over 27"), (20, 27)),
}
_DENSITY = 1000.0  # kg/m^3


@dataclass(frozen=True)
class Measured:
    """`error` is the anchors' mean, as a percentage of the crop's side."""

    error: float
    traits: dict[str, float]


def _mass(soma: Soma, identity: torch.Tensor) -> float:
    arrays = model_arrays()
    quads = arrays["quads"][np.isin(arrays["regions"][arrays["quads"]], (Region.SKIN, Region.CAVITY)).all(1)]
    corners = soma.rest_vertices(identity).numpy()[np.concatenate([quads[:, :3], quads[:, [0, 2, 3]]])]
    return _DENSITY * float(np.linalg.det(corners).sum()) / 6


@torch.no_grad()
def measure(network: LandmarkNetwork, dataset: Dataset) -> Iterator[Measured]:
    """One look at each subject, framed by its true points."""
    if dataset.part != network.target.part:
        raise InputError(f"{dataset.root}: shows the {dataset.part}, and this network knows the {network.target.part}")
    augmenter, soma = Augmenter(dataset, network.target, network.spec.image_size, AugmentConfig()), Soma.load()
    anchors = torch.tensor(network.target.anchors)
    for index in tqdm(dataset.indices(), "Measuring", unit="image", disable=None):
        if subject := dataset.labels(index)[1]:
            example, traits = augmenter.plain(index), subject.traits
            means = network.head(network.backbone(example.inputs[None]), anchors).means[0]
            mass_index = _mass(soma, subject.parameters.identity) / traits["height"] ** 2
            values = (traits["skin_tone"], traits["age"], traits["height"], mass_index)
            error = 50 * float((means - example.points[anchors]).norm(dim=1).mean())
            yield Measured(error, dict(zip(_GROUPS, values, strict=True)))


def table(measured: Sequence[Measured]) -> str:
    groups = {"Everyone": list(measured)}
    for trait, (names, limits) in _GROUPS.items():
        for number, name in enumerate(names):
            groups[f"{trait}, {name}"] = [one for one in measured if np.digitize(one.traits[trait], limits) == number]
    rows = [
        f"| {name} | {len(some)} | {np.median([one.error for one in some]):.2f} |"
        for name, some in groups.items()
        if some
    ]
    return "\n".join(["| Group | Images | Median error, % of the crop |", "|---|---|---|", *rows])


def main(arguments: Sequence[str]) -> None:
    parser = argparse.ArgumentParser(prog="python -m train.evaluate", description=__doc__)
    parser.add_argument("weights", type=Path, metavar="WEIGHTS", help="a network's .safetensors file")
    parser.add_argument("dataset", type=Path, metavar="DATASET", help="renders that it never saw: use split=test")
    options = parser.parse_args(arguments)
    with reported(), needs_extra("train"):
        tune_process()
        dataset = Dataset(options.dataset)
        if not (measured := list(measure(LandmarkNetwork.load(options.weights), dataset))):
            raise InputError(f"{options.dataset}: shows nobody")
        print(table(measured))


if __name__ == "__main__":
    main(sys.argv[1:])
