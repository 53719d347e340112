"""The values of `python -m train`. Hydra checks conf/train.yaml and conf/experiment/ against them."""

from dataclasses import dataclass, field

from omegaconf import MISSING

from soma.configs import check_least
from soma.errors import InputError
from soma.network.body_network import NetworkSpec
from soma.pose_prior import PriorSpec


@dataclass
class DataConfig:
    root: str = MISSING  # a rendered dataset
    motion: str | None = None  # a folder of BVH files, which the prior learns from beside the dataset's poses
    count: int | None = None  # use only this many samples
    validation: int = 256  # samples held back, at most a fifth
    copies: int = 0  # augmented copies of each sample whose frozen features are cached; 0 augments afresh
    int8: bool = False  # fill that cache with 8-bit matrix products, on x86 processors
    workers: int = 2


@dataclass
class LossConfig:
    """Equation 4's weights, then those of the terms that the paper lacks."""

    landmarks: float = 10.0
    pose: float = 1.0
    joint_positions: float = 2.0
    joint_rotations: float = 1.0
    shape: float = 1.0
    presence: float = 0.2
    heatmaps: float = 1.0
    votes: float = 1.0
    occupancy: float = 1.0
    points_per_step: int | None = None  # a random subset of the points, beside the 23 body keypoints
    prior_noise: float = 0.05  # on the flow's input, without which its density grows without bound


@dataclass
class ScheduleConfig:
    """Validation and a checkpoint end each round."""

    rounds: int = MISSING
    steps_per_round: int = MISSING
    batch_size: int = MISSING
    learning_rate: float = MISSING
    weight_decay: float = 0.01
    warmup_steps: int = 0
    muon: bool = False  # orthogonalise the updates of weight matrices


@dataclass
class TrainConfig:
    task: str = MISSING  # "landmarks" or "prior"
    out: str = MISSING
    seed: int = 0
    data: DataConfig = field(default_factory=DataConfig)
    network: NetworkSpec = field(default_factory=NetworkSpec)
    prior: PriorSpec = field(default_factory=PriorSpec)
    loss: LossConfig = field(default_factory=LossConfig)
    schedule: ScheduleConfig = field(default_factory=ScheduleConfig)

    def check(self) -> None:
        least = {"seed": 0, "data.count": 2, "data.validation": 1, "data.copies": 0, "data.workers": 0}
        check_least(self, least | {"schedule.rounds": 1, "schedule.steps_per_round": 1, "schedule.batch_size": 2})
        if self.task not in ("landmarks", "prior"):
            raise InputError(f"task is {self.task}, and must be landmarks or prior")
        if self.data.copies and not self.network.frozen:
            raise InputError("data.copies caches the backbone's features, so it needs network.frozen=true")
