"""Hair as strands: on the scalp, where it falls with gravity, and as eyebrows, eyelashes and beards."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np
from jaxtyping import Float, Int

from soma.body.skeleton import JOINT
from soma.formats.dataset import Segment
from synth.body import PosedBody, RestingBody, body
from synth.sample.draws import pick, waves
from synth.sample.solids import unit
from synth.sample.wearing import nothing
from synth.scene import Strands

_HEAD = JOINT["head"]
_STEPS = np.array([0.06, 0.1, 0.14, 0.18, 0.24, 0.28])  # Short ones first, where a hair bends round the skull.


def above_hairline(from_eyes: Float[np.ndarray, "points 3"]) -> Float[np.ndarray, " points"]:
    _, y, z = from_eyes.T
    return y - np.interp(z, [-0.15, -0.1, -0.06, -0.03, 0.0], [-0.07, -0.03, 0.018, 0.03, 0.06])


def beard_density(from_eyes: Float[np.ndarray, "points 3"], width: float) -> Float[np.ndarray, " points"]:
    """A `width` of 0.03 leaves a moustache and a goatee, and one of 0.08 reaches the ears."""
    x, y, z = from_eyes.T
    lips = np.exp(-((x / 0.025) ** 4) - ((y + 0.071) / 0.0105) ** 4)
    jaw = ((-0.05 + 0.75 * (np.abs(x) - 0.035).clip(0) - y) / 0.005).clip(0, 1) * ((z + 0.06) / 0.015).clip(0, 1)
    return jaw * (1 - lips) ** 2 * ((y + 0.13) / 0.015).clip(0, 1) * ((width - np.abs(x)) / 0.008).clip(0, 1)


@dataclass(frozen=True)
class _Spots:
    """Places on the skin, each a mix of a quad's corners."""

    corners: Int[np.ndarray, "spots 4"]
    shares: Float[np.ndarray, "spots 4"]

    def at(self, values: Float[np.ndarray, "vertices 3"]) -> Float[np.ndarray, "spots 3"]:
        return (self.shares[:, None] @ values[self.corners])[:, 0]

    def some(self, rng: np.random.Generator, density: np.ndarray, count: int) -> "_Spots":
        chosen = np.searchsorted(density.cumsum(), rng.random(count) * density.sum()).clip(0, len(density) - 1)
        return _Spots(self.corners[chosen], self.shares[chosen])


@cache
def _head_spots(brows: bool = False) -> tuple[_Spots, np.ndarray]:
    """Spread evenly over the head, or over its brows alone; and where they lie from the eyes."""
    quads = body().quads[body().is_skin[body().quads].all(1)]
    corners = body().from_eyes[quads]
    _, y, z = corners.mean(1).T
    areas = np.linalg.norm(np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]), axis=1)
    areas *= (y > 0) & (y < 0.035) & (z > -0.01) if brows else y > -0.14
    rng, count = np.random.default_rng(0), 4000 if brows else 16000
    u, v = rng.random((2, count), np.float32)
    shares = np.stack([u * v, u * (1 - v), (1 - u) * (1 - v), (1 - u) * v], 1)
    spots = _Spots(quads[rng.choice(len(quads), count, p=areas / areas.sum())], shares)
    return spots, spots.at(body().from_eyes)


def _shades(rng: np.random.Generator, srgb: np.ndarray, roots: np.ndarray) -> np.ndarray:
    return (srgb**2.2 * np.exp(0.2 * waves(rng, roots, 0.03) + rng.normal(0, 0.25, len(roots)))[:, None]).clip(0, 0.9)


@dataclass(frozen=True)
class Bristles:
    """Short hairs, which keep their shape in the head's frame while their roots follow the expression."""

    spots: _Spots
    shapes: Float[np.ndarray, "strands points 3"]
    radius: float
    colours: Float[np.ndarray, "strands 3"]
    covers: Int[np.ndarray, " covered"] = field(default_factory=nothing)

    def on(self, posed: PosedBody) -> Strands:
        points = self.spots.at(posed.vertices)[:, None] + self.shapes @ posed.rotations[_HEAD].T
        return Strands(points, self.radius * np.array([1, 0.8, 0.3]), self.colours, Segment.FACIAL_HAIR)


