"""A person's motion, and `motion.npz`. docs/outputs.md describes the file."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from jaxtyping import Bool, Float

from soma.body.names import EXPRESSION_NAMES, KEYPOINT_NAMES
from soma.body.skeleton import JOINT_COUNT, JOINT_NAMES
from soma.errors import InputError
from soma.model import MODEL_VERSION, Parameters
from soma.runtime.storage import read_arrays, write_arrays

MOTION_VERSION = 2  # It adds skeleton_identity.
MOTION_FILE = Path("person_0/motion.npz")
# Converting rotations takes ten times their size, so a long take's are converted a piece at a time.
_FRAMES_AT_ONCE = 1024
_PARAMETERS_OF_A_FRAME = ("pose", "translation", "expression")
_SHAPES_IN_A_FRAME = {
    "timestamps": (),
    "pose": (JOINT_COUNT, 3),
    "translation": (3,),
    "expression": (len(EXPRESSION_NAMES),),
    "keypoints": (len(KEYPOINT_NAMES), 3),
    "confidence": (len(KEYPOINT_NAMES),),
}


def _check_model_version(path: Path, stored: np.ndarray) -> None:
    """The same parameters give another body in another model."""
    if stored.shape or stored.dtype.kind not in "iu" or stored < 1:
        raise InputError(f"{path}: its model_version is not a version number")
    if stored > MODEL_VERSION:
        raise InputError(f"{path}: model version {stored} is newer than this release has ({MODEL_VERSION}); upgrade")


def _check_shapes(path: Path, arrays: dict[str, np.ndarray]) -> None:
    frames = max(1, arrays["timestamps"].size)
    for name, shape in _SHAPES_IN_A_FRAME.items():
        if arrays[name].shape != (frames, *shape):
            raise InputError(f"{path}: its {name} has the shape {arrays[name].shape}, and not {(frames, *shape)}")


def _pieces(frames: int) -> list[slice]:
    return [slice(start, start + _FRAMES_AT_ONCE) for start in range(0, frames, _FRAMES_AT_ONCE)]


def _parameters_from(arrays: dict[str, np.ndarray]) -> Parameters:
    frames = len(arrays["pose"])
    rotations = torch.empty(frames, JOINT_COUNT, 3, 3, dtype=torch.float32)
    for some in _pieces(frames):
        piece = Parameters.from_arrays(arrays | {name: arrays[name][some] for name in _PARAMETERS_OF_A_FRAME})
        rotations[some] = piece.rotations
    translation = torch.as_tensor(arrays["translation"], dtype=torch.float32)
    return Parameters(
        piece.identity, rotations, translation, torch.as_tensor(arrays["expression"], dtype=torch.float32)
    )


def _arrays_of(parameters: Parameters) -> dict[str, np.ndarray]:
    pieces = [parameters.frame(some).arrays() for some in _pieces(len(parameters.translation))]
    return pieces[0] | {name: np.concatenate([piece[name] for piece in pieces]) for name in _PARAMETERS_OF_A_FRAME}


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
            path, MOTION_VERSION, {"model_version": MODEL_VERSION, **arrays, **names, **_arrays_of(self.parameters)}
        )

    @classmethod
    def load(cls, path: Path) -> "Motion":
        arrays = read_arrays(path, MOTION_VERSION)
        try:
            _check_model_version(path, arrays["model_version"])
            _check_shapes(path, arrays)
            return cls(arrays["timestamps"], _parameters_from(arrays), arrays["keypoints"], arrays["confidence"])
        except KeyError as error:
            raise InputError(f"{path}: not a motion file (it has no {error})") from error
