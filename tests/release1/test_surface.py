"""The commands, flags, config keys, functions and fields that release 1 made public are still there."""

import dataclasses
import inspect
import json
import re
import runpy
import sys
from functools import reduce
from pathlib import Path

import pytest
import yaml

from fit import api
from soma.hand_model import HandModel
from soma.model import Parameters, Posed, Soma

SURFACE = json.loads((Path(__file__).with_name("files") / "surface.json").read_text())
PUBLIC = {name: getattr(api, name) for name in api.__all__} | {
    one.__name__: one for one in (HandModel, Parameters, Posed, Soma)
}
pytestmark = pytest.mark.filterwarnings("ignore:.*found in sys.modules:RuntimeWarning")


def case(*values, extras):
    return pytest.param(*values, marks=[pytest.mark.extras] if extras else [])


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    """As `python -m` would, but in this process, which has PyTorch loaded. Returns the exit's cause and the output."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # runpy would cache the type-checked code as the plain.

    def run(command, *arguments):
        monkeypatch.setattr(sys, "argv", [command, *arguments])
        with pytest.raises(SystemExit) as stop:
            runpy.run_module(command, run_name="__main__")
        return stop.value.code, capsys.readouterr().out

    return run


@pytest.mark.parametrize("command", [case(name, extras=not name.startswith("fit")) for name in SURFACE["flags"]])
def test_a_command_keeps_its_flags(run, command):
    status, text = run(command, "--help-all" if command == "fit" else "--help")
    assert status == 0
    assert set(SURFACE["flags"][command]) <= set(re.findall(r"(?:^  |, )(--?[a-z-]+)", text, re.MULTILINE))


@pytest.mark.parametrize(
    "flags",
    [
        *(
            case(f"{flag} {choice}", extras=choice == "fbx")
            for flag, choices in SURFACE["choices"].items()
            for choice in choices
            if flag != "--layout"
        ),
        *(f"--keypoints absent --layout {choice}" for choice in SURFACE["choices"]["--layout"]),
        "-o elsewhere --height 1.75 --people 2 --preview --frame-rate 29.97 --every-frame --hand-components 45",
        "--out elsewhere --people all --export angles,meshes --add bends,collisions --drop texture",
        "--keypoints absent --keypoints-only --image-size 1920x1080",
    ],
)
def test_fit_takes_these_values_and_goes_on_to_its_input(run, flags):
    cause, _ = run("fit", "absent", *flags.split())
    assert str(cause).startswith("error: absent: ")


@pytest.mark.extras
@pytest.mark.parametrize(("command", "group"), [("synth.render", "dataset"), ("train", "experiment")])
def test_a_config_keeps_its_presets_and_each_its_keys(run, command, group):
    for preset in SURFACE["presets"][group]:
        status, text = run(command, f"{group}={preset}", "--help")
        assert status == 0, preset
        config = yaml.safe_load(text.partition("\n\n")[2])
        for key in SURFACE["keys"][command]:
            *sections, name = key.split(".")
            assert name in reduce(dict.__getitem__, sections, config), key


def test_the_api_keeps_its_names():
    assert set(SURFACE["api"]) <= set(api.__all__)


@pytest.mark.parametrize("name", SURFACE["signatures"])
def test_every_call_that_worked_still_binds_to_the_same_parameters_and_defaults(name):
    owner, *attributes = name.split(".")
    now, then = inspect.signature(reduce(getattr, attributes, PUBLIC[owner])).parameters, SURFACE["signatures"][name]
    by_position = [key for key, facts in then.items() if facts["by_position"]]
    assert [key for key, one in now.items() if one.kind != one.KEYWORD_ONLY][: len(by_position)] == by_position
    for key, facts in then.items():
        assert facts["default"] in (repr(now[key].default), repr(inspect.Parameter.empty)), key
    added = [one for key, one in now.items() if key not in then]
    assert all(one.default is not one.empty for one in added)


@pytest.mark.parametrize("name", SURFACE["fields"])
def test_a_type_keeps_its_fields(name):
    now = {field.name for field in dataclasses.fields(PUBLIC[name])} | set(dir(PUBLIC[name]))
    assert set(SURFACE["fields"][name]) <= now
