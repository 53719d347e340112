import csv
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
import torch
from generated import succeed
from lightning import Callback
from safetensors.torch import load_file

import conf
from fit.tracking.estimator import Estimator
from fit.tracking.estimators import Estimators
from fit.weights import Weights
from soma.formats.dataset import Dataset
from soma.formats.images import read_image
from soma.formats.poses import POSES_FILE, read_poses
from soma.landmarks.crops import Crop
from soma.model import IDENTITY_SIZE, SHAPE_SIZE
from soma.network.landmark_network import LandmarkNetwork, NetworkSpec
from soma.network.targets import target
from soma.priors.kinds import load_prior
from soma.runtime.configs import compose_config
from soma.runtime.storage import SHIPPED
from train import evaluate, export, hand_space, shapes
from train.__main__ import main
from train.augment import Augmenter
from train.config import AugmentConfig, TrainConfig
from train.landmark_task import LandmarkTask
from train.run import train
from train.start import continued

EXPERIMENTS = sorted(path.stem for path in (Path(conf.__file__).parent / "experiment").glob("*.yaml"))


def arguments(experiment, rendered, out, rounds=1, steps=2):
    schedule = [f"schedule.rounds={rounds}", f"schedule.steps_per_round={steps}", "schedule.batch_size=4"]
    paper = ["network.pretrained=false", "network.image_size=64", "precision=32-true"]
    small = ["network.image_size=56"] if "_" not in experiment else paper
    return [f"experiment={experiment}", f"data.root={rendered}", f"out={out}", "data.workers=0", *schedule, *small]


@pytest.mark.parametrize("experiment", EXPERIMENTS)
def test_every_experiment_trains_weights_that_load_and_export(experiment, datasets, assets, tmp_path):
    name = experiment.partition("_")[0]
    main([*arguments(experiment, datasets(target(name).part.removeprefix("left_")), tmp_path), f"data.motion={assets}"])
    [weights], [checkpoint] = tmp_path.glob("*.safetensors"), tmp_path.glob("*.ckpt")
    export.main([str(checkpoint), "-o", str(tmp_path / "exported")])
    assert (tmp_path / "exported" / weights.name).read_bytes() == weights.read_bytes()
    checkpoint.unlink()  # That of HRNet-W48 takes a gigabyte.
    if experiment.split("_")[1:2] in (["prior"], ["vae"], ["gmm"]):
        assert load_prior(weights).energy(torch.eye(3).repeat(1, len(target(name).joints), 1, 1)).isfinite().all()
        return
    assert read_image(weights.with_suffix(".jpg")).any()
    load = {"detector": Estimators.detector, "hands": Estimators.near_hands}.get(name, Estimators.of)
    estimator = load(Estimators(Weights(tmp_path)), target(name).part)
    if target(name).window:
        estimator = Estimator(LandmarkNetwork.load(weights), "face")
    [found] = estimator.predict(np.zeros((50, 50, 3), np.uint8), [Crop(np.array([25.0, 25.0]), 50.0, flipped=True)])
    sizes = {"body": (1561, 22, 40, 0), "hand": (162, 16, 0, 0), "face": (812, 3, 0, 64), "detector": (36, 0, 0, 0)}
    sizes |= {"eye": (60, 1, 0, 64), "mouth": (148, 1, 0, 64), "hands": sizes["hand"]}
    assert tuple(map(len, (found.points_px, found.rotations, found.shape, found.expression))) == sizes[name]
    assert np.isfinite(found.points_px).all()


def test_the_heatmap_head_trains_in_mixed_precision(datasets, tmp_path):
    main([*arguments("face", datasets("face"), tmp_path), "precision=bf16-mixed"])
    found = LandmarkNetwork.load(tmp_path / "face.safetensors")(torch.zeros(1, 56, 56, 3, dtype=torch.uint8))
    assert found.means.isfinite().all() and found.expression.isfinite().all()


