"""`python -m fit.export`: writes a saved result in more formats, with no new fit."""

import argparse
from pathlib import Path

from fit.options import FORMATS
from soma.errors import reported

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m fit.export", description=__doc__)
    parser.add_argument("out", type=Path, metavar="OUT", help="a folder that fit wrote")
    parser.add_argument("formats", nargs="*", metavar="FORMAT", help=f"of {', '.join(FORMATS)} (default: as fit does)")
    options = parser.parse_args()
    with reported():
        from fit.api import export

        export(options.out, *options.formats)
        print(f"Exports are in {options.out}")
