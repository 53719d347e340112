"""CSV files with a header, plain or gzipped, as programs and spreadsheets save them."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from jaxtyping import Float

from soma.errors import InputError
from soma.runtime.storage import read_text


@dataclass(frozen=True)
class Table:
    """The header is in lower case."""

    path: Path
    header: list[str]
    rows: list[list[str]]

    def numbers(self, names: Sequence[str]) -> Float[np.ndarray, "rows columns"]:
        columns = [self.header.index(name) for name in names]
        values = np.empty((len(self.rows), len(columns)), np.float32)
        for number, row in enumerate(self.rows):
            try:
                values[number] = [float(row[column].replace(",", ".")) for column in columns]
            except (ValueError, IndexError) as error:
                raise InputError(f"{self.path}: row {number + 2} lacks a number") from error
        if not len(values) or not np.isfinite(values).all():
            raise InputError(f"{self.path}: has no rows, or a value that is not finite")
        return values


def read_table(path: Path) -> Table:
    lines = [line for line in read_text(path).splitlines() if line.strip(" \t,;") and not line.startswith("sep=")]
    if not lines:
        raise InputError(f"{path}: is empty")
    widths = [len(re.findall(r"[^,;\t]+", line)) for line in lines[:20]]
    lines = lines[next(row for row, width in enumerate(widths) if 4 * width >= max(widths)) :]  # Titles are short.
    try:
        header, *rows = csv.reader(lines, delimiter=max(",;\t", key=lines[0].count), skipinitialspace=True)
    except csv.Error as error:
        raise InputError(f"{path}: not a readable CSV file ({error})") from error
    return Table(path, [name.strip().lower() for name in header], rows)
