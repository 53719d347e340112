import cv2
import numpy as np
from exact import WEIGHTS

from fit.tracking.estimator import Estimator
from fit.tracking.face_detail import as_far_as_shown
from soma.formats.dataset import Dataset
from soma.landmarks.crops import Crop
from soma.landmarks.points import point_set

LOWER_FACE = point_set("face").places([f"face_{number}" for number in (*range(1, 16), 28)])


def test_a_mask_is_found_in_grey_footage(datasets):
    dataset, estimator = Dataset(datasets("face")), Estimator(WEIGHTS.network("face"), "face")
    samples = [one for one in map(dataset.read, dataset.indices()) if one.subject]
    rests = {False: [], True: []}
    for sample in (one for one in samples if "mask" not in one.subject.traits["wears"]):
        image = np.dstack([cv2.cvtColor(sample.image, cv2.COLOR_RGB2GRAY)] * 3)
        points = sample.subject.points_px
        masked = cv2.fillConvexPoly(image.copy(), cv2.convexHull(points[LOWER_FACE].astype(np.int32)), (170,) * 3)
        for wears, picture in ((False, image), (True, masked)):
            face = estimator.reframe(picture, Crop.around(points[-68:]))
            if shown := as_far_as_shown(picture, face):  # Or it has no contrast, and is dropped.
                rests[wears].append(shown.masked and not shown.expression.any())
    assert np.mean(rests[False]) < 0.15 and np.mean(rests[True]) > 0.7
