"""What each part of the method is worth, on the rendered takes of accuracy.py, as one Markdown table.

  python benchmarks/ablations.py --assets DIR --out DIR [--takes NAME...] [--only ROW...]

Each row changes one thing in the plain method, which has no optional term. Cameras are not calibrated.
"""

import argparse
import json
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from accuracy import RIGS, captured, print_table, rendered_takes
from metrics import take_errors

from fit.data.config import CaptureConfig
from fit.data.detection import Detection
from fit.data.view_observations import ViewObservations
from fit.inputs.keypoints.folders import KeypointFolder
from fit.options import ADDITIONS, POSE_PRIORS, Method
from fit.tracking.keypoints import from_keypoints_alone, with_keypoints
from fit.tracking.lift import Lifter
from fit.weights import Weights
from soma.body.names import KEYPOINT_NAMES
from soma.errors import reported
from soma.formats.motion import Motion
from soma.geometry.cameras import Camera
from soma.landmarks.openpose import BODY_FIELD
from soma.runtime.process import tune_process

_NOISE_PX = 2.0
_PLAIN = Method(additions=frozenset())
_COLUMNS = {1: ("MPJPE", "PA-MPJPE", "Jitter"), 4: ("MPJPE", "Hand vertices", "Shape", "Jitter")}
Change = Callable[[ViewObservations], ViewObservations]


def _each_detection(change: Callable[[Detection], Detection]) -> Change:
    def changed(view: ViewObservations) -> ViewObservations:
        detections = [
            {
                number: replace(person, parts={name: change(one) for name, one in person.parts.items()})
                for number, person in people.items()
            }
            for people in view.detections
        ]
        return replace(view, detections=detections)

    return changed


def _without_sigma(detection: Detection) -> Detection:
    return replace(detection, sigmas_px=np.full_like(detection.sigmas_px, np.median(detection.sigmas_px)))


def _without_pose(detection: Detection) -> Detection:
    """The body's root stays, since it only chooses among PnP's answers."""
    at_rest = np.concatenate([detection.rotations[:1], 0 * detection.rotations[1:] + np.eye(3, dtype=np.float32)])
    return replace(detection, rotations=at_rest) if detection.part == "body" else detection


def _keypoint_folder(folder: Path, frames: dict[int, np.ndarray]) -> KeypointFolder:
    folder.mkdir(parents=True, exist_ok=True)
    for frame, points in frames.items():
        (folder / f"{frame}.json").write_text(json.dumps({"people": [{BODY_FIELD: points.ravel().tolist()}]}))
    return KeypointFolder(folder, {frame: folder / f"{frame}.json" for frame in frames}, "COCO_133")


def _changes(folder: Path, cameras: list[Camera], truth: Motion, weights: Weights) -> dict[str, Change]:
    lifter = Lifter(weights.pose_prior("body", "vae"))

    def own(view: ViewObservations) -> KeypointFolder:
        frames = {}
        for frame, people in zip(view.detected_frames.tolist(), view.detections, strict=True):
            for person in list(people.values())[:1]:
                sigmas = person.main.sigmas_px[-133:, None]
                rows = np.hstack([person.main.points_px[-133:], (0.01 * person.main.extent_px / sigmas).clip(0.1, 1)])
                frames[frame] = rows * (np.arange(133) < 23)[:, None]
        return _keypoint_folder(folder / "own" / view.name, frames)

    def true(view: ViewObservations) -> KeypointFolder:
        number = [camera.name for camera in cameras].index(view.name)
        pixels = cameras[number].project(truth.keypoints)
        pixels = pixels + np.random.default_rng(number).normal(0, _NOISE_PX, pixels.shape)
        inside = ((pixels >= 0) & (pixels < view.size)).all(2, keepdims=True)
        shown = inside & np.array([not name.startswith("face") for name in KEYPOINT_NAMES])[:, None]
        return _keypoint_folder(folder / "true" / view.name, dict(enumerate(np.dstack([pixels, shown]))))

    def alone(source: Callable[[ViewObservations], KeypointFolder], every_frame: bool) -> Change:
        def changed(view: ViewObservations) -> ViewObservations:
            frames = np.arange(len(view.timestamps)) if every_frame else view.detected_frames
            detections = list(from_keypoints_alone(view.timestamps, source(view), lifter, 1, int))
            return replace(view, detected_frames=frames, detections=[detections[frame] for frame in frames])

        return changed

    def beside(view: ViewObservations) -> ViewObservations:
        return replace(view, detections=list(with_keypoints(view.detected_frames, view.detections, true(view))))

    return {
        "Without sigma": _each_detection(_without_sigma),
        "Without the predicted pose": _each_detection(_without_pose),
        "The network's 23 keypoints alone": alone(own, False),
        f"True keypoints with {_NOISE_PX:g} px of noise, alone": alone(true, True),
        "Those beside the landmarks": beside,
    }


def _methods() -> dict[str, Method]:
    return {
        "Plain": _PLAIN,
        **{f"`--pose-prior {kind}`": replace(_PLAIN, pose_prior=kind) for kind in POSE_PRIORS[1:]},
        "`--gender auto`": replace(_PLAIN, gender="auto"),
        "`--hand-components 15`": replace(_PLAIN, hand_components=15),
        **{f"With `{name}`": Method(additions=frozenset({name})) for name in ADDITIONS},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--assets", type=Path, metavar="DIR", required=True)
    parser.add_argument("--out", type=Path, metavar="DIR", required=True)
    parser.add_argument("--weights", type=Path, metavar="DIR")
    parser.add_argument("--takes", nargs="+", metavar="NAME")
    parser.add_argument("--only", nargs="+", default=[""], metavar="ROW", help="parts of the rows' names")
    options, rows = parser.parse_args(), dict[str, list[dict[str, float]]]()
    tune_process()
    weights = Weights(options.weights)
    for take in rendered_takes(options, CaptureConfig(weights)):
        trials: dict[str, tuple[Method, Change]] = {name: (one, replace) for name, one in _methods().items()}
        changes = _changes(take.folder, take.cameras, take.truth, weights)
        trials |= {name: (_PLAIN, change) for name, change in changes.items()}
        for name, (method, change) in trials.items():
            if any(part in name for part in options.only):
                row = {}
                for count, columns in _COLUMNS.items():
                    changed = [change(one) for one in take.observed(RIGS[count])]
                    footage = [take.footage[view] for view in RIGS[count]]
                    result = captured(changed, replace(take.config, method=method), footage=footage)
                    errors = take_errors(result.people[0].motion, take.truth)
                    row |= {f"{column}, {count}": errors[column] for column in columns}
                rows.setdefault(name, []).append(row)
                print(take.folder.name, name, *(f"{value:.3g}" for value in row.values()), file=sys.stderr)
    print_table("Change; then each figure, by cameras", rows)


if __name__ == "__main__":
    with reported():
        main()
