"""Who a person is and what they wear. A Person keeps its looks through any number of poses."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from jaxtyping import Float

from soma.dataset import Segment
from soma.model import Region
from soma.shape_prior import ShapePrior
from synth.assets.library import Library
from synth.assets.makehuman import Proxy
from synth.assets.pictures import read_texture
from synth.body import PosedBody, body, vertex_normals
from synth.sample import complexion, tailoring
from synth.sample.draws import colour, pick
from synth.sample.fabrics import as_texture, fabric, redyed
from synth.scene import Material, Mesh

_MOUTH_COLOURS = {Region.TONGUE: (0.65, 0.3, 0.3), Region.TEETH: (0.85, 0.8, 0.7), Region.GUMS: (0.65, 0.3, 0.32)}
_SMOOTHING_STEPS = 4


@dataclass(frozen=True)
class Person:
    identity: Float[torch.Tensor, " identity"]
    traits: dict[str, Any]
    in_a_pose: Float[np.ndarray, "vertices 3"]
    skin: Material
    skin_tint: Float[np.ndarray, "vertices 3"]
    eyes: Material
    proxies: tuple[tuple[Proxy, Material], ...]
    shells: tuple[tailoring.Shell, ...]

    def meshes(self, posed: PosedBody) -> list[Mesh]:
        quads, uvs, regions = body().quads, body().uvs, body().regions
        covered = np.zeros(len(regions), bool)
        for proxy, _ in self.proxies:
            covered[proxy.hidden] = True
        for shell in self.shells:
            covered |= shell.covered
        bare = body().skin_faces[~covered[quads[body().skin_faces]].all(1)]
        eyes, mouth = regions[quads[:, 0]] == Region.EYE, np.isin(regions[quads[:, 0]], list(_MOUTH_COLOURS))
        colours = np.array([_MOUTH_COLOURS.get(region, (1, 1, 1)) for region in Region]) ** 2.2
        wet = Material(as_texture(np.ones((1, 1, 3))), Segment.SKIN, 0.25, 0.5)
        meshes = [
            Mesh(posed.vertices, quads[bare], uvs[bare], self.skin, self.skin_tint),
            Mesh(posed.vertices, quads[eyes], uvs[eyes], self.eyes),
            Mesh(posed.vertices, quads[mouth], uvs[mouth], wet, colours[regions]),
            *(Mesh(one.fit(self.in_a_pose, posed), one.triangles, one.uvs, material) for one, material in self.proxies),
        ]
        if self.shells:
            smooth = posed.vertices
            for _ in range(_SMOOTHING_STEPS):
                smooth = body().smoothing @ smooth
            normals = vertex_normals(smooth, quads[body().skin_faces])
            # Cloth bridges the body's hollows, but does not cut into its bulges.
            surface = smooth + ((posed.vertices - smooth) * normals).sum(1, keepdims=True).clip(0) * normals
            meshes += [shell.mesh(surface, normals) for shell in self.shells]
        return meshes


class _Wardrobe:
    """Collects one person's clothes."""

    def __init__(self, rng: np.random.Generator, library: Library, texture_size: int, size: float) -> None:
        self._rng, self._library, self._texture_size, self._size = rng, library, texture_size, size
        self.proxies: list[tuple[Proxy, Material]] = []
        self.shells: list[tailoring.Shell] = []

    def _cloth(self) -> np.ndarray:
        return fabric(self._rng, self._texture_size, self._library.textures["fabric"])

    def sew(self, cut: tailoring.Cut, segment: Segment = Segment.CLOTHING) -> None:
        material = Material(
            as_texture(self._cloth()), segment, self._rng.uniform(0.45, 1), self._rng.uniform(0.05, 0.3)
        )
        self.shells.append(tailoring.sew(cut, material, self._size))

    def wear(self, kind: str, chance: float, segment: Segment, dye: np.ndarray | None = None) -> bool:
        """Perhaps put on one of the library's items, and say so."""
        rng, choices = self._rng, self._library.proxies.get(kind)
        if not choices or rng.random() >= chance:
            return False
        proxy = pick(rng, choices)
        path = proxy.material and proxy.material.texture
        texture = read_texture(path, self._texture_size) if path else as_texture(self._cloth())
        if dye is not None:
            texture = redyed(texture, dye, 0.7)
        elif path and rng.random() < 0.65:
            texture = redyed(
                texture, self._cloth() if segment == Segment.CLOTHING else colour(rng), rng.uniform(0.2, 0.8)
            )
        self.proxies.append((proxy, Material(texture, segment, rng.uniform(0.5, 1), rng.uniform(0.05, 0.3))))
        return True

    def dress(self, female: bool, adult: bool) -> None:
        """Children always wear a whole shirt and at least shorts."""
        rng = self._rng
        if not (adult and self.wear("outfit", 0.38, Segment.CLOTHING)):
            if not (adult and self.wear("bottom", 0.35 if female else 0.2, Segment.CLOTHING)):
                self.sew(tailoring.bottom(rng, long=not adult))
            shirtless = adult and not female and rng.random() < 0.25
            if not shirtless and not (adult and self.wear("top", 0.45 if female else 0.15, Segment.CLOTHING)):
                self.sew(tailoring.top(rng, long=not adult))
        if not self.wear("shoes", 0.68, Segment.CLOTHING) and rng.random() < 0.25:
            self.sew(tailoring.socks(rng))
        if rng.random() < 0.04:
            self.sew(tailoring.gloves(rng), Segment.ACCESSORY)
        self.wear("extra", 0.12, Segment.CLOTHING)
        self.wear("glasses", 0.1, Segment.ACCESSORY)


