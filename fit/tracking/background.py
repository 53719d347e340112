"""Follows the background of a view, to tell whether its camera moves and where it is cut."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

import cv2
import numpy as np
from jaxtyping import Bool, Float, Int, UInt8

from fit.data.background import BackgroundTracks, Shot
from fit.data.view_observations import ViewObservations
from fit.inputs.footage.video import Frame
from fit.inputs.footage.views import View
from fit.settings import SETTINGS
from fit.tracking.shot_cache import read_shots, write_shots

Grey = UInt8[np.ndarray, "height width"]
Points = Float[np.ndarray, "_ 2"]  # In the pixels of a small picture.
_NO_POINTS = np.zeros((0, 2), np.float32)


def _small_grey(view: View, frame: Frame) -> Grey:
    scale = min(1.0, SETTINGS.background.working_px / max(view.size))
    width, height = (max(1, round(side * scale)) for side in view.size)
    return np.asarray(cv2.resize(cv2.cvtColor(frame.shrunk(scale), cv2.COLOR_RGB2GRAY), (width, height)), np.uint8)


@dataclass(frozen=True)
class SampledView(View):
    """Keeps a few small pictures while the tracker reads it, so that a still camera's video is decoded only once."""

    samples: dict[int, Grey] = field(default_factory=dict, compare=False, repr=False)  # By frame.
    span: tuple[float, float] = (0.0, np.inf)

    @classmethod
    def of(cls, view: View, span: tuple[float, float]) -> "SampledView":
        return cls(**vars(view), span=span)

    @property
    def stride(self) -> int:
        settings = SETTINGS.background
        frames = min(self.frame_count, (self.span[1] - self.span[0]) * self.frame_rate)
        return max(1, round(settings.check_seconds * self.frame_rate), int(frames) // settings.most_checks)

    def frames(self) -> Iterator[Frame]:
        start, end = self.span
        for number, frame in enumerate(super().frames()):
            due = number % self.stride == 0 or number == self.frame_count - 1
            if due and start <= frame.seconds <= end and number not in self.samples and not self.draw:
                self.samples[number] = _small_grey(self, frame)
            yield frame


@dataclass(frozen=True)
class _Picture:
    """A frame, small and grey."""

    number: int
    grey: Grey
    mask: Grey  # 0 on and around the people.

    @classmethod
    def of(cls, observed: ViewObservations, number: int, grey: Grey) -> "_Picture":
        scale = max(grey.shape) / max(observed.size)
        mask = np.ones_like(grey)
        for person in observed.detections[int(np.searchsorted(observed.detected_frames, number))].values():
            hull = cv2.convexHull((person.main.outline_px * scale).astype(np.int32))
            cv2.fillConvexPoly(mask, hull, (0,))
            cv2.polylines(mask, [hull], True, (0,), max(4, round(0.15 * person.main.extent_px * scale)))
        return cls(number, grey, mask)

    def features(self, known: Points = _NO_POINTS) -> Points:
        """New ones, away from those that are `known`."""
        settings = SETTINGS.background
        spacing = max(self.grey.shape) * settings.feature_spacing_share
        # By the mask alone, the weakest corner that counts would depend on the strongest.
        usable = self.mask * (cv2.cornerMinEigenVal(self.grey, 5) > settings.least_corner_strength)
        for x, y in known.round().astype(int).tolist():
            cv2.circle(usable, (x, y), round(spacing), (0,), -1)
        wanted = settings.features - len(known)
        found = cv2.goodFeaturesToTrack(self.grey, wanted, 1e-4, spacing, mask=usable, blockSize=5)
        return _NO_POINTS if found is None else found[:, 0]

    def shares(self, points: Points) -> Points:
        size = np.array(self.grey.shape[::-1], np.float32)
        return (points - (size - 1) / 2) / size.max()


def _followed(
    points: Points, before: _Picture, after: _Picture, guesses: Points | None = None
) -> tuple[Points, Bool[np.ndarray, " _"]]:
    """Where they are now, and which of them Lucas-Kanade follows there and back, to where no person covers them."""
    if not len(points):
        return points, np.zeros(0, bool)

    def flow(source: _Picture, target: _Picture, starts: Points, near: Points) -> tuple[Points, np.ndarray]:
        ends, found, _ = cv2.calcOpticalFlowPyrLK(
            source.grey, target.grey, starts, near, winSize=(15, 15), flags=cv2.OPTFLOW_USE_INITIAL_FLOW
        )
        return ends, found[:, 0] > 0

    shifts = 0 if guesses is None else guesses - points
    there, found = flow(before, after, points, points + shifts)
    back, refound = flow(after, before, there, there - shifts)
    margin = SETTINGS.background.border_px
    inside = there.clip(margin, np.array(after.grey.shape[::-1]) - 1 - margin)
    columns, rows = inside.round().astype(int).T
    returned = np.linalg.norm(back - points, axis=1) < SETTINGS.background.return_px
    return there, found & refound & returned & (inside == there).all(1) & (after.mask[rows, columns] > 0)


def _jolted(points: Points, before: _Picture, after: _Picture) -> Points | None:
    """About where they are after a knock or a whip pan, by matching ORB's descriptors. None if too few match."""
    orb = cv2.ORB.create(nlevels=2)
    (ours, our_bits), (theirs, their_bits) = (orb.detectAndCompute(one.grey, 255 * one.mask) for one in (before, after))
    fewest = SETTINGS.background.fewest_features
    matches = cv2.BFMatcher(cv2.NORM_HAMMING, True).match(our_bits, their_bits) if ours and theirs else ()
    if len(matches) < fewest:
        return None
    starts = np.array([ours[match.queryIdx].pt for match in matches])
    ends = np.array([theirs[match.trainIdx].pt for match in matches])
    homography, agreeing = cv2.findHomography(starts, ends, cv2.RANSAC)
    if homography is None or agreeing.sum() < 2 * fewest:
        return None
    return cv2.perspectiveTransform(points[None], homography)[0]


def _samples(view: SampledView, observed: ViewObservations) -> list[_Picture]:
    first, last = observed.detected_frames[[0, -1]].tolist()
    if any(number not in view.samples for number in range(first + -first % view.stride, last + 1, view.stride)):
        for _ in zip(range(last + 1), view.frames(), strict=False):  # The tracker had the landmarks already.
            pass
    return [_Picture.of(observed, number, view.samples[number]) for number in view.samples if first <= number <= last]


def _stand_still(pictures: list[_Picture]) -> bool:
    """Whether the first one's features stay where they are. People may come to cover most of them."""
    settings = SETTINGS.background
    features = pictures[0].features()
    if len(features) < settings.fewest_features:
        return False
    for previous, picture in pairwise(pictures):
        there, kept = _followed(features, pictures[0], picture)
        staying = kept & (np.linalg.norm(there - features, axis=1) < settings.still_share * max(picture.grey.shape))
        if staying.mean() >= settings.least_staying_share:
            continue
        if staying.sum() < max(settings.fewest_features, kept.sum() / 2) or look_unrelated(previous.grey, picture.grey):
            return False
    return True


def _every_picture(view: View, observed: ViewObservations) -> Iterator[_Picture]:
    """Those in which people were detected, and others up to the usual rate of video."""
    detected = set(observed.detected_frames.tolist())
    first, last = observed.detected_frames[[0, -1]]
    due = -np.inf
    for number, frame in zip(range(last + 1), view.frames(), strict=False):
        if number in detected or (number > first and frame.seconds >= due):
            due = frame.seconds + 0.9 * SETTINGS.background.step_seconds
            yield _Picture.of(observed, number, _small_grey(view, frame))


def look_unrelated(before: np.ndarray, after: np.ndarray) -> bool:
    """Of two pictures, in grey or in colour."""
    ours, theirs = (cv2.resize(one, (24, 24), interpolation=cv2.INTER_AREA).ravel() for one in (before, after))
    if min(ours.std(), theirs.std()) < 2:
        return False
    return bool(np.corrcoef(ours, theirs)[0, 1] < SETTINGS.background.cut_correlation)


def _moves(tracks: BackgroundTracks) -> bool:
    """Or only things in the picture did, or the light."""
    steps = [some for some in tracks.steps() if len(some) >= SETTINGS.background.fewest_features]
    shifts = [np.median(some[:, 1] - some[:, 0], 0) for some in steps]
    spreads = [np.median(np.diff(np.linalg.norm(some, axis=2))) for some in steps]
    travel = np.column_stack([shifts, spreads]).cumsum(0) if shifts else np.zeros(1)
    return bool(np.abs(travel).max() > SETTINGS.background.still_share)


class _ShotTracker:
    """Follows features from the first picture of a shot to its last."""

    def __init__(self, picture: _Picture) -> None:
        self._frames: list[int] = []
        self._observed: list[tuple[Int[np.ndarray, " _"], Points]] = []
        self._count = 0  # Of all features so far.
        self._last = picture
        self._start_from(picture, np.zeros(0, int), _NO_POINTS)

    def _start_from(self, picture: _Picture, features: np.ndarray, points: Points) -> None:
        settings = SETTINGS.background
        new = picture.features(points) if len(points) < settings.refill_share * settings.features else _NO_POINTS
        self._reference = picture
        self._features = np.concatenate([features, self._count + np.arange(len(new))])
        self._points = np.concatenate([points, new])
        self._count += len(new)
        self._frames.append(picture.number)
        self._observed.append((self._features, picture.shares(self._points)))

    def goes_on_with(self, picture: _Picture) -> bool:
        """False after a cut."""
        settings = SETTINGS.background
        there, kept = _followed(self._points, self._reference, picture)
        if kept.sum() < settings.jolt_followed_share * len(kept):
            shifted = _followed(self._points, self._reference, picture, _jolted(self._points, self._reference, picture))
            there, kept = max((there, kept), shifted, key=lambda found: found[1].sum())
        if kept.sum() <= settings.cut_followed_share * len(kept) and look_unrelated(self._last.grey, picture.grey):
            return False
        self._last = picture
        moves_px = np.linalg.norm(there - self._points, axis=1)[kept]
        if len(moves_px) > settings.refill_share * len(kept) and np.quantile(moves_px, 0.8) < settings.resting_px:
            self._frames.append(picture.number)  # The reference stays, so that errors do not add up while it rests.
            self._observed.append((self._features[kept], picture.shares(there[kept])))
        else:
            self._start_from(picture, self._features[kept], there[kept])
        return True

    def shot(self) -> Shot:
        features, points = zip(*self._observed, strict=True)
        rows = np.arange(len(features)).repeat([len(some) for some in features])
        tracks = BackgroundTracks(np.array(self._frames), rows, np.concatenate(features), np.concatenate(points))
        if _moves(tracks):
            return Shot(self._frames[0], self._frames[-1], tracks)
        counts = [len(step) for step in tracks.steps()]
        bare = bool(counts) and bool(np.median(counts) < SETTINGS.background.fewest_features)
        return Shot(self._frames[0], self._frames[-1], bare=bare)


def _tracked(pictures: Iterable[_Picture]) -> Iterator[Shot]:
    tracker = None
    for picture in pictures:
        if tracker and tracker.goes_on_with(picture):
            continue
        if tracker:
            yield tracker.shot()
        tracker = _ShotTracker(picture)
    if tracker:
        yield tracker.shot()


def _shots(observed: ViewObservations, view: SampledView) -> list[Shot]:
    whole = Shot(*observed.detected_frames[[0, -1]].tolist())
    if view.draw or len(samples := _samples(view, observed)) < 2 or _stand_still(samples):
        return [whole]
    if all(len(picture.features()) < SETTINGS.background.fewest_features for picture in samples):
        return [replace(whole, bare=True)]
    return list(_tracked(_every_picture(view, observed))) or [whole]


def with_background(observed: ViewObservations, view: View, cache: Path | None = None) -> ViewObservations:
    """With its shots. `cache` is the folder of its landmarks, which keeps them too."""
    if not isinstance(view, SampledView):
        view = SampledView.of(view, (observed.used_timestamps[0], observed.used_timestamps[-1]))
    shots = read_shots(cache, observed.detected_frames) if cache else None
    if shots is None:
        shots = _shots(observed, view)
        if cache:
            write_shots(cache, shots)
    return replace(observed, shots=tuple(shots))
