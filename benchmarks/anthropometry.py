"""The shape prior's adults beside the people of ANSUR II: python benchmarks/anthropometry.py SURVEY"""

import argparse
from pathlib import Path

import numpy as np
import torch

from soma.build.measures import Anthropometer
from soma.build.survey import read_survey
from soma.errors import reported
from soma.model import SHAPE_SIZE, model_arrays
from soma.priors.shape import SHAPE_PRIOR_FILE, ShapePrior
from soma.runtime.storage import SHIPPED

PEOPLE = 4000


def adults(prior: ShapePrior, sex: str) -> torch.Tensor:
    prior, rng = prior.of_sex(sex), np.random.default_rng(0)
    shapes = []
    while len(shapes) < PEOPLE:
        identity, component = prior.sample(rng)
        if prior.ages[component, 0] >= 18:
            shapes.append(identity[:SHAPE_SIZE])
    return torch.stack(shapes)


def with_sums(names: tuple[str, ...], measures: torch.Tensor) -> dict[str, torch.Tensor]:
    """In millimetres."""
    by_name = dict(zip(names, 1000 * measures.T, strict=True))
    arm = by_name["acromionradialelength"] + by_name["radialestylionlength"]
    trunk = by_name["acromialheight"] - by_name["trochanterionheight"]
    return by_name | {"arm, acromion to wrist": arm, "trunk, trochanter to acromion": trunk}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("survey", type=Path, help="a folder with ANSUR II's tables")
    parser.add_argument("--prior", type=Path, default=SHIPPED / SHAPE_PRIOR_FILE)
    options = parser.parse_args()
    measure = Anthropometer(model_arrays())
    survey, prior = read_survey(options.survey, measure.names), ShapePrior.load(options.prior)
    for sex, members in (("male", ~survey.female), ("female", survey.female)):
        ours, theirs = measure(adults(prior, sex)), survey.measures[members]
        print(
            f"\n{sex}: correlations differ by {(ours.T.corrcoef() - theirs.T.corrcoef()).abs().mean():.3f} on average"
        )
        print(f"{'mm':32} {'mean':>6} {'survey':>6} {'%':>5} {'spread':>7} {'survey':>6} {'%':>4}")
        surveyed = with_sums(measure.names, theirs)
        for name, values in with_sums(measure.names, ours).items():
            mean, true_mean = values.mean(), surveyed[name].mean()
            spread, true_spread = values.std(), surveyed[name].std()
            print(
                f"{name:32} {mean:6.0f} {true_mean:6.0f} {100 * (mean / true_mean - 1):+5.1f} "
                f"{spread:7.0f} {true_spread:6.0f} {100 * (spread / true_spread - 1):+4.0f}"
            )


if __name__ == "__main__":
    with reported():
        main()
