"""Things to hold: balls, bottles, sticks and phones."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float
from scipy.spatial.transform import Rotation
from torch import Tensor

from soma.body.skeleton import JOINT
from soma.formats.dataset import Segment
from synth.body import RestingBody
from synth.sample.draws import colour, log_uniform, pick
from synth.sample.fabrics import as_texture, fabric, plain
from synth.sample.hands import grip
from synth.sample.solids import ball, box, lathe
from synth.sample.wearing import Rigid
from synth.scene import Material


@dataclass(frozen=True)
class Prop:
    """`hand` is the pose that holds it, as a left hand."""

    thing: Rigid
    side: str
    hand: Float[Tensor, "15 3 3"]


def sample_prop(rng: np.random.Generator, rest: RestingBody, side: str) -> Prop:
    kind = pick(rng, ("ball", "bottle", "stick", "phone"))
    if kind == "ball":
        solid = ball(radius := log_uniform(rng, 0.025, 0.11))
    elif kind == "phone":
        radius, solid = 0.04, box([0.0, 0.02, -0.025], rng.uniform([0.06, 0.12, 0.008], [0.08, 0.17, 0.02]))
    else:
        radius = rng.uniform(0.025, 0.04) if kind == "bottle" else rng.uniform(0.008, 0.018)
        top = rng.uniform(0.05, 0.14) if kind == "bottle" else log_uniform(rng, 0.1, 0.9)
        neck = radius * rng.uniform(0.4, 1)
        profile = [
            (0, top + 0.03),
            (neck, top + 0.03),
            (neck, top + 0.02),
            (radius, top),
            (radius, -0.07),
            (radius, -0.075),
            (0, -0.075),
        ]
        solid = lathe(profile)
    # In the zero pose the palm faces down, and a stick's far end leaves the fist on the thumb's side.
    sign = 1 if side == "left" else -1
    across = Rotation.from_euler("xy", [np.pi / 2, sign * rng.uniform(0, 0.4)]).as_matrix()
    centre = rest.joints[JOINT[f"{side}_middle1"]] + rest.size * np.array([-sign * 0.008, -0.016 - radius, 0])
    material = plain(colour(rng), 0.3, 0.5) if rng.random() < 0.6 else Material(as_texture(fabric(rng, 64, ())), 0.4)
    thing = Rigid.of(solid.moved(rest.size * across, centre), rest, f"{side}_wrist", material, Segment.HELD_OBJECT)
    return Prop(thing, side, grip(rng, radius))
