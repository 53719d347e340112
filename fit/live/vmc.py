"""The VMC protocol (protocol.vmc.info): an avatar's bones and expressions, as OSC messages over UDP.

It speaks Unity: the names of `HumanBodyBones`, metres, and left-handed axes with Y up, in which an unrotated avatar
faces +Z and has its right hand on +X. That is our model's frame with X negated. Presets have VRM 0.x's names.
"""

import socket
import time
from collections.abc import Callable, Iterator
from typing import Any

from pythonosc.parsing.osc_types import IMMEDIATELY, write_date, write_float, write_int, write_string
from scipy.spatial.transform import Rotation

from fit.export.character import Character
from fit.export.character.bone_names import VRM_NAMES
from fit.live.avatar import Avatar
from fit.live.options import host_and_port
from fit.live.poser import Person
from soma.errors import InputError

_PRESETS = {
    **{"aa": "A", "ih": "I", "ou": "U", "ee": "E", "oh": "O"},
    **{"happy": "Joy", "sad": "Sorrow", "angry": "Angry", "surprised": "Surprised"},
    **{"blink": "Blink", "blinkLeft": "Blink_L", "blinkRight": "Blink_R"},
    **{"lookUp": "LookUp", "lookDown": "LookDown", "lookLeft": "LookLeft", "lookRight": "LookRight"},
}
_CALIBRATED = 3
_NORMAL_MODE = 0
_LARGEST_BUNDLE_BYTES = 1400  # It then fits one Ethernet frame.
_TAGS = {str: "s", int: "i", float: "f"}
_ENCODERS: dict[str, Callable[[Any], bytes]] = {"s": write_string, "i": write_int, "f": write_float}


def _unity_name(joint: str) -> str:
    """Unity counts a thumb's bones from the proximal one, where VRM 1.0 starts at the metacarpal."""
    name = VRM_NAMES[joint]
    if "Thumb" in name:
        name = name.replace("Proximal", "Intermediate").replace("Metacarpal", "Proximal")
    return name[0].upper() + name[1:]


def _message(address: str, *values: str | int | float) -> bytes:
    """From the library's encoders. Its builders parse all that they have built, which takes longer than the solver."""
    tags = "".join(_TAGS[type(value)] for value in values)
    arguments = (_ENCODERS[tag](value) for tag, value in zip(tags, values, strict=True))
    return b"".join([write_string(address), write_string(f",{tags}"), *arguments])


def _bundles(messages: list[bytes]) -> Iterator[bytes]:
    header = write_string("#bundle") + write_date(IMMEDIATELY)
    bundle = header
    for message in messages:
        element = write_int(len(message)) + message
        if len(bundle) + len(element) > _LARGEST_BUNDLE_BYTES:
            yield bundle
            bundle = header
        bundle += element
    yield bundle


class Sender:
    """Sends to one receiver, whether or not it is listening yet."""

    def __init__(self, address: str, character: Character | None) -> None:
        self.failure: str | None = None  # Why the last frame could not be sent.
        host, port = host_and_port(address)
        try:
            found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
        except (OSError, UnicodeError) as error:
            raise InputError(f"{address}: no such host") from error
        family, _, _, _, receiver = min(found, key=lambda one: one[0] != socket.AF_INET)  # Most take only IPv4.
        self._receiver = receiver
        self._avatar = Avatar(character)
        self._bone_names = [_unity_name(joint) for joint in self._avatar.joint_names]
        self._started_at = time.perf_counter()
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        self._socket.setblocking(False)

    def close(self) -> None:
        self._socket.close()

    def _pose(self, person: Person) -> Iterator[bytes]:
        yield _message("/VMC/Ext/Root/Pos", "root", 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)
        bones = self._avatar.bones(person)
        positions = bones.positions * [-1, 1, 1]
        quaternions = Rotation.from_matrix(bones.rotations).as_quat(canonical=True) * [1, -1, -1, 1]
        for name, position, quaternion in zip(self._bone_names, positions.tolist(), quaternions.tolist(), strict=True):
            yield _message("/VMC/Ext/Bone/Pos", name, *position, *quaternion)
        for name, value in self._avatar.expressions(person).items():
            yield _message("/VMC/Ext/Blend/Val", _PRESETS.get(name, name), value)
        yield _message("/VMC/Ext/Blend/Apply")

    def send(self, person: Person | None) -> None:
        """With nobody, it says only that tracking is lost, and a receiver keeps the last pose."""
        messages = list(self._pose(person)) if person else []
        messages.append(_message("/VMC/Ext/OK", 1, _CALIBRATED, _NORMAL_MODE, int(person is not None)))
        messages.append(_message("/VMC/Ext/T", time.perf_counter() - self._started_at))
        try:
            for bundle in _bundles(messages):
                self._socket.sendto(bundle, self._receiver)
            self.failure = None
        except OSError as error:  # The network may come back.
            self.failure = error.strerror
