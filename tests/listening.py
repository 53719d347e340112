"""A VMC receiver on a loopback port. It decodes with oscpy, and the product encodes with python-osc."""

import socket
from dataclasses import dataclass, field

import numpy as np
from oscpy.parser import read_packet
from scipy.spatial.transform import Rotation


def _unity_parents():
    """Unity's HumanBodyBones, but for the jaw, with the parent of each."""
    parents = {"Hips": None}

    def chain(*names):
        parents.update(zip(names[1:], names, strict=False))

    chain("Hips", "Spine", "Chest", "UpperChest", "Neck", "Head")
    for side in ("Left", "Right"):
        chain("Head", f"{side}Eye")
        chain("Hips", *(side + name for name in ("UpperLeg", "LowerLeg", "Foot", "Toes")))
        chain("UpperChest", *(side + name for name in ("Shoulder", "UpperArm", "LowerArm", "Hand")))
        for finger in ("Thumb", "Index", "Middle", "Ring", "Little"):
            chain(f"{side}Hand", *(side + finger + name for name in ("Proximal", "Intermediate", "Distal")))
    return parents


UNITY_PARENTS = _unity_parents()


@dataclass
class Received:
    """One frame's messages, as (address, type tags, values), and the sizes of its datagrams."""

    messages: list = field(default_factory=list)
    sizes: list = field(default_factory=list)

    def values(self, address):
        return [values for own, _, values in self.messages if own == address]

    @property
    def bones(self):
        return {name: np.array(numbers) for name, *numbers in self.values("/VMC/Ext/Bone/Pos")}

    @property
    def blends(self):
        return dict(self.values("/VMC/Ext/Blend/Val"))

    def placed(self):
        """Each bone's position and rotation in Unity's world, as a receiver would chain them."""
        bones, world = self.bones, {}
        for name in UNITY_PARENTS:
            parent = UNITY_PARENTS[name]
            while parent and parent not in bones:
                parent = UNITY_PARENTS[parent]
            if name in bones:
                position, rotation = world[parent] if parent else (np.zeros(3), Rotation.identity())
                world[name] = position + rotation.apply(bones[name][:3]), rotation * Rotation.from_quat(bones[name][3:])
        return world


class Receiver(socket.socket):
    def __init__(self):
        super().__init__(socket.AF_INET, socket.SOCK_DGRAM)
        self.bind(("127.0.0.1", 0))
        self.settimeout(300)
        self.address = f"127.0.0.1:{self.getsockname()[1]}"

    def frame(self):
        """The sender's time ends one."""
        received = Received()
        while not received.values("/VMC/Ext/T"):
            datagram = self.recv(2**16)
            received.sizes.append(len(datagram))
            for address, tags, values, _ in read_packet(datagram):
                values = [one.decode() if isinstance(one, bytes) else one for one in values]
                received.messages.append((address.decode(), tags.decode(), values))
        return received
