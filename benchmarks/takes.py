"""The rendered takes of the benchmarks: everyday motion by people of every build, with exact truth."""

from dataclasses import dataclass

FIRST_SEED = 9000  # Far from those of the training sets, so that the people are new.
_COMMON = ("dataset=take", "count=48", "dataset.frame_rate=20", "dataset.cameras=4", "dataset.plates=true")
_PICTURES = ("dataset.width=640", "dataset.height=480", "dataset.samples=2")


@dataclass(frozen=True)
class Script:
    """What happens in one take."""

    name: str
    clip: str  # Of the CMU library, by a performer of the test split.
    start_seconds: float
    build: str
    indoors: bool
    moving_camera: str = "none"

    @property
    def settings(self) -> list[str]:
        """For `python -m synth.render`."""
        values = {
            "clip": f"'{self.clip}'",
            "start_seconds": self.start_seconds,
            "build": self.build,
            "room_share": int(self.indoors),
            "moving_camera": self.moving_camera,
        }
        own = [f"dataset.{key}={value}" for key, value in values.items()]
        return [*_COMMON, *_PICTURES, *own, f"seed={FIRST_SEED + SCRIPTS.index(self)}"]


SCRIPTS = (
    Script("walk_tall", "02_01", 0.2, "tall", indoors=True, moving_camera="following"),
    Script("walk_heavy", "137_29", 2.0, "heavy", indoors=False, moving_camera="panning"),
    Script("stroll_short", "114_13", 0.5, "short", indoors=True, moving_camera="handheld"),
    Script("walk_short", "137_24", 4.0, "short", indoors=False, moving_camera="following"),
    Script("turn", "40_02", 6.8, "average", indoors=True, moving_camera="zooming"),
    Script("stairs_heavy", "114_07", 2.6, "heavy", indoors=True, moving_camera="following"),
    Script("pick_up_tall", "143_11", 0.7, "tall", indoors=False, moving_camera="handheld"),
    Script("steps", "143_17", 0.0, "average", indoors=False),
    Script("sit_tall", "143_18", 0.5, "tall", indoors=True),
    Script("squat_short", "115_06", 0.2, "short", indoors=True),
    Script("wave", "143_25", 1.0, "heavy", indoors=False),
    Script("jog", "143_04", 1.0, "average", indoors=False),
)
