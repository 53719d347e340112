"""How closely `fit` registers scans of people that the model never saw. It needs the `model` extra.

  python benchmarks/registration.py hand|body --out DIR [--count N]

Each scan is one of anny's people in a pose from the prior, turned at random, with noise, holes and stray points.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
import trimesh
from scipy.spatial.transform import Rotation

from fit import api
from fit.motion.registration import REGISTERED_FOLDER
from fit.solver.closest import closest_on_mesh
from fit.weights import Weights
from soma.body.hand_poses import whole_pose
from soma.body.skeleton import JOINT, JOINT_COUNT
from soma.build.knuckles import set_back
from soma.build.rig import FullRig
from soma.build.shapes import sample_population
from soma.build.source import Source
from soma.build.surface import Surface
from soma.errors import reported
from soma.landmarks.topology import part_mesh
from soma.model import Parameters, Soma, model_arrays
from soma.priors.flow import PoseFlow
from soma.runtime.process import tune_process

_SEED = 9000
_SCANNERS = {"hand": (0.0003, 0.012), "body": (0.002, 0.07)}  # The noise's sigma and a hole's radius, in metres.
_POINTS, _HOLES, _STRAYS, _FOREARM_METRES = 40_000, 6, 300, 0.05


def _people(count: int, out: Path) -> np.ndarray:
    if not (path := out / f"people_{count}.npy").exists():
        source = Source()
        np.save(path, sample_population(source, Surface(source), FullRig(source), count, _SEED).detailed.numpy())
    return np.load(path)


def _posed(people: np.ndarray, part: str, rng: np.random.Generator) -> Iterator[np.ndarray]:
    priors = [Weights().pose_prior(name) for name in ("body", "hand")]
    for person in people:
        joints = set_back(torch.tensor(person[-JOINT_COUNT:])).numpy()
        soma = Soma(
            model_arrays() | {"template": person[:-JOINT_COUNT], "joint_template": joints},
            np.arange(len(person) - JOINT_COUNT),
        )
        body, hand = (
            PoseFlow.decode(one, 0.8 * torch.tensor(rng.standard_normal((1, one.size))).float())[0] for one in priors
        )
        pose = whole_pose(torch.eye(3).repeat(22, 1, 1) if part == "hand" else body, hand[1:], hand[1:])
        pose[0] = torch.tensor(Rotation.random(random_state=rng).as_matrix())
        yield soma(Parameters(torch.zeros(1), pose, torch.zeros(3))).vertices.numpy()


def _sample(vertices: np.ndarray, triangles: np.ndarray, count: int) -> np.ndarray:
    return trimesh.sample.sample_surface(trimesh.Trimesh(vertices, triangles, process=False), count, seed=_SEED)[0]


def _scan(vertices: np.ndarray, part: str, side: str, rng: np.random.Generator) -> np.ndarray:
    (skin, triangles, _), (sigma, hole), arrays = part_mesh("body", skin_only=True), _SCANNERS[part], model_arrays()
    if part == "hand":
        wrist = arrays["joint_template"][JOINT[f"{side}_wrist"], 0]
        beyond = np.sign(wrist) * (arrays["template"][skin, 0] - wrist)
        triangles = triangles[(beyond > -_FOREARM_METRES)[triangles].all(1)]
    points = _sample(vertices[skin], triangles, _POINTS)
    for centre in rng.choice(points, _HOLES):
        points = points[np.linalg.norm(points - centre, axis=1) > hole]
    strays = rng.uniform(points.min(0), points.max(0), (_STRAYS, 3))
    return np.concatenate([points + rng.normal(0, sigma, points.shape), strays])


@torch.no_grad()
def _errors(out: Path, true: np.ndarray, part: str) -> list[float]:
    vertices, triangles, _ = part_mesh(part, skin_only=True)
    model = Soma.load(vertices)(api.load(out).people[0].motion.parameters.frame(0)).vertices.numpy()
    coupled = trimesh.load_mesh(out / "person_0" / REGISTERED_FOLDER / "000000.ply", process=False).vertices
    points = _sample(true[vertices], triangles, 10_000)
    distances = [closest_on_mesh(np.array(mesh), triangles, points, points).distances for mesh in (model, coupled)]
    return [1000 * float(one.mean()) for one in (*distances, np.linalg.norm(model - true[vertices], axis=1))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=_SCANNERS)
    parser.add_argument("--out", type=Path, metavar="DIR", required=True)
    parser.add_argument("--count", type=int, default=12)
    options, rng, rows = parser.parse_args(), np.random.default_rng(_SEED), []
    options.out.mkdir(parents=True, exist_ok=True)
    tune_process()
    print("| Scan | True surface to the model, mm | To the registered mesh | Vertex to vertex |\n|---|---|---|---|")
    for number, vertices in enumerate(_posed(_people(options.count, options.out), options.part, rng)):
        side, name = ("left", "right")[number % 2], f"{options.part}_{number}"
        trimesh.PointCloud(_scan(vertices, options.part, side, rng)).export(path := options.out / f"{name}.ply")
        result = api.fit(path, options.out / name, part=options.part)
        if result.part not in ("body", f"{side}_hand"):
            print(f"| {name} | taken for the other hand | | |")
            continue
        rows.append(_errors(options.out / name, vertices, result.part))
        print(
            f"| {name}{', with a warning' * bool(result.warnings)} | {' | '.join(f'{one:.2f}' for one in rows[-1])} |",
            flush=True,
        )
    print(f"| Mean of {len(rows)} | {' | '.join(f'{one:.2f}' for one in np.mean(rows, 0))} |")


if __name__ == "__main__":
    with reported():
        main()
