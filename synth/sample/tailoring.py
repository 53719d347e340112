"""Procedural clothes: patches of the skin, smoothed, lifted off the body and creased."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Float, Int

from soma.body.skeleton import JOINT
from soma.formats.dataset import Segment
from synth.body import PosedBody, body
from synth.sample.draws import pick, waves
from synth.sample.grooming import above_hairline
from synth.scene import Material, Mesh

NO_SLEEVE = -0.06  # a vest's share of the arm


@dataclass(frozen=True)
class Cut:
    """On the mean body: `inside` is positive where the garment lies, and `lift` is its distance from the skin."""

    inside: Float[np.ndarray, " vertices"]
    lift: Float[np.ndarray, " vertices"]


@dataclass(frozen=True)
class Shell:
    """`hem` vertices slide `hem_shares` of the way to `hem_targets`, so that edges run straight through faces."""

    faces: Int[np.ndarray, "faces 4"]
    hem: Int[np.ndarray, " hem"]
    hem_targets: Int[np.ndarray, " hem"]
    hem_shares: Float[np.ndarray, " hem"]
    lift: Float[np.ndarray, " vertices"]
    covers: Int[np.ndarray, " covered"]
    material: Material
    segment: Segment

    def on(self, posed: PosedBody) -> Mesh:
        surface, normals = posed.under_cloth
        # Slack cloth rests on top of a limb, and hangs below it.
        lift = self.lift - 0.7 * (self.lift - 0.008).clip(0) * normals[:, 2]
        vertices = self._hemmed(surface + lift[:, None] * normals)
        return Mesh(vertices, self.faces, self._uvs, self.material, self.segment)

    @cached_property
    def _uvs(self) -> np.ndarray:
        x, y, z = self._hemmed(body().template).T
        # Seen from the front, and sheared so that a print also varies along the sides.
        uvs = np.stack([0.5 + x + 0.6 * np.abs(z - 0.1) * np.tanh(20 * x), 0.35 + y - 0.6 * z * (np.abs(x) > 0.2)], 1)
        return uvs[self.faces]

    def _hemmed(self, vertices: np.ndarray) -> np.ndarray:
        vertices = vertices.copy()
        vertices[self.hem] += self.hem_shares[:, None] * (vertices[self.hem_targets] - vertices[self.hem])
        return vertices


def sew(cut: Cut, material: Material, segment: Segment, size: float) -> Shell:
    """`size` is the wearer's, relative to the mean body."""
    quads = body().quads[body().skin_faces]
    inside = np.where(body().is_skin, cut.inside, -1e-3)
    faces = quads[(inside[quads] > 0).any(1)]
    deepest = faces[np.arange(len(faces)), inside[faces].argmax(1)].repeat(4)
    outside = np.flatnonzero(inside[faces.ravel()] <= 0)
    # Each hem vertex slides toward its nearest candidate, which is along an edge where there is one.
    lengths = np.linalg.norm(body().template[faces.ravel()[outside]] - body().template[deepest[outside]], axis=1)
    outside = outside[lengths.argsort(kind="stable")]
    hem, first = np.unique(faces.ravel()[outside], return_index=True)
    targets = deepest[outside[first]]
    return Shell(
        faces,
        hem,
        targets,
        inside[hem] / (inside[hem] - inside[targets]),
        size * cut.lift,
        np.flatnonzero(inside > 0.03),
        material,
        segment,
    )


def _joint(name: str) -> np.ndarray:
    return body().joints[JOINT[name]]


def _creased(
    rng: np.random.Generator, tight: float, slack: np.ndarray, squash: tuple[float, float, float]
) -> np.ndarray:
    folds = waves(rng, body().template * squash, rng.uniform(0.07, 0.14))
    return tight + slack * (1 + 0.3 * folds.clip(-2, 2))


def top(rng: np.random.Generator, long: bool, sleeve: float | None = None, slack: float | None = None) -> Cut:
    """A shirt, from a vest to a sweater. A `long` one always meets the waistband.

    `sleeve` is the share of the arm that it covers, and `slack` is in metres. Both are random unless given.
    """
    x, y, z = body().template.T
    shoulder, wrist, neck = _joint("left_shoulder"), _joint("left_wrist"), _joint("neck")
    if sleeve is None:
        sleeve = pick(rng, (NO_SLEEVE, rng.uniform(0.15, 0.5), rng.uniform(0.2, 0.5), rng.uniform(0.6, 1), 0.97, 0.97))
    along = (np.abs(x) - shoulder[0]) / (wrist[0] - shoulder[0])
    cuff = np.maximum((sleeve - along) * (wrist[0] - shoulder[0]), shoulder[1] - 0.13 - y)
    hem = y - (rng.uniform(-0.12, -0.01) if long or rng.random() < 0.85 else rng.uniform(0.08, 0.2))
    scoop = rng.uniform(0.02, 0.1) * ((z - neck[2]) / 0.08).clip(0, 1) * np.exp(-((x / 0.07) ** 2))
    collar = neck[1] + rng.uniform(-0.01, 0.025) - scoop - y
    if slack is None:
        slack = pick(rng, (0.0, rng.uniform(0, 0.015), rng.uniform(0.01, 0.03)))
    trunk = ((0.3 - y) / 0.2).clip(0, 1)  # Cloth lies on the shoulders and hangs free below the chest.
    ease = slack * (0.25 + 0.75 * np.maximum(trunk, (3 * along).clip(0, 1) * (1.3 - along).clip(0, 0.8)))
    lift = _creased(rng, 0.004, ease, (1, 0.6, 1)) + 0.012 * ((0.15 - y) / 0.1).clip(0, 1)
    return Cut(np.minimum.reduce([cuff, hem, collar]), lift)


