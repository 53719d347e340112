"""`python -m train experiment=NAME data.root=DIR`"""

import sys
from collections.abc import Sequence

from soma.configs import compose_config
from soma.errors import needs_extra, reported


def main(arguments: Sequence[str]) -> None:
    with reported(), needs_extra("train"):
        from train.config import TrainConfig
        from train.run import train

        config = compose_config("train", TrainConfig, arguments)
        config.check()
        train(config)


if __name__ == "__main__":
    main(sys.argv[1:])
