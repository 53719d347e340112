"""Fits one person through known cameras, a window of frames at a time, and blends the windows where they overlap."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import roma
import torch

from fit.calibrate.calibrator import WINDOW_FRAMES, Survey, sample_of
from fit.data.view_observations import Brief, ViewObservations
from fit.matching.gather import gather
from fit.matching.people import Person
from fit.motion.refinements import Replay, registered, retextured
from fit.solver.assess import Assessment, assess
from fit.solver.preconditioner import Free
from fit.solver.reconstruct import finished, first_guess, posed, untangled
from fit.solver.stages import Solution
from soma.body.skeleton import JOINT_COUNT
from soma.model import EXPRESSION_SIZE, Parameters

_OVERLAP_FRAMES = 20


def windows(frames: int) -> list[slice]:
    """Of nearly equal length."""
    count = max(1, -(-(frames - _OVERLAP_FRAMES) // (WINDOW_FRAMES - _OVERLAP_FRAMES)))
    starts = np.linspace(0, frames - _OVERLAP_FRAMES, count + 1).round().astype(int).tolist()
    return [slice(start, end + _OVERLAP_FRAMES) for start, end in pairwise(starts)]


class _Splice:
    """A whole take's result, which grows by a window at a time. Frames that no window saw stay NaN."""

    def __init__(self, identity: torch.Tensor, frames: int, views: int) -> None:
        shapes = ((JOINT_COUNT, 3, 3), (3,), (EXPRESSION_SIZE,))
        self._columns = [torch.full((frames, *shape), torch.nan) for shape in shapes]
        self.person, self.assessment = Parameters(identity, *self._columns), Assessment.blank(frames, views)

    def add(self, window: slice, solution: Solution) -> None:
        state, seen = solution.state, solution.observations.seen.any(0)
        rising = torch.arange(1.0, len(seen) + 1).div(_OVERLAP_FRAMES + 1).clamp(max=1)
        shares = (3 * rising**2 - 2 * rising**3).where(self.person.translation[window, 0].isfinite(), 1.0)
        news = (state.person.rotations, state.person.translation, state.expression.clamp(0, 1))
        for column, new in zip(self._columns, news, strict=True):
            column[window] = torch.lerp(column[window].nan_to_num(), new, shares.view(-1, *[1] * (new.ndim - 1)))
        self.person.rotations[window] = roma.special_procrustes(self.person.rotations[window])
        later = (shares > 0.5).numpy()
        for whole, part in zip(
            *(vars(one).values() for one in (self.assessment, assess(solution.observations, state))), strict=True
        ):
            whole[window][later] = part[later]


def follow(
    person: Person,
    witnesses: Sequence[ViewObservations],
    survey: Survey,
    brief: Brief,
    advance: Callable[[int], object],
) -> tuple[Parameters, Assessment] | None:
    """At the survey's keyframes. None if the person is in none of them."""
    cameras, timestamps = list(survey.cameras.values()), survey.keyframes
    tracks = [witnesses[view].track(view, person, one.time_offset, one) for view, one in survey.cameras.items()]

    def solved(moments: np.ndarray, identity: torch.Tensor | None) -> Solution | None:
        if not (observations := gather(tracks, moments)).parts:
            return None
        solution = first_guess(observations, brief.weights, brief.method, cameras, identity=identity)
        solution = replace(solution, fixed=solution.fixed | Free.DELAYS)
        return finished(solution if brief.preview else posed(solution), brief.preview, survey.solution.beliefs.ground)

    offsets = {view: camera.time_offset for view, camera in survey.cameras.items()}
    sample = survey.solution if person == survey.person else solved(sample_of(timestamps, person, offsets), None)
    if sample is None:
        return None
    scans, textured = () if brief.preview else brief.scans, "texture" in brief.method.additions
    replays = [Replay(witnesses[view], camera) for view, camera in survey.cameras.items()] if textured else []
    sample = registered(sample, scans, witnesses[0].timestamps) if scans else sample
    splice, done = _Splice(sample.state.person.identity, len(timestamps), len(cameras)), 0
    for window in windows(len(timestamps)):
        whole = np.array_equal(sample.observations.timestamps, timestamps)
        if solution := sample if whole else solved(timestamps[window], splice.person.identity):
            if scans and not whole:
                solution = registered(solution, scans, witnesses[0].timestamps)
            elif not scans and not brief.preview:
                solution = untangled(retextured(solution, replays) if replays else solution)
            splice.add(window, solution)
        advance(window.stop - done)
        done = window.stop
    return splice.person, splice.assessment
