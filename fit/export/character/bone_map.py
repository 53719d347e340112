"""A user's bone map: a JSON object from VRM's names of bones to the names of a rig's nodes."""

import difflib
import re
import unicodedata
from pathlib import Path

from fit.export.character.bone_names import VRM_NAMES
from fit.export.character.nodes import NodeTree
from soma.errors import InputError
from soma.runtime.storage import read_json

EXAMPLE = '{"leftUpperArm": "the name of its node"}'


def _plain(name: str) -> str:
    return re.sub("[ _]", "", name).lower()


def _composed(name: str) -> str:
    """macOS may store an accent apart from its letter."""
    return unicodedata.normalize("NFC", name)


def _suggestion(name: str, choices: list[str]) -> str:
    closest = difflib.get_close_matches(name, choices, n=1)
    return f"; did you mean {closest[0]!r}?" if closest else ""


def _node(path: Path, bone: str, value: object, tree: NodeTree) -> int | None:
    if value is None:
        return None
    if type(value) is int and 0 <= value < len(tree.names):
        return value
    if not isinstance(value, str):
        raise InputError(f"{path}: {bone} must be the name or the number of a node, or null, and not {value!r}")
    named = [node for node, name in enumerate(tree.names) if _composed(name) == _composed(value)]
    if not named:
        raise InputError(f"{path}: the character has no node {value!r} for {bone}{_suggestion(value, tree.names)}")
    named = [node for node in named if node in tree.skin_joints] or named
    if len(named) > 1:
        raise InputError(f"{path}: the nodes {named} are all called {value!r}; give one of those numbers for {bone}")
    return named[0]


def read_bone_map(path: Path, tree: NodeTree) -> dict[str, int | None]:
    """The node for each of our joints that the map names. None is a bone to be left alone."""
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    entries = read_json(path)
    if not isinstance(entries, dict):
        raise InputError(f"{path}: a bone map is a JSON object, such as {EXAMPLE}")
    joints = {_plain(bone): joint for joint, bone in VRM_NAMES.items()}
    nodes = {}
    for bone, value in entries.items():
        if _plain(bone) not in joints:
            hint = _suggestion(bone, list(VRM_NAMES.values()))
            if isinstance(value, str) and _plain(value) in joints:
                hint = f"; the bone comes first, as in {EXAMPLE}"
            raise InputError(f"{path}: {bone!r} is not one of the humanoid bones that can be mapped{hint}")
        nodes[joints[_plain(bone)]] = _node(path, bone, value, tree)
    return nodes
