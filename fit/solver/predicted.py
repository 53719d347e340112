"""The networks' own word on the pose, the shape and the expression, averaged over the views."""

import numpy as np
import roma
import torch
from jaxtyping import Float
from torch import Tensor

from fit.solver.observations import Observations
from soma.body.gaze import with_lids_following
from soma.body.hand_poses import relaxed_hand, whole_pose
from soma.body.skeleton import BODY_JOINT_COUNT
from soma.model import EXPRESSION_SIZE, Parameters, Soma, anatomical, mean_identity
from soma.network.targets import joints_of

_BLEND_SECONDS = 0.05
_HOLD_SECONDS = 0.3  # A hand or a face that is out of sight for longer goes back to rest.


def over_time(
    values: Tensor, trust: Float[Tensor, " frames"], timestamps: np.ndarray, seconds: float = _BLEND_SECONDS
) -> Tensor:
    """A weighted mean over nearby frames, which also fills those that nobody saw."""
    times = torch.tensor(timestamps)
    weights = (trust.log() - (times[:, None] - times).abs() / seconds).softmax(1).float()
    return (weights @ values.flatten(1)).view_as(values)


def while_seen(values: Tensor, otherwise: Tensor, trust: Float[Tensor, " frames"], timestamps: np.ndarray) -> Tensor:
    """`values` where they are trusted, bridged over short gaps, and fading to `otherwise` in long ones."""
    if not trust.any():
        return otherwise
    away = np.abs(timestamps[:, None] - timestamps[trust.numpy() > 0]).min(1)
    held = torch.tensor(np.exp(-((away / _HOLD_SECONDS) ** 2))).float().view(-1, *[1] * (values.ndim - 1))
    return torch.lerp(otherwise, over_time(values, trust, timestamps, _BLEND_SECONDS / 3), held)


def over_views(values: Tensor, trust: Float[Tensor, "views frames"]) -> Tensor:
    shares = trust.square() / trust.square().sum(0).clamp(min=1e-20)
    return torch.einsum("vf,vf...->f...", shares, values)


def predicted_person(observations: Observations) -> Parameters:
    """At the origin, with the pelvis unturned. What no network saw is at rest."""
    times = observations.timestamps
    hand = relaxed_hand(Soma.load(np.arange(1)).joint_template)
    rotations = whole_pose(torch.eye(3).repeat(len(times), BODY_JOINT_COUNT, 1, 1), hand, hand)
    identity, expression = mean_identity(), torch.zeros(len(times), EXPRESSION_SIZE)
    for name, part in observations.parts.items():
        trust, joints = part.trust, joints_of(name)[1:]
        pose = over_views(part.rotations[:, :, 1:], trust)
        if name == "body":
            rotations[:, joints] = over_time(pose, trust.sum(0), times)
            identity[: part.shapes.shape[-1]] = (trust[..., None] * part.shapes).sum((0, 1)) / trust.sum()
        else:
            rotations[:, joints] = while_seen(pose, rotations[:, joints], trust.sum(0), times)
        if name == "face":
            expression = while_seen(over_views(part.expressions, trust), expression, trust.sum(0), times)
    rotations = roma.special_procrustes(rotations)
    identity = anatomical(identity)
    return Parameters(identity, rotations, torch.zeros(len(times), 3), with_lids_following(expression, rotations))
