"""The values of `python -m synth.render`. Hydra checks conf/render.yaml and conf/dataset/ against them."""

from dataclasses import dataclass, field

from omegaconf import MISSING

from soma.configs import check_least


@dataclass(unsafe_hash=True)
class DatasetConfig:
    kind: str = MISSING  # "body" for single images, "take" for videos of one moving person
    width: int = MISSING
    height: int = MISSING
    samples: int = MISSING  # Cycles samples a pixel
    texture_size: int = MISSING

    # Single images: the share of scenes with a floor, with clutter, and with nobody.
    floor_share: float = 0.0
    clutter_share: float = 0.0
    empty_share: float = 0.0

    # Takes. Without a clip's name, the seed chooses one.
    cameras: int = 4
    frame_rate: int = 24
    clip: str | None = None
    start_seconds: float = 0.0


@dataclass(unsafe_hash=True)
class RenderConfig:
    dataset: DatasetConfig = field(default_factory=DatasetConfig)
    count: int = MISSING  # images, or frames of a take
    out: str = MISSING
    assets: str = MISSING
    seed: int = 0
    workers: int | None = None  # one a core

    def check(self) -> None:
        sizes = ("width", "height", "samples", "cameras", "frame_rate")
        least = {"count": 1, "seed": 0, "workers": 1, "dataset.texture_size": 32, "dataset.start_seconds": 0}
        check_least(self, least | {f"dataset.{name}": 1 for name in sizes})
