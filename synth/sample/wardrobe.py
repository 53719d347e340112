"""Chooses what a person wears, from the library's items and from procedural ones."""

import numpy as np

from soma.body.skeleton import SIDES
from soma.formats.dataset import Segment
from synth.assets.library import Library
from synth.assets.pictures import read_texture
from synth.body import RestingBody
from synth.sample import accessories, tailoring
from synth.sample.draws import colour, everyday_colour, pick
from synth.sample.fabrics import as_texture, fabric, plain, plain_fabric, redyed
from synth.sample.markers import sample_markers
from synth.sample.wearing import Fitted, Worn
from synth.scene import Material

SPORTSWEAR_SHARE = 0.27
PLAIN_SHARE = 0.28  # a T-shirt or a sweater over trousers or shorts, in everyday colours
_SOCK_COLOURS = ((0.9, 0.9, 0.9), (0.9, 0.9, 0.9), (0.1, 0.1, 0.1), (0.5, 0.5, 0.5))


class Wardrobe:
    """Collects one person's things, and the names of their kinds."""

    def __init__(self, rng: np.random.Generator, library: Library, rest: RestingBody, texture_size: int) -> None:
        self._rng, self._library, self._rest, self._texture_size = rng, library, rest, texture_size
        self.worn: list[Worn] = []
        self.kinds: list[str] = []
        self._sporting = False

    def add(self, kind: str, *things: Worn) -> None:
        self.worn += things
        self.kinds.append(kind)

    def _chance(self, probability: float) -> bool:
        return bool(self._rng.random() < probability)

    def _pattern(self) -> np.ndarray:
        return fabric(self._rng, self._texture_size, self._library.textures["fabric"])

    def _cloth(self) -> Material:
        return Material(as_texture(self._pattern()), self._rng.uniform(0.45, 1), self._rng.uniform(0.05, 0.3))

    def _plain_cloth(self, legs: bool) -> Material:
        rng = self._rng
        printed = not legs and self._chance(0.25)
        pattern = plain_fabric(rng, self._texture_size, everyday_colour(rng, legs), printed)
        return Material(as_texture(pattern), rng.uniform(0.55, 1), rng.uniform(0.05, 0.2))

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
        style = self._rng.random()
        self._sporting = style < SPORTSWEAR_SHARE
        if self._sporting and adult:
            self._dress_for_sport(feminine)
        elif style < SPORTSWEAR_SHARE + PLAIN_SHARE:
            self._dress_plainly(adult)
        else:
            self._dress_freely(feminine, adult)

    def _gym_shorts(self, shortest: float) -> None:
        cut = tailoring.trousers(self._rng, self._rng.uniform(shortest, 0.52), self._rng.uniform(0.015, 0.035))
        self._sew("gym shorts", cut, self._plain_cloth(legs=True) if self._chance(0.8) else self._cloth())

    def _plain_shirt(self, sleeve: float) -> None:
        """It may hang loose over the waistband."""
        rng, cloth = self._rng, self._plain_cloth(legs=False)
        self._sew("shirt", tailoring.top(rng, long=True, sleeve=sleeve, slack=rng.uniform(0.003, 0.025)), cloth)
        if self._chance(0.55):
            hem, flare = rng.uniform(-0.15, -0.05), rng.uniform(0.003, 0.02)
            self.add("loose shirt", accessories.drape(rng, self._rest, 0.27, hem, flare, cloth))

    def _dress_plainly(self, adult: bool) -> None:
        rng = self._rng
        if self._sporting or self._chance(0.2):
            self._gym_shorts(shortest=0.3 if adult else 0.36)
        else:
            cut = tailoring.trousers(rng, rng.uniform(0.94, 1), rng.uniform(0.006, 0.03))
            self._sew("trousers", cut, self._plain_cloth(legs=True))
        self._plain_shirt(sleeve=rng.uniform(0.22, 0.42) if self._chance(0.65) else 0.97)

    def _dress_for_sport(self, feminine: bool) -> None:
        """For adults."""
        rng = self._rng
        if feminine and self._chance(0.1):
            cloth = self._cloth()
            self._sew("tight shorts", tailoring.trousers(rng, rng.uniform(0.15, 0.18), 0.0), cloth)
            sleeve = pick(rng, (tailoring.NO_SLEEVE, 0.97))
            self._sew("leotard", tailoring.top(rng, long=True, sleeve=sleeve, slack=0.0), cloth)
            return
        if self._chance(0.25 if feminine else 0.55):
            self._gym_shorts(shortest=0.22)
        elif self._chance(0.5 if feminine else 0.2):
            length = pick(rng, (0.96, 0.96, rng.uniform(0.65, 0.9)))
            self._sew("leggings", tailoring.trousers(rng, length, 0.0), self._plain_cloth(legs=True))
        else:
            self._sew(
                "tight shorts", tailoring.trousers(rng, rng.uniform(0.15, 0.42), 0.0), self._plain_cloth(legs=True)
            )

        if self._chance(0.55):
            self._plain_shirt(sleeve=tailoring.NO_SLEEVE if self._chance(0.45) else rng.uniform(0.15, 0.4))
        elif feminine:
            self._sew("sports top", tailoring.sports_top(rng), self._plain_cloth(legs=False))
        else:
            self.add("bare chest")
        if self._chance(0.25):
            if self._chance(0.5):
                self._sew("straps", tailoring.leg_straps(rng), plain(everyday_colour(rng, legs=True)))
            self.add("markers", sample_markers(rng, self.worn))

    def _dress_freely(self, feminine: bool, adult: bool) -> None:
        """Any cut in any fabric, or the library's clothes."""
        rng, rest = self._rng, self._rest
        if adult and self.borrow("outfit", 0.35, Segment.CLOTHING):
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
        rng = self._rng
        if not self.borrow("shoes", 0.2 if self._sporting else 0.4, Segment.SHOES):
            shod = self._chance(0.68)
            if shod:
                self.add("shoes", *accessories.shoes(rng, self._rest))
            if self._chance(0.7 if shod and self._sporting else 0.25):
                self._sew("socks", tailoring.socks(rng), plain(np.array(pick(rng, (*_SOCK_COLOURS, colour(rng))))))
        self.borrow("extra", 0.04, Segment.CLOTHING)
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
        if self._chance(0.3 if "markers" in self.kinds else 0.05):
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
