"""The reflective markers of a gait laboratory: on bony landmarks, and in clusters on straps around the legs."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from jaxtyping import Float, Int

from soma.body.skeleton import JOINT, SIDES
from soma.formats.dataset import Segment
from synth.body import PosedBody, body
from synth.sample.fabrics import plain
from synth.sample.solids import joined, lathe
from synth.sample.tailoring import Shell
from synth.sample.wearing import Worn, nothing
from synth.scene import Mesh

# A marker sits on the skin nearest to a joint plus an offset in metres: outward, up and forward on the mean body.
_LANDMARKS = (
    ("shoulder", (0, 0.08, 0)),
    ("shoulder", (0.12, 0.06, 0)),
    ("collar", (0, 0, 0.1)),
    ("collar", (0, 0.03, -0.13)),
    ("elbow", (0, 0.06, 0)),
    ("elbow", (0, -0.06, 0)),
    ("wrist", (0, 0, 0.04)),
    ("wrist", (0, 0, -0.04)),
    ("hip", (0.04, 0.09, 0.1)),
    ("hip", (-0.04, 0.12, -0.13)),
    ("hip", (0.12, 0, 0)),
    ("knee", (0.07, 0, 0)),
    ("knee", (-0.07, 0, 0)),
    ("ankle", (0.05, 0, 0)),
    ("ankle", (-0.05, 0, 0)),
    ("ankle", (0, -0.04, -0.08)),
    ("foot", (0, 0.04, 0)),
)
_CLUSTER = ((0.08, 0.03, 0.03), (0.08, 0.03, -0.03), (0.08, -0.03, 0.03), (0.08, -0.03, -0.03))


@dataclass(frozen=True)
class Markers:
    """Balls at a distance `lifts` from the skin's vertices `anchors`."""

    anchors: Int[np.ndarray, " markers"]
    lifts: Float[np.ndarray, " markers"]
    balls: Mesh  # one for each anchor, all at the origin
    covers: Int[np.ndarray, " covered"] = field(default_factory=nothing)

    def on(self, posed: PosedBody) -> Mesh:
        centres = posed.vertices[self.anchors] + self.lifts[:, None] * posed.normals[self.anchors]
        vertices = self.balls.vertices.reshape(len(centres), -1, 3) + centres[:, None]
        return replace(self.balls, vertices=vertices.reshape(-1, 3))


def sample_markers(rng: np.random.Generator, clothes: Sequence[Worn]) -> Markers:
    """They sit on top of those `clothes` that are cut from the skin."""
    sites = []
    for side, sign in zip(SIDES, (1, -1), strict=True):
        hip, knee, ankle = (body().joints[JOINT[f"{side}_{name}"]] for name in ("hip", "knee", "ankle"))
        mirror = np.array([sign, 1, 1])
        sites += [body().joints[JOINT[f"{side}_{name}"]] + mirror * offset for name, offset in _LANDMARKS]
        sites += [middle + mirror * offset for middle in ((hip + knee) / 2, (knee + ankle) / 2) for offset in _CLUSTER]
    skin = np.flatnonzero(body().is_skin)
    kept = [site + rng.normal(0, 0.008, 3) for site in sites if rng.random() < 0.85]
    anchors = skin[[np.square(body().template[skin] - site).sum(1).argmin() for site in kept]]

    cloth = np.zeros(len(body().template))
    for shell in (one for one in clothes if isinstance(one, Shell)):
        cloth[shell.faces] = np.maximum(cloth, shell.lift)[shell.faces]
    radius, arc = rng.uniform(0.007, 0.013), np.linspace(0, np.pi, 5)
    ball = lathe(radius * np.stack([np.sin(arc), np.cos(arc)], 1), sides=6)
    balls = joined([ball] * len(anchors)).mesh(plain(np.full(3, rng.uniform(0.6, 0.98))), Segment.CLOTHING)
    return Markers(anchors, cloth[anchors] + radius, balls)
