"""What a saved result gives back."""

import json
from dataclasses import replace

import numpy as np
import pytest

from fit.output.summary import summary_lines
from fit.result import DoubtfulSpan, Height, load_result, save_result
from soma.errors import InputError


def with_doubts(result, last_frame):
    spans = [DoubtfulSpan("left_hand", 3, last_frame, "hidden")]
    person = replace(result.people[0], doubtful=spans, height=Height(1.81, 0.04, "shape"))
    return replace(result, people=[person])


def test_doubtful_spans_and_the_height_come_back_and_may_be_absent(result, tmp_path):
    save_result(tmp_path, with_doubts(result, 7))
    [person] = load_result(tmp_path).people
    assert person.doubtful == [DoubtfulSpan("left_hand", 3, 7, "hidden")]
    assert person.height == Height(1.81, 0.04, "shape")

    summary = json.loads((tmp_path / "summary.json").read_text())
    del summary["people"][0]["doubtful"], summary["people"][0]["height"]
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    [person] = load_result(tmp_path).people
    assert person.doubtful == [] and person.height is None


def test_a_span_outside_the_take_is_damage(result, tmp_path):
    save_result(tmp_path, with_doubts(result, 1000))
    with pytest.raises(InputError, match=r"summary\.json: is damaged.*outside the take"):
        load_result(tmp_path)


def test_arrays_of_different_lengths_are_damage(result, tmp_path):
    save_result(tmp_path, result)
    path = tmp_path / "person_0" / "motion.npz"
    arrays = dict(np.load(path))
    np.savez(path, **arrays | {"pose": arrays["pose"][:5]})
    with pytest.raises(InputError, match=r"motion\.npz: its pose has the shape \(5, 54, 3\), and not \(30, 54, 3\)"):
        load_result(tmp_path)


def test_the_summary_gives_the_height_and_counts_the_doubtful_frames(result, tmp_path):
    lines = list(summary_lines(with_doubts(result, 7), tmp_path))
    assert "  Height: 1.81 +/- 0.04 m, estimated from their shape." in lines
    assert "  Doubtful frames: the left hand in 5." in lines
