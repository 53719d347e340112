"""A glTF file as plain JSON and one block of binary data.

pygltflib rebuilds a file from the fields that it knows and follows any path, whereas a user's character must come
back with all of its extensions, and may only refer to its own folder.
"""

import base64
import copy
import json
import math
import struct
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import numpy as np
from jaxtyping import Float

_MAGIC = b"glTF"
_HEADER = struct.Struct("<4sII")  # The magic, the version and the file's length.
_CHUNK_HEADER = struct.Struct("<I4s")  # The length and the kind.
_JSON_CHUNK, _BINARY_CHUNK = b"JSON", b"BIN\0"
_FLOAT = 5126
_LARGEST_INTEGER = 2**53  # That JSON readers keep exactly.
_ELEMENT_TYPES = {(): "SCALAR", (3,): "VEC3", (4,): "VEC4"}
_IMAGE_TYPES = {b"\x89PNG": "image/png", b"\xff\xd8": "image/jpeg", b"RIFF": "image/webp", b"\xabKTX": "image/ktx2"}


class CharacterError(Exception):
    """Why a character cannot be used. `read_character` adds the file's name."""


def checked_index(index: Any, count: int, kind: str) -> int:
    if type(index) is not int or not 0 <= index < count:
        raise CharacterError(f"is damaged: it refers to {kind} {index!r}, which it does not have")
    return index


@dataclass(frozen=True)
class Channel:
    """The keys of one property of a node: a row for each frame, or a single row if it never changes."""

    node: int
    path: str  # glTF's: rotation, translation or weights.
    values: Float[np.ndarray, "keys width"]


@dataclass
class Document:
    """`content` is the JSON, and `blob` is its buffer 0."""

    content: dict[str, Any]
    blob: bytearray = field(default_factory=bytearray)

    def copy(self) -> "Document":
        return Document(copy.deepcopy(self.content), bytearray(self.blob))

    def items(self, kind: str) -> list[Any]:
        """One of the top-level lists, such as "nodes"."""
        found = self.content.get(kind, [])
        if not isinstance(found, list):
            raise CharacterError(f"is damaged: its {kind} are not a list")
        return found

    def item(self, kind: str, index: Any) -> Any:
        found = self.items(kind)
        return found[checked_index(index, len(found), f"{kind} entry")]

    def append(self, kind: str, entry: dict[str, Any]) -> int:
        self.content.setdefault(kind, []).append(entry)
        return len(self.content[kind]) - 1

    def store(self, data: bytes) -> int:
        """Returns the offset of the data in the blob."""
        offset = len(self.blob)
        self.blob += data + bytes(-len(data) % 4)
        return offset

    def add_view(self, data: bytes) -> int:
        return self.append("bufferViews", {"buffer": 0, "byteOffset": self.store(data), "byteLength": len(data)})

    def matrices(self, index: Any) -> Float[np.ndarray, "count 4 4"] | None:
        """Those of an accessor, or None if they are compressed or sparse."""
        accessor = self.item("accessors", index)
        if "bufferView" not in accessor or "sparse" in accessor:
            return None
        view = self.item("bufferViews", accessor["bufferView"])
        if view["buffer"] != 0:
            return None
        start = view["byteOffset"] + accessor.get("byteOffset", 0)
        columns = np.frombuffer(bytes(self.blob[start : start + 64 * accessor["count"]]), "<f4")
        return columns.reshape(accessor["count"], 4, 4).swapaxes(1, 2).copy()

    def _add_floats(self, values: np.ndarray, **bounds: list[float]) -> int:
        accessor = {
            "bufferView": self.add_view(values.astype("<f4").tobytes()),
            "componentType": _FLOAT,
            "count": len(values),
            "type": _ELEMENT_TYPES[values.shape[1:]],
        }
        return self.append("accessors", accessor | bounds)

    def set_animation(self, times: Float[np.ndarray, " frames"], channels: list[Channel]) -> None:
        """In place of any that it had."""
        inputs: dict[int, int] = {}
        samplers: list[dict[str, int]] = []
        targets = []
        for channel in channels:
            keys = len(channel.values)
            if keys not in inputs:
                inputs[keys] = self._add_floats(times[:keys], min=[float(times[0])], max=[float(times[keys - 1])])
            values = channel.values.ravel() if channel.path == "weights" else channel.values
            targets.append({"sampler": len(samplers), "target": {"node": channel.node, "path": channel.path}})
            samplers.append({"input": inputs[keys], "output": self._add_floats(values)})
        self.content.pop("animations", None)
        if channels:  # A close-up of a hand moves nothing on a character without fingers.
            self.append("animations", {"name": "take", "samplers": samplers, "channels": targets})

    def write(self, path: Path) -> None:
        """As binary glTF."""
        blob = self.blob or bytes(4)  # glTF allows no empty buffer.
        buffers = [{"byteLength": len(blob)}, *self.items("buffers")[1:]]
        text = json.dumps(self.content | {"buffers": buffers}, separators=(",", ":")).encode()
        text += b" " * (-len(text) % 4)
        with path.open("wb") as file:
            file.write(_HEADER.pack(_MAGIC, 2, _HEADER.size + 2 * _CHUNK_HEADER.size + len(text) + len(blob)))
            file.write(_CHUNK_HEADER.pack(len(text), _JSON_CHUNK) + text)
            file.write(_CHUNK_HEADER.pack(len(blob), _BINARY_CHUNK))
            file.write(blob)


