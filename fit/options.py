"""What a user may ask of `fit`. This loads at once, unlike the rest."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path

from fit.formats import FORMATS
from soma.errors import InputError

PARTS = ("body", "face", "hand")
LAYOUTS = ("BODY_25", "BODY_25B", "HALPE_26", "COCO_17", "COCO_18", "COCO_133")
POSE_PRIORS = ("flow", "vae", "gmm", "none")
GENDERS = ("neutral", "female", "male", "auto")
ADDITIONS = ("bends", "collisions", "orientations", "texture")
USUAL_ADDITIONS = frozenset({"orientations", "texture"})
MOST_PEOPLE = 12
_RANGES = {"height": (0.8, 2.4, "a height in metres"), "frame_rate": (0.01, 2000, "a frame rate")}


def check_formats(formats: Collection[str]) -> None:
    if unknown := [name for name in formats if name not in FORMATS]:
        raise InputError(f"{unknown[0]}: not a format; they are {', '.join(FORMATS)}")
    for name in formats:
        if FORMATS[name].needs_blender and not find_spec("bpy"):
            raise InputError(f"{name}: needs Blender's module; install the extra, as in pip install '.[synth]'")


def check_bone_map(character: Path | None, bone_map: Path | None) -> None:
    if bone_map and not character:
        raise InputError(f"{bone_map}: --bone-map needs --character")


def _check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if value not in choices:
        raise InputError(f"{name}: {value} is not one of {', '.join(choices)}")


@dataclass(frozen=True)
class Method:
    """The solver's priors and optional terms. Without `hand_components`, hands have the flow for their prior."""

    pose_prior: str = POSE_PRIORS[0]
    gender: str = GENDERS[0]
    hand_components: int | None = None
    additions: frozenset[str] = USUAL_ADDITIONS

    @classmethod
    def of(
        cls, pose_prior: str, gender: str, hand_components: int | None, add: Collection[str], drop: Collection[str]
    ) -> "Method":
        _check_choice("pose prior", pose_prior, POSE_PRIORS)
        _check_choice("gender", gender, GENDERS)
        for name in (*add, *drop):
            _check_choice("term", name, ADDITIONS)
        if hand_components is not None and hand_components not in range(1, 46):
            raise InputError(f"hand components: {hand_components} is not a number from 1 to 45")
        return cls(pose_prior, gender, hand_components, USUAL_ADDITIONS.union(add).difference(drop))


@dataclass(frozen=True)
class Options:
    """The command's arguments. `people` is None for everyone. `export` adds to the usual formats."""

    videos: Path | None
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
    character: Path | None = None
    bone_map: Path | None = None
    keypoints: Path | None = None
    keypoints_only: bool = False
    layout: str | None = None
    image_size: tuple[int, int] | None = None
    method: Method = field(default_factory=Method)
    device: str = "auto"
    subject: Path | None = None
    face: bool = True
    hands: bool = True
    start: float | None = None
    end: float | None = None

    @property
    def source(self) -> Path:
        """What an error about the whole take names."""
        if not (path := self.videos or self.keypoints):
            raise InputError("give VIDEOS, or --keypoints; --help explains them")
        return path

    @property
    def span(self) -> tuple[float, float]:
        return float(self.start or 0), math.inf if self.end is None else float(self.end)

    def __post_init__(self) -> None:
        for name, (low, high, meaning) in _RANGES.items():
            if (value := getattr(self, name)) is not None and not low <= value <= high:
                raise InputError(f"{name.replace('_', ' ')}: {value} is not {meaning}, from {low} to {high}")
        if self.people is not None and self.people not in range(1, MOST_PEOPLE + 1):
            raise InputError(f"people: {self.people} is not all or a number from 1 to {MOST_PEOPLE}")
        _check_choice("part", self.part, PARTS)
        _check_choice("layout", self.layout or LAYOUTS[0], LAYOUTS)
        if not self.keypoints and (self.keypoints_only or self.layout or self.image_size):
            raise InputError("--keypoints-only, --layout and --image-size need --keypoints")
        if self.keypoints and self.part != "body":
            raise InputError(f"{self.source}: keypoints are fitted as a body, so leave --part out")
        if self.image_size and not all(16 <= side <= 8192 for side in self.image_size):
            raise InputError(f"image size: {self.image_size} is not a width and a height from 16 to 8192")
        if not 0 <= self.span[0] < self.span[1]:
            raise InputError("--start and --end are seconds of the video, from 0, and the end must be the later")
        if self.subject and self.height:
            raise InputError(f"{self.subject}: --subject sets the person's height too, so leave --height out")
        if self.part != "body" and not (self.face and self.hands):
            raise InputError("--no-face and --no-hands are for a body, so leave them or --part out")
        check_formats(self.export)
        check_bone_map(self.character, self.bone_map)
