"""Follows the background of a view, to tell whether its camera moves and where it is cut."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import cv2
import numpy as np
from jaxtyping import Float, UInt8

from fit.data.background import BackgroundFlow
from fit.data.view_observations import ViewObservations
from fit.inputs.footage.views import View
from fit.settings import SETTINGS

Matches = Float[np.ndarray, "_ 2 2"]
_NONE = np.zeros((0, 2, 2), np.float32)


@dataclass(frozen=True)
class _Picture:
    """A frame, small and grey."""

    number: int
    grey: UInt8[np.ndarray, "height width"]
    mask: UInt8[np.ndarray, "height width"]  # 0 on and around the people.

    def features(self) -> Float[np.ndarray, "_ 2"]:
        settings = SETTINGS.background
        spacing = max(self.grey.shape) * settings.feature_spacing_share
        # By the mask alone, the weakest corner that counts would depend on the strongest.
        strength = cv2.cornerMinEigenVal(self.grey, 5)
        usable = self.mask * (strength > settings.least_corner_strength)
        found = cv2.goodFeaturesToTrack(self.grey, settings.features, 1e-4, spacing, mask=usable, blockSize=5)
        return np.zeros((0, 2), np.float32) if found is None else found[:, 0]


def _pictures(view: View, observed: ViewObservations, step_seconds: float) -> Iterator[_Picture]:
    """The first frame, the last, and those in between that are a step apart."""
    scale = min(1.0, SETTINGS.background.working_px / max(view.size))
    width, height = (max(1, round(side * scale)) for side in view.size)
    first, last = observed.detected_frames[[0, -1]]
    due = -np.inf
    for number, frame in zip(range(last + 1), view.frames(), strict=False):
        if number < first or (frame.seconds < due and number < last):
            continue
        due = frame.seconds + 0.9 * step_seconds
        grey = cv2.resize(cv2.cvtColor(frame.shrunk(scale), cv2.COLOR_RGB2GRAY), (width, height))
        mask = np.ones_like(grey)
        for person in observed.detections[int(np.searchsorted(observed.detected_frames, number))].values():
            hull = cv2.convexHull((person.main.outline_px * scale).astype(np.int32))
            cv2.fillConvexPoly(mask, hull, (0,))
            cv2.polylines(mask, [hull], True, (0,), max(4, round(0.15 * person.main.extent_px * scale)))
        yield _Picture(number, np.asarray(grey, np.uint8), mask)


def _followed(features: np.ndarray, before: _Picture, after: _Picture) -> Matches:
    """Those that Lucas-Kanade follows there and back, and that no person has come to cover."""
    if not len(features):
        return _NONE
    there, found, _ = cv2.calcOpticalFlowPyrLK(before.grey, after.grey, features, features.copy(), winSize=(15, 15))
    back, refound, _ = cv2.calcOpticalFlowPyrLK(after.grey, before.grey, there, there.copy(), winSize=(15, 15))
    columns, rows = there.round().astype(int).clip(0, np.array(after.grey.shape[::-1]) - 1).T
    returned = np.linalg.norm(back - features, axis=1) < SETTINGS.background.return_px
    kept = (np.minimum(found, refound)[:, 0] > 0) & returned & (after.mask[rows, columns] > 0)
    size = np.array(after.grey.shape[::-1], np.float32)
    return (np.stack([features, there], 1)[kept] - (size - 1) / 2) / size.max()


def _stands_still(pictures: Iterator[_Picture]) -> bool:
    """Whether enough of the first picture's features stay where they are. A bare picture shows no movement."""
    settings = SETTINGS.background
    first = next(pictures, None)
    if first is None or len(features := first.features()) < settings.fewest_features:
        return True
    for picture in pictures:
        matches = _followed(features, first, picture)
        staying = np.linalg.norm(matches[:, 1] - matches[:, 0], axis=1) < settings.still_share
        if staying.sum() < settings.least_staying_share * len(features):
            return False
    return True


def _is_a_cut(before: _Picture, after: _Picture, followed_share: float) -> bool:
    settings = SETTINGS.background
    ours, theirs = (cv2.resize(one.grey, (24, 24), interpolation=cv2.INTER_AREA).ravel() for one in (before, after))
    if followed_share > settings.cut_followed_share or min(ours.std(), theirs.std()) < 2:
        return False
    return bool(np.corrcoef(ours, theirs)[0, 1] < settings.cut_correlation)


def _moves(matches: list[Matches]) -> bool:
    """Or only things in the picture did, or the light."""
    steps = [some for some in matches if len(some)]
    shifts = [np.median(some[:, 1] - some[:, 0], 0) for some in steps]
    spreads = [np.median(np.diff(np.linalg.norm(some, axis=2))) for some in steps]
    travel = np.column_stack([shifts, spreads]).cumsum(0) if shifts else np.zeros(1)
    return bool(np.abs(travel).max() > SETTINGS.background.still_share)


def with_background(observed: ViewObservations, view: View) -> ViewObservations:
    """Of an edited video, only the longest shot is kept."""
    settings = SETTINGS.background
    if view.draw or _stands_still(_pictures(view, observed, settings.check_seconds)):
        return observed
    shots: list[tuple[list[int], list[Matches]]] = []
    before = None
    for picture in _pictures(view, observed, settings.step_seconds):
        features = before.features() if before else _NONE
        matches = _followed(features, before, picture) if before else _NONE
        if before is None or _is_a_cut(before, picture, len(matches) / max(len(features), 1)):
            shots.append(([picture.number], []))
        else:
            shots[-1][0].append(picture.number)
            shots[-1][1].append(matches if len(matches) >= settings.fewest_features else _NONE)
        before = picture
    frames, steps = max(shots, key=lambda shot: len(shot[0]))
    return replace(
        observed.between(*observed.timestamps[[frames[0], frames[-1]]]),
        background=BackgroundFlow(np.array(frames), steps) if _moves(steps) else None,
        cuts=tuple(float(observed.timestamps[numbers[0]]) for numbers, _ in shots[1:]),
    )
