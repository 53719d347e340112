"""MakeHuman's materials (.mhmat) and its proxies (.mhclo with .obj): meshes that are tied to the body's vertices."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse

from soma.errors import InputError
from soma.runtime.storage import read_text
from synth.body import PosedBody, body

_DECIMETRE = 0.1


@dataclass(frozen=True)
class MakeHumanMaterial:
    name: str
    texture: Path | None
    colour: Float[np.ndarray, " 3"]


@dataclass(frozen=True)
class Proxy:
    """Each vertex is a weighted sum of body vertices (`binding`), plus an offset that scales with the body.

    Along each axis, the offsets are for a body on which the two `gauges` vertices are `gauge_lengths` apart.
    """

    name: str
    binding: sparse.csr_array
    offsets: Float[np.ndarray, "vertices 3"]
    gauges: Int[np.ndarray, "3 2"]
    gauge_lengths: Float[np.ndarray, " 3"]
    triangles: Int[np.ndarray, "faces 3"]
    uvs: Float[np.ndarray, "faces 3 2"]
    hidden: Int[np.ndarray, " hidden"]
    material: MakeHumanMaterial | None

    def fit(self, in_a_pose: Float[np.ndarray, "body 3"], posed: PosedBody) -> Float[np.ndarray, "vertices 3"]:
        scale = np.abs(np.diff(in_a_pose[self.gauges], axis=1)[:, 0].diagonal()) / self.gauge_lengths
        turns = (self.binding @ body().skin_weights) @ posed.turns.reshape(-1, 9)
        return self.binding @ posed.vertices + np.einsum("vij,vj->vi", turns.reshape(-1, 3, 3), self.offsets * scale)


def _lines(path: Path) -> list[list[str]]:
    lines = read_text(path).splitlines()
    return [words for line in lines if (words := line.split()) and not words[0].startswith(("#", "//"))]


def _beside(path: Path, words: list[str]) -> Path:
    """The file that a line names. Community assets often name it by a path on their author's disk."""
    name = " ".join(words).replace("\\", "/")
    for candidate in (path.parent / name, path.parent / name.rpartition("/")[2]):
        if candidate.is_file():
            return candidate
    raise InputError(f"{path}: needs {name}, which is missing")


def read_material(path: Path) -> MakeHumanMaterial:
    if not (fields := {words[0]: words[1:] for words in _lines(path)}):
        raise InputError(f"{path}: is empty")
    try:
        colour = np.array(fields.get("diffuseColor", [1, 1, 1]), float).reshape(3)
    except ValueError as error:
        raise InputError(f"{path}: diffuseColor is not three numbers") from error
    texture = _beside(path, fields["diffuseTexture"]) if "diffuseTexture" in fields else None
    return MakeHumanMaterial(path.stem, texture, colour)


def read_proxy(path: Path) -> Proxy:
    try:
        return _proxy(path)
    except (ValueError, IndexError, KeyError) as error:
        raise InputError(f"{path}: not a valid MakeHuman proxy ({error!r})") from error


def _proxy(path: Path) -> Proxy:
    fields: dict[str, list[str]] = {}
    rows: list[list[str]] = []
    deleted: list[str] = []
    for words in _lines(path):
        if not (words[0].isdigit() or words[0] == "-"):
            fields[words[0]] = words[1:]
        elif "delete_verts" in fields:
            deleted += words
        else:
            rows.append(words if len(words) > 1 else [*words * 3, "1", *"00000"])
    if fields.get("basemesh", ["hm08"]) != ["hm08"]:
        raise InputError(f"{path}: is made for the base mesh {fields['basemesh'][0]}, not hm08")
    table = np.array(rows, float).reshape(len(rows), 9)
    if not np.isfinite(table).all():
        raise ValueError("a value is not finite")
    order = body().makehuman_order
    places = (np.arange(len(table)).repeat(3), order[table[:, :3].astype(int).ravel()])
    binding = sparse.csr_array((table[:, 3:6].ravel().astype(np.float32), places), (len(table), len(body().template)))

    # A proxy without gauges takes those of a typical head.
    usual = {"x": (5399, 11998, 1.48), "y": (791, 881, 2.33), "z": (962, 5320, 1.92)}
    gauges = np.array([fields.get(f"{axis}_scale", default) for axis, default in usual.items()], float)
    runs = re.findall(r"(\d+)(?: - (\d+))?", " ".join(deleted))
    hidden = [vertex for first, last in runs for vertex in range(int(first), min(int(last or first) + 1, len(order)))]
    triangles, uvs = _read_obj(_beside(path, fields["obj_file"]))
    if triangles.max() >= len(table):
        raise ValueError("its .obj has more vertices than it binds")
    return Proxy(
        path.stem,
        binding,
        _DECIMETRE * table[:, 6:],
        order[gauges[:, :2].astype(int)],
        _DECIMETRE * gauges[:, 2],
        triangles,
        uvs,
        order[np.array(hidden, int)],
        read_material(_beside(path, fields["material"])) if "material" in fields else None,
    )


def _read_obj(path: Path) -> tuple[np.ndarray, np.ndarray]:
    uvs, corners = [["0", "0"]], []
    for keyword, *words in _lines(path):
        if keyword == "vt":
            uvs.append(words[:2])
        elif keyword == "f":
            face = [[int(part or 0) for part in f"{word}/".split("/")[:2]] for word in words]
            corners += [(face[0], face[i], face[i + 1]) for i in range(1, len(face) - 1)]
    indices = np.array(corners)
    return indices[..., 0] - 1, np.array(uvs, np.float32)[indices[..., 1]]
