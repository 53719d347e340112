"""Reads frame numbers from the names of files."""

import re
from collections.abc import Sequence
from itertools import pairwise


def natural_order(name: str) -> list[int | str]:
    """A sort key by which 2 comes before 10."""
    return [int(part) if part.isdecimal() else part.lower() for part in re.split(r"(\d+)", name)]


def frame_numbers(names: Sequence[str]) -> list[int] | None:
    """For names in natural order that differ only in their numbers: the number that counts up in the smallest steps.

    Others may stand beside it, such as the camera's or the time of day.
    """
    texts = {tuple(text.lower() for text in re.split(r"\d+", name)) for name in names}
    if len(names) < 2 or len(texts) > 1:
        return None
    numbers_by_name = [[int(digits) for digits in re.findall(r"\d+", name)] for name in names]
    columns = [list(column) for column in zip(*numbers_by_name, strict=True)]
    rising = [column for column in columns if all(before < after for before, after in pairwise(column))]
    return min(rising, key=lambda column: column[-1] - column[0], default=None)


def frame_slots(numbers: Sequence[int]) -> list[int] | None:
    """How many frames after the first each lies. Numbers may count in fives, say. None for uneven ones, like times."""
    steps = [after - before for before, after in pairwise(numbers)]
    unit = min(steps, default=1)
    if any(step % unit for step in steps):
        return None
    return [(number - numbers[0]) // unit for number in numbers]
