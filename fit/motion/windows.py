"""Fits one person through known cameras, a window of frames at a time, and blends the windows where they overlap."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import roma
import torch
from jaxtyping import Float
from torch import Tensor

from fit.calibrate.calibrator import CalibratedViews
from fit.calibrate.sample import sample_of
from fit.data.config import CaptureConfig
from fit.data.timeline import overlapping_windows
from fit.data.tracklet import Person
from fit.inputs.footage.views import View
from fit.matching.gather import Track, gather
from fit.motion.assess import Assessment, assess
from fit.motion.registration import registered
from fit.motion.texture import GreyVideo, textured
from fit.settings import SETTINGS
from fit.solver.contacts import feet_of
from fit.solver.solution import Solution
from fit.solver.state import Free, expression_of
from fit.solver.steps import finished, first_guess, grounded, posed, untangled
from soma.body.skeleton import JOINT_COUNT
from soma.model import EXPRESSION_SIZE, Parameters


def windows(frames: int) -> list[slice]:
    return overlapping_windows(frames, SETTINGS.motion.window_frames, SETTINGS.motion.overlap_frames)


def _blend_into(whole: Tensor, window: slice, new: Tensor, weights: Float[Tensor, " frames"]) -> None:
    whole[window] = torch.lerp(whole[window].nan_to_num(), new, weights.view(-1, *[1] * (new.ndim - 1)))


class FittedKeyframes:
    """One person over a whole take. It grows by a window at a time, and frames that no window saw stay NaN."""

    def __init__(self, identity: Float[Tensor, " identity"], frames: int, views: int) -> None:
        self.person = Parameters(
            identity,
            rotations=torch.full((frames, JOINT_COUNT, 3, 3), torch.nan),
            translation=torch.full((frames, 3), torch.nan),
            expression=torch.full((frames, EXPRESSION_SIZE), torch.nan),
        )
        self.assessment = Assessment.blank(frames, views)

    @torch.no_grad()
    def feet(self, window: slice) -> Float[Tensor, "frames 6 3"]:
        return feet_of(self.person.frame(window))

    def add(self, window: slice, solution: Solution) -> None:
        whole = self.person
        new = solution.performer.parameters
        rising = torch.arange(1.0, len(new.rotations) + 1).div(SETTINGS.motion.overlap_frames + 1).clamp(max=1)
        weights = (3 * rising**2 - 2 * rising**3).where(whole.translation[window, 0].isfinite(), 1.0)
        _blend_into(whole.rotations, window, new.rotations, weights)
        _blend_into(whole.translation, window, new.translation, weights)
        _blend_into(expression_of(whole), window, expression_of(new).clamp(0, 1), weights)
        whole.rotations[window] = roma.special_procrustes(whole.rotations[window])
        mostly_new = np.flatnonzero(weights > 0.5)
        self.assessment.put(window.start + mostly_new, assess(solution.performer, solution.rig).at(mostly_new))


class _PersonFitter:
    """Solves any stretch of one person's take."""

    def __init__(
        self, person: Person, calibrated: CalibratedViews, footage: Sequence[View], config: CaptureConfig
    ) -> None:
        views = calibrated.matched.views
        self._calibrated = calibrated
        self._config = config
        self._tracks = [Track.of(person, views, view, one.time_offset, one) for view, one in calibrated.cameras.items()]
        self._videos = []
        if footage and "texture" in config.method.additions:
            cameras = calibrated.cameras.items()
            self._videos = [GreyVideo(footage[view], views[view].timestamps, camera) for view, camera in cameras]

    def solved(
        self, timestamps: np.ndarray, identity: Tensor | None, earlier_feet: Tensor | None = None
    ) -> Solution | None:
        """None if no view shows the person then."""
        config = self._config
        observations = gather(self._tracks, timestamps, config.parts)
        if not observations.parts:
            return None
        cameras = list(self._calibrated.cameras.values())
        solution = first_guess(observations, config.weights, config.method, cameras, identity=identity)
        solution = replace(solution, fixed=solution.fixed | Free.DELAYS)
        if not config.preview:
            solution = posed(solution)
        solution = grounded(solution, config.preview, self._calibrated.solution.floor, earlier_feet=earlier_feet)
        return self.on_the_scans(finished(solution, config.preview))

    def on_the_scans(self, solution: Solution) -> Solution:
        if self._config.preview or not self._config.scans:
            return solution
        return registered(solution, self._config.scans, self._calibrated.matched.views[0].timestamps)

    def refined(self, solution: Solution) -> Solution:
        if self._config.preview or self._config.scans:
            return solution
        solution = replace(solution, fixed=solution.fixed | Free.IDENTITY)  # The take has only one.
        return untangled(textured(solution, self._videos) if self._videos else solution)


def fit_person(
    person: Person,
    calibrated: CalibratedViews,
    footage: Sequence[View],
    config: CaptureConfig,
    identity: Tensor | None = None,
) -> FittedKeyframes | None:
    """With this `identity`, if one is given. None if they are in none of the keyframes."""
    keyframes = calibrated.keyframes
    fitter = _PersonFitter(person, calibrated, footage, config)
    if person == calibrated.performer:
        sample: Solution | None = fitter.on_the_scans(calibrated.solution)
    else:
        sample = fitter.solved(sample_of(keyframes, person, calibrated.offsets), identity)
    if sample is None:
        return None
    identity = sample.performer.parameters.identity
    sample_is_whole = np.array_equal(sample.performer.observations.timestamps, keyframes)
    fitted = FittedKeyframes(identity, len(keyframes), len(calibrated.cameras))
    done = 0
    for window in [slice(0, len(keyframes))] if sample_is_whole else windows(len(keyframes)):
        solution = sample if sample_is_whole else fitter.solved(keyframes[window], identity, fitted.feet(window))
        if solution:
            fitted.add(window, fitter.refined(solution))
        config.progress.advance(window.stop - done)
        done = window.stop
    return fitted
