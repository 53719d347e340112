"""Makes a training crop of a render: framing, bystanders, occluders, and what a camera does to a picture."""

import os
import random
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import cv2
import numpy as np
import torch
from torch import Tensor

from soma.body.names import EXPRESSION_MIRROR
from soma.body.skeleton import JOINT_MIRROR, PARENTS, SIDES
from soma.formats.dataset import Dataset, Sample, Segment, on_subject
from soma.landmarks.crops import MARGIN, Crop, upright_angle
from soma.landmarks.points import framing_points, point_set
from soma.model import BODY_SHAPE_SIZE, EXPRESSION_SIZE
from soma.network.targets import Target
from train.anonymising import without_face, without_head
from train.config import AugmentConfig
from train.degradation import darkened, dimly_lit, motion_blurred, over, partly_motion_blurred, video_compressed

VERSION = 7  # Names the feature cache: raise it with any change to what an augmented crop looks like.

_HEAD = ("nose", "left_ear", "right_ear", "left_eye", "right_eye", "face_8")
_FACE = tuple(f"face_{number}" for number in range(68))
_LIMBS = [  # The parts of the body that move fastest: forearms with their hands, and shanks with their feet.
    [f"{side}_{name}" for name in names]
    for side in SIDES
    for names in (("elbow", "wrist", "hand_12"), ("knee", "ankle", "big_toe"))
]
_FURTHEST = 5.0  # From a crop's centre, in half sides. Legs that pass beside a camera project ever further.


class Example(NamedTuple):
    """`inputs` is a crop, or its cached features. Labels are in the crop's frame, and are dummies unless `present`."""

    inputs: Tensor
    present: Tensor
    points: Tensor
    rotations: Tensor
    shape: Tensor
    expression: Tensor
    face_hidden: Tensor  # blurred, pixelated, covered or masked


def _camera_effects(config: AugmentConfig) -> tuple[Any, Any, Any]:
    """What happens to the light, the noise that the sensor adds at its own resolution, and JPEG's compression."""
    os.environ["NO_ALBUMENTATIONS_UPDATE"] = "1"  # Or importing it asks the network for a newer version.
    import albumentations as A

    sharpness = [
        A.GaussianBlur(sigma_limit=(0.4, 1.4)),
        A.UnsharpMask(alpha=(0.3, 1), threshold=0),
    ]
    light = [
        A.CoarseDropout((1, 2), (0.08, 0.4), (0.08, 0.4), fill="random_uniform", p=config.occluded / 3),
        A.ColorJitter((0.65, 1.3), (0.7, 1.35), (0.6, 1.35), (-0.04, 0.04), p=0.8),
        A.ToGray(p=0.06),
        A.OneOf(sharpness, p=0.33),
    ]
    noise = A.GaussNoise((0.004, 0.03), noise_scale_factor=0.6, p=0.22)
    return A.Compose(light), A.Compose([noise]), A.Compose([A.ImageCompression("jpeg", (35, 95), p=0.4)])


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _along(angle: float) -> np.ndarray:
    return np.array([np.cos(angle), np.sin(angle)])


def _subject_mask(segments: np.ndarray) -> np.ndarray:
    return 255 * on_subject(segments).astype(np.uint8)


def _whole(image: np.ndarray) -> Crop:
    return Crop((np.array(image.shape[1::-1]) - 1) / 2, float(max(image.shape)))


def _framing(sample: Sample, part: str) -> np.ndarray:
    assert sample.subject
    return sample.subject.points_px[framing_points(part)]


def _in_frame(sample: Sample, part: str) -> np.ndarray:
    """The points that a tracker would frame."""
    points = _framing(sample, part)
    return points[((points >= 0) & (points < sample.image.shape[1::-1])).all(1)]


def _chain(joint: int) -> list[int]:
    """From the pelvis to the joint."""
    return [*_chain(PARENTS[joint]), joint] if joint >= 0 else []


