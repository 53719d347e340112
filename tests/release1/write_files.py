"""Writes `files/`: what release 1 stored, what it computed from that, and the names that it made public.

It ran once, on release 1's code with every extra. To add a case, run it on that code again, and never on today's:

    mkdir ../release1 && git archive 57a0192 | tar -x -C ../release1
    (cd ../release1 && PYTHONPATH=. python "$OLDPWD/tests/release1/write_files.py")
"""

import dataclasses
import inspect
import json
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import roma
import torch
import trimesh
import yaml

from fit import api, options
from fit.footage.views import open_views
from fit.weights import Weights
from soma.dataset import EXTRAS, Dataset
from soma.hand_model import HandModel
from soma.images import write_image
from soma.model import Parameters, Posed, Soma
from soma.network.landmark_network import LandmarkNetwork

FILES = Path(__file__).resolve().parent / "files"
STRIDE = 23  # Of vertices, only every so many are kept.
COMMANDS = ("fit", "fit.landmarks", "fit.export", "soma.build")
TRAINING_COMMANDS = ("train.export", "train.shapes", "train.hand_space", "train.evaluate")
PRIORS = {
    "body_prior": ("body", "flow"),
    "body_vae": ("body", "vae"),
    "body_gmm": ("body", "gmm"),
    "hand_prior": ("hand", "flow"),
}
OUTPUTS = ("means", "log_sigmas", "pose_6d", "shape", "expression", "presence_logit", "limbs")


def run(module, *arguments):
    command = [sys.executable, "-m", module, *map(str, arguments)]
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout


def save(name, arrays):
    np.savez_compressed(FILES / "values" / name, **{key: np.asarray(array) for key, array in arrays.items()})


def signature(function):
    return {
        name: {"by_position": one.kind != one.KEYWORD_ONLY, "default": repr(one.default)}
        for name, one in inspect.signature(function).parameters.items()
    }


def dotted_keys(config):
    for key, value in config.items():
        yield from (f"{key}.{inner}" for inner in dotted_keys(value)) if isinstance(value, dict) else [key]


def write_surface():
    def flags(command):
        text = run(command, "--help-all" if command == "fit" else "--help")
        return sorted(set(re.findall(r"(?:^  |, )(--?[a-z-]+)", text, re.MULTILINE)))

    def keys(command):
        return list(dotted_keys(yaml.safe_load(run(command, "--help").partition("\n\n")[2])))

    def presets(group):
        return sorted(path.stem for path in Path("conf", group).glob("*.yaml"))

    types = (api.Result, api.Performance, api.Motion, api.Camera, api.Mesh, Parameters, Posed)
    functions = (api.fit, api.load, api.export, api.mesh, api.Camera.project, api.Camera.at, Soma.load, Soma.forward)
    constructors = (Parameters, Parameters.from_arrays, HandModel, HandModel.forward)
    surface = {
        "flags": {command: flags(command) for command in (*COMMANDS, *TRAINING_COMMANDS)},
        "choices": {
            "--part": options.PARTS,
            "--export": options.FORMATS,
            "--layout": options.LAYOUTS,
            "--gender": options.GENDERS,
            "--pose-prior": options.POSE_PRIORS,
            "--add": options.ADDITIONS,
            "--drop": options.ADDITIONS,
        },
        "keys": {command: keys(command) for command in ("synth.render", "train")},
        "presets": {group: presets(group) for group in ("dataset", "experiment")},
        "api": api.__all__,
        "signatures": {one.__qualname__: signature(one) for one in (*functions, *constructors)},
        "fields": {one.__name__: [field.name for field in dataclasses.fields(one)] for one in types},
    }
    (FILES / "surface.json").write_text(json.dumps(surface, indent=1) + "\n")


def posed_values(posed):
    return {"vertices": posed.vertices[..., ::STRIDE, :], "joints": posed.joints, "turns": posed.joint_rotations}


def write_model():
    """Random people, far enough from the mean that every coefficient shows."""
    generator = torch.Generator().manual_seed(0)
    inputs = {
        "identity": torch.randn(2, 113, generator=generator),
        "rotations": roma.rotvec_to_rotmat(0.4 * torch.randn(2, 54, 3, generator=generator)),
        "translation": torch.randn(2, 3, generator=generator),
        "expression": 0.5 * torch.rand(2, 64, generator=generator),
    }
    identity, rotations, translation, _ = inputs.values()
    people = {
        "whole": Parameters(**inputs),
        "no_expression": Parameters(identity[0], rotations, translation),
        "body_identity": Parameters(identity[0, :40], rotations[0], translation[0]),
    }
    save("model_inputs", inputs)
    for name, person in people.items():
        save(f"model_{name}", posed_values(Soma.load()(person)))
    for side, components in (("left", 45), ("right", 15)):
        hand = HandModel(side, components)
        shape, pose = (torch.randn(size, generator=generator) for size in (10, components))
        vertices, joints = hand(shape, pose)
        values = {"vertices": vertices[::STRIDE], "joints": joints, "triangles": hand.triangles[::STRIDE]}
        save(f"hand_{side}", {"shape": shape, "pose": pose, **values})


