"""Thresholds for the overlay, the report and the exports."""

from dataclasses import dataclass


@dataclass(frozen=True)
class OutputSettings:
    """How results are drawn and exported."""

    # The overlay's largest size, which every browser and phone plays.
    overlay_px: tuple[int, int] = (1920, 1080)
    preview_overlay_px: tuple[int, int] = (1280, 720)
    preview_frames_a_second: float = 21.0  # Footage at 30 keeps every frame, and at 60 every third.
    # The person stays visible under the body that is drawn over them.
    overlay_opacity: float = 0.65
    # The report holds a pose for each frame up to this many, over all people: 50 MB. A longer take's are thinned.
    most_report_poses: int = 75_000
    # Where a result names no doubtful frames, those count whose median confidence is under this: an error of 9 cm.
    least_confidence: float = 0.25
    # In OpenSim's inverse kinematics, against 1 for the pelvis and the legs.
    upper_body_marker_weight: float = 0.1
    # The pelvis of OpenSim's model lies up to this far from ours, so ours keeps as far from that model's limits.
    pelvis_margin_metres: float = 0.2
    pelvis_margin_radians: float = 0.1