def test_the_shape_prior_is_fitted_to_a_datasets_people(rendered, tmp_path):
    shapes.main([str(rendered), "-o", str(tmp_path)])
    dataset, prior = Dataset(rendered), Weights(tmp_path).shape_prior()
    people = {tuple(one.parameters.identity.tolist()): one.traits for one in dataset.subjects(range(20))}
    assert prior.sexes
    for sex, (youngest, oldest), mean in zip(prior.sexes, prior.ages, prior.means, strict=True):
        group = [one for one, traits in people.items() if traits["sex"] == sex and youngest <= traits["age"] < oldest]
        assert np.allclose(mean[:SHAPE_SIZE], np.mean(group, 0)[:SHAPE_SIZE], atol=1e-4)


def test_the_ungendered_move_neither_sexs_shape_prior():
    rng = np.random.default_rng(0)

    def people(sex, mean):
        identities = torch.tensor(rng.normal(mean, 0.1, (20, IDENTITY_SIZE)))
        traits = {"sex": sex, "age": 30}
        return [SimpleNamespace(parameters=SimpleNamespace(identity=one), traits=traits) for one in identities]

    dataset = Mock(Dataset)
    dataset.subjects.return_value = people("female", -1) + people("male", 1) + people("ungendered", 0)
    prior = shapes.fit_shape_prior(dataset)
    assert prior.sexes == ("female", "male")
    assert prior.means[:, :40].mean(1).tolist() == pytest.approx([-1, 1], abs=0.05)
    assert prior.weights.tolist() == [0.5, 0.5]


def test_the_hand_space_is_fitted_to_a_datasets_poses(rendered, tmp_path):
    hand_space.main([str(rendered), "-o", str(tmp_path)])
    space = Weights(tmp_path).hand_space()
    assert 0.5 < space.explained(6) < space.explained(15) and space.sigmas[-1] < 1e-3  # Fewer poses than axes.


def test_errors_are_reported_for_groups_that_cover_everyone(rendered, datasets, capsys):
    evaluate.main([str(SHIPPED / "body.safetensors"), str(rendered)])
    rows = [line.split(" | ") for line in capsys.readouterr().out.splitlines()[2:]]
    for trait in ("Skin", "Age", "Height", "Body mass index"):
        assert sum(int(count) for name, count, _ in rows if trait in name) == int(rows[0][1])
    assert 0.5 < float(rows[0][2].strip(" |")) < 10
    with pytest.raises(SystemExit, match="shows the face, and this network knows the body"):
        evaluate.main([str(SHIPPED / "body.safetensors"), str(datasets("face"))])


def test_two_processes_share_a_run_and_log_to_wandb_offline(rendered, tmp_path, monkeypatch):
    environment = {"WANDB_MODE": "offline", "WANDB_ERROR_REPORTING": "false", "GLOO_SOCKET_IFNAME": "lo"}
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    done = succeed("train", *arguments("body", rendered, tmp_path / "two"), "devices=2", "wandb=true")
    assert done.stdout.count("Weights are in") == 1
    assert b"val/landmarks" in next((tmp_path / "two").glob("wandb/offline-run-*/*.wandb")).read_bytes()
    main(arguments("body", rendered, tmp_path / "one"))
    assert not (tmp_path / "one" / "wandb").exists()
    one, two = (load_file(tmp_path / name / "body.safetensors")["head.project.weight"] for name in ("one", "two"))
    assert 0 < (one - two).abs().max() < 0.01  # The same start, and other batches.


def test_training_continues_from_the_shipped_weights(rendered, tmp_path):
    shipped = SHIPPED / "body.safetensors"
    settings = [f"start={shipped}", "network.image_size=224", "data.count=5", "schedule.learning_rate=1e-6"]
    main([*arguments("body", rendered, tmp_path), *settings])
    before, after = (load_file(path)["head.project.weight"] for path in (shipped, tmp_path / shipped.name))
    assert torch.allclose(before, after, atol=1e-3)


def test_a_face_network_gains_an_output_for_hidden_faces(datasets, tmp_path):
    shipped, start, crop = (
        SHIPPED / "face.safetensors",
        tmp_path / "start.safetensors",
        torch.zeros(1, 196, 196, 3).byte(),
    )
    older = LandmarkNetwork.load(shipped)
    older.head.face_hidden, older.spec.face_hidden = None, False
    older.save(start)
    assert LandmarkNetwork.load(start)(crop).cpu().face_hidden_logit is None
    settings = [f"start={start}", "network.image_size=196", "data.count=5", "data.copies=1", "augment.faceless=1"]
    main([*arguments("face", datasets("face"), tmp_path, rounds=2, steps=5), *settings, "schedule.warmup_steps=0"])
    with next(tmp_path.rglob("metrics.csv")).open() as file:
        first, last = (float(row["train/face_hidden"]) for row in csv.DictReader(file) if row["train/face_hidden"])
    assert last < first - 0.03
    assert LandmarkNetwork.load(tmp_path / shipped.name)(crop).cpu().face_hidden_logit.shape == (1,)


