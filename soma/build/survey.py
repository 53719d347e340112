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
    """Measured people, one row each. `measures` are in metres."""

    measures: Float[Tensor, "people measures"]
    female: Bool[Tensor, " people"]
    body_mass_index: Float[Tensor, " people"]


@dataclass(frozen=True)
class _Person:
    """One row of a table, in millimetres and kilograms."""

    values: dict[str, float]
    female: bool


def _people(path: Path, columns: Sequence[str]) -> list[_Person]:
    people = []
    for line, row in enumerate(csv.DictReader(io.StringIO(read_text(path))), 2):
        try:
            values = {name: float(row[name]) / (10 if name in _IN_TENTHS else 1) for name in columns}
            gender = row["Gender"].strip().lower()
            if gender not in ("male", "female"):
                raise ValueError(gender)
        except KeyError as error:
            raise InputError(f"{path}: has no column {error}, so it is not one of ANSUR II's tables") from error
        except (AttributeError, TypeError, ValueError) as error:
            raise InputError(f"{path}, line {line}: a measure is not a number, or Gender not Male or Female") from error
        if not all(0 < value < np.inf for value in values.values()):
            raise InputError(f"{path}, line {line}: a measure is not a positive number")
        people.append(_Person(values, female=gender == "female"))
    return people


def read_survey(folder: Path, names: Sequence[str]) -> Survey:
    """The named measures, from every CSV file under the folder."""
    columns = [*names, "stature", "weightkg"]
    people = [person for path in find_files(folder, ".csv", ".csv.gz") for person in _people(path, columns)]
    female = torch.tensor([person.female for person in people], dtype=torch.bool)
    women = int(female.count_nonzero())
    men = len(people) - women
    if min(women, men) < _FEWEST_OF_A_SEX:
        raise InputError(f"{folder}: has {women} women and {men} men, and a prior needs {_FEWEST_OF_A_SEX} of each")
    measures = torch.tensor([[person.values[name] for name in names] for person in people]) / 1000
    stature = torch.tensor([person.values["stature"] for person in people]) / 1000
    weight_kg = torch.tensor([person.values["weightkg"] for person in people])
    return Survey(measures, female, weight_kg / stature**2)
