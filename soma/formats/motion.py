"""A person's motion, and `motion.npz`. docs/outputs.md describes the file."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from jaxtyping import Bool, Float

from soma.body.names import EXPRESSION_NAMES, KEYPOINT_NAMES
from soma.body.skeleton import JOINT_NAMES
from soma.errors import InputError
from soma.model import MODEL_VERSION, Parameters
from soma.runtime.storage import read_arrays, write_arrays

MOTION_VERSION = 2  # It adds skeleton_identity.
MOTION_FILE = Path("person_0/motion.npz")


def _check_model_version(path: Path, stored: np.ndarray) -> None:
    """The same parameters give another body in another model."""
    if stored.shape or stored.dtype.kind not in "iu" or stored < 1:
        raise InputError(f"{path}: its model_version is not a version number")
    if stored > MODEL_VERSION:
        raise InputError(f"{path}: model version {stored} is newer than this release has ({MODEL_VERSION}); upgrade")


@dataclass(frozen=True)
class Motion:
    """One person's body over time. Frames in which they were not seen hold NaN, and a confidence of 0."""

    timestamps: Float[np.ndarray, " frames"]
    parameters: Parameters
    keypoints: Float[np.ndarray, "frames 133 3"]
    confidence: Float[np.ndarray, "frames 133"]

    @property
    def present(self) -> Bool[np.ndarray, " frames"]:
        return self.parameters.translation.isfinite().all(1).numpy()

    def save(self, path: Path) -> None:
        path.parent.mkdir(exist_ok=True)
        names = {"keypoint_names": KEYPOINT_NAMES, "joint_names": JOINT_NAMES, "expression_names": EXPRESSION_NAMES}
        arrays = {"timestamps": self.timestamps, "keypoints": self.keypoints, "confidence": self.confidence}
        write_arrays(
            path, MOTION_VERSION, {"model_version": MODEL_VERSION, **arrays, **names, **self.parameters.arrays()}
        )

    @classmethod
    def load(cls, path: Path) -> "Motion":
        arrays = read_arrays(path, MOTION_VERSION)
        try:
            _check_model_version(path, arrays["model_version"])
            return cls(arrays["timestamps"], Parameters.from_arrays(arrays), arrays["keypoints"], arrays["confidence"])
        except KeyError as error:
            raise InputError(f"{path}: not a motion file (it has no {error})") from error
