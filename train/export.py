"""`python -m train.export CHECKPOINT -o DIR`: the weights that `fit --weights DIR` loads."""

import argparse
import pickle
import sys
from collections.abc import Sequence
from pathlib import Path

import torch

from soma.errors import InputError, reported
from soma.network.landmark_network import LandmarkNetwork, NetworkSpec
from soma.priors.kinds import make_prior
from soma.priors.pose import PriorSpec


def export(checkpoint: Path, folder: Path) -> Path:
    try:
        stored = torch.load(checkpoint, "cpu", weights_only=True)
        settings = stored["settings"]
        model = (
            LandmarkNetwork(NetworkSpec(**settings["network"]), pretrained=False)
            if settings["task"] == "landmarks"
            else make_prior(PriorSpec(**settings["prior"]))
        )
        model.load_state_dict({name: stored["state_dict"][f"model.{name}"] for name in model.state_dict()})
    except (pickle.UnpicklingError, EOFError, RuntimeError, KeyError, TypeError, IndexError) as error:
        raise InputError(f"{checkpoint}: not a checkpoint of `python -m train`") from error
    folder.mkdir(parents=True, exist_ok=True)
    model.save(path := folder / model.spec.file_name)
    return path


def main(arguments: Sequence[str]) -> None:
    parser = argparse.ArgumentParser(prog="python -m train.export", description=__doc__)
    parser.add_argument("checkpoint", type=Path, metavar="CHECKPOINT", help="a .ckpt file")
    parser.add_argument("-o", "--out", type=Path, metavar="DIR", required=True, help="the folder to write to")
    options = parser.parse_args(arguments)
    with reported():
        print(f"Wrote {export(options.checkpoint, options.out)}")


if __name__ == "__main__":
    main(sys.argv[1:])
