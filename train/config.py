"""The values of `python -m train`. Hydra checks conf/train.yaml and conf/experiment/ against them."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from omegaconf import MISSING

from soma.errors import InputError
from soma.network.landmark_network import NetworkSpec
from soma.network.targets import TARGETS
from soma.priors.kinds import KINDS
from soma.priors.pose import PriorSpec
from soma.runtime.configs import check_choices, check_least


@dataclass
class DataConfig:
    root: str = MISSING  # a rendered dataset
    motion: str | None = None  # a folder of BVH or AMASS files, from which the body prior learns too
    count: int | None = None  # use only this many samples
    validation: int = 256  # samples held back, at most a fifth
    copies: int = 0  # augmented copies of each sample whose frozen features are cached; 0 augments afresh
    int8: bool = False  # fill that cache with 8-bit matrix products, if the backbone is DINOv2-S
    merged: float = 0.0  # the share of those 8-bit crops whose background is merged, as a tracker's is
    workers: int = 2


@dataclass
class AugmentConfig:
    """The share of crops with each of these."""

    upright: float = 0.5  # turned as a tracker turns them
    any_way_up: float = 0.08
    wide: float = 0.08  # as loose as a search window
    partial: float = 0.05  # zoomed in on a part
    cut_off: float = 0.08  # by the frame's edge
    bystanders: float = 0.18
    occluded: float = 0.15
    faceless: float = 0.0  # the face, or a body's whole head, is blurred, pixelated or covered
    other_hand: float = 0.0  # mirrored, and labelled as absent
    motion_blur: float = 0.09
    limb_blur: float = 0.08  # a body whose forearms or shanks alone are blurred by motion
    backlit: float = 0.0  # the subject is far darker than what is behind
    dark_clothes: float = 0.0
    dim: float = 0.05  # underexposed and noisy
    video: float = 0.14  # compressed as H.264
    low_resolution: float = 0.2
    lowest_resolution: float = 0.25  # of the crop's own


@dataclass
class LossConfig:
    """Equation 4's weights, then those of the terms that the paper lacks."""

    landmarks: float = 10.0
    pose: float = 1.0
    joint_positions: float = 2.0
    joint_rotations: float = 1.0
    shape: float = 1.0
    expression: float = 0.5
    presence: float = 0.2
    face_hidden: float = 0.5
    heatmaps: float = 1.0
    votes: float = 1.0
    occupancy: float = 1.0
    orientations: float = 2.0
    points_per_step: int | None = None  # a random subset of the points, beside the anchors
    prior_noise: float = 0.05  # on the flow's input, without which its density grows without bound


@dataclass
class ScheduleConfig:
    """Validation and a checkpoint end each round."""

    rounds: int = MISSING
    steps_per_round: int = MISSING
    batch_size: int = MISSING
    learning_rate: float = MISSING
    backbone_rate: float = 1.0  # its share of that, if it is not frozen
    weight_decay: float = 0.01
    warmup_steps: int = 0
    muon: bool = False  # orthogonalise the updates of weight matrices


@dataclass
class TrainConfig:
    task: str = MISSING  # "landmarks" or "prior"
    out: str = MISSING
    seed: int = 0
    start: str | None = None  # a network's weights file to continue from
    start_share: float = 0.0  # the last weights are mixed with this share of those, so that less is forgotten
    devices: int | None = None  # GPUs, or processes on a CPU; by default every GPU, or one process
    precision: str = "32-true"  # or "bf16-mixed" or "16-mixed"
    wandb: bool = False  # log to Weights & Biases, beside the CSV file
    data: DataConfig = field(default_factory=DataConfig)
    augment: AugmentConfig = field(default_factory=AugmentConfig)
    network: NetworkSpec = field(default_factory=NetworkSpec)
    prior: PriorSpec = field(default_factory=PriorSpec)
    loss: LossConfig = field(default_factory=LossConfig)
    schedule: ScheduleConfig = field(default_factory=ScheduleConfig)

    @property
    def name(self) -> str:
        """The stem of the run's files, so that the runs for one folder of weights can share it."""
        return Path((self.network if self.task == "landmarks" else self.prior).file_name).stem

    def settings(self) -> dict[str, Any]:
        """What a resumed run must share with the run that it continues."""
        values = asdict(self)
        del values["out"], values["wandb"], values["data"]["workers"]
        return values

    def check(self) -> None:
        least = {"seed": 0, "devices": 1, "data.count": 2, "data.validation": 1, "data.copies": 0, "data.workers": 0}
        least |= {"data.merged": 0, "network.grid": 2, "schedule.backbone_rate": 0}
        check_least(self, least | {"schedule.rounds": 1, "schedule.steps_per_round": 1, "schedule.batch_size": 2})
        check_choices(self, {"task": ("landmarks", "prior"), "network.target": TARGETS, "prior.target": TARGETS[:2]})
        check_choices(self, {"precision": ("32-true", "bf16-mixed", "16-mixed"), "prior.kind": tuple(KINDS)})
        if self.augment.faceless and self.network.target not in ("body", "detector", "face"):
            raise InputError("augment.faceless is for the body's network, the face's and the detector")
        if not 0 <= self.start_share < 1 or (self.start_share and self.start is None):
            raise InputError(f"start_share is {self.start_share}: it must be from 0 to under 1, and needs start=FILE")
        if self.data.copies and not self.network.frozen:
            raise InputError("data.copies caches the backbone's features, so it needs network.frozen=true")
