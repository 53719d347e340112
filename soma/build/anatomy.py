"""Eyeballs, teeth and gums. MakeHuman has only rough helpers for them, from which we grow real geometry."""

import itertools
import math
from dataclasses import dataclass, field

import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import normalize

from soma.build.source import Source
from soma.model import Region

_LEFT_EYE_HELPER = slice(14598, 14670)
_EYE_SEGMENTS = 32
# The eyeball's profile from the front backward, as (distance from the axis, depth) in helper radii.
_CORNEA = ((0.08, 1.055), (0.16, 1.045), (0.25, 1.022), (0.34, 0.985))
_LIMBUS_ANGLE, _EYE_RADIUS = math.radians(24), 1.025
_SCLERA_DEGREES = (27, 35, 45, 57, 70, 85, 105, 130, 160)

# The left half of each teeth helper, from the middle backward: biting edge, gum line, root line, inner gum line.
_JAWS = (
    (
        (15069, 15086, 15071, 15070, 15085, 15078, 15077, 15076, 15080),
        (15079, 15075, 15074, 15073, 15072, 15084, 15083, 15082, 15081),
        (15061, 15060, 15062, 15063, 15064, 15065, 15066, 15067, 15068),
        (15087, 15095, 15089, 15088, 15094, 15092, 15091, 15090, 15093),
    ),
    (
        (15010, 15001, 15002, 15003, 15004, 15005, 15006, 15007, 15008),
        (15012, 15013, 15014, 15015, 15011, 15016, 15017, 15018, 15009),
        (14993, 14992, 14994, 14995, 14996, 14997, 14998, 14999, 15000),
        (15027, 15019, 15020, 15021, 15022, 15023, 15024, 15025, 15026),
    ),
)
# Where teeth meet, in the helper's columns. Lower incisors are narrower than upper ones.
_TOOTH_EDGES = ((0, 0.95, 1.8, 2.8, 3.7, 4.6, 6.2, 7.7), (0, 0.62, 1.26, 2.0, 2.9, 3.85, 5.3, 7.0))
_TOOTH_HEIGHT = (1.08, 1.0)
_TOOTH_OUTLINE = ((0.5, 0), (0.88, 0.03), (1, 0.4), (0.85, 0.95), (0.5, 1), (0.15, 0.95), (0, 0.4), (0.12, 0.03))


@dataclass
class Mesh:
    """The left half of the new geometry. `anchors` are the helper vertices whose skinning its vertices take."""

    vertices: list[Tensor] = field(default_factory=list)
    quads: list[tuple[int, int, int, int]] = field(default_factory=list)
    regions: list[Region] = field(default_factory=list)
    anchors: list[int] = field(default_factory=list)
    uvs: list[Tensor] = field(default_factory=list)
    limbus: list[int] = field(default_factory=list)
    tooth_tips: list[int] = field(default_factory=list)

    def add(self, points: Tensor, region: Region, anchor: int, uvs: Tensor | None = None) -> list[int]:
        first = len(self.regions)
        self.vertices.append(points)
        self.uvs.append(torch.zeros(len(points), 2) if uvs is None else uvs)
        self.regions += [region] * len(points)
        self.anchors += [anchor] * len(points)
        return list(range(first, len(self.regions)))

    def join(self, one: list[int], other: list[int]) -> None:
        self.quads += [(one[i], other[i], other[i + 1], one[i + 1]) for i in range(len(one) - 1)]

    def cap(self, centre: int, loop: list[int]) -> None:
        self.quads += [(centre, loop[i], loop[i + 1], loop[i + 2]) for i in range(0, len(loop) - 1, 2)]


def grow(source: Source, cage: Float[Tensor, "19158 3"]) -> Mesh:
    """The geometry for one body. It is linear in `cage`, so that shapes and expressions carry over."""
    mesh = Mesh()
    _eyeball(mesh, source.base[_LEFT_EYE_HELPER], cage[_LEFT_EYE_HELPER])
    for jaw, rows in enumerate(_JAWS):
        before = len(mesh.quads)
        _jaw(mesh, cage[torch.tensor(rows)], rows[0][0], _TOOTH_EDGES[jaw], _TOOTH_HEIGHT[jaw])
        if jaw == 1:  # Built upward instead of downward, so inside out.
            mesh.quads[before:] = [(d, c, b, a) for a, b, c, d in mesh.quads[before:]]
    return mesh


