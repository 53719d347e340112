"""An edited video: each shot is fitted with its own camera and world, and the results are put end to end."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from jaxtyping import Int

from fit.data.config import CaptureConfig
from fit.data.view_observations import ViewObservations
from fit.matching.frames import timeline
from fit.matching.match import MatchedViews
from fit.result import Performance, Result, person_folder, spans_where
from fit.settings import SETTINGS
from fit.tracking.colours import unlikeness
from soma.formats.motion import Motion
from soma.geometry.cameras import Camera
from soma.model import Parameters


@dataclass(frozen=True)
class FittedShot:
    """The result of one shot, and what it was found from."""

    matched: MatchedViews
    result: Result

    @property
    def first_frame(self) -> int:
        return self.matched.views[0].shots[0].first_frame


def _longest_first(view: ViewObservations) -> list[ViewObservations]:
    """The longest, and all others but for flashes."""
    if len(view.shots) < 2:
        return [view]
    shots = sorted(map(view.of_shot, view.shots), key=lambda shot: -np.ptp(shot.used_timestamps))
    shortest = SETTINGS.background.shortest_shot_seconds
    return [shots[0], *(shot for shot in shots[1:] if np.ptp(shot.used_timestamps) >= shortest)]


def shots_of(views: Sequence[ViewObservations], config: CaptureConfig) -> list[list[ViewObservations]]:
    """The views of each fit. Beside other cameras or with a calibration, only a video's longest shot can be used."""
    if len(views) == 1 and not config.calibration:
        return [[shot] for shot in _longest_first(views[0])]
    return [[_longest_first(view)[0] for view in views]]


def _same_performer(matched: MatchedViews, shots: Sequence[FittedShot]) -> FittedShot | None:
    """The first shot whose performer is dressed alike."""

    def colours(of: MatchedViews) -> np.ndarray:
        return max(of.performer, key=lambda tracklet: tracklet.prominence).colours

    most = SETTINGS.background.shot_unlikeness
    return next((shot for shot in shots if unlikeness(colours(matched), colours(shot.matched)) < most), None)


def config_of(matched: MatchedViews, earlier: Sequence[FittedShot], config: CaptureConfig) -> CaptureConfig:
    """A performer keeps the identity of their longest shot. What the user said holds for that of the longest of all."""
    if not earlier:
        return config
    same = _same_performer(matched, earlier)
    return replace(config, height=None, identity=same.result.people[0].motion.parameters.identity if same else None)


def _camera(shots: Sequence[FittedShot]) -> Camera:
    """With the longest shot's lens. Its path and zoom jump at each cut."""
    longest = shots[0].result
    in_order = sorted(shots, key=lambda shot: shot.first_frame)
    frames = np.arange(len(longest.frame_times[0]))
    numbers = np.searchsorted([shot.first_frame for shot in in_order[1:]], frames, "right")
    cameras = [in_order[number].result.cameras[0].at(frame) for frame, number in enumerate(numbers)]
    return replace(
        longest.cameras[0],
        rotation=cameras[0].rotation,
        translation=cameras[0].translation,
        path=np.array([np.column_stack([camera.rotation, camera.translation]) for camera in cameras]),
        zooms=np.array([camera.matrix[0, 0] for camera in cameras]) / longest.cameras[0].matrix[0, 0],
    )


def _frames_in(timestamps: np.ndarray, own: np.ndarray) -> Int[np.ndarray, " _"]:
    """Of each of a shot's `own` times, among the video's."""
    return np.interp(own, timestamps, np.arange(len(timestamps))).round().astype(int)


