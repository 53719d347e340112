"""Finds what an asset folder holds, at any depth. A broken asset is named and skipped."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

from soma.errors import InputError
from soma.motion_library import MotionLibrary, find_files, load_motion
from soma.skeleton import JOINT_NAMES
from synth.assets.makehuman import MakeHumanMaterial, Proxy, read_material, read_proxy
from synth.assets.pictures import read_environment, read_texture
from synth.body import body

log = logging.getLogger(__name__)
_Asset = TypeVar("_Asset")
_PROXY_FOLDERS = ("hair", "eyebrows", "eyelashes", "eyes", "teeth", "tongue", "proxymeshes")


@dataclass(frozen=True)
class Library:
    """`proxies` are sorted by where they are worn, and `textures` by use: fabric, floor or wall."""

    motion: MotionLibrary
    skins: list[MakeHumanMaterial]
    proxies: dict[str, list[Proxy]]
    environments: list[Path]
    textures: dict[str, list[Path]]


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


def load_library(root: Path) -> Library:
    if not root.is_dir():
        raise InputError(f"{root}: no such folder of assets")

    def folders(path: Path) -> set[str]:
        return {part.lower() for part in path.relative_to(root).parent.parts}

    proxies = defaultdict(list)
    for path, proxy in _readable(find_files(root, ".mhclo"), _checked_proxy).items():
        proxies[next((kind for kind in _PROXY_FOLDERS if kind in folders(path)), None) or worn_on(proxy)].append(proxy)
    skins = _readable((path for path in find_files(root, ".mhmat") if "skins" in folders(path)), _checked_skin)
    pictures = find_files(root, ".jpg", ".jpeg", ".png")
    textures = {
        use: list(_readable((path for path in pictures if use in folders(path)), lambda path: read_texture(path, 8)))
        for use in ("fabric", "floor", "wall")
    }
    environments = list(_readable(find_files(root, ".exr", ".hdr"), lambda path: read_environment(path).shape))
    return Library(load_motion(root), list(skins.values()), dict(proxies), environments, textures)
