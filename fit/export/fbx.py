"""FBX, which Blender makes from the glTF in a process of its own."""

import subprocess
import sys
import tempfile
from pathlib import Path

from fit.export.animation import frame_rate
from fit.export.gltf import write_glb
from soma.errors import InputError
from soma.formats.motion import Motion


def write_fbx(path: Path, motion: Motion, part: str) -> None:
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        write_glb(source := Path(folder, "motion.glb"), motion, part)
        arguments = source.resolve(), path.resolve(), frame_rate(motion), len(motion.timestamps)
        command = [sys.executable, "-m", "synth.blender.fbx", *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if done.returncode:
        cause = (done.stderr.strip().splitlines() or [f"exit status {done.returncode}"])[-1]
        raise InputError(f"{path.name}: Blender could not write it ({cause})")
