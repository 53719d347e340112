"""Writes a copy of a character whose one animation is a person's motion."""

import json
import math
from pathlib import Path

from torch import Tensor

from fit.export.animation import continuous_quaternions, key_times
from fit.export.character.document import Channel
from fit.export.character.expressions import morph_channels
from fit.export.character.nodes import NO_PARENT, transform_of
from fit.export.character.performance import Performance, perform
from fit.export.character.reading import Character
from fit.export.character.vrma import write_vrma
from soma.body.names import EXPRESSION_NAMES
from soma.formats.motion import Motion
from soma.geometry.rotations import angle_between

_GLB_FILE = "character.glb"
_VRMA_FILE = "character.vrma"
_SAME_ROTATION = math.radians(0.1)
_CHANNEL_BYTES = 400  # Of the JSON that describes one, with a node for it in a VRM Animation.
_KEY_BYTES = 16  # A quaternion. A translation takes less.
_WEIGHT_BYTES = 4


def character_files(character: Character) -> list[str]:
    """That each person gets."""
    return [_GLB_FILE] if character.vrm is None else [_GLB_FILE, _VRMA_FILE]


def character_bytes(character: Character, frames: int) -> int:
    """At most, of those files."""
    skeleton = character.skeleton
    path_and_times = 2
    bone_channels = len(skeleton.bones) + len(skeleton.spine) + len(skeleton.neck) + path_and_times
    channels = bone_channels
    if character.vrm is not None:
        channels += bone_channels + len(EXPRESSION_NAMES)
    weights = sum(len(targets.defaults) for targets in character.meshes.values())
    copied = len(character.document.blob) + len(json.dumps(character.document.content))
    return copied + channels * (_CHANNEL_BYTES + frames * _KEY_BYTES) + weights * frames * _WEIGHT_BYTES


def _rotation_channel(character: Character, node: int, rotations: Tensor) -> Channel:
    return Channel(node, "rotation", continuous_quaternions(character.tree.as_stored(node, rotations)))


def _bone_channels(character: Character, performance: Performance) -> list[Channel]:
    tree = character.tree
    at_rest = character.rest.rotations
    pelvis = character.skeleton.bones["pelvis"]
    channels = []
    for node in performance.animated:
        if node != pelvis:
            parent = tree.parents[node]
            R_world_parent = performance.delta_of(tree.lineage(parent)) @ at_rest[parent]
            rotations = R_world_parent.mT @ performance.deltas[node] @ at_rest[node]
            channels.append(_rotation_channel(character, node, rotations))
    return channels


def _pelvis_channels(character: Character, performance: Performance) -> list[Channel]:
    """The nodes above the pelvis stay as the file has them."""
    assert performance.pelvis_path is not None
    pelvis = character.skeleton.bones["pelvis"]
    rotations = performance.deltas[pelvis] @ character.rest.rotations[pelvis]
    path = performance.pelvis_path
    parent = character.tree.parents[pelvis]
    if parent != NO_PARENT:
        scene = character.tree.pose()
        rotations = scene.rotations[parent].T @ rotations
        path = (path - scene.positions[parent]) @ scene.rotations[parent] / scene.scales[parent]
    return [_rotation_channel(character, pelvis, rotations), Channel(pelvis, "translation", path.numpy())]


def _resting_channels(character: Character, performance: Performance) -> list[Channel]:
    """One key for each other node below the pelvis that the file holds away from its rest pose."""
    tree = character.tree
    at_rest = character.rest.rotations
    channels = []
    for node, parent in enumerate(tree.parents):
        if node not in performance.deltas and tree.is_below(node, character.skeleton.bones["pelvis"]):
            rotation = at_rest[parent].T @ at_rest[node]
            if angle_between(rotation, tree.rotations[node]) > _SAME_ROTATION:
                channels.append(_rotation_channel(character, node, rotation[None]))
    return channels


def write_character(folder: Path, motion: Motion, part: str, character: Character) -> None:
    """A VRM also gets the motion alone, as a VRM Animation."""
    performance = perform(character, motion, part)
    channels = _bone_channels(character, performance)
    if performance.pelvis_path is not None:
        channels += _pelvis_channels(character, performance)
        channels += _resting_channels(character, performance)
    if performance.face is not None:
        face = performance.face
        channels += morph_channels(face.expression, face.eyes, character.meshes, character.vrm)

    document = character.document.copy()
    for channel in channels:
        node = document.item("nodes", channel.node)
        if "matrix" in node:  # glTF forbids it on an animated node.
            node.update(transform_of(node))
            del node["matrix"]
    times = key_times(motion)
    document.set_animation(times, channels)
    document.write(folder / _GLB_FILE)
    if character.vrm is not None:
        write_vrma(folder / _VRMA_FILE, times, performance, character)
