"""Skin, lips, stubble and eyes."""

from functools import cache

import cv2
import numpy as np
from jaxtyping import Float

from soma.body.skeleton import HAND_JOINTS, JOINT
from soma.model import Region
from synth.assets.makehuman import MakeHumanMaterial
from synth.assets.pictures import read_texture
from synth.body import body
from synth.sample.draws import colour, pick, waves
from synth.sample.fabrics import as_texture, clouds
from synth.sample.grooming import above_hairline, beard_density
from synth.sample.solids import unit
from synth.scene import Texture

# sRGB albedo, from the lightest skin to the darkest.
_TONES = np.array([[232, 194, 176], [218, 170, 142], [190, 138, 104], [142, 96, 68], [72, 48, 38]]) / 255
_HAIR = np.array([[18, 16, 16], [34, 26, 22], [62, 42, 30], [104, 72, 46], [186, 152, 100], [140, 66, 32]]) / 255
_IRISES = np.array([[40, 25, 18], [70, 42, 25], [95, 70, 42], [84, 102, 80], [88, 115, 140]]) / 255


def skin_colour(rng: np.random.Generator, tone: float) -> Float[np.ndarray, " 3"]:
    """`tone` runs from 0 (lightest) to 1."""
    return np.array([np.interp(tone, np.linspace(0, 1, 5), part) for part in _TONES.T]) * rng.normal(1, 0.02, 3)