def _loosened(rng: np.random.Generator, crop: Crop) -> Crop:
    """The body's landmarks frame hands that meet badly. Never flipped, since a left hand would still be in view."""
    return Crop(crop.to_image(rng.normal(0, 0.14, 2)), crop.side_px * float(np.exp(rng.normal(0.1, 0.12))), crop.angle)


class Augmenter:
    def __init__(self, dataset: Dataset, target: Target, size: int, config: AugmentConfig) -> None:
        self._dataset, self._target, self._size, self._config = dataset, target, size, config
        self._light, self._noise, self._jpeg = _camera_effects(config)
        self._emptiness: dict[int, bool] = {}

    def plain(self, index: int) -> Example:
        sample = self._dataset.read(index)
        crop = Crop.around(_in_frame(sample, self._target.part)) if sample.subject else _whole(sample.image)
        if sample.subject and (window := self._target.window):
            crop = window.crop(sample.subject.points_px, flipped=False)
        return self._labelled(crop.cut(sample.image, self._size), crop, sample)

    def augmented(self, rng: np.random.Generator, index: int, others: Sequence[int]) -> Example:
        """Bystanders, occluders and backdrops come from the samples `others`."""
        sample, anonymised = self._dataset.read(index), False
        if sample.subject:
            crop = self._random_crop(rng, sample.subject.points_px, _in_frame(sample, self._target.part))
            if self._target.part == "left_hand" and sample.subject.traits.get("hands_meet"):
                crop = _loosened(rng, crop)
            image = self._staged(rng, self._darkened(rng, sample), crop, others)
            points_px = (crop.from_image(sample.subject.points_px) + 1) * self._size / 2
            if self._target.part == "body" and rng.random() < self._config.limb_blur:
                subject = crop.cut(_subject_mask(sample.segments), self._size)
                image = self._with_limbs_moving(rng, image, subject, points_px)
            if anonymised := bool(rng.random() < self._config.faceless):
                image = self._anonymised(rng, image, points_px)
        else:
            whole = _whole(sample.image)
            centre, side = whole.to_image(rng.normal(0, 0.15, 2)), whole.side_px * rng.uniform(0.5, 1.2)
            image = (crop := Crop(centre, side, rng.normal(0, 0.3))).cut(sample.image, self._size)
        if rng.random() < 2 * self._config.occluded / 3:
            image = self._occluded(rng, image, self._dataset.image(int(rng.choice(others))))
        if rng.random() < self._config.cut_off:  # The frame's edge, which is most often below.
            side = int(rng.choice(4, p=[0.1, 0.2, 0.5, 0.2]))
            np.rot90(image, side)[: int(self._size * rng.uniform(0.1, 0.5))] = 0
        if crop.flipped and not self._target.symmetric:
            sample = replace(sample, subject=None)
        return self._labelled(self._photographed(rng, image), crop, sample, anonymised)

    def _darkened(self, rng: np.random.Generator, sample: Sample) -> Sample:
        """The renderer exposes for its subject and dyes clothes in every colour. Cameras and people often do not."""
        image = sample.image
        if rng.random() < self._config.dark_clothes:
            clothes = 255 * (sample.segments == Segment.CLOTHING).astype(np.uint8)
            image = darkened(image, clothes, _log_uniform(rng, 0.12, 0.5), greyness=rng.uniform(0.4, 1))
        if rng.random() < self._config.backlit:
            brighter = cv2.convertScaleAbs(image, alpha=rng.uniform(1, 1.5))
            image = darkened(brighter, _subject_mask(sample.segments), _log_uniform(rng, 0.08, 0.45))
        return replace(sample, image=image)

    def _anonymised(self, rng: np.random.Generator, image: np.ndarray, points_px: np.ndarray) -> np.ndarray:
        points = point_set(self._target.part)
        if self._target.part == "body" and rng.random() < 0.6:
            return without_head(rng, image, points_px[points.places(_HEAD)])
        return without_face(rng, image, points_px[points.places(_FACE)])

    def _with_limbs_moving(
        self, rng: np.random.Generator, image: np.ndarray, subject: np.ndarray, points_px: np.ndarray
    ) -> np.ndarray:
        """One to three limbs swing, each roughly across its length."""
        for number in rng.permutation(len(_LIMBS))[: rng.integers(1, 4)]:
            near, middle, tip = points_px[point_set("body").places(_LIMBS[number])].clip(-self._size, 2 * self._size)
            length = float(np.linalg.norm(middle - near) + np.linalg.norm(tip - middle))
            length = float(np.clip(length, 0.1 * self._size, 0.4 * self._size))
            outline = np.array([near + rng.uniform(0.1, 0.7) * (middle - near), middle, tip]).astype(np.int32)
            limb = cv2.polylines(np.zeros_like(subject), [outline], False, (255,), max(1, round(0.3 * length)))
            across = np.arctan2(*(middle - near)[::-1]) + rng.normal(np.pi / 2, 0.4)
            travel = _log_uniform(rng, 0.08, 0.3) * length * _along(across)
            image = partly_motion_blurred(image, np.minimum(limb, subject), travel)
        return image

    def _photographed(self, rng: np.random.Generator, image: np.ndarray) -> np.ndarray:
        config, size = self._config, self._size
        if rng.random() < config.motion_blur:  # People and cameras mostly move sideways.
            angle = rng.normal(0, 0.3) if rng.random() < 0.5 else rng.uniform(0, np.pi)
            image = motion_blurred(image, size * _log_uniform(rng, 0.012, 0.06) * _along(angle))
        if rng.random() < config.low_resolution:
            size = max(8, round(size * _log_uniform(rng, config.lowest_resolution, 0.7)))
        chooser = random.Random(int(rng.integers(2**31)))
        for effects in (self._light, self._noise, self._jpeg):  # A seed would make a generator for each, which is slow.
            effects.set_random_state(rng, chooser)
        taken = cv2.resize(self._light(image=image)["image"], (size, size), interpolation=cv2.INTER_AREA)
        taken = dimly_lit(rng, taken) if rng.random() < config.dim else self._noise(image=taken)["image"]
        if rng.random() < config.video:
            taken = video_compressed(taken, int(rng.integers(26, 41 if size == self._size else 35)))
        else:
            taken = self._jpeg(image=taken)["image"]
        return cv2.resize(taken, (self._size, self._size))

    def _random_crop(self, rng: np.random.Generator, points_px: np.ndarray, framed_px: np.ndarray) -> Crop:
        """Mostly as a tracker frames its subject, and sometimes as loosely or as tightly as a search does."""
        config, part = self._config, self._target.part
        if window := self._target.window:
            crop, jog = window.crop(points_px, bool(rng.random() < 0.5)), rng.normal(0, 0.11, 4)
            return Crop(crop.to_image(jog[2:]), crop.side_px * np.exp(jog[0]), crop.angle + jog[1], crop.flipped)
        angle = upright_angle(part, points_px) * (rng.random() < config.upright) + rng.normal(0, 0.2)
        crop = Crop.around(framed_px, rng.uniform(-np.pi, np.pi) if rng.random() < config.any_way_up else angle)
        kind = rng.random()
        if kind < config.wide:
            zoom = rng.uniform(1.3, 2.8)
            shift = rng.uniform(-1, 1, 2) * (zoom - 0.7)
        elif kind < config.wide + config.partial:
            zoom = rng.uniform(0.45, 0.85)
            shift = crop.from_image(framed_px[rng.integers(len(framed_px))]) * rng.uniform(0.4, 0.9)
        else:
            zoom, shift = np.exp(rng.normal(0, 0.08)), rng.normal(0, 0.06, 2)
        flipped = bool(rng.random() < (0.5 if self._target.symmetric else config.other_hand))
        return Crop(crop.to_image(shift), float(crop.side_px * zoom), crop.angle, flipped)

    def _staged(self, rng: np.random.Generator, sample: Sample, crop: Crop, others: Sequence[int]) -> np.ndarray:
        dataset, border = self._dataset, cv2.BORDER_CONSTANT if rng.random() < 0.4 else cv2.BORDER_REPLICATE
        if len(_in_frame(sample, self._target.part)) < len(_framing(sample, self._target.part)):
            border = cv2.BORDER_CONSTANT  # Or the body would be smeared beyond the frame.
        image = crop.cut(sample.image, self._size, border)
        subject = crop.cut(_subject_mask(sample.segments), self._size)
        if crop.side_px > 1.25 * max(sample.image.shape):  # The render would be a picture in a frame.
            candidates = rng.choice(others, 80).tolist()
            empty = next((one for one in candidates if self._is_empty(one)), None)
            if empty is not None:
                image = over(image, cv2.resize(dataset.image(empty), image.shape[:2]), subject)
        for _ in range(rng.integers(1, 3) if rng.random() < self._config.bystanders else 0):
            other = int(rng.choice(others))
            whole = _whole(picture := dataset.image(other))
            zoom = crop.side_px / whole.side_px * rng.uniform(1, 2.2) * MARGIN
            shift = np.array([rng.choice([-1, 1]) * rng.uniform(0.45, 1), rng.normal(0, 0.3)])
            placed = Crop(whole.to_image(zoom * shift), whole.side_px * zoom, flipped=bool(rng.random() < 0.5))
            mask = cv2.subtract(placed.cut(_subject_mask(dataset.segments(other)), self._size), subject)
            image = over(placed.cut(picture, self._size), image, mask)
        return image

    def _is_empty(self, index: int) -> bool:
        if index not in self._emptiness:
            self._emptiness[index] = not on_subject(self._dataset.segments(index)).any()
        return self._emptiness[index]

    def _occluded(self, rng: np.random.Generator, image: np.ndarray, source: np.ndarray) -> np.ndarray:
        """A polygon filled with a corner of another render, which is seldom a part of its subject."""
        whole, mask = _whole(source), np.zeros(image.shape[:2], np.uint8)
        corner = Crop(whole.to_image(rng.choice([-0.7, 0.7], 2)), 0.3 * whole.side_px, rng.uniform(0, 7))
        outline = rng.uniform(0.15, 0.85, 2) + rng.normal(0, rng.uniform(0.04, 0.2, 2), (6, 2))
        cv2.fillConvexPoly(mask, cv2.convexHull((self._size * outline).astype(np.int32)), (255,), cv2.LINE_AA)
        return over(corner.cut(source, self._size, cv2.BORDER_REFLECT), image, mask)

    def _labelled(self, image: np.ndarray, crop: Crop, sample: Sample, anonymised: bool = False) -> Example:
        joints, count = list(self._target.joints), len(self._target.points)
        points, shape = np.zeros((count, 2)), torch.zeros(BODY_SHAPE_SIZE)
        rotations, expression = torch.eye(3).repeat(len(joints), 1, 1), torch.zeros(EXPRESSION_SIZE)
        if subject := sample.subject:
            points = crop.from_image(subject.points_px[self._target.places(crop.flipped)]).clip(-_FURTHEST, _FURTHEST)
            shape = subject.parameters.identity[:BODY_SHAPE_SIZE]
            R_crop_camera = np.eye(3)
            R_crop_camera[:2, :2] = replace(crop, flipped=False).axes.T
            R_crop_world = torch.tensor(R_crop_camera @ sample.camera.rotation).float()
            rotations = subject.parameters.rotations[joints]
            for joint in joints[:1]:
                chain = subject.parameters.rotations[_chain(JOINT_MIRROR[joint] if crop.flipped else joint)]
                rotations[0] = reduce(torch.matmul, chain, R_crop_world)
            if subject.parameters.expression is not None:
                expression = subject.parameters.expression
            if crop.flipped:
                rotations, expression = self._target.mirror_pose(rotations), expression[EXPRESSION_MIRROR]
        present = torch.tensor(subject is not None)
        face_hidden = torch.tensor(subject is not None and (anonymised or "mask" in subject.traits.get("wears", ())))
        return Example(
            torch.from_numpy(image), present, torch.tensor(points).float(), rotations, shape, expression, face_hidden
        )
