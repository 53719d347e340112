"""Procedural skirts, shoes, glasses, hats, masks, watches and prostheses."""

import numpy as np

from soma.body.skeleton import JOINT, SIDES
from soma.formats.dataset import Segment
from synth.body import RestingBody, body
from synth.sample.draws import colour, pick
from synth.sample.fabrics import as_texture, plain
from synth.sample.solids import box, joined, lathe, sheet, tube
from synth.sample.wearing import Rigid, Wrap, slabs_of
from synth.scene import Material

_SIGN = dict(zip(SIDES, (1, -1), strict=True))
_METALS = ((0.75, 0.75, 0.77), (0.8, 0.68, 0.4), (0.08, 0.08, 0.08), (0.08, 0.08, 0.08), (0.3, 0.18, 0.1))


def drape(rng: np.random.Generator, rest: RestingBody, top: float, hem: float, flare: float, cloth: Material) -> Wrap:
    """A skirt, or the loose lower part of a shirt or a coat, between two heights on the mean body."""
    drop = np.linspace(0, 1, 4 + round((top - hem) / 0.07))
    angles = np.arange(48) * np.pi / 24
    folds = sum(np.sin(angles * count + rng.uniform(0, 7) + drop[:, None]) for count in rng.integers(4, 13, 3)) / 3
    lets_out = (
        0.004 + 0.014 * (6 * drop[:, None]).clip(0, 1) + drop[:, None] * (flare + (0.008 + flare / 3) * (0.5 + folds))
    )
    slabs = slabs_of(rest, body().share("left_shoulder", "right_shoulder") < 0.05, 1, top + drop * (hem - top))
    return Wrap(*slabs, rest.size * lets_out, cloth, Segment.CLOTHING, sags=flare * drop / 2)


def shoes(rng: np.random.Generator, rest: RestingBody) -> list[Wrap]:
    x, y, z = body().template.T
    ankle = body().joints[JOINT["left_ankle"]]
    below = body().is_skin & (y < ankle[1] + 0.008)
    places = np.interp(
        [0, 0, 0.07, 0.2, 0.35, 0.5, 0.62, 0.74, 0.85, 0.95, 1, 1], [0, 1], [z[below].min(), z[below].max()]
    )
    lets_out = np.full((len(places), 20), rng.uniform(0.005, 0.012) * rest.size)
    tint = np.tile(colour(rng) ** 2.2, (*lets_out.shape, 1))
    tint[rng.random(len(places)) < rng.uniform(-0.2, 0.3)] = colour(rng) ** 2.2
    tint[:, 11:] = pick(rng, (0.8, 0.8, 0.02, tint[0, 0]))  # The sole.
    shrinks, advances = np.ones(len(places)), np.zeros(len(places))
    shrinks[[0, -1]], advances[[0, -1]] = 0.05, np.array([-0.012, 0.015]) * rest.size
    material = plain(np.ones(3), rng.uniform(0.3, 0.9))
    return [
        Wrap(
            *slabs_of(rest, below & (sign * x > 0), 2, places),
            lets_out,
            material,
            Segment.SHOES,
            shrinks,
            advances=advances,
            tint=tint,
            covers=np.flatnonzero(below & (sign * x > 0) & (y < ankle[1] - 0.015)),
        )
        for sign in _SIGN.values()
    ]


def watch(rng: np.random.Generator, rest: RestingBody, side: str) -> Wrap:
    """Or, without its case, a bracelet or a sweatband."""
    x = _SIGN[side] * body().template[:, 0]
    middle, width = body().joints[JOINT["left_wrist"], 0] - rng.uniform(0.015, 0.04), rng.uniform(0.004, 0.016)
    lets_out = np.array([-0.002, 0.004, 0.004, -0.002])[:, None].repeat(20, 1)
    tint = np.tile(np.array(pick(rng, (*_METALS, colour(rng)))) ** 2.2, (4, 20, 1))
    if rng.random() < 0.6:
        lets_out[1:3, [-2, -1, 0, 1, 2]] = 0.011
        tint[1:3, [-1, 0, 1]] = pick(rng, (0.01, 0.01, 0.7))
    slabs = slabs_of(rest, x > 0.4, 0, _SIGN[side] * (middle + width * np.array([-1, -0.9, 0.9, 1])))
    return Wrap(*slabs, rest.size * lets_out, plain(np.ones(3), rng.uniform(0.15, 0.7), 0.6), Segment.WATCH, tint=tint)


def prosthesis(rng: np.random.Generator, rest: RestingBody, side: str, leg: bool) -> Wrap:
    """A socket and a pylon in place of a shin or a forearm."""
    axis, (near, far) = (1, ("knee", "ankle")) if leg else (0, ("elbow", "wrist"))
    start, end = (body().joints[JOINT[f"{side}_{name}"], axis] for name in (near, far))
    along = (body().template[:, axis] - start) / (end - start)
    limb = body().share(f"{side}_hip" if leg else f"{side}_shoulder") > 0.5
    stations, pylon = np.array([0.03, 0.2, 0.38, 0.48, 0.52, 0.88, 0.92, 1.0]), rng.uniform(0.3, 0.7)
    shrinks = np.array([1, 1, 0.9, 0.55, 0.6 * pylon, pylon, 1, 1])
    tint = np.tile(colour(rng) ** 2.2, (8, 12, 1))
    tint[4:6] = np.power(pick(rng, _METALS), 2.2)
    return Wrap(
        *slabs_of(rest, limb, axis, start + stations * (end - start)),
        np.full((8, 12), 0.003),
        plain(np.ones(3), 0.25, 0.7),
        Segment.PROSTHESIS,
        shrinks,
        tint=tint,
        covers=np.flatnonzero(limb & (along > 0.06) & (along < 0.99)),
    )


