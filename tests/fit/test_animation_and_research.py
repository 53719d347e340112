"""The walk-throughs of docs/animation.md and docs/research.md, and a character's way through the commands."""

import json
import re
import runpy
import shlex
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from characters import LIMBS, Played, Rig, worst_degrees
from generated import DEMO, contents

from fit import api, cli, pipeline
from fit.export.character import character_bytes, read_character
from fit.output.folder import OutputFolder
from fit.result import save_result

DOCS = Path(__file__).parents[2] / "docs"
pytestmark = pytest.mark.filterwarnings("ignore:.*found in sys.modules:RuntimeWarning")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


def save(folder, result):
    with OutputFolder(folder).writing(replace_all=True) as stage:
        save_result(stage, result)
    return folder


@pytest.fixture
def out(tmp_path, result, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return save(tmp_path / "out" / "first", result)


@pytest.fixture
def run(monkeypatch):
    """Runs lines of `python -m`, but in this process, which has PyTorch loaded."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # runpy would cache the type-checked code as the plain.

    def run(lines):
        for line in lines.splitlines():
            python, flag, module, *arguments = shlex.split(line)
            assert (python, flag) == ("python", "-m")
            monkeypatch.setattr(sys, "argv", [module, *arguments])
            runpy.run_module(module, run_name="__main__")

    return run


def test_the_animators_walk_through(out, result, run):
    motion, written = result.people[0].motion, out / "person_0"
    usual, with_a_map = blocks("animation.md", "sh")
    hero = Rig("unreal")
    hero.save(Path("hero.glb"))
    run(usual)
    assert worst_degrees(Played(written / "character.glb"), hero.nodes, motion, LIMBS) < 3
    assert {path.name for path in written.iterdir()} == {"motion.npz", "character.glb", "humanoid.glb"}

    robot = Rig(seed=1)
    robot.node("left_elbow")["name"] = "Bone.012"
    robot.node("right_knee")["name"] = ""
    robot.save(Path("robot.glb"))
    before = contents(out)
    with pytest.raises(SystemExit, match=r"^error: robot\.glb: these bones are missing: leftLowerArm, rightLowerLeg\."):
        run("python -m fit.export out/first --character robot.glb bvh")
    assert contents(out) == before
    [bone_map] = blocks("animation.md", "json")
    assert json.loads(bone_map)["rightLowerLeg"] == robot.nodes["right_knee"]
    Path("bones.json").write_text(bone_map)
    run(with_a_map)
    played = Played(written / "character.glb")
    assert played.content["nodes"] == robot.content["nodes"] and worst_degrees(played, robot.nodes, motion, LIMBS) < 3


def test_the_researchers_walk_through(out, result, run, capsys):
    [commands], [code] = blocks("research.md", "sh"), blocks("research.md", "python")
    run(commands)
    names = {}
    exec(code, names)
    motion = result.people[0].motion
    assert "27 frames at 24.0 a second" in capsys.readouterr().out
    assert np.allclose(names["pelvis"][motion.present], motion.parameters.translation[motion.present], atol=1e-5)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--character", "absent.glb"], "absent.glb: no such file"),
        (["--character", "hero.gltf", "--bone-map", "absent.json"], "absent.json: no such file"),
        (["--bone-map", "bones.json"], "bones.json: --bone-map needs --character"),
    ],
)
def test_a_bad_character_stops_a_fit_at_once_and_an_export_too(out, run, monkeypatch, flags, message):
    Rig().save(Path("hero.gltf"))
    monkeypatch.delattr(pipeline, "open_take")
    with pytest.raises(SystemExit, match=f"^error: {message}"):
        cli.main([str(DEMO / "videos"), "-o", "new", *flags])
    assert not Path("new").exists()
    with pytest.raises(SystemExit, match=f"^error: {message}"):
        run(shlex.join(["python", "-m", "fit.export", str(out), *flags]))


def test_each_person_gets_the_character_within_its_estimate_of_space(tmp_path, result):
    out = save(tmp_path / "out", replace(result, people=result.people * 2))
    hero = Rig(shapes=["jawOpen"]).make_vrm(1).save(tmp_path / "hero.vrm")
    api.export(out, character=hero)
    sizes = [(out / "person_1" / name).stat().st_size for name in ("character.glb", "character.vrma")]
    assert sum(sizes) < character_bytes(read_character(hero), frames=30) < 2 * sum(sizes)


def test_a_character_that_would_not_fit_or_would_replace_a_users_file_is_refused(out, monkeypatch):
    mine = Rig().save(out / "person_0" / "character.glb")
    before = contents(out)
    with pytest.raises(api.InputError, match=r"character\.glb that fit did not write"):
        api.export(out, character=mine)
    assert contents(out) == before

    usage = shutil.disk_usage(out)._replace(free=20_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(api.InputError, match="the disk has 0 MB free"):
        api.export(out, character=mine.rename("hero.gltf"))