def _chunks(raw: bytes) -> dict[bytes, bytes]:
    if not raw.startswith(_MAGIC):
        return {_JSON_CHUNK: raw}
    if len(raw) < _HEADER.size:
        raise CharacterError("is cut short")
    _, version, length = _HEADER.unpack_from(raw)
    if version != 2:
        raise CharacterError(f"is glTF {version}; export it as glTF 2.0")
    if len(raw) < length:
        raise CharacterError(f"is cut short: it has {len(raw)} of its {length} bytes")
    chunks: dict[bytes, bytes] = {}
    offset = _HEADER.size
    while offset + _CHUNK_HEADER.size <= length:
        size, kind = _CHUNK_HEADER.unpack_from(raw, offset)
        offset += _CHUNK_HEADER.size
        chunks.setdefault(kind, raw[offset : offset + size])
        offset += size
    return chunks


def _number(text: str) -> float:
    """glTF allows an index to be written as 12.0."""
    value = float(text)
    if not math.isfinite(value):
        raise CharacterError(f"is damaged: it holds the number {text}")
    return int(value) if value.is_integer() and abs(value) < _LARGEST_INTEGER else value


def _parse(text: bytes) -> dict[str, Any]:
    try:
        content = json.loads(text, parse_float=_number, parse_constant=_number)
    except (ValueError, RecursionError) as error:
        if text.lstrip().startswith(b"{"):
            raise CharacterError(f"is not valid JSON ({error})") from error
        content = None
    if not isinstance(content, dict) or "asset" not in content:
        raise CharacterError("is not a readable glTF, GLB or VRM file. Blender converts FBX and other formats to GLB")
    version = str(content["asset"]["version"])
    if not version.startswith("2."):
        raise CharacterError(f"is glTF {version}; export it as glTF 2.0")
    return content


def _read_uri(uri: str, folder: Path) -> bytes:
    """Embedded data, or a file in or below the folder. A link counts as the file that it leads to."""
    if uri.startswith("data:"):
        return base64.b64decode(uri.partition(",")[2])
    path = folder / unquote(uri).replace("\\", "/")
    # The text is tested first, since merely resolving a Windows share's path would contact its host.
    if urlsplit(uri).scheme or not path.is_relative_to(folder) or not path.resolve().is_relative_to(folder):
        raise CharacterError(f"refers to {uri!r}, which is outside its folder; export it as one GLB file")
    if not path.is_file():
        raise CharacterError(f"needs the file {uri!r} beside it")
    return path.read_bytes()


def _merge_buffers(document: Document, binary_chunk: bytes | None, folder: Path) -> None:
    """Moves every buffer into the blob. Those without data, into which a decoder unpacks meshes, stay as they are."""
    buffers: list[dict[str, Any]] = [{}]
    moves = []  # For each old buffer, its new index and its offset there.
    for index, buffer in enumerate(document.items("buffers")):
        if "uri" in buffer:
            data = _read_uri(buffer["uri"], folder)
        elif index == 0 and binary_chunk is not None:
            data = binary_chunk
        elif "extensions" in buffer:
            moves.append((len(buffers), 0))
            buffers.append(buffer)
            continue
        else:
            raise CharacterError(f"is damaged: its buffer {index} has no data")
        if len(data) < buffer["byteLength"]:
            raise CharacterError(f"is cut short: its buffer {index} has {len(data)} of {buffer['byteLength']} bytes")
        moves.append((0, document.store(data)))
    document.content["buffers"] = buffers

    for view in document.items("bufferViews"):
        for span in (view, *view.get("extensions", {}).values()):  # Meshopt's extension has a span of its own.
            if "buffer" in span:
                span["buffer"], offset = moves[checked_index(span["buffer"], len(moves), "buffer")]
                span["byteOffset"] = offset + span.get("byteOffset", 0)


def _embed_images(document: Document, folder: Path) -> None:
    for image in document.items("images"):
        if "uri" in image:
            uri = image.pop("uri")
            data = _read_uri(uri, folder)
            kind = next((kind for start, kind in _IMAGE_TYPES.items() if data.startswith(start)), image.get("mimeType"))
            if kind is None:
                raise CharacterError(f"its image {uri[:80]!r} is not PNG, JPEG, WebP or KTX2")
            image.update(bufferView=document.add_view(data), mimeType=kind)


def read_document(path: Path) -> Document:
    """A .gltf, .glb or .vrm file, together with the buffers and images that it refers to."""
    chunks = _chunks(path.read_bytes())
    document = Document(_parse(chunks.get(_JSON_CHUNK, b"")))
    folder = path.parent.resolve()
    _merge_buffers(document, chunks.get(_BINARY_CHUNK), folder)
    _embed_images(document, folder)
    document.items("accessors")  # An animation will be added to this list.
    return document
