"""Finds the cameras and their clocks from a sample of the first person's frames, and leaves out any that is wrong."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Float

from fit.calibrate.adapting import adapt, misfit
from fit.calibrate.upright import export_transform, vertical_axis
from fit.data.timeline import frame_period
from fit.data.view_observations import Brief, ViewObservations
from fit.matching.clocks import Clock
from fit.matching.gather import VELOCITY_SECONDS, gather, keyframes, timeline
from fit.matching.people import Person
from fit.matching.tracklets import Tracklet
from fit.solver.initialise import linked_views
from fit.solver.misfits import WORST_ERROR_SIGMAS, disagreeing_views, mirrored_views
from fit.solver.observations import Observations
from fit.solver.preconditioner import Free
from fit.solver.reconstruct import calibrated, finished, first_guess, posed, with_room
from fit.solver.stages import Solution
from fit.solver.world import stand_up
from soma.geometry.cameras import Camera, intrinsics
from soma.runtime.threads import thread_pool

WINDOW_FRAMES = 128  # The most that are solved together.
_FRAMES_A_VIEW = 8
_MOST_RETIMINGS = 3
_RIVAL_SHARE = 0.3  # of the weight of the person whom a view was taken to show


@dataclass(frozen=True)
class Survey:
    """`cameras` and `clocks` are by view. `scale` names what set the unit of length: calibration, height or shape."""

    solution: Solution
    person: Person
    timestamps: np.ndarray
    keyframes: np.ndarray
    cameras: dict[int, Camera]
    clocks: dict[int, str]
    left_out: dict[str, str]
    scale: str
    warnings: list[str]
    T_export_world: Float[np.ndarray, "4 4"]


def sample_of(timestamps: np.ndarray, person: Person, offsets: dict[int, float]) -> np.ndarray:
    """All of a short take. Of a long one, even steps through the frames that two views share, and some of each view."""
    if len(timestamps) <= WINDOW_FRAMES:
        return timestamps
    seen = np.zeros((len(offsets), len(timestamps)), bool)
    for row, (view, offset) in enumerate(offsets.items()):
        for trail in (trail for trail in person if trail.view == view):
            seen[row] |= trail.covers(timestamps - offset)
    shared = seen.sum(0) >= min(2, seen.sum(0).max())

    def spread(frames: np.ndarray, most: int) -> np.ndarray:
        return np.flatnonzero(frames)[:: max(1, -(-int(frames.sum()) // most))]

    chosen = spread(shared, WINDOW_FRAMES)
    for row in seen:
        if row[chosen].sum() < _FRAMES_A_VIEW:
            chosen = np.union1d(chosen, spread(row & shared, _FRAMES_A_VIEW))
    return timestamps[chosen]


class Surveyor:
    """Each attempt that finds a fault corrects one thing: a clock, who is followed, or which views are used."""

    def __init__(
        self,
        witnesses: Sequence[ViewObservations],
        trails: Sequence[Tracklet],
        clocks: Sequence[Clock],
        person: Person,
        brief: Brief,
    ) -> None:
        self._witnesses, self._brief, self._person = witnesses, brief, person
        self._spare = {trail for trail in trails if trail not in person}
        self._clocks = dict(enumerate(clocks))
        self._left_out: dict[str, str] = {}
        self._warnings: list[str] = []
        self._scale = "height" if brief.height else "shape"
        self._given: list[Camera] | None = None
        self._retimings = 0
        for view, witness in enumerate(witnesses):
            if brief.calibration and witness.name not in brief.calibration.candidates:
                self._leave_out(view, brief.calibration.why_missing(witness.name))

    def _leave_out(self, view: int, cause: str) -> None:
        self._left_out[self._witnesses[view].name] = cause
        del self._clocks[view]

    def _gathered(self) -> Observations:
        offsets = {view: clock.offset for view, clock in self._clocks.items()}
        tracks = [
            self._witnesses[view].track(view, self._person, offset, self._given[row] if self._given else None)
            for row, (view, offset) in enumerate(offsets.items())
        ]
        timestamps = timeline([self._witnesses[view].timestamps + offset for view, offset in offsets.items()])
        self._times = timestamps, keyframes(timestamps, tracks)
        return gather(tracks, sample_of(self._times[1], self._person, offsets))

    def _first_guess(self) -> Solution | None:
        brief, views, calibration = self._brief, list(self._clocks), self._brief.calibration
        names = [self._witnesses[view].name for view in views]
        self._given = [calibration.candidates[name][0] for name in names] if calibration else None
        observations, height = self._gathered(), brief.height
        if calibration and not observations.parts:
            raise misfit(calibration)
        faults = {} if brief.scans else dict.fromkeys(mirrored_views(observations), "seems to be mirrored")
        if not calibration:
            unlinked = set(range(len(views))) - set(linked_views(observations))
            faults |= dict.fromkeys(unlinked, "never shows the person at the same time as the other cameras")
        if faults and len(faults) < len(views):
            for row, cause in sorted(faults.items()):
                self._leave_out(views[row], cause)
            return None
        if brief.scans:  # Their virtual cameras are in metres.
            self._scale, height = "calibration", None
        elif calibration:
            self._given, unit_known, self._warnings = adapt(calibration, observations, names, brief.weights, height)
            observations = self._gathered()  # A moving camera's path has been turned and scaled too.
            if unit_known and observations.seen.sum(0).max() > 1:  # Then a wrong height could only distort the body.
                self._scale, height = "calibration", None
        guess = first_guess(observations, brief.weights, brief.method, self._given, height)
        exact = all(clock.exact for clock in self._clocks.values())
        return replace(guess, fixed=guess.fixed | Free.DELAYS) if exact else guess

    def _retime(self, solution: Solution) -> None:
        for (view, clock), delay in zip(self._clocks.items(), solution.state.rig.delays.tolist(), strict=True):
            self._clocks[view] = replace(clock, offset=clock.offset + delay)

    def _doubt(self, view: int, cause: str) -> None:
        """Another start time, or another person in that view, may fit."""
        own = {trail for trail in self._person if trail.view == view}
        rival = max((trail for trail in self._spare if trail.view == view), key=lambda one: one.weight, default=None)
        usual = float(np.median([clock.offset for other, clock in self._clocks.items() if other != view]))
        if rival and rival.weight > _RIVAL_SHARE * sum(trail.weight for trail in own):
            self._person = self._person - own | {rival}
            self._spare.remove(rival)
        elif self._clocks[view].source == "motion" and abs(self._clocks[view].offset - usual) > 2 * VELOCITY_SECONDS:
            self._clocks[view] = Clock(usual, "none")
        else:
            self._leave_out(view, cause)

    def _attempt(self) -> Solution | None:
        if (solution := self._first_guess()) is None:
            return None
        if not self._brief.preview:
            solution = posed(solution)
        if not self._given:
            with thread_pool(len(self._clocks)) as pool:
                edges = list(pool.map(lambda view: self._witnesses[view].edges(), self._clocks))
            solution = with_room(solution, edges)
        if self._brief.preview:
            return solution
        solution = calibrated(solution)
        if self._brief.scans:
            return solution
        causes, typical = disagreeing_views(solution.observations, solution.state)
        if solution.state.rig.delays.abs().max() > VELOCITY_SECONDS and self._retimings < _MOST_RETIMINGS:
            self._retime(solution)
            self._retimings += 1
        elif causes:
            row, cause = next(iter(causes.items()))
            self._doubt(list(self._clocks)[row], cause)
        elif self._brief.calibration and len(self._clocks) > 1 and typical > 2 * WORST_ERROR_SIGMAS:
            raise misfit(self._brief.calibration)
        else:
            return solution
        return None

    def _found_cameras(self, solution: Solution) -> list[Camera]:
        rig, cameras = solution.state.rig, []
        for row, witness in enumerate(self._witnesses[view] for view in self._clocks):
            pose = rig.rotations[row].double().numpy(), rig.translations[row].double().numpy()
            matrix, lens = intrinsics(float(rig.focals_px[row]), witness.size), (float(rig.radials[row]), 0.0, 0.0, 0.0)
            cameras.append(Camera(witness.size, matrix, *pose, witness.name, lens))
        return cameras

    def _filmed(self, timestamps: np.ndarray) -> np.ndarray:
        """The solver's last shift of the clocks may leave a frame at either end that no camera has."""
        ends = [self._witnesses[view].timestamps[[0, -1]] + clock.offset for view, clock in self._clocks.items()]
        slack = frame_period(timestamps) / 2
        return timestamps[(timestamps >= np.min(ends) - slack) & (timestamps <= np.max(ends) + slack)]

    def _on_its_floor(self, solution: Solution) -> tuple[Solution, Float[np.ndarray, "4 4"]]:
        """Finished, and with the transform that stands its exports upright. Given cameras keep their world."""
        preview = self._brief.preview
        if not self._given:
            return stand_up(finished(solution, preview)), np.eye(4)
        if self._brief.scans:  # Their meshes must lie on the scans.
            return finished(solution, preview), np.eye(4)
        axis = vertical_axis(solution, preview)
        solution = finished(solution, preview, up=axis)
        return solution, export_transform(solution, axis, preview)

    def survey(self) -> Survey:
        while (solution := self._attempt()) is None:
            pass
        if (calibration := self._brief.calibration) and 2 * len(self._clocks) < len(calibration.candidates):
            raise misfit(calibration)
        solution, T_export_world = self._on_its_floor(solution)
        self._retime(solution)
        cameras = {
            view: replace(camera, time_offset=clock.offset)
            for (view, clock), camera in zip(
                self._clocks.items(), self._given or self._found_cameras(solution), strict=True
            )
        }
        clocks = {view: clock.source for view, clock in self._clocks.items()}
        person = frozenset(trail for trail in self._person if trail.view in cameras)
        times = self._filmed(self._times[0]), self._times[1]
        return Survey(
            solution, person, *times, cameras, clocks, self._left_out, self._scale, self._warnings, T_export_world
        )
