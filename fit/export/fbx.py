"""FBX, which Blender makes from the glTF in a process of its own."""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from fit.export.animation import frame_rate
from fit.export.gltf import write_glb
from fit.export.humanoid import write_humanoid
from soma.errors import InputError
from soma.formats.motion import Motion


def _convert(path: Path, motion: Motion, part: str, write_gltf: Callable[[Path, Motion, str], None]) -> None:
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        source = Path(folder, "motion.glb")
        write_gltf(source, motion, part)
        arguments = [source.resolve(), path.resolve(), frame_rate(motion), len(motion.timestamps)]
        command = [sys.executable, "-m", "synth.blender.fbx", *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if done.returncode != 0:
        complaints = done.stderr.strip().splitlines()
        cause = complaints[-1] if complaints else f"exit status {done.returncode}"
        raise InputError(f"{path.name}: Blender could not write it ({cause})")


def write_fbx(path: Path, motion: Motion, part: str) -> None:
    _convert(path, motion, part, write_glb)


def write_humanoid_fbx(path: Path, motion: Motion, part: str) -> None:
    """Unity's own importer takes a humanoid from FBX, and does not read glTF."""
    _convert(path, motion, part, write_humanoid)
