"""A scene as plain data: everything that the renderer needs, and nothing of Blender. World units, Z up."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int, UInt8

from soma.formats.dataset import Segment

Texture = UInt8[np.ndarray, "height width 4"]  # sRGB and opacity; row 0 is the top, where v = 1.


@dataclass(frozen=True)
class Material:
    texture: Texture
    roughness: float = 0.8
    specular: float = 0.2


@dataclass(frozen=True)
class Mesh:
    """Faces are all triangles or all quads. `tint` is a linear colour a vertex, which multiplies the texture.

    Light passes through what does not `block` it, which stands in for the bounces inside a room.
    """

    vertices: Float[np.ndarray, "vertices 3"]
    faces: Int[np.ndarray, "faces corners"]
    uvs: Float[np.ndarray, "faces corners 2"]
    material: Material
    segment: Segment
    tint: Float[np.ndarray, "vertices 3"] | None = None
    smooth: bool = True
    blocks: bool = True


@dataclass(frozen=True)
class Strands:
    """Hairs, as curves through their points. Colours are linear."""

    points: Float[np.ndarray, "strands points 3"]
    radii: Float[np.ndarray, " points"]
    colours: Float[np.ndarray, "strands 3"]
    segment: Segment


@dataclass(frozen=True)
class Sun:
    """`direction` points at the light. `irradiance` is linear RGB, and `width` an angle in radians."""

    direction: Float[np.ndarray, " 3"]
    irradiance: Float[np.ndarray, " 3"]
    width: float


@dataclass(frozen=True)
class Lamp:
    """A glowing ball. `irradiance` is what it gives at one metre."""

    position: Float[np.ndarray, " 3"]
    irradiance: Float[np.ndarray, " 3"]
    radius: float


@dataclass(frozen=True)
class Lighting:
    """`ambient` is a linear equirectangular map, in the world's orientation."""

    ambient: Float[np.ndarray, "height width 3"]
    lights: tuple[Sun | Lamp, ...]


@dataclass(frozen=True)
class Scene:
    things: tuple[Mesh | Strands, ...]
    lighting: Lighting


@dataclass(frozen=True)
class Layers:
    """A render. `colour` is linear, and both it and `albedo` are premultiplied by `alpha`.

    `segments` and `depth` are those at each pixel's centre. Depth runs along the camera's axis, and is infinite where
    there is only sky. Normals are in the world.
    """

    colour: Float[np.ndarray, "height width 3"]
    alpha: Float[np.ndarray, "height width"]
    albedo: Float[np.ndarray, "height width 3"]
    segments: UInt8[np.ndarray, "height width"]
    depth: Float[np.ndarray, "height width"]
    normals: Float[np.ndarray, "height width 3"]
