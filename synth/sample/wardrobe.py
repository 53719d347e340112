"""Chooses what a person wears, from the library's items and from procedural ones."""

import numpy as np

from soma.dataset import Segment
from soma.skeleton import SIDES
from synth.assets.library import Library
from synth.assets.pictures import read_texture
from synth.body import RestingBody
from synth.sample import accessories, tailoring
from synth.sample.draws import colour, pick
from synth.sample.fabrics import as_texture, fabric, plain, redyed
from synth.sample.wearing import Fitted, Worn
from synth.scene import Material


class Wardrobe:
    """Collects one person's things, and the names of their kinds."""

    def __init__(self, rng: np.random.Generator, library: Library, rest: RestingBody, texture_size: int) -> None:
        self._rng, self._library, self._rest, self._texture_size = rng, library, rest, texture_size
        self.worn: list[Worn] = []
        self.kinds: list[str] = []

    def add(self, kind: str, *things: Worn) -> None:
        self.worn += things
        self.kinds.append(kind)

    def _chance(self, probability: float) -> bool:
        return bool(self._rng.random() < probability)

    def _pattern(self) -> np.ndarray:
        return fabric(self._rng, self._texture_size, self._library.textures["fabric"])

    def _cloth(self) -> Material:
        return Material(as_texture(self._pattern()), self._rng.uniform(0.45, 1), self._rng.uniform(0.05, 0.3))

    def _sew(self, kind: str, cut: tailoring.Cut, cloth: Material, segment: Segment = Segment.CLOTHING) -> None:
        self.add(kind, tailoring.sew(cut, cloth, segment, self._rest.size))

    def borrow(self, kind: str, chance: float, segment: Segment, dye: np.ndarray | None = None) -> bool:
        """Perhaps put on one of the library's items, and say so."""
        rng, choices = self._rng, self._library.proxies.get(kind)
        if not choices or not self._chance(chance):
            return False
        proxy = pick(rng, choices)
        path = proxy.material and proxy.material.texture
        texture = read_texture(path, self._texture_size) if path else as_texture(self._pattern())
        if dye is not None:
            texture = redyed(texture, dye, 0.7)
        elif path and self._chance(0.65):
            dye = self._pattern() if segment == Segment.CLOTHING else colour(rng)
            texture = redyed(texture, dye, rng.uniform(0.2, 0.8))
        material = Material(texture, rng.uniform(0.5, 1), rng.uniform(0.05, 0.3))
        self.add(f"library {kind}", Fitted(proxy, self._rest, material, segment))
        return True

    def dress(self, feminine: bool, adult: bool) -> None:
        """Children always wear a whole shirt and at least shorts."""
        rng, rest = self._rng, self._rest
        if adult and self.borrow("outfit", 0.3, Segment.CLOTHING):
            return
        lower = self._cloth()
        skirted = self._chance(0.2 if feminine else 0.02)
        upper = lower if self._chance(0.5 if skirted else 0.12) else self._cloth()
        if skirted:
            self._sew("shorts", tailoring.shorts(), lower)
            skirt = accessories.drape(rng, rest, 0.07, rng.uniform(-0.75, -0.28), rng.uniform(0, 0.1), lower)
            self.add("dress" if upper is lower else "skirt", skirt)
        elif not (adult and self.borrow("bottom", 0.28 if feminine else 0.18, Segment.CLOTHING)):
            self._sew("trousers", tailoring.bottom(rng, long=not adult), lower)
        if adult and (
            self._chance(0.2 * (not feminine)) or self.borrow("top", 0.35 if feminine else 0.12, Segment.CLOTHING)
        ):
            return
        loose = not skirted and self._chance(0.4)
        self._sew("shirt", tailoring.top(rng, long=loose or not adult), upper)
        if loose:
            hem = rng.uniform(-0.45, -0.2) if self._chance(0.12) else rng.uniform(-0.17, -0.06)
            self.add(
                "coat" if hem < -0.2 else "loose shirt",
                accessories.drape(rng, rest, 0.27, hem, rng.uniform(0.01, 0.03), upper),
            )

    def dress_feet(self) -> None:
        shod = self.borrow("shoes", 0.4, Segment.SHOES)
        if not shod and self._chance(0.6):
            self.add("shoes", *accessories.shoes(self._rng, self._rest))
        if not shod and self._chance(0.3):
            self._sew("socks", tailoring.socks(self._rng), plain(colour(self._rng)))
        self.borrow("extra", 0.08, Segment.CLOTHING)
        if self._chance(0.015):
            self.add("prosthesis", accessories.prosthesis(self._rng, self._rest, pick(self._rng, SIDES), leg=True))
        if self._chance(0.02):
            self.add("backpack", accessories.backpack(self._rng, self._rest, self._cloth()))

    def dress_hands(self) -> None:
        if self._chance(0.04):
            self._sew("gloves", tailoring.gloves(self._rng), plain(colour(self._rng), 0.6), Segment.GLOVES)
        elif self._chance(0.2):
            self.add("watch", accessories.watch(self._rng, self._rest, "left" if self._chance(0.7) else "right"))
        elif self._chance(0.008):
            self.add("prosthesis", accessories.prosthesis(self._rng, self._rest, pick(self._rng, SIDES), leg=False))

    def dress_face(self) -> None:
        if not self.borrow("glasses", 0.02, Segment.GLASSES) and self._chance(0.16):
            self.add("glasses", *accessories.glasses(self._rng, self._rest))
        if self._chance(0.025):
            self.add("mask", accessories.mask(self._rng, self._rest))

    def dress_head(self) -> str:
        """How much of the scalp's hair is left to see: "all", "some" or "none"."""
        if self._chance(0.03):
            self._sew("hood", tailoring.hood(self._rng), self._cloth(), Segment.HEADWEAR)
            return "none"
        if self._chance(0.04):
            self._sew("beanie", tailoring.beanie(self._rng), self._cloth(), Segment.HEADWEAR)
            return "none"
        if self._chance(0.07):
            self.add("hat", accessories.hat(self._rng, self._rest, self._cloth()))
            return "some"
        return "some" if self.borrow("hat", 0.03, Segment.HEADWEAR) else "all"