def _arcs(start: np.ndarray, end: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    return np.stack([0 * start, unit(start), unit(start) + unit(end)], 1) * lengths[:, None, None] / 2


def eyebrows(rng: np.random.Generator, rest: RestingBody, srgb: np.ndarray, strands: int) -> Bristles:
    spots, at = _head_spots(brows=True)
    line = body().keypoints(body().from_eyes, (f"face_{index}" for index in range(22, 27)))
    x = np.abs(at[:, 0])
    half_height = rng.uniform(0.0015, 0.0048) * np.interp(x, line[:, 0], [0.9, 1, 1, 0.8, 0.35])
    off_line = (at[:, 1] - np.interp(x, line[:, 0], line[:, 1] - 0.0005)) / half_height
    density = np.exp(-(off_line**4)) * np.interp(x, [0.007, 0.015, 0.047, 0.056], [0, 1, 1, 0])
    count = max(20, round(strands * rng.uniform(0.06, 0.22)))
    spots = spots.some(rng, density, count)
    x = spots.at(body().from_eyes)[:, 0]
    rise, back = (
        np.interp(np.abs(x), [0.01, 0.025, 0.05], [1.5, 0.4, -0.4]),
        np.interp(np.abs(x), [0.015, 0.05], [0, -1]),
    )
    lie = np.stack([np.sign(x), rise, back], 1) + rng.normal(0, 0.18, (count, 3))
    shapes = _arcs(
        lie + np.array([0, 0, 0.9]), lie + np.array([0, 0, 0.2]), rest.head_size * rng.uniform(0.003, 0.007, count)
    )
    return Bristles(spots, shapes, 0.05 / strands**0.68, _shades(rng, srgb, lie))


def eyelashes(rng: np.random.Generator, rest: RestingBody, strands: int) -> Bristles:
    count = 2 * max(8, strands // 60)
    skin = np.flatnonzero(body().is_skin & (np.abs(body().from_eyes[:, 1]) < 0.015) & (body().from_eyes[:, 2] > 0))
    lids = ((42, 43, 44, 45), (39, 38, 37, 36), (42, 47, 46, 45), (39, 40, 41, 36))
    lid, along = rng.choice(4, count, p=[0.38, 0.38, 0.12, 0.12]), rng.uniform(0.3, 3, count)
    outline = body().keypoints(body().from_eyes, (f"face_{index}" for one in lids for index in one))
    wanted = np.stack([np.interp(4 * lid + along, np.arange(16), axis) for axis in outline.T], 1)
    gaps = np.linalg.norm(wanted[:, None] - body().from_eyes[skin], axis=-1)
    nearest = gaps.argsort(1, kind="stable")[:, :4]
    shares = (np.take_along_axis(gaps, nearest, 1) + 3e-4) ** -2
    up = np.where(lid < 2, 1.0, -1.0)
    start = np.stack([np.sign(wanted[:, 0]) * (along - 1.2) / 3, -0.1 * up - 0.15, np.ones(count)], 1)
    lengths = rest.head_size * rng.uniform(0.005, 0.009) * np.where(lid < 2, 1, 0.5) * rng.uniform(0.7, 1.1, count)
    shapes = _arcs(start, start + np.outer(up, [0, 1, 0]) + rng.normal(0, 0.1, (count, 3)), lengths)
    spots = _Spots(skin[nearest], shares / shares.sum(1, keepdims=True))
    return Bristles(spots, shapes, rng.uniform(0.006, 0.012) / strands**0.5, np.full((count, 3), 0.01))


def beard(rng: np.random.Generator, rest: RestingBody, srgb: np.ndarray, width: float, strands: int) -> Bristles:
    spots, at = _head_spots()
    count = max(20, round(strands * width * 10))
    spots = spots.some(rng, beard_density(at, width) * ((at[:, 1] > -0.068) | (rng.random() < 0.85)), count)
    at, length = spots.at(body().from_eyes), pick(rng, (rng.uniform(0.003, 0.01), rng.uniform(0.008, 0.035)))
    out = unit(spots.at(body().mean.normals)) + rng.normal(0, 0.3, (count, 3))
    lengths = np.where(at[:, 1] > -0.068, min(length, 0.009), length) * rng.uniform(0.6, 1.2, count)
    shapes = _arcs(out - [0, 0.8, 0], 0.5 * out - [0, 1, 0], rest.head_size * lengths)
    return Bristles(spots, shapes, 0.013 / strands**0.5, _shades(rng, srgb, at))


@dataclass(frozen=True)
class Hairdo:
    """In the head joint's frame. Hairs set off along `combing`, bend by `droop`, and keep out of two ellipsoids."""

    roots: Float[np.ndarray, "strands 3"]
    combing: Float[np.ndarray, "strands 3"]
    lengths: Float[np.ndarray, " strands"]
    layers: Float[np.ndarray, " strands"]
    curls: Float[np.ndarray, "strands steps 3"]
    droop: float
    tie: Float[np.ndarray, " 3"] | None
    skull: tuple[np.ndarray, np.ndarray]
    size: float
    radius: float
    colours: Float[np.ndarray, "strands 3"]
    covers: Int[np.ndarray, " covered"] = field(default_factory=nothing)

    def on(self, posed: PosedBody) -> Strands:
        R_world_head, origin = posed.rotations[_HEAD], posed.joints[_HEAD]
        down = unit(-R_world_head[2] + [0, -0.6, 0])
        R_head_chest = R_world_head.T @ posed.rotations[JOINT["spine3"]]
        chest = (posed.joints[JOINT["spine3"]] - origin) @ R_world_head + self.size * R_head_chest @ [0, -0.02, 0.04]
        centre, radii = self.skull
        level = np.linalg.norm((self.roots - centre) / radii, axis=1)
        points, heading = [self.roots], self.combing
        for step, share in enumerate(_STEPS):
            if self.tie is not None and step < 4:
                point = points[-1] + (self.tie - points[-1]) / (4 - step) * (0.85 if step == 3 else 1)
            else:
                bent = unit(heading + self.droop * share * self.lengths[:, None] * down)
                point = points[-1] + (share if self.tie is None else 0.5) * self.lengths[:, None] * bent
            point = centre + _outside(point - centre, radii, level + self.layers * min(1, (step + 1) / 3))
            trunk = self.size * np.array([0.21, 0.17, 0.14])
            point = chest + _outside((point - chest) @ R_head_chest, trunk, 1 + self.layers / 2) @ R_head_chest.T
            over_face = (point[:, 1] < centre[1]) & (point[:, 2] > centre[2] + 0.1 * radii[2])
            aside = np.copysign(np.maximum(np.abs(point[:, 0]), (0.95 + self.layers) * radii[0]), self.roots[:, 0])
            point[:, 0] = np.where(over_face, aside, point[:, 0])
            heading = unit(point - points[-1])
            points.append(point)
        strands = np.stack(points, 1)
        strands[:, 1:] += self.curls
        return Strands(
            strands @ R_world_head.T + origin, self.radius * np.linspace(1, 0.45, 7), self.colours, Segment.HAIR
        )


def _outside(offsets: np.ndarray, radii: np.ndarray, levels: np.ndarray) -> np.ndarray:
    return offsets * np.maximum(1, levels / np.linalg.norm(offsets / radii, axis=1).clip(1e-6))[:, None]


def hairdo(
    rng: np.random.Generator,
    rest: RestingBody,
    srgb: np.ndarray,
    style: str,
    receded: float,
    hatted: bool,
    strands: int,
) -> Hairdo:
    """`style` is short, curly, long or tied."""
    spots, at = _head_spots()
    density = above_hairline(at) > receded * ((at[:, 1] - 0.02) / 0.04).clip(0, 1)
    spots = spots.some(rng, density & ((at[:, 1] < 0.025) | (not hatted)), strands // (2 if hatted else 1))
    at, normals = spots.at(body().from_eyes), unit(spots.at(body().mean.normals))
    skull = rest.vertices[body().is_skin & (body().from_eyes[:, 1] > 0.03)] - rest.joints[_HEAD]
    low, high = skull.min(0), skull.max(0)
    centre = np.array([0, low[1] - 0.012, (low[2] + high[2]) / 2])
    count, parting, front = len(at), rng.normal(0, 0.015), (at[:, 2] > -0.04) & (np.abs(at[:, 0]) < 0.05)

    flow = np.stack(
        [np.tanh(200 * (at[:, 0] - parting)), np.full(count, -0.4), np.full(count, rng.uniform(-0.9, 0))], 1
    )
    length, lift, droop, curl = {
        "short": (rng.uniform(0.012, 0.07), rng.uniform(0.1, 0.9), 15.0, rng.uniform(0, 0.003)),
        "curly": (rng.uniform(0.012, 0.06), 1.5, rng.uniform(0, 15), rng.uniform(0.003, 0.008)),
        "long": (rng.uniform(0.14, 0.48), 0.15, 45.0, pick(rng, (0.001, rng.uniform(0.002, 0.012)))),
        "tied": (pick(rng, (0.04, rng.uniform(0.1, 0.3))), 0.0, 60.0, 0.002),
    }[style]
    lengths = rest.head_size * length * rng.uniform(0.7, 1.1, count)
    if style == "short":
        flow += rng.normal([0, 0, 0.5], [1, 0, 1.2])
        lengths *= np.interp(at[:, 1], [0, 0.07], [rng.uniform(0.2, 0.8), 1])
    elif style == "long" and rng.random() < 0.7:  # Swept off the face.
        flow[front, 1:] = 0, -1.2
    elif style == "long":  # A fringe.
        flow[front], lengths[front] = [0, -0.6, 1], (at[front, 1] - 0.012) * 1.2 * rest.head_size
    locks = np.stack([waves(rng, at, 0.04) for _ in range(3)], 1)
    flow = unit(flow) + rng.uniform(0.05, 0.4) * locks
    combing = unit(unit(flow - (flow * normals).sum(1, keepdims=True) * normals) + lift * normals)
    phases = 2.2 * np.arange(len(_STEPS))[:, None] + 2 * locks[:, None]
    curls = curl * (np.sin(phases) + rng.normal(0, 0.4, phases.shape)) * np.linspace(0.3, 1.3, len(_STEPS))[:, None]
    tie = np.array([0, centre[1] + rng.uniform(-0.03, 0.08), low[2] - 0.02]) if style == "tied" else None
    layers = rng.uniform(0.03, 0.12 if style == "tied" else 0.22) * (rng.random(count) + 0.25 * locks[:, 0]).clip(0.1)
    return Hairdo(
        spots.at(rest.vertices) - rest.joints[_HEAD],
        *(combing, lengths, layers, curls, droop, tie, (centre, high - centre), rest.size),
        (0.06 if style == "long" else 0.055) / strands**0.55,
        _shades(rng, srgb, at),
    )
