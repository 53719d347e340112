import json
from pathlib import Path

import pytest

from soma.errors import InputError
from soma.formats.dataset import MANIFEST, Dataset
from soma.runtime.configs import compose_config
from soma.runtime.library_files import split_files
from synth.config import RenderConfig


def test_an_assets_side_depends_on_its_name_alone():
    def names(files, split):
        return {file.name for file in split_files(files, split)}

    files = [Path(f"/assets/maps/place{number}.exr") for number in range(300)]
    held_back = names(files, "test")
    assert 15 < len(held_back) < 45
    assert names(files, "train") == names(files, "all") - held_back
    assert names([Path("/assets/maps/added.exr"), *files], "test") - {"added.exr"} == held_back
    assert names([Path("elsewhere") / file.name for file in reversed(files)], "test") == held_back


@pytest.mark.parametrize("older", ["renderer", "model"])
def test_a_dataset_of_another_version_opens_but_is_not_added_to(tmp_path, older):
    recipe = compose_config("render", RenderConfig, ["dataset=body_quick", "out=unused"]).recipe({})
    Dataset.create(tmp_path, "body", recipe)
    Dataset.create(tmp_path, "body", recipe)
    manifest = json.loads((tmp_path / MANIFEST).read_text())
    if older == "renderer":
        del manifest["recipe"]["renderer_version"]
    else:
        manifest["model_version"] -= 1
    (tmp_path / MANIFEST).write_text(json.dumps(manifest))
    with pytest.raises(InputError, match="another version of the renderer or of the body model"):
        Dataset.create(tmp_path, "body", recipe)
    assert Dataset(tmp_path).part == "body"
