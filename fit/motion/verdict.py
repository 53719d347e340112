"""A word on whatever makes a result doubtful, with what to do about it."""

from collections.abc import Iterator, Sequence

import numpy as np

from fit.calibrate.calibrator import CalibratedViews
from fit.calibrate.upright import is_rough
from fit.data.config import CaptureConfig
from fit.motion.assess import Assessment
from fit.motion.doubts import LEGS
from fit.settings import SETTINGS
from fit.solver.solution import Solution
from fit.solver.stature import height_of
from soma.geometry.cameras import Camera


def _direction(up: np.ndarray) -> str:
    axis = int(np.abs(up).argmax())
    if abs(up[axis]) == 1:
        return f"{'-' if up[axis] < 0 else ''}{'XYZ'[axis]}"
    return f"about ({up[0]:.2f}, {up[1]:.2f}, {up[2]:.2f})"


def _about_the_world(calibrated: CalibratedViews, config: CaptureConfig, name: str) -> Iterator[str]:
    ground = calibrated.solution.floor
    if config.scans:
        if ground and ground.up[2] < np.cos(np.radians(SETTINGS.warnings.worst_lean_degrees)):
            yield f"Z is not up in the world of {name}, which the result keeps"
        return
    up = calibrated.T_export_world[2, :3]
    rough = is_rough(calibrated.solution, config.preview)
    floor = -calibrated.T_export_world[2, 3]
    kept = "motion.npz and cameras.toml keep that world"
    if up[2] != 1:
        yield f"Z is not up in the world of {name}, but {_direction(up)}: {kept}, and the exports are turned upright"
    if floor:
        side = "above" if floor > 0 else "below"
        yield (
            f"by the person's feet, the floor is {abs(floor):.2f} m {side} the origin of {name}: "
            f"{kept}, and the exports have the floor at 0"
        )
    elif ground and ground.height > SETTINGS.upright.floor_error_metres and not rough:
        yield f"the feet stay {ground.height:.2f} m above the origin of {name}, which is still taken to be on the floor"


def _about_a_view(calibrated: CalibratedViews, number: int, config: CaptureConfig) -> Iterator[str]:
    view = calibrated.matched.views[number]
    camera = calibrated.cameras[number]
    alone = len(calibrated.cameras) == 1
    for shot in view.shots:
        if shot.bare and alone and not config.calibration:
            yield (
                f"a bare background hides whether {view.name} moves in frames {shot.first_frame} to "
                f"{shot.last_frame}, so it is taken to stand still: if it did not, film with more of the room in view"
            )
    if number not in calibrated.hidden or camera.path is None:
        return
    if config.calibration:
        yield f"{view.name} moves, and its calibration has it still: it gets a path that starts from there"
    positions = np.einsum("fij,fi->fj", camera.path[..., :3], camera.path[..., 3])
    if alone and np.ptp(positions, axis=0).max() > SETTINGS.warnings.notable_travel_metres:
        yield f"{view.name} travels: distances along its path are estimates, from the person's size and steps"
    if spells := calibrated.hidden[number]:
        frames = ", ".join(f"{first} to {last}" for first, last in spells)
        yield (
            f"{view.name} moves, and a bare background, a crowd or blur hides how in frames {frames}, so the "
            "person's path may be off from there on: move it more slowly, with more of the room in view"
        )


def _unsure_lenses(solution: Solution) -> list[int]:
    """The rows of those that neither the room's lines nor the person's travel have fixed."""
    settings = SETTINGS.warnings
    observations = solution.performer.observations
    if observations.followed != "body" or observations.keypoints_only:
        return []
    positions = solution.performer.parameters.translation[observations.seen.any(0)]
    if (positions.amax(0) - positions.amin(0)).norm() > settings.lens_travel_metres:
        return []
    unsure = observations.main.uncertainty > settings.lens_sigma_spreads
    if solution.room:
        unsure &= solution.room.focal_sigmas > settings.worst_focal_sigma
    return unsure.nonzero()[:, 0].tolist()