def sports_top(rng: np.random.Generator) -> Cut:
    """Tight and sleeveless, with the midriff bare."""
    x, y, _ = body().template.T
    shoulder = _joint("left_shoulder")
    vest = top(rng, long=True, sleeve=NO_SLEEVE, slack=0.0)
    band = y - shoulder[1] + rng.uniform(0.22, 0.29)
    armhole = np.maximum(rng.uniform(0.11, 0.14) - np.abs(x), shoulder[1] - 0.1 - y)
    return Cut(np.minimum.reduce([vest.inside, band, armhole]), np.full(len(y), 0.004))


def bottom(rng: np.random.Generator, long: bool) -> Cut:
    """From briefs to wide trousers. `long` ones reach at least half way down the thigh."""
    lengths = (rng.uniform(0.3, 0.55), rng.uniform(0.3, 0.75), 0.97, 0.99, rng.uniform(0.15, 0.25))
    length = pick(rng, lengths[:-1] if long else lengths)
    slack = pick(rng, (0.0, rng.uniform(0.005, 0.02), rng.uniform(0.015, 0.035))) * (length > 0.25)
    return trousers(rng, length, slack)


def trousers(rng: np.random.Generator, length: float, slack: float) -> Cut:
    """`length` is the share of the leg that they cover, and `slack` is in metres."""
    x, y, _ = body().template.T
    hip, ankle = _joint("left_hip"), _joint("left_ankle")
    along = (hip[1] - y) / (hip[1] - ankle[1])
    cuff = (length - along) * (hip[1] - ankle[1]) - (length < 0.18) * np.abs(x) * 0.6
    lift = _creased(rng, 0.003, slack * (3.5 * along).clip(0.1, 1), (0.8, 1, 0.8))
    return Cut(np.minimum(cuff, rng.uniform(0, 0.06) - y), lift)


def leg_straps(rng: np.random.Generator) -> Cut:
    """Around the middle of each thigh, and perhaps of each shank."""
    y = body().template[:, 1]
    hip, knee, ankle = (_joint(f"left_{name}")[1] for name in ("hip", "knee", "ankle"))
    middles = [(hip + knee) / 2, (knee + ankle) / 2] if rng.random() < 0.7 else [(hip + knee) / 2]
    return Cut(rng.uniform(0.025, 0.05) - np.abs(y[:, None] - middles).min(1), np.full(len(y), 0.006))


def shorts() -> Cut:
    """To go under a skirt."""
    y = body().template[:, 1]
    return Cut(np.minimum(y + 0.27, 0.08 - y), np.full(len(y), 0.002))


def socks(rng: np.random.Generator) -> Cut:
    y = body().template[:, 1]
    return Cut(_joint("left_ankle")[1] + pick(rng, (0.04, 0.12, rng.uniform(0.05, 0.36))) - y, np.full(len(y), 0.002))


def gloves(rng: np.random.Generator) -> Cut:
    x = body().template[:, 0]
    return Cut(np.abs(x) - _joint("left_wrist")[0] + rng.uniform(0, 0.05), np.full(len(x), 0.0015))


def beanie(rng: np.random.Generator) -> Cut:
    inside = above_hairline(body().from_eyes) + rng.uniform(0, 0.025)
    return Cut(inside, 0.004 + rng.uniform(0, 0.025) * (inside / 0.08).clip(0.3, 1))


def hood(rng: np.random.Generator) -> Cut:
    """Or a headscarf: all of the head and neck but the face."""
    x, y, z = body().from_eyes.T
    face = np.maximum(np.hypot(x / 0.062, (y + 0.033) / 0.085) - 1, -(z + 0.045) / 0.06) * 0.06
    return Cut(
        np.minimum.reduce([face, y + 0.2, 0.12 - np.abs(x)]),
        _creased(rng, 0.008, np.full(len(x), rng.uniform(0, 0.015)), (1, 1, 1)),
    )