def sample_person(rng: np.random.Generator, library: Library, shapes: ShapePrior, texture_size: int) -> Person:
    identity, component = shapes.sample(rng)
    female, age = shapes.sexes[component] == "female", rng.uniform(*shapes.ages[component].tolist())
    height = float(np.ptp(body().model.rest_vertices(identity).numpy()[body().is_skin, 1]))
    tone = float(rng.beta(1, 1.3))

    wardrobe = _Wardrobe(rng, library, texture_size, height / float(np.ptp(body().template[body().is_skin, 1])))
    wardrobe.dress(female, age >= 18)
    hair = complexion.hair_colour(rng, age)
    wardrobe.wear("eyebrows", 1, Segment.HAIR, 0.7 * hair)
    if rng.random() < 0.07:
        wardrobe.sew(tailoring.cap(rng), Segment.ACCESSORY)
    elif not wardrobe.wear("hat", 0.07, Segment.ACCESSORY):
        wardrobe.wear("hair", 0.95 if female else 0.65, Segment.HAIR, hair)

    skins = [skin for skin in library.skins if ("female" in skin.name) == female] or library.skins
    skin = complexion.skin_texture(rng, pick(rng, skins) if skins else None, tone, 2 * texture_size)
    scalp = rng.uniform(0.8, 1) if female or rng.random() < 0.8 else rng.uniform(0, 0.5)
    beard = rng.uniform(0.2, 1) if not female and age >= 18 and rng.random() < 0.35 else 0.0
    return Person(
        identity,
        {"sex": shapes.sexes[component], "age": round(age, 1), "height": round(height, 3), "skin_tone": round(tone, 3)},
        body().in_makehuman_pose(identity),
        Material(skin, Segment.SKIN, rng.uniform(0.35, 0.65), rng.uniform(0.2, 0.5)),
        complexion.skin_tint(rng, hair, skin, scalp, beard),
        Material(complexion.eye_texture(rng, texture_size // 4), Segment.SKIN, 0.1, 0.5),
        tuple(wardrobe.proxies),
        tuple(wardrobe.shells),
    )