def _eyeball(mesh: Mesh, base: Tensor, helper: Tensor) -> None:
    centre = helper.mean(0)
    radius = ((helper - centre) * normalize(base - base.mean(0), dim=-1)).sum(-1).mean()
    angles = torch.arange(_EYE_SEGMENTS) * 2 * math.pi / _EYE_SEGMENTS

    def add(unit: Tensor) -> list[int]:
        # Seen from the front, with the limbus at a radius of 0.2. The back half maps to the rim.
        flat = unit[:, :2] if unit[0, 2] > 0 else _EYE_RADIUS * normalize(unit[:, :2] + 1e-6, dim=-1)
        uvs = 0.5 + 0.2 * flat / (_EYE_RADIUS * math.sin(_LIMBUS_ANGLE))
        return mesh.add(centre + radius * unit, Region.EYE, _LEFT_EYE_HELPER.start, uvs)

    arcs = [_LIMBUS_ANGLE, *map(math.radians, _SCLERA_DEGREES)]
    profile = [*_CORNEA, *((_EYE_RADIUS * math.sin(arc), _EYE_RADIUS * math.cos(arc)) for arc in arcs)]
    rings = [add(torch.stack([r * angles.cos(), r * angles.sin(), torch.full_like(angles, z)], 1)) for r, z in profile]
    mesh.limbus = rings[len(_CORNEA)][::2]
    loops = [ring + ring[:1] for ring in rings]
    for one, other in itertools.pairwise(loops):
        mesh.join(one, other)
    mesh.cap(add(torch.tensor([[0, 0, 1.058]]))[0], loops[0])
    mesh.cap(add(torch.tensor([[0, 0, -_EYE_RADIUS]]))[0], loops[-1][::-1])


def _jaw(mesh: Mesh, rows: Tensor, anchor: int, edges: tuple[float, ...], height: float) -> None:
    def place(column: float, inward: float, up: float) -> Tensor:
        """`inward` runs from the outer to the inner gum line, and `up` from the root (-1) past it to the bite (1)."""
        index = min(int(column), rows.shape[1] - 2)
        edge, gum, root, inner = torch.lerp(rows[:, index], rows[:, index + 1], column - index)
        return gum + inward * (inner - gum) + (up * (edge - gum) if up > 0 else up * (gum - root))

    for tooth, (start, end) in enumerate(itertools.pairwise(edges)):
        depth_at_bite = (0.2, 0.2, 0.3, 0.65, 0.7, 0.85, 0.85)[tooth]
        proud = -0.12 * (height > 1)  # The upper teeth close in front of the lower ones.
        loops = []
        for up, width, depth in ((-0.1, 0.72, 0.85), (0.4, 0.96, 0.8), (0.88, 0.99, 0), (1.0, 0.8, 0)):
            depth = max(depth, depth_at_bite)
            outline = [
                place(start + (end - start) * (0.5 + width * (u - 0.5)), proud * max(up, 0) + v * depth, up * height)
                for u, v in _TOOTH_OUTLINE
            ]
            ring = mesh.add(torch.stack(outline), Region.TEETH, anchor)
            loops.append(ring + ring[:1])
        for one, other in itertools.pairwise(loops):
            mesh.join(one, other)
        tip = place((start + end) / 2, proud + depth_at_bite / 2, height * (1.08 if tooth == 2 else 1.0))
        mesh.cap(mesh.add(tip[None], Region.TEETH, anchor)[0], loops[-1][::-1])
        if tooth < 3:
            mesh.tooth_tips.append(loops[-1][0])

    # The gum rises between teeth and recedes over each.
    columns = [(start + step * (end - start) / 2, step) for start, end in itertools.pairwise(edges) for step in (0, 1)]
    sections = []
    for column, over_tooth in [*columns, (edges[-1], 0)]:
        line = 0.08 if over_tooth else 0.36
        section = [(0, -1), (-0.1, -0.3), (-0.03, line), (0.95, line), (1.1, -0.4)]
        sections.append(mesh.add(torch.stack([place(column, *at) for at in section]), Region.GUMS, anchor))
    for one, other in itertools.pairwise(sections):
        mesh.join(other, one)