def write_result(name, footage, scratch, *flags):
    """Without the files that are large. The small exports stay, as what a new export must give."""
    run("fit", footage, "-o", out := scratch / f"{name}_result", "--export", "angles,openpose", *flags)
    large = shutil.ignore_patterns("landmarks", "openpose", "*.html", "*.mp4", "*.glb", "*.c3d")
    shutil.copytree(out, FILES / "results" / name, ignore=large)
    result = api.load(out)
    motion = result.people[0].motion
    [skin] = trimesh.load(out / "person_0" / "motion.glb", process=False).geometry.values()
    values = {
        "mesh_vertices": [api.mesh(motion, frame).vertices[::STRIDE] for frame in range(len(motion.timestamps))],
        "triangles": api.mesh(motion, 0).triangles[::STRIDE],
        "glb_vertices": skin.vertices[::STRIDE].astype(np.float32),
        "pixels": [camera.project(motion.keypoints[0]) for camera in result.cameras],
        "positions": [camera.position for camera in result.cameras],
    }
    save(f"result_{name}", posed_values(Soma.load()(motion.parameters)) | values)


def write_results(scratch):
    for view in open_views(Path("demo/videos")):
        (folder := scratch / "take" / view.name).mkdir(parents=True)
        for number, frame in enumerate(view.frames()):
            if 14 <= number < 17:
                write_image(folder / f"{number}.png", frame.image)
    write_result("body", scratch / "take", scratch, "--frame-rate", 24)
    write_result("face", scratch / "face" / "img_0000000_000.jpg", scratch, "--part", "face")


def render(preset, count, side_px, out, *settings):
    size = [f"dataset.width={side_px}", f"dataset.height={side_px}", "dataset.empty_share=0"]
    run("synth.render", f"dataset={preset}", f"count={count}", *size, "workers=1", f"out={out}", *settings)


def write_datasets(scratch):
    """One is kept. The others only teach the weights."""
    labels = [f"labels.{name}=true" for name in EXTRAS if name != "vertices"]
    render("body_quick", 3, 64, FILES / "dataset", "dataset.poses_per_person=1", *labels)
    (FILES / "dataset" / "contact_sheet.jpg").unlink()
    render("body_quick", 12, 96, scratch / "body", "dataset.poses_per_person=1")
    render("face_close", 6, 256, scratch / "face")
    dataset = Dataset(FILES / "dataset")
    for index in dataset.indices():
        sample = dataset.read(index)
        values = {"points_px": sample.subject.points_px[::STRIDE], "colour": sample.image.mean((0, 1))}
        save(f"sample_{index}", posed_values(Soma.load()(sample.subject.parameters)) | values)


def train(experiment, dataset, scratch, folder, *settings):
    schedule = ["schedule.rounds=1", "schedule.steps_per_round=30", "schedule.batch_size=4", "schedule.warmup_steps=0"]
    out = scratch / "runs" / experiment
    run(
        "train",
        f"experiment={experiment}",
        f"data.root={dataset}",
        "data.workers=0",
        f"out={out}",
        *schedule,
        *settings,
    )
    [path] = out.glob("*.safetensors")
    (FILES / folder).mkdir(exist_ok=True)
    return Path(shutil.copy(path, FILES / folder))


def write_networks(scratch):
    small = ["network.image_size=56", "network.width=16", "network.depth=1"]
    paper = ["network.backbone=resnet18", "network.layers=[0]", "network.pretrained=false", "precision=32-true"]
    paths = [
        train("body", scratch / "body", scratch, "networks", *small, "network.layers=[1]"),
        train("face_hrnet", scratch / "face", scratch, "networks", *small, *paper),  # A pooled head, and its backbone.
    ]
    crop = torch.tensor(Dataset(FILES / "dataset").image(0)[None, 4:60, 4:60])
    save("crop", {"crop": crop})
    for path in paths:
        found = LandmarkNetwork.load(path)(crop)
        save(f"network_{path.stem}", {name: getattr(found, name) for name in OUTPUTS})
    (FILES / "values" / "evaluate.md").write_text(run("train.evaluate", paths[0], FILES / "dataset"))


def write_priors(scratch):
    small = ["prior.couplings=2", "prior.width=8", "prior.latent=4", "prior.components=2"]
    for experiment in PRIORS:
        train(experiment, scratch / "body", scratch, "priors", *small)
    run("train.hand_space", scratch / "body", "-o", FILES / "priors")
    run("train.shapes", scratch / "body", "-o", FILES / "priors")

    weights, people = Weights(FILES / "priors"), list(Dataset(FILES / "dataset").subjects(range(3)))
    rotations = torch.stack([person.parameters.rotations for person in people])
    poses = {"body": rotations[:, :22], "hand": rotations[:, [20, *range(22, 37)]]}
    values = {name: weights.pose_prior(part, kind).energy(poses[part]) for name, (part, kind) in PRIORS.items()}
    values["hand_space"] = weights.hand_space().first(6).energy(poses["hand"])
    values["shape_prior"] = [weights.shape_prior().log_prob(person.parameters.identity) for person in people]
    save("priors", values | {f"{part}_poses": pose for part, pose in poses.items()})


if __name__ == "__main__":
    assert Path(api.__file__).resolve().parents[1] != FILES.parents[2], "this must run on release 1's code"
    shutil.rmtree(FILES, ignore_errors=True)
    (FILES / "values").mkdir(parents=True)
    with tempfile.TemporaryDirectory() as folder, torch.no_grad():
        write_surface()
        write_model()
        for write in (write_datasets, write_results, write_priors, write_networks):
            write(Path(folder))
