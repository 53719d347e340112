"""Our expressions on a character's morph targets: by ARKit's names where it has them, and else by VRM's presets."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import torch
from jaxtyping import Float
from torch import Tensor

from fit.export.character.document import Channel, CharacterError, Document
from fit.export.character.gaze import gaze_expressions
from fit.export.character.vrm import Expression, Vrm, target_count
from fit.settings import SETTINGS
from soma.body.names import EXPRESSION_NAMES

_BY_PLAIN_NAME = {name.lower(): name for name in EXPRESSION_NAMES}

# Each of VRM's presets is the mean of these expressions of ours.
_VOWELS = {
    "aa": ("jawOpen",),
    "ih": ("mouthUpperUpLeft", "mouthUpperUpRight", "mouthLowerDownLeft", "mouthLowerDownRight"),
    "ou": ("mouthPucker",),
    "ee": ("mouthStretchLeft", "mouthStretchRight"),
    "oh": ("mouthFunnel",),
}
_EMOTIONS = {
    "happy": ("mouthSmileLeft", "mouthSmileRight"),
    "sad": ("mouthFrownLeft", "mouthFrownRight"),
    "angry": ("browDownLeft", "browDownRight"),
    "surprised": ("browOuterUpLeft", "browOuterUpRight", "eyeWideLeft", "eyeWideRight"),
}
_WINKS = {"blinkLeft": ("eyeBlinkLeft",), "blinkRight": ("eyeBlinkRight",)}
_BLINK = {"blink": ("eyeBlinkLeft", "eyeBlinkRight")}
_OVERRIDDEN = {
    "Mouth": tuple(_VOWELS),
    "Blink": (*_WINKS, *_BLINK),
    "LookAt": ("lookUp", "lookDown", "lookLeft", "lookRight"),
}


@dataclass(frozen=True)
class MorphTargets:
    """Those of one node's mesh."""

    defaults: list[float]  # Their weights in the file, which may hold the body's shape.
    expressions: dict[int, str]  # For each that is named after one of our expressions, that expression.


def our_expression(name: str) -> str | None:
    """For example "eyeBlinkLeft" for "EyeBlinkLeft", "eyeBlink_L" and "blendShape1.eye_blink_left"."""
    name = re.sub("[_. ][Ll]$", "left", name)
    name = re.sub("[_. ][Rr]$", "right", name)
    without_prefix = re.split("[.:]", name)[-1]
    return _BY_PLAIN_NAME.get(re.sub("[_ -]", "", without_prefix).lower())


def read_morph_targets(document: Document) -> dict[int, MorphTargets]:
    """By node. glTF has no field for their names, which exporters put in the extras of a mesh or of its primitives."""
    found = {}
    for index, node in enumerate(document.items("nodes")):
        count = target_count(document, index)
        if count == 0:
            continue
        mesh = document.item("meshes", node["mesh"])
        names: list[object] = []
        for extras in (mesh["primitives"][0].get("extras"), mesh.get("extras")):
            if isinstance(extras, dict):
                names = extras.get("targetNames") or names
        expressions = {target: ours for target, name in enumerate(names[:count]) if (ours := our_expression(str(name)))}
        defaults = [float(weight) for weight in node.get("weights", mesh.get("weights", [0] * count))]
        if len(defaults) != count:
            raise CharacterError(f"is damaged: a mesh has {count} morph targets and {len(defaults)} weights")
        found[index] = MorphTargets(defaults, expressions)
    return found


def _column(expression: Float[Tensor, "frames expressions"], name: str) -> Float[Tensor, " frames"]:
    return expression[:, EXPRESSION_NAMES.index(name)]


def custom_values(expression: Float[Tensor, "frames expressions"], vrm: Vrm) -> dict[str, Tensor]:
    """Of the VRM's own expressions that bear ARKit's names, which its users call "perfect sync"."""
    return {name: _column(expression, ours) for name in vrm.custom if (ours := our_expression(name))}


def preset_values(
    expression: Float[Tensor, "frames expressions"], vrm: Vrm, already_shown: Collection[str | None]
) -> dict[str, Tensor]:
    """Of the presets that repeat none of the expressions of ours that the character shows in another way."""

    def means(presets: Mapping[str, tuple[str, ...]]) -> dict[str, Tensor]:
        return {
            preset: torch.stack([_column(expression, source) for source in sources]).mean(0)
            for preset, sources in presets.items()
            if not any(source in already_shown for source in sources)
        }

    def sharing_one_face(values: dict[str, Tensor]) -> dict[str, Tensor]:
        """Each of these is a whole shape, so together they may not exceed 1."""
        total = sum(values.values(), torch.zeros(len(expression))).clamp(min=1)
        return {preset: value / total for preset, value in values.items()}

    threshold = SETTINGS.character.emotion_threshold
    emotions = {
        preset: ((value - threshold) / (1 - threshold)).clamp(min=0) for preset, value in means(_EMOTIONS).items()
    }
    cannot_wink = "blink" in vrm.presets and not all(wink in vrm.presets for wink in _WINKS)
    return sharing_one_face(means(_VOWELS)) | sharing_one_face(emotions) | means(_BLINK if cannot_wink else _WINKS)


def _as_played(values: dict[str, Tensor], expressions: dict[str, Expression]) -> dict[str, Tensor]:
    """After VRM's rules for binary expressions, and for those that override the mouth, the blinks or the gaze."""
    own = {}
    for name, value in values.items():
        if name in expressions:
            own[name] = (value > 0.5).float() if expressions[name].is_binary else value.clamp(0, 1)
    played = dict(own)
    for group, members in _OVERRIDDEN.items():
        suppressed = torch.zeros(1)
        for name, value in own.items():
            rule = "none" if name in members else expressions[name].overrides.get(group)
            if rule == "block":
                suppressed = suppressed + (value > 0).float()
            elif rule == "blend":
                suppressed = suppressed + value
        for name in own.keys() & members:
            left = (suppressed == 0).float() if expressions[name].is_binary else (1 - suppressed).clamp(min=0)
            played[name] = own[name] * left
    return played


def morph_channels(
    expression: Float[Tensor, "frames expressions"],
    eyes: Float[Tensor, "frames 2 3 3"],
    meshes: dict[int, MorphTargets],
    vrm: Vrm | None,
) -> list[Channel]:
    driven: dict[tuple[int, int], Tensor] = {}  # By node and morph target.
    shown: set[str | None] = set()
    if vrm is not None:
        shown = {our_expression(name) for name in vrm.custom if vrm.custom[name].binds}
    by_custom_expressions = set(shown)
    for node, targets in meshes.items():
        for target, ours in targets.expressions.items():
            if ours not in by_custom_expressions:
                driven[node, target] = _column(expression, ours)
                shown.add(ours)

    if vrm is not None:
        values = custom_values(expression, vrm) | preset_values(expression, vrm, shown)
        if "eyeLookUpLeft" not in shown:
            values |= gaze_expressions(eyes, vrm)
        expressions = vrm.custom | vrm.presets
        for name, value in _as_played(values, expressions).items():
            for bind in expressions[name].binds:
                driven[bind.node, bind.target] = driven.get((bind.node, bind.target), 0) + bind.weight * value

    weights: dict[int, Tensor] = {}
    for (node, target), value in driven.items():
        if node not in weights:
            weights[node] = torch.tensor(meshes[node].defaults).repeat(len(expression), 1)
        weights[node][:, target] = value.clamp(0, 1)
    return [Channel(node, "weights", values.numpy()) for node, values in weights.items()]