def _about_the_lenses(cameras: Sequence[Camera], solution: Solution) -> Iterator[str]:
    if names := [cameras[row].name for row in _unsure_lenses(solution)]:
        yield (
            f"the footage does not fix the lens of {', '.join(names)}, so the cameras' places may be off: "
            "have the person walk about the room, or give --calibration"
        )
    if names := [camera.name for camera in cameras if camera.distortions[0] < SETTINGS.warnings.notable_radial]:
        yield (
            f"the lens of {', '.join(names)} distorts strongly, and its centre is unsure: the cameras' "
            "directions may be some degrees off, which --calibration would mend"
        )


def about_the_rig(calibrated: CalibratedViews, config: CaptureConfig) -> Iterator[str]:
    yield from calibrated.warnings
    for name, cause in calibrated.left_out.items():
        yield f"{name} {cause}, and is left out; if it does show this take, check its file and fit again"
    for view in calibrated.cameras:
        yield from _about_a_view(calibrated, view, config)
    for drop in calibrated.matched.drops:
        if drop.view in calibrated.cameras:
            yield (
                f"{calibrated.cameras[drop.view].name} seems to have dropped {drop.seconds:.2f} s of frames at about "
                f"{drop.at_seconds:.1f} s, and is brought back into step from there"
            )
    if len(calibrated.cameras) == 1:
        yield "one camera cannot measure depth: distances toward it are estimates, and a second camera would fix them"
    elif np.ptp(calibrated.solution.performer.observations.timestamps) > 0.5:
        for view in (view for view, source in calibrated.clocks.items() if source == "none"):
            yield (
                f"neither sound nor movement shows when {calibrated.cameras[view].name} started, so it is taken to "
                "have started with the others: clap once when all are filming"
            )
    if len(calibrated.cameras) > 1 and not config.calibration:
        yield from _about_the_lenses(list(calibrated.cameras.values()), calibrated.solution)
    if config.preview:
        yield "this is a preview: it shows the networks' first guess, and a run without --preview refines it"
    if config.calibration:
        yield from _about_the_world(calibrated, config, config.calibration.path.name)
    found = float(height_of(calibrated.solution.performer.parameters.identity))
    if config.height and config.part == "body" and abs(found - config.height) > SETTINGS.warnings.worst_height_metres:
        yield f"--height is {config.height:.2f} m, and the cameras measure {found:.2f} m: check it and the calibration"


def about_a_person(who: str, names: Sequence[str], assessment: Assessment, missing: np.ndarray) -> Iterator[str]:
    settings = SETTINGS.warnings
    worst_sigmas = SETTINGS.calibration.worst_error_sigmas
    seen = np.isfinite(assessment.errors_px)
    off = np.nan_to_num(assessment.errors_sigmas) > worst_sigmas
    outvoted = off & ((seen & ~off).sum(1, keepdims=True) >= 2)
    for view, name in enumerate(names):
        frames = seen[:, view]
        most = settings.most_disagreeing_share * frames.sum()
        if (off & ~outvoted)[:, view].sum() > most:
            yield f"{name} disagrees with the result for {who}: it may be out of step, moving, or on someone else"
        elif off[:, view].sum() > most:
            yield (
                f"the other cameras outvote {name} on {who} in {outvoted[:, view].sum()} of {len(frames)} frames: "
                "it may be out of step, moving, or on someone else"
            )
        if frames.any() and np.median(assessment.sigmas_metres[frames, view]) > settings.worst_sigma_metres:
            yield f"{name} shows {who} too poorly to be relied on: film the whole body, well lit"
        if frames.sum() < 0.5 * seen.any(1).sum():
            yield (
                f"{name} shows {who} in only {frames.sum()} of {len(frames)} frames: aim it better, or if someone "
                "else is nearer to it, give --people 2"
            )
    single = (seen.sum(1) == 1).sum()
    if len(names) > 1 and single > settings.most_single_view_share * seen.any(1).sum():
        yield f"only one camera shows {who} in {single} of {len(seen)} frames: depth needs views that overlap"
    legs = assessment.confidence[seen.any(1)][:, LEGS]
    if legs.any() and np.median(legs) < settings.least_leg_confidence:
        yield f"no camera shows {who}'s legs clearly, so they, the hips and the floor are guesses"
    if missing.any():
        yield f"no camera shows {who} in {missing.sum()} of {len(missing)} frames, which hold NaN: leave them out"
