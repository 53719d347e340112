"""What the stages are asked to do."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from jaxtyping import Float
from torch import Tensor

from fit.data.calibration import Calibration
from fit.data.detection import DETAILS, Parts
from fit.data.progress import ProgressReporter
from fit.data.scan import Scan
from fit.data.timeline import WHOLE_TAKE
from fit.options import Method
from fit.weights import Weights


@dataclass(frozen=True)
class CaptureConfig:
    """The user's options for one take, with the files that they name already read."""

    weights: Weights
    part: str = "body"  # The one that is followed: body, face, left_hand or right_hand.
    calibration: Calibration | None = None
    height: float | None = None  # The first person's.
    identity: Float[Tensor, " identity"] | None = None  # The first person's.
    details: tuple[str, ...] = DETAILS  # Those parts of a body that are wanted.
    span: tuple[float, float] = WHOLE_TAKE  # Of each video.
    people: int | None = 1  # None for everyone.
    preview: bool = False
    every_frame: bool = False
    method: Method = field(default_factory=Method)
    scans: Sequence[Scan] = ()
    progress: ProgressReporter = field(default_factory=ProgressReporter)

    @property
    def parts(self) -> Parts:
        return Parts(self.part, self.details)
