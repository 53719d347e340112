"""The peer: MediaPipe Holistic on every frame of every video, then triangulation. It imports nothing of ours.

  python benchmarks/baseline.py VIDEOS OUT [CALIBRATION]

It needs `mediapipe==0.10.14`, and a Pose2Sim calibration whose cameras are in the order of the videos' names.
OUT gets the limb joints in the layout of a result of `fit`. Without a calibration, Holistic runs alone.
"""

import shutil
import sys
import tomllib
from pathlib import Path

import cv2
import numpy as np
from mediapipe.python.solutions.holistic import Holistic, PoseLandmark

_LIMBS = [
    f"{side}_{name}" for name in ("shoulder", "elbow", "wrist", "hip", "knee", "ankle") for side in ("left", "right")
]
_AGREEING = 0.01  # in focal lengths


def _detect(path: Path) -> tuple[np.ndarray, float]:
    """Pixels and visibility for each frame, and the frame rate."""
    video, rows = cv2.VideoCapture(str(path)), []
    with Holistic() as network:
        while (image := video.read()[1]) is not None:
            found = network.process(cv2.cvtColor(image, cv2.COLOR_BGR2RGB)).pose_landmarks
            points = [found.landmark[PoseLandmark[name.upper()]] for name in _LIMBS] if found else []
            pixels = [(one.x * image.shape[1], one.y * image.shape[0], one.visibility) for one in points]
            rows.append(pixels or np.zeros((len(_LIMBS), 3)))
    return np.array(rows), video.get(cv2.CAP_PROP_FPS)


def _triangulate(detections: np.ndarray, cameras: list[dict]) -> np.ndarray:
    """A view that disagrees with the others counts for less."""
    poses = np.stack(
        [np.column_stack([cv2.Rodrigues(np.array(one["rotation"]))[0], one["translation"]]) for one in cameras]
    )
    lenses = [(np.array(one["matrix"]), np.array(one["distortions"])) for one in cameras]
    flat = detections.reshape(len(cameras), -1, 1, 3)
    rays = np.concatenate(
        [cv2.undistortPoints(one[..., :2].copy(), *lens) for one, lens in zip(flat, lenses, strict=True)], 1
    )
    equations, weights = rays[..., None] * poses[:, 2:] - poses[:, :2], (visibility := flat[:, :, 0, 2].T)
    for _ in range(8):
        points = np.linalg.svd((weights[..., None, None] * equations).reshape(len(rays), -1, 4))[2][:, -1]
        seen = np.einsum("vij,pj->pvi", poses, points)
        weights = visibility / np.sqrt(1 + np.square(seen[..., :2] / seen[..., 2:] - rays).sum(-1) / _AGREEING**2)
    return (points[:, :3] / points[:, 3:]).reshape(-1, len(_LIMBS), 3)


def main(videos: Path, out: Path, calibration: Path | None = None) -> None:
    detections, rates = zip(*map(_detect, sorted(videos.glob("[!.]*"))), strict=True)
    if calibration is None:
        return
    cameras = [table for table in tomllib.loads(calibration.read_text()).values() if "matrix" in table]
    keypoints = _triangulate(np.stack([one[: min(map(len, detections))] for one in detections]), cameras)
    (out / "person_0").mkdir(parents=True, exist_ok=True)
    shutil.copy(calibration, out / "cameras.toml")
    timestamps = np.arange(len(keypoints)) / rates[0]
    np.savez(out / "person_0" / "motion.npz", timestamps=timestamps, keypoints=keypoints, keypoint_names=_LIMBS)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
