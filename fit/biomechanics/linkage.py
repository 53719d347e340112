"""A tree of rigid bodies with markers on them, as an OpenSim model is: its forward and inverse kinematics."""

from dataclasses import dataclass, field, replace

import numpy as np
from jaxtyping import Float
from numpy.polynomial import Polynomial
from scipy.spatial.transform import Rotation

Vector = tuple[float, float, float]
GROUND = "ground"
_MOST_ITERATIONS = 50
_LONGEST_STEP, _LAST_STEP = 0.3, 1e-4  # In radians or metres.
_DAMPING = 1e-4  # It keeps the step finite where two axes line up.


@dataclass(frozen=True)
class Freedom:
    """A rotation about an axis, or a slide along it, by a polynomial in one coordinate."""

    coordinate: str
    axis: Vector  # In the parent's frame, as the joint's earlier rotations have turned it.
    coefficients: tuple[float, ...] = (1.0,)  # From the first power up.
    slides: bool = False  # A joint's slides come before its rotations.


@dataclass(frozen=True)
class Body:
    """A segment, and the joint by which it hangs from its parent."""

    parent: str
    joint_in_parent: Vector
    freedoms: tuple[Freedom, ...] = ()
    joint_in_body: Vector = (0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Marker:
    """A point that is fixed in the frame of a body."""

    body: str
    location: Vector


@dataclass(frozen=True)
class _Screw:
    """How one freedom moves the world's points that lie beyond it, for a unit of its coordinate."""

    body: str
    coordinate: str
    spin: Float[np.ndarray, "frames 3"]
    drift: Float[np.ndarray, "frames 3"]  # The velocity of the point at the world's origin.


@dataclass
class _Pose:
    """Where each body is in the world, and how each freedom would move it."""

    rotations: dict[str, Float[np.ndarray, "frames 3 3"]]
    origins: dict[str, Float[np.ndarray, "frames 3"]]
    screws: list[_Screw] = field(default_factory=list)


def _vector(values: Float[np.ndarray, " 3"]) -> Vector:
    x, y, z = values.tolist()
    return x, y, z


@dataclass(frozen=True)
class Linkage:
    """Coordinates are in radians and metres, in the order of `limits`."""

    bodies: dict[str, Body]  # Parents first.
    markers: dict[str, Marker]
    limits: dict[str, tuple[float, float]]

    def _pose(self, coordinates: Float[np.ndarray, "frames coordinates"]) -> _Pose:
        values = dict(zip(self.limits, coordinates.T, strict=True))
        frames = len(coordinates)
        pose = _Pose({GROUND: np.tile(np.eye(3), (frames, 1, 1))}, {GROUND: np.zeros((frames, 3))})
        for name, body in self.bodies.items():
            rotation = pose.rotations[body.parent]
            joint = pose.origins[body.parent] + rotation @ body.joint_in_parent
            for freedom in body.freedoms:
                curve, value = Polynomial([0, *freedom.coefficients]), values[freedom.coordinate][:, None]
                axis = np.divide(freedom.axis, np.linalg.norm(freedom.axis))
                axis_world = rotation @ axis
                rate = curve.deriv()(value) * axis_world
                if freedom.slides:
                    pose.screws.append(_Screw(name, freedom.coordinate, np.zeros_like(rate), rate))
                    joint = joint + curve(value) * axis_world
                else:
                    pose.screws.append(_Screw(name, freedom.coordinate, rate, np.cross(joint, rate)))
                    rotation = rotation @ Rotation.from_rotvec(curve(value) * axis).as_matrix()
            pose.rotations[name] = rotation
            pose.origins[name] = joint - rotation @ body.joint_in_body
        return pose

    def _positions(self, pose: _Pose) -> Float[np.ndarray, "frames markers 3"]:
        markers = self.markers.values()
        return np.stack([pose.origins[one.body] + pose.rotations[one.body] @ one.location for one in markers], 1)

    def positions(self, coordinates: Float[np.ndarray, "frames coordinates"]) -> Float[np.ndarray, "frames markers 3"]:
        return self._positions(self._pose(coordinates))

    def _hangs_from(self, body: str, ancestor: str) -> bool:
        return body == ancestor or (body != GROUND and self._hangs_from(self.bodies[body].parent, ancestor))

    def _jacobian(
        self, pose: _Pose, positions: Float[np.ndarray, "frames markers 3"]
    ) -> Float[np.ndarray, "frames coordinates markers 3"]:
        jacobian = np.zeros((len(positions), len(self.limits), *positions.shape[1:]))
        for screw in pose.screws:
            moved = np.flatnonzero([self._hangs_from(one.body, screw.body) for one in self.markers.values()])
            velocities = np.cross(screw.spin[:, None], positions[:, moved]) + screw.drift[:, None]
            jacobian[:, list(self.limits).index(screw.coordinate), moved] += velocities
        return jacobian

    def _step(
        self,
        coordinates: Float[np.ndarray, "frames coordinates"],
        targets: Float[np.ndarray, "frames markers 3"],
        weights: Float[np.ndarray, " markers"],
    ) -> Float[np.ndarray, "frames coordinates"]:
        """Of Gauss-Newton. A coordinate that presses against its limit is held there."""
        pose = self._pose(coordinates)
        positions = self._positions(pose)
        roots = np.sqrt(weights)[:, None]
        jacobian = (self._jacobian(pose, positions) * roots).reshape(*coordinates.shape, -1)
        residuals = ((targets - positions) * roots).reshape(len(coordinates), -1, 1)
        descent = (jacobian @ residuals)[..., 0]
        lows, highs = np.transpose(list(self.limits.values()))
        held = ((coordinates <= lows) & (descent < 0)) | ((coordinates >= highs) & (descent > 0))
        jacobian[held] = 0
        descent[held] = 0
        curvature = jacobian @ jacobian.swapaxes(1, 2) + _DAMPING * np.eye(len(self.limits))
        return np.linalg.solve(curvature, descent[..., None])[..., 0].clip(-_LONGEST_STEP, _LONGEST_STEP)

    def solve(
        self,
        targets: Float[np.ndarray, "frames markers 3"],
        weights: Float[np.ndarray, " markers"],
        start: Float[np.ndarray, "frames coordinates"],
    ) -> Float[np.ndarray, "frames coordinates"]:
        """Inverse kinematics as OpenSim poses it: the least weighted squares of the markers' errors, within limits."""
        lows, highs = np.transpose(list(self.limits.values()))
        coordinates = start.clip(lows, highs)
        moving = np.arange(len(start))
        for _ in range(_MOST_ITERATIONS):
            before = coordinates[moving]
            coordinates[moving] = (before + self._step(before, targets[moving], weights)).clip(lows, highs)
            moving = moving[np.abs(coordinates[moving] - before).max(1) > _LAST_STEP]
            if not len(moving):
                break
        return coordinates

    def scaled(self, factors: dict[str, Float[np.ndarray, " 3"]]) -> "Linkage":
        """Each body is stretched along its own axes."""

        def stretched(location: Vector, body: str) -> Vector:
            return location if body == GROUND else _vector(factors[body] * location)

        def lengthened(freedom: Freedom, parent: str) -> Freedom:
            if not freedom.slides:
                return freedom
            factor = float(np.linalg.norm(stretched(freedom.axis, parent)))
            return replace(freedom, coefficients=tuple(factor * one for one in freedom.coefficients))

        bodies = {
            name: Body(
                body.parent,
                stretched(body.joint_in_parent, body.parent),
                tuple(lengthened(freedom, body.parent) for freedom in body.freedoms),
                stretched(body.joint_in_body, name),
            )
            for name, body in self.bodies.items()
        }
        markers = {name: Marker(one.body, stretched(one.location, one.body)) for name, one in self.markers.items()}
        return Linkage(bodies, markers, self.limits)

    def with_markers_at(
        self, positions: Float[np.ndarray, "markers 3"], coordinates: Float[np.ndarray, " coordinates"]
    ) -> "Linkage":
        """Each marker is moved on its body, so that it lies at its position in this pose."""
        pose = self._pose(coordinates[None])
        markers = {}
        for (name, marker), position in zip(self.markers.items(), positions, strict=True):
            [rotation], [origin] = pose.rotations[marker.body], pose.origins[marker.body]
            markers[name] = Marker(marker.body, _vector(rotation.T @ (position - origin)))
        return replace(self, markers=markers)
