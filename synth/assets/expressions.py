"""Face captures in Live Link Face's CSV, which has a column for each of ARKit's 52 values."""

from pathlib import Path

import numpy as np
from jaxtyping import Float

from soma.body.names import ARKIT_NAMES
from soma.errors import InputError
from synth.assets.tables import Table


def holds_expressions(table: Table) -> bool:
    return "jawopen" in table.header


def read_expressions(path: Path, table: Table) -> Float[np.ndarray, "frames 52"]:
    if missing := [name for name in ARKIT_NAMES if name.lower() not in table.header]:
        raise InputError(f"{path}: has no column {missing[0]}")
    return table.numbers([name.lower() for name in ARKIT_NAMES]).clip(0, 1)
