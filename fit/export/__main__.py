"""`python -m fit.export`: writes a saved result in more formats, with no new fit."""

import argparse
from pathlib import Path

from fit.formats import FORMATS
from soma.errors import reported

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m fit.export", description=__doc__)
    parser.add_argument("out", type=Path, metavar="OUT", help="a folder that fit wrote")
    parser.add_argument(
        "formats",
        nargs="*",
        metavar="FORMAT",
        help=f"of {', '.join(FORMATS)} (default: as fit does, or none with --character)",
    )
    parser.add_argument(
        "--character",
        type=Path,
        metavar="FILE",
        help="put the motion on this rigged glTF or VRM",
    )
    parser.add_argument("--bone-map", type=Path, metavar="FILE", help="JSON that names the character's bones")
    options = parser.parse_intermixed_args()
    with reported():
        from fit.api import export

        export(options.out, *options.formats, character=options.character, bone_map=options.bone_map)
        print(f"Exports are in {options.out}")
