"""Eyeballs, teeth and gums. MakeHuman has only rough helpers for them, from which we grow real geometry."""

import itertools
import math
from dataclasses import dataclass, field
from typing import NamedTuple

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
_CORNEA_APEX = 1.058
_LIMBUS_ANGLE = math.radians(24)
_EYE_RADIUS = 1.025
_SCLERA_DEGREES = (27, 35, 45, 57, 70, 85, 105, 130, 160)


@dataclass(frozen=True)
class _Jaw:
    """The left half of a teeth helper, as four rows of vertices from the middle backward, and the teeth on it."""

    biting_edge: tuple[int, ...]
    gum_line: tuple[int, ...]
    root_line: tuple[int, ...]
    inner_gum_line: tuple[int, ...]
    tooth_edges: tuple[float, ...]  # Where teeth meet, in the helper's columns.
    tooth_height: float
    inward_at_bite: float  # The upper teeth close in front of the lower ones.


_UPPER_JAW = _Jaw(
    biting_edge=(15069, 15086, 15071, 15070, 15085, 15078, 15077, 15076, 15080),
    gum_line=(15079, 15075, 15074, 15073, 15072, 15084, 15083, 15082, 15081),
    root_line=(15061, 15060, 15062, 15063, 15064, 15065, 15066, 15067, 15068),
    inner_gum_line=(15087, 15095, 15089, 15088, 15094, 15092, 15091, 15090, 15093),
    tooth_edges=(0, 0.95, 1.8, 2.8, 3.7, 4.6, 6.2, 7.7),
    tooth_height=1.08,
    inward_at_bite=-0.12,
)
_LOWER_JAW = _Jaw(
    biting_edge=(15010, 15001, 15002, 15003, 15004, 15005, 15006, 15007, 15008),
    gum_line=(15012, 15013, 15014, 15015, 15011, 15016, 15017, 15018, 15009),
    root_line=(14993, 14992, 14994, 14995, 14996, 14997, 14998, 14999, 15000),
    inner_gum_line=(15027, 15019, 15020, 15021, 15022, 15023, 15024, 15025, 15026),
    tooth_edges=(0, 0.62, 1.26, 2.0, 2.9, 3.85, 5.3, 7.0),  # Its incisors are narrower.
    tooth_height=1.0,
    inward_at_bite=0.0,
)


class _Tooth(NamedTuple):
    """What sets one kind of tooth apart."""

    depth_at_bite: float
    tip_height: float = 1.0
    has_landmark: bool = False


_TEETH = (  # From the middle backward.
    _Tooth(depth_at_bite=0.2, has_landmark=True),
    _Tooth(depth_at_bite=0.2, has_landmark=True),
    _Tooth(depth_at_bite=0.3, has_landmark=True, tip_height=1.08),  # The canine.
    _Tooth(depth_at_bite=0.65),
    _Tooth(depth_at_bite=0.7),
    _Tooth(depth_at_bite=0.85),
    _Tooth(depth_at_bite=0.85),
)


class _Ring(NamedTuple):
    """A level section of a tooth. It is never less deep than the tooth is at the bite."""

    up: float
    width: float
    depth: float


_TOOTH_RINGS = (
    _Ring(up=-0.1, width=0.72, depth=0.85),
    _Ring(up=0.4, width=0.96, depth=0.8),
    _Ring(up=0.88, width=0.99, depth=0),
    _Ring(up=1.0, width=0.8, depth=0),
)
# A ring's corners, as (along the jaw, inward), in its width and its depth.
_TOOTH_OUTLINE = ((0.5, 0), (0.88, 0.03), (1, 0.4), (0.85, 0.95), (0.5, 1), (0.15, 0.95), (0, 0.4), (0.12, 0.03))
# The gum rises between teeth and recedes over each.
_GUM_BETWEEN_TEETH = 0.36
_GUM_OVER_TOOTH = 0.08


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
    _jaw(mesh, cage, _UPPER_JAW)
    first_lower = len(mesh.quads)
    _jaw(mesh, cage, _LOWER_JAW)
    # The lower jaw is built upward instead of downward, and so inside out.
    mesh.quads[first_lower:] = [(d, c, b, a) for a, b, c, d in mesh.quads[first_lower:]]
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
    [front] = add(torch.tensor([[0, 0, _CORNEA_APEX]]))
    mesh.cap(front, loops[0])
    [back] = add(torch.tensor([[0, 0, -_EYE_RADIUS]]))
    mesh.cap(back, loops[-1][::-1])


def _jaw(mesh: Mesh, cage: Tensor, jaw: _Jaw) -> None:
    rows = cage[torch.tensor([jaw.biting_edge, jaw.gum_line, jaw.root_line, jaw.inner_gum_line])]
    anchor = jaw.biting_edge[0]

    def point(column: float, inward: float, up: float) -> Tensor:
        """`inward` runs from the outer to the inner gum line, and `up` from the root (-1) past it to the bite (1)."""
        index = min(int(column), rows.shape[1] - 2)
        edge, gum, root, inner = torch.lerp(rows[:, index], rows[:, index + 1], column - index)
        return gum + inward * (inner - gum) + (up * (edge - gum) if up > 0 else up * (gum - root))

    for tooth, (start, end) in zip(_TEETH, itertools.pairwise(jaw.tooth_edges), strict=True):
        loops = []
        for ring in _TOOTH_RINGS:
            depth = max(ring.depth, tooth.depth_at_bite)
            outline = [
                point(
                    column=start + (end - start) * (0.5 + ring.width * (along - 0.5)),
                    inward=jaw.inward_at_bite * max(ring.up, 0) + inward * depth,
                    up=ring.up * jaw.tooth_height,
                )
                for along, inward in _TOOTH_OUTLINE
            ]
            corners = mesh.add(torch.stack(outline), Region.TEETH, anchor)
            loops.append(corners + corners[:1])
        for one, other in itertools.pairwise(loops):
            mesh.join(one, other)
        apex = point(
            column=(start + end) / 2,
            inward=jaw.inward_at_bite + tooth.depth_at_bite / 2,
            up=jaw.tooth_height * tooth.tip_height,
        )
        [tip] = mesh.add(apex[None], Region.TEETH, anchor)
        mesh.cap(tip, loops[-1][::-1])
        if tooth.has_landmark:
            mesh.tooth_tips.append(loops[-1][0])

    def gum_section(column: float, height: float) -> list[int]:
        outline = [(0, -1), (-0.1, -0.3), (-0.03, height), (0.95, height), (1.1, -0.4)]
        return mesh.add(torch.stack([point(column, inward, up) for inward, up in outline]), Region.GUMS, anchor)

    sections = []
    for start, end in itertools.pairwise(jaw.tooth_edges):
        sections.append(gum_section(start, _GUM_BETWEEN_TEETH))
        sections.append(gum_section(start + (end - start) / 2, _GUM_OVER_TOOTH))
    sections.append(gum_section(jaw.tooth_edges[-1], _GUM_BETWEEN_TEETH))
    for one, other in itertools.pairwise(sections):
        mesh.join(other, one)
