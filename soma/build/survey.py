"""Reads an anthropometric survey in the form of ANSUR II's public tables."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from jaxtyping import Bool, Float
from torch import Tensor

from soma.errors import InputError
from soma.runtime.library_files import find_files
from soma.runtime.storage import read_text

_FEWEST_OF_A_SEX = 500
_IN_TENTHS = ("interpupillarybreadth", "weightkg")  # of a millimetre, and of a kilogram


@dataclass(frozen=True)
class Survey:
    """One row a person. `measures` are in metres."""

    measures: Float[Tensor, "people measures"]
    female: Bool[Tensor, " people"]
    body_mass_index: Float[Tensor, " people"]


def _rows(path: Path, columns: Sequence[str]) -> list[list[float]]:
    """Each person's values in these columns, then 1 for a woman or 0 for a man."""
    rows = []
    for line, row in enumerate(csv.DictReader(io.StringIO(read_text(path))), 2):
        try:
            values = [float(row[name]) / (10 if name in _IN_TENTHS else 1) for name in columns]
            rows.append([*values, ("male", "female").index(row["Gender"].strip().lower())])
        except KeyError as error:
            raise InputError(f"{path}: has no column {error}, so it is not one of ANSUR II's tables") from error
        except (AttributeError, TypeError, ValueError) as error:
            raise InputError(f"{path}, line {line}: a measure is not a number, or Gender not Male or Female") from error
        if not all(0 < value < np.inf for value in values):
            raise InputError(f"{path}, line {line}: a measure is not a positive number")
    return rows


def read_survey(folder: Path, names: Sequence[str]) -> Survey:
    """The named measures, from every CSV file under the folder."""
    columns = [*names, "stature", "weightkg"]
    rows = [row for path in find_files(folder, ".csv", ".csv.gz") for row in _rows(path, columns)]
    table = torch.tensor(rows).reshape(-1, len(columns) + 1)
    stature_mm, weight_kg, female = table[:, -3:].T
    women, men = int(female.sum()), int((1 - female).sum())
    if min(women, men) < _FEWEST_OF_A_SEX:
        raise InputError(f"{folder}: has {women} women and {men} men, and a prior needs {_FEWEST_OF_A_SEX} of each")
    return Survey(table[:, :-3] / 1000, female.bool(), weight_kg / (stature_mm / 1000) ** 2)
