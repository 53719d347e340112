"""The public DINOv2-S weights, which download on first use."""

import os
import re
import sys
from pathlib import Path

import torch
from huggingface_hub import hf_hub_download, try_to_load_from_cache
from safetensors import SafetensorError
from safetensors.torch import load_file
from torch import Tensor
from torch.nn.functional import interpolate

from soma.errors import InputError

DINOV2 = "vit_small_patch14_dinov2"
PATCH = 14  # pixels a side
WIDTH = 384
HEADS = 6
BLOCKS = 12
_TRAINED_GRID = 37  # patches a side
LOCAL_COPY_VARIABLE = "SOMA_DINOV2"
_REPOSITORY = "facebook/dinov2-small"
_FILE = "model.safetensors"
REVISION = "ed25f3a31f01632728cabb09d1542f84ab7b0056"  # The shipped heads were trained on its features.
_TIMM_NAMES = {
    r"embeddings\.patch_embeddings\.projection": "patch_embed.proj",
    r"embeddings\.position_embeddings": "pos_embed",
    r"embeddings\.": "",
    r"encoder\.layer": "blocks",
    r"attention\.output\.dense": "attn.proj",
    r"layer_scale(\d)\.lambda1": r"ls\1.gamma",
}


def dinov2_path() -> Path:
    if local := os.environ.get(LOCAL_COPY_VARIABLE):
        return Path(local) / _FILE if Path(local).is_dir() else Path(local)
    cached = try_to_load_from_cache(_REPOSITORY, _FILE, revision=REVISION)
    if isinstance(cached, str):
        return Path(cached)
    print(f"Downloading {_REPOSITORY} (88 MB, once) from huggingface.co", file=sys.stderr)
    try:
        return Path(hf_hub_download(_REPOSITORY, _FILE, revision=REVISION))
    except Exception as error:  # The client raises its transport's errors, which differ between its versions.
        raise InputError(
            f"{_REPOSITORY}: the download failed ({type(error).__name__}). Get its {_FILE} from "
            f"huggingface.co some other way, and set {LOCAL_COPY_VARIABLE} to its path"
        ) from error


def dinov2_state(path: Path) -> dict[str, Tensor]:
    """The weights under timm's names. Meta's release has those of transformers."""
    state = {}
    try:
        for name, tensor in load_file(path).items():
            for pattern, replacement in _TIMM_NAMES.items():
                name = re.sub(pattern, replacement, name)
            state[name] = tensor
        for number in range(BLOCKS):
            attention = f"blocks.{number}.attention.attention"
            for kind in ("weight", "bias"):
                parts = [state.pop(f"{attention}.{part}.{kind}") for part in ("query", "key", "value")]
                state[f"blocks.{number}.attn.qkv.{kind}"] = torch.cat(parts)
        state["pos_embed"] = state["pos_embed"].reshape(1, 1 + _TRAINED_GRID**2, WIDTH)  # Fails on another model.
    except (OSError, SafetensorError, KeyError, RuntimeError) as error:
        raise InputError(f"{path}: not a readable copy of {_REPOSITORY}/{_FILE}") from error
    return state


def on_grid(state: dict[str, Tensor], grid: int) -> dict[str, Tensor]:
    """The weights with position embeddings for `grid` patches a side."""
    of_class_token = state["pos_embed"][:, :1]
    of_patches = state["pos_embed"][:, 1:].mT.reshape(1, WIDTH, _TRAINED_GRID, _TRAINED_GRID)
    of_patches = interpolate(of_patches, grid, mode="bicubic", antialias=True)
    return state | {"pos_embed": torch.cat([of_class_token, of_patches.flatten(2).mT], 1)}
