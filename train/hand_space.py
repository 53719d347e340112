"""`python -m train.hand_space DATASET -o DIR`: the principal components of a dataset's hand poses."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

import torch

from soma.body.skeleton import HAND_JOINTS, mirror_pose
from soma.errors import InputError, reported
from soma.formats.dataset import Dataset
from soma.priors.hand_space import HAND_SPACE_FILE, HandSpace


def fit_hand_space(dataset: Dataset) -> HandSpace:
    """From both hands, the right one mirrored."""
    poses = [subject.parameters.rotations for subject in dataset.subjects(dataset.indices())]
    if not poses:
        raise InputError(f"{dataset.root}: shows nobody")
    rotations = torch.stack(poses)
    return HandSpace.of_poses(torch.cat([rotations, mirror_pose(rotations)])[:, HAND_JOINTS["left"]])


def main(arguments: Sequence[str]) -> None:
    parser = argparse.ArgumentParser(prog="python -m train.hand_space", description=__doc__)
    parser.add_argument("dataset", type=Path, metavar="DATASET", help="a rendered dataset")
    parser.add_argument("-o", "--out", type=Path, metavar="DIR", required=True, help="the folder to write to")
    options = parser.parse_args(arguments)
    with reported():
        space = fit_hand_space(Dataset(options.dataset))
        options.out.mkdir(parents=True, exist_ok=True)
        space.save(options.out / HAND_SPACE_FILE)
        shares = ", ".join(f"{count} explain {space.explained(count):.0%}" for count in (6, 10, 15))
        print(f"Wrote {options.out / HAND_SPACE_FILE}. Of its components, {shares} of the variance.")


if __name__ == "__main__":
    main(sys.argv[1:])
