"""What the extensions of VRM 0.x and 1.0 say of a character, in the terms of 1.0."""

from dataclasses import dataclass
from typing import Any

from fit.export.character.bone_names import VRM_NAMES
from fit.export.character.document import Document, checked_index

_THUMBS_OF_0 = {
    f"{side}Thumb{old}": f"{side}Thumb{new}"
    for side in ("left", "right")
    for old, new in (("Proximal", "Metacarpal"), ("Intermediate", "Proximal"))
}
_PRESETS_OF_0 = {
    **{"a": "aa", "i": "ih", "u": "ou", "e": "ee", "o": "oh"},
    **{"joy": "happy", "angry": "angry", "sorrow": "sad", "fun": "relaxed"},
    **{"blink": "blink", "blink_l": "blinkLeft", "blink_r": "blinkRight"},
    **{"lookup": "lookUp", "lookdown": "lookDown", "lookleft": "lookLeft", "lookright": "lookRight"},
}
_RANGES = {"inner": "HorizontalInner", "outer": "HorizontalOuter", "down": "VerticalDown", "up": "VerticalUp"}


@dataclass(frozen=True)
class Bind:
    """A morph target of a node's mesh, and its weight when the expression is at 1."""

    node: int
    target: int
    weight: float


@dataclass(frozen=True)
class Expression:
    """One that changes something. Those that change only materials have no binds."""

    binds: list[Bind]
    is_binary: bool
    overrides: dict[str, str]  # For "Mouth", "Blink" or "LookAt": "block", "blend" or "none".


@dataclass(frozen=True)
class GazeRange:
    """A gaze of `input_degrees` or more gives `output`: the degrees of an eye bone, or an expression's value."""

    input_degrees: float
    output: float


@dataclass(frozen=True)
class Vrm:
    """A VRM's humanoid bones, expressions and gaze."""

    bones: dict[str, int | None]  # By the names of our joints.
    presets: dict[str, Expression]
    custom: dict[str, Expression]
    gaze_by_bones: bool  # Or else by expressions.
    gaze_ranges: dict[str, GazeRange]  # For "inner", "outer", "down" and "up".


def target_count(document: Document, node: Any) -> int:
    """Of the morph targets of a node's mesh."""
    entry = document.item("nodes", node)
    if "mesh" not in entry:
        return 0
    return len(document.item("meshes", entry["mesh"])["primitives"][0].get("targets", []))


def _working(document: Document, binds: list[Bind]) -> list[Bind]:
    """Exporters leave binds to morph targets that are gone, which players skip."""
    return [bind for bind in binds if bind.target in range(target_count(document, bind.node))]


def _bones(document: Document, nodes: dict[str, Any]) -> dict[str, int | None]:
    count = len(document.items("nodes"))
    return {joint: checked_index(nodes[bone], count, "node") for joint, bone in VRM_NAMES.items() if bone in nodes}


def _gaze_ranges(settings: dict[str, Any], prefix: str, keys: tuple[str, str], by_bones: bool) -> dict[str, GazeRange]:
    input_key, output_key = keys
    usual_output = 10 if by_bones else 1
    ranges = {}
    for direction, name in _RANGES.items():
        entry = settings.get(prefix + name, {})
        ranges[direction] = GazeRange(float(entry.get(input_key, 90)), float(entry.get(output_key, usual_output)))
    return ranges


def _version_0(document: Document, extension: dict[str, Any]) -> Vrm:
    entries = [entry for entry in extension["humanoid"]["humanBones"] if entry.get("node", -1) != -1]
    nodes = {_THUMBS_OF_0.get(entry["bone"], entry["bone"]): entry["node"] for entry in entries}
    presets = {}
    custom = {}
    for group in extension.get("blendShapeMaster", {}).get("blendShapeGroups", []):
        binds = [
            Bind(index, int(bind["index"]), float(bind.get("weight", 100)) / 100)
            for bind in group.get("binds", [])
            for index, node in enumerate(document.items("nodes"))
            if node.get("mesh") == bind["mesh"]
        ]
        expression = Expression(_working(document, binds), bool(group.get("isBinary")), {})
        if not expression.binds and not group.get("materialValues"):
            continue
        preset = _PRESETS_OF_0.get(group.get("presetName", "").lower())
        if preset is None:
            custom[str(group.get("name", ""))] = expression
        else:
            presets[preset] = expression
    gaze = extension.get("firstPerson", {})
    by_bones = gaze.get("lookAtTypeName", "Bone") == "Bone"
    ranges = _gaze_ranges(gaze, "lookAt", ("xRange", "yRange"), by_bones)
    return Vrm(_bones(document, nodes), presets, custom, by_bones, ranges)


def _expressions_of_1(document: Document, entries: dict[str, Any]) -> dict[str, Expression]:
    expressions = {}
    for name, entry in entries.items():
        listed = entry.get("morphTargetBinds", [])
        binds = _working(document, [Bind(int(one["node"]), int(one["index"]), float(one["weight"])) for one in listed])
        if binds or entry.get("materialColorBinds") or entry.get("textureTransformBinds"):
            overrides = {group: str(entry.get(f"override{group}", "none")) for group in ("Mouth", "Blink", "LookAt")}
            expressions[name] = Expression(binds, bool(entry.get("isBinary")), overrides)
    return expressions


def _version_1(document: Document, extension: dict[str, Any]) -> Vrm:
    nodes = {bone: entry["node"] for bone, entry in extension["humanoid"]["humanBones"].items()}
    expressions = extension.get("expressions", {})
    presets = _expressions_of_1(document, expressions.get("preset", {}))
    custom = _expressions_of_1(document, expressions.get("custom", {}))
    gaze = extension.get("lookAt", {})
    by_bones = gaze.get("type", "bone") == "bone"
    ranges = _gaze_ranges(gaze, "rangeMap", ("inputMaxValue", "outputScale"), by_bones)
    return Vrm(_bones(document, nodes), presets, custom, by_bones, ranges)


def read_vrm(document: Document) -> Vrm | None:
    """None for a plain glTF file."""
    extensions = document.content.get("extensions", {})
    if "VRMC_vrm" in extensions:
        return _version_1(document, extensions["VRMC_vrm"])
    if "VRM" in extensions:
        return _version_0(document, extensions["VRM"])
    return None
