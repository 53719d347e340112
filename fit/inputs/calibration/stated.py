"""What the reader of a calibration format returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from soma.errors import InputError
from soma.formats.camera_file import camera_of
from soma.geometry.cameras import Camera


@dataclass(frozen=True)
class StatedCameras:
    """What a calibration file holds, in its own unit of length."""

    cameras: list[Camera]
    skipped: dict[str, str] = field(default_factory=dict)  # Why each of its other video cameras cannot be used.


def stated_camera(path: Path, name: str, table: Mapping[str, Any], label: str | None = None) -> Camera:
    """`table` has the keys of a camera in cameras.toml. A fault in it is reported with the file and the camera."""
    try:
        return camera_of(name, table)
    except ValueError as error:
        raise InputError(f"{path}: {label or f'camera {name}'} {error}") from error
