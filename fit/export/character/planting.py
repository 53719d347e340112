"""Keeps a character's feet planted where the person's were, although its proportions differ.

The person's path is scaled by the ratio of the legs' lengths. With the same joint angles, other hips, thighs and feet
would still make a foot slide and sink. The pelvis takes up what both feet have in common, and the legs take up the
rest, by rotating a little away from the person's.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import roma
import torch
from jaxtyping import Float
from scipy import sparse
from scipy.ndimage import gaussian_filter1d
from scipy.sparse.linalg import spsolve
from torch import Tensor

from fit.settings import SETTINGS

_HORIZONTAL = [0, 2]


@dataclass(frozen=True)
class Legs:
    """The left and the right leg, in a world with Y up."""

    rest: Float[Tensor, "2 4 3"]  # The hip, the knee, the ankle and the toes' joint at rest, with the floor at 0.
    deltas: Float[Tensor, "frames 2 4 3 3"]  # The rotations away from rest of the pelvis, thigh, shin and foot.

    @property
    def length(self) -> float:
        return float(self.rest[:, :3].diff(dim=1).norm(dim=-1).sum(1).mean())

    def segments(self) -> Float[Tensor, "frames 2 3 3"]:
        """From midway between the hips to the hip, from there to the knee, and from there to the ankle."""
        middle = self.rest[:, :1].mean(0).expand(2, 1, 3)
        at_rest = self.rest[:, :3].diff(dim=1, prepend=middle)
        return (self.deltas[:, :, :3] @ at_rest[..., None])[..., 0]

    def soles(self) -> Float[Tensor, "frames 2 2 3"]:
        """The heel and the ball of each foot, from midway between the hips."""
        ankle = self.rest[:, 2]
        forward = self.rest[:, 3] - ankle
        from_ankle = torch.stack([-SETTINGS.planting.heel_behind_ankle * forward, forward], 1)
        from_ankle[..., 1] = -ankle[:, None, 1]
        return self.segments().sum(2, keepdim=True) + from_ankle @ self.deltas[:, :, 3].mT


def _lowness(heights: Tensor, lowest: Tensor) -> Tensor:
    return torch.exp(-(((heights - lowest) / SETTINGS.planting.contact_height_m) ** 2))


def _contact(soles: Float[Tensor, "frames 2 2 3"], rate: float) -> Float[Tensor, "frames 2"]:
    """From 0 to 1: how surely each foot is the lower one, as on a treadmill, or stands still, as on a stair."""
    heights = soles[..., 1].amin(2)
    speeds = rate * soles.diff(dim=0, prepend=soles[:1]).norm(dim=-1).amin(2)
    lower = _lowness(heights, heights.amin(1, keepdim=True))
    still = torch.exp(-((speeds / SETTINGS.planting.contact_speed_m_s) ** 2))
    blur_frames = SETTINGS.planting.contact_blur_seconds * rate
    return torch.from_numpy(gaussian_filter1d(lower.maximum(still).numpy(), blur_frames, axis=0, mode="nearest"))


def _cancel_sliding(
    slides: Float[Tensor, "steps 2 2"], contact: Float[Tensor, "frames 2"], rate: float
) -> tuple[Float[Tensor, "frames 2"], Float[Tensor, "frames 2 2"]]:
    """The horizontal shifts of the pelvis and of each foot that undo a planted foot's slides, by least squares."""
    frames = len(contact)
    if frames == 1:
        return torch.zeros(1, 2), torch.zeros(1, 2, 2)
    identity = sparse.identity(frames, format="csr")
    velocity = rate * (identity[1:] - identity[:-1])
    weights = (contact[1:] * contact[:-1]).double().numpy()
    left, right = (sparse.diags(weights[:, side]) @ velocity for side in range(2))
    sliding = sparse.bmat([[left, left, None], [right, None, right]])
    wanted = -rate * weights[..., None] * slides.numpy()

    settings = SETTINGS.planting
    returns = np.array([settings.pelvis_return_weight, settings.foot_return_weight, settings.foot_return_weight])
    smoothness = settings.smoothness_weight**2 * sparse.block_diag([velocity.T @ velocity] * 3)
    normal_matrix = sliding.T @ sliding + smoothness + sparse.diags(returns.repeat(frames) ** 2)
    solution = spsolve(normal_matrix.tocsc(), sliding.T @ np.concatenate([wanted[:, 0], wanted[:, 1]]))
    shifts = torch.from_numpy(solution).float().reshape(3, frames, 2)
    return shifts[0], shifts[1:].transpose(0, 1)


