"""Makes a training crop of a render: framing, bystanders, and what a camera does to a picture."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import cv2
import numpy as np
import torch
from torch import Tensor

from soma.crops import MARGIN, Crop, upright_angle
from soma.dataset import Dataset, Sample
from soma.model import BODY_SHAPE_SIZE
from soma.points import mirror_permutation, point_set
from soma.skeleton import BODY_JOINT_COUNT, mirror_pose

VERSION = 1  # Names the feature cache: raise it with any change to what an augmented crop looks like.
_WIDE_SHARE, _PARTIAL_SHARE, _CUT_OFF_SHARE, _BYSTANDER_SHARE = 0.08, 0.05, 0.08, 0.2


class Example(NamedTuple):
    """`inputs` is a crop, or its cached features. Labels are in the crop's frame, and are dummies unless `present`."""

    inputs: Tensor
    present: Tensor
    points: Tensor
    rotations: Tensor
    shape: Tensor


def _camera_effects() -> Any:
    os.environ["NO_ALBUMENTATIONS_UPDATE"] = "1"  # Or importing it asks the network for a newer version.
    import albumentations as A

    return A.Compose(
        [
            A.CoarseDropout((1, 2), (0.08, 0.3), (0.08, 0.3), fill="random_uniform", p=0.12),
            A.ColorJitter((0.65, 1.3), (0.7, 1.35), (0.6, 1.35), (-0.04, 0.04), p=0.8),
            A.ToGray(p=0.06),
            A.OneOf(
                [
                    A.MotionBlur((3, 9), allow_shifted=False, direction_range=(0, 0)),
                    A.GaussianBlur(sigma_limit=(0.4, 1.4)),
                    A.Downscale((0.3, 0.8), {"downscale": cv2.INTER_AREA, "upscale": cv2.INTER_LINEAR}, p=1),
                    A.UnsharpMask(alpha=(0.3, 1), threshold=0),
                ],
                p=0.65,
            ),
            A.GaussNoise((0.004, 0.03), noise_scale_factor=0.6, p=0.25),
            A.ImageCompression(quality_range=(30, 95), p=0.5),
        ]
    )


def _random_crop(rng: np.random.Generator, points_px: np.ndarray) -> Crop:
    """Mostly as a tracker frames a person, and sometimes as loosely or as tightly as a search does."""
    angle = upright_angle(points_px) * (rng.random() < 0.5) + rng.normal(0, 0.2)
    crop = Crop.around(points_px, rng.uniform(-np.pi, np.pi) if rng.random() < 0.08 else angle)
    kind = rng.random()
    if kind < _WIDE_SHARE:
        zoom = rng.uniform(1.3, 2.8)
        shift = rng.uniform(-1, 1, 2) * (zoom - 0.7)
    elif kind < _WIDE_SHARE + _PARTIAL_SHARE:
        zoom = rng.uniform(0.45, 0.85)
        shift = crop.from_image(points_px[rng.integers(len(points_px))]) * rng.uniform(0.4, 0.9)
    else:
        zoom, shift = np.exp(rng.normal(0, 0.08)), rng.normal(0, 0.06, 2)
    return Crop(crop.to_image(shift), float(crop.side_px * zoom), crop.angle, bool(rng.random() < 0.5))


def _over(front: np.ndarray, back: np.ndarray, mask: np.ndarray) -> np.ndarray:
    weight = mask.astype(np.float32) / 255
    return cv2.blendLinear(front, back, weight, 1 - weight)


def _person_mask(segments: np.ndarray) -> np.ndarray:
    return 255 * (segments > 0).astype(np.uint8)


class Augmenter:
    def __init__(self, dataset: Dataset, size: int) -> None:
        self._dataset, self._size, self._effects = dataset, size, _camera_effects()

    def plain(self, index: int) -> Example:
        sample = self._dataset.read(index)
        crop = Crop.around(sample.subject.points_px) if sample.subject else self._whole(sample.image)
        return _labelled(crop.cut(sample.image, self._size), crop, sample)

    def augmented(self, rng: np.random.Generator, index: int, others: Sequence[int]) -> Example:
        """Bystanders and backdrops come from the samples `others`."""
        sample = self._dataset.read(index)
        if sample.subject:
            crop = _random_crop(rng, sample.subject.points_px)
            image = self._staged(rng, sample, crop, others)
        else:
            whole = self._whole(sample.image)
            crop = Crop(
                whole.to_image(rng.normal(0, 0.15, 2)), whole.side_px * rng.uniform(0.5, 1.2), rng.normal(0, 0.3)
            )
            image = crop.cut(sample.image, self._size)
        if rng.random() < _CUT_OFF_SHARE:  # The frame's edge, which is most often below.
            side = int(rng.choice(4, p=[0.1, 0.2, 0.5, 0.2]))
            np.rot90(image, side)[: int(self._size * rng.uniform(0.1, 0.5))] = 0
        self._effects.set_random_seed(int(rng.integers(2**31)))
        return _labelled(self._effects(image=image)["image"], crop, sample)

    @staticmethod
    def _whole(image: np.ndarray) -> Crop:
        return Crop((np.array(image.shape[1::-1]) - 1) / 2, float(max(image.shape)))

    def _staged(self, rng: np.random.Generator, sample: Sample, crop: Crop, others: Sequence[int]) -> np.ndarray:
        border = cv2.BORDER_CONSTANT if rng.random() < 0.4 else cv2.BORDER_REPLICATE
        image, person = crop.cut(sample.image, self._size, border), crop.cut(_person_mask(sample.segments), self._size)
        if crop.side_px > 1.25 * max(sample.image.shape):  # The render would be a picture in a frame.
            empties = (
                int(other) for other in rng.permutation(others)[:80] if not self._dataset.segments(int(other)).any()
            )
            if (empty := next(empties, None)) is not None:
                image = _over(image, cv2.resize(self._dataset.image(empty), image.shape[:2]), person)
        for _ in range(rng.integers(1, 3) if rng.random() < _BYSTANDER_SHARE else 0):
            other = int(rng.choice(others))
            picture = self._dataset.image(other)
            whole = self._whole(picture)
            zoom = crop.side_px / whole.side_px * rng.uniform(1, 2.2) * MARGIN
            shift = np.array([rng.choice([-1, 1]) * rng.uniform(0.45, 1), rng.normal(0, 0.3)])
            placed = replace(whole, centre_px=whole.to_image(zoom * shift), side_px=whole.side_px * zoom)
            mask = cv2.subtract(placed.cut(_person_mask(self._dataset.segments(other)), self._size), person)
            image = _over(placed.cut(picture, self._size), image, mask)
        return image


def _labelled(image: np.ndarray, crop: Crop, sample: Sample) -> Example:
    points, shape = np.zeros((len(point_set("body")), 2)), torch.zeros(BODY_SHAPE_SIZE)
    rotations = torch.eye(3).repeat(BODY_JOINT_COUNT, 1, 1)
    if subject := sample.subject:
        points, shape = crop.from_image(subject.points_px), subject.parameters.identity[:BODY_SHAPE_SIZE]
        rotations = subject.parameters.rotations[:BODY_JOINT_COUNT].clone()
        R_crop_camera = np.eye(3)
        R_crop_camera[:2, :2] = replace(crop, flipped=False).axes.T
        rotations[0] = torch.tensor(R_crop_camera @ sample.camera.rotation).float() @ rotations[0]
        if crop.flipped:
            points, rotations = points[mirror_permutation("body")], mirror_pose(rotations)
    return Example(
        torch.from_numpy(image), torch.tensor(subject is not None), torch.tensor(points).float(), rotations, shape
    )
