"""What a saved result gives back."""

import json
from dataclasses import replace

import pytest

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
