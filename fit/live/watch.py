"""Shows live capture in a browser, as Motion JPEG. It draws only while someone is looking."""

import secrets
import time
from collections.abc import Iterator
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Condition, Thread

import cv2
import torch

from fit.live.drawing import drawn
from fit.live.frame import LiveFrame
from fit.settings import SETTINGS

_PAGE = b"""<!doctype html>
<title>SOMA Capture, live</title>
<body style="margin: 0; background: #1e1e22">
<img src="video" alt="Live capture has ended" style="width: 100vw; height: 100vh; object-fit: contain; display: block">
"""
_PART_HEADER = b"--picture\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n"


class _Handler(BaseHTTPRequestHandler):
    """Answers one browser."""

    server: "Watch"

    def do_GET(self) -> None:
        with suppress(ConnectionError):  # The page was closed.
            if self.path == self.server.path:
                self._begin("text/html")
                self.wfile.write(_PAGE)
            elif self.path == f"{self.server.path}video":
                self._begin("multipart/x-mixed-replace; boundary=picture")
                for jpeg in self.server.jpegs():
                    self.wfile.write(_PART_HEADER % len(jpeg) + jpeg + b"\r\n")
            else:
                self.send_error(HTTPStatus.NOT_FOUND)

    def _begin(self, content_type: str) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", content_type)
        self.send_header("Cache-Control", "no-store")
        self.end_headers()

    def log_message(self, *_: object) -> None:
        """The terminal is the status line's."""


class Watch(ThreadingHTTPServer):
    """It listens on this computer only, at a path that other users and web pages cannot guess."""

    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.path = f"/{secrets.token_urlsafe(12)}/"
        self.url = f"http://127.0.0.1:{self.server_port}{self.path}"
        self._changed = Condition()
        self._frame: LiveFrame | None = None
        self._caption = ""
        self._updates = 0
        self._is_closed = False
        Thread(target=self.serve_forever, name="live-watch", daemon=True).start()

    def show(self, frame: LiveFrame | None, caption: str) -> None:
        """Without a frame, the last one stays."""
        with self._changed:
            self._frame = frame or self._frame
            self._caption = caption
            self._updates += 1
            self._changed.notify_all()

    def jpegs(self) -> Iterator[bytes]:
        torch.set_num_threads(1)
        shown = 0
        while True:
            with self._changed:
                while self._updates == shown and not self._is_closed:
                    self._changed.wait()
                if self._is_closed:
                    return
                shown, frame, caption = self._updates, self._frame, self._caption
            next_at = time.perf_counter() + 1 / SETTINGS.live.watch_frames_a_second
            if frame is not None:
                yield cv2.imencode(".jpg", cv2.cvtColor(drawn(frame, caption), cv2.COLOR_RGB2BGR))[1].tobytes()
            time.sleep(max(0.0, next_at - time.perf_counter()))

    def server_close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()
        self.shutdown()
        super().server_close()
