"""Last stages that need more than sightings: the pictures again, or the scans."""

from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np
import torch

from fit.data.scan import Scan
from fit.data.timeline import frame_period
from fit.data.view_observations import ViewObservations
from fit.solver.closest import SCAN_SIGMAS, Scans
from fit.solver.flows import Flows, Grey, missed_moves
from fit.solver.recipes import REGISTERING, TEXTURING
from fit.solver.stages import Solution, solve
from soma.geometry.cameras import Camera
from soma.landmarks.points import point_set
from soma.landmarks.topology import part_mesh
from soma.model import Soma
from soma.network.targets import target_of
from soma.runtime.threads import thread_pool

_FOLLOWED_POINTS, _SCAN_POINTS = 600, 4000
_LONGEST_SIDE_PX = 720
_KEPT_FRAMES = 24  # More than two windows share.


def texture_scale(size: tuple[int, int]) -> float:
    return min(1.0, _LONGEST_SIDE_PX / max(size))


class Replay:
    """A view's pictures again, small and grey, in the order in which a take's windows ask for them."""

    def __init__(self, witness: ViewObservations, camera: Camera) -> None:
        self.scale = texture_scale(camera.size)
        self.camera, self.times = camera.resized(self.scale), witness.timestamps + camera.time_offset
        self._frames, self._kept = enumerate(witness.frames()), OrderedDict[int, Grey]()

    def image(self, number: int) -> Grey | None:
        if number > next(reversed(self._kept), -1) and (
            frame := next((one for at, one in self._frames if at == number), None)
        ):
            grey = cv2.cvtColor(frame.shrunk(self.scale), cv2.COLOR_RGB2GRAY)
            self._kept[number] = cv2.resize(grey, self.camera.size)
            if len(self._kept) > _KEPT_FRAMES:
                self._kept.popitem(last=False)
        return self._kept.get(number)


def retextured(solution: Solution, replays: Sequence[Replay]) -> Solution:
    observations, state, times = solution.observations, solution.state, solution.observations.timestamps
    vertices, triangles, _ = part_mesh(observations.subject)
    chosen = np.flatnonzero(np.isin(vertices, point_set(observations.subject).landmarks[:_FOLLOWED_POINTS]))
    with torch.no_grad():
        meshes = Soma.load(vertices)(state.person).vertices
        moves = state.rig.project(meshes[:, chosen].mT).diff(dim=1)
    precisions = torch.zeros_like(moves[:, :, 0])

    def follow(view: int, replay: Replay) -> None:
        frames = np.interp(times, replay.times, np.arange(len(replay.times))).round().astype(int)
        in_step = np.abs(np.diff(replay.times[frames]) / np.diff(times) - 1) < 0.1
        seen = observations.seen[view].numpy()
        for step in np.flatnonzero(in_step & seen[1:] & seen[:-1]).tolist():
            before, after = frames[step : step + 2].tolist()
            first, second, pair = replay.image(before), replay.image(after), meshes[step : step + 2]
            if first is not None and second is not None:
                cameras = replay.camera.at(before), replay.camera.at(after)
                missed, sigmas = missed_moves((first, second), cameras, pair.numpy(), triangles, chosen)
                moves[view, step] += torch.tensor(missed.T / replay.scale)
                precisions[view, step] = torch.tensor(sigmas / replay.scale) ** -2

    with thread_pool(len(replays)) as pool:
        list(pool.map(follow, range(len(replays)), replays))
    beliefs = replace(solution.beliefs, flows=Flows(vertices[chosen], moves, precisions))
    return solve(replace(solution, beliefs=beliefs), TEXTURING) if precisions.any() else solution


def registered(solution: Solution, scans: Sequence[Scan], times: np.ndarray) -> Solution:
    """`times` are those of all the scans."""
    subject = solution.observations.subject
    own = [scans[round(seconds / frame_period(times))] for seconds in solution.observations.timestamps]
    count = min(_SCAN_POINTS, *(len(scan.points) for scan in own))
    points, normals = np.stack([(scan.points[:count], scan.normals[:count]) for scan in own], 1)
    mesh = part_mesh(subject, skin_only=True)[:2]
    beliefs = replace(solution.beliefs, scans=Scans(points, normals, *mesh, SCAN_SIGMAS[target_of(subject)]))
    return solve(replace(solution, beliefs=beliefs), *REGISTERING)
