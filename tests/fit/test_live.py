"""Live capture as a whole, with the real networks. A camera shows each scene for as long as the test needs it."""

import os
import re
import signal
import socket
import subprocess
import sys
import threading
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection
from itertools import islice

import av
import cv2
import numpy as np
import torch
from exact import CAMERAS, FILMED
from generated import DEMO
from listening import UNITY_PARENTS, Receiver

from fit import api
from fit.inputs.footage.views import open_views

PERSON = cv2.cvtColor(cv2.VideoCapture(str(DEMO / "videos" / "cam01.mp4")).read()[1], cv2.COLOR_BGR2RGB)
TRUTH_PX = CAMERAS[0].project(FILMED.keypoints[0, :17])
RATE = 10


@contextmanager
def camera(pipe, scene):
    """Writes `scene[0]` to the pipe, frame after frame."""
    stopped = threading.Event()

    def write():
        with (
            suppress(OSError, av.FFmpegError),
            pipe.open("wb", buffering=0) as opened,  # PyAV would hold the interpreter's lock while it waits.
            av.open(opened, "w", "matroska", {"flush_packets": "1"}) as file,
        ):
            height, width = PERSON.shape[:2]
            stream = file.add_stream("libx264", RATE, {"tune": "zerolatency", "g": "1"}, width=width, height=height)
            while not stopped.wait(1 / RATE):
                file.mux(stream.encode(av.VideoFrame.from_ndarray(scene[0], format="rgb24")))

    os.mkfifo(pipe)
    threading.Thread(target=write, daemon=True).start()
    try:
        yield
    finally:
        stopped.set()


def test_the_iterator_finds_someone_who_comes_back_and_leaves_the_caller_alone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(socket, "socket", None)  # Without `send`, none is made.
    random_state = torch.get_rng_state()
    scene = [PERSON]

    def error_px(frame, truth_px):
        return np.median(np.linalg.norm(frame.camera.project(frame.motion.keypoints[0, :17]) - truth_px, axis=1))

    def settled(frames, truth_px):
        """The first poses are from one detection, which may be poor."""
        present = islice((frame for frame in frames if frame.present), 100)
        found = next((frame for frame in present if error_px(frame, truth_px) < 20), None)
        assert found
        return found

    with camera(tmp_path / "pipe", scene), closing(api.live(tmp_path / "pipe", face=False)) as frames:
        first = settled(frames, TRUTH_PX)
        assert first.delay_seconds > 0
        assert np.isfinite(api.mesh(first.motion, 0).vertices).all()
        scene[0] = np.full_like(PERSON, 128)
        gone = next(frame for frame in frames if not frame.present)
        assert gone.motion is None and gone.camera is None
        scene[0] = np.roll(PERSON, 60, 1)
        back = settled(frames, TRUTH_PX + np.array([60, 0]))
        assert first.seconds < gone.seconds < back.seconds
    assert [path.name for path in tmp_path.iterdir()] == ["pipe"]
    assert torch.equal(torch.get_rng_state(), random_state)
    assert not [thread for thread in threading.enumerate() if re.match("live-(body|search|hands)", thread.name)]


def test_the_command_sends_shows_and_leaves_a_recording_on_ctrl_c(tmp_path):
    with Receiver() as receiver, camera(tmp_path / "pipe", [PERSON]):
        arguments = ["--live", tmp_path / "pipe", "-o", tmp_path / "out", "--send", receiver.address, "--watch"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        with subprocess.Popen([sys.executable, "-m", "fit", *arguments], cwd=DEMO.parent, **pipes) as process:
            try:
                port, path = re.fullmatch(r"Watch at http://127.0.0.1:(\d+)(/.+)\n", process.stdout.readline()).groups()
                while not (frame := receiver.frame()).bones:
                    pass
                assert any(re.fullmatch(r"\d+ poses a second, \d+ ms of delay\n", line) for line in process.stderr)
                answers = []
                for wanted in ("/", path, f"{path}video"):
                    browser = HTTPConnection("127.0.0.1", int(port))
                    browser.request("GET", wanted)
                    answers.append(browser.getresponse())
                refused, page, video = answers
                assert refused.status == 404 and b'<img src="video"' in page.read()
                header = b"".join(video.readline() for _ in range(4))
                jpeg = video.read(int(re.search(rb"Length: (\d+)", header)[1]))
                process.send_signal(signal.SIGINT)
                summary, errors = process.communicate(timeout=300)
            finally:
                process.kill()
    assert process.returncode == 0 and "Traceback" not in errors

    assert frame.bones.keys() == UNITY_PARENTS.keys()
    placed = frame.placed()
    assert 1.2 < placed["Head"][0][1] < 1.8 and min(placed[f"{side}Toes"][0][1] for side in ("Left", "Right")) < 0.1
    side_view = cv2.imdecode(np.frombuffer(jpeg, np.uint8), cv2.IMREAD_COLOR)[:, -400:].astype(int)
    assert (side_view[..., 2] - side_view[..., 0] > 100).sum() > 200  # The left limbs are orange.

    assert f"For the full result: fit {tmp_path / 'out' / 'recording.mkv'} -o" in summary
    [view] = open_views(tmp_path / "out" / "recording.mkv")
    images = [frame.image for frame in view.frames()]
    assert len(images) > 1 and not view.notes and np.abs(images[-1].astype(int) - PERSON).mean() < 5
