"""8-bit linear layers, which fill the feature cache faster on x86 processors."""

import torch
from torch import Tensor, nn

# Activations use 7 bits, because without VNNI instructions a pair of 8-bit products overflows.
_LEVELS, _ZERO = 63, 64


class _Int8Linear(nn.Module):
    """Weights have a scale a row, and activations one a token."""

    def __init__(self, linear: nn.Linear, channel_peaks: Tensor) -> None:
        super().__init__()
        # A few channels are far larger than the rest: move half of that into the weights (Xiao et al. 2023).
        self._balance = (linear.weight.abs().amax(0).clamp(min=1e-4) / channel_peaks.clamp(min=1e-4)).sqrt()
        weight = linear.weight / self._balance
        self._scales = weight.abs().amax(1).clamp(min=1e-9) / 127
        self._zeros = torch.zeros(len(weight), dtype=torch.long)
        self._packed = torch.ops.onednn.qlinear_prepack((weight / self._scales[:, None]).round().to(torch.int8), None)
        self._bias = torch.zeros(len(weight)) if linear.bias is None else linear.bias

    def forward(self, inputs: Tensor) -> Tensor:
        inputs = inputs * self._balance
        steps = torch.maximum(inputs.amax(-1, keepdim=True), -inputs.amin(-1, keepdim=True)).clamp(min=1e-9) / _LEVELS
        levels = inputs.mul_(1 / steps).add_(_ZERO + 0.5).to(torch.uint8)
        outputs = torch.ops.onednn.qlinear_pointwise(
            levels, 1.0, _ZERO, self._packed, self._scales, self._zeros, None, 1.0, 0, torch.float32, "none", [], ""
        )
        return torch.addcmul(self._bias, outputs, steps, out=outputs)


@torch.no_grad()
def quantise(model: nn.Module, typical_inputs: Tensor) -> None:
    """Replace the linear layers in place. The model can no longer be trained or saved."""
    peaks: dict[nn.Module, Tensor] = {}

    def record(layer: nn.Module, inputs: tuple[Tensor, ...]) -> None:
        peaks[layer] = inputs[0].abs().flatten(0, -2).amax(0)

    for layer in model.modules():
        if isinstance(layer, nn.Linear):
            layer.register_forward_pre_hook(record)
    model(typical_inputs)
    for parent in list(model.modules()):
        for name, layer in parent.named_children():
            if isinstance(layer, nn.Linear) and layer in peaks:
                setattr(parent, name, _Int8Linear(layer, peaks[layer]))
