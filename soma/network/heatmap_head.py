"""A head in which grid cells vote for each point's position. It learns from far fewer images than the pooled one."""

import math
from functools import partial, reduce

import torch
from jaxtyping import Float, Int
from torch import Tensor, nn
from torch.nn.functional import dropout, gelu, normalize, scaled_dot_product_attention

from soma.body.limbs import LIMB_COUNT, on_limbs
from soma.landmarks.points import PointModel
from soma.network.graph import Runner, compiled
from soma.network.pooled_head import mlp
from soma.network.prediction import Heatmaps, Prediction, pose_from
from soma.network.targets import Target
from soma.network.transformer import Layer, block, linear, norm

_CUE_SIZE, _HEADS = 16, 4
_CHANNEL_DROPOUT = 0.1
_LEAST_EXTENT = 0.15  # Metres. The points of an eye are far from their bone for their size.


def cell_centres(grid: int) -> Float[Tensor, "2 cells"]:
    steps = (2 * torch.arange(grid) + 1) / grid - 1
    return torch.stack(torch.meshgrid(steps, steps, indexing="xy")).flatten(1)


def _waves(values: Tensor, frequencies: Tensor) -> Tensor:
    phases = (values[..., None] * frequencies).flatten(-2)
    return torch.cat([phases.sin(), phases.cos()], -1)


def _describe_points(target: Target) -> Float[Tensor, "points descriptor"]:
    """Where each point lies on the mean body. Queries are a function of this, so neighbours learn from each other."""
    model = PointModel(target.points)
    position, weights = model.gather(model.soma.template), model.gather(model.soma.skin_weights)
    extent = (position.amax(0) - position.amin(0)).max().clamp(min=_LEAST_EXTENT)
    from_bone = 16 * (position - weights @ model.soma.joint_template) / extent
    named = torch.eye(len(position))[:, list(target.anchors)]
    waves = _waves(position / extent, math.pi * 2.0 ** torch.arange(6))
    # The two lips, or lids, lie in one place at rest, and differ in how they move.
    moves = model.gather(model.soma.expression_basis[: target.expression_size]).norm(dim=-1).T
    return torch.cat([0.5 * waves, 2 * weights, from_bone, named, moves / moves.amax(0).clamp(min=1e-3)], 1)


def _quick_norm(layer: nn.Module) -> Layer:
    assert isinstance(layer, nn.LayerNorm)
    return norm(layer.weight, layer.bias, layer.eps)


