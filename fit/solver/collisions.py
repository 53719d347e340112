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

from fit.settings import SETTINGS
from soma.body.skeleton import JOINT_NAMES, PARENTS
from soma.landmarks.points import point_set
from soma.landmarks.topology import normals_of, part_mesh
from soma.model import model_arrays

_TRUNK = ("pelvis", "spine", "collar")


@dataclass(frozen=True)
class Contacts:
    """Pairs of the body's landmarks. Each intruder should stay in front of its receiver."""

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


@dataclass(frozen=True)
class _Surface:
    """The body's landmarks at rest."""

    normals: Float[Tensor, "landmarks 3"]
    skin_weights: Float[Tensor, "landmarks 54"]
    spacings: Float[Tensor, " landmarks"]
    distances: Float[Tensor, "landmarks landmarks"]
    barred: Float[Tensor, "landmarks landmarks"]  # Infinite for a pair that cannot collide, and else 0.


def _least_distances(limbs: Int[np.ndarray, " landmarks"]) -> Float[np.ndarray, "landmarks landmarks"]:
    """At rest, between two landmarks that can collide."""
    settings = SETTINGS.solver
    roots = np.array([_limb(max(parent, 0)) for parent in PARENTS])[limbs]
    finger = np.array([name[-1] == "1" and "spine" not in name for name in JOINT_NAMES])[limbs]
    hinged = np.array([name.endswith(("knee", "elbow", "wrist", "neck")) for name in JOINT_NAMES])[limbs]
    from_root = np.where(finger, settings.crease_at_finger_root_metres, settings.crease_at_limb_root_metres)
    from_root = np.where(hinged, np.inf, from_root)
    both_fingers = finger & finger[:, None]
    least = np.where(both_fingers, settings.crease_between_fingers_metres, settings.crease_between_limbs_metres)
    least = np.where(roots[:, None] == limbs, from_root[:, None], least)
    least = np.where(roots == limbs[:, None], from_root, least)
    return np.where(limbs[:, None] == limbs, np.inf, least)


@cache
def _surface() -> _Surface:
    arrays = model_arrays()
    landmarks = point_set("body").landmarks
    vertices, triangles, _ = part_mesh("body")
    normals = normals_of(arrays["template"], vertices[triangles])[landmarks]
    weights = arrays["skin_weights"][landmarks]
    limbs = np.array([_limb(joint) for joint in range(len(PARENTS))])[weights.argmax(1)]
    rest = torch.tensor(arrays["template"][landmarks])
    distances = torch.cdist(rest, rest)
    barred = torch.zeros_like(distances).masked_fill(distances < torch.tensor(_least_distances(limbs)), torch.inf)
    return _Surface(torch.tensor(normals), torch.tensor(weights), distances.kthvalue(4).values, distances, barred)


def find_contacts(
    landmarks: Float[Tensor, "frames landmarks 3"], R_world_joint: Float[Tensor, "frames 54 3 3"]
) -> Contacts:
    settings = SETTINGS.solver
    surface = _surface()
    found = []
    for frame, (points, joints) in enumerate(zip(landmarks - landmarks[:, :1], R_world_joint, strict=True)):
        rotations = (surface.skin_weights @ joints.flatten(1)).view(-1, 3, 3)
        normals = normalize((rotations @ surface.normals[..., None])[..., 0], dim=1)
        distances, nearest = (torch.cdist(points, points) + surface.barred).min(1)
        spacings = surface.spacings[nearest]
        heights = ((points - points[nearest]) * normals[nearest]).sum(1)
        # Beside a limb's open end, a point can be behind the nearest landmark's plane and still outside.
        over = distances.square() - heights.square() < (spacings + 0.3 * heights.abs()).square()
        near = (heights < settings.collision_reach_metres) & (heights > -settings.collision_depth_spacings * spacings)
        approached = distances < settings.collision_approach * surface.distances.gather(1, nearest[:, None])[:, 0]
        intruders = (over & near & approached).nonzero()[:, 0]
        receivers = nearest[intruders]
        found.append((torch.full_like(intruders, frame), intruders, receivers, normals[receivers]))
    return Contacts(*map(torch.cat, zip(*found, strict=True)))