def _performance(pieces: Sequence[Performance], timestamps: np.ndarray, part: str) -> Performance:
    """The first piece is the longest. An empty frame parts any two, so that no export joins them."""
    sources = np.full(len(timestamps), -1)  # Among the frames of all pieces, which an empty one follows.
    doubtful = []
    count = 0
    for piece in pieces:
        frames = _frames_in(timestamps, piece.motion.timestamps)
        own = np.arange(frames[0], frames[-1] + 1)
        sources[max(frames[0] - 1, 0)] = sources[min(frames[-1] + 1, len(sources) - 1)] = -1
        sources[own] = count + _frames_in(piece.motion.timestamps, timestamps[own])
        count += len(frames)
        doubtful += [
            replace(span, first_frame=int(frames[span.first_frame]), last_frame=int(frames[span.last_frame]))
            for span in piece.doubtful
        ]
    doubtful += spans_where(sources < 0, part, "at a cut, or in a shot of someone else")

    def taken(arrays: Sequence, empty: float = np.nan) -> np.ndarray:
        return np.concatenate([*arrays, np.full_like(np.asarray(arrays[0][:1]), empty)])[sources]

    motions = [piece.motion for piece in pieces]
    person = Parameters(
        motions[0].parameters.identity,
        rotations=torch.tensor(taken([one.parameters.rotations for one in motions])),
        translation=torch.tensor(taken([one.parameters.translation for one in motions])),
        expression=torch.tensor(taken([one.parameters.expression for one in motions])),
    )
    keypoints = taken([one.keypoints for one in motions])
    motion = Motion(timestamps, person, keypoints, taken([one.confidence for one in motions], 0))
    sighted = {name: sum(piece.sighted[name] for piece in pieces) for name in pieces[0].sighted}
    return Performance(motion, taken([piece.errors_px for piece in pieces]), sighted, doubtful, pieces[0].height)


def _people(shots: Sequence[FittedShot]) -> list[list[Performance]]:
    """Each person's pieces. Only the performers are known again from shot to shot."""
    people: list[list[Performance]] = []
    of_shot: dict[int, list[Performance]] = {}  # Its performer's, by its first frame.
    for number, shot in enumerate(shots):
        performer, *others = shot.result.people
        if same := _same_performer(shot.matched, shots[:number]):
            of_shot[shot.first_frame] = of_shot[same.first_frame]
        else:
            of_shot[shot.first_frame] = []
            people.append(of_shot[shot.first_frame])
        of_shot[shot.first_frame].append(performer)
        people += [[other] for other in others]
    return people


def _span(view: ViewObservations) -> str:
    start, end = view.used_timestamps[[0, -1]]
    return f"from {start:.2f} to {end:.2f} s"


def _cuts(view: ViewObservations) -> str:
    times = ", ".join(f"{view.timestamps[shot.first_frame]:.2f}" for shot in view.shots[1:])
    return f"{view.name} has a cut at {times} s"


def _warnings(shots: Sequence[FittedShot]) -> Iterator[str]:
    """Those of only some shots say which."""
    counts = Counter(warning for shot in shots for warning in shot.result.warnings)
    yield from (warning for warning, count in counts.items() if count == len(shots))
    for shot in sorted(shots, key=lambda shot: shot.first_frame):
        own = (warning for warning in shot.result.warnings if counts[warning] < len(shots))
        yield from (f"in the shot {_span(shot.matched.views[0])}, {warning}" for warning in own)


def joined(shots: Sequence[FittedShot], views: Sequence[ViewObservations]) -> Result:
    """`shots` are in the order of `shots_of`, and `views` are whole."""
    longest = shots[0].result
    if len(shots) == 1:
        edited = [pair for pair in zip(views, shots[0].matched.views, strict=True) if len(pair[0].shots) > 1]
        cuts = [
            f"{_cuts(view)}: only its shot {_span(used)} is fitted; --start and --end choose another"
            for view, used in edited
        ]
        return replace(longest, warnings=[*cuts, *longest.warnings])
    [view] = views
    timestamps = timeline([view.used_timestamps])
    people = [_performance(pieces, timestamps, longest.part) for pieces in _people(shots)]
    cuts = [f"{_cuts(view)}: {len(shots)} shots are fitted, each with its own camera and its own origin"]
    if len(people) > len(longest.people):
        cuts.append(
            f"the shots seem to show different people, who are {person_folder(0)} to {person_folder(len(people) - 1)}"
        )
    return replace(longest, cameras=[_camera(shots)], people=people, warnings=[*cuts, *_warnings(shots)])
