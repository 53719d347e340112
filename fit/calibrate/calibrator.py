"""The calibration stage: finds the cameras and their clocks from the performer, and leaves out any that is wrong."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from jaxtyping import Float

from fit.calibrate.adapting import adapt, does_not_fit
from fit.calibrate.camera_path import moving_camera
from fit.calibrate.companions import companions_of, with_companions
from fit.calibrate.faulty_views import Agreement, agreement_of, copied_views, mirrored_views
from fit.calibrate.free_paths import at_the_persons_scale, placed, starting_as
from fit.calibrate.sample import sample_of
from fit.calibrate.shared_features import with_shared_features
from fit.calibrate.upright import export_transform, vertical_axis
from fit.calibrate.vanishing_points import find_room
from fit.calibrate.world import stand_up
from fit.data.config import CaptureConfig
from fit.data.observations import Observations
from fit.data.timeline import frame_period
from fit.data.tracklet import Person, in_view, prominence_of
from fit.data.view_observations import Segments
from fit.matching.clocks import Clock
from fit.matching.frames import keyframes, timeline
from fit.matching.gather import Track, gather
from fit.matching.match import MatchedViews
from fit.settings import SETTINGS
from fit.solver.ground import rough_vertical, vertical
from fit.solver.initialise import linked_views
from fit.solver.solution import Solution
from fit.solver.state import Free
from fit.solver.stature import height_of
from fit.solver.steps import finished, first_guess, grounded, posed, with_lenses
from soma.geometry.cameras import Camera, intrinsics

_STEPS = 4  # Of progress: the first guess, the pose, the lenses and the finish.


@dataclass(frozen=True)
class CalibratedViews:
    """The views that belong together, with their cameras in one metric world and on one clock."""

    matched: MatchedViews
    cameras: dict[int, Camera]  # By view.
    clocks: dict[int, str]  # By view: what showed its start.
    left_out: dict[str, str]  # The cause, by the view's name.
    timestamps: Float[np.ndarray, " frames"]
    keyframes: Float[np.ndarray, " keys"]  # The times that are solved.
    performer: Person
    solution: Solution  # Of the performer, on a sample of the keyframes.
    scale: str  # What set the unit of length: calibration, subject, height or shape.
    T_export_world: Float[np.ndarray, "4 4"]
    warnings: list[str]
    hidden: dict[int, list[tuple[int, int]]]  # By moving view: the spells of frames that do not show how it moves.

    @property
    def offsets(self) -> dict[int, float]:
        return {view: camera.time_offset for view, camera in self.cameras.items()}


def calibrate(matched: MatchedViews, config: CaptureConfig) -> CalibratedViews:
    return _Calibrator(matched, config).calibrate()


class _Calibrator:
    """Tries until the views agree. Each failure corrects one thing: a clock, who is followed, or which views count."""

    def __init__(self, matched: MatchedViews, config: CaptureConfig) -> None:
        self._matched = matched
        self._views = matched.views
        self._config = config
        self._performer = matched.performer
        self._rivals = frozenset(matched.tracklets) - matched.performer
        self._clocks = dict(enumerate(matched.clocks))  # Of the views that still count.
        self._left_out: dict[str, str] = {}
        self._warnings: list[str] = []
        self._given: list[Camera] | None = None
        self._metric_cameras = False
        self._retimings = 0
        self._trimmed: dict[int, str] = {}  # The warning, by view.
        self._moving = {
            number: moving_camera(view, in_view(matched.performer, number))
            for number, view in enumerate(self._views)
            if view.background and not config.calibration
        }
        for number, view in enumerate(self._views):
            if config.calibration and view.name not in config.calibration.candidates:
                self._leave_out(number, config.calibration.why_missing(view.name))

    def calibrate(self) -> CalibratedViews:
        while (solution := self._attempt()) is None:
            pass
        calibration = self._config.calibration
        if calibration and 2 * len(self._clocks) < len(calibration.candidates):
            raise does_not_fit(calibration)
        solution, T_export_world = self._on_its_floor(self._with_companions(self._with_features(solution)))
        self._config.progress.finish()
        self._retime(solution)
        return CalibratedViews(
            self._matched,
            cameras=self._by_view(self._cameras(solution)),
            clocks={view: clock.source for view, clock in self._clocks.items()},
            left_out=self._left_out,
            timestamps=self._filmed(self._timestamps),
            keyframes=self._keyframes,
            performer=frozenset(tracklet for tracklet in self._performer if tracklet.view in self._clocks),
            solution=solution,
            scale=self._source_of_scale(),
            T_export_world=T_export_world,
            warnings=[*self._warnings, *(text for view, text in self._trimmed.items() if view in self._clocks)],
            hidden={view: moving.hidden for view, moving in self._moving.items()},
        )

    def _source_of_scale(self) -> str:
        """Cameras in a known unit set a take's scale. Otherwise the terms of fit/solver/terms/shape.py do."""
        if self._metric_cameras:
            return "calibration"
        if self._config.identity is not None:
            return "subject"
        return "height" if self._config.height else "shape"

    def _attempt(self) -> Solution | None:
        config = self._config
        config.progress.begin("Placing the cameras", _STEPS, "step")
        if (solution := self._start()) is None:
            return None
        config.progress.advance()
        if not config.preview:
            solution = posed(solution)
        if len(self._clocks) == 1 and (moving := self._moving.get(min(self._clocks))):
            solution = at_the_persons_scale(solution, moving)
        if not self._given:
            performer = solution.performer
            body_up = rough_vertical(performer.observations, performer.parameters, solution.rig)
            up = vertical(body_up, solution.rig.rotations)
            edges = [self._edges(view) for view in self._clocks]
            floors = [self._moving[view].floor if view in self._moving else None for view in self._clocks]
            solution = replace(solution, room=find_room(edges, solution.rig, up, floors))
        config.progress.advance()
        if config.preview:
            return solution
        solution = with_lenses(solution)
        config.progress.advance()
        return solution if config.scans or not self._correct(solution) else None

    def _edges(self, view: int) -> Segments:
        """As its widest lens would show them, if it zooms."""
        zooms = self._moving[view].camera.zooms if view in self._moving else None
        return self._views[view].edges / (1.0 if zooms is None else zooms[0])

    def _gathered(self) -> Observations:
        moving = {view: one.camera for view, one in self._moving.items()}
        offsets = {view: clock.offset for view, clock in self._clocks.items()}
        tracks = [
            Track.of(self._performer, self._views, view, offset, self._given[row] if self._given else moving.get(view))
            for row, (view, offset) in enumerate(offsets.items())
        ]
        self._timestamps = timeline([self._views[view].used_timestamps + offset for view, offset in offsets.items()])
        self._keyframes = keyframes(self._timestamps, [track.timestamps for track in tracks])
        return gather(tracks, sample_of(self._keyframes, self._performer, offsets), self._config.parts)

    def _unusable(self, observations: Observations) -> dict[int, str]:
        """The cause, by the view's row in the observations."""
        faults: dict[int, str] = {}
        if not self._config.scans:
            faults |= dict.fromkeys(mirrored_views(observations), "seems to be mirrored")
        if not self._config.calibration:
            names = [self._views[view].name for view in self._clocks]
            for copy, original in copied_views(observations, names).items():
                faults[copy] = f"seems to be a copy of {names[original]}"
            unlinked = set(range(len(self._clocks))) - set(linked_views(observations))
            faults |= dict.fromkeys(unlinked, "never shows the person at the same time as the other cameras")
        return faults

    def _start(self) -> Solution | None:
        """The first guess, with whatever sets the scale held fixed. None if a view had to be left out."""
        config = self._config
        calibration = config.calibration
        views = list(self._clocks)
        names = [self._views[view].name for view in views]
        self._given = [calibration.candidates[name][0] for name in names] if calibration else None
        observations = self._gathered()
        if calibration and not observations.parts:
            raise does_not_fit(calibration)
        faults = self._unusable(observations)
        if faults and len(faults) < len(views):
            for row, cause in sorted(faults.items()):
                self._leave_out(views[row], cause)
            return None
        self._metric_cameras = bool(config.scans)  # Their virtual cameras are in metres.
        if calibration and not config.scans:
            known_height = config.height if config.identity is None else float(height_of(config.identity))
            adapted = adapt(calibration, observations, names, config.weights, known_height)
            self._given = list(map(self._with_its_path, views, adapted.cameras))
            self._warnings = adapted.warnings
            observations = self._gathered()  # A moving camera's path has been rotated and scaled too.
            self._metric_cameras = adapted.unit_known and bool(observations.seen.sum(0).max() > 1)
        height = None if self._metric_cameras else config.height  # A wrong one could only distort the body.
        moving = {row: self._moving[view].camera for row, view in enumerate(views) if view in self._moving}
        focals_px = {row: camera.matrix[0, 0] for row, camera in moving.items()}
        guess = first_guess(
            observations, config.weights, config.method, self._given, height, config.identity, focals_px
        )
        if len(views) > 1:  # The other views show where the person is, and so where a path has strayed.
            known = tuple(row for row in moving if self._moving[views[row]].knows_its_focal)
            guess = replace(guess, rig=replace(guess.rig, moving=tuple(moving), known_focals=known))
            # Only a whole body before several still cameras shows their principal points.
            if config.part == "body" and not self._given and not moving:
                guess = replace(guess, rig=replace(guess.rig, decentring=torch.zeros(len(views), 2)))
        elif moving:  # The path holds for this lens alone.
            guess = replace(guess, fixed=guess.fixed | Free.LENSES)
        exact = all(clock.exact for clock in self._clocks.values())
        return replace(guess, fixed=guess.fixed | Free.DELAYS) if exact else guess

    def _with_its_path(self, view: int, given: Camera) -> Camera:
        """A camera that the calibration has still may have been knocked, or picked up."""
        if given.path is not None or not self._views[view].background:
            return given
        if view not in self._moving:
            self._moving[view] = moving_camera(self._views[view], in_view(self._performer, view), given)
        return starting_as(self._moving[view].camera, given)

    def _correct(self, solution: Solution) -> bool:
        """Whether it found something to correct."""
        settings = SETTINGS.calibration
        out_of_step = solution.rig.delays.abs().max() > SETTINGS.matching.velocity_seconds
        if out_of_step and self._retimings < settings.most_retimings:
            self._retime(solution)
            self._retimings += 1
            return True
        agreement = agreement_of(solution)
        # Two given cameras that disagree are more likely the fault of their file.
        if agreement.outvoted and not (self._config.calibration and len(self._clocks) == 2):
            row, cause = next(iter(agreement.outvoted.items()))
            view = list(self._clocks)[row]
            observations = solution.performer.observations
            dropped = self._drop_strangers(view, observations.timestamps, agreement.wrong[row])
            if not dropped and not self._trim(row, observations, agreement):
                self._reconsider(view, cause)
            return True
        all_disagree = len(self._clocks) > 1 and agreement.typical_sigmas > 2 * settings.worst_error_sigmas
        if self._config.calibration and all_disagree:
            raise does_not_fit(self._config.calibration)
        return False

    def _leave_out(self, view: int, cause: str) -> None:
        self._left_out[self._views[view].name] = cause
        del self._clocks[view]

    def _retime(self, solution: Solution) -> None:
        for (view, clock), delay in zip(self._clocks.items(), solution.rig.delays.tolist(), strict=True):
            self._clocks[view] = replace(clock, offset=clock.offset + delay)

    def _drop_strangers(self, view: int, timestamps: np.ndarray, wrong: np.ndarray) -> bool:
        """Whether only some of the performer's tracklets in the view are outvoted. They are then someone else's."""
        own = in_view(self._performer, view)
        covered = {tracklet: tracklet.covers(timestamps - self._clocks[view].offset) for tracklet in own}
        covered = {tracklet: frames for tracklet, frames in covered.items() if frames.any()}
        strangers = {tracklet for tracklet, frames in covered.items() if wrong[frames].mean() > 0.5}
        if not 0 < len(strangers) < len(covered):
            return False
        self._performer -= strangers
        return True

    def _trim(self, row: int, observations: Observations, agreement: Agreement) -> bool:
        """Whether the view is outvoted only for a while, as when someone steps in front. The rest of it is kept."""
        view = list(self._clocks)[row]
        spells = agreement.agreeing_spells(row, observations.main.seen[row].numpy())
        if view in self._trimmed or not spells:
            return False
        times = observations.timestamps - self._clocks[view].offset
        spans = [(times[first], times[last]) for first, last in spells]
        own = in_view(self._performer, view)
        pieces = [piece for tracklet in own for piece in tracklet.within(spans)]
        self._performer = self._performer - own | frozenset(pieces)
        others = [tracklet for tracklet in self._matched.tracklets if tracklet not in own]
        self._matched = replace(self._matched, tracklets=[*others, *pieces])
        used = " and ".join(f"{first:z.1f} to {last:z.1f} s" for first, last in spans)
        self._trimmed[view] = (
            f"{self._views[view].name} disagrees with the other cameras for a while, as if someone stood in its way, "
            f"and is used only from {used}"
        )
        return True

    def _reconsider(self, view: int, cause: str) -> None:
        """Another person in that view, or another start time, may fit."""
        own = in_view(self._performer, view)
        rival = max(in_view(self._rivals, view), key=lambda tracklet: tracklet.prominence, default=None)
        clock = self._clocks[view]
        usual_offset = float(np.median([one.offset for other, one in self._clocks.items() if other != view]))
        if rival and rival.prominence > SETTINGS.calibration.rival_share * prominence_of(own):
            self._performer = self._performer - own | {rival}
            self._rivals -= {rival}
        elif clock.source == "motion" and abs(clock.offset - usual_offset) > 2 * SETTINGS.matching.velocity_seconds:
            self._clocks[view] = Clock(usual_offset, "none")
        else:
            self._leave_out(view, cause)

    def _with_features(self, solution: Solution) -> Solution:
        shots = [self._views[view].shots for view in self._clocks]
        features = {row: own[0].features for row, own in enumerate(shots) if len(own) == 1 and own[0].features}
        return with_shared_features(solution, features)

    def _with_companions(self, solution: Solution) -> Solution:
        config = self._config
        if self._given or self._moving or config.preview or config.part != "body":
            return solution
        cameras = self._by_view(self._found_cameras(solution))
        companions = companions_of(self._performer, self._matched, cameras, self._keyframes)
        return with_companions(solution, companions, config)

    def _on_its_floor(self, solution: Solution) -> tuple[Solution, Float[np.ndarray, "4 4"]]:
        """Finished, and with the transform that stands its exports upright. Given cameras keep their world."""
        preview = self._config.preview
        if not self._given:
            return stand_up(finished(grounded(solution, preview), preview)), np.eye(4)
        if self._config.scans:  # Their meshes must lie on the scans.
            return finished(grounded(solution, preview), preview), np.eye(4)
        axis = vertical_axis(solution, preview)
        solution = finished(grounded(solution, preview, up=axis), preview)
        return solution, export_transform(solution, axis, preview)

    def _found_cameras(self, solution: Solution) -> list[Camera]:
        rig = solution.rig
        cameras = []
        for row, number in enumerate(self._clocks):
            view = self._views[number]
            matrix = intrinsics(float(rig.focals_px[row]), view.size)
            matrix[:2, 2] = rig.centres_px[row].numpy()
            rotation = rig.rotations[row].double().numpy()
            translation = rig.translations[row].double().numpy()
            camera = Camera(view.size, matrix, rotation, translation, view.name, rig.distortions(row))
            cameras.append(camera)
        return cameras

    def _cameras(self, solution: Solution) -> list[Camera]:
        cameras = list(self._given or self._found_cameras(solution))
        for row, (view, clock) in enumerate(self._clocks.items()):
            if view in self._moving:
                frame_times = self._views[view].timestamps + clock.offset - float(solution.rig.delays[row])
                cameras[row] = placed(self._moving[view].camera, cameras[row], frame_times, solution, row)
        return cameras

    def _by_view(self, cameras: list[Camera]) -> dict[int, Camera]:
        """Each with its view's time offset."""
        pairs = zip(self._clocks.items(), cameras, strict=True)
        return {view: replace(camera, time_offset=clock.offset) for (view, clock), camera in pairs}

    def _filmed(self, timestamps: np.ndarray) -> np.ndarray:
        """The solver's last shift of the clocks may leave a frame at either end that no camera has."""
        ends = [self._views[view].used_timestamps[[0, -1]] + clock.offset for view, clock in self._clocks.items()]
        slack = frame_period(timestamps) / 2
        return timestamps[(timestamps >= np.min(ends) - slack) & (timestamps <= np.max(ends) + slack)]
