"""Pose correctives: rest-space offsets, linear in each joint's rotation, that make 54 joints follow the full rig."""

from typing import NamedTuple

import numpy as np
import roma
import torch
from jaxtyping import Float
from torch import Tensor

from soma.body.skeleton import JOINT_COUNT, JOINT_MIRROR, JOINT_NAMES, ancestry, mirror_pose
from soma.build.rig import FullRig
from soma.build.surface import FLIP, Surface


class _Range(NamedTuple):
    """The bounds of a middle or left joint's rotation vector that the fit covers, in degrees."""

    low: tuple[int, int, int]
    high: tuple[int, int, int]


class _Corrective(NamedTuple):
    """The vertices that one joint corrects, and their offsets for each entry of its rotation matrix."""

    vertices: Tensor
    offsets: Tensor


_FINGER_RANGE = _Range(low=(-15, -20, -100), high=(15, 20, 20))
_SPINE_RANGE = _Range(low=(-30, -40, -25), high=(40, 40, 25))
_RANGES = {
    "hip": _Range(low=(-120, -45, -20), high=(30, 50, 60)),
    "knee": _Range(low=(-5, -20, -5), high=(140, 20, 5)),
    "ankle": _Range(low=(-30, -30, -25), high=(55, 30, 25)),
    "foot": _Range(low=(-50, -5, -5), high=(20, 5, 5)),
    "collar": _Range(low=(-15, -30, -25), high=(15, 20, 30)),
    "shoulder": _Range(low=(-80, -100, -90), high=(60, 35, 60)),
    "elbow": _Range(low=(-60, -135, -15), high=(60, 5, 15)),
    "wrist": _Range(low=(-90, -30, -65), high=(90, 30, 65)),
    "thumb": _Range(low=(-40, -30, -40), high=(50, 60, 20)),
    **dict.fromkeys(("index", "middle", "ring", "pinky"), _FINGER_RANGE),
}
_SAMPLES = 200
_PROBES = 8  # So many of the samples, and their mirror images, show which vertices need a corrective.
_SMALLEST_METRES = 3e-4
_RIDGE = 2e-3


def random_pose(rng: np.random.Generator, count: int) -> Float[Tensor, "count 54 3 3"]:
    """Every joint but the root anywhere in its range, independently."""
    ranges = [_RANGES.get(name.split("_")[-1].rstrip("123"), _SPINE_RANGE) for name in JOINT_NAMES]
    low = np.radians([one.low for one in ranges])
    high = np.radians([one.high for one in ranges])
    vectors = torch.tensor(rng.uniform(low, high, (count, JOINT_COUNT, 3)), dtype=torch.float32)
    vectors[:, [name.startswith("right") for name in JOINT_NAMES]] *= -FLIP
    vectors[:, 0] = 0
    return roma.rotvec_to_rotmat(vectors)


def fit_correctives(
    rig: FullRig,
    surface: Surface,
    bone_weights: Float[Tensor, "vertices bones"],
    vertices: Float[Tensor, "vertices 3"],
    joints: Float[Tensor, "54 3"],
    seed: int,
) -> dict[str, np.ndarray]:
    moved = rig.joint_weights(bone_weights) @ ancestry()
    poses = random_pose(np.random.default_rng(seed), _SAMPLES)
    # Mirrored joints see mirrored samples, so the result is symmetric.
    poses = torch.cat([poses, mirror_pose(poses)])
    correctives: dict[int, _Corrective] = {}
    for joint in range(1, JOINT_COUNT):
        twin = correctives.get(JOINT_MIRROR[joint])
        if twin is None:
            correctives[joint] = _fit_joint(
                rig, vertices, bone_weights, joints, joint, moved[:, joint], poses[:, joint]
            )
        else:
            entry_signs = (FLIP[:, None] * FLIP).reshape(9, 1, 1)
            correctives[joint] = _Corrective(surface.mirror[twin.vertices], twin.offsets * entry_signs * FLIP)
    owners = [np.full(len(one.vertices), joint, np.uint8) for joint, one in correctives.items()]
    return {
        "corrective_joints": np.concatenate(owners),
        "corrective_vertices": torch.cat([one.vertices for one in correctives.values()]).int().numpy(),
        "corrective_offsets": torch.cat([one.offsets for one in correctives.values()], 1).half().numpy(),
    }


def _fit_joint(
    rig: FullRig, vertices: Tensor, bone_weights: Tensor, joints: Tensor, joint: int, weights: Tensor, samples: Tensor
) -> _Corrective:
    """Least squares for each vertex, in posed space, with only this joint rotated by each of the `samples`.

    `weights` say how far each vertex moves with the joint.
    """

    def skinned(rows: Tensor, rotations: Tensor) -> tuple[Tensor, Tensor]:
        """Each vertex's blended rotation, and the residual of plain skinning against the full rig."""
        pose = torch.eye(3).repeat(len(rotations), JOINT_COUNT, 1, 1)
        pose[:, joint] = rotations
        blend = torch.eye(3) + weights[rows, None, None] * (rotations - torch.eye(3))[:, None]
        plain = (blend * (vertices[rows] - joints[joint])[:, None]).sum(-1) + joints[joint]
        return blend, rig.skin(vertices[rows], bone_weights[rows], joints, pose) - plain

    everything = torch.arange(len(vertices))
    _, probed = skinned(everything, torch.cat([samples[:_PROBES], samples[_SAMPLES : _SAMPLES + _PROBES]]))
    near = everything[probed.norm(dim=-1).amax(0) > _SMALLEST_METRES]
    blend, residuals = skinned(near, samples)
    features = (samples - torch.eye(3)).flatten(1)
    outer = features[:, :, None] * features[:, None]
    normal = torch.einsum("sfg,svab->vfagb", outer, blend.mT @ blend).reshape(len(near), 27, 27) / len(samples)
    target = torch.einsum("sf,sva->vfa", features, (blend * residuals[..., None]).sum(-2)).flatten(1) / len(samples)
    offsets = torch.linalg.solve(normal + _RIDGE * torch.eye(27), target)
    return _Corrective(near, offsets.reshape(len(near), 9, 3).transpose(0, 1))
