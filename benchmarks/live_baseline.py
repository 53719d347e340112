"""The live peer: MediaPipe Holistic on the newest picture of a video that plays at its own pace.

  python benchmarks/live_baseline.py VIDEO

It needs `mediapipe==0.10.14`, and imports nothing of ours. It prints each pose's time and delay, as JSON.
"""

import json
import sys
import time
from threading import Condition, Thread

import cv2
from mediapipe.python.solutions.holistic import Holistic


class _Player(Thread):
    """Decodes ahead of the clock, and keeps the newest picture that is due."""

    def __init__(self, video: cv2.VideoCapture) -> None:
        super().__init__()
        self._video = video
        self._changed = Condition()
        self._newest: tuple | None = None
        self._has_ended = False

    def run(self) -> None:
        started_at = time.perf_counter()
        while self._video.grab():
            seconds = self._video.get(cv2.CAP_PROP_POS_MSEC) / 1000
            image = self._video.retrieve()[1]
            time.sleep(max(0.0, started_at + seconds - time.perf_counter()))
            with self._changed:
                self._newest = seconds, started_at + seconds, image
                self._changed.notify()
        with self._changed:
            self._has_ended = True
            self._changed.notify()

    def take(self) -> tuple | None:
        with self._changed:
            self._changed.wait_for(lambda: self._newest or self._has_ended)
            newest, self._newest = self._newest, None
        return newest


def main(path: str) -> None:
    poses = []
    with Holistic() as network:
        # Untimed, as ours is: it finds the person in the first picture.
        network.process(cv2.cvtColor(cv2.VideoCapture(path).read()[1], cv2.COLOR_BGR2RGB))
        player = _Player(cv2.VideoCapture(path))
        player.start()
        while newest := player.take():
            seconds, arrived_at, image = newest
            if network.process(cv2.cvtColor(image, cv2.COLOR_BGR2RGB)).pose_landmarks:
                poses.append((seconds, time.perf_counter() - arrived_at))
    print(json.dumps(poses))


if __name__ == "__main__":
    main(sys.argv[1])
