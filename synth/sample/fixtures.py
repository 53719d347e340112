"""What a person sits on, stands on or moves among: seats, stairs, boxes and bars, placed to fit the posed body."""

import numpy as np
from jaxtyping import Float
from scipy.spatial.transform import Rotation

from soma.body.skeleton import JOINT
from soma.formats.dataset import Segment
from synth.assets.library import Library
from synth.body import PosedBody, body
from synth.sample.draws import colour, direction, log_uniform, pick
from synth.sample.fabrics import plain
from synth.sample.places import WOODS, sample_surface
from synth.sample.solids import SQUARE, Solid, box, joined, tube
from synth.scene import Mesh

_LOWEST_SEAT = 0.15  # Metres. Someone whose buttocks are lower sits on the ground.
_GROUND = 0.004  # Just above a floor, so that the two do not coincide.
_BAR_COLOURS = ((0.7, 0.7, 0.72), (0.7, 0.7, 0.72), (0.1, 0.1, 0.1), (0.9, 0.9, 0.9), (0.75, 0.6, 0.42))


def heading(posed: PosedBody) -> float:
    """The azimuth that the hips face, which holds however far the trunk leans."""
    x, y, _ = posed.joints[JOINT["left_hip"]] - posed.joints[JOINT["right_hip"]]
    return float(np.arctan2(-x, y))


def _under(posed: PosedBody, azimuth: float) -> tuple[Float[np.ndarray, "3 3"], Float[np.ndarray, " 3"]]:
    """The rotation and the origin of a frame on the ground below the hips, with X along the azimuth."""
    hips = posed.joints[[JOINT["left_hip"], JOINT["right_hip"]]].mean(0)
    return Rotation.from_rotvec([0, 0, azimuth]).as_matrix(), hips * np.array([1, 1, 0])


def _skin_in(posed: PosedBody, rotation: np.ndarray, origin: np.ndarray) -> Float[np.ndarray, "points 3"]:
    return (posed.vertices[body().is_skin][::3] - origin) @ rotation


def _block(low: tuple[float, float, float], high: tuple[float, float, float]) -> Solid:
    return box(np.add(low, high) / 2, np.subtract(high, low))


def sample_seat(rng: np.random.Generator, posed: PosedBody) -> Mesh | None:
    """A chair, a stool, a bench or a box, as high as the buttocks. None for someone who sits on the ground."""
    rotation, origin = _under(posed, heading(posed))
    skin = _skin_in(posed, rotation, origin)
    hip_height = posed.joints[[JOINT["left_hip"], JOINT["right_hip"]], 2].min()
    under_hips = (np.abs(skin[:, :2]) < [0.08, 0.14]).all(1) & (skin[:, 2] > hip_height - 0.2)
    top = float(skin[under_hips, 2].min(initial=hip_height)) + 0.015  # Flesh gives way.
    if top < _LOWEST_SEAT:
        return None

    kind = pick(rng, ("chair", "chair", "chair", "stool", "bench", "box"))
    half_width = rng.uniform(0.4, 0.9) if kind == "bench" else rng.uniform(0.18, 0.27)
    back_height = rng.uniform(0.3, 0.55)
    trunk = skin[(skin[:, 2] > top) & (skin[:, 2] < top + back_height)]
    rear = float(trunk[:, 0].min(initial=-0.12)) - rng.uniform(0.02, 0.08)
    shins = skin[(skin[:, 2] < top - 0.1) & (np.abs(skin[:, 1]) < half_width)]
    front = float(np.clip(shins[:, 0].min(initial=1) - 0.02, 0.05, rng.uniform(0.15, 0.28)))

    bottom = 0.0 if kind == "box" else top - rng.uniform(0.025, 0.08)
    parts = [_block((rear, -half_width, bottom), (front, half_width, top))]
    if kind != "box":
        leg = rng.uniform(0.02, 0.05)
        corners = np.array([rear + leg, leg - half_width]) + SQUARE * [front - rear - 2 * leg, 2 * (half_width - leg)]
        parts += [box([x, y, bottom / 2], [leg, leg, bottom]) for x, y in corners]
    if kind == "chair":
        gap = pick(rng, (0.0, 0.5 * back_height))
        parts.append(_block((rear - 0.03, -half_width, top + gap), (rear, half_width, top + back_height)))
        parts += [box([rear, side * half_width, top + back_height / 2], [0.03, 0.03, back_height]) for side in (-1, 1)]
    seat = joined(parts).painted(np.array(pick(rng, (*WOODS, colour(rng), colour(rng))))).moved(rotation, origin)
    return seat.mesh(plain(np.ones(3)), Segment.SURROUNDINGS, smooth=False)


