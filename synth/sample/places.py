"""What is around a person: a floor, clutter, or a furnished and lit room."""

import cv2
import numpy as np
from jaxtyping import Float
from scipy.spatial.transform import Rotation

from soma.formats.dataset import Segment
from soma.geometry.cameras import Camera
from synth.assets.library import Library
from synth.assets.pictures import read_texture
from synth.config import DatasetConfig
from synth.sample.draws import colour, log_uniform, pick
from synth.sample.fabrics import as_texture, fabric, plain
from synth.sample.sky import Sky
from synth.sample.solids import SQUARE, Solid, box, joined, lathe, panel
from synth.scene import Lamp, Material, Mesh

WOODS = ((0.45, 0.3, 0.18), (0.75, 0.6, 0.42), (0.9, 0.9, 0.88), (0.15, 0.15, 0.16))


def sample_place(rng: np.random.Generator, config: DatasetConfig) -> str:
    """A room, a floor, or the sky alone."""
    draw = rng.random()
    return "room" if draw < config.room_share else "floor" if draw < config.room_share + config.floor_share else "sky"


def _yaw(angle: float) -> np.ndarray:
    return Rotation.from_rotvec([0, 0, angle]).as_matrix()


def sample_surface(rng: np.random.Generator, library: Library, use: str, size: int) -> Material:
    if library.textures[use] and rng.random() < 0.65:
        texture = read_texture(pick(rng, library.textures[use]), size)
    else:
        texture = as_texture(fabric(rng, size // 2, ()) if rng.random() < 0.4 else colour(rng)[None, None] ** 0.5)
    return Material(texture, rng.uniform(0.3, 1), rng.uniform(0, 0.4))


def sample_floor(rng: np.random.Generator, library: Library, side: float, texture_size: int, yaw: float) -> Mesh:
    floor = panel(np.pad((SQUARE - 0.5) * side, ((0, 0), (0, 1))), side / rng.uniform(0.7, 2.5)).moved(_yaw(yaw), 0)
    return floor.mesh(sample_surface(rng, library, "floor", texture_size), Segment.SURROUNDINGS, smooth=False)


def sample_clutter(
    rng: np.random.Generator, library: Library, camera: Camera, points: Float[np.ndarray, "points 3"], texture_size: int
) -> Mesh:
    """Boxes, boards and poles: mostly behind the points, where they hide nothing, and smaller in front."""
    reach, boxes = float(np.linalg.norm(points - points.mean(0), axis=1).max()), []
    for _ in range(rng.integers(1, 7)):
        in_front = rng.random() < 0.12
        offset = [
            rng.uniform(-1.1, 1.1),
            rng.uniform(-0.5, 1),
            rng.uniform(-0.9, -0.7) if in_front else rng.uniform(1.3, 2.5),
        ]
        low, high = pick(
            rng, (([0.15] * 3, [0.7] * 3), ([0.03, 0.03, 1], [0.09, 0.09, 3]), ([0.03, 0.3, 0.3], [0.08, 1, 1]))
        )
        turn = Rotation.from_euler("xz", [pick(rng, (0, 0, np.pi / 2, rng.uniform(0, np.pi))), rng.uniform(0, np.pi)])
        one = box(0, rng.uniform(low, high) * reach * (0.45 if in_front else 1.2)).painted(colour(rng) ** 0.5)
        boxes.append(one.moved(turn.as_matrix(), points.mean(0) + reach * np.array(offset) @ camera.rotation))
    return joined(boxes).mesh(sample_surface(rng, library, "wall", texture_size), Segment.SURROUNDINGS, smooth=False)


def _furniture(rng: np.random.Generator) -> Solid:
    """One piece, standing on the origin."""
    kind = pick(rng, ("table", "chair", "shelves", "sofa", "cabinet", "lamp"))
    wood = np.array(pick(rng, (*WOODS, colour(rng))))
    width, depth, height = rng.uniform([0.7, 0.5, 0.45], [1.8, 0.9, 0.9])
    if kind in ("table", "chair"):
        width, depth, height = (width, depth, height) if kind == "table" else (0.45, 0.45, 0.45)
        legs = [
            box([*(corner - 0.5) * [width - 0.08, depth - 0.08], height / 2], [0.045, 0.045, height])
            for corner in SQUARE
        ]
        back = [box([0, 0.2, 0.7], [0.45, 0.04, 0.45])] if kind == "chair" else []
        return joined([*legs, *back, box([0, 0, height], [width, depth, 0.04])]).painted(wood)
    if kind == "shelves":
        boards = [box([0, 0, z], [width, 0.32, 0.03]) for z in np.arange(0.05, 2, 0.38)]
        sides = [box([x * width, 0, 1], [0.03, 0.32, 2]) for x in (-0.5, 0.5)]
        things = [
            box(
                [rng.uniform(-0.42, 0.42) * width, 0, 0.17 + 0.38 * rng.integers(5)],
                rng.uniform([0.03, 0.15, 0.2], [0.25, 0.25, 0.3]),
            ).painted(colour(rng))
            for _ in range(14)
        ]
        return joined([joined(boards + sides).painted(wood), *things])
    if kind == "sofa":
        arms = [box([x * width, 0, 0.3], [0.18, 0.85, 0.6]) for x in (-0.5, 0.5)]
        return joined([box([0, 0, 0.22], [width, 0.8, 0.44]), box([0, 0.35, 0.45], [width, 0.2, 0.9]), *arms]).painted(
            colour(rng)
        )
    if kind == "lamp":
        profile = [(0.1, 1.7), (0.2, 1.4), (0.015, 1.4), (0.015, 0.03), (0.15, 0)]
        return lathe(profile, 10).moved(Rotation.from_rotvec([np.pi / 2, 0, 0]).as_matrix(), 0).painted(wood)
    height *= pick(rng, (1, 2.3))
    return box([0, 0, height / 2], [width, depth, height]).painted(wood)


def sample_room(
    rng: np.random.Generator,
    library: Library,
    sky: Sky,
    clear_radius: float,
    eyes: Float[np.ndarray, "cameras 3"],
    texture_size: int,
) -> tuple[list[Mesh], Lamp]:
    """Nothing stands within `clear_radius` of the Z axis. Walls that would shut out one of the `eyes` are left out."""
    yaw, half, height = rng.uniform(0, 2 * np.pi), clear_radius + rng.uniform(0.8, 3.5), rng.uniform(2.6, 4)
    walls, fittings, pictures = [], [], []
    for quarter in range(4):
        turn = _yaw(yaw + quarter * np.pi / 2)
        if (eyes @ turn[:, 1]).max() > half - 0.1:
            continue
        upright = np.column_stack([SQUARE[:, 0] - 0.5, np.zeros(4), SQUARE[:, 1]])
        wall = panel(upright * [2 * half, 1, height], np.array([2 * half, height]) / rng.uniform(1, 3))
        walls.append(wall.moved(turn, half * turn[:, 1]))
        fittings.append(box([0, half, 0.05], [2 * half, 0.04, 0.1]).painted(WOODS[2]).moved(turn, 0))
        for layer in range(rng.integers(4)):  # Windows and pictures, which show parts of the environment map.
            size, at = (
                rng.uniform(0.5, 1.8, 3),
                [rng.uniform(-0.8, 0.8) * half, half - 0.02 - 0.01 * layer, rng.uniform(0.7, 1.3)],
            )
            picture = panel(upright * size + at, rng.uniform(0.2, 0.4)).moved(turn, 0)
            pictures.append(
                Solid(picture.vertices, picture.faces, picture.uvs + rng.uniform([0, 0.2], [1, 0.45]), picture.tint)
            )
    if eyes[:, 2].max() < height:
        ceiling = panel(np.pad((SQUARE - 0.5) * 2 * half, ((0, 0), (0, 1))), 0.01)
        walls.append(ceiling.moved(_yaw(yaw), [0, 0, height]))
    for _ in range(rng.integers(3, 11)):
        piece = _furniture(rng).moved(
            _yaw(yaw + np.pi / 2 * rng.integers(4)), _yaw(yaw) @ [*rng.uniform(-half, half, 2), 0]
        )
        centre, reach = piece.vertices[:, :2].mean(0), np.linalg.norm(np.ptp(piece.vertices[:, :2], axis=0)) / 2
        if (
            np.linalg.norm(centre) > clear_radius + reach
            and np.linalg.norm(eyes[:, :2] - centre, axis=1).min() > reach + 0.2
        ):
            fittings.append(piece)

    small = cv2.resize(sky.image, (2 * texture_size, texture_size), interpolation=cv2.INTER_AREA)
    poster = Material(as_texture((small / (small + np.median(small[::8, ::8]) * 2)) ** 0.6), 0.5)
    groups = (
        (walls, sample_surface(rng, library, "wall", texture_size), False),
        (pictures, poster, False),
        (fittings, plain(np.ones(3), 0.5), True),
    )
    meshes = [
        joined(solids).mesh(material, Segment.SURROUNDINGS, False, blocks)
        for solids, material, blocks in groups
        if solids
    ]
    position = _yaw(yaw) @ [*rng.uniform(-0.7, 0.7, 2) * half, height - rng.uniform(0.3, 0.7)]
    warmth = np.array([1, 0.9, 0.75]) ** rng.uniform(-0.5, 1.5)
    lamp = Lamp(
        position, log_uniform(rng, 0.6, 3) * warmth * np.square(position - [0, 0, 1]).sum(), log_uniform(rng, 0.05, 0.3)
    )
    return [sample_floor(rng, library, 2 * half + 8, texture_size, yaw), *meshes], lamp
