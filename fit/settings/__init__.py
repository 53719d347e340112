"""The one table of `fit`'s weights and thresholds, with a section for each stage.

A value's name gives its unit, and its comment the reason for it. Code reads a value where it uses it, as in
`SETTINGS.tracking.search_seconds`.
"""

from dataclasses import dataclass, field

from fit.settings.background import BackgroundSettings
from fit.settings.calibration import CalibrationSettings, FeatureSettings, RoomSettings, UprightSettings
from fit.settings.character import CharacterSettings, PlantingSettings
from fit.settings.gait import GaitSettings
from fit.settings.inputs import InputSettings
from fit.settings.live import LiveSettings
from fit.settings.matching import MatchingSettings
from fit.settings.motion import MotionSettings, WarningSettings
from fit.settings.output import OutputSettings
from fit.settings.solver import GroundSettings, OutlierSettings, SolverSettings
from fit.settings.terms import TermSettings
from fit.settings.tracking import TrackingSettings


@dataclass(frozen=True)
class Settings:
    """In the order of the stages."""

    inputs: InputSettings = field(default_factory=InputSettings)
    tracking: TrackingSettings = field(default_factory=TrackingSettings)
    background: BackgroundSettings = field(default_factory=BackgroundSettings)
    matching: MatchingSettings = field(default_factory=MatchingSettings)
    terms: TermSettings = field(default_factory=TermSettings)
    solver: SolverSettings = field(default_factory=SolverSettings)
    outliers: OutlierSettings = field(default_factory=OutlierSettings)
    ground: GroundSettings = field(default_factory=GroundSettings)
    calibration: CalibrationSettings = field(default_factory=CalibrationSettings)
    room: RoomSettings = field(default_factory=RoomSettings)
    features: FeatureSettings = field(default_factory=FeatureSettings)
    upright: UprightSettings = field(default_factory=UprightSettings)
    motion: MotionSettings = field(default_factory=MotionSettings)
    warnings: WarningSettings = field(default_factory=WarningSettings)
    output: OutputSettings = field(default_factory=OutputSettings)
    gait: GaitSettings = field(default_factory=GaitSettings)
    character: CharacterSettings = field(default_factory=CharacterSettings)
    planting: PlantingSettings = field(default_factory=PlantingSettings)
    live: LiveSettings = field(default_factory=LiveSettings)


SETTINGS = Settings()