def _first_riser(skin: Float[np.ndarray, "points 3"], rise: float, run: float, count: int) -> float:
    """How near along X a flight of steps can start without cutting the body. A raised foot lands over a tread."""
    steps = np.floor(skin[:, 2] / rise)
    return float((skin[:, 0] - steps * run)[steps < count].max()) + 0.03


def _stairs(rng: np.random.Generator, skin: Float[np.ndarray, "points 3"]) -> Solid:
    """They rise along X. The body's lowest point is on one tread, and more steps lead down from there."""
    rise, run, half_width = rng.uniform([0.14, 0.26, 0.45], [0.2, 0.34, 1.1])
    count = int(rng.integers(2, 8))
    riser = _first_riser(skin, rise, run, count)
    landing = min(riser - run, float(skin[skin[:, 2] < 0.08, 0].min(initial=riser)) + 0.05)
    edges = [landing - 2 * run, landing - run, landing, *(riser + run * np.arange(count + 1))]
    tops = _GROUND + rise * np.arange(-2, count + 1)
    return joined(
        [
            _block((near, -half_width, -3 * rise), (far, half_width, top))
            for near, far, top in zip(edges[:-1], edges[1:], tops, strict=True)
        ]
    )


def _obstacle(rng: np.random.Generator, skin: Float[np.ndarray, "points 3"]) -> Solid:
    """A box to step on or to vault, as near as it can stand."""
    depth, half_width, height = rng.uniform(0.3, 0.7), rng.uniform(0.2, 0.6), log_uniform(rng, 0.15, 1.0)
    near = _first_riser(skin, height, depth, 1)
    return _block((near, -half_width, 0), (near + depth, half_width, height))


def _platform(rng: np.random.Generator, skin: Float[np.ndarray, "points 3"]) -> Solid:
    """A box or a beam under whatever touches the ground."""
    contacts = skin[skin[:, 2] < skin[:, 2].min() + 0.05]
    margin = np.array([log_uniform(rng, 0.05, 1.2), log_uniform(rng, 0.02, 0.3)])
    low, high = contacts[:, :2].min(0) - margin, contacts[:, :2].max(0) + margin
    return _block((low[0], low[1], -rng.uniform(0.12, 0.6)), (high[0], high[1], _GROUND))


def sample_steps(rng: np.random.Generator, library: Library, posed: PosedBody, texture_size: int) -> Mesh:
    """Stairs or a box, mostly ahead of the person or behind."""
    turn = pick(rng, (0.0, 0.0, np.pi, rng.uniform(0, 2 * np.pi)))
    rotation, origin = _under(posed, heading(posed) + turn)
    build = pick(rng, (_stairs, _stairs, _obstacle, _platform))
    solid = build(rng, _skin_in(posed, rotation, origin)).moved(rotation, origin)
    material = sample_surface(rng, library, pick(rng, ("floor", "wall")), texture_size)
    return solid.mesh(material, Segment.SURROUNDINGS, smooth=False)


def sample_bars(rng: np.random.Generator, posed: PosedBody) -> Mesh:
    """Poles and rails on every side, as of scaffolding, a gymnasium or a railing. None passes through the body."""
    skin, azimuth = posed.vertices[body().is_skin][::6], rng.uniform(0, 2 * np.pi)
    centre, radius = skin.mean(0), log_uniform(rng, 0.012, 0.03)
    up, along, across = np.array([0, 0, 1.0]), direction(azimuth, 0), direction(azimuth + np.pi / 2, 0)
    bars: list[Solid] = []
    count = rng.integers(2, 9)
    while len(bars) < count:
        axis = pick(rng, (up, up, along, across))
        middle = centre + rng.uniform(-1, 1, 3) * [1.1, 1.1, 0 if axis is up else 0.9]
        if np.linalg.norm(np.cross(skin - middle, axis), axis=1).min() > radius + 0.04:
            ends = middle + np.outer([-1, 1], axis) * rng.uniform(1.1, 2)
            bars.append(tube(ends, radius, along if axis is up else up))
    material = plain(np.array(pick(rng, (*_BAR_COLOURS, colour(rng)))), rng.uniform(0.3, 0.8), 0.5)
    return joined(bars).mesh(material, Segment.SURROUNDINGS)
