"""The person of an earlier result, for `--subject`."""

from pathlib import Path

from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import pad

from soma.errors import InputError
from soma.formats.motion import MOTION_FILE, Motion
from soma.model import IDENTITY_SIZE


def read_subject(path: Path) -> Float[Tensor, " identity"]:
    """From a motion file, or from the folder of a result or of a person."""
    if path.is_dir():
        found = [one for one in (path / MOTION_FILE.name, path / MOTION_FILE) if one.is_file()]
        if not found:
            raise InputError(f"{path}: holds no {MOTION_FILE.name}; --subject needs that of an earlier result")
        path = found[0]
    identity = Motion.load(path).parameters.identity
    if not identity.isfinite().all():
        raise InputError(f"{path}: its identity holds values that are no numbers")
    return pad(identity, (0, IDENTITY_SIZE - len(identity)))
