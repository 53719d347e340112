"""Light and background from an environment map, which is painted where the library has none."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import cv2
import numpy as np
from jaxtyping import Float

from soma.geometry.cameras import Camera
from synth.assets.library import Library
from synth.assets.pictures import LUMINANCE, read_environment
from synth.sample.draws import colour, direction, log_uniform, pick
from synth.sample.fabrics import clouds
from synth.scene import Lighting, Sun

_AMBIENT_WIDTH = 64


@dataclass(frozen=True)
class Sky:
    """An environment map times `gain`, turned by `azimuth`. `lighting` is the same, in a form with little noise."""

    image: Float[np.ndarray, "height width 3"]
    azimuth: float
    lighting: Lighting
    gain: Float[np.ndarray, " 3"]

    def seen_by(self, camera: Camera, zoom: float) -> Float[np.ndarray, "rows columns 3"]:
        """A `zoom` below 1 shows more of the map than the lens would, which keeps a small map sharp."""
        u, v = (np.arange(side, dtype=np.float32) for side in camera.size)
        to_world = ((np.linalg.inv(camera.matrix).T * [1, 1, zoom]) @ camera.rotation).astype(np.float32)
        x, y, z = (across * u + (down * v + ahead)[:, None] for across, down, ahead in to_world.T)
        height, width = self.image.shape[:2]
        columns = (0.5 - (np.arctan2(y, x) - np.float32(self.azimuth)) / (2 * np.pi)) * width - 0.5  # The border wraps.
        rows = (np.arctan2(np.sqrt(x * x + y * y), z) / np.pi * height - 0.5).clip(0, height - 1)
        return self.gain * cv2.remap(self.image, columns, rows, cv2.INTER_LINEAR, borderMode=cv2.BORDER_WRAP)


def _split(image: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A small map without its bright spots; and their main direction and irradiance."""
    small = cv2.resize(image, (_AMBIENT_WIDTH, _AMBIENT_WIDTH // 2), interpolation=cv2.INTER_AREA)
    polar = (np.arange(len(small)) + 0.5) * np.pi / len(small)
    area = np.sin(polar)[:, None] * (np.pi / len(small)) ** 2
    luminance = small @ LUMINANCE
    ambient = small * np.minimum(1, 2 * (luminance * area).sum() / (4 * np.pi) / luminance)[..., None]
    excess = (small - ambient) * area[..., None]
    row, column = np.unravel_index(cv2.blur(excess @ LUMINANCE, (3, 3)).argmax(), luminance.shape)
    angles = np.array([np.pi - (column + 0.5) * 2 * np.pi / _AMBIENT_WIDTH, np.pi / 2 - polar[row]])
    return cv2.blur(ambient, (15, 9)), angles, excess.sum((0, 1))


@lru_cache(maxsize=1024)
def _split_file(path: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return _split(read_environment(path))


def _painted(rng: np.random.Generator) -> np.ndarray:
    """A bright sky over dark ground, with blocks and bushes along the horizon."""
    image = np.empty((256, 512, 3), np.float32)
    image[:128], image[128:] = np.array([0.5, 0.7, 1.0]) ** rng.random() * 2, colour(rng) ** 2.2 / 2 + 0.03
    for _ in range(rng.integers(20, 150)):
        x, y, width, height = rng.integers([0, 120, 2, 2], [512, 150, 30, 45]).tolist()
        paint = (colour(rng) ** 2.2 + 0.02).tolist()
        if rng.random() < 0.6:
            cv2.rectangle(image, (x, y), (x + width, y - height), paint, -1)
        else:
            cv2.circle(image, (x, y - height), width // 2, paint, -1)
    return image * np.exp(0.2 * np.hstack([clouds(rng, 256, 12, 12) + clouds(rng, 256, 90, 90)] * 2))[..., None]


def sample_sky(rng: np.random.Generator, library: Library) -> Sky:
    if library.environments:
        path = pick(rng, library.environments)
        image, (ambient, (azimuth, elevation), irradiance) = read_environment(path), _split_file(path)
    else:
        image = _painted(rng)
        ambient, (azimuth, elevation), irradiance = _split(image)
    steps = int(rng.integers(_AMBIENT_WIDTH))
    turn = steps * 2 * np.pi / _AMBIENT_WIDTH
    # Cameras balance their white, and expose for the light that there is.
    mean = ambient.mean((0, 1)) + irradiance / (4 * np.pi)
    gain = (mean / (mean @ LUMINANCE)) ** -rng.uniform(0.4, 1) / (mean @ LUMINANCE)
    # One sun only: each ray samples one light, so a second one would add noise to everything.
    sun = Sun(direction(azimuth + turn, elevation), gain * irradiance, log_uniform(rng, 0.02, 0.4))
    if rng.random() < 0.4:
        key = direction(rng.uniform(0, 2 * np.pi), rng.uniform(0, 1.3))
        sun = Sun(key, log_uniform(rng, 1, 6) * rng.normal(1, 0.05, 3), sun.width)
    # Real scenes bounce light into the shadows, which a render of direct light lacks.
    fill = rng.uniform(0.02, 0.08) * sun.irradiance.mean()
    return Sky(image, turn, Lighting(np.roll(ambient, -steps, 1) * gain + fill, (sun,)), gain)
