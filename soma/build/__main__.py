"""Build the body model and its shape prior, and print how closely they follow anny."""

import argparse
from pathlib import Path

import numpy as np
import roma
import torch
from torch import Tensor

from soma.body.skeleton import JOINT_COUNT
from soma.build.correctives import fit_correctives, random_pose
from soma.build.joint_centres import skeleton_arrays
from soma.build.keypoints import keypoint_arrays
from soma.build.knuckles import knuckle_weights, set_back
from soma.build.landmarks import landmark_arrays
from soma.build.measures import Anthropometer
from soma.build.population import fit_to_survey, mean_adult
from soma.build.rig import FullRig
from soma.build.shapes import identity_bases, sample_population
from soma.build.source import Source
from soma.build.surface import Surface
from soma.build.survey import read_survey
from soma.errors import reported
from soma.model import (
    MODEL_FILE,
    MODEL_FILE_VERSION,
    SKELETON_FILE,
    SKELETON_FILE_VERSION,
    Parameters,
    Posed,
    Region,
    Soma,
    model_arrays,
    with_skeleton,
)
from soma.priors.shape import SHAPE_PRIOR_FILE, ShapePrior
from soma.runtime.storage import write_arrays


def _quantised(basis: Tensor) -> np.ndarray:
    """Steps of 4 micrometres cost nothing visible and let the file compress."""
    return ((basis * 2**18).round() / 2**18).half().numpy()


def build(out: Path, people: int, survey_folder: Path | None) -> None:
    survey = read_survey(survey_folder, Anthropometer(model_arrays()).names) if survey_folder else None
    out.mkdir(parents=True, exist_ok=True)
    source = Source()
    surface = Surface(source)
    rig = FullRig(source)
    bone_weights = rig.bone_weights[surface.anchors]
    skin_weights = rig.joint_weights(bone_weights)
    population = sample_population(source, surface, rig, people, seed=0)
    mean, basis, identities = identity_bases(population, surface, skin_weights)
    template = mean[:-JOINT_COUNT]
    joints = set_back(mean[-JOINT_COUNT:])
    landmarks = landmark_arrays(surface, template, skin_weights)
    bone_weights = knuckle_weights(rig, bone_weights, template, joints)
    skin_weights = rig.joint_weights(bone_weights)
    arrays = {
        "template": template.numpy(),
        "identity_basis": _quantised(basis[:, :-JOINT_COUNT]),
        "expression_basis": _quantised(surface.expression_basis()),
        "skin_weights": skin_weights.numpy(),
        "joint_template": joints.numpy(),
        "joint_regressor": set_back(basis[:, -JOINT_COUNT:]).contiguous().numpy(),
        "quads": surface.quads.int().numpy(),
        "uvs": surface.uvs.numpy(),
        "regions": surface.regions.byte().numpy(),
        "mirror": surface.mirror.int().numpy(),
        "makehuman_order": surface.makehuman_order.int().numpy(),
        "makehuman_pose": roma.rotmat_to_rotvec(population.makehuman_pose).numpy(),
        **fit_correctives(rig, surface, bone_weights, template, joints, seed=1),
        **landmarks,
    }
    model = Soma(arrays, np.arange(len(template)))
    poses = random_pose(np.random.default_rng(2), 100)
    samples = model(Parameters(identities[: len(poses)], poses, torch.zeros(len(poses), 3)))
    rest = Posed(template, joints, torch.eye(3).repeat(JOINT_COUNT, 1, 1))
    arrays |= keypoint_arrays(source, surface, rest, samples, skin_weights)
    write_arrays(out / MODEL_FILE, MODEL_FILE_VERSION, arrays)

    skeleton = skeleton_arrays(arrays)
    prior = ShapePrior.of_people(identities.double().numpy(), population.female, population.ages)
    if survey:
        prior = fit_to_survey(prior, Anthropometer(with_skeleton(arrays, skeleton)), survey)
    prior.save(out / SHAPE_PRIOR_FILE)
    write_arrays(out / SKELETON_FILE, SKELETON_FILE_VERSION, skeleton | {"mean_shape": mean_adult(prior).numpy()})

    def report(label: str, offsets: Tensor) -> None:
        error = 1000 * offsets[:, surface.regions == Region.SKIN].norm(dim=-1).flatten()
        print(f"{label}: mean {error.mean():.2f} mm, 99th percentile {error.quantile(0.99):.2f} mm")

    report("Shape", model.rest_vertices(identities[:100]) - population.detailed[:100, :-JOINT_COUNT])
    unseen = Parameters(torch.zeros(1), poses[:30], torch.zeros(30, 3))
    full = rig.skin(template, bone_weights, joints, unseen.rotations)
    report("Unseen poses", model(unseen).vertices - full)
    model.corrective_offsets.zero_()
    report("Unseen poses without correctives", model(unseen).vertices - full)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m soma.build", description=__doc__)
    parser.add_argument("out", type=Path, help="folder for soma.npz, skeleton.npz and shape_prior.npz")
    parser.add_argument("--people", type=int, default=2000, help="how many people the shape bases are learned from")
    parser.add_argument("--survey", type=Path, metavar="DIR", help="ANSUR II's tables, to fit the shape prior to")
    arguments = parser.parse_args()
    if arguments.people < 200:
        parser.error("--people must be at least 200")
    with reported(), torch.no_grad():
        build(arguments.out, arguments.people, arguments.survey)


if __name__ == "__main__":
    main()
