"""`python -m synth.render dataset=body|face|hand count=N out=DIR [assets=DIR] [seed=N]`"""

import logging
import sys
from collections.abc import Sequence

from soma.errors import needs_extra, reported
from soma.runtime.configs import compose_config


def main(arguments: Sequence[str]) -> None:
    logging.basicConfig(format="%(message)s")
    with reported(), needs_extra("synth"):
        from synth.config import RenderConfig

        config = compose_config("render", RenderConfig, arguments)
        config.check()
        if config.dataset.kind == "stills":
            from synth.workers import render_stills

            render_stills(config)
        elif config.dataset.kind == "poses":
            from synth.poses import draw_poses

            draw_poses(config)
        else:
            from synth.takes import render_take

            render_take(config)
        print(f"Rendered {config.out}")


if __name__ == "__main__":
    main(sys.argv[1:])
