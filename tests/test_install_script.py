"""install.py's choice of PyTorch's build, with stand-ins for uv and for NVIDIA's driver."""

import json
import subprocess
import sys
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
CPU = ["--torch-backend", "cpu"]
UV = """#!{python}
import json, os, sys
if "--dry-run" in sys.argv:
    sys.exit("the index cannot be reached" if "cpu" in sys.argv and os.environ["CPU_BUILD"] == "absent" else 0)
print(json.dumps(sys.argv[1:]))
open("compiles", "w").write(os.environ.get("UV_COMPILE_BYTECODE", "0"))
sys.exit(3 if "broken" in sys.argv else 0)
"""
DRIVERS = {"working": "echo 'GPU 0: NVIDIA L4'", "without a GPU": "echo 'No devices were found'; exit 6"}


@pytest.fixture
def install(tmp_path):
    """Runs the script in an empty environment. Returns what it installs with, and the finished process."""
    venv.create(tmp_path / "env", symlinks=True)
    python, [packages] = tmp_path / "env/bin/python", tmp_path.glob("env/lib/*/site-packages")

    def program(name, text):
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)

    def install(*arguments, cpu_build="there", driver=None, installed=None, **environment):
        program("uv", UV.format(python=sys.executable))
        if driver:
            program("nvidia-smi", f"#!/bin/sh\n{DRIVERS[driver]}\n")
        for name, version in (installed or {}).items():
            (folder := packages / f"{name}-{version}.dist-info").mkdir()
            (folder / "METADATA").write_text(f"Name: {name}\nVersion: {version}\n")
        environment |= {"PATH": str(tmp_path), "CPU_BUILD": cpu_build}
        command = [python, ROOT / "install.py", *arguments]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        words = json.loads(done.stdout)
        assert words[:4] == ["pip", "install", "--python", str(python)]
        return words[4:], done

    return install


@pytest.mark.parametrize(
    ("machine", "flags"),
    [
        ({}, CPU),
        ({"driver": "without a GPU"}, CPU),
        ({"driver": "working"}, []),
        ({"UV_TORCH_BACKEND": "cu128"}, []),
        ({"installed": {"torch": "2.9.0"}}, []),
        ({"installed": {"torch": "2.9.0+cpu"}, "driver": "working"}, CPU),
    ],
)
def test_the_cpu_build_is_taken_unless_there_is_a_gpu_or_another_was_chosen(install, machine, flags):
    words, done = install(**machine)
    assert words == [str(ROOT), *flags] and (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize(
    ("installed", "flags"),
    [
        ({}, []),
        ({"torch": "2.9.0+cpu"}, ["--reinstall-package", "torch"]),
        ({"torch": "2.9.0+cpu", "torchvision": "0.24.0+cpu"}, []),
    ],
)
def test_without_the_cpu_build_one_line_says_so_and_torchvision_still_matches_torch(install, installed, flags):
    words, done = install(".[train]", cpu_build="absent", installed=installed)
    [line] = done.stderr.splitlines()
    assert words == [".[train]", *flags] and done.returncode == 0 and "takes the default one" in line


def test_a_backend_among_the_arguments_stands_and_a_failure_is_passed_on(install):
    words, done = install("--torch-backend=rocm7.0", "broken")
    assert words == ["--torch-backend=rocm7.0", "broken"] and done.returncode == 3


@pytest.mark.parametrize(("environment", "compiles"), [({}, "1"), ({"UV_COMPILE_BYTECODE": "0"}, "0")])
def test_the_libraries_are_compiled_unless_the_user_says_no(install, tmp_path, environment, compiles):
    install(**environment)
    assert (tmp_path / "compiles").read_text() == compiles
