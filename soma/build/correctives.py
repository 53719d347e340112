"""Pose correctives: rest-space offsets, linear in each joint's rotation, that make 54 joints follow the full rig."""

import numpy as np
import roma
import torch
from jaxtyping import Float
from torch import Tensor

from soma.body.skeleton import JOINT_COUNT, JOINT_MIRROR, JOINT_NAMES, ancestry, mirror_pose
from soma.build.rig import FullRig
from soma.build.surface import FLIP, Surface

# The lowest and highest rotation vector of a middle or left joint, in degrees: the range that the fit covers.
_RANGES = {
    "hip": ((-120, -45, -20), (30, 50, 60)),
    "knee": ((-5, -20, -5), (140, 20, 5)),
    "ankle": ((-30, -30, -25), (55, 30, 25)),
    "foot": ((-50, -5, -5), (20, 5, 5)),
    "collar": ((-15, -30, -25), (15, 20, 30)),
    "shoulder": ((-80, -100, -90), (60, 35, 60)),
    "elbow": ((-60, -135, -15), (60, 5, 15)),
    "wrist": ((-90, -30, -65), (90, 30, 65)),
    "thumb": ((-40, -30, -40), (50, 60, 20)),
    **dict.fromkeys(("index", "middle", "ring", "pinky"), ((-15, -20, -100), (15, 20, 20))),
}
_SPINE_RANGE = ((-30, -40, -25), (40, 40, 25))
_SAMPLES = 200
_SMALLEST_METRES = 3e-4


def random_pose(rng: np.random.Generator, count: int) -> Float[Tensor, "count 54 3 3"]:
    """Every joint but the root anywhere in its range, independently."""
    ranges = [_RANGES.get(name.split("_")[-1].rstrip("123"), _SPINE_RANGE) for name in JOINT_NAMES]
    low, high = np.radians(ranges).swapaxes(0, 1)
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
    blocks: dict[int, tuple[Tensor, Tensor]] = {}
    for joint in range(1, JOINT_COUNT):
        if (other := JOINT_MIRROR[joint]) in blocks:
            near, offsets = blocks[other]
            blocks[joint] = surface.mirror[near], offsets * (FLIP[:, None] * FLIP).reshape(9, 1, 1) * FLIP
        else:
            blocks[joint] = _fit_joint(rig, vertices, bone_weights, joints, joint, moved[:, joint], poses[:, joint])
    return {
        "corrective_joints": np.concatenate(
            [np.full(len(near), joint, np.uint8) for joint, (near, _) in blocks.items()]
        ),
        "corrective_vertices": torch.cat([near for near, _ in blocks.values()]).int().numpy(),
        "corrective_offsets": torch.cat([offsets for _, offsets in blocks.values()], 1).half().numpy(),
    }


def _fit_joint(
    rig: FullRig, vertices: Tensor, bone_weights: Tensor, joints: Tensor, joint: int, share: Tensor, turns: Tensor
) -> tuple[Tensor, Tensor]:
    """Least squares for each vertex, in posed space, with only this joint turned."""

    def misses(rows: Tensor, some: Tensor) -> tuple[Tensor, Tensor]:
        rotations = torch.eye(3).repeat(len(some), JOINT_COUNT, 1, 1)
        rotations[:, joint] = some
        blend = torch.eye(3) + share[rows, None, None] * (some - torch.eye(3))[:, None]
        plain = (blend * (vertices[rows] - joints[joint])[:, None]).sum(-1) + joints[joint]
        return blend, rig.skin(vertices[rows], bone_weights[rows], joints, rotations) - plain

    everything = torch.arange(len(vertices))
    probes = torch.cat([turns[:8], turns[_SAMPLES : _SAMPLES + 8]])
    near = everything[misses(everything, probes)[1].norm(dim=-1).amax(0) > _SMALLEST_METRES]
    blend, miss = misses(near, turns)
    features = (turns - torch.eye(3)).flatten(1)
    outer = features[:, :, None] * features[:, None]
    normal = torch.einsum("sfg,svab->vfagb", outer, blend.mT @ blend).reshape(len(near), 27, 27) / len(turns)
    target = torch.einsum("sf,sva->vfa", features, (blend * miss[..., None]).sum(-2)).flatten(1) / len(turns)
    offsets = torch.linalg.solve(normal + 2e-3 * torch.eye(27), target)
    return near, offsets.reshape(len(near), 9, 3).transpose(0, 1)
