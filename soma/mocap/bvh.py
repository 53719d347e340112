"""Reads BVH motion files, plain or gzipped."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from jaxtyping import Float
from scipy.spatial.transform import Rotation

from soma.errors import InputError
from soma.runtime.storage import read_text


@dataclass(frozen=True)
class Bvh:
    """A skeleton and its motion, in the file's own axes and unit. Parents come first, and end sites are left out."""

    names: tuple[str, ...]
    parents: tuple[int, ...]
    offsets: Float[np.ndarray, "joints 3"]
    rotations: Float[np.ndarray, "frames joints 3 3"]
    positions: Float[np.ndarray, "frames joints 3"]
    frame_rate: float


@dataclass
class _Joint:
    """A joint as the file's hierarchy declares it."""

    name: str
    parent: int
    offset: list[float]
    channels: list[str]


def read_bvh(path: Path) -> Bvh:
    try:
        return _parse(read_text(path))
    except StopIteration as error:
        raise InputError(f"{path}: not a valid BVH file (its hierarchy ends early)") from error
    except ValueError as error:
        raise InputError(f"{path}: not a valid BVH file ({error})") from error


def _parse(text: str) -> Bvh:
    header = re.search(r"\bMOTION\s+Frames\s*:\s*(\d+)\s+Frame\s+Time\s*:\s*(\S+)", text, re.IGNORECASE)
    if header is None:
        raise ValueError("it has no MOTION section")
    joints = _hierarchy(iter(re.findall(r"[{}]|[^\s{}]+", text[: header.start()])))
    frames = int(header[1])
    frame_time = float(header[2])
    values = np.array(text[header.end() :].split(), float)
    width = sum(len(joint.channels) for joint in joints)
    if not frames or not width or len(values) != frames * width:
        raise ValueError(f"{frames} frames of {width} channels are announced, and {len(values)} values follow")
    offsets = np.array([joint.offset for joint in joints])
    if not (np.isfinite(values).all() and np.isfinite(offsets).all() and 0 < frame_time < np.inf):
        raise ValueError("a value is not finite, or the frame time is not positive")

    columns = iter(values.reshape(frames, width).T)
    rotations = np.tile(np.eye(3), (frames, len(joints), 1, 1))
    positions = np.tile(offsets, (frames, 1, 1))
    for index, joint in enumerate(joints):
        for channel in joint.channels:
            axis = "xyz".index(channel[0])
            if channel.endswith("position"):
                positions[:, index, axis] = next(columns)
            else:
                about_axis = Rotation.from_rotvec(np.outer(next(columns), np.eye(3)[axis]), degrees=True)
                rotations[:, index] = rotations[:, index] @ about_axis.as_matrix()
    names = tuple(joint.name for joint in joints)
    parents = tuple(joint.parent for joint in joints)
    return Bvh(names, parents, offsets, rotations, positions, 1 / frame_time)


def _hierarchy(tokens: Iterator[str]) -> list[_Joint]:
    joints: list[_Joint] = []
    open_blocks: list[int | None] = []  # None is an end site.
    for token in tokens:
        keyword = token.upper()
        current = open_blocks[-1] if open_blocks else None
        if keyword in ("ROOT", "JOINT", "END"):
            words = []
            while (word := next(tokens)) != "{":
                words.append(word)
            is_in_place = not joints if keyword == "ROOT" else current is not None
            if not is_in_place:
                raise ValueError(f"{token} {' '.join(words)} is out of place")
            if keyword == "END":
                open_blocks.append(None)
            else:
                open_blocks.append(len(joints))
                parent = -1 if current is None else current
                joints.append(_Joint(" ".join(words), parent, offset=[0, 0, 0], channels=[]))
        elif keyword == "OFFSET":
            offset = [float(next(tokens)) for _ in range(3)]
            if current is not None:
                joints[current].offset = offset
        elif keyword == "CHANNELS" and current is not None:
            joints[current].channels = [next(tokens).lower() for _ in range(int(next(tokens)))]
            if not all(re.fullmatch("[xyz](position|rotation)", one) for one in joints[current].channels):
                raise ValueError(f"{joints[current].name} has an unknown channel")
        elif keyword == "}" and open_blocks:
            open_blocks.pop()
        elif keyword != "HIERARCHY":
            raise ValueError(f"unexpected {token[:40]!r} in its hierarchy")
    if open_blocks or not joints:
        raise ValueError("its hierarchy is incomplete")
    return joints
