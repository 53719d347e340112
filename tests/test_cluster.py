import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from generated import DEMO, contents

from fit.inputs.footage.views import open_views
from fit.result import load_result
from fit.weights import Weights
from soma.formats.images import write_image


def test_two_ray_nodes_render_the_same_files_and_fit_a_batch(rendered, render_arguments, tmp_path, monkeypatch):
    """In namespaces of its own, so that Ray sees only loopback and ends with the test."""
    isolated = ["unshare", "--map-root-user", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
    if not shutil.which("unshare") or subprocess.run([*isolated, "true"]).returncode:
        pytest.skip("needs Linux namespaces")
    Weights().network("body")  # The backbone cannot download in there.
    monkeypatch.setenv("HF_HUB_OFFLINE", "1")
    for take in ("bad", "good"):
        (tmp_path / "day" / take / "front").mkdir(parents=True)
    (tmp_path / "day/bad/front/1.png").write_text("junk")
    write_image(tmp_path / "day/good/front/1.png", next(open_views(DEMO / "videos")[0].frames()).image)
    render = ["synth.render", "dataset=body_quick", *render_arguments, "count=20", f"out={tmp_path / 'renders'}"]
    fit = ["fit", str(tmp_path / "day"), "-o", str(tmp_path / "out"), "--preview"]
    commands = json.dumps([[*render, "cluster=127.0.0.1:6379"], [*fit, "--cluster", "127.0.0.1:6379"]])
    script = Path(__file__).with_name("on_two_ray_nodes.py")
    done = subprocess.run([*isolated, sys.executable, script, commands], capture_output=True, text=True, timeout=500)
    assert "2 nodes took jobs" in done.stdout and "exit status 0" in done.stdout, done.stderr
    assert contents(tmp_path / "renders") == contents(rendered)
    assert "these takes failed: bad" in done.stderr and done.stdout.endswith("exit status 1\n")
    assert load_result(tmp_path / "out" / "good").people[0].motion.present.all()
