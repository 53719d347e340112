"""`python -m fit.landmarks`: the keypoints of the people, hands or faces in photographs, as [x, y, sigma] in pixels."""

import argparse
import json
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from tqdm import tqdm

from fit.cli import add_network_options
from fit.data.detection import Detection
from fit.inputs.footage.listing import check_exists, folders_in, images_in
from fit.tracking.details import find_details
from fit.tracking.detect import distinct, find_all
from fit.tracking.estimators import Estimators
from fit.weights import Weights
from soma.errors import InputError, reported
from soma.formats.images import Image, read_image
from soma.landmarks.crops import Crop
from soma.landmarks.points import PARTS, point_set
from soma.runtime.process import tune_process
from soma.runtime.storage import read_json, write_text

_BOX_MARGIN = 1.3  # A box may be drawn around the joints, inside the body's outline.


def read_boxes(path: Path) -> dict[str, list[Crop]]:
    boxes = read_json(path)
    if not isinstance(boxes, dict):
        raise InputError(f"{path}: must map each image's file name to a list of [x0, y0, x1, y1]")
    crops = {}
    for name, some in boxes.items():
        try:
            corners = np.array(some, float)
            valid = corners.shape in ((0,), (len(some), 4)) and np.isfinite(corners).all()
        except (TypeError, ValueError):
            valid = False
        if not valid or (corners.size and (corners[:, 2:] < corners[:, :2]).any()):
            raise InputError(f"{path}: {name} must have a list of [x0, y0, x1, y1], with x0 <= x1 and y0 <= y1")
        crops[name] = [Crop.around(box.reshape(2, 2), margin=_BOX_MARGIN) for box in corners]
    return crops


def _find_images(path: Path) -> list[Path]:
    """A data set often keeps its images in one folder beside its labels."""
    check_exists(path)
    if not path.is_dir():
        return [path]
    images = images_in(path) or [image for folder in folders_in(path) for image in images_in(folder)]
    if not images:
        raise InputError(f"{path}: holds no images")
    if len({image.name for image in images}) < len(images):
        raise InputError(f"{path}: images in its folders share a file name; give one folder")
    return images


def _entry(detection: Detection) -> dict[str, list[float]]:
    names = point_set(detection.part).keypoint_names
    rows = np.column_stack([detection.points_px, detection.sigmas_px])[-len(names) :]
    return dict(zip(names, rows.astype(float).round(2).tolist(), strict=True))


def _search(estimators: Estimators, part: str, image: Image) -> list[Crop]:
    """A close-up's own network finds it. A small hand or face is found by its body."""
    found = find_all(estimators, part, image)
    for body in find_all(estimators, "body", image) if part != "body" else ():
        found += find_details(estimators, [part], image, body, {}, flipped=False).values()
    return [Crop.around(one.visible_points(image)) for one in distinct(found)]


def _run(options: argparse.Namespace) -> None:
    paths = _find_images(options.images)
    boxes = read_boxes(options.boxes) if options.boxes else None
    if boxes is not None and not any(path.name in boxes for path in paths):
        raise InputError(f"{options.boxes}: names none of the images in {options.images}")
    if options.out.is_dir():
        raise InputError(f"{options.out}: is a folder, and -o needs a file")
    estimators = Estimators(Weights(options.weights, options.device))
    options.out.parent.mkdir(parents=True, exist_ok=True)
    estimator = estimators.of(options.part)

    found = {}
    unreadable = []
    for path in tqdm(paths, "Finding landmarks", unit="image", disable=None):
        try:
            check_exists(path)
            image = read_image(path)
        except InputError as error:
            unreadable.append(str(error))
            continue
        regions = boxes[path.name] if boxes and path.name in boxes else _search(estimators, options.part, image)
        found[path.name] = [_entry(estimator.predict_augmented(image, region)) for region in regions]
    if found:
        write_text(options.out, json.dumps(found))
        print(f"Found {sum(map(len, found.values()))} subject(s) in {len(found)} image(s); wrote {options.out}")
    if unreadable:
        raise InputError("\nerror: ".join(unreadable))


def main(arguments: Sequence[str]) -> None:
    parser = argparse.ArgumentParser(prog="python -m fit.landmarks", description=__doc__)
    parser.add_argument("images", type=Path, metavar="IMAGES", help="an image, or a folder of them")
    parser.add_argument("--part", choices=PARTS, default="body", help="what to look for")
    parser.add_argument("--boxes", type=Path, metavar="FILE", help="JSON: {image file name: [[x0, y0, x1, y1], ...]}")
    parser.add_argument("-o", "--out", type=Path, metavar="FILE", required=True, help="the JSON file to write")
    add_network_options(parser)
    options = parser.parse_args(arguments)
    with reported():
        tune_process()
        _run(options)


if __name__ == "__main__":
    main(sys.argv[1:])
