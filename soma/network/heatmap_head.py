"""A head in which grid cells vote for each point's position. It learns from far fewer images than the pooled one."""

import math
from dataclasses import dataclass

import torch
from jaxtyping import Float, Int
from torch import Tensor, nn
from torch.nn.functional import dropout, gelu, normalize, scaled_dot_product_attention

from soma.body.limbs import LIMB_COUNT, on_limbs
from soma.landmarks.points import PointModel
from soma.network.limb_paths import LimbPair, limb_pairs
from soma.network.linear import Linear, products
from soma.network.pooled_head import mlp
from soma.network.prediction import Heatmaps, Prediction, pose_from
from soma.network.targets import Target

_CUE_SIZE = 16
_HEADS = 4
_AGREEMENT_SIZE = 5  # The columns of `_Modes.agreement`.
_MEAN_SHIFT_STEPS = 2
_CHANNEL_DROPOUT = 0.1
_LEAST_EXTENT = 0.15  # Metres. The points of an eye are far from their bone for their size.


def cell_centres(grid: int) -> Float[Tensor, "2 cells"]:
    steps = (2 * torch.arange(grid) + 1) / grid - 1
    return torch.stack(torch.meshgrid(steps, steps, indexing="xy")).flatten(1)


def _fourier_features(values: Tensor, frequencies: Tensor) -> Tensor:
    phases = (values[..., None] * frequencies).flatten(-2)
    return torch.cat([phases.sin(), phases.cos()], -1)


def _describe_points(target: Target) -> Float[Tensor, "points descriptor"]:
    """Where each point lies on the mean body. Queries are a function of this, so neighbours learn from each other."""
    model = PointModel(target.points)
    position = model.gather(model.soma.template)
    skin_weights = model.gather(model.soma.skin_weights)
    extent = (position.amax(0) - position.amin(0)).max().clamp(min=_LEAST_EXTENT)
    from_bone = 16 * (position - skin_weights @ model.soma.joint_template) / extent
    which_anchor = torch.eye(len(position))[:, list(target.anchors)]
    encoded = _fourier_features(position / extent, math.pi * 2.0 ** torch.arange(6))
    # The two lips, or lids, lie in one place at rest, and differ in how they move.
    moves = model.gather(model.soma.expression_basis[: target.expression_size]).norm(dim=-1).T
    moves = moves / moves.amax(0).clamp(min=1e-3)
    return torch.cat([0.5 * encoded, 2 * skin_weights, from_bone, which_anchor, moves], 1)


@dataclass(frozen=True)
class _Queries:
    """What the head asks of the cells about some points."""

    points: Int[Tensor, " points"]
    vectors: Float[Tensor, "three_a_point width"]  # For a vote's weight, and for its offset along X and Y.
    sigma_cues: Float[Tensor, "points cue"]


@dataclass(frozen=True)
class _Modes:
    """Where each point's votes gather."""

    means: Float[Tensor, "batch points 2"]
    weights: Float[Tensor, "batch points kept"]  # Of the votes, in the mean.
    agreement: Float[Tensor, "batch points measures"]  # How well the votes agree, from which sigma is predicted.


@torch.no_grad()  # Votes learn from their own loss, which a wrong mode does not disturb.
def _mean_shift(
    votes: Float[Tensor, "batch points 2 kept"], log_weights: Float[Tensor, "batch points kept"], cell_size: float
) -> _Modes:
    """It starts from the strongest vote, since the mean of two rival limbs lies on neither."""
    weights = log_weights.exp()
    strongest = log_weights.max(-1).indices
    means = votes.gather(3, strongest[..., None, None].expand(-1, -1, 2, 1))
    for _ in range(_MEAN_SHIFT_STEPS):  # In place, since these tensors are the head's largest.
        across, down = (votes - means).unbind(2)
        squared_distances = (across * across).addcmul_(down, down).div_(cell_size**2)
        near = (squared_distances * -0.5).exp_().mul_(weights).add_(1e-12)
        support = near.sum(-1, keepdim=True)
        near /= support
        means = (near[:, :, None] * votes).sum(-1, keepdim=True)
    means = means[..., 0]

    def log_spread(vote_weights: Tensor) -> Tensor:
        return ((vote_weights * squared_distances).sum(-1, keepdim=True) + 1e-2).log()

    entropy = -(weights * log_weights).sum(-1, keepdim=True)
    off_centre = means.abs().amax(-1, keepdim=True)
    agreement = torch.cat([log_spread(weights), log_spread(near), entropy, support, off_centre], -1)
    return _Modes(means, near, agreement)