def glasses(rng: np.random.Generator, rest: RestingBody) -> list[Rigid]:
    scale, eye = rest.head_size, rest.joints[JOINT["left_eye"]]
    bridge, ear = body().keypoints(rest.vertices, ("face_27", "left_ear"))
    half = scale * np.array([rng.uniform(0.023, 0.027), rng.uniform(0.013, 0.023)])
    centre = np.array([half[0] + 0.008 * scale, eye[1] - scale * rng.uniform(0.001, 0.009), bridge[2] + 0.008 * scale])
    angles, squareness, thickness = np.linspace(0, 2 * np.pi, 25), rng.uniform(0.45, 1), rng.uniform(0.0007, 0.003)
    circle = np.stack([np.cos(angles), np.sin(angles)], 1)
    rim = centre + np.pad(half * np.sign(circle) * np.abs(circle) ** squareness, ((0, 0), (0, 1)))
    rim[:, 2] -= 2.5 * rim[:, 0] ** 2
    hinge = rim[1]
    arm = np.array(
        [hinge, [ear[0], hinge[1], hinge[2] - 0.02], [ear[0] + 0.002, eye[1] + 0.004, ear[2]], ear - [0.004, 0, 0.025]]
    )
    nose = np.array([rim[11], [0, rim[11, 1] + 0.002, centre[2]]])
    frame = joined([tube(rim, thickness, (0, 0, 1)), tube(arm, thickness, (0, 1, 0)), tube(nose, thickness, (0, 0, 1))])
    lens = sheet(np.stack([rim, np.tile(rim[:-1].mean(0) + np.array([0, 0, 0.002]), (25, 1))]))
    opacity = pick(rng, (rng.uniform(0.03, 0.15), rng.uniform(0.03, 0.15), rng.uniform(0.6, 1)))
    glass = as_texture(0.2 * colour(rng)[None, None], np.array([[255 * opacity]]))
    materials = plain(np.array(pick(rng, (*_METALS, colour(rng)))), 0.25, 0.6), Material(glass, 0.08, 1.0)
    return [
        Rigid.of(joined([one, one.moved(np.diag([-1.0, 1, 1]), 0)]), rest, "head", material, Segment.GLASSES)
        for one, material in zip((frame, lens), materials, strict=True)
    ]


def hat(rng: np.random.Generator, rest: RestingBody, cloth: Material) -> Rigid:
    """A cap with a peak, or a hat with a brim."""
    skull = rest.vertices[body().is_skin & (body().from_eyes[:, 1] > 0.035)]
    low, high = skull.min(0), skull.max(0)
    tall, brim = rng.uniform(1.15, 1.5), rng.uniform(1.25, 2)
    crown = [(0, tall), (0.5, 0.97 * tall), (0.82, 0.78 * tall), (0.97, 0.45 * tall), (1, 0.05), (1, 0)]
    if rng.random() < 0.6:
        peak = np.linspace(-1.25, 1.25, 11)
        edges = [
            np.stack([np.sin(peak), -0.22 * out * (1 - 0.5 * np.cos(peak)), (1 + 0.7 * out) * np.cos(peak)], 1)
            for out in (0, 1)
        ]
        solid = joined([lathe(crown), sheet(np.stack(edges))]).moved(np.diag([1.0, 1, pick(rng, (1, 1, 1, -1))]), 0)
    else:
        solid = lathe([*crown, (1.05, -0.02), (brim, rng.uniform(-0.3, 0.1))])
    size = np.diag((high - low) * [0.5, 1, 0.5] + np.array([0.012, 0, 0.008]) * rest.head_size)
    placed = solid.moved(size, [0, low[1] - rng.uniform(0, 0.008), (low[2] + high[2]) / 2])
    return Rigid.of(placed, rest, "head", cloth, Segment.HEADWEAR)


def mask(rng: np.random.Generator, rest: RestingBody) -> Wrap:
    """Over the nose and mouth. Its rings go round the head, and are see-through but for the front and two straps."""
    _, y, z = body().from_eyes.T
    places = body().joints[JOINT["left_eye"], 1] + np.array([-0.018, -0.04, -0.06, -0.08, -0.1, -0.112])
    opacity = np.zeros((32, 64))
    opacity[:, 35:61], opacity[[0, 1, 22], :] = 255, 255
    pleats = 1 - 0.12 * (np.arange(32) % 8 == 0)[:, None, None] + np.zeros((32, 64, 3))
    texture = as_texture(pleats * pick(rng, ((0.6, 0.78, 0.9), (0.9, 0.9, 0.9), colour(rng))), opacity)
    slabs = slabs_of(rest, (y > -0.125) & (y < 0) & (z > -0.09) & (np.arange(len(y)) % 3 == 0), 1, places)
    return Wrap(*slabs, np.full((6, 32), 0.006), Material(texture, 0.9, 0.1), Segment.MASK)


def backpack(rng: np.random.Generator, rest: RestingBody, cloth: Material) -> Rigid:
    size = rest.size * rng.uniform([0.22, 0.3, 0.1], [0.32, 0.45, 0.2])
    centre = rest.joints[JOINT["spine2"]] + [0, 0.02, -0.06 * rest.size - size[2] / 2]
    return Rigid.of(box(centre, size), rest, "spine2", cloth, Segment.CLOTHING)
