"""Live capture beside MediaPipe Holistic, on one video that plays at its own pace for each in turn.

  python benchmarks/live.py VIDEO --out DIR [--full RESULT] [--score COMMAND] [--rounds N]
  python benchmarks/live.py VIDEO --out DIR --minutes 10

Ours records, and sends to a loopback port. The baseline is installed into DIR, with uv. RESULT is the full fit of the
video, which is made in DIR if it is not given. COMMAND is run with a folder of limb joints as its last argument, to
print their accuracy. With --minutes, `fit --live` plays the video over and over, and only its memory is measured.
"""

import argparse
import json
import shlex
import signal
import socket
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import av
import numpy as np
import psutil
import torch
from metrics import aligned, millimetres
from processes import mediapipe_python

from fit import api
from fit.inputs.footage.clips import read_clip
from fit.live.networks import Networks
from soma.body.skeleton import JOINT, SIDES
from soma.model import Parameters, Soma
from soma.runtime.process import tune_process

_HERE = Path(__file__).parent
_LIMBS = [f"{side}_{name}" for name in ("shoulder", "elbow", "wrist", "hip", "knee", "ankle") for side in SIDES]


@dataclass(frozen=True)
class _Run:
    """The poses of one playing."""

    seconds: np.ndarray
    delays_seconds: np.ndarray

    def described(self, length_seconds: float) -> str:
        median, nearly_all, longest = 1000 * np.quantile(self.delays_seconds, [0.5, 0.95, 1])
        return (
            f"{len(self.seconds) / length_seconds:.1f} poses a second; "
            f"a delay of {median:.0f} ms, {nearly_all:.0f} for 95% of them and {longest:.0f} at most"
        )


@contextmanager
def _receiver() -> Iterator[str]:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{receiver.getsockname()[1]}"


def _baseline(options: argparse.Namespace) -> _Run:
    python = mediapipe_python(options.out)
    done = subprocess.run([python, _HERE / "live_baseline.py", options.video], check=True, capture_output=True)
    return _Run(*np.array(json.loads(done.stdout)).T)


def _limb_joints(parameters: Parameters) -> torch.Tensor:
    return Soma.load(np.arange(1))(parameters).joints[:, [JOINT[name] for name in _LIMBS]]


def _ours(video: Path) -> tuple[_Run, torch.Tensor, Counter[str]]:
    """Also the limb joints of each pose, and how often the networks looked for each part."""
    looks: Counter[str] = Counter()
    follow, details = Networks.follow, Networks.details

    def counted_follow(*arguments: object) -> object:
        looks["body"] += 1
        return follow(*arguments)

    def counted_details(networks: Networks, parts: tuple[str, ...], *arguments: object) -> object:
        looks["face" if "face" in parts else "hands"] += 1
        return details(networks, parts, *arguments)

    with (
        patch.multiple(Networks, follow=counted_follow, details=counted_details),
        TemporaryDirectory() as out,
        _receiver() as address,
    ):
        frames = [replace(frame, image=None) for frame in api.live(video, out, send=address) if frame.present]
    people = [frame.motion.parameters for frame in frames]
    identities = torch.stack([person.identity for person in people])
    rotations = torch.cat([person.rotations for person in people])
    joints = _limb_joints(Parameters(identities, rotations, torch.cat([person.translation for person in people])))
    return _Run(*np.array([(frame.seconds, frame.delay_seconds) for frame in frames]).T), joints, looks


def _score(command: str, folder: Path, seconds: np.ndarray, joints: torch.Tensor) -> None:
    """The folder gets the joints in the layout of a result of `fit`, as `baseline.py` writes them."""
    (folder / "person_0").mkdir(parents=True, exist_ok=True)
    np.savez(folder / "person_0" / "motion.npz", timestamps=seconds, keypoints=joints.numpy(), keypoint_names=_LIMBS)
    subprocess.run([*shlex.split(command), folder], check=True)


def _pose_mm(ours: torch.Tensor, theirs: torch.Tensor) -> float:
    """After one similarity transform a frame."""
    known = theirs.isfinite().all(2).all(1)
    return millimetres(aligned(ours[known], theirs[known]), theirs[known])


def _beside_the_baseline(options: argparse.Namespace) -> None:
    length_seconds = read_clip(options.video).seconds
    if options.full is None:
        options.full = options.out / "full"
        subprocess.run([sys.executable, "-m", "fit", options.video, "-o", options.full], check=True, stdout=sys.stderr)
    full = api.load(options.full).people[0].motion
    full_joints = _limb_joints(full.parameters)
    if options.score:
        print("the full fit: ", end="", flush=True)
        _score(options.score, options.out / "full_joints", full.timestamps, full_joints)
    tune_process()  # As the command does.
    for _ in range(options.rounds):
        print(f"MediaPipe: {_baseline(options).described(length_seconds)}", flush=True)
        run, joints, looks = _ours(options.video)
        rates = ", ".join(f"{part} {count / length_seconds:.1f}" for part, count in looks.items())
        nearest = np.abs(run.seconds[:, None] - full.timestamps).argmin(1)
        print(f"ours: {run.described(length_seconds)}")
        print(f"  the networks' runs a second: {rates}")
        print(f"  {_pose_mm(joints, full_joints[nearest]):.1f} mm from the full fit's pose", flush=True)
        if options.score:
            _score(options.score, options.out / "live_joints", run.seconds, joints)


def _repeat(video: Path, path: Path, minutes: float) -> None:
    """Copies its packets over and over."""
    with av.open(video) as source, av.open(path, "w") as target:
        stream = target.add_stream_from_template(source.streams.video[0])
        packets = [packet for packet in source.demux(video=0) if packet.size]
        time_base = packets[0].time_base
        length = max(packet.pts + packet.duration for packet in packets) - min(packet.pts for packet in packets)
        for start in range(0, round(60 * minutes / time_base) + length, length):
            for packet in packets:
                copy = av.Packet(bytes(packet))
                copy.pts, copy.dts, copy.time_base = packet.pts + start, packet.dts + start, time_base
                copy.is_keyframe, copy.stream = packet.is_keyframe, stream
                target.mux(copy)


def _memory(options: argparse.Namespace) -> None:
    with TemporaryDirectory(dir=options.out) as folder, _receiver() as address:
        _repeat(options.video, video := Path(folder) / "long.mkv", options.minutes + 1)
        command = [sys.executable, "-m", "fit", "--live", video, "-o", folder, "--send", address]
        with psutil.Popen(command) as process:
            for minute in range(1, options.minutes + 1):
                sizes = []
                for _ in range(60):
                    time.sleep(1)
                    sizes.append(process.memory_info().rss)
                print(f"minute {minute}: at most {max(sizes) / 1e6:.0f} MB", flush=True)
            process.send_signal(signal.SIGTERM)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("video", type=Path, metavar="VIDEO")
    parser.add_argument("--out", type=Path, metavar="DIR", required=True)
    parser.add_argument("--full", type=Path, metavar="RESULT")
    parser.add_argument("--score", metavar="COMMAND")
    parser.add_argument("--rounds", type=int, default=3, metavar="N")
    parser.add_argument("--minutes", type=int, metavar="N")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    (_memory if options.minutes else _beside_the_baseline)(options)


if __name__ == "__main__":
    main()
