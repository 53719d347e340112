"""What we take from anny, in the model's axes: Y up, facing +Z, left on +X, metres."""

import json
import re
from dataclasses import dataclass

import anny
import numpy as np
import torch
from anny.paths import get_anny_root_dir
from anny.shape_distribution import SimpleShapeDistribution
from jaxtyping import Float
from torch import Tensor

from soma.body.names import ARKIT_NAMES

TONGUE_VERTICES = slice(13380, 13606)  # MakeHuman's order: the skin, the tongue, then helpers.
_FACE_GROUPS = ("cheek", "chin", "ears", "eyebrows", "eyes", "forehead", "head", "mouth", "nose")
# Changes that would make a body lopsided, or that move a part instead of shaping it.
_UNUSED_CHANGES = re.compile(r"^(mouth|nose)-trans-out|(foot|hand|head|hip|neck|torso)-trans-")
_FAT_CHANGES = re.compile("-fat-|(waist|hips|thigh|bust)-circ|pregnant|neck-double")
_BODY_CHANGE_SIGMA = 0.17
_DETAIL_CHANGE_SIGMA = 0.28


@dataclass(frozen=True)
class Figure:
    """Vertices and bones of one body, in MakeHuman's A-pose."""

    vertices: Float[Tensor, "19158 3"]
    heads: Float[Tensor, "bones 3"]
    tails: Float[Tensor, "bones 3"]


@dataclass(frozen=True)
class Person:
    """A random person. `plain` lacks the local changes of the face and the hands."""

    plain: Figure
    detailed: Figure
    female: bool
    age: float


def _y_up(points: Tensor) -> Tensor:
    return torch.stack([points[..., 0], points[..., 2], -points[..., 1]], -1).float()


class Source:
    """anny's model: its mesh, its rig and its expressions, and random people from it."""

    def __init__(self) -> None:
        self._anny = anny.Anny(
            rig="makehuman",
            topology="anny-quads-full",
            local_changes="all",
            facial_actions="all",
            phenotypes="all",
            skinning_method="lbs",
        ).float()
        self._distribution = SimpleShapeDistribution(self._anny)
        data = get_anny_root_dir() / "data"
        self.bones: list[str] = list(self._anny.bone_labels)
        self.bone_parents: list[int] = [int(parent) for parent in self._anny.bone_parents]
        self.bone_weights = torch.zeros(len(self._anny.template_vertices), len(self.bones))
        self.bone_weights.scatter_add_(1, self._anny.vertex_bone_indices, self._anny.vertex_bone_weights)
        pairs = np.loadtxt(data / "mpfb2/mesh_metadata/hm08.mirror", usecols=(0, 1), dtype=np.int64)
        self.mirror = torch.as_tensor(pairs[np.argsort(pairs[:, 0]), 1])
        cavities = torch.load(data / "template_mesh_internal_cavities.pth", weights_only=True)
        self.cavity_vertices = torch.as_tensor(cavities["vertex_indices"])
        self.coco: dict[str, Tensor] = torch.load(data / "keypoints/coco.pth", weights_only=True)

        # MakeHuman's base mesh, which is nobody in particular: positions in this package refer to it.
        self.base = _y_up(self._anny.template_vertices)
        ours = (self._anny.faces < TONGUE_VERTICES.stop).all(1)
        self.quads = self._anny.faces[ours]
        self.uvs = self._anny.texture_coordinates[self._anny.face_texture_coordinate_indices[ours]]

        neutral = self._figure({}, {}).vertices
        self.arkit = torch.stack([self._figure({}, {}, {name: 1.0}).vertices - neutral for name in ARKIT_NAMES])

        targets = json.loads((data / "mpfb2/targets/target.json").read_text())
        self._detail_changes = {
            target
            for group in (*_FACE_GROUPS, "hands")
            for category in targets[group]["categories"]
            for target in category.get("opposites", {}).values()
        }

    def _figure(self, phenotypes: dict, changes: dict, actions: dict | None = None) -> Figure:
        rest = self._anny(phenotype_kwargs=phenotypes, local_changes_kwargs=changes, facial_actions=actions)
        return Figure(*(_y_up(rest[name][0]) for name in ("rest_vertices", "rest_bone_heads", "rest_bone_tails")))

    def sample(self, rng: np.random.Generator) -> Person:
        """Height, weight and muscle follow anny's distribution for the age and sex, with a share of outliers."""
        age = rng.uniform(3, 18) if rng.random() < 0.2 else 18 + 72 * rng.beta(1.1, 2.0)
        female = bool(rng.random() < 0.5)
        androgyny = rng.beta(1, 7) / 2
        gender = 1 - androgyny if female else androgyny
        phenotypes = self._phenotypes(age, gender, int(rng.integers(2**31)))
        if rng.random() < 0.3:
            phenotypes |= {"weight": rng.uniform(0.15, 1), "muscle": rng.uniform(0.15, 1)}
        phenotypes |= dict(zip(("african", "asian", "caucasian"), rng.dirichlet([0.4] * 3) + 1e-4, strict=True))
        phenotypes |= {"cupsize": rng.beta(4, 4), "firmness": rng.beta(4, 3)}

        draws: dict[str, float] = {}  # By label without its side, so that both sides get the same.
        changes = {}
        build = max(0.0, rng.normal(-0.1, 0.35)) if age >= 18 else 0.0  # anny's heaviest phenotype is not yet obese.
        for label in self._anny.local_change_labels:
            if _UNUSED_CHANGES.search(label):
                continue
            is_detail = label in self._detail_changes and not re.search("head-scale|hand-scale", label)
            sigma = _DETAIL_CHANGE_SIGMA if is_detail else _BODY_CHANGE_SIGMA
            mean = build if _FAT_CHANGES.search(label) else 0.0
            draw = mean + sigma * rng.standard_normal()
            changes[label] = draws.setdefault(re.sub("^[lr]-", "", label), draw)
        plain = {label: value for label, value in changes.items() if label not in self._detail_changes}
        return Person(self._figure(phenotypes, plain), self._figure(phenotypes, changes), female, float(age))

    def _phenotypes(self, age: float, gender: float, seed: int) -> dict[str, float]:
        self._distribution.morphological_age_distribution = torch.distributions.Normal(age, 1e-6)
        self._distribution.gender_distribution = torch.distributions.Normal(gender, 1e-6)
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            _, phenotypes = self._distribution.sample(1)
        return {name: float(value) for name, value in phenotypes.items()}
