"""The rendered dataset on disk, which `synth` writes and `train` reads. docs/rendering.md describes it."""

import io
import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from jaxtyping import Bool, Float, UInt8

from soma.errors import InputError
from soma.formats.images import Image, decode, encode, read_image
from soma.geometry.cameras import Camera
from soma.landmarks.points import PARTS, point_set
from soma.model import MODEL_VERSION, Parameters
from soma.runtime.storage import atomic, check_version, read_json, write_text

DATASET_VERSION = 2  # It adds skeleton_identity.
MANIFEST = "dataset.json"
EXTRAS = {
    "parts": "segm_parts.png",
    "albedo": "albedo.png",
    "normals": "normals.png",
    "depth": "depth.npy",
    "vertices": "vertices.npy",
}


class Segment(IntEnum):
    """The values of a segmentation image. Those from 1 to 31 are the subject's."""

    BACKGROUND = 0
    SKIN = 1
    HAIR = 2
    CLOTHING = 3
    SHOES = 4
    GLASSES = 5
    HEADWEAR = 6
    MASK = 7
    GLOVES = 8
    WATCH = 9
    PROSTHESIS = 10
    FACIAL_HAIR = 11
    EYES = 12
    MOUTH = 13
    SURROUNDINGS = 32
    HELD_OBJECT = 33
    OTHER_PERSON = 34


def on_subject(segments: UInt8[np.ndarray, "*shape"]) -> Bool[np.ndarray, "*shape"]:
    return (segments > Segment.BACKGROUND) & (segments < Segment.SURROUNDINGS)


@dataclass(frozen=True)
class Subject:
    """The labels of the person in a sample. The points are the dataset's part's: dense landmarks, then keypoints."""

    parameters: Parameters
    points_px: Float[np.ndarray, "points 2"]
    visible: Bool[np.ndarray, " points"]
    keypoints_world: Float[np.ndarray, "keypoints 3"]
    joints_world: Float[np.ndarray, "54 3"]
    traits: dict[str, Any]


@dataclass(frozen=True)
class Sample:
    """One rendered image, with its labels."""

    image: Image
    segments: UInt8[np.ndarray, "height width"]
    camera: Camera
    subject: Subject | None  # A scene may lack one, so that a network can learn that nobody is there.
    extras: dict[str, np.ndarray] = field(default_factory=dict)  # By their names in EXTRAS.

    def files(self, index: int) -> dict[str, bytes]:
        """By name, with the metadata last."""
        files = {"img.jpg": encode(self.image, ".jpg"), "segm.png": encode(self.segments, ".png")}
        for name, array in self.extras.items():
            files[EXTRAS[name]] = encode(array, ".png") if EXTRAS[name].endswith(".png") else _npy(array)
        files["metadata.json"] = json.dumps(self._metadata(), separators=(",", ":")).encode()
        return {_file_name(kind, index): content for kind, content in files.items()}

    def _metadata(self) -> dict[str, Any]:
        camera = self.camera
        subject = self.subject
        T_camera_world = np.vstack([np.column_stack([camera.rotation, camera.translation]), [0, 0, 0, 1]])
        metadata: dict[str, Any] = {}
        metadata["camera"] = {
            "world_to_camera": T_camera_world.tolist(),
            "camera_to_image": camera.matrix.tolist(),
            "resolution": list(camera.size),
        }
        if subject is None:
            return metadata
        count = len(subject.points_px) - len(subject.keypoints_world)
        for name, rows in (("landmarks", slice(count)), ("keypoints", slice(count, None))):
            metadata[name] = {
                "2D": _rounded(subject.points_px[rows], 2),
                "visible": subject.visible[rows].astype(int).tolist(),
            }
        metadata["keypoints"]["3D"] = _rounded(subject.keypoints_world, 5)
        joints = subject.joints_world
        metadata["joints"] = {"2D": _rounded(camera.project(joints), 2), "3D": _rounded(joints, 5)}
        metadata |= {name: _rounded(array, 6) for name, array in subject.parameters.arrays().items()}
        return metadata | {"traits": subject.traits}


def _rounded(array: np.ndarray, decimals: int) -> list:
    return array.astype(float).round(decimals).tolist()


def _npy(array: np.ndarray) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, array.astype(np.float32))
    return buffer.getvalue()


def _file_name(kind: str, index: int) -> str:
    return kind.replace(".", f"_{index:07d}_000.")


