"""Light from an environment map, and the floor and clutter around a person."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import cv2
import numpy as np
from jaxtyping import Float
from scipy.spatial.transform import Rotation

from soma.cameras import Camera
from soma.dataset import Segment
from synth.assets.library import Library
from synth.assets.pictures import LUMINANCE, read_environment, read_texture
from synth.sample.draws import colour, direction, log_uniform, pick
from synth.sample.fabrics import as_texture, clouds, fabric
from synth.scene import Lighting, Material, Mesh, Sun

_AMBIENT_WIDTH = 64
_BOX_CORNERS = np.array([[x, y, z] for x in (-0.5, 0.5) for y in (-0.5, 0.5) for z in (-0.5, 0.5)])
_BOX_FACES = np.array([[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]])
_SQUARE = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])


@dataclass(frozen=True)
class Sky:
    """An environment map times `gain`, turned by `azimuth`. `lighting` is the same, in a form with little noise."""

    image: Float[np.ndarray, "height width 3"]
    azimuth: float
    lighting: Lighting
    gain: Float[np.ndarray, " 3"]

    def seen_by(self, camera: Camera, zoom: float) -> Float[np.ndarray, "rows columns 3"]:
        """A `zoom` below 1 shows more of the map than the lens would, which keeps a small map sharp."""
        u, v = np.meshgrid(*(np.arange(side, dtype=np.float32) for side in camera.size))
        rays = np.dstack([u, v, np.ones_like(u)]) @ (np.linalg.inv(camera.matrix).T * [1, 1, zoom]).astype(np.float32)
        x, y, z = np.moveaxis(rays @ camera.rotation.astype(np.float32), -1, 0)
        height, width = self.image.shape[:2]
        columns = (0.5 - (np.arctan2(y, x) - np.float32(self.azimuth)) / (2 * np.pi)) % 1 * width - 0.5
        rows = (np.arctan2(np.hypot(x, y), z) / np.pi * height - 0.5).clip(0, height - 1)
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


def sample_sky(rng: np.random.Generator, library: Library) -> Sky:
    if library.environments:
        path = pick(rng, library.environments)
        image, (ambient, (azimuth, elevation), irradiance) = read_environment(path), _split_file(path)
    else:
        blobs = np.dstack([clouds(rng, 256, 12, 12)] * 3) + 0.3 * np.dstack([clouds(rng, 256, 30, 30) for _ in "rgb"])
        image = cv2.resize(np.exp(0.6 * blobs), (512, 256))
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


def _surface(rng: np.random.Generator, library: Library, use: str, size: int) -> Material:
    if library.textures[use] and rng.random() < 0.7:
        texture = read_texture(pick(rng, library.textures[use]), size)
    else:
        texture = as_texture(fabric(rng, size // 2, ()) if rng.random() < 0.5 else colour(rng)[None, None])
    return Material(texture, Segment.BACKGROUND, rng.uniform(0.3, 1), rng.uniform(0, 0.4))


def sample_floor(rng: np.random.Generator, library: Library, side: float, texture_size: int) -> Mesh:
    corners = Rotation.from_rotvec([0, 0, rng.uniform(0, np.pi)]).apply(
        np.pad((_SQUARE - 0.5) * side, ((0, 0), (0, 1)))
    )
    uvs = _SQUARE[None] * side / rng.uniform(0.7, 2.5)
    return Mesh(corners, np.arange(4)[None], uvs, _surface(rng, library, "floor", texture_size), smooth=False)


def sample_clutter(
    rng: np.random.Generator,
    library: Library,
    centres: Float[np.ndarray, "boxes 3"],
    scales: Float[np.ndarray, " boxes"],
    texture_size: int,
) -> Mesh:
    """Boxes, boards and poles."""
    boxes = []
    for centre, scale in zip(centres, scales, strict=True):
        size = pick(
            rng,
            (
                rng.uniform(0.15, 0.7, 3),
                rng.uniform([0.03, 0.03, 1], [0.09, 0.09, 3]),
                rng.uniform([0.03, 0.3, 0.3], [0.08, 1, 1]),
            ),
        )
        tilt = pick(rng, (0, 0, np.pi / 2, rng.uniform(0, np.pi)))
        boxes.append(
            centre + Rotation.from_euler("xz", [tilt, rng.uniform(0, np.pi)]).apply(_BOX_CORNERS * size * scale)
        )
    faces = np.concatenate([_BOX_FACES + 8 * index for index in range(len(boxes))])
    tint = np.stack([0.3 + colour(rng) for _ in boxes]).repeat(8, 0).clip(0, 1)
    material = _surface(rng, library, "wall", texture_size)
    return Mesh(np.concatenate(boxes), faces, np.tile(_SQUARE, (len(faces), 1, 1)), material, tint, smooth=False)
