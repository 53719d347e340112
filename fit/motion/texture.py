"""Measures how the person's texture moves in the videos, and fits to that too."""

from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from operator import call

import cv2
import numpy as np
import torch
from jaxtyping import Float

from fit.inputs.footage.views import View
from fit.motion.optical_flow import Grey, residual_flow
from fit.settings import SETTINGS
from fit.solver.flows import Flows
from fit.solver.recipes import TEXTURING
from fit.solver.solution import Solution
from fit.solver.stages import solve
from soma.geometry.cameras import Camera
from soma.landmarks.points import point_set
from soma.landmarks.topology import part_mesh
from soma.model import Soma
from soma.runtime.threads import parallel_map

_POSED_TOGETHER = 8  # Frames. Skinning the whole mesh takes 2 MB for each.


def texture_scale(size: tuple[int, int]) -> float:
    return min(1.0, SETTINGS.motion.flow_longest_side_px / max(size))


class GreyVideo:
    """A view's pictures, small and grey. It decodes forward only, and keeps those that two windows share."""

    def __init__(self, view: View, timestamps: Float[np.ndarray, " frames"], camera: Camera) -> None:
        self.scale = texture_scale(camera.size)
        self.camera = camera.resized(self.scale)
        self.timestamps = timestamps + camera.time_offset
        self._frames = enumerate(() if view.draw else view.frames())  # A drawing has no texture to follow.
        self._kept: OrderedDict[int, Grey] = OrderedDict()

    def image(self, number: int) -> Grey | None:
        newest = next(reversed(self._kept), -1)
        frame = next((one for at, one in self._frames if at == number), None) if number > newest else None
        if frame:
            grey = cv2.cvtColor(frame.shrunk(self.scale), cv2.COLOR_RGB2GRAY)
            self._kept[number] = cv2.resize(grey, self.camera.size)
            if len(self._kept) > SETTINGS.motion.overlap_frames + 4:
                self._kept.popitem(last=False)
        return self._kept.get(number)


@torch.no_grad()
def _measure(solution: Solution, videos: Sequence[GreyVideo]) -> Flows:
    observations = solution.performer.observations
    times = observations.timestamps
    vertices, triangles, _ = part_mesh(observations.followed)
    landmarks = point_set(observations.followed).landmarks[: SETTINGS.motion.flow_points]
    chosen = np.flatnonzero(np.isin(vertices, landmarks))
    model = Soma.load(vertices)
    batches = torch.arange(len(times)).split(_POSED_TOGETHER)
    meshes = torch.cat([model(solution.performer.parameters.frame(frames)).vertices for frames in batches])
    moves_px = solution.rig.project(meshes[:, chosen].mT).diff(dim=1)
    precisions = torch.zeros_like(moves_px[:, :, 0])

    def measure_step(view: int, step: int, images: tuple[Grey, Grey], cameras: tuple[Camera, Camera]) -> None:
        flow_px, sigmas_px = residual_flow(images, cameras, meshes[step : step + 2].numpy(), triangles, chosen)
        scale = videos[view].scale * cameras[1].matrix[0, 0] / videos[view].camera.matrix[0, 0]  # With any zoom.
        moves_px[view, step] += torch.tensor(flow_px.T / scale)
        precisions[view, step] = torch.tensor(sigmas_px / scale) ** -2

    def steps_of(view: int, video: GreyVideo) -> Iterator[Callable[[], None]]:
        frames = np.interp(times, video.timestamps, np.arange(len(video.timestamps))).round().astype(int)
        in_step = np.abs(np.diff(video.timestamps[frames]) / np.diff(times) - 1) < 0.1
        seen = observations.seen[view].numpy()
        for step in np.flatnonzero(in_step & seen[1:] & seen[:-1]).tolist():
            before, after = frames[step : step + 2].tolist()
            first = video.image(before)
            second = video.image(after)
            if first is not None and second is not None:
                cameras = video.camera.at(before), video.camera.at(after)
                yield partial(measure_step, view, step, (first, second), cameras)

    with parallel_map() as each:
        for view, video in enumerate(videos):  # One at a time, since its pictures wait in memory.
            list(each(call, steps_of(view, video)))
    return Flows(vertices[chosen], moves_px, precisions)


def textured(solution: Solution, videos: Sequence[GreyVideo]) -> Solution:
    flows = _measure(solution, videos)
    if not flows.precisions.any():
        return solution
    return solve(solution.with_performer(replace(solution.performer, flows=flows)), TEXTURING)
