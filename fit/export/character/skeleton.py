"""Which of a character's nodes make up its humanoid skeleton."""

from dataclasses import dataclass

from fit.export.character.bone_map import EXAMPLE
from fit.export.character.bone_names import VRM_NAMES, side_and_stem
from fit.export.character.document import CharacterError
from fit.export.character.nodes import NodeTree
from fit.settings import SETTINGS
from soma.body.skeleton import JOINT, JOINT_NAMES, PARENTS, SIDES

LEG = ("hip", "knee", "ankle")
ARM = ("shoulder", "elbow", "wrist")
REQUIRED = ("head", *(f"{side}_{joint}" for side in SIDES for joint in (*ARM, *LEG)))
_NAMES_LISTED = 80


@dataclass(frozen=True)
class Skeleton:
    """The nodes that a motion drives."""

    bones: dict[str, int]  # By the names of our joints, parents first. It has the pelvis and all that are required.
    spine: list[int]  # From above where the legs branch off, up to where the arms do.
    neck: list[int]  # From there to below the head.


def _check_complete(tree: NodeTree, bones: dict[str, int]) -> None:
    missing = [VRM_NAMES[joint] for joint in REQUIRED if joint not in bones]
    if not missing:
        return
    unused = [node for node in tree.top_down if node not in bones.values()]
    names = [tree.label(node) for node in unused if node in tree.skin_joints or not tree.skin_joints]
    if len(names) > _NAMES_LISTED:
        names[_NAMES_LISTED:] = [f"and {len(names) - _NAMES_LISTED} more"]
    raise CharacterError(
        f"these bones are missing: {', '.join(missing)}. Name them in a JSON file such as {EXAMPLE}, "
        f"and give it as --bone-map. The nodes left to choose from: {', '.join(names) or 'none'}"
    )


def _find_pelvis(tree: NodeTree, bones: dict[str, int]) -> int:
    """Where the legs and the spine part, unless a node above that is called the hips."""
    shared = tree.shared_lineage(bones["left_hip"], bones["right_hip"], bones["head"])
    if not shared:
        raise CharacterError("its legs and its head do not hang from one bone")
    named = [node for node in shared if side_and_stem(tree.names[node])[1] in ("hips", "hip", "pelvis")]
    return (named or shared)[-1]


def _check_hierarchy(tree: NodeTree, bones: dict[str, int]) -> None:
    def described(joint: str) -> str:
        return f"{VRM_NAMES[joint]} ({tree.label(bones[joint])})"

    joint_of_node: dict[int, str] = {}
    for joint, node in bones.items():
        if node in joint_of_node:
            raise CharacterError(f"its {described(joint)} is also its {VRM_NAMES[joint_of_node[node]]}")
        joint_of_node[node] = joint
    for joint, node in bones.items():
        if joint == "pelvis":
            continue
        parent = PARENTS[JOINT[joint]]
        while JOINT_NAMES[parent] not in bones:
            parent = PARENTS[parent]
        if not tree.is_below(node, bones[JOINT_NAMES[parent]]):
            raise CharacterError(
                f"its {described(joint)} does not hang from its {described(JOINT_NAMES[parent])}. "
                "Parent the bones so, or name others with --bone-map"
            )


def _check_scales(tree: NodeTree, bones: dict[str, int]) -> None:
    above_limbs = {node for joint in REQUIRED for node in tree.lineage(bones[joint])[:-1]}
    for node in sorted(above_limbs):
        sizes = tree.axis_scales[node].abs()
        if sizes.min() == 0 or sizes.max() > SETTINGS.character.largest_stretch * sizes.min():
            raise CharacterError(f"its node {tree.label(node)} is not scaled alike on all axes; apply its scale")


def skeleton_of(tree: NodeTree, nodes: dict[str, int | None]) -> Skeleton:
    """From the nodes that were named. The spine and the neck follow from the hierarchy, with any number of bones."""
    bones = {joint: node for joint, node in nodes.items() if node is not None}
    _check_complete(tree, bones)
    if "pelvis" not in bones:
        bones["pelvis"] = _find_pelvis(tree, bones)
    bones = {joint: bones[joint] for joint in JOINT_NAMES if joint in bones}
    _check_hierarchy(tree, bones)
    _check_scales(tree, bones)

    def depth_of_branch(joint: str) -> int:
        return max(len(tree.shared_lineage(bones["head"], bones[f"{side}_{joint}"])) for side in SIDES)

    to_head = tree.lineage(bones["head"])[:-1]
    legs = depth_of_branch("hip")
    arms = max(depth_of_branch("shoulder"), legs)
    return Skeleton(bones, spine=to_head[legs:arms], neck=to_head[arms:])