class _Block(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.norms = nn.ModuleList([nn.LayerNorm(width), nn.LayerNorm(width)])
        self.qkv, self.mix = nn.Linear(width, 3 * width, bias=False), nn.Linear(width, width)
        self.up, self.down = nn.Linear(width, 2 * width), nn.Linear(2 * width, width)

    def forward(self, tokens: Tensor) -> Tensor:
        query, key, value = self.qkv(self.norms[0](tokens)).unflatten(-1, (3, _HEADS, -1)).permute(2, 0, 3, 1, 4)
        tokens = tokens + self.mix(scaled_dot_product_attention(query, key, value).transpose(1, 2).flatten(2))
        return tokens + self.down(gelu(self.up(self.norms[1](tokens))))

    def quick(self) -> Layer:
        mix, up, down = (linear(one.weight, one.bias) for one in (self.mix, self.up, self.down))
        qkv = [linear(third) for third in self.qkv.weight.chunk(3)]
        return block([_quick_norm(one) for one in self.norms], qkv, _HEADS, mix, up, down)


class HeatmapHead(nn.Module):
    """A person covers under half of a crop, so attention runs on only the cells that look most like one."""

    centres: Tensor
    places: Tensor
    descriptors: Tensor
    anchors: Tensor

    def __init__(
        self,
        target: Target,
        channels: int,
        grid: int,
        width: int,
        depth: int,
        kept_share: float,
        fields: bool,
        face_hidden: bool = False,
    ) -> None:
        super().__init__()
        self._target, self._grid, self._kept = target, grid, max(1, round(min(kept_share, 1) * grid**2))
        self.register_buffer("centres", cell_centres(grid), persistent=False)
        self.register_buffer(
            "places", _waves(self.centres.T, math.pi * torch.tensor([0.5, 1, 2, 3, 4, 6])), persistent=False
        )
        self.register_buffer("descriptors", _describe_points(target), persistent=False)
        self.register_buffer("anchors", torch.tensor(target.anchors), persistent=False)

        self.standardise = nn.BatchNorm1d(channels, affine=False, momentum=0.02)
        self.project, self.locate = nn.Linear(channels, width), nn.Linear(self.places.shape[1], width, bias=False)
        self.neighbours = nn.Conv2d(width, width, 3, padding=1, groups=width)
        self.occupancy = mlp(width, 16, 1)
        self.blocks = nn.Sequential(*(_Block(width) for _ in range(depth)), nn.LayerNorm(width))
        self.embed = nn.Sequential(nn.Linear(self.descriptors.shape[1], 256), nn.GELU(), nn.Linear(256, 256), nn.GELU())
        self.queries, self.identify = nn.Linear(256, 3 * width), nn.Linear(256, _CUE_SIZE)
        self.sigma_cues, self.sigma = nn.Linear(width, _CUE_SIZE), mlp(2 * _CUE_SIZE + 5, 48, 1)
        if target.joints:
            inputs, outputs = len(self.anchors) * (_CUE_SIZE + 2) + width, sum(target.parameter_sizes)
            self.pose_cues = nn.Linear(width, _CUE_SIZE)
            self.pose = nn.Sequential(mlp(inputs, 384, 384), nn.GELU(), nn.Linear(384, outputs))
        self.presence = mlp(width, 32, 1)
        self.fields = mlp(width, width, 3 * LIMB_COUNT) if fields else None
        self.face_hidden = mlp(width, 32, 1) if face_hidden else None
        self._asked: tuple[Tensor, Tensor, Tensor] | None = None
        self._quick: Runner | None = None

    def quicken(self) -> None:
        """Hands the attention layers, as they are now, to ONNX Runtime, which takes half the time on a CPU."""
        layers = [one.quick() if isinstance(one, _Block) else _quick_norm(one) for one in self.blocks]
        self._quick = compiled(partial(reduce, lambda tokens, layer: layer(tokens), layers), self.project.out_features)

    def _tokens(self, cells: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        cells = self.standardise(cells.flatten(0, 1)).unflatten(0, (len(cells), self._grid, self._grid))
        if self.training:  # Whole channels drop out, since any one may mean something else in a photograph.
            cells = cells * dropout(torch.ones_like(cells[:, :1, :1]), _CHANNEL_DROPOUT)
        tokens = self.project(cells)
        tokens = tokens + self.neighbours(gelu(tokens).permute(0, 3, 1, 2)).permute(0, 2, 3, 1)
        tokens = tokens.flatten(1, 2) + self.locate(self.places)
        occupancy = self.occupancy(tokens)[..., 0]
        kept = occupancy.topk(self._kept).indices
        tokens = tokens.gather(1, kept[..., None].expand(-1, -1, tokens.shape[2]))
        quick = self._quick
        tokens = torch.stack([torch.from_numpy(quick(one)) for one in tokens.numpy()]) if quick else self.blocks(tokens)
        return tokens, self.centres.T[kept].mT, occupancy.unflatten(1, (self._grid, self._grid))

    def forward(self, cells: Float[Tensor, "batch cells channels"], points: Int[Tensor, " points"]) -> Prediction:
        tokens, centres, occupancy = self._tokens(cells)
        with torch.autocast(cells.device.type, enabled=False):  # 16 bits cannot place a point within a pixel.
            return self._read(tokens.float(), centres, occupancy.float(), points)

    def _asking(self, points: Tensor) -> tuple[Tensor, Tensor]:
        """Each point's three queries, and its cue for sigma. A head that has stopped learning works them out once."""
        learning = self.queries.weight.requires_grad
        if not learning and self._asked and torch.equal(self._asked[0], points):
            return self._asked[1:]
        embedded, width = self.embed(self.descriptors[points]), self.project.out_features
        found = self.queries(embedded).reshape(-1, width) / width**0.5, self.identify(embedded.detach())
        self._asked = None if learning else (points, *found)
        return found

    def _read(self, tokens: Tensor, centres: Tensor, occupancy: Tensor, points: Tensor) -> Prediction:
        cell, count = 2 / self._grid, len(self.anchors)
        if not torch.equal(points[:count], self.anchors):  # The pose is read from them, so they are always located.
            points, asked = torch.cat([self.anchors, points]), slice(count, None)
        else:
            asked = slice(None)
        queries, names = self._asking(points)
        logits, offsets = (queries @ tokens.mT).unflatten(1, (-1, 3)).split([1, 2], 2)
        log_weights = (2 * logits[:, :, 0]).log_softmax(-1)
        votes = torch.add(centres.contiguous()[:, None], offsets, alpha=cell)

        with torch.no_grad():  # Votes learn from their own loss, which a wrong mode does not disturb.
            weights = log_weights.exp()
            means = votes.gather(3, log_weights.max(-1).indices[..., None, None].expand(-1, -1, 2, 1))
            for _ in range(2):  # Mean shift from the strongest vote: the mean of two rival limbs lies on neither.
                across, down = (votes - means).unbind(2)
                distances = (across * across).addcmul_(down, down).div_(cell**2)
                near = (distances * -0.5).exp_().mul_(weights).add_(1e-12)
                near /= (support := near.sum(-1, keepdim=True))
                means = (near[:, :, None] * votes).sum(-1, keepdim=True)
            means = means[..., 0]
            spreads = [((some * distances).sum(-1, keepdim=True) + 1e-2).log() for some in (weights, near)]
            entropy = -(weights * log_weights).sum(-1, keepdim=True)
            agreement = torch.cat([*spreads, entropy, support, means.abs().amax(-1, keepdim=True)], -1)

        # Detached, or the few gross errors of equation 1 would shake the features that all points share.
        cues = [
            agreement,
            near @ self.sigma_cues(tokens.detach()),
            names.expand(len(tokens), -1, -1),
        ]
        log_sigmas = self.sigma(torch.cat(cues, -1))[..., 0] + math.log(cell)
        summary = tokens.mean(1)
        outputs = summary[:, :0]
        if self._target.joints:
            layout = 3 * (means[:, :count] - means[:, :count].mean(1, keepdim=True))
            anchors = torch.cat([layout, near[:, :count] @ self.pose_cues(tokens)], -1)
            outputs = self.pose(torch.cat([anchors.flatten(1), summary], 1))
        pose, shape, expression = outputs.split(self._target.parameter_sizes, 1)
        fields, limbs = self._orientations(tokens, centres, means[:, :count])
        heatmaps = Heatmaps(log_weights[:, asked], votes[:, asked], centres, occupancy, fields)
        others = pose_from(pose), shape, expression, self.presence(summary)[:, 0], limbs
        face_hidden = self.face_hidden(summary)[:, 0] if self.face_hidden else None
        return Prediction(means[:, asked], log_sigmas[:, asked], *others, heatmaps, face_hidden)

    def _orientations(self, tokens: Tensor, centres: Tensor, keypoints: Tensor) -> tuple[Tensor, Tensor]:
        """The part orientation fields, and their mean direction along each limb."""
        if self.fields is None:
            return tokens.new_zeros(len(tokens), 0, tokens.shape[1], 3), tokens.new_zeros(len(tokens), 0, 3)
        fields = self.fields(tokens).unflatten(2, (-1, 3)).transpose(1, 2)
        shares = on_limbs(keypoints, centres, 1 / self._grid) + 1e-6
        return fields, normalize((shares[..., None] * fields).sum(2), dim=-1)
