"""Where a body passes through itself, or is about to (SMPLify-X, section 3.4).

The paper finds crossing triangles with a GPU. This pairs each landmark with the nearest on another limb.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor
from torch.nn.functional import normalize

from soma.body.skeleton import JOINT_NAMES, PARENTS
from soma.landmarks.points import point_set
from soma.landmarks.topology import normals_of, part_mesh
from soma.model import model_arrays

_TRUNK = ("pelvis", "spine", "collar")
_NEAR_METRES, _DEEPEST_SPACINGS = 0.03, 3.0  # Thin parts have their landmarks close together.
_APPROACH = 0.6  # Of their distance at rest. Two points that are not closer than this lie on one solid.
# At rest. Closer than these, two limbs or a limb and its root meet in a crease, where flesh gives way.
_CREASES = {"apart": 0.07, "fingers": 0.025, "limb": 0.2, "finger": 0.06}


@dataclass(frozen=True)
class Contacts:
    """Each intruder should stay in front of its receiver. Both number the body's landmarks."""

    frames: Int[Tensor, " contacts"]
    intruders: Int[Tensor, " contacts"]
    receivers: Int[Tensor, " contacts"]
    normals: Float[Tensor, "contacts 3"]

    def depths(self, landmarks: Float[Tensor, "frames landmarks 3"]) -> Float[Tensor, " contacts"]:
        gaps = landmarks[self.frames, self.receivers] - landmarks[self.frames, self.intruders]
        return (gaps * self.normals).sum(1)


def _limb(joint: int) -> int:
    """The first joint of the nearly rigid piece that this one belongs to."""
    name = JOINT_NAMES[joint]
    if any(stem in name for stem in _TRUNK):
        return 0
    return _limb(PARENTS[joint]) if name.endswith(("2", "3", "head", "eye", "foot", "ankle")) else joint


@cache
def _surface() -> tuple[Tensor, Tensor, Tensor, Tensor, Tensor]:
    """The landmarks' normals, skin weights, spacing and distances at rest; and infinity for barred pairs."""
    arrays, landmarks = model_arrays(), point_set("body").landmarks
    vertices, triangles, _ = part_mesh("body")
    normals = normals_of(arrays["template"], vertices[triangles])[landmarks]
    rest, weights = torch.tensor(arrays["template"][landmarks]), arrays["skin_weights"][landmarks]
    limbs = np.array([_limb(joint) for joint in range(len(PARENTS))])[weights.argmax(1)]
    roots = np.array([_limb(max(parent, 0)) for parent in PARENTS])[limbs]
    finger = np.array([name[-1] == "1" and "spine" not in name for name in JOINT_NAMES])[limbs]
    hinged = np.array([name.endswith(("knee", "elbow", "wrist", "neck")) for name in JOINT_NAMES])[limbs]
    from_root = np.where(hinged, np.inf, np.where(finger, _CREASES["finger"], _CREASES["limb"]))
    least = np.where(finger & finger[:, None], _CREASES["fingers"], _CREASES["apart"])
    least = np.where(roots[:, None] == limbs, from_root[:, None], least)
    least = np.where(limbs[:, None] == limbs, np.inf, np.where(roots == limbs[:, None], from_root, least))
    apart = torch.cdist(rest, rest)
    barred = torch.zeros_like(apart).masked_fill(apart < torch.tensor(least), torch.inf)
    return torch.tensor(normals), torch.tensor(weights), apart.kthvalue(4).values, apart, barred


def find_contacts(landmarks: Float[Tensor, "frames landmarks 3"], turned: Float[Tensor, "frames 54 3 3"]) -> Contacts:
    """`turned` are the joints' global rotations."""
    rest_normals, weights, spacing, apart, barred = _surface()
    found = []
    for frame, (points, joints) in enumerate(zip(landmarks - landmarks[:, :1], turned, strict=True)):
        normals = normalize(((weights @ joints.flatten(1)).view(-1, 3, 3) @ rest_normals[..., None])[..., 0], dim=1)
        distances, nearest = (torch.cdist(points, points) + barred).min(1)
        heights = ((points - points[nearest]) * normals[nearest]).sum(1)
        # Beside a limb's open end, a point can be behind the nearest landmark's plane and still outside.
        over = distances.square() - heights.square() < (spacing[nearest] + 0.3 * heights.abs()).square()
        near = (heights < _NEAR_METRES) & (heights > -_DEEPEST_SPACINGS * spacing[nearest])
        rows = (over & near & (distances < _APPROACH * apart.gather(1, nearest[:, None])[:, 0])).nonzero()[:, 0]
        found.append((torch.full_like(rows, frame), rows, nearest[rows], normals[nearest[rows]]))
    return Contacts(*map(torch.cat, zip(*found, strict=True)))
