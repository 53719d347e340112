"""The values of `python -m synth.render`. Hydra checks conf/render.yaml and conf/dataset/ against them."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from omegaconf import MISSING

from soma.runtime.configs import check_choices, check_least
from soma.runtime.library_files import SPLITS

TONGUE_SHARE = 0.12
RENDERER_VERSION = 3  # Raise it when the same settings come to give other samples, so that no dataset mixes the two.


@dataclass(unsafe_hash=True)
class DatasetConfig:
    kind: str = "stills"  # or "take", for videos of one moving person
    part: str = "body"  # what the cameras frame: body, face or left_hand
    width: int = MISSING
    height: int = MISSING
    samples: int = MISSING  # Cycles samples a pixel
    bounces: int = 0
    texture_size: int = MISSING
    strands: int = MISSING  # on a scalp; fewer are drawn thicker
    poses_per_person: int = 1  # how many successive stills share a person's looks
    skin_detail: bool = False  # pores, and scattering under the skin
    build: str = "any"  # or only adults, who are tall, short, heavy or average

    # The share of scenes with each of these.
    room_share: float = 0.0
    floor_share: float = 0.0
    clutter_share: float = 0.0
    steps_share: float = 0.0  # stairs, or a box under the person or before them
    bars_share: float = 0.0  # poles and rails around the person
    shadow_share: float = 0.0  # of scenes with no floor: the person's shadow is painted on the environment map
    bystander_share: float = 0.0
    held_object_share: float = 0.0
    empty_share: float = 0.0
    everyday_share: float = 0.0  # standing, walking, running, sitting or squatting
    feat_share: float = 0.0  # a tuck, an arch, the splits or sitting
    stunt_share: float = 0.0  # a handstand, a bridge, a somersault, a vault, a pull-up, or lying down
    waist_up_share: float = 0.0  # of upright bodies: the legs are out of frame
    eyes_share: float = 0.0  # of faces: only the eyes are in frame
    meeting_share: float = 0.0  # the two hands meet before the chest
    crossing_share: float = 0.0  # of hands that meet: one lies across the other's wrist
    tapping_share: float = 0.0  # of the others: fingertips touch the other's palm
    pointing_share: float = 0.0  # of hands that are alone: the fingers point at the camera
    signing_share: float = 0.0  # of hands: flat, or with one or two fingers raised
    fist_share: float = 0.0  # of hands: a claw or a fist, perhaps with a finger or two raised
    grin_share: float = 0.0  # a broad smile that bares the teeth
    tongue_share: float = TONGUE_SHARE

    # Takes. Without a clip's name, the seed chooses one.
    cameras: int = 4
    frame_rate: int = 24
    clip: str | None = None
    start_seconds: float = 0.0
    moving_camera: str = "none"  # or one more camera, which is handheld, panning, following or zooming
    plates: bool = False  # Still cameras render the place once, and then only the person, whose long shadows fade.


@dataclass(unsafe_hash=True)
class LabelConfig:
    """The labels of stills that take time or space."""

    parts: bool = True
    vertices: bool = False
    depth: bool = False
    normals: bool = False
    albedo: bool = False


@dataclass(unsafe_hash=True)
class RenderConfig:
    dataset: DatasetConfig = field(default_factory=DatasetConfig)
    labels: LabelConfig = field(default_factory=LabelConfig)
    count: int = MISSING  # images, or frames of a take
    out: str = MISSING
    assets: str | None = None
    split: str = "all"  # or the nine tenths of the assets that are for "train", or the tenth for "test"
    seed: int = 0
    device: str = "auto"  # a GPU where there is one, or "cpu"
    workers: int | None = None  # one a core
    cluster: str | None = None  # the address of a running Ray cluster

    def check(self) -> None:
        sizes = ("samples", "cameras", "frame_rate", "strands", "poses_per_person")
        least = {"count": 1, "seed": 0, "workers": 1, "dataset.texture_size": 32, "dataset.start_seconds": 0}
        least |= {"dataset.width": 16, "dataset.height": 16, "dataset.bounces": 0}
        check_least(self, least | {f"dataset.{name}": 1 for name in sizes})
        choices = {"dataset.kind": ("stills", "take", "poses"), "dataset.part": ("body", "face", "left_hand")}
        check_choices(self, {"dataset.build": ("any", "tall", "short", "heavy", "average")})
        check_choices(self, {"dataset.moving_camera": ("none", "handheld", "panning", "following", "zooming")})
        check_choices(self, choices | {"split": SPLITS, "device": ("auto", "cpu")})

    @property
    def asset_folder(self) -> Path | None:
        return None if self.assets is None else Path(self.assets)

    def recipe(self, asset_counts: dict[str, int]) -> dict[str, Any]:
        """What a resumed run must share with the run that it continues."""
        values = {"renderer_version": RENDERER_VERSION, "seed": self.seed, "split": self.split, "assets": asset_counts}
        return values | asdict(self.dataset) | {f"labels.{name}": on for name, on in asdict(self.labels).items()}
