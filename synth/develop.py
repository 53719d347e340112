"""From a linear render to a photograph: denoise, add the sky, expose, and apply a tone curve."""

from dataclasses import dataclass

import cv2
import numpy as np
from jaxtyping import Bool, Float

from soma.formats.dataset import Segment, on_subject
from soma.formats.images import Image
from synth.assets.pictures import LUMINANCE
from synth.scene import Layers

_REACH_PX = 6  # of the denoiser
_TEETH_FILL = 5.0  # Times the rest's. Teeth glow with the light that enters them, which a render with no bounces lacks.


@dataclass(frozen=True)
class Film:
    """`shoulder` runs from 0, which clips highlights, to 1, which rolls them off. `fill` is light from all sides."""

    exposure: float
    sky_exposure: float
    gamma: float
    shoulder: float
    fill: float


def sample_film(rng: np.random.Generator, layers: Layers, sky: Float[np.ndarray, "height width 3"]) -> Film:
    """Expose about right for the light that falls on the person."""
    person = on_subject(layers.segments)
    person = person if person.any() else layers.segments > 0
    light = (layers.colour[person] @ LUMINANCE).sum() / (layers.albedo[person] @ LUMINANCE).sum() if person.any() else 1
    exposure = float(np.exp(rng.normal(-0.5, 0.3)) / max(light, 0.3) ** 0.8)
    metered = 0.2 * np.exp(rng.normal(0, 0.6)) / max(float(np.median(sky[::4, ::4] @ LUMINANCE)), 1e-4)
    return Film(
        exposure,
        float(exposure**0.3 * metered**0.7),
        rng.uniform(1.7, 2.3),
        rng.uniform(0, 1),
        float(rng.uniform(0, 0.15) * light),
    )


def _denoised(layers: Layers, samples: int) -> np.ndarray:
    """Smooth the light alone, and most where it and the normals are even, so that textures and edges stay sharp."""
    albedo = layers.albedo + 0.03 * layers.alpha[..., None]
    colour, around = (cv2.GaussianBlur(layer, (5, 5), 1.1 / samples**0.2) for layer in (layers.colour, albedo))
    light = colour / (around + 1e-6)
    level = np.sqrt(light @ LUMINANCE + 1e-6)
    slopes = layers.normals @ np.array([[0.5, 0], [0.2, 0.2], [0, 0.5]], np.float32)
    guide = np.dstack([level, slopes + 3 * layers.alpha[..., None]])
    smooth = cv2.bilateralFilter(guide, 7, 0.3 / samples**0.4, 2.5)[..., 0]
    glints = (layers.segments == Segment.EYES)[..., None] & (layers.colour > 3 * albedo * light)
    return np.where(glints, layers.colour, albedo * light * np.square(smooth / level)[..., None])


def _teeth(layers: Layers) -> Bool[np.ndarray, "height width"]:
    return (layers.segments == Segment.MOUTH) & (layers.albedo[..., 1] > 0.3)


def develop(layers: Layers, sky: Float[np.ndarray, "height width 3"], film: Film, samples: int) -> Image:
    def exposed(linear: np.ndarray) -> np.ndarray:
        return film.shoulder * np.tanh(linear) + (1 - film.shoulder) * np.minimum(linear, 1)

    left, top, width, height = cv2.boundingRect((layers.alpha > 0).astype(np.uint8))
    drawn = np.s_[
        max(top - _REACH_PX, 0) : top + height + _REACH_PX, max(left - _REACH_PX, 0) : left + width + _REACH_PX
    ]
    layers = Layers(*(layer[drawn] for layer in vars(layers).values()))  # The rest is sky.
    alpha = layers.alpha[..., None].clip(0, 1)
    fill = film.fill * np.where(_teeth(layers), _TEETH_FILL, 1).astype(np.float32)[..., None]
    front = exposed(film.exposure * (_denoised(layers, samples) + fill * layers.albedo) / np.maximum(alpha, 1e-3))
    mixed = exposed(film.sky_exposure * sky.astype(np.float32))
    mixed[drawn] += alpha * (front - mixed[drawn])
    return (255 * mixed.clip(0, 1) ** (1 / film.gamma) + 0.5).astype(np.uint8)