def test_a_fine_tuned_backbone_stays_when_training_continues_with_it_frozen(rendered, tmp_path):
    small = ["network.layers=[0]", "network.depth=1", "data.count=5"]
    public = compose_config("train", TrainConfig, [*arguments("body", rendered, tmp_path / "public"), *small])
    LandmarkTask(public)  # Its features are cached now, and must not serve the other backbone.
    tuned = LandmarkNetwork(replace(public.network, frozen=False), pretrained=True)
    for weight in tuned.backbone.parameters():
        weight.data += 0.05 * torch.randn_like(weight)
    tuned.save(start := tmp_path / "tuned.safetensors")
    settings = [*arguments("body", rendered, tmp_path / "out"), *small, f"start={start}"]

    task = LandmarkTask(compose_config("train", TrainConfig, settings))
    crop = Augmenter(Dataset(rendered), target("body"), 56, AugmentConfig()).plain(0).inputs[None]
    features = LandmarkNetwork.load(start).backbone(crop)
    assert torch.allclose(task.held_back[0].inputs.float(), features[0], atol=0.02)
    main(settings)
    export.main([str(tmp_path / "out" / "body.ckpt"), "-o", str(tmp_path / "exported")])
    for folder in ("out", "exported"):
        saved = LandmarkNetwork.load(tmp_path / folder / "body.safetensors", int8=True)
        assert torch.equal(saved.backbone(crop), features)


def test_the_network_learns(rendered, tmp_path):
    main(
        [
            *arguments("body", rendered, tmp_path, rounds=3, steps=25),
            "schedule.warmup_steps=5",
            "network.orientations=true",
        ]
    )
    with next(tmp_path.rglob("metrics.csv")).open() as file:
        rows = [row for row in csv.DictReader(file) if row["train/heatmaps"]]
    for name in ("heatmaps", "landmarks", "joint_rotations", "orientations"):
        assert float(rows[-1][f"train/{name}"]) < float(rows[0][f"train/{name}"]) - 0.1


class _Crash(Callback):
    def on_train_batch_end(self, trainer, *_):
        if trainer.global_step == 3:
            raise RuntimeError("the power went")


def test_a_stopped_run_resumes_to_the_same_weights(rendered, tmp_path):
    whole, stopped = (arguments("body", rendered, tmp_path / name, rounds=2) for name in ("whole", "stopped"))
    main(whole)
    with pytest.raises(RuntimeError, match="the power went"):
        train(compose_config("train", TrainConfig, stopped), (_Crash(),))
    with pytest.raises(SystemExit, match="holds a run with other settings"):
        main([*stopped, "seed=1"])
    main(stopped)
    first, second = (load_file(tmp_path / name / "body.safetensors") for name in ("whole", "stopped"))
    assert all(torch.equal(first[name], second[name]) for name in first)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("data.root=/nowhere", "/nowhere: not a rendered dataset"),
        ("data.count=500", "has 20 samples, and training needs 500"),
        ("network.backbone=horse", "horse: timm has no such backbone"),
        ("network.target=face augment.faceless=0 network.orientations=false", "this network learns from the face"),
        ("network.target=hand", "augment.faceless is for the body's network"),
        ("precision=8", "precision is 8, and must be one of"),
        ("start=/nowhere", "/nowhere: no such file"),
        ("start_share=0.5", "needs start=FILE"),
        ("network.frozen=false", "needs network.frozen=true"),
    ],
)
def test_a_bad_setting_is_explained(rendered, tmp_path, extra, message):
    with pytest.raises(SystemExit, match=f"^error: .*{message}"):
        main([*arguments("body", rendered, tmp_path), *extra.split()])


