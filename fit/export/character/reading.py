"""Reads a character, and finds out all that could stop a motion from being put on it."""

from dataclasses import dataclass
from pathlib import Path

from fit.export.character.bone_map import read_bone_map
from fit.export.character.bone_names import match_by_name
from fit.export.character.document import CharacterError, Document, read_document
from fit.export.character.expressions import MorphTargets, read_morph_targets
from fit.export.character.nodes import NodeTree, Pose
from fit.export.character.rest_pose import rest_pose
from fit.export.character.skeleton import Skeleton, skeleton_of
from fit.export.character.vrm import Vrm, read_vrm
from soma.errors import InputError, described

# What a file's JSON causes where it has a value of the wrong kind or shape, or lacks one.
_SIGNS_OF_DAMAGE = (AttributeError, LookupError, OverflowError, RuntimeError, TypeError, ValueError)


@dataclass(frozen=True)
class Character:
    """A user's rigged glTF or VRM. Writing a motion leaves it unchanged, so it serves any number of people."""

    document: Document
    tree: NodeTree
    skeleton: Skeleton
    rest: Pose  # In our model's frame, standing on Y = 0.
    meshes: dict[int, MorphTargets]  # By node, for those that have morph targets.
    vrm: Vrm | None


def _read(path: Path, bone_map: Path | None) -> Character:
    document = read_document(path)
    tree = NodeTree(document)
    vrm = read_vrm(document)
    given = {} if bone_map is None else read_bone_map(bone_map, tree)
    skeleton = skeleton_of(tree, match_by_name(tree, given) if vrm is None else vrm.bones | given)
    rest = rest_pose(document, tree, skeleton, is_vrm=vrm is not None)
    return Character(document, tree, skeleton, rest, read_morph_targets(document), vrm)


def read_character(path: Path, bone_map: Path | None = None) -> Character:
    """Raises InputError if it cannot be read or mapped. Of other files, it reads only those in the same folder."""
    try:
        if not path.is_file():
            raise CharacterError("is a folder, not a glTF, GLB or VRM file" if path.is_dir() else "no such file")
        return _read(path, bone_map)
    except CharacterError as error:
        raise InputError(f"{path}: {error}") from error
    except OSError as error:
        raise InputError(described(error)) from error
    except _SIGNS_OF_DAMAGE as error:
        raise InputError(f"{path}: is damaged ({error!r})") from error
