"""The processor time of each network on a tracked crop, against another folder of weights on the whole crop.

Release 1 merged no background, so its weights (`git archive 57a0192 soma/data`) give its time.
"""

import argparse
from functools import partial
from itertools import islice
from pathlib import Path

import torch
from fast_path import gain

from fit.data.detection import Detection
from fit.inputs.footage.views import open_views
from fit.tracking.details import find_details
from fit.tracking.detect import find_largest
from fit.tracking.estimator import Estimator
from fit.tracking.estimators import Estimators
from fit.tracking.hints import Hint
from fit.weights import Weights
from soma.errors import InputError, reported
from soma.formats.images import Image
from soma.network.landmark_network import LandmarkNetwork, NetworkSpec
from soma.network.targets import target_of
from soma.runtime.process import tune_process

FRAMES_APART = 3  # About as far as a tracker steps.


def time_ratio(ours: Estimator, theirs: Estimator, last: Detection, before: Image, image: Image) -> float:
    """As `fit` hints: a face not at all."""
    hint = None if last.part == "face" else Hint(last, before)
    crop = last.crop(image)
    return gain(partial(ours.predict_near, image, crop, hint), partial(theirs.predict_near, image, crop, None))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("videos", type=Path, help="the first frames of each are timed")
    parser.add_argument("against", type=Path, help="a folder of weights")
    options = parser.parse_args()
    tune_process()
    torch.set_num_threads(1)
    with reported():
        estimators = Estimators(Weights(device="cpu"))
        for view in open_views(options.videos):
            before, *_, image = (frame.image for frame in islice(view.frames(), FRAMES_APART + 1))
            if not (bodies := find_largest(estimators, "body", before)):
                raise InputError(f"{view.name}: nobody is in its first frame")
            details = find_details(estimators, ["left_hand", "face"], before, bodies[0], {}, flipped=False)
            for last in (bodies[0], *details.values()):
                other = LandmarkNetwork.load(options.against / NetworkSpec(target_of(last.part)).file_name, int8=True)
                ratio = time_ratio(estimators.of(last.part), Estimator(other, last.part), last, before, image)
                print(f"{view.name}, {last.part}: {ratio:.2f} times the other's time")


if __name__ == "__main__":
    main()
