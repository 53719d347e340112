"""The accuracy of `fit`, as Markdown tables. metrics.py defines the columns.

  python benchmarks/accuracy.py takes --assets DIR --out DIR    rendered takes from 1, 2, 4 and 8 cameras
  python benchmarks/accuracy.py faces --assets DIR --out DIR    rendered close-ups, of --size pixels a side
  python benchmarks/accuracy.py empty --assets DIR --out DIR    rendered places, in which nobody should be found
  python benchmarks/accuracy.py hands DIR                       photographs with a labels.json of 3D joints

Renders use the assets' test split, and are kept in --out, so a stopped run need not render again.
"""

import argparse
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from metrics import aligned, gaze_degrees, millimetres, take_errors
from tqdm import tqdm

from fit.calibrate.calibrator import calibrate
from fit.data.calibration import Calibration
from fit.data.config import CaptureConfig
from fit.data.detection import PersonDetection
from fit.data.view_observations import ViewObservations
from fit.inputs.footage.views import View, open_views
from fit.inputs.take import Take
from fit.matching.match import match_views
from fit.motion.capture import capture
from fit.options import Method
from fit.output.folder import OutputFolder
from fit.tracking.colours import colours_of
from fit.tracking.detect import find_all
from fit.tracking.estimators import Estimators
from fit.tracking.observe import Observer
from fit.weights import Weights
from soma.body.names import EXPRESSION_NAMES, KEYPOINT
from soma.errors import reported
from soma.formats.camera_file import CAMERAS_FILE, read_cameras
from soma.formats.dataset import Dataset, Segment
from soma.formats.images import Image, read_image
from soma.formats.motion import MOTION_FILE, Motion
from soma.geometry.cameras import Camera
from soma.landmarks.crops import Crop
from soma.landmarks.points import framing_points, point_set
from soma.runtime.process import tune_process
from soma.runtime.storage import read_json

RIGS = {1: [0], 2: [0, 2], 4: [0, 2, 4, 6], 8: list(range(8))}
_TAKE = ("dataset=take", "count=36", "dataset.cameras=8", "dataset.width=540", "dataset.height=720")
_FACES = ("dataset=face_quick", "dataset.poses_per_person=1")
_EMPTY = ("dataset=body_quick", "dataset.width=480", "dataset.height=360", "dataset.empty_share=1")
_FIRST_SEED = 9000  # Far from those of the training sets, so that the people are new.
_LEAST_EYE_SHARE = 25 / 320**2  # Of the pixels: a seventh of the usual. Dark glasses, hair or a squint leave fewer.
_EVENTS = ("eyeBlinkLeft", "eyeBlinkRight", "jawOpen", "tongueOut")


def _render(options: argparse.Namespace, name: str, *settings: str) -> Path:
    folder = options.out / name
    command = [sys.executable, "-m", "synth.render", *settings, "split=test", f"assets={options.assets}"]
    if subprocess.run([*command, f"out={folder}"], stdout=sys.stderr).returncode:
        raise SystemExit(1)
    return folder


def print_table(title: str, rows: Mapping[str, Sequence[Mapping[str, float]]]) -> None:
    columns = list(next(iter(rows.values()))[0])
    print(f"| {title} | {' | '.join(columns)} |\n{'|---' * (len(columns) + 1)}|")
    for name, runs in rows.items():
        print(f"| {name} | {' | '.join(f'{np.nanmean([run[key] for run in runs]):.3g}' for key in columns)} |")


def captured(
    views: Sequence[ViewObservations],
    weights: Weights,
    part: str,
    cameras: Sequence[Camera] | None,
    method: Method | None = None,
    footage: Sequence[View] = (),
) -> Motion:
    """The stages that follow tracking. The texture term needs the `footage` of the views."""
    calibration = Calibration(Path("truth"), {one.name: [one] for one in cameras}, []) if cameras else None
    config = CaptureConfig(weights, part, calibration, method=method or Method())
    if (matched := match_views(views, config)) is None:
        raise SystemExit("nobody was found")
    return capture(calibrate(matched, config), footage, config).people[0].motion


@dataclass(frozen=True)
class RenderedTake:
    """A take from eight cameras, with its truth and what the networks found in it."""

    folder: Path
    footage: list[View]
    cameras: list[Camera]
    truth: Motion
    rigs: dict[int, list[ViewObservations]]  # The views of each of the RIGS.

    def footage_of(self, rig: int) -> list[View]:
        return [self.footage[view] for view in RIGS[rig]]


def _observed(footage: list[View], weights: Weights, folder: Path) -> list[ViewObservations]:
    caches = OutputFolder(folder / f"of_{len(footage)}").landmarks
    return Observer(Take(footage, None, []), CaptureConfig(weights), caches).observe()


def rendered_takes(options: argparse.Namespace, weights: Weights) -> Iterator[RenderedTake]:
    for seed in range(_FIRST_SEED, _FIRST_SEED + options.count):
        folder = _render(options, f"take_{seed}", *_TAKE, f"seed={seed}")
        footage = open_views(folder / "videos")
        together = _observed(footage, weights, folder)
        rigs = {count: [together[view] for view in used] for count, used in RIGS.items()}
        rigs[1] = _observed(footage[:1], weights, folder)  # `fit` tracks a single view more thoroughly.
        cameras = read_cameras(folder / "truth" / CAMERAS_FILE)
        yield RenderedTake(folder, footage, cameras, Motion.load(folder / "truth" / MOTION_FILE), rigs)


