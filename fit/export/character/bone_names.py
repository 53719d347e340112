"""What the joints of our model are called in VRM, and which nodes stand for them in a rig with customary names."""

import re
from dataclasses import dataclass

from fit.export.character.nodes import NodeTree
from soma.body.skeleton import FINGERS, SIDES


def _vrm_names() -> dict[str, str]:
    names = {"pelvis": "hips", "spine1": "spine", "spine2": "chest", "spine3": "upperChest"}
    names |= {"neck": "neck", "head": "head"}
    leg = {"hip": "UpperLeg", "knee": "LowerLeg", "ankle": "Foot", "foot": "Toes"}
    arm = {"collar": "Shoulder", "shoulder": "UpperArm", "elbow": "LowerArm", "wrist": "Hand"}
    for side in SIDES:
        for joint, bone in (leg | arm | {"eye": "Eye"}).items():
            names[f"{side}_{joint}"] = side + bone
        for finger in FINGERS:
            stem = "Little" if finger == "pinky" else finger.title()
            first_two = ("Metacarpal", "Proximal") if finger == "thumb" else ("Proximal", "Intermediate")
            for number, segment in enumerate((*first_two, "Distal"), 1):
                names[f"{side}_{finger}{number}"] = side + stem + segment
    return names


VRM_NAMES = _vrm_names()  # Those of version 1.0, by our joints' names. Messages and bone maps use them too.


@dataclass(frozen=True)
class _Sought:
    """How to find the node for one of our joints."""

    joint: str
    stems: tuple[str, ...]  # The likeliest first.
    below: str | None = None  # The joint under which it must lie, for a bone that a rig may lack.


# In this order, since a node is taken once: "shoulder" is the upper arm only in a rig that has a collar as well, "leg"
# is the thigh only in one that has a knee, and "foot" is the toes only in one that has an ankle.
_ON_EACH_SIDE = (
    _Sought("collar", ("clavicle", "collar", "shoulder")),
    _Sought("shoulder", ("upperarm", "uparm", "arm", "shldr", "shoulder")),
    _Sought("elbow", ("lowerarm", "forearm", "elbow")),
    _Sought("wrist", ("hand", "wrist")),
    _Sought("knee", ("lowerleg", "calf", "shin", "knee", "leg")),
    _Sought("hip", ("upperleg", "upleg", "thigh", "leg", "hip")),
    _Sought("ankle", ("ankle", "foot")),
    _Sought("foot", ("toebase", "toes", "toe", "ball", "foot"), below="ankle"),
    _Sought("eye", ("eye", "faceeye", "facialeye"), below="head"),
)
_FINGER_STEMS = {"thumb": "thumb", "index": "index", "middle": "middle|mid", "ring": "ring", "pinky": "pinky|little"}
_SIDE_WORDS = {"left": "left", "l": "left", "right": "right", "r": "right"}
# What Mixamo, VRoid, Character Creator, Biped, Rigify and HumanIK put around a bone's name.
_FILLER_WORDS = {"mixamorig", "j", "bip", "adj", "c", "cc", "base", "def", "character", "armature", "jnt", "joint"}


def side_and_stem(name: str) -> tuple[str | None, str]:
    """For example ("left", "upperarm") of "upperarm_l", "rig:LeftUpperArm_07" and "DEF-upper_arm.L"."""
    without_namespace = re.split("[:|]", name)[-1]
    words = [word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", without_namespace)]
    side = next((_SIDE_WORDS[word] for word in words if word in _SIDE_WORDS), None)
    words = [word for word in words if word not in _SIDE_WORDS]
    while words and words[0] in _FILLER_WORDS:
        del words[0]
    stem = "".join(words).removesuffix("jnt").removesuffix("joint")
    if side is None and (joined := re.fullmatch("(left|right)(.+)", stem)):
        return joined[1], joined[2]
    return side, stem


def match_by_name(tree: NodeTree, given: dict[str, int | None]) -> dict[str, int | None]:
    """The given nodes, and one for each other joint that a name suggests."""
    parsed = [side_and_stem(name) for name in tree.names]
    # A mesh may share its bone's name, and a twist bone its parent's stem.
    preferred_first = sorted(tree.top_down, key=lambda node: node not in tree.skin_joints)
    found = dict(given)

    def free_nodes(side: str | None, pattern: str) -> list[int]:
        named = [node for node in preferred_first if parsed[node][0] == side and re.fullmatch(pattern, parsed[node][1])]
        return [node for node in named if node not in found.values()]

    def seek(joint: str, side: str | None, patterns: tuple[str, ...], below: str | None) -> None:
        if joint in found:
            return
        candidates = [node for pattern in patterns for node in free_nodes(side, pattern)]
        if below is not None:
            ancestor = found.get(below)
            candidates = [node for node in candidates if ancestor is not None and tree.is_below(node, ancestor)]
        if candidates:
            found[joint] = candidates[0]

    seek("head", None, ("head",), None)
    for side in SIDES:
        for sought in _ON_EACH_SIDE:
            below = sought.below if sought.below in (None, "head") else f"{side}_{sought.below}"
            seek(f"{side}_{sought.joint}", side, sought.stems, below)
        for finger, stems in _FINGER_STEMS.items():
            # Only the thumb's metacarpal is one of our joints.
            segments = "proximal|intermediate|distal" + ("|metacarpal" if finger == "thumb" else "")
            pattern = f"(hand|finger|f)?({stems})(finger)?({segments})?"
            below = f"{side}_wrist"
            for number in (1, 2, 3):
                seek(f"{side}_{finger}{number}", side, (pattern,), below)
                below = f"{side}_{finger}{number}"
        collar, upper_arm = found.get(f"{side}_collar"), found.get(f"{side}_shoulder")
        guessed = collar is not None and f"{side}_collar" not in given
        if guessed and (upper_arm is None or collar not in tree.lineage(upper_arm)):
            del found[f"{side}_collar"]  # It is a shoulder pad or a helper.
    return found
