"""Arrays as base64, which a browser reads far faster than JSON's numbers."""

import base64
from typing import Any

import numpy as np


def packed(values: Any, kind: str) -> str:
    """`kind` is the numpy type that the page's script reads them as."""
    return base64.b64encode(np.asarray(values).astype(kind).tobytes()).decode()
