"""Finds what an asset folder holds, at any depth. A broken asset is named and skipped."""

import logging
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

import numpy as np

from soma.body.skeleton import JOINT_NAMES
from soma.errors import InputError
from soma.mocap.library import MotionLibrary, load_motion
from soma.runtime.library_files import find_files, split_files
from synth.assets.expressions import holds_expressions, read_expressions
from synth.assets.hands import fitted_hands, holds_hands, read_mediapipe, read_webxr
from synth.assets.makehuman import MakeHumanMaterial, Proxy, read_material, read_proxy
from synth.assets.pictures import read_environment, read_texture
from synth.assets.tables import read_table
from synth.body import body

log = logging.getLogger(__name__)
_Asset = TypeVar("_Asset")
_PROXY_FOLDERS = ("hair", "eyebrows", "eyelashes", "eyes", "teeth", "tongue", "proxymeshes")
# Poly Haven and ambientCG put these beside each colour map.
_OTHER_MAPS = re.compile(
    r"_(nor_gl|nor_dx|normal(gl|dx)?|rough(ness)?|disp(lacement)?|ao|ambientocclusion|arm|metal(ness)?|opacity)(_\d+k)?$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Library:
    """`proxies` are sorted by where they are worn, and `textures` by use: fabric, floor or wall.

    `expressions` and `hands` have an array a file: of ARKit's values, and of those of `left_hand_pose`.
    """

    motion: MotionLibrary
    skins: list[MakeHumanMaterial] = field(default_factory=list)
    proxies: dict[str, list[Proxy]] = field(default_factory=dict)
    environments: list[Path] = field(default_factory=list)
    textures: dict[str, list[Path]] = field(default_factory=lambda: defaultdict(list))
    expressions: list[np.ndarray] = field(default_factory=list)
    hands: list[np.ndarray] = field(default_factory=list)

    def counts(self) -> dict[str, int]:
        return {
            "motion clips": len(self.motion.names),
            "skins": len(self.skins),
            "clothes and hair": sum(map(len, self.proxies.values())),
            "environment maps": len(self.environments),
            "textures": sum(map(len, self.textures.values())),
            "expressions": sum(map(len, self.expressions)),
            "hand poses": sum(map(len, self.hands)) + len(self.motion.hands),
        }


def _readable(paths: Iterable[Path], read: Callable[[Path], _Asset]) -> dict[Path, _Asset]:
    assets = {}
    for path in paths:
        try:
            assets[path] = read(path)
        except (InputError, OSError) as error:
            log.warning("skipped %s", error)
    return assets


def _check_texture(material: MakeHumanMaterial | None) -> None:
    if material and material.texture:
        read_texture(material.texture, 8)


def _checked_skin(path: Path) -> MakeHumanMaterial:
    _check_texture(material := read_material(path))
    return material


def _checked_proxy(path: Path) -> Proxy:
    _check_texture((proxy := read_proxy(path)).material)
    return proxy


def worn_on(proxy: Proxy) -> str:
    """Tags are unreliable, so a garment's kind is read from where it lies on the mean body."""
    x, y, _ = (proxy.binding @ body().template).T
    height = dict(zip(JOINT_NAMES, body().joints[:, 1], strict=True))
    if y.min() > height["neck"]:
        return "glasses" if y.max() < height["left_eye"] + 0.045 else "hat"
    if y.max() < height["left_hip"] - 0.05:
        is_shoe = y.min() < height["left_ankle"] and y.max() < height["left_knee"] and "sock" not in proxy.name
        return "shoes" if is_shoe else "extra"
    trunk = np.abs(x) < 0.1
    chest, crotch = (trunk & (y > height["spine2"])).any(), (trunk & (y < height["left_hip"] - 0.09)).any()
    return "outfit" if chest and crotch else "top" if chest else "bottom" if trunk.any() else "extra"


def _recordings(root: Path) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The expressions and the hand poses of each file that has them. What a file holds is read from its content."""
    expressions, hands = [], []

    def read(path: Path) -> None:
        if path.suffix.lower() == ".json":
            if (points := read_webxr(path)) is not None:
                hands.append(fitted_hands(path, points))
        elif holds_expressions(table := read_table(path)):
            expressions.append(read_expressions(path, table))
        elif holds_hands(table):
            hands.append(fitted_hands(path, read_mediapipe(table)))

    _readable(find_files(root, ".csv", ".csv.gz", ".json"), read)
    return expressions, hands


def load_library(root: Path | None, split: str = "all") -> Library:
    """`split` divides performers, skins, proxies, environments and textures."""
    if root is None:
        return Library(load_motion(None))
    if not root.is_dir():
        raise InputError(f"{root}: no such folder of assets")

    def folders(path: Path) -> set[str]:
        return {part.lower() for part in (root.resolve().name, *path.relative_to(root).parent.parts)}

    proxies = defaultdict(list)
    for path, proxy in _readable(split_files(find_files(root, ".mhclo"), split), _checked_proxy).items():
        proxies[next((kind for kind in _PROXY_FOLDERS if kind in folders(path)), None) or worn_on(proxy)].append(proxy)
    skins = _readable(
        split_files((path for path in find_files(root, ".mhmat") if "skins" in folders(path)), split), _checked_skin
    )
    pictures = split_files(
        (path for path in find_files(root, ".jpg", ".jpeg", ".png") if not _OTHER_MAPS.search(path.stem)), split
    )
    textures = {
        use: list(_readable((path for path in pictures if use in folders(path)), lambda path: read_texture(path, 8)))
        for use in ("fabric", "floor", "wall")
    }
    maps = split_files((path for path in find_files(root, ".exr", ".hdr") if not _OTHER_MAPS.search(path.stem)), split)
    environments = list(_readable(maps, lambda path: read_environment(path).shape))
    motion = load_motion(root).split(split)
    return Library(motion, list(skins.values()), dict(proxies), environments, textures, *_recordings(root))
