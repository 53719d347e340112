"""The networks' own word on the pose, the shape and the expression, averaged over the views."""

import numpy as np
import roma
import torch
from jaxtyping import Float
from torch import Tensor

from fit.data.observations import Observations
from fit.settings import SETTINGS
from soma.body.gaze import with_lids_following
from soma.body.hand_poses import relaxed_hand, whole_pose
from soma.body.skeleton import BODY_JOINT_COUNT
from soma.model import EXPRESSION_SIZE, Parameters, Soma, anatomical, mean_identity
from soma.network.targets import joints_of


def over_time(values: Tensor, quality: Float[Tensor, " frames"], timestamps: np.ndarray, reach: float = 1) -> Tensor:
    """A weighted mean over nearby frames, which also fills those that nobody saw. `reach` scales what is nearby."""
    times = torch.tensor(timestamps)
    apart = (times[:, None] - times).abs() / (reach * SETTINGS.solver.blend_seconds)
    weights = (quality.log() - apart).softmax(1).float()
    return (weights @ values.flatten(1)).view_as(values)


def while_seen(values: Tensor, otherwise: Tensor, quality: Float[Tensor, " frames"], timestamps: np.ndarray) -> Tensor:
    """`values` where they were seen, bridged over short gaps, and fading to `otherwise` in long ones."""
    if not quality.any():
        return otherwise
    unseen_seconds = np.abs(timestamps[:, None] - timestamps[quality.numpy() > 0]).min(1)
    held = torch.tensor(np.exp(-((unseen_seconds / SETTINGS.solver.hold_seconds) ** 2))).float()
    bridged = over_time(values, quality, timestamps, reach=1 / 3)
    return torch.lerp(otherwise, bridged, held.view(-1, *[1] * (values.ndim - 1)))


def over_views(values: Tensor, quality: Float[Tensor, "views frames"]) -> Tensor:
    weights = quality.square() / quality.square().sum(0).clamp(min=1e-20)
    return torch.einsum("vf,vf...->f...", weights, values)


def predicted_person(observations: Observations) -> Parameters:
    """At the origin, with the pelvis unrotated. What no network saw is at rest."""
    times = observations.timestamps
    hand = relaxed_hand(Soma.load(np.arange(1)).joint_template)
    rotations = whole_pose(torch.eye(3).repeat(len(times), BODY_JOINT_COUNT, 1, 1), hand, hand)
    identity = mean_identity()
    expression = torch.zeros(len(times), EXPRESSION_SIZE)
    for name, part in observations.parts.items():
        quality = part.quality
        joints = joints_of(name)[1:]
        pose = over_views(part.rotations[:, :, 1:], quality)
        if name == "body":
            rotations[:, joints] = over_time(pose, quality.sum(0), times)
            identity[: part.shapes.shape[-1]] = (quality[..., None] * part.shapes).sum((0, 1)) / quality.sum()
        else:
            rotations[:, joints] = while_seen(pose, rotations[:, joints], quality.sum(0), times)
        if name == "face":
            if name in observations.details:
                quality = quality * part.expressive
            expression = while_seen(over_views(part.expressions, quality), expression, quality.sum(0), times)
    rotations = roma.special_procrustes(rotations)
    translation = torch.zeros(len(times), 3)
    return Parameters(anatomical(identity), rotations, translation, with_lids_following(expression, rotations))
