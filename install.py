"""Installs the project into the Python that runs this. With no NVIDIA GPU it prefers PyTorch's CPU build.

python install.py [ARGUMENTS]

The arguments are those of `uv pip install`, such as '.[train]'. Without any, it installs this folder.
"""

import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path

UV_REQUIREMENT = "uv>=0.13"
CPU_BUILD = ["--torch-backend", "cpu"]  # It covers torchvision too, whose build must be torch's.
IMPATIENT = {"UV_HTTP_RETRIES": "1", "UV_HTTP_TIMEOUT": "10"}
# As pip does. Where Python may not write bytecode later, as in many containers, every start takes three times as long.
COMPILED = {"UV_COMPILE_BYTECODE": "1"}


def installed_version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def has_nvidia_gpu() -> bool:
    if not (command := shutil.which("nvidia-smi")):
        return False
    return subprocess.run([command, "--list-gpus"], capture_output=True).stdout.startswith(b"GPU")


def find_uv() -> list[str]:
    if not installed_version("pip") and (command := shutil.which("uv")):  # An environment that uv made.
        return [command]
    subprocess.run([sys.executable, "-m", "pip", "install", "--quiet", UV_REQUIREMENT], check=True)
    return [sys.executable, "-m", "uv"]


def build_flags(install: Sequence[str]) -> list[str]:
    """What to add to the command `install`, to get the right build of PyTorch."""
    torch = installed_version("torch")
    chosen = "UV_TORCH_BACKEND" in os.environ or any(word.startswith("--torch-backend") for word in install)
    has_other_build = torch is not None and not torch.endswith("+cpu")
    if chosen or has_other_build or (torch is None and has_nvidia_gpu()):
        return []
    trial = subprocess.run([*install, *CPU_BUILD, "--dry-run"], capture_output=True, env=os.environ | IMPATIENT)
    if trial.returncode == 0:
        return CPU_BUILD
    print("PyTorch's CPU build cannot be had, so this takes the default one.", file=sys.stderr)
    if torch and not installed_version("torchvision"):  # The default torchvision fails beside a CPU torch.
        return ["--reinstall-package", "torch"]
    return []


def main(arguments: Sequence[str]) -> int:
    try:
        install = [*find_uv(), "pip", "install", "--python", sys.executable]
    except subprocess.CalledProcessError as error:  # pip has said why.
        return error.returncode
    install += arguments or [str(Path(__file__).resolve().parent)]
    return subprocess.run([*install, *build_flags(install)], env=COMPILED | os.environ).returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