def takes(options: argparse.Namespace, weights: Weights) -> None:
    rows: dict[str, list[dict[str, float]]] = {}
    for take in rendered_takes(options, weights):
        for count, views in RIGS.items():
            cameras = [take.cameras[view] for view in views]
            for label, given in ((f"{count}", None), (f"{count}, calibrated", cameras)):
                motion = captured(take.rigs[count], weights, "body", given, footage=take.footage_of(count))
                rows.setdefault(label, []).append(take_errors(motion, take.truth))
    print_table("Cameras", rows)


def _fit_photograph(weights: Weights, part: str, image: Image, region: Crop, camera: Camera) -> Motion:
    detection = Estimators(weights).of(part).predict_augmented(image, region)
    people = {0: PersonDetection(0.0, {part: detection}, colours_of(image, detection), followed=part)}
    return captured(
        [ViewObservations(camera.name, camera.size, np.zeros(1), np.arange(1), [people])], weights, part, [camera]
    )


def faces(options: argparse.Namespace, weights: Weights) -> None:
    settings = (*_FACES, f"dataset.width={options.size}", f"dataset.height={options.size}", f"count={options.count}")
    dataset = Dataset(_render(options, f"faces_{options.size}", *settings, f"seed={_FIRST_SEED}"))
    gazes, shown, found, true = [], [], [], []
    for index in tqdm(dataset.indices()[: options.count], unit="face", disable=None):
        sample = dataset.read(index)
        if (subject := sample.subject) is None:
            continue
        region = Crop.around(subject.points_px[framing_points("face")])
        person = _fit_photograph(weights, "face", sample.image, region, sample.camera).parameters.frame(0)
        found.append(person.expression)
        true.append(subject.parameters.expression)
        eyes = point_set("face").places([f"face_{number}" for number in (36, 39, 42, 45)])
        if (
            subject.visible[eyes].sum() > 2
            and true[-1][[EXPRESSION_NAMES.index(one) for one in _EVENTS[:2]]].max() < 0.5
        ):
            gazes.append(gaze_degrees(person, subject.parameters))
            shown.append((sample.segments == Segment.EYES).mean() >= _LEAST_EYE_SHARE)
    for name, some in (("do not blink", gazes), ("also show", np.array(gazes)[shown])):
        print(
            f"Gaze over {len(some)} pairs of eyes that {name}: mean {np.mean(some):.1f}, median {np.median(some):.1f}\n"
        )
    rows = {}
    for name in _EVENTS:
        ours, theirs = (torch.stack(values)[:, EXPRESSION_NAMES.index(name)] for values in (found, true))
        on, off = theirs > 0.5, theirs < 0.1
        shares = {
            "Recovered, %": 100 * (ours[on] > 0.3).float().mean(),
            "False, %": 100 * (ours[off] > 0.3).float().mean(),
        }
        rows[name] = [{"Faces over 0.5": int(on.sum()), **shares, "Mean error": (ours - theirs).abs().mean()}]
    print_table("Shape", rows)


def empty(options: argparse.Namespace, weights: Weights) -> None:
    dataset = Dataset(_render(options, "empty", *_EMPTY, f"count={options.count}", f"seed={_FIRST_SEED}"))
    views = tqdm(dataset.indices()[: options.count], unit="view", disable=None)
    haunted = [index for index in views if find_all(Estimators(weights), "body", dataset.image(index))]
    print(f"Someone was found in {len(haunted)} of {options.count} empty views", *haunted)


def hands(options: argparse.Namespace, weights: Weights) -> None:
    errors = []
    for entry in tqdm(read_json(options.folder / "labels.json")["images"], unit="hand", disable=None):
        part, camera = (
            f"{entry['hand']}_hand",
            Camera(tuple(entry["size"]), np.array(entry["intrinsics"]), np.eye(3), np.zeros(3)),
        )
        region = Crop.around(np.array(entry["joints_2d"]), margin=1.3)
        motion = _fit_photograph(weights, part, read_image(options.folder / entry["file"]), region, camera)
        ours = torch.tensor(motion.keypoints[0, [KEYPOINT[name] for name in point_set(part).keypoint_names]])
        theirs = torch.tensor(entry["joints_3d"])
        errors.append(millimetres(aligned(ours, theirs), theirs))
    print(f"PA-MPJPE over {len(errors)} hands: {np.mean(errors):.1f} mm")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--weights", type=Path, metavar="DIR")
    commands = parser.add_subparsers(required=True)
    for run, count in ((takes, 3), (faces, 200), (empty, 100)):
        command = commands.add_parser(run.__name__)
        command.add_argument("--assets", type=Path, metavar="DIR", required=True)
        command.add_argument("--out", type=Path, metavar="DIR", required=True)
        command.add_argument("--count", type=int, default=count)
        command.set_defaults(run=run)
    commands.choices["faces"].add_argument("--size", type=int, default=320, metavar="PX")
    command = commands.add_parser("hands")
    command.add_argument("folder", type=Path, metavar="DIR")
    command.set_defaults(run=hands)
    options = parser.parse_args()
    with reported():
        tune_process()
        options.run(options, Weights(options.weights))


if __name__ == "__main__":
    main()
