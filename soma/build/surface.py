"""The model's vertices: MakeHuman's skin and tongue, our eyes and teeth (left, then right), then the helpers."""

import torch
from jaxtyping import Float
from torch import Tensor

from soma.body.names import EXPRESSION_NAMES
from soma.body.skeleton import mirror_order
from soma.build.anatomy import grow
from soma.build.source import TONGUE_VERTICES, Source
from soma.build.tongue import tongue_shapes
from soma.model import Region

FLIP = torch.tensor([-1.0, 1.0, 1.0])
_HELPERS = torch.cat([torch.arange(14598, 14670), torch.arange(14992, 15128)])  # Of the left eye and the teeth.


class Surface:
    """The model's mesh, and the linear map to its vertices from MakeHuman's."""

    def __init__(self, source: Source) -> None:
        self._source = source
        mesh = grow(source, source.base)
        first = TONGUE_VERTICES.stop  # of our own vertices
        half = len(mesh.regions)  # The number of those on each side.
        left = torch.arange(first, first + half)
        self.makehuman_order = torch.arange(len(source.base))
        self.makehuman_order[first:] += 2 * half

        anchors = torch.tensor(mesh.anchors)
        # The MakeHuman vertex whose skinning each of our vertices takes.
        self.anchors = self._arrange(torch.arange(len(source.base)), anchors, source.mirror[anchors])
        self.mirror = self._arrange(self.makehuman_order[source.mirror], left + half, left)
        regions = torch.full((len(source.base),), Region.HELPER)
        regions[:first] = Region.SKIN
        regions[source.cavity_vertices] = Region.CAVITY
        regions[TONGUE_VERTICES] = Region.TONGUE
        self.regions = self._arrange(regions, torch.tensor(mesh.regions), torch.tensor(mesh.regions))

        quads = torch.tensor(mesh.quads)
        self.quads = torch.cat([source.quads, first + quads, first + half + quads.flip(1)])
        self.uvs = torch.cat([source.uvs, torch.cat(mesh.uvs)[quads], torch.cat(mesh.uvs)[quads.flip(1)]])
        self.left_limbus = first + torch.tensor(mesh.limbus)
        self.left_tooth_tips = first + torch.tensor(mesh.tooth_tips)
        # Growing is linear, so it is worth one matrix over the few helper coordinates that it reads.
        jacobian = torch.func.jacfwd(lambda values: self._left_half(source.base.index_put((_HELPERS,), values)))
        self._growth = jacobian(source.base[_HELPERS]).flatten(2)
        self.base = self.vertices(source.base)

    @staticmethod
    def _arrange(makehuman: Tensor, left: Tensor, right: Tensor) -> Tensor:
        return torch.cat([makehuman[: TONGUE_VERTICES.stop], left, right, makehuman[TONGUE_VERTICES.stop :]])

    def _left_half(self, cage: Tensor) -> Tensor:
        return torch.cat(grow(self._source, cage).vertices)

    def vertices(self, cage: Float[Tensor, "19158 3"]) -> Float[Tensor, "vertices 3"]:
        """All of our vertices from MakeHuman's. It is linear, so offsets map to offsets."""
        mirrored = cage[self._source.mirror] * FLIP
        left = self._growth @ cage[_HELPERS].flatten()
        right = self._growth @ mirrored[_HELPERS].flatten()
        return self._arrange(cage, left, right * FLIP)

    def mirrored(self, values: Float[Tensor, "*batch vertices 3"]) -> Float[Tensor, "*batch vertices 3"]:
        return values[..., self.mirror, :] * FLIP

    def expression_basis(self) -> Float[Tensor, "64 vertices 3"]:
        arkit = torch.stack([self.vertices(offsets) for offsets in self._source.arkit])
        arkit[:, self.regions == Region.EYE] = 0  # The eye joints turn the eyeballs; `eyeLook` moves the lids only.
        tongue = torch.zeros(len(EXPRESSION_NAMES) - len(arkit), *arkit.shape[1:])
        tongue[:, TONGUE_VERTICES] = tongue_shapes(self.base[TONGUE_VERTICES])
        basis = torch.cat([arkit, tongue])
        basis = (basis + self.mirrored(basis)[mirror_order(EXPRESSION_NAMES)]) / 2
        return torch.where(basis.abs() > 2e-6, basis, 0)

    def vertex_areas(self, vertices: Float[Tensor, "vertices 3"]) -> Float[Tensor, " vertices"]:
        return self._area_normals(vertices).norm(dim=-1)

    def vertex_normals(self, vertices: Float[Tensor, "vertices 3"]) -> Float[Tensor, "vertices 3"]:
        return torch.nn.functional.normalize(self._area_normals(vertices), dim=-1)

    def _area_normals(self, vertices: Tensor) -> Tensor:
        a, b, c, d = vertices[self.quads].unbind(1)
        quarter = torch.linalg.cross(c - a, d - b) / 8
        return torch.zeros_like(vertices).index_add(0, self.quads.flatten(), quarter.repeat_interleave(4, 0))