def skin_texture(rng: np.random.Generator, skin: MakeHumanMaterial | None, srgb: np.ndarray, size: int) -> Texture:
    """The skin's own detail, made stronger or weaker, about another colour."""
    if skin is None or skin.texture is None:
        return as_texture(srgb * (1 + 0.015 * clouds(rng, size // 2, size // 4, size // 4)[..., None]))
    texture, contrast = read_texture(skin.texture, size), rng.uniform(0.8, 1.5)
    mapping = np.eye(4, 5)
    mapping[:3, :3] *= 255 * contrast * srgb / np.median(texture[::16, ::16, :3], (0, 1)).clip(1)
    mapping[:3, 4] = 255 * (1 - contrast) * srgb
    return cv2.transform(texture, mapping)


def hair_colour(rng: np.random.Generator, age: float) -> Float[np.ndarray, " 3"]:
    if rng.random() < (age - 40) / 50:
        return np.full(3, rng.uniform(0.35, 0.8))
    return colour(rng) if rng.random() < 0.02 else pick(rng, list(_HAIR)) * rng.uniform(0.8, 1.2)


@cache
def _patches() -> dict[str, np.ndarray]:
    """How much each vertex belongs to each patch of differently coloured skin."""
    x, y, z = body().from_eyes.T
    x, up = np.abs(x), body().mean.normals[:, 1]
    tips = body().keypoints(body().template, (f"left_hand_{index}" for index in range(4, 21, 4)))
    mirrored = np.abs(body().template[:, :1]), body().template[:, 1:]
    to_tip = np.linalg.norm(np.hstack(mirrored)[:, None] - tips + [0.005, 0, 0], axis=-1).min(1)
    hand = np.flatnonzero(x > body().joints[JOINT["left_wrist"], 0])
    fingers = body().joints[HAND_JOINTS["left"]].reshape(5, 3, 3)
    bones = unit(np.diff(fingers, axis=1)).reshape(-1, 3)
    offsets = np.hstack(mirrored)[hand, None] - fingers[:, 1:].reshape(-1, 3)
    to_crease = np.ones(len(x))
    to_crease[hand] = np.where(np.linalg.norm(offsets, axis=-1) < 0.012, np.abs((offsets * bones).sum(-1)), 1).min(1)
    return {
        "lips": (z > 0.01) * np.exp(-(((x / 0.023) ** 2 + ((y + 0.0705) / 0.0095) ** 2) ** 3)),
        "cheeks": (z > -0.02) * np.exp(-(((x - 0.04) / 0.025) ** 2) - ((y + 0.035) / 0.02) ** 2),
        "sockets": (z > 0) * np.exp(-(((x - 0.03) / 0.018) ** 4) - (y / 0.012) ** 2),
        "palms": ((x - body().joints[JOINT["left_wrist"], 0]) / 0.02).clip(0, 1) * (0.2 - 2 * up).clip(0, 1),
        "creases": np.exp(-((to_crease / 0.002) ** 2)) * np.abs(up),
        "nails": (to_tip < 0.009) * (up > 0.45),
        "throat": (body().regions == Region.CAVITY) & (y < -0.055),
    }


def skin_tint(
    rng: np.random.Generator, skin: np.ndarray, hair: np.ndarray, scalp: np.ndarray, stubble: np.ndarray, made_up: bool
) -> Float[np.ndarray, "vertices 3"]:
    """Uneven colour, lips, palms and nails, and the roots of hair, whose densities are given for each vertex."""
    lipstick = rng.uniform([0.45, 0.1, 0.15], [0.8, 0.35, 0.4])
    paints = {
        "lips": (lipstick, rng.uniform(0.3, 0.9)) if made_up else (skin * [0.9, 0.68, 0.72], rng.uniform(0.1, 0.8)),
        "cheeks": (skin * [1, 0.85, 0.85], rng.random()),
        "sockets": (skin * (0.45 if made_up else 0.75), rng.random()),
        "palms": (np.maximum(skin, 0.72 * skin + 0.28 * _TONES[1]) * [1, 0.94, 0.96], rng.uniform(0.4, 1)),
        "creases": (skin * [0.78, 0.62, 0.6], rng.uniform(0.2, 0.9)),
        "nails": (colour(rng), 1) if made_up and rng.random() < 0.4 else ((skin + _TONES[0]) / 2, 0.8),
        "throat": (np.array([0.4, 0.14, 0.14]), 0.9),
    }
    srgb = skin * (1 + rng.uniform(0.01, 0.04) * waves(rng, body().template, 0.25)[:, None] * [0.7, 1, 1])
    for cover, paint in [
        *((share * _patches()[name], paint) for name, (paint, share) in paints.items()),
        (scalp + stubble, hair),
    ]:
        rows = np.flatnonzero(cover > 0.01)
        srgb[rows] += cover[rows, None].clip(0, 1) * (paint - srgb[rows])
    return np.square(srgb / skin)


def scalp_density(receded: float) -> Float[np.ndarray, " vertices"]:
    at = body().from_eyes
    return ((above_hairline(at) - receded * ((at[:, 1] - 0.02) / 0.04).clip(0, 1)) / 0.01).clip(0, 1)


def stubble_density(width: float) -> Float[np.ndarray, " vertices"]:
    return beard_density(body().from_eyes, width) * body().is_skin


def eye_texture(rng: np.random.Generator, size: int) -> Texture:
    """For the model's eye map: seen from the front, with the limbus at a radius of 0.2."""
    axis = np.linspace(-0.5, 0.5, size)
    radius, angle = np.hypot(axis, axis[:, None])[..., None], np.arctan2(axis, axis[:, None])[..., None]
    fibres = 1 + 0.18 * np.interp(angle, np.linspace(-np.pi, np.pi, 90), rng.normal(size=90))
    pupil = rng.uniform(0.05, 0.1)
    iris = (
        pick(rng, list(_IRISES))
        * fibres
        * np.interp(radius, [pupil, pupil + 0.012, 0.165, 0.2], [0.05, 0.9, 1.1, 0.45])
    )
    veins = np.interp(radius, [0.25, 0.5], [0, rng.uniform(0.1, 0.3)]) * fibres**2 * np.array([0.3, 1, 1])
    white = np.interp(radius, [0.19, 0.215], [0, 1])
    return as_texture(iris * (1 - white) + white * rng.uniform(0.7, 0.88) * np.array([1, 0.96, 0.93]) * (1 - veins))
