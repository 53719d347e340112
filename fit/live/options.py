"""What a user may ask of `fit --live`. This loads at once, unlike the rest."""

import re
from dataclasses import dataclass
from pathlib import Path

from fit.options import Options
from soma.errors import InputError


def host_and_port(address: str) -> tuple[str, int]:
    parts = re.fullmatch(r"(?:\[(.+)\]|([^:/\s]+)):([0-9]{1,5})", address)
    if not parts or not 0 < int(parts[3]) < 2**16:
        raise InputError(f"{address}: --send needs a host and a port, such as 127.0.0.1:39539")
    return parts[1] or parts[2], int(parts[3])


@dataclass(frozen=True)
class LiveOptions:
    """The command's arguments. Without `out` nothing is recorded, and without `send` nothing is sent."""

    source: str
    out: Path | None = None
    send: str | None = None
    height: float | None = None
    subject: Path | None = None
    character: Path | None = None
    bone_map: Path | None = None
    face: bool = True
    hands: bool = True
    weights: Path | None = None
    device: str = "auto"

    def __post_init__(self) -> None:
        # It checks those that a full fit has too.
        Options(
            None, Path(), height=self.height, subject=self.subject, character=self.character, bone_map=self.bone_map
        )
        if not self.source:
            raise InputError("--live needs a webcam's number, a stream's URL or a video")
        if self.send is not None:
            host_and_port(self.send)
        elif self.character:
            raise InputError(f"{self.character}: with --live, --character shapes what is sent, so it needs --send")
