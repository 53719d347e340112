"""Synchronises the views, matches the people, surveys the cameras, and fits everyone."""

from collections.abc import Sequence

import numpy as np
import torch
from jaxtyping import Bool, Float
from tqdm import tqdm

from fit.calibrate.calibrator import WINDOW_FRAMES, Survey, Surveyor
from fit.data.view_observations import Brief, ViewObservations
from fit.matching.clocks import Clock, in_step, synchronise
from fit.matching.people import Person, match_people
from fit.matching.tracklets import Tracklet, tracklets_of
from fit.motion.verdict import about_a_person, about_the_rig
from fit.motion.windows import follow
from fit.options import MOST_PEOPLE
from fit.result import Performance, Result
from fit.solver.assess import Assessment
from soma.body.names import KEYPOINT_NAMES
from soma.formats.motion import Motion
from soma.landmarks.points import PARTS, PointModel, PointSet, point_set
from soma.mocap.resampling import resampled
from soma.model import Parameters
from soma.runtime.threads import one_thread

_LONGEST_GAP_SECONDS = 0.3


def _everyone(trails: Sequence[Tracklet], survey: Survey, most: int | None) -> list[Person]:
    """Matched again, now that the cameras show where each stands. The surveyed person stays first."""
    trails = [trail for trail in trails if trail.view in survey.cameras]
    if len(trails) == len({trail.view for trail in trails}) and survey.person.issuperset(trails):
        return [survey.person]
    offsets = {view: camera.time_offset for view, camera in survey.cameras.items()}
    people = match_people(trails, offsets, most and MOST_PEOPLE, survey.cameras)
    first = max(people, key=lambda person: sum(trail.weight for trail in person & survey.person))
    lacking = {trail for trail in survey.person if all(trail.view != one.view for one in first)}
    others = [person - lacking for person in people if person is not first]
    return [first | lacking, *filter(None, others)][:most]


def _unseen(timestamps: Float[np.ndarray, " frames"], seen: np.ndarray) -> Bool[np.ndarray, " frames"]:
    """Frames before the first sighting, after the last, or in a gap too long to bridge."""
    before = np.maximum.accumulate(np.where(seen, timestamps, -np.inf))
    after = np.minimum.accumulate(np.where(seen, timestamps, np.inf)[::-1])[::-1]
    return after - before > _LONGEST_GAP_SECONDS


@torch.no_grad()
def _performance(
    survey: Survey, person: Parameters, assessment: Assessment, part: str
) -> tuple[Performance, Assessment]:
    """From the keyframes to every frame."""
    timestamps, keys = survey.timestamps, survey.keyframes
    person.translation[_unseen(keys, assessment.sighted.any(1))] = torch.nan
    person, nearest = resampled(person, keys, timestamps), np.interp(timestamps, keys, np.arange(len(keys))).round()
    assessment = Assessment(*(values[nearest.astype(int)] for values in vars(assessment).values()))
    model, frames = PointModel(PointSet(np.zeros(0, int), KEYPOINT_NAMES)), torch.arange(len(timestamps))
    keypoints = torch.cat([model(person.frame(some)).vertices for some in frames.split(WINDOW_FRAMES)])
    keypoints[:, [name not in point_set(part).keypoint_names for name in KEYPOINT_NAMES]] = torch.nan
    counts = zip(PARTS, assessment.sighted.sum(0).tolist(), strict=True)
    sighted = {name: count for name, count in counts if part in ("body", name)}
    motion = Motion(timestamps, person, keypoints.numpy(), assessment.confidence)
    return Performance(motion, assessment.errors_px, sighted), assessment


@one_thread()
def capture(witnesses: Sequence[ViewObservations], brief: Brief) -> Result | None:
    """None if nobody was seen."""
    trails = [
        trail for view, one in enumerate(witnesses) for trail in tracklets_of(view, one.looks, one.size, brief.part)
    ]
    if not trails:
        return None
    with tqdm(desc="Placing the cameras", bar_format="{desc}", disable=None):
        sounds = [one.sound for one in witnesses]
        clocks = [Clock()] * len(sounds) if brief.scans else synchronise(trails, sounds, brief.part == "body")
        clocks = in_step(clocks, [one.timestamps for one in witnesses])
        first = match_people(trails, {view: clock.offset for view, clock in enumerate(clocks)}, 1)[0]
        survey = Surveyor(witnesses, trails, clocks, first, brief).survey()
    cameras, people = list(survey.cameras.values()), _everyone(trails, survey, brief.people)
    performances: list[Performance] = []
    warnings = list(about_the_rig(survey, brief))
    with tqdm(desc="Fitting", total=len(people) * len(survey.keyframes), unit="frame", disable=None) as bar:
        for person in people:
            if found := follow(person, witnesses, survey, brief, bar.update):
                who = f"person_{len(performances)}" if len(people) > 1 else "the person"
                performance, assessment = _performance(survey, *found, brief.part)
                warnings += about_a_person(who, [one.name for one in cameras], assessment, ~performance.motion.present)
                performances.append(performance)
    if brief.people and len(performances) < brief.people:
        warnings.append(f"--people is {brief.people}, and only {len(performances)} could be followed")
    times, sources = [witnesses[view].timestamps for view in survey.cameras], list(survey.clocks.values())
    return Result(
        cameras,
        performances,
        times,
        brief.part,
        survey.scale,
        sources,
        survey.left_out,
        warnings,
        survey.T_export_world,
    )
