"""Skin, painted-on hair and eyes."""

import cv2
import numpy as np
from jaxtyping import Float

from soma.skeleton import JOINT
from synth.assets.makehuman import MakeHumanMaterial
from synth.assets.pictures import read_texture
from synth.body import body
from synth.sample.draws import pick, waves
from synth.sample.fabrics import as_texture
from synth.sample.tailoring import hairline
from synth.scene import Texture

# sRGB albedo, from the lightest skin to the darkest.
_TONES = np.array([[232, 194, 176], [218, 170, 142], [190, 138, 104], [142, 96, 68], [72, 48, 38]]) / 255
_HAIR = np.array([[18, 16, 16], [34, 26, 22], [62, 42, 30], [104, 72, 46], [186, 152, 100], [140, 66, 32]]) / 255
_IRISES = np.array([[50, 30, 20], [84, 52, 30], [110, 90, 50], [84, 108, 80], [88, 120, 150]]) / 255


def skin_texture(rng: np.random.Generator, skin: MakeHumanMaterial | None, tone: float, size: int) -> Texture:
    """The skin's own detail, moved to a `tone` between 0 (lightest) and 1."""
    target = np.array([np.interp(tone, np.linspace(0, 1, len(_TONES)), part) for part in _TONES.T])
    target *= rng.normal(1, 0.02, 3)
    if skin is None or skin.texture is None:
        return as_texture(target[None, None])
    texture = read_texture(skin.texture, size)
    gains = 255 * target / np.median(texture[::8, ::8, :3], (0, 1)).clip(1)
    return cv2.transform(texture, np.diag([*gains, 1]))


def hair_colour(rng: np.random.Generator, age: float) -> Float[np.ndarray, " 3"]:
    if rng.random() < (age - 40) / 50:
        return np.full(3, rng.uniform(0.35, 0.8))
    return pick(rng, list(_HAIR)) * rng.uniform(0.8, 1.2)


def skin_tint(
    rng: np.random.Generator, hair: Float[np.ndarray, " 3"], skin: Texture, scalp: float, beard: float
) -> Float[np.ndarray, "vertices 3"]:
    """Uneven colour, with short hair of the given densities on the scalp and the jaw."""
    template = body().template
    eye = body().joints[JOINT["left_eye"]]
    x, y, z = (template - eye * [0, 1, 1]).T
    lips = np.exp(-((x / 0.028) ** 4) - ((y + 0.07) / 0.011) ** 4)
    jaw = ((-0.045 + 0.4 * (np.abs(x) - 0.03).clip(0) - y) / 0.012).clip(0, 1) * ((z + 0.075) / 0.02).clip(0, 1)
    cover = scalp * (hairline() / 0.01).clip(0, 1) + beard * jaw * (1 - lips) * body().share("head")
    relative = (255 * hair / np.median(skin[::8, ::8, :3], (0, 1)).clip(1)) ** 2.2
    blotches = 1 + rng.uniform(0.02, 0.09) * waves(rng, template, 0.25)[:, None] * [0.7, 1, 1]
    return blotches * (1 + cover.clip(0, 1)[:, None] * (relative - 1))


def eye_texture(rng: np.random.Generator, size: int) -> Texture:
    """For the model's eye map: seen from the front, with the limbus at a radius of 0.2."""
    axis = np.linspace(-0.5, 0.5, size)
    radius = np.hypot(axis, axis[:, None])[..., None]
    iris = pick(rng, list(_IRISES)) * np.interp(radius, [0.07, 0.08, 0.17, 0.2], [0.05, 1, 1, 0.5])
    white = np.interp(radius, [0.19, 0.215], [0, 1])
    return as_texture(iris * (1 - white) + white * np.array([0.8, 0.76, 0.73]))
