"""Refines the cameras with the other people whom they show, who stand where the performer may never go."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np
from jaxtyping import Float

from fit.calibrate.faulty_views import agreement_of
from fit.calibrate.sample import shared_sample_of
from fit.data.config import CaptureConfig
from fit.data.detection import Parts
from fit.data.observations import Observations
from fit.data.tracklet import Person, prominence_of
from fit.matching.gather import Track, gather
from fit.matching.match import MatchedViews
from fit.matching.people import match_people
from fit.settings import SETTINGS
from fit.solver.solution import Solution
from fit.solver.steps import first_guess_beside, posed, with_everyones_cameras
from soma.geometry.cameras import Camera


def companions_of(
    performer: Person, matched: MatchedViews, cameras: Mapping[int, Camera], keyframes: Float[np.ndarray, " keys"]
) -> Iterator[Observations]:
    """The bodies of the most prominent others, in some of the frames that two views share."""
    settings = SETTINGS.calibration
    tracklets = [one for one in matched.tracklets if one.view in cameras and one not in performer]
    if len({one.view for one in tracklets}) < 2:
        return
    offsets = {view: camera.time_offset for view, camera in cameras.items()}
    for person in match_people(tracklets, offsets, settings.most_companions, cameras):
        timestamps = shared_sample_of(keyframes, person, offsets, settings.companion_frames)
        prominent = prominence_of(person) > settings.companion_share * prominence_of(performer)
        if prominent and len(timestamps) >= settings.least_frames_a_view:
            tracks = [Track.of(person, matched.views, view, offset, None) for view, offset in offsets.items()]
            yield gather(tracks, timestamps, Parts(details=()))


def with_companions(solution: Solution, companions: Iterable[Observations], config: CaptureConfig) -> Solution:
    """Anyone on whom the views disagree may be two people, and is left out."""
    subjects = []
    for observations in companions:
        alone = posed(first_guess_beside(solution, observations, config.weights, config.method))
        agreement = agreement_of(alone)
        if not agreement.outvoted and agreement.typical_sigmas < SETTINGS.calibration.worst_error_sigmas:
            subjects.append(alone.performer)
    if not subjects:
        return solution
    together = with_everyones_cameras(replace(solution, subjects=(solution.performer, *subjects)))
    return replace(together, subjects=(together.performer,))