def test_exporting_something_else_is_explained(tmp_path):
    (tmp_path / "notes.ckpt").write_text("notes")
    with pytest.raises(SystemExit, match=r"^error: .*notes\.ckpt: not a checkpoint"):
        export.main([str(tmp_path / "notes.ckpt"), "-o", str(tmp_path)])


def test_a_body_prior_learns_from_poses_that_were_drawn_without_pictures(assets, tmp_path):
    succeed("synth.render", "dataset=poses", "count=12", f"assets={assets}", f"out={tmp_path / 'poses'}")
    assert read_poses(tmp_path / "poses" / POSES_FILE).shape == (12, 22, 3)
    main(arguments("body_gmm", tmp_path / "poses", tmp_path))
    assert load_prior(tmp_path / "body_gmm.safetensors").spec.kind == "gmm"


def test_training_continues_on_crops_of_another_size(rendered, tmp_path):
    shipped = SHIPPED / "body.safetensors"
    main([*arguments("body", rendered, tmp_path), f"start={shipped}", "data.count=5", "schedule.learning_rate=1e-6"])
    before, after = (LandmarkNetwork.load(path) for path in (shipped, tmp_path / shipped.name))
    assert before.backbone.grid != after.backbone.grid
    assert torch.allclose(before.head.project.weight, after.head.project.weight, atol=1e-3)


def test_a_network_that_starts_with_more_layers_predicts_as_before_and_none_are_taken_away(tmp_path):
    spec, crop = NetworkSpec(layers=[1, 3], image_size=56, depth=1), torch.randint(255, (1, 56, 56, 3)).byte()
    LandmarkNetwork(spec, pretrained=True).save(path := tmp_path / "body.safetensors")
    before = LandmarkNetwork.load(path)(crop).means
    for layers in ([0, 1, 2, 3], [1, 3]):
        network, _ = continued(replace(spec, layers=layers), path)
        assert network.spec.layers == [0, 1, 2, 3]
        assert torch.allclose(network.eval()(crop).means, before, atol=1e-4)
        network.save(path)


def test_the_last_weights_are_mixed_with_the_first(rendered, tmp_path):
    def trained(share):
        settings = [f"start={SHIPPED / 'body.safetensors'}", f"start_share={share}", "schedule.warmup_steps=0"]
        main([*arguments("body", rendered, tmp_path / f"{share}", rounds=2), "data.count=5", *settings])
        return load_file(tmp_path / f"{share}" / "body.safetensors")["head.project.bias"]

    first, last = load_file(SHIPPED / "body.safetensors")["head.project.bias"], trained(0.0)
    assert (last - first).abs().max() > 1e-3
    assert torch.allclose(trained(0.25), 0.25 * first + 0.75 * last, atol=1e-5)


def test_merged_features_repeat_in_the_background_and_not_on_the_person(rendered, tmp_path):
    def cached(share):
        settings = ["network.image_size=224", "network.layers=[2]", "data.count=5", "data.copies=1"]
        settings += [f"data.merged={share}"]
        task = LandmarkTask(compose_config("train", TrainConfig, [*arguments("body", rendered, tmp_path), *settings]))
        return [task.examples[row] for row in range(4) if task.examples[row].present]

    assert all(len(example.inputs.unique(dim=0)) == 256 for example in cached(0.0))
    examples = cached(1.0)
    assert examples
    for example in examples:
        _, token_of, counts = example.inputs.unique(dim=0, return_inverse=True, return_counts=True)
        columns, rows = ((example.points[example.points.abs().amax(1) < 1] + 1) * 8).long().T
        assert counts.max() > 1 and (counts[token_of[16 * rows + columns]] == 1).all()


def test_a_backbone_learns_at_its_own_rate(datasets, tmp_path):
    def trained(name, *settings):
        main([*arguments("hand_hrnet_cpu", datasets("hand"), tmp_path / name), "network.backbone=resnet18", *settings])
        state = load_file(tmp_path / name / "hand.safetensors")
        return state["backbone.model.conv1.weight"], state["head.project.weight"]

    start = trained("start", "schedule.learning_rate=0")
    held, free = (trained(f"{rate}", f"schedule.backbone_rate={rate}", "schedule.warmup_steps=0") for rate in (0, 1))
    assert held[0].equal(start[0]) and not held[1].equal(start[1]) and not free[0].equal(start[0])
