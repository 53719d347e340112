"""SOMA Capture from Python. The names in `__all__` are public; docs/python.md shows them in use."""

from collections.abc import Callable, Collection, Generator
from dataclasses import dataclass
from functools import cache
from os import PathLike, fspath
from pathlib import Path
from typing import Literal

import numpy as np
import torch
from jaxtyping import Float, Int

from fit.data.progress import Cancelled, Progress
from fit.formats import USUAL_FORMATS
from fit.isolation import isolated
from fit.live.frame import LiveFrame
from fit.live.options import LiveOptions
from fit.live.session import Session
from fit.options import Method, Options, check_bone_map, check_formats
from fit.output.surface import Surface
from fit.pipeline import export_saved, fit_take
from fit.result import Performance, Result, load_result
from soma.errors import InputError
from soma.formats.motion import Motion
from soma.geometry.cameras import Camera

__all__ = [
    "Camera",
    "Cancelled",
    "InputError",
    "LiveFrame",
    "Mesh",
    "Motion",
    "Performance",
    "Progress",
    "Result",
    "export",
    "fit",
    "live",
    "load",
    "mesh",
]

_Path = str | PathLike[str]


def _path(path: _Path | None) -> Path | None:
    return None if path is None else Path(path)


def _names(names: Collection[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)


def fit(
    videos: _Path | None = None,
    out: _Path = "out",
    *,
    calibration: _Path | None = None,
    height: float | None = None,
    people: int | Literal["all"] = 1,
    part: Literal["body", "face", "hand"] = "body",
    frame_rate: float | None = None,
    weights: _Path | None = None,
    preview: bool = False,
    every_frame: bool = False,
    export: Collection[str] = (),
    character: _Path | None = None,
    bone_map: _Path | None = None,
    keypoints: _Path | None = None,
    keypoints_only: bool = False,
    layout: str | None = None,
    image_size: tuple[int, int] | None = None,
    gender: str = Method.gender,
    pose_prior: str = Method.pose_prior,
    hand_components: int | None = None,
    add: Collection[str] = (),
    drop: Collection[str] = (),
    device: str = "auto",
    subject: _Path | None = None,
    face: bool = True,
    hands: bool = True,
    start: float | None = None,
    end: float | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> Result:
    """What the command does for one take, files included. Bad input raises `InputError`, a failing disk `OSError`.

    `progress` is called as the work goes on, from any thread but one at a time. It may raise `Cancelled` to stop.
    """
    options = Options(
        _path(videos),
        Path(out),
        calibration=_path(calibration),
        height=height,
        people=None if people == "all" else people,
        part=part,
        frame_rate=frame_rate,
        weights=_path(weights),
        preview=preview,
        every_frame=every_frame,
        export=_names(export),
        character=_path(character),
        bone_map=_path(bone_map),
        keypoints=_path(keypoints),
        keypoints_only=keypoints_only,
        layout=layout,
        image_size=image_size,
        method=Method.of(pose_prior, gender, hand_components, _names(add), _names(drop)),
        device=device,
        subject=_path(subject),
        face=face,
        hands=hands,
        start=start,
        end=end,
    )
    with isolated():
        return fit_take(options, progress)


def live(
    source: _Path | int,
    out: _Path | None = None,
    *,
    send: str | None = None,
    height: float | None = None,
    subject: _Path | None = None,
    character: _Path | None = None,
    bone_map: _Path | None = None,
    face: bool = True,
    hands: bool = True,
    weights: _Path | None = None,
    device: str = "auto",
) -> Generator[LiveFrame, None, None]:
    """What `fit --live` does, as a frame for each picture that is not dropped. It records only if `out` is given.

    Nothing starts, and no error is raised, before the first frame is asked for. Closing the generator ends it all.
    """
    options = LiveOptions(
        str(source) if isinstance(source, int) else fspath(source),
        _path(out),
        send=send,
        height=height,
        subject=_path(subject),
        character=_path(character),
        bone_map=_path(bone_map),
        face=face,
        hands=hands,
        weights=_path(weights),
        device=device,
    )
    with Session(options) as session:
        yield from filter(None, session.frames())


def load(out: _Path) -> Result:
    """The result that `fit` left in a folder."""
    with isolated():
        return load_result(Path(out))


def export(out: _Path, *formats: str, character: _Path | None = None, bone_map: _Path | None = None) -> None:
    """Writes a folder's result again, in the usual formats unless others are named or a character is given."""
    check_formats(formats)
    check_bone_map(_path(character), _path(bone_map))
    if not formats and character is None:
        formats = USUAL_FORMATS
    with isolated():
        export_saved(Path(out), formats, _path(character), _path(bone_map))


@dataclass(frozen=True)
class Mesh:
    """In the world. `joints` are in the order of a motion file's `joint_names`."""

    vertices: Float[np.ndarray, "vertices 3"]
    triangles: Int[np.ndarray, "faces 3"]
    joints: Float[np.ndarray, "54 3"]


@cache
def _whole() -> Surface:
    return Surface("body")


def mesh(motion: Motion, frame: int) -> Mesh:
    """The model, posed as the person was in a frame."""
    with isolated(), torch.no_grad():
        posed = _whole().soma(motion.parameters.frame(frame))
    return Mesh(posed.vertices.numpy(), _whole().triangles.copy(), posed.joints.numpy())