def claim_folder(root: Path, manifest: str, values: dict[str, Any], recipe: dict[str, Any]) -> None:
    """Start a render in an empty folder, or reopen one that was started with the same recipe."""
    root.mkdir(parents=True, exist_ok=True)
    if not (root / manifest).exists():
        if any(not path.name.startswith(".") for path in root.iterdir()):
            raise InputError(f"{root}: is not empty, and has no {manifest}; choose another folder")
        versions = {"format_version": DATASET_VERSION, "model_version": MODEL_VERSION}
        write_text(root / manifest, json.dumps(versions | values | {"recipe": recipe}, indent=2))
    started = _read_manifest(root / manifest)
    stored = started.get("recipe", {})
    same_renderer = stored.get("renderer_version", 1) == recipe.get("renderer_version", 1)
    if not same_renderer or started.get("model_version") != MODEL_VERSION:
        raise InputError(
            f"{root}: was started by another version of the renderer or of the body model, so it can be used but not "
            "added to; choose another folder"
        )
    changed = [f"{key}={stored[key]}" for key in recipe if key in stored and stored[key] != recipe[key]]
    if changed:
        raise InputError(f"{root}: was started with other settings ({', '.join(changed)}); choose another folder")
    for scratch in root.glob(".partial-*"):  # Left by a run that was killed.
        scratch.unlink(missing_ok=True)


def _read_manifest(path: Path) -> dict[str, Any]:
    manifest = read_json(path)
    check_version(path, manifest.get("format_version") if isinstance(manifest, dict) else None, DATASET_VERSION)
    return manifest


def _camera_from(stored: dict[str, Any]) -> Camera:
    T_camera_world = np.array(stored["world_to_camera"])
    width, height = stored["resolution"]
    return Camera((width, height), np.array(stored["camera_to_image"]), T_camera_world[:3, :3], T_camera_world[:3, 3])


def _subject_from(metadata: dict[str, Any], point_count: int) -> Subject:
    landmarks, keypoints = metadata["landmarks"], metadata["keypoints"]
    return Subject(
        parameters=Parameters.from_arrays(metadata),
        points_px=np.array(landmarks["2D"] + keypoints["2D"], np.float32).reshape(point_count, 2),
        visible=np.array(landmarks["visible"] + keypoints["visible"], bool).reshape(point_count),
        keypoints_world=np.array(keypoints["3D"], np.float32),
        joints_world=np.array(metadata["joints"]["3D"], np.float32),
        traits=metadata["traits"],
    )


class Dataset:
    """A folder of rendered samples. A sample exists once its metadata does, which is written last."""

    def __init__(self, root: Path) -> None:
        if not (root / MANIFEST).is_file():
            raise InputError(f"{root}: not a rendered dataset (it has no {MANIFEST})")
        self.root = root
        self.part = _read_manifest(root / MANIFEST).get("part", "")
        if self.part not in PARTS:
            raise InputError(f"{root / MANIFEST}: its part must be one of {', '.join(PARTS)}")

    @classmethod
    def create(cls, root: Path, part: str, recipe: dict[str, Any]) -> "Dataset":
        claim_folder(root, MANIFEST, {"part": part}, recipe)
        return cls(root)

    def indices(self) -> list[int]:
        numbers = (path.name.split("_")[1] for path in self.root.glob("metadata_*_000.json"))
        return sorted(int(number) for number in numbers if number.isdecimal())

    def store(self, files: dict[str, bytes]) -> None:
        for name, content in files.items():
            with atomic(self.root / name) as scratch:
                scratch.write_bytes(content)

    def subjects(self, indices: Iterable[int]) -> Iterator[Subject]:
        """Of those samples that show someone."""
        for index in indices:
            _, subject = self.labels(index)
            if subject:
                yield subject

    def labels(self, index: int) -> tuple[Camera, Subject | None]:
        path = self.root / _file_name("metadata.json", index)
        metadata = read_json(path)
        try:
            camera = _camera_from(metadata["camera"])
            subject = _subject_from(metadata, len(point_set(self.part))) if "pose" in metadata else None
        except (KeyError, TypeError, ValueError, IndexError) as error:
            raise InputError(f"{path}: not a sample's metadata ({error!r})") from error
        return camera, subject

    def image(self, index: int) -> Image:
        return read_image(self.root / _file_name("img.jpg", index))

    def segments(self, index: int) -> UInt8[np.ndarray, "height width"]:
        return decode(self.root / _file_name("segm.png", index), cv2.IMREAD_GRAYSCALE)

    def extra(self, name: str, index: int) -> np.ndarray:
        path = self.root / _file_name(EXTRAS[name], index)
        if path.suffix == ".npy":
            return np.load(path, allow_pickle=False)
        return decode(path, cv2.IMREAD_GRAYSCALE) if name == "parts" else read_image(path)

    def read(self, index: int) -> Sample:
        """Without the extras."""
        return Sample(self.image(index), self.segments(index), *self.labels(index))
