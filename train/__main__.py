"""`python -m train experiment=NAME data.root=DIR`"""

import sys
from collections.abc import Sequence

from soma.errors import needs_extra, reported
from soma.runtime.configs import compose_config


def main(arguments: Sequence[str]) -> None:
    with reported(), needs_extra("train"):
        from train.config import TrainConfig
        from train.run import train

        config = compose_config("train", TrainConfig, arguments)
        config.check()
        train(config)


if __name__ == "__main__":
    main(sys.argv[1:])
