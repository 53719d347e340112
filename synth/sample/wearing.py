"""The ways in which a thing follows the body. tailoring.py and grooming.py have two more."""

from dataclasses import dataclass, field, replace
from typing import Protocol, runtime_checkable

import numpy as np
from jaxtyping import Bool, Float, Int

from soma.body.skeleton import JOINT
from soma.formats.dataset import Segment
from synth.assets.makehuman import Proxy
from synth.body import PosedBody, RestingBody, body
from synth.sample.solids import Solid, sheet, unit
from synth.scene import Material, Mesh, Strands

_SLAB_SIZE = 96


@runtime_checkable
class Worn(Protocol):
    @property
    def covers(self) -> Int[np.ndarray, " covered"]:
        """The skin's vertices that it hides, which are left out so that none pokes through."""

    def on(self, posed: PosedBody) -> Mesh | Strands: ...


def nothing() -> Int[np.ndarray, " none"]:
    return np.zeros(0, int)


@dataclass(frozen=True)
class Fitted:
    """One of MakeHuman's proxies."""

    proxy: Proxy
    rest: RestingBody
    material: Material
    segment: Segment

    @property
    def covers(self) -> Int[np.ndarray, " covered"]:
        return self.proxy.hidden

    def on(self, posed: PosedBody) -> Mesh:
        vertices = self.proxy.fit(self.rest.in_a_pose, posed)
        return Mesh(vertices, self.proxy.triangles, self.proxy.uvs, self.material, self.segment)


@dataclass(frozen=True)
class Rigid:
    """A mesh in the frame of one joint."""

    mesh: Mesh
    joint: int
    covers: Int[np.ndarray, " covered"] = field(default_factory=nothing)

    @classmethod
    def of(cls, solid: Solid, rest: RestingBody, joint: str, material: Material, segment: Segment) -> "Rigid":
        """From a solid that is placed on the resting body."""
        return cls(solid.moved(np.eye(3), -rest.joints[JOINT[joint]]).mesh(material, segment), JOINT[joint])

    def on(self, posed: PosedBody) -> Mesh:
        return replace(
            self.mesh, vertices=self.mesh.vertices @ posed.rotations[self.joint].T + posed.joints[self.joint]
        )


@dataclass(frozen=True)
class Wrap:
    """Rings drawn tight around slabs of the posed body, as a string would lie, and then let out.

    So one ring can span both legs, which makes a skirt. `lets_out` is a distance for each point of each ring, `shrinks`
    scales a ring about its centre, and `sags` and `advances` move it downward and along the axis.
    """

    slabs: Int[np.ndarray, "rings slab"]
    overhangs: Float[np.ndarray, "rings slab"]
    axis: int
    lets_out: Float[np.ndarray, "rings sides"]
    material: Material
    segment: Segment
    shrinks: Float[np.ndarray, " rings"] | float = 1.0
    sags: Float[np.ndarray, " rings"] | float = 0.0
    advances: Float[np.ndarray, " rings"] | float = 0.0
    tint: Float[np.ndarray, "rings sides 3"] | None = None
    covers: Int[np.ndarray, " covered"] = field(default_factory=nothing)

    def on(self, posed: PosedBody) -> Mesh:
        weights = body().skin_weights[self.slabs].mean(1)
        # Legs in a split cancel each other's turn, and the pelvis then decides.
        blend = (weights @ posed.rotations.reshape(-1, 9)).reshape(-1, 3, 3) + 0.05 * posed.rotations[0]
        along = unit(blend[:, :, self.axis])[:, None]
        across = blend[:, None, :, int(self.axis == 0)]
        across = unit(across - (across * along).sum(-1, keepdims=True) * along)
        angles = np.arange(48)[:, None] * np.pi / 24
        directions = across * np.cos(angles) + np.cross(along, across) * np.sin(angles)

        points = posed.vertices[self.slabs] - self.overhangs[..., None] * along
        reach = directions @ points.swapaxes(1, 2)
        furthest = reach.max(-1, keepdims=True)
        shares = np.exp((reach - furthest) / (0.012 * np.ptp(reach, axis=(1, 2), keepdims=True) + 1e-6))
        hulls = shares @ points / shares.sum(-1, keepdims=True)
        hulls += directions * (furthest - (hulls * directions).sum(-1, keepdims=True))
        rings = np.stack([_evenly(hull, self.lets_out.shape[1]) for hull in hulls])

        outward = unit(np.cross(np.roll(rings, -1, 1) - np.roll(rings, 1, 1), along))
        centres = rings.mean(1, keepdims=True)
        shrinks, sags, advances = (np.reshape(one, (-1, 1, 1)) for one in (self.shrinks, self.sags, self.advances))
        rings = centres + shrinks * (rings - centres + self.lets_out[..., None] * outward) + advances * along
        solid = sheet(rings - sags * [0, 0, 1], closed=True)
        tint = solid.tint if self.tint is None else self.tint.reshape(-1, 3)
        return replace(solid, tint=tint).mesh(self.material, self.segment)


def _evenly(ring: np.ndarray, count: int) -> np.ndarray:
    loop = np.concatenate([ring, ring[:1]])
    lengths = np.concatenate([[0], np.linalg.norm(np.diff(loop, axis=0), axis=1).cumsum()])
    return np.stack([np.interp(np.arange(count) * lengths[-1] / count, lengths, axis) for axis in loop.T], 1)


def slabs_of(
    rest: RestingBody, region: Bool[np.ndarray, " vertices"], axis: int, places: Float[np.ndarray, " rings"]
) -> tuple[Int[np.ndarray, "rings slab"], Float[np.ndarray, "rings slab"], int]:
    """A Wrap's first three fields: the region's skin nearest to each place along an axis of the mean body."""
    candidates = np.flatnonzero(region & body().is_skin)
    gaps = np.abs(body().template[candidates, axis] - places[:, None])
    count = min(_SLAB_SIZE, len(candidates) // 6)
    slabs = candidates[gaps.argsort(1, kind="stable")[:, np.arange(_SLAB_SIZE) % count]]
    return slabs, rest.size * (body().template[slabs, axis] - places[:, None]), axis
