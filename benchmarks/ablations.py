"""What each part of the method is worth, on the rendered takes of accuracy.py, as one Markdown table.

  python benchmarks/ablations.py --assets DIR --out DIR [--count N] [--only ROW...]

Each row changes one thing in the plain method, which has no optional term. Cameras are not calibrated.
"""

import argparse
import json
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from accuracy import captured, print_table, rendered_takes
from metrics import take_errors

from fit.data.detection import Detection
from fit.data.view_observations import ViewObservations
from fit.inputs.keypoints.folders import KeypointFolder
from fit.options import ADDITIONS, POSE_PRIORS, Method
from fit.tracking.keypoints import looks_alone, looks_beside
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


def _each_sighting(change: Callable[[Detection], Detection]) -> Change:
    def changed(witness: ViewObservations) -> ViewObservations:
        looks = [
            {
                number: replace(seen, parts={name: change(one) for name, one in seen.parts.items()})
                for number, seen in look.items()
            }
            for look in witness.looks
        ]
        return replace(witness, looks=looks)

    return changed


def _without_sigma(sighting: Detection) -> Detection:
    return replace(sighting, sigmas_px=np.full_like(sighting.sigmas_px, np.median(sighting.sigmas_px)))


def _without_pose(sighting: Detection) -> Detection:
    """The body's root stays, since it only chooses among PnP's answers."""
    at_rest = np.concatenate([sighting.rotations[:1], 0 * sighting.rotations[1:] + np.eye(3, dtype=np.float32)])
    return replace(sighting, rotations=at_rest) if sighting.part == "body" else sighting


def _detections(folder: Path, frames: dict[int, np.ndarray]) -> KeypointFolder:
    folder.mkdir(parents=True, exist_ok=True)
    for frame, points in frames.items():
        (folder / f"{frame}.json").write_text(json.dumps({"people": [{BODY_FIELD: points.ravel().tolist()}]}))
    return KeypointFolder(folder, {frame: folder / f"{frame}.json" for frame in frames}, "COCO_133")


def _changes(folder: Path, cameras: list[Camera], truth: Motion, weights: Weights) -> dict[str, Change]:
    lifter = Lifter(weights.pose_prior("body", "vae"))

    def own(witness: ViewObservations) -> KeypointFolder:
        frames = {}
        for frame, look in zip(witness.looked.tolist(), witness.looks, strict=True):
            for seen in list(look.values())[:1]:
                sigmas = seen.main.sigmas_px[-133:, None]
                rows = np.hstack([seen.main.points_px[-133:], (0.01 * seen.main.extent_px / sigmas).clip(0.1, 1)])
                frames[frame] = rows * (np.arange(133) < 23)[:, None]
        return _detections(folder / "own" / witness.name, frames)

    def true(witness: ViewObservations) -> KeypointFolder:
        view = [camera.name for camera in cameras].index(witness.name)
        pixels = cameras[view].project(truth.keypoints)
        pixels = pixels + np.random.default_rng(view).normal(0, _NOISE_PX, pixels.shape)
        inside = ((pixels >= 0) & (pixels < witness.size)).all(2, keepdims=True)
        shown = inside & np.array([not name.startswith("face") for name in KEYPOINT_NAMES])[:, None]
        return _detections(folder / "true" / witness.name, dict(enumerate(np.dstack([pixels, shown]))))

    def alone(source: Callable[[ViewObservations], KeypointFolder], every_frame: bool) -> Change:
        def changed(witness: ViewObservations) -> ViewObservations:
            looked = np.arange(len(witness.timestamps)) if every_frame else witness.looked
            looks = list(looks_alone(witness.timestamps, source(witness), lifter, 1, int))
            return replace(witness, looked=looked, looks=[looks[frame] for frame in looked])

        return changed

    return {
        "Without sigma": _each_sighting(_without_sigma),
        "Without the predicted pose": _each_sighting(_without_pose),
        "The network's 23 keypoints alone": alone(own, False),
        f"True keypoints with {_NOISE_PX:g} px of noise, alone": alone(true, True),
        "Those beside the landmarks": lambda one: replace(one, looks=list(looks_beside(one.looks, true(one), int))),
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
    parser.add_argument("--count", type=int, default=3)
    parser.add_argument("--only", nargs="+", default=[""], metavar="ROW", help="parts of the rows' names")
    options, rows = parser.parse_args(), dict[str, list[dict[str, float]]]()
    tune_process()
    weights = Weights(options.weights)
    for folder, rigs, cameras, truth in rendered_takes(options, weights):
        trials: dict[str, tuple[Method, Change]] = {name: (one, replace) for name, one in _methods().items()}
        trials |= {name: (_PLAIN, change) for name, change in _changes(folder, cameras, truth, weights).items()}
        for name, (method, change) in trials.items():
            if any(part in name for part in options.only):
                row = {}
                for count, columns in _COLUMNS.items():
                    changed = [change(one) for one in rigs[count]]
                    errors = take_errors(captured(changed, weights, "body", None, method), truth)
                    row |= {f"{column}, {count}": errors[column] for column in columns}
                rows.setdefault(name, []).append(row)
                print(folder.name, name, *(f"{value:.3g}" for value in row.values()), file=sys.stderr)
    print_table("Change; then each figure, by cameras", rows)


if __name__ == "__main__":
    with reported():
        main()
