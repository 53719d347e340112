"""`python -m train.shapes DATASET -o DIR`: the Gaussian mixture over a dataset's identities, for `fit --weights`."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from soma.errors import InputError, reported
from soma.formats.dataset import Dataset
from soma.priors.shape import SHAPE_PRIOR_FILE, ShapePrior


def fit_shape_prior(dataset: Dataset) -> ShapePrior:
    # A person appears in several samples, and counts once.
    people = {tuple(one.parameters.identity.tolist()): one.traits for one in dataset.subjects(dataset.indices())}
    try:
        # The prior has a component for each sex, and derives the ungendered one from those two.
        people = {identity: traits for identity, traits in people.items() if traits["sex"] != "ungendered"}
        female = np.array([traits["sex"] == "female" for traits in people.values()], bool)
        ages = np.array([traits["age"] for traits in people.values()], float)
        if not people:
            raise ValueError("it shows nobody who is female or male")
        return ShapePrior.of_people(np.array(list(people)), female, ages)
    except (KeyError, ValueError) as error:
        raise InputError(f"{dataset.root}: gives no shape prior ({error})") from error


def main(arguments: Sequence[str]) -> None:
    parser = argparse.ArgumentParser(prog="python -m train.shapes", description=__doc__)
    parser.add_argument("dataset", type=Path, metavar="DATASET", help="a rendered dataset")
    parser.add_argument("-o", "--out", type=Path, metavar="DIR", required=True, help="the folder to write to")
    options = parser.parse_args(arguments)
    with reported():
        prior = fit_shape_prior(Dataset(options.dataset))
        options.out.mkdir(parents=True, exist_ok=True)
        prior.save(options.out / SHAPE_PRIOR_FILE)
        print(f"Wrote {options.out / SHAPE_PRIOR_FILE}, with {len(prior.weights)} component(s)")


if __name__ == "__main__":
    main(sys.argv[1:])
