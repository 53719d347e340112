"""How much of a body's overlap with itself the collision term removes.

  python benchmarks/collisions.py [--count N]

Poses come from the prior, and are kept if they overlap by 100 cm^3 or more. Each is fitted from its exact landmarks in
four views, with a network's usual sigma, so the data insist on the overlap. The overlap is measured on the whole skin,
by rays. The creases at the joints, which linear skinning folds in any bent pose, are left out.
"""

import argparse
from collections.abc import Iterator

import numpy as np
import torch
from accuracy import captured
from metrics import millimetres
from scipy.spatial import KDTree

from fit.data.config import CaptureConfig
from fit.data.detection import Detection, PersonDetection
from fit.data.view_observations import ViewObservations
from fit.options import Method
from fit.tracking.colours import NO_COLOURS
from fit.weights import Weights
from soma.body.hand_poses import relaxed_hand, whole_pose
from soma.body.skeleton import JOINT, SIDES
from soma.geometry.cameras import Camera, intrinsics, look_at
from soma.landmarks.points import PointModel, point_set
from soma.landmarks.topology import part_mesh
from soma.model import Parameters, Soma
from soma.priors.flow import PoseFlow
from soma.runtime.process import tune_process

_STEP_METRES, _LEAST_CM3, _SIGMA_PX = 0.004, 100, 5.0
_CREASES = {"hip": 0.15, "knee": 0.12, "shoulder": 0.12, "elbow": 0.09}  # Radii about the joints, in metres.


def _crossings(corners: np.ndarray) -> Iterator[np.ndarray]:
    """Of a grid of rays along Z. A row has X, Y and Z, and then 1 where the ray enters the body, or else -1."""
    first = np.ceil(corners[..., :2].min(1) / _STEP_METRES)
    counts = np.floor(corners[..., :2].max(1) / _STEP_METRES) - first + 1
    for step in np.ndindex(*counts.max(0).astype(int)):
        some = (counts > step).all(1)
        rays = (first[some] + step) * _STEP_METRES
        x, y = (corners[some, :, :2] - rays[:, None]).T
        areas = np.roll(x, -1, 0) * np.roll(y, -2, 0) - np.roll(y, -1, 0) * np.roll(x, -2, 0)
        hit = (areas > 0).all(0) | (areas < 0).all(0)
        depths = (areas * corners[some, :, 2].T)[:, hit].sum(0) / areas[:, hit].sum(0)
        yield np.column_stack([rays[hit], depths, -np.sign(areas[0, hit])])


def overlap_cm3(person: Parameters) -> float:
    vertices, triangles, _ = part_mesh("body", skin_only=True)
    posed = Soma.load(vertices)(person)
    rows = np.concatenate(list(_crossings(posed.vertices.double().numpy()[triangles])))
    rows = rows[np.lexsort(rows[:, :3].T[::-1])]
    ray = np.unique(rows[:, :2], axis=0, return_inverse=True)[1].ravel()
    rows = rows[np.bincount(ray, rows[:, 3])[ray] == 0]  # The skin is open at the eyes and the mouth.
    twice = np.flatnonzero(rows[:, 3].cumsum() > 1)
    middles, outside = (rows[twice, :3] + rows[twice + 1, :3]) / 2, np.ones(len(twice), bool)
    for name, radius in _CREASES.items():
        outside &= KDTree(posed.joints[[JOINT[f"{side}_{name}"] for side in SIDES]]).query(middles)[0] > radius
    return 1e6 * _STEP_METRES**2 * float((rows[twice + 1, 2] - rows[twice, 2]) @ outside)


def _touching(weights: Weights) -> Iterator[Parameters]:
    rng, prior, shapes = np.random.default_rng(0), weights.pose_prior("body"), weights.shape_prior()
    hand = relaxed_hand(Soma.load(np.arange(1)).joint_template)
    while True:
        pose = whole_pose(
            PoseFlow.decode(prior, torch.tensor(rng.standard_normal((1, prior.size))).float()), hand, hand
        )
        pose[:, 0] = torch.tensor([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])
        person = Parameters(shapes.sample(rng)[0], pose, torch.tensor([[0.0, 0, 1]]))
        if overlap_cm3(person.frame(0)) >= _LEAST_CM3:
            yield person


def _view(person: Parameters, camera: Camera) -> ViewObservations:
    pose = person.rotations[0, :22].numpy().copy()
    pose[0] = camera.rotation @ pose[0]
    pixels, shape = (
        camera.project(PointModel(point_set("body"))(person).vertices[0].numpy()),
        person.identity[:40].numpy(),
    )
    detection = Detection("body", pixels, np.full(len(pixels), _SIGMA_PX), pose, shape, shape[:0], 1.0)
    return ViewObservations(
        camera.name,
        camera.size,
        np.zeros(1),
        np.arange(1),
        [{0: PersonDetection(0.0, {"body": detection}, NO_COLOURS)}],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--count", type=int, default=20)
    tune_process()
    weights, rows, joints = Weights(), [], Soma.load(np.arange(1))
    places = [np.array([x, y, 1.5]) for x in (-2.5, 2.5) for y in (-2.5, 2.5)]
    cameras = [
        Camera((720, 720), intrinsics(900, (720, 720)), *look_at(at, np.array([0, 0, 1])), str(at)) for at in places
    ]
    for _, true in zip(range(parser.parse_args().count), _touching(weights), strict=False):
        views = [_view(true, camera) for camera in cameras]
        configs = (CaptureConfig(weights, method=Method(additions=frozenset(names))) for names in ((), ["collisions"]))
        off, on = (captured(views, one, cameras).people[0].motion.parameters.frame(0) for one in configs)
        rows.append([overlap_cm3(off), overlap_cm3(on), millimetres(joints(on).joints[:22], joints(off).joints[:22])])
        print("{:.0f} cm^3 without the term, {:.0f} with it; joints move {:.1f} mm".format(*rows[-1]), flush=True)
    without, left, moved = np.mean(rows, 0)
    print(f"Of {without:.0f} cm^3 on average, it removes {1 - left / without:.1%}, and moves joints {moved:.1f} mm")


if __name__ == "__main__":
    main()
