"""A PLY mesh for each frame that has the person, with Z up."""

from pathlib import Path

import numpy as np
import torch

from fit.output.surface import Surface
from soma.formats.motion import Motion


@torch.no_grad()
def write_meshes(folder: Path, motion: Motion, part: str) -> None:
    from trimesh import Trimesh  # Late, since it is slow to load.

    folder.mkdir()
    surface = Surface(part)
    for frame in np.flatnonzero(motion.present).tolist():
        vertices = surface.soma(motion.parameters.frame(frame)).vertices.numpy()
        Trimesh(vertices, surface.triangles, process=False).export(folder / f"{frame:06d}.ply")
