"""The accuracy of `fit`, as Markdown tables. metrics.py defines the columns.

  python benchmarks/accuracy.py takes --assets DIR --out DIR    twelve rendered takes from 1, 2 and 4 cameras
  python benchmarks/accuracy.py moving --assets DIR --out DIR   seven of them from a moving camera and from a still one
  python benchmarks/accuracy.py faces --assets DIR --out DIR    rendered close-ups, of --size pixels a side
  python benchmarks/accuracy.py empty --assets DIR --out DIR    rendered places, in which nobody should be found
  python benchmarks/accuracy.py hands DIR                       photographs with a labels.json of 3D joints

Renders use the assets' test split, and are kept in --out, so a stopped run need not render again.
"""

import argparse
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import torch
from metrics import aligned, gaze_degrees, millimetres, rotation_degrees, take_errors
from takes import FIRST_SEED, SCRIPTS
from tqdm import tqdm

from fit.data.calibration import Calibration
from fit.data.config import CaptureConfig
from fit.data.detection import DETAILS, PersonDetection
from fit.data.view_observations import ViewObservations
from fit.inputs.footage.views import View, open_views
from fit.inputs.take import Take
from fit.output.folder import OutputFolder
from fit.pipeline import fit_views
from fit.result import Result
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

RIGS = {1: [0], 2: [0, 1], 4: [0, 1, 2, 3]}
_FACES = ("dataset=face_quick", "dataset.poses_per_person=1")
_EMPTY = ("dataset=body_quick", "dataset.width=480", "dataset.height=360", "dataset.empty_share=1")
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
    config: CaptureConfig,
    cameras: Sequence[Camera] | None = None,
    footage: Sequence[View] = (),
) -> Result:
    """The stages that follow tracking. The texture term needs the `footage` of the views."""
    calibration = Calibration(Path("truth"), {one.name: [one] for one in cameras}, []) if cameras else None
    config = replace(config, calibration=calibration)
    if (result := fit_views(views, footage, config)) is None:
        raise SystemExit("nobody was found")
    return result


@dataclass(frozen=True)
class RenderedTake:
    """A take with its truth. Its still cameras come first, and then any moving one."""

    folder: Path
    footage: list[View]
    cameras: list[Camera]
    truth: Motion
    config: CaptureConfig

    def observed(self, views: Sequence[int]) -> list[ViewObservations]:
        """What the networks find. `fit` tracks a single view more thoroughly, so that has a cache of its own."""
        footage = [self.footage[view] for view in views]
        return Observer(Take(footage, None, []), self.config, OutputFolder(self.folder).landmarks).observe()

    def fitted(self, views: Sequence[int], calibrated: bool = False) -> Result:
        cameras = [self.cameras[view] for view in views] if calibrated else None
        return captured(self.observed(views), self.config, cameras, [self.footage[view] for view in views])


def rendered_takes(options: argparse.Namespace, config: CaptureConfig, moving: bool = False) -> Iterator[RenderedTake]:
    for script in SCRIPTS:
        if (options.takes and script.name not in options.takes) or (moving and script.moving_camera == "none"):
            continue
        folder = options.out / script.name
        if not (folder / "truth" / MOTION_FILE).exists():
            _render(options, script.name, *script.settings)
        cameras = read_cameras(folder / "truth" / CAMERAS_FILE)
        truth = Motion.load(folder / "truth" / MOTION_FILE)
        yield RenderedTake(folder, open_views(folder / "videos"), cameras, truth, config)


def _config(options: argparse.Namespace, weights: Weights) -> CaptureConfig:
    return CaptureConfig(weights, details=() if options.body_only else DETAILS)


def _noted(take: RenderedTake, rig: str, errors: dict[str, float]) -> dict[str, float]:
    print(take.folder.name, rig, *(f"{name}={value:.3g};" for name, value in errors.items()), file=sys.stderr)
    return errors


def takes(options: argparse.Namespace, weights: Weights) -> None:
    rows: dict[str, list[dict[str, float]]] = {}
    for take in rendered_takes(options, _config(options, weights)):
        for rig in options.rigs:
            result = take.fitted(RIGS[int(rig[0])], calibrated=rig.endswith("c"))
            errors = take_errors(result.people[0].motion, take.truth)
            rows.setdefault(rig.replace("c", ", calibrated"), []).append(_noted(take, rig, errors))
    print_table("Cameras", rows)


def moving(options: argparse.Namespace, weights: Weights) -> None:
    rows: dict[str, list[dict[str, float]]] = {}
    for take in rendered_takes(options, _config(options, weights), moving=True):
        others = RIGS[4][1 : 1 + options.beside]
        row = {}
        for name, view in (("still", 0), ("moving", len(take.cameras) - 1)):
            result = take.fitted([view, *others])
            errors = take_errors(result.people[0].motion, take.truth)
            row |= {f"{column}, {name}": errors[column] for column in ("MPJPE", "Path, %", "Vertical")}
        row["Rotation"] = rotation_degrees(result.cameras[0], take.cameras[-1])
        rows[f"{take.folder.name}, {take.cameras[-1].name}"] = [_noted(take, "", row)]
    print_table("Take", rows | {"Mean": [row for [row] in rows.values()]})


def _fit_photograph(weights: Weights, part: str, image: Image, region: Crop, camera: Camera) -> Motion:
    detection = Estimators(weights).of(part).predict_augmented(image, region)
    people = {0: PersonDetection(0.0, {part: detection}, colours_of(image, detection), followed=part)}
    view = ViewObservations(camera.name, camera.size, np.zeros(1), np.arange(1), [people])
    return captured([view], CaptureConfig(weights, part), [camera]).people[0].motion


def faces(options: argparse.Namespace, weights: Weights) -> None:
    settings = (*_FACES, f"dataset.width={options.size}", f"dataset.height={options.size}", f"count={options.count}")
    dataset = Dataset(_render(options, f"faces_{options.size}", *settings, f"seed={FIRST_SEED}"))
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
    dataset = Dataset(_render(options, "empty", *_EMPTY, f"count={options.count}", f"seed={FIRST_SEED}"))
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
    for run, count in ((takes, None), (moving, None), (faces, 200), (empty, 100)):
        command = commands.add_parser(run.__name__)
        command.add_argument("--assets", type=Path, metavar="DIR", required=True)
        command.add_argument("--out", type=Path, metavar="DIR", required=True)
        if count:
            command.add_argument("--count", type=int, default=count)
        else:
            command.add_argument("--takes", nargs="+", choices=[script.name for script in SCRIPTS])
            command.add_argument("--body-only", action="store_true", help="without hands and face, which is quicker")
        command.set_defaults(run=run)
    rigs = [f"{count}{given}" for count in RIGS for given in ("", "c")]
    commands.choices["takes"].add_argument("--rigs", nargs="+", choices=rigs, default=rigs, help="c is calibrated")
    commands.choices["moving"].add_argument("--beside", type=int, choices=range(4), default=0, help="still cameras")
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
