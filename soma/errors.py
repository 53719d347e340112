"""Bad input, and how a command reports it."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager


class InputError(Exception):
    """Something that the user gave us cannot be used. The message names the file and the cause."""


def described(error: InputError | OSError) -> str:
    """One line for the user."""
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror or ' '.join(map(str, error.args))}"
    return str(error)


@contextmanager
def reported() -> Iterator[None]:
    """Turn bad input, a failing disk and Ctrl-C into one line and a non-zero exit."""
    try:
        yield
    except (InputError, OSError) as error:
        sys.exit(f"error: {described(error)}")
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        sys.exit(130)


@contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    """Turn a failed import into advice on which extra to install."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise InputError(f"{error.name} is not installed; install the extra, as in pip install '.[{extra}]'") from error
