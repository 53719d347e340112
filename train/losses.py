"""The landmark networks' losses: the paper's equations 1 to 3, and those that teach the heatmap head."""

from functools import cache

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from soma.body.limbs import limb_directions, on_limbs
from soma.body.names import BODY_KEYPOINT_NAMES
from soma.body.skeleton import BODY_JOINT_COUNT, JOINT_COUNT
from soma.geometry.rotations import angle_between, from_6d, to_6d
from soma.landmarks.points import PointModel, PointSet
from soma.model import BODY_SHAPE_SIZE, Parameters, Soma, anatomical, model_arrays
from soma.network.prediction import Heatmaps, Prediction
from soma.network.targets import Target
from train.augment import Example

_TARGET_SIGMA_CELLS = 0.55


def gaussian_nll(
    means: Float[Tensor, "*batch 2"], log_sigmas: Float[Tensor, "*batch"], targets: Float[Tensor, "*batch 2"]
) -> Float[Tensor, "*batch"]:
    """Equation 1, for each point."""
    return 2 * log_sigmas + (means - targets).square().sum(-1) * (-2 * log_sigmas).exp() / 2


def heatmap_losses(heatmaps: Heatmaps, targets: Float[Tensor, "batch points 2"]) -> dict[str, Tensor]:
    """The kept cells nearest to a point should speak for it, and vote for where it is, even outside the crop."""
    cell = 2 / heatmaps.occupancy.shape[-1]
    distances = (heatmaps.kept_centres[:, None] - targets[..., None]).square().sum(2) / cell**2
    wanted = (-distances / (2 * _TARGET_SIGMA_CELLS**2)).clamp(min=-1e4).log_softmax(-1).clamp(min=-30).exp()
    # Cells that do speak must vote well too, unless they are on the wrong limb.
    speaking = (wanted + heatmaps.log_weights.detach().exp() * (distances < 5)) / 2
    misses = (heatmaps.votes - targets[..., None]).abs().sum(2) / cell
    inside = torch.where(targets.abs().amax(-1) < 1, 1.0, 0.3)
    return {
        "heatmaps": (inside * -(wanted * heatmaps.log_weights).sum(-1)).mean(1),
        "votes": (inside * (speaking * misses).sum(-1)).mean(1),
    }


def occupancy_loss(logits: Float[Tensor, "batch grid grid"], example: Example) -> Float[Tensor, ""]:
    grid = logits.shape[-1]
    column, row = ((example.points + 1) * grid / 2).floor().long().unbind(-1)
    counts = (example.present[:, None] & (example.points.abs().amax(-1) < 1)).to(logits.dtype)
    occupied = torch.zeros_like(logits).flatten(1).scatter_add(1, (row * grid + column).clamp(0, grid**2 - 1), counts)
    return binary_cross_entropy_with_logits(logits.flatten(1), occupied.clamp(max=1), pos_weight=logits.new_tensor(3.0))


@cache
def _keypoint_model(device: torch.device) -> PointModel:
    return PointModel(PointSet(np.zeros(0, int), BODY_KEYPOINT_NAMES)).to(device)


@cache
def _shape_weights(device: torch.device) -> Float[Tensor, " shape"]:
    """The first coefficient moves the skin by 7 cm and the last by half a millimetre, which no picture shows."""
    moves = torch.tensor(model_arrays()["identity_basis"][:BODY_SHAPE_SIZE]).float().norm(dim=-1).mean(1)
    return (moves.sqrt() / moves.sqrt().sum()).to(device)


@torch.no_grad()
def true_limbs(example: Example) -> Float[Tensor, "batch limbs 3"]:
    """Of a batch of bodies, in their crops' frames."""
    rotations = torch.eye(3).to(example.rotations).repeat(len(example.rotations), JOINT_COUNT, 1, 1)
    rotations[:, :BODY_JOINT_COUNT] = example.rotations
    person = Parameters(anatomical(example.shape), rotations, torch.zeros_like(rotations[:, 0, 0]))
    return limb_directions(_keypoint_model(rotations.device)(person).vertices)


def orientation_loss(
    heatmaps: Heatmaps, keypoints: Float[Tensor, "batch 23 2"], limbs: Float[Tensor, "batch limbs 3"]
) -> Float[Tensor, " batch"]:
    """Monocular Total Capture's equation 2 gives the labels. The few cells on a limb count most."""
    on_limb = on_limbs(keypoints, heatmaps.kept_centres, 1 / heatmaps.occupancy.shape[-1])
    errors = (heatmaps.fields - (on_limb > 0.2)[..., None] * limbs[:, :, None]).square().sum(-1)
    weights = on_limb * (on_limb > 0.2) + 0.002
    return ((weights * errors).sum(2) / weights.sum(2)).mean(1)


def _pose_losses(target: Target, prediction: Prediction, example: Example, soma: Soma) -> dict[str, Tensor]:
    shape = prediction.shape if target.shape_size else example.shape
    positions, rotations = target.kinematics(soma.rest_joints(shape), from_6d(prediction.pose_6d))
    true_positions, true_rotations = target.kinematics(soma.rest_joints(example.shape), example.rotations)
    return {
        "pose": (prediction.pose_6d - to_6d(example.rotations)).abs().mean((1, 2)),
        "joint_positions": (positions - true_positions).abs().sum(-1).mean(1),  # Equation 2.
        "joint_rotations": angle_between(rotations, true_rotations).mean(1),  # Equation 3.
    }


def network_losses(
    target: Target, prediction: Prediction, example: Example, truth: Float[Tensor, "batch points 2"], soma: Soma
) -> dict[str, Tensor]:
    """Each term of equation 4 that the target has, averaged over points or joints, under the name of its weight."""
    each = {"landmarks": gaussian_nll(prediction.means, prediction.log_sigmas, truth).mean(1)}
    if target.joints:
        each |= _pose_losses(target, prediction, example, soma)
    if target.shape_size:
        each["shape"] = (prediction.shape - example.shape).abs() @ _shape_weights(truth.device)
    if target.expression_size:
        each["expression"] = (prediction.expression - example.expression)[:, target.shapes].square().sum(1)
    present = example.present.to(truth.dtype)
    losses = {"presence": binary_cross_entropy_with_logits(prediction.presence_logit, present, weight=5 - 4 * present)}
    if prediction.face_hidden_logit is not None:
        hidden = example.face_hidden.to(truth.dtype)
        each["face_hidden"] = binary_cross_entropy_with_logits(prediction.face_hidden_logit, hidden, reduction="none")
    if prediction.heatmaps is not None:
        each |= heatmap_losses(prediction.heatmaps, truth)
        if prediction.limbs.shape[1]:
            each["orientations"] = orientation_loss(
                prediction.heatmaps, truth[:, : len(target.anchors)], true_limbs(example)
            )
        losses["occupancy"] = occupancy_loss(prediction.heatmaps.occupancy, example)
    return losses | {name: values @ present / present.sum().clamp(min=1) for name, values in each.items()}
