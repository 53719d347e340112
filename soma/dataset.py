"""The rendered dataset on disk, which `synth` writes and `train` reads. docs/rendering.md describes it."""

import json
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from jaxtyping import Float, UInt8

from soma.cameras import Camera
from soma.errors import InputError
from soma.images import Image, decode, read_image, write_image
from soma.model import Parameters
from soma.points import point_set
from soma.storage import check_version, read_json, write_text

DATASET_VERSION = 1
MANIFEST = "dataset.json"


class Segment(IntEnum):
    """The values of a segmentation image."""

    BACKGROUND = 0
    SKIN = 1
    HAIR = 2
    CLOTHING = 3
    ACCESSORY = 4


@dataclass(frozen=True)
class Subject:
    """`points_px` are the body's dense landmarks, then the 133 keypoints. `traits` describe the person."""

    parameters: Parameters
    points_px: Float[np.ndarray, "points 2"]
    traits: dict[str, Any]


@dataclass(frozen=True)
class Sample:
    """A scene may be empty, so that a network can learn that nobody is there."""

    image: Image
    segments: UInt8[np.ndarray, "height width"]
    camera: Camera
    subject: Subject | None


class Dataset:
    """A sample exists once its metadata does, which is written last."""

    def __init__(self, root: Path) -> None:
        if not (root / MANIFEST).is_file():
            raise InputError(f"{root}: not a rendered dataset (it has no {MANIFEST})")
        self.root = root
        self.manifest = read_json(root / MANIFEST)
        version = self.manifest.get("format_version") if isinstance(self.manifest, dict) else None
        check_version(root / MANIFEST, version, DATASET_VERSION)

    @classmethod
    def create(cls, root: Path, recipe: dict[str, Any]) -> "Dataset":
        """Start a dataset, or reopen one that was started with the same recipe."""
        root.mkdir(parents=True, exist_ok=True)
        if not (root / MANIFEST).exists():
            if any(not path.name.startswith(".") for path in root.iterdir()):
                raise InputError(f"{root}: is not empty, and is not a rendered dataset")
            write_text(root / MANIFEST, json.dumps({"format_version": DATASET_VERSION, "recipe": recipe}, indent=2))
        dataset = cls(root)
        stored = dataset.manifest.get("recipe", {})
        if changed := [f"{key}={stored[key]}" for key in recipe if key in stored and stored[key] != recipe[key]]:
            raise InputError(f"{root}: was started with other settings ({', '.join(changed)}); choose another folder")
        return dataset

    def indices(self) -> list[int]:
        return sorted(int(path.name.split("_")[1]) for path in self.root.glob("metadata_*_000.json"))

    def _path(self, kind: str, index: int, suffix: str) -> Path:
        return self.root / f"{kind}_{index:07d}_000{suffix}"

    def write(self, index: int, sample: Sample) -> None:
        camera = sample.camera
        T_camera_world = np.vstack([np.column_stack([camera.rotation, camera.translation]), [0, 0, 0, 1]])
        metadata: dict[str, Any] = {
            "camera": {
                "world_to_camera": T_camera_world.tolist(),
                "camera_to_image": camera.matrix.tolist(),
                "resolution": list(camera.size),
            }
        }
        if subject := sample.subject:
            landmarks, keypoints = np.split(
                subject.points_px.astype(float).round(2), [len(point_set("body").landmarks)]
            )
            metadata |= {
                name: array.astype(float).round(6).tolist() for name, array in subject.parameters.arrays().items()
            }
            metadata |= {"landmarks": {"2D": landmarks.tolist()}, "keypoints": {"2D": keypoints.tolist()}}
            metadata["traits"] = subject.traits
        write_image(self._path("img", index, ".jpg"), sample.image)
        write_image(self._path("segm", index, ".png"), sample.segments)
        write_text(self._path("metadata", index, ".json"), json.dumps(metadata, separators=(",", ":")))

    def labels(self, index: int) -> tuple[Camera, Subject | None]:
        path = self._path("metadata", index, ".json")
        metadata = read_json(path)
        try:
            lens, subject = metadata["camera"], None
            T_camera_world, (width, height) = np.array(lens["world_to_camera"]), lens["resolution"]
            camera = Camera(
                (width, height), np.array(lens["camera_to_image"]), T_camera_world[:3, :3], T_camera_world[:3, 3]
            )
            if "pose" in metadata:
                points = np.array(metadata["landmarks"]["2D"] + metadata["keypoints"]["2D"], np.float32)
                subject = Subject(Parameters.from_arrays(metadata), points, metadata["traits"])
        except (KeyError, TypeError, ValueError, IndexError) as error:
            raise InputError(f"{path}: not a sample's metadata ({error!r})") from error
        return camera, subject

    def image(self, index: int) -> Image:
        return read_image(self._path("img", index, ".jpg"))

    def segments(self, index: int) -> UInt8[np.ndarray, "height width"]:
        return decode(self._path("segm", index, ".png"), cv2.IMREAD_GRAYSCALE)

    def read(self, index: int) -> Sample:
        return Sample(self.image(index), self.segments(index), *self.labels(index))
