"""What a user may ask of `fit`. This loads at once, unlike the rest."""

from collections.abc import Collection
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from soma.errors import InputError

USUAL_FORMATS = ("glb", "bvh", "trc", "c3d", "face", "report")
EXTRA_FORMATS = ("fbx", "meshes", "angles", "openpose")
FORMATS = USUAL_FORMATS + EXTRA_FORMATS
PARTS = ("body", "face", "hand")
MOST_PEOPLE = 12
_RANGES = {"height": (0.8, 2.4, "a height in metres"), "frame_rate": (0.01, 2000, "a frame rate")}


def check_formats(formats: Collection[str]) -> None:
    if unknown := [name for name in formats if name not in FORMATS]:
        raise InputError(f"{unknown[0]}: not a format; they are {', '.join(FORMATS)}")
    if "fbx" in formats and not find_spec("bpy"):
        raise InputError("fbx: needs Blender's module; install the extra, as in pip install '.[synth]'")


@dataclass(frozen=True)
class Options:
    """The command's arguments. `people` is None for everyone. `export` adds to the usual formats."""

    videos: Path
    out: Path
    calibration: Path | None = None
    height: float | None = None
    people: int | None = 1
    part: str = "body"
    frame_rate: float | None = None
    weights: Path | None = None
    preview: bool = False
    every_frame: bool = False
    export: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name, (low, high, meaning) in _RANGES.items():
            if (value := getattr(self, name)) is not None and not low <= value <= high:
                raise InputError(f"{name.replace('_', ' ')}: {value} is not {meaning}, from {low} to {high}")
        if self.people is not None and self.people not in range(1, MOST_PEOPLE + 1):
            raise InputError(f"people: {self.people} is not all or a number from 1 to {MOST_PEOPLE}")
        if self.part not in PARTS:
            raise InputError(f"part: {self.part} is not one of {', '.join(PARTS)}")
        check_formats(self.export)
