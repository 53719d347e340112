"""The networks for a face's eyes and mouth, with the shipped weights, on renders that they never saw."""

import cv2
import numpy as np
import pytest
from generated import succeed

from fit.tracking.estimators import Estimators
from fit.weights import Weights
from soma.body.gaze import EYES
from soma.body.kinematics import global_rotations
from soma.body.names import EXPRESSION_NAMES
from soma.formats.dataset import Dataset
from soma.landmarks.crops import Crop
from soma.landmarks.points import framing_points

ESTIMATORS = Estimators(Weights())
pytestmark = [pytest.mark.extras, pytest.mark.xdist_group("faces")]


@pytest.fixture(scope="module")
def faces(tmp_path_factory):
    root = tmp_path_factory.mktemp("faces")
    settings = ["count=20", "seed=77", "dataset.tongue_share=0.5", "workers=1"]
    succeed("synth.render", "dataset=face_close", *settings, f"out={root}")
    return [Dataset(root).read(index) for index in range(20)]


def crop_of(sample, scale=1.0):
    return Crop.around(scale * sample.subject.points_px[framing_points("face")])


def errors(sample, detection):
    """Of the gaze in degrees, and of the tongue."""
    person, tongue = sample.subject.parameters, EXPRESSION_NAMES.index("tongueOut")
    true = sample.camera.rotation @ global_rotations(person.rotations)[EYES.start, :, 2].numpy()
    gaze = np.degrees(np.arccos(np.clip(detection.rotations[0] @ detection.rotations[1, :, 2] @ true, -1, 1)))
    return gaze, abs(detection.expression[tongue] - float(person.expression[tongue]))


def test_their_own_networks_improve_the_gaze_and_the_tongue(faces):
    plain, closer = (
        np.mean([errors(one, estimator.reframe(one.image, crop_of(one))) for one in faces], 0)
        for estimator in (ESTIMATORS.detector("face"), ESTIMATORS.of("face"))
    )
    assert (closer < 0.85 * plain).all()


def test_a_small_face_is_left_to_the_face_network(faces):
    image, crop = cv2.resize(faces[0].image, None, None, 0.4, 0.4, cv2.INTER_AREA), crop_of(faces[0], 0.4)
    plain, closer = (one.reframe(image, crop) for one in (ESTIMATORS.detector("face"), ESTIMATORS.of("face")))
    assert plain.presence > 0.5 and np.array_equal(plain.points_px, closer.points_px)
