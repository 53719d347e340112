"""Which copy of the backbone's weights is used."""

import pytest
from huggingface_hub import constants

from soma.network import dinov2

RELEASE_1 = "ed25f3a31f01632728cabb09d1542f84ab7b0056"  # What `main` was when release 1 asked for it.


@pytest.fixture
def cached(tmp_path, monkeypatch):
    """Makes the cache that a download of `main` leaves, if `main` is the given revision."""
    monkeypatch.delenv(dinov2.LOCAL_COPY_VARIABLE, raising=False)
    monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path))
    monkeypatch.setattr(dinov2, "hf_hub_download", lambda *_, revision="main": f"download of {revision}")

    def cached(revision):
        folder = tmp_path / "models--facebook--dinov2-small"
        files = {folder / "refs" / "main": revision, folder / "snapshots" / revision / "model.safetensors": "weights"}
        for path, text in files.items():
            path.parent.mkdir(parents=True)
            path.write_text(text)
        return path

    return cached


def test_the_copy_that_release_1_downloaded_still_serves(cached):
    path = cached(RELEASE_1)
    assert dinov2.dinov2_path() == path


def test_a_later_revision_is_neither_used_nor_downloaded(cached):
    cached("1" * 40)
    assert dinov2.dinov2_path().name == f"download of {RELEASE_1}"