def _corrected(legs: Legs, corrections: Float[Tensor, "frames 2 2 3"]) -> Legs:
    """With these rotation vectors applied, in the world, to each thigh and shin."""
    deltas = legs.deltas.clone()
    deltas[:, :, 1:3] = roma.rotvec_to_rotmat(corrections) @ deltas[:, :, 1:3]
    return replace(legs, deltas=deltas)


def _bounded(
    corrections: Float[Tensor, "frames 2 2 3"], limits: Float[Tensor, "frames 2"]
) -> Float[Tensor, "frames 2 2 3"]:
    largest = corrections.norm(dim=-1).amax(2)
    return corrections * (limits / largest.clamp(min=1e-9)).clamp(max=1)[..., None, None]


def _leaning(legs: Legs, shifts: Float[Tensor, "frames 2 2"]) -> Float[Tensor, "frames 2 2 3"]:
    """The corrections that shift each ankle horizontally, by rotating the whole leg about its hip."""
    height = -legs.segments()[:, :, 1:, 1].sum(2)
    x, z = (shifts * (height / (height**2 + SETTINGS.planting.damping * legs.length**2))[..., None]).unbind(-1)
    vectors = torch.stack([-z, torch.zeros_like(x), x], -1)
    return vectors[:, :, None].expand(-1, -1, 2, -1)


def _lifting(legs: Legs, lifts: Float[Tensor, "frames 2"]) -> Float[Tensor, "frames 2 2 3"]:
    """The corrections that raise each ankle by bending its knee: one step of damped least squares."""
    bones = legs.segments()[:, :, 1:] / legs.length
    # A small rotation vector r moves the end of a bone b by r x b. This is J J' for both bones.
    mobility = bones.square().sum((2, 3))[..., None, None] * torch.eye(3) - bones.mT @ bones
    shifts = lifts[..., None] * torch.tensor([0, 1, 0]) / legs.length
    pull = torch.linalg.solve(mobility + SETTINGS.planting.damping * torch.eye(3), shifts[..., None])
    return torch.linalg.cross(bones, pull.mT.expand_as(bones))


def plant_feet(
    character: Legs, person: Legs, person_path: Float[Tensor, "frames 3"], rate: float
) -> tuple[Legs, Float[Tensor, "frames 3"]]:
    """The character's corrected legs and its path. A path is that of the point midway between the hips."""
    scale = character.length / person.length
    person_soles = person.soles()
    contact = _contact(person_path[:, None, None] + person_soles, rate)
    support = contact / contact.sum(1, keepdim=True)

    def too_high(legs: Legs) -> Float[Tensor, "frames 2"]:
        return legs.soles()[..., 1].amin(2) - scale * person_soles[..., 1].amin(2)

    # A foot rolls from its heel to its ball, and it is the lower of them that must not slide.
    heights = person_soles[..., 1]
    bearing = _lowness(heights, heights.amin(2, keepdim=True))
    bearing = (bearing / bearing.sum(2, keepdim=True))[..., None]
    steps = (character.soles() - scale * person_soles).diff(dim=0)
    slides = ((bearing[1:] + bearing[:-1]) / 2 * steps).sum(2)
    pelvis_shifts, foot_shifts = _cancel_sliding(slides[..., _HORIZONTAL], contact, rate)

    # Sliding shows more than a sole that is a few millimetres off, so it has the first claim on a leg's correction.
    limits = torch.full_like(contact, math.radians(SETTINGS.planting.largest_correction_degrees))
    leaning = _bounded(_leaning(character, foot_shifts), limits)
    character = _corrected(character, leaning)
    excess = too_high(character)
    lifts = contact * ((support * excess).sum(1, keepdim=True) - excess)
    limits = limits - leaning[:, :, 0].norm(dim=-1)
    character = _corrected(character, _bounded(_lifting(character, lifts), limits))

    path = scale * person_path
    path[:, _HORIZONTAL] += pelvis_shifts
    path[:, 1] -= (support * too_high(character)).sum(1)
    return character, path
