from dataclasses import replace

import cv2
import numpy as np
import pytest

from soma.formats.dataset import Dataset, Segment, on_subject
from soma.network.targets import target
from train.anonymising import without_face, without_head
from train.augment import Augmenter
from train.config import AugmentConfig
from train.degradation import dimly_lit, motion_blurred, partly_motion_blurred, video_compressed


def noise(size=64):
    return np.random.default_rng(0).integers(0, 256, (size, size, 3), np.uint8)


def test_motion_blur_draws_a_point_out_along_its_travel_and_leaves_its_centre():
    image = np.zeros((41, 41, 3), np.uint8)
    image[19:22, 19:22] = 255
    moments = cv2.moments(motion_blurred(image, np.array([12.0, 6.0]))[..., 0])
    assert np.array([moments["m10"], moments["m01"]]) / moments["m00"] == pytest.approx([20, 20], abs=0.05)
    angle = np.arctan2(2 * moments["mu11"], moments["mu20"] - moments["mu02"]) / 2
    assert angle == pytest.approx(np.arctan2(6, 12), abs=0.03)
    assert moments["mu20"] / moments["m00"] == pytest.approx(12**2 / 12 + 1, rel=0.2)


def test_a_moving_limb_smears_over_a_background_that_stays_sharp():
    image, limb = noise() // 4, np.zeros((64, 64), np.uint8)
    image[20:40, 30:34], limb[20:40, 30:34] = 255, 255
    blurred = partly_motion_blurred(image, limb, np.array([10.0, 0.0]))
    assert blurred[22:38, 31].mean() < 160 and blurred[22:38, 35].mean() > 70
    assert (blurred[:, :24] == image[:, :24]).all() and (blurred[:19] == image[:19]).all()
    assert (partly_motion_blurred(image, 0 * limb, np.array([10.0, 0.0])) == image).all()


def test_a_dim_room_is_darker_and_noisier():
    dim = dimly_lit(np.random.default_rng(0), np.full((32, 32, 3), 200, np.uint8))
    assert dim.mean() < 180 and dim[..., 0].std() > 1


@pytest.mark.parametrize("size", [9, 63, 64])
def test_video_compression_loses_detail_and_moves_nothing(size):
    image = cv2.GaussianBlur(noise(size), (0, 0), 1)
    light, heavy = (np.abs(video_compressed(image, quantiser) - image.astype(int)).mean() for quantiser in (10, 40))
    assert light < 0.7 * heavy and heavy < 25


@pytest.mark.parametrize("hide", [without_head, without_face])
def test_an_anonymised_crop_differs_at_the_face_and_nowhere_else(hide):
    image, face = noise(), np.array([[14.0, 6], [26, 18]])
    for seed in range(12):
        hidden = hide(np.random.default_rng(seed), image, face)
        changed = (hidden != image).any(2)
        assert hidden[9:15, 17:23].std((0, 1)).max() < 0.7 * image.std()
        assert not changed[32:].any() and not changed[:, 40:].any()


@pytest.mark.parametrize("name", ["face", "body"])
def test_an_anonymised_or_masked_face_is_labelled_as_hidden(datasets, name, monkeypatch):
    dataset = Dataset(datasets(name))
    shown = [index for index in dataset.indices() if dataset.labels(index)[1]]

    def labels(faceless, wears):
        def read(index):
            sample = Dataset.read(dataset, index)
            return replace(sample, subject=replace(sample.subject, traits={"wears": wears}))

        monkeypatch.setattr(dataset, "read", read)
        augmenter = Augmenter(dataset, target(name), 64, AugmentConfig(faceless=faceless))
        return {bool(augmenter.augmented(np.random.default_rng(one), one, shown).face_hidden) for one in shown}

    assert labels(0.0, ["hat"]) == {False}
    assert labels(1.0, ["hat"]) == labels(0.0, ["mask"]) == {True}


@pytest.mark.parametrize("effect", ["motion_blur", "limb_blur", "dim", "video"])
def test_each_effect_reaches_the_crop_and_leaves_its_labels(rendered, effect):
    dataset = Dataset(rendered)
    index = next(index for index in dataset.indices() if dataset.labels(index)[1])
    off, on, again = (
        Augmenter(dataset, target("body"), 112, AugmentConfig(**{effect: share})).augmented(
            np.random.default_rng(1), index, range(20)
        )
        for share in (0.0, 1.0, 1.0)
    )
    assert not off.inputs.equal(on.inputs) and on.inputs.equal(again.inputs) and off.points.equal(on.points)


@pytest.mark.parametrize(("effect", "darkens_skin"), [("backlit", True), ("dark_clothes", False)])
def test_a_backlit_person_or_dark_clothes_leave_the_background_bright(rendered, effect, darkens_skin):
    dataset = Dataset(rendered)
    sample = max(map(dataset.read, dataset.indices()), key=lambda one: (one.segments == Segment.CLOTHING).sum())
    augmenter = Augmenter(dataset, target("body"), 112, AugmentConfig(**{effect: 1.0}))
    image = augmenter._darkened(np.random.default_rng(0), sample).image

    def gain(segment):
        return image[sample.segments == segment].mean() / sample.image[sample.segments == segment].mean()

    assert gain(Segment.CLOTHING) < 0.7
    assert (gain(Segment.SKIN) < 0.7) == darkens_skin
    assert image[~on_subject(sample.segments)].mean() >= sample.image[~on_subject(sample.segments)].mean()
