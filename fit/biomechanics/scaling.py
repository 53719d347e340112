"""How the Rajagopal model is fitted to a person's markers. OpenSim's set-up files are written from these tables."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from fit.biomechanics.linkage import Linkage
from fit.settings import SETTINGS


@dataclass(frozen=True)
class Measurement:
    """Some bodies are scaled by the mean ratio of the person's distances between markers to the model's."""

    pairs: tuple[tuple[str, str], ...]
    bodies: tuple[str, ...]
    axes: str = "XYZ"


def _on_both_sides(pairs: list[tuple[str, str]], bodies: list[str], axes: str = "XYZ") -> Measurement:
    sided_pairs = tuple((side + one, side + other) for side in "RL" for one, other in pairs)
    return Measurement(sided_pairs, tuple(bodies), axes)


def _limbs(*names: str) -> list[str]:
    return [f"{name}_{side}" for name in names for side in "rl"]


MEASUREMENTS = {
    "pelvis_depth": _on_both_sides([("ASI", "PSI")], ["pelvis"], "XY"),
    "pelvis_width": Measurement((("RHJC", "LHJC"),), ("pelvis",), "Z"),
    "thigh": _on_both_sides([("HJC", "LFC"), ("HJC", "MFC")], _limbs("femur", "patella")),
    "shank": _on_both_sides([("LFC", "LMAL"), ("MFC", "MMAL")], _limbs("tibia")),
    "foot": _on_both_sides([("CAL", "TOE")], _limbs("talus", "calcn", "toes")),
    "trunk_height": _on_both_sides([("PSI", "SJC")], ["torso"], "XY"),
    "trunk_width": Measurement((("RSJC", "LSJC"),), ("torso",), "Z"),
    "arm": _on_both_sides([("SJC", "EJC")], _limbs("humerus")),
    "forearm": _on_both_sides([("EJC", "FAradius"), ("EJC", "FAulna")], _limbs("ulna", "radius", "hand")),
}
# These lie on our skin and not where the model has them, so they have no say until they have been moved there.
_UNPLACED = ("C7", "CLAV", "RACR", "LACR")


def tracking_weights(model: Linkage) -> Float[np.ndarray, " markers"]:
    """The model's trunk is one rigid body, and a person's is not. The legs should not pay for that."""
    upper_body = ("torso", "humerus", "ulna", "radius")
    weight = SETTINGS.output.upper_body_marker_weight
    return np.array([weight if marker.body.startswith(upper_body) else 1.0 for marker in model.markers.values()])


def placing_weights(model: Linkage) -> Float[np.ndarray, " markers"]:
    return np.where(np.isin(list(model.markers), _UNPLACED), 0.0, tracking_weights(model))


def scaled_to(model: Linkage, static: Float[np.ndarray, "markers 3"]) -> Linkage:
    """As OpenSim's Scale tool would scale it to the markers of a static trial."""
    [generic] = model.positions(np.zeros((1, len(model.limits))))
    index = {name: number for number, name in enumerate(model.markers)}

    def ratio(one: str, other: str) -> float:
        first, second = index[one], index[other]
        return float(np.linalg.norm(static[first] - static[second]) / np.linalg.norm(generic[first] - generic[second]))

    factors: dict[str, np.ndarray] = {}
    for measurement in MEASUREMENTS.values():
        factor = np.mean([ratio(*pair) for pair in measurement.pairs])
        for body in measurement.bodies:
            factors.setdefault(body, np.ones(3))[["XYZ".index(axis) for axis in measurement.axes]] = factor
    return model.scaled(factors)
