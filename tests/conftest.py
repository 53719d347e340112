from dataclasses import replace
from functools import cache
from pathlib import Path

import cv2
import jaxtyping
import numpy as np
import pytest
import torch
from generated import bvh_text, succeed, write_material, write_proxy
from hypothesis import HealthCheck, settings

PLAIN_FOLDERS = [Path(__file__).with_name(name) for name in ("fit", "soma", "release1")]

# A whole pose is a large example, of which older releases of Hypothesis complain.
large = [HealthCheck.large_base_example]
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=40, suppress_health_check=large
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    explanation = "run only the tests for a plain install, or only all others, which need the extras"
    parser.addoption("--install", choices=("plain", "extras"), help=explanation)


def _in_plain_folder(path):
    return any(path.is_relative_to(folder) for folder in PLAIN_FOLDERS)


def _install_for(item):
    needs_extras = item.get_closest_marker("extras") or "datasets" in item.fixturenames
    return "plain" if _in_plain_folder(item.path) and not needs_extras else "extras"


def pytest_ignore_collect(collection_path, config):
    """A plain install cannot even import the other folders' tests."""
    if config.getoption("install") == "plain" and collection_path.is_file() and not _in_plain_folder(collection_path):
        return True
    return None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items, config):
    for item in items:
        if "datasets" in item.fixturenames:  # These share a process, so that each dataset is rendered once.
            item.add_marker(pytest.mark.xdist_group("datasets"))
    if install := config.getoption("install"):
        config.hook.pytest_deselected(items=[item for item in items if _install_for(item) != install])
        items[:] = [item for item in items if _install_for(item) == install]


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        from huggingface_hub.constants import HF_HUB_CACHE

        patch.setenv("HF_HUB_CACHE", HF_HUB_CACHE)  # The backbone need not download again.
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session", autouse=True)
def _types_checked_once_a_round():
    """Every evaluation in a run of L-BFGS has the types and shapes of the first, and checking them is slow."""
    step = torch.optim.LBFGS.step

    def checked_once(optimiser, closure):
        def evaluate():
            energy = closure()
            jaxtyping.config.update("jaxtyping_disable", True)
            return energy

        try:
            return step(optimiser, evaluate)
        finally:
            jaxtyping.config.update("jaxtyping_disable", False)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(torch.optim.LBFGS, "step", checked_once)
        yield


@pytest.fixture(autouse=True)
def _ordinary_floats():
    yield
    torch.set_flush_denormal(False)  # Commands turn it on, and Hypothesis refuses to run with it.


@pytest.fixture(scope="session")
def assets(tmp_path_factory):
    """One of each kind of asset, and a broken clip, under a name that a shell would stumble on."""
    root = tmp_path_factory.mktemp("assets") / "my assets, größer"
    (root / "motion").mkdir(parents=True)
    rng = np.random.default_rng(0)
    for name in ("a_1", "b_1"):
        turns = 20 * np.sin(np.arange(30)[:, None, None] / 6 + rng.uniform(0, 6, (19, 3)))
        (root / "motion" / f"{name}.bvh").write_text(bvh_text(turns, path=np.linspace(0, [0.5, 0, 0], 30)))
    (root / "motion" / "broken.bvh").write_text("HIERARCHY\nROOT hip\n{")
    write_material(root / "skins", "young_female")
    write_proxy(root / "hair", "tuft", [881, 882, 883, 884])
    write_material(root / "floor", "planks")
    cv2.imwrite(str(root / "sky.hdr"), np.exp(rng.normal(0, 1, (16, 32, 3))).astype(np.float32))
    return root


@pytest.fixture(scope="session")
def render_arguments(assets):
    from soma.formats.dataset import (
        EXTRAS,  # Late: older releases of jaxtyping hook the packages only after this file loads.
    )

    size = ["dataset.width=160", "dataset.height=128", "dataset.texture_size=64", "dataset.poses_per_person=2"]
    shares = [f"dataset.{name}_share=0.2" for name in ("empty", "room", "bystander", "held_object")]
    labels = [f"labels.{name}=true" for name in EXTRAS]
    return [f"assets={assets}", "device=cpu", *size, *shares, *labels]


@pytest.fixture(scope="session")
def datasets(tmp_path_factory, render_arguments):
    """The folder of 20 samples of the body, the face or the hand, rendered when first asked for."""

    @cache
    def render(name):
        root = tmp_path_factory.mktemp("rendered") / name
        succeed("synth.render", f"dataset={name}_quick", *render_arguments, "count=20", f"out={root}", "workers=2")
        return root

    return render


@pytest.fixture(scope="session")
def result():
    """The demo's truth as a result: with a gap, every expression moving, and names that could pass for markup."""
    from exact import CAMERAS, MODEL, MOTION

    from fit.result import Performance, Result

    person = MOTION.parameters.frame(torch.arange(len(MOTION.timestamps)))
    person.expression[:] = 0.2 * torch.rand(person.expression.shape, generator=torch.Generator().manual_seed(0))
    for values in (person.rotations, person.translation, person.expression):
        values[10:13] = torch.nan
    motion = replace(MOTION, parameters=person, keypoints=MODEL(person).vertices[:, -133:].numpy())
    names = ["<img src=x onerror=alert(1)>", "=камера {{ 1 }}", "<!--<script>", "../up"]
    cameras = [replace(camera, name=name) for camera, name in zip(CAMERAS, names, strict=True)]
    errors = np.where(motion.present[:, None], np.arange(1.0, 5.0), np.nan)
    people, times = [Performance(motion, errors, {"body": 27})], [MOTION.timestamps] * 4
    return Result(cameras, people, times, "body", "shape", ["sound"] * 4, {"</script>": "moved"}, ["<b>careful</b>"])


@pytest.fixture(scope="session")
def rendered(datasets):
    return datasets("body")
