"""Live capture from start to end: each newest picture goes through the tracker and the poser, and is sent."""

import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import torch

from fit.data.detection import HANDS
from fit.export.character import read_character
from fit.inputs.subject import read_subject
from fit.isolation import isolated
from fit.live.budget import Budget
from fit.live.feed import Feed
from fit.live.frame import LiveFrame, keypoint_model
from fit.live.networks import Networks
from fit.live.options import LiveOptions
from fit.live.picture import Picture
from fit.live.poser import Poser
from fit.live.recording import Recording
from fit.live.source import source_of
from fit.live.tracker import Tracker
from fit.live.vmc import Sender
from fit.live.workers import Workers
from fit.settings import SETTINGS
from fit.weights import Weights
from soma.runtime.devices import choose_device
from soma.runtime.process import core_count


class Session:
    """Entering it loads the networks, and only then opens the source, so that no pictures queue up meanwhile."""

    def __init__(self, options: LiveOptions) -> None:
        self.sender: Sender | None = None
        self._options = options
        self.source = source_of(options.source)
        self._recording = Recording(options.out) if options.out else None

    @property
    def recordings(self) -> list[Path]:
        return self._recording.paths if self._recording else []

    def __enter__(self) -> "Session":
        with ExitStack() as stack:
            # The networks run between frames too, so this cannot be left to `isolated`.
            stack.callback(torch.set_default_dtype, torch.get_default_dtype())
            torch.set_default_dtype(torch.float32)
            with isolated():
                self._load(stack)
            self._feed = Feed(self.source, self._recording)
            stack.callback(self._feed.close)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def _load(self, stack: ExitStack) -> None:
        options = self._options
        if options.send:
            character = read_character(options.character, options.bone_map) if options.character else None
            self.sender = Sender(options.send, character)
            stack.callback(self.sender.close)
        subject = read_subject(options.subject).double().numpy() if options.subject else None
        weights = Weights(options.weights, options.device)
        details = [*(["face"] if options.face else []), *(HANDS if options.hands else [])]

        has_gpu = choose_device(options.device).type != "cpu"
        workers = Workers()
        stack.callback(workers.close)
        # In a worker, since the networks keep the number of threads that PyTorch has as they load.
        networks = workers.submit("body", Networks, weights, details, has_gpu).result()
        self._tracker = Tracker(networks, details, workers)
        self._poser = Poser(weights.shape_prior(), options.height, subject)
        keypoint_model()

    def frames(self) -> Iterator[LiveFrame | None]:
        """Until the source ends. None comes now and then while it has no picture to give.

        A picture is posed when the next one comes. The body's network has then had that much longer to catch up.
        """
        settings = SETTINGS.live
        while (first := self._feed.take(settings.stall_seconds)) is None:
            yield None
        self._tracker.start(first)
        self._feed.play()
        held = None
        budget = Budget(core_count())
        while not self._feed.has_ended:
            self._tracker.rest(budget.free_at - time.perf_counter())
            spent_before = time.thread_time()
            newest = self._feed.take(settings.longest_hold_seconds if held else settings.stall_seconds)
            if held is not None:
                frame = self._frame_of(held, newest or held)
                if newest is not None and frame.delay_seconds > settings.stale_seconds:
                    frame = self._frame_of(newest, newest)
                    newest = None
                detection_age_seconds = frame.seconds - self._tracker.detected_seconds
                budget.spend(time.thread_time() - spent_before, time.perf_counter(), detection_age_seconds)
                yield frame
            elif newest is None:
                if self.sender:
                    self.sender.send(None)
                yield None
            held = newest

    def _frame_of(self, picture: Picture, newest: Picture) -> LiveFrame:
        tracked = self._tracker.track(picture, newest)
        person = self._poser.pose(picture, tracked) if tracked else None
        if self.sender:
            self.sender.send(person)
        return LiveFrame(picture.seconds, time.perf_counter() - picture.arrived_at, picture.image, person)
