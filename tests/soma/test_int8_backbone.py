"""The hand-written 8-bit graph of DINOv2-S, against timm's model."""

import torch
from torch.nn.functional import cosine_similarity, interpolate

from soma.network.backbones import Backbone
from soma.network.dinov2 import DINOV2
from soma.network.int8 import Int8Backbone

LAYERS = [4, 11]
SIZE = 98


def smooth_images(count):
    colours = torch.rand(count, 3, 6, 6, generator=torch.Generator().manual_seed(0))
    return (255 * interpolate(colours, SIZE, mode="bilinear")).byte().permute(0, 2, 3, 1)


@torch.no_grad()
def test_every_cell_has_nearly_the_features_that_timm_gives_it():
    images = smooth_images(2)
    exact = Backbone(DINOV2, LAYERS, SIZE, pretrained=True).eval()(images)
    quantised = Int8Backbone(LAYERS, SIZE)(images)
    assert cosine_similarity(quantised, exact, dim=-1).min() > 0.95
    assert (quantised - exact).norm() / exact.norm() < 0.15


def test_an_images_features_do_not_depend_on_the_rest_of_its_batch():
    images = smooth_images(2)
    others = torch.stack([images[0], torch.zeros_like(images[1])])
    backbone = Int8Backbone(LAYERS, SIZE)
    assert torch.equal(backbone(images)[0], backbone(others)[0])
