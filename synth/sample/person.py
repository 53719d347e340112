"""Who a person is and how they look. A Person keeps its looks through any number of poses."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from jaxtyping import Float, Int
from torch import Tensor

from soma.formats.dataset import Segment
from soma.model import Region
from soma.priors.shape import ShapePrior
from synth.assets.library import Library
from synth.body import PosedBody, RestingBody, body
from synth.config import DatasetConfig
from synth.sample import complexion, grooming
from synth.sample.draws import pick
from synth.sample.fabrics import plain
from synth.sample.wardrobe import Wardrobe
from synth.sample.wearing import Worn
from synth.scene import Material, Mesh, Strands

_MOUTH_COLOURS = {Region.TONGUE: (0.72, 0.36, 0.37), Region.TEETH: (0.88, 0.84, 0.75), Region.GUMS: (0.68, 0.33, 0.35)}
_ADULTS_TO_CHOOSE_FROM = 60
_HAIR_STYLES = {
    True: ("long", "long", "long", "tied", "tied", "curly", "short"),
    False: ("short",) * 7 + ("curly", "curly", "long"),
}


@dataclass(frozen=True)
class Person:
    rest: RestingBody
    traits: dict[str, Any]
    skin: Material
    tint: Float[np.ndarray, "vertices 3"]
    eyes: Material
    bare_faces: Int[np.ndarray, " faces"]
    worn: tuple[Worn, ...]

    def things(self, posed: PosedBody) -> list[Mesh | Strands]:
        quads, uvs = body().quads, body().uvs
        regions = body().regions[quads[:, 0]]
        eyes, mouth, bare = regions == Region.EYE, np.isin(regions, list(_MOUTH_COLOURS)), self.bare_faces
        return [
            Mesh(posed.vertices, quads[bare], uvs[bare], self.skin, Segment.SKIN, self.tint),
            Mesh(posed.vertices, quads[eyes], uvs[eyes], self.eyes, Segment.EYES),
            Mesh(posed.vertices, quads[mouth], uvs[mouth], plain(np.ones(3), 0.25, 0.5), Segment.MOUTH, self.tint),
            *(one.on(posed) for one in self.worn),
        ]


@cache
def _shapes(sex: str) -> ShapePrior:
    return ShapePrior.load().of_sex(sex)


def _of_build(rng: np.random.Generator, shapes: ShapePrior, build: str) -> tuple[Tensor, int]:
    """An identity and its component: of many adults, the one who has most of that build."""
    adults: list[tuple[Tensor, int]] = []
    while len(adults) < _ADULTS_TO_CHOOSE_FROM:
        identity, component = shapes.sample(rng)
        if shapes.ages[component, 0] >= 18:
            adults.append((identity, component))
    rests = [body().rest(identity) for identity, _ in adults]
    heights = np.array([rest.height for rest in rests])
    depths = np.array([rest.vertices[body().is_skin, 2].std() for rest in rests]) / heights
    scores = {"tall": heights, "short": -heights, "heavy": depths, "average": -np.abs(heights - heights.mean())}
    return adults[scores[build].argmax()]


def sample_person(rng: np.random.Generator, library: Library, config: DatasetConfig) -> Person:
    """Leaves out what is too small or too far away to show when `config.part` fills the frame."""
    sex = pick(rng, ("female", "female", "male", "male", "ungendered"))
    identity, component = (
        _shapes(sex).sample(rng) if config.build == "any" else _of_build(rng, _shapes(sex), config.build)
    )
    age, rest = rng.uniform(*_shapes(sex).ages[component].tolist()), body().rest(identity)
    feminine = sex == "female" or (sex == "ungendered" and rng.random() < 0.5)
    tone, adult, strands = float(rng.beta(1, 1.3)), age >= 18, config.strands
    fine = config.part == "face" or config.skin_detail

    wardrobe = Wardrobe(rng, library, rest, config.texture_size if config.part == "body" else config.texture_size // 2)
    wardrobe.dress(feminine or sex == "ungendered", adult)
    wardrobe.dress_hands()
    wardrobe.dress_face()
    if config.part != "face":
        wardrobe.dress_feet()

    hair, showing = complexion.hair_colour(rng, age), wardrobe.dress_head()
    receded = rng.uniform(0, 0.07) if not feminine and rng.random() < (age - 20) / 90 else rng.uniform(-0.005, 0.008)
    shaved = rng.random() < (0.02 if feminine else 0.15)
    if not (shaved or showing == "none" or (showing == "all" and wardrobe.borrow("hair", 0.3, Segment.HAIR, hair))):
        style = pick(rng, _HAIR_STYLES[feminine])
        wardrobe.add(f"{style} hair", grooming.hairdo(rng, rest, hair, style, receded, showing == "some", strands))
    if not wardrobe.borrow("eyebrows", 0.2 * fine, Segment.FACIAL_HAIR, 0.7 * hair):
        wardrobe.add("eyebrows", grooming.eyebrows(rng, rest, 0.8 * hair, strands))
    if fine:
        wardrobe.add("eyelashes", grooming.eyelashes(rng, rest, strands))
    stubbly, width = adult and not feminine and rng.random() < 0.55, pick(rng, (0.034, 0.08, 0.08))
    if stubbly and rng.random() < 0.5 and "mask" not in wardrobe.kinds:
        wardrobe.add("beard", grooming.beard(rng, rest, hair, width, strands))

    skins = [skin for skin in library.skins if ("female" in skin.name) == feminine] or library.skins
    colour = complexion.skin_colour(rng, tone)
    texture = complexion.skin_texture(rng, pick(rng, skins) if skins else None, colour, 2 * config.texture_size)
    scalp = complexion.scalp_density(receded) * (rng.random() if shaved else 0.95)
    stubble = complexion.stubble_density(width) * stubbly * rng.uniform(0.1, 0.5)
    tint = complexion.skin_tint(rng, colour, hair, scalp, stubble, adult and feminine and rng.random() < 0.4)
    for region, srgb in _MOUTH_COLOURS.items():
        tint[body().regions == region] = np.power(srgb, 2.2) * rng.uniform(0.75, 1.1)

    covered = np.zeros(len(tint), bool)
    covered[np.concatenate([one.covers for one in wardrobe.worn])] = True
    traits = {"sex": sex, "age": round(age, 1), "height": round(rest.height, 3), "skin_tone": round(tone, 3)}
    return Person(
        rest,
        traits | {"wears": wardrobe.kinds},
        Material(texture, rng.uniform(0.35, 0.65), rng.uniform(0.2, 0.5)),
        tint,
        Material(complexion.eye_texture(rng, config.texture_size // 4 if fine else 24), 0.08, 0.8),
        body().skin_faces[~covered[body().quads[body().skin_faces]].all(1)],
        tuple(wardrobe.worn),
    )
