"""How the command's process starts."""

import subprocess
import sys
from pathlib import Path

import pytest

STARTING = """
import gc, sys
from fit.process import loading_libraries

if sys.argv[1] == "guest":
    sys.modules["torch"] = sys  # As if a caller had loaded it.
frozen_before = gc.get_freeze_count()
with loading_libraries():
    print(gc.isenabled())
print(gc.isenabled(), gc.get_freeze_count() > frozen_before)
"""


def started(role):
    """Whether garbage is collected while libraries load and afterwards, and whether what was loaded is exempt."""
    command = [sys.executable, "-c", STARTING, role]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True, check=True)
    return [word == "True" for word in done.stdout.split()]


@pytest.mark.parametrize(("role", "expected"), [("owner", [False, True, True]), ("guest", [True, True, False])])
def test_garbage_collection_pauses_for_loading_only_in_our_own_process(role, expected):
    assert started(role) == expected
