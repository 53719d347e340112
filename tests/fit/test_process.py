"""How the command's process starts and ends."""

import subprocess
import sys
from pathlib import Path

import pytest

ENDING = """
import atexit, sys
from fit.process import run_and_leave

def run():
    atexit.register(print, "tidied")
    print("worked")
    if int(sys.argv[1]):
        sys.exit(int(sys.argv[1]))

run_and_leave(run)
"""
STARTING = """
import sys
from fit.process import loading_libraries

with loading_libraries():
    import fit.pipeline, roma, torch
    from fit.solver.stages import _Lbfgs
turn = torch.zeros(3, requires_grad=True)
wanted = roma.special_procrustes(2 * roma.rotvec_to_rotmat(torch.tensor([0.5, 0, 0])))

def energy():
    value = (roma.rotvec_to_rotmat(turn) - wanted).square().sum()
    [turn.grad] = torch.autograd.grad(value, turn)
    return value.detach()

_Lbfgs([turn], line_search_fn="strong_wolfe").step(energy)
print(round(turn[0].item(), 2), "torch._dynamo" in sys.modules, torch._dynamo.__name__)
"""


def python(*arguments):
    return subprocess.run(
        [sys.executable, "-c", *arguments], cwd=Path(__file__).parents[2], capture_output=True, text=True
    )


@pytest.mark.parametrize("status", [0, 3])
def test_a_quick_end_keeps_the_output_the_tidying_and_the_status(status):
    done = python(ENDING, str(status))
    assert (done.returncode, done.stdout.split()) == (status, ["worked", "tidied"])


def test_solving_leaves_the_compiler_unloaded_and_still_there():
    done = python(STARTING)
    assert done.stdout.split() == ["0.5", "False", "torch._dynamo"], done.stderr
