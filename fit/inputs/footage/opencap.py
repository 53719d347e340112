"""Finds the trials of an OpenCap session, and their videos.

A session keeps each trial's video in Videos/<camera>/InputMedia/<trial>, beside copies that it made. A trial has no
folder of its own, so its folder under any one camera stands for it.
"""

import os
from pathlib import Path

from fit.inputs.footage.listing import folders_in, videos_in

_INPUT_FOLDER = "InputMedia"
_CAMERA_FILE = "cameraIntrinsicsExtrinsics.pickle"
_BOARD_TRIALS = ("calibration", "extrinsics")  # They show a chessboard, and nobody.
_TRIMMED_ENDINGS = ("_sync", "_syncdwithmocap")
_DRAWN_ENDINGS = ("_rotated", "_overlay", "withkeypoints")


def _trial_folders(camera: Path) -> list[Path]:
    """OpenCap's published data sets have no InputMedia between a camera and its trials."""
    if (camera / _INPUT_FOLDER).is_dir():
        return folders_in(camera / _INPUT_FOLDER)
    if (camera / _CAMERA_FILE).is_file():
        return [folder for folder in folders_in(camera) if not folder.name.startswith("Output")]
    return []


def trials_in(session: Path) -> list[Path]:
    """Empty unless this is a session, or its Videos."""
    root = session / "Videos" if (session / "Videos").is_dir() else session
    trials: dict[str, Path] = {}
    for camera in folders_in(root):
        for folder in _trial_folders(camera):
            if folder.name not in trials and folder.name.lower() not in _BOARD_TRIALS and videos_in(folder):
                trials[folder.name] = folder
    return list(trials.values())


def _original(trial: Path) -> Path | None:
    """The phone's own video, or else the copy that is nearest to it."""
    videos = videos_in(trial)
    named_for_the_trial = [video for video in videos if video.stem == trial.name]
    undrawn = [video for video in videos if not video.stem.lower().endswith(_DRAWN_ENDINGS)]
    untrimmed = [video for video in undrawn if not video.stem.lower().endswith(_TRIMMED_ENDINGS)]
    best = named_for_the_trial or untrimmed or undrawn or videos
    return best[0] if best else None


def trial_videos(trial: Path) -> dict[str, Path]:
    """By camera. Empty unless this is a trial's folder."""
    trial = Path(os.path.normpath(trial.absolute()))
    if trial.parent.name == _INPUT_FOLDER:
        camera = trial.parent.parent
    elif (trial.parent / _CAMERA_FILE).is_file():
        camera = trial.parent
    else:
        return {}
    videos = {}
    for other in folders_in(camera.parent):
        for folder in _trial_folders(other):
            video = _original(folder) if folder.name == trial.name else None
            if video:
                videos[other.name] = video
    return videos
