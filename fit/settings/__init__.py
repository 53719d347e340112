"""The one table of `fit`'s weights and thresholds, with a section for each stage.

A value's name gives its unit, and its comment the reason for it. Code reads a value where it uses it, as in
`SETTINGS.tracking.search_seconds`.
"""

from dataclasses import dataclass, field

from fit.settings.gait import GaitSettings
from fit.settings.inputs import InputSettings
from fit.settings.matching import MatchingSettings
from fit.settings.output import OutputSettings
from fit.settings.tracking import TrackingSettings


@dataclass(frozen=True)
class Settings:
    inputs: InputSettings = field(default_factory=InputSettings)
    tracking: TrackingSettings = field(default_factory=TrackingSettings)
    matching: MatchingSettings = field(default_factory=MatchingSettings)
    output: OutputSettings = field(default_factory=OutputSettings)
    gait: GaitSettings = field(default_factory=GaitSettings)


SETTINGS = Settings()