class _Block(nn.Module):
    """A transformer's block: self-attention and an MLP, each after a layer norm."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.norms = nn.ModuleList([nn.LayerNorm(width), nn.LayerNorm(width)])
        self.qkv = Linear(width, 3 * width, bias=False)
        self.mix = Linear(width, width)
        self.up = Linear(width, 2 * width)
        self.down = Linear(2 * width, width)

    def forward(self, tokens: Tensor) -> Tensor:
        attention_norm, mlp_norm = self.norms
        query, key, value = self.qkv(attention_norm(tokens)).unflatten(-1, (3, _HEADS, -1)).permute(2, 0, 3, 1, 4)
        tokens = tokens + self.mix(scaled_dot_product_attention(query, key, value).transpose(1, 2).flatten(2))
        return tokens + self.down(gelu(self.up(mlp_norm(tokens))))


class HeatmapHead(nn.Module):
    """A head that locates points by the votes of the backbone's cells, and reads the pose from its anchors.

    A person covers under half of a crop, so attention runs on only the cells that look most like one.
    """

    centres: Tensor
    position_codes: Tensor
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
        self._target = target
        self._grid = grid
        self._limbs: list[LimbPair] = []
        self._kept_count = max(1, round(min(kept_share, 1) * grid**2))
        self.register_buffer("centres", cell_centres(grid), persistent=False)
        frequencies = math.pi * torch.tensor([0.5, 1, 2, 3, 4, 6])
        self.register_buffer("position_codes", _fourier_features(self.centres.T, frequencies), persistent=False)
        self.register_buffer("descriptors", _describe_points(target), persistent=False)
        self.register_buffer("anchors", torch.tensor(target.anchors), persistent=False)

        self.standardise = nn.BatchNorm1d(channels, affine=False, momentum=0.02)
        self.project = Linear(channels, width)
        self.locate = nn.Linear(self.position_codes.shape[1], width, bias=False)
        self.neighbours = nn.Conv2d(width, width, 3, padding=1, groups=width)
        self.occupancy = mlp(width, 16, 1)
        self.blocks = nn.Sequential(*(_Block(width) for _ in range(depth)), nn.LayerNorm(width))
        self.embed = nn.Sequential(nn.Linear(self.descriptors.shape[1], 256), nn.GELU(), nn.Linear(256, 256), nn.GELU())
        self.queries = nn.Linear(256, 3 * width)
        self.identify = nn.Linear(256, _CUE_SIZE)
        self.sigma_cues = nn.Linear(width, _CUE_SIZE)
        self.sigma = mlp(2 * _CUE_SIZE + _AGREEMENT_SIZE, 48, 1)
        if target.joints:
            inputs = len(self.anchors) * (_CUE_SIZE + 2) + width
            outputs = sum(target.parameter_sizes)
            self.pose_cues = nn.Linear(width, _CUE_SIZE)
            self.pose = nn.Sequential(mlp(inputs, 384, 384), nn.GELU(), nn.Linear(384, outputs))
        self.presence = mlp(width, 32, 1)
        self.fields = mlp(width, width, 3 * LIMB_COUNT) if fields else None
        self.face_hidden = mlp(width, 32, 1) if face_hidden else None
        self._cached_queries: _Queries | None = None

    def keep_to_limb_paths(self) -> None:
        """For a body's head that has stopped learning, when it is asked for all points."""
        self._limbs = limb_pairs(self._target.points)

    def _tokens(self, cells: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The kept cells' tokens, their centres, and every cell's occupancy."""
        cells = self.standardise(cells.flatten(0, 1)).unflatten(0, (len(cells), self._grid, self._grid))
        if self.training:  # Whole channels drop out, since any one may mean something else in a photograph.
            cells = cells * dropout(torch.ones_like(cells[:, :1, :1]), _CHANNEL_DROPOUT)
        tokens = self.project(cells)
        tokens = tokens + self.neighbours(gelu(tokens).permute(0, 3, 1, 2)).permute(0, 2, 3, 1)
        tokens = tokens.flatten(1, 2) + self.locate(self.position_codes)
        occupancy = self.occupancy(tokens)[..., 0]
        kept = occupancy.topk(self._kept_count).indices
        tokens = tokens.gather(1, kept[..., None].expand(-1, -1, tokens.shape[2]))
        return self.blocks(tokens), self.centres.T[kept].mT, occupancy.unflatten(1, (self._grid, self._grid))

    def forward(self, cells: Float[Tensor, "batch cells channels"], points: Int[Tensor, " points"]) -> Prediction:
        tokens, centres, occupancy = self._tokens(cells)
        with torch.autocast(cells.device.type, enabled=False):  # 16 bits cannot place a point within a pixel.
            return self._read(tokens.float(), centres, occupancy.float(), points)

    def _queries_for(self, points: Tensor) -> _Queries:
        """A head that has stopped learning works them out once."""
        learning = self.queries.weight.requires_grad
        cached = self._cached_queries
        if not learning and cached and torch.equal(cached.points, points):
            return cached
        embedded = self.embed(self.descriptors[points])
        width = self.project.out_features
        vectors = self.queries(embedded).reshape(-1, width) / width**0.5
        queries = _Queries(points, vectors, self.identify(embedded.detach()))
        self._cached_queries = None if learning else queries
        return queries

    def _read(self, tokens: Tensor, centres: Tensor, occupancy: Tensor, points: Tensor) -> Prediction:
        cell_size = 2 / self._grid
        anchor_count = len(self.anchors)
        asked = slice(None)
        if not torch.equal(points[:anchor_count], self.anchors):  # The pose is read from them, so they come first.
            points = torch.cat([self.anchors, points])
            asked = slice(anchor_count, None)
        queries = self._queries_for(points)
        logits, offsets = products(queries.vectors, tokens).unflatten(1, (-1, 3)).split([1, 2], 2)
        log_weights = (2 * logits[:, :, 0]).log_softmax(-1)
        votes = torch.add(centres.contiguous()[:, None], offsets, alpha=cell_size)
        if self._limbs and len(points) == anchor_count + len(self.descriptors):
            log_weights = self._on_limb_paths(log_weights, centres)
        modes = _mean_shift(votes, log_weights, cell_size)

        # Detached, or the few gross errors of equation 1 would shake the features that all points share.
        cues = [
            modes.agreement,
            modes.weights @ self.sigma_cues(tokens.detach()),
            queries.sigma_cues.expand(len(tokens), -1, -1),
        ]
        log_sigmas = self.sigma(torch.cat(cues, -1))[..., 0] + math.log(cell_size)
        summary = tokens.mean(1)
        pose, shape, expression = self._model_parameters(tokens, summary, modes).split(self._target.parameter_sizes, 1)
        fields, limbs = self._orientations(tokens, centres, modes.means[:, :anchor_count])
        return Prediction(
            means=modes.means[:, asked],
            log_sigmas=log_sigmas[:, asked],
            pose_6d=pose_from(pose),
            shape=shape,
            expression=expression,
            presence_logit=self.presence(summary)[:, 0],
            limbs=limbs,
            heatmaps=Heatmaps(log_weights[:, asked], votes[:, asked], centres, occupancy, fields),
            face_hidden_logit=self.face_hidden(summary)[:, 0] if self.face_hidden else None,
        )

    def _on_limb_paths(self, log_weights: Tensor, centres: Tensor) -> Float[Tensor, "batch points kept"]:
        """For the anchors and then all points. Their sigmas then leave out the doubt about which limb is which."""
        scores = log_weights[:, len(self.anchors) :].to("cpu", copy=True)
        for own, cells in zip(scores, centres.cpu().mT * self._grid / 2, strict=True):
            for pair in self._limbs:
                of_limbs = own[pair.points]
                own[pair.points] = (of_limbs + pair.log_prior(of_limbs.exp(), cells)).log_softmax(-1)
        scores = scores.to(log_weights.device)
        return torch.cat([scores[:, self.anchors], scores], 1)

    def _model_parameters(self, tokens: Tensor, summary: Tensor, modes: _Modes) -> Float[Tensor, "batch values"]:
        """The pose, the shape and the expression in a row, from where the anchors lie and what lies under them."""
        if not self._target.joints:
            return summary[:, :0]
        anchors = slice(len(self.anchors))
        layout = 3 * (modes.means[:, anchors] - modes.means[:, anchors].mean(1, keepdim=True))
        by_anchor = torch.cat([layout, modes.weights[:, anchors] @ self.pose_cues(tokens)], -1)
        return self.pose(torch.cat([by_anchor.flatten(1), summary], 1))

    def _orientations(self, tokens: Tensor, centres: Tensor, keypoints: Tensor) -> tuple[Tensor, Tensor]:
        """The part orientation fields, and their mean direction along each limb."""
        if self.fields is None:
            return tokens.new_zeros(len(tokens), 0, tokens.shape[1], 3), tokens.new_zeros(len(tokens), 0, 3)
        fields = self.fields(tokens).unflatten(2, (-1, 3)).transpose(1, 2)
        weights = on_limbs(keypoints, centres, 1 / self._grid) + 1e-6
        return fields, normalize((weights[..., None] * fields).sum(2), dim=-1)
