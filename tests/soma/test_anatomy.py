"""The model's people against measured ones."""

import gzip

import numpy as np
import pytest
import roma
import torch
from hypothesis import given
from hypothesis import strategies as st

from soma.body.skeleton import JOINT, JOINT_COUNT
from soma.build import population
from soma.build.joint_centres import skeleton_arrays
from soma.build.measures import Anthropometer
from soma.build.survey import Survey, read_survey
from soma.errors import InputError
from soma.model import MODEL_FILE, SHAPE_SIZE, Parameters, Soma, anatomical, mean_identity, model_arrays
from soma.priors.shape import ShapePrior
from soma.runtime.storage import SHIPPED, read_arrays

LIMBS = {"leg": ("hip", "knee", "ankle"), "arm": ("shoulder", "elbow", "wrist")}
# ANSUR II's mean and standard deviation, in millimetres.
ANSUR = {
    "stature": {"male": (1756, 69), "female": (1628, 64)},
    "trochanterionheight": {"male": (901, 49), "female": (845, 45)},
    "tibialheight": {"male": (468, 27), "female": (438, 25)},
    "acromialheight": {"male": (1441, 63), "female": (1335, 58)},
    "acromionradialelength": {"male": (335, 17), "female": (311, 17)},
    "radialestylionlength": {"male": (268, 15), "female": (241, 15)},
    "biacromialbreadth": {"male": (416, 19), "female": (365, 18)},
    "hipbreadth": {"male": (346, 24), "female": (354, 27)},
}


@pytest.fixture(scope="module")
def soma():
    return Soma.load()


@pytest.fixture(scope="module")
def measure():
    return Anthropometer(model_arrays())


def people(prior, sex, youngest, count):
    """Of the band of ages that starts at `youngest`."""
    prior = prior.of_sex(sex)
    rng = np.random.default_rng(0)
    band = prior.ages[:, 0] == youngest
    some = ShapePrior(prior.weights[band], prior.means[band], prior.factors[band], (sex,), prior.ages[band])
    return torch.stack([some.sample(rng)[0] for _ in range(count)])


def bones(joints, limb):
    root, middle, end = (joints[..., JOINT[f"left_{name}"], :] for name in LIMBS[limb])
    return middle - root, end - middle


@given(st.integers(0, 2**31), st.sampled_from(list(LIMBS)))
def test_anyones_limbs_are_straight_in_the_zero_pose(soma, seed, limb):
    identity = ShapePrior.load().sample(np.random.default_rng(seed))[0]
    upper, lower = bones(soma.rest_joints(identity), limb)
    assert torch.cosine_similarity(upper, lower, 0) > np.cos(np.radians(2))


def test_the_mean_adult_has_a_humans_legs(soma):
    joints = soma.rest_joints(mean_identity())
    thigh, shank = bones(joints, "leg")
    assert 0.95 < thigh.norm() / shank.norm() < 1.05
    assert 0.15 < 2 * joints[JOINT["left_hip"], 0] < 0.19


@pytest.mark.parametrize("sex", ["male", "female"])
def test_the_priors_adults_have_the_surveys_means_and_spreads(measure, sex):
    measured = 1000 * measure(people(ShapePrior.load(), sex, 18, 1500)[:, :SHAPE_SIZE])
    for name, by_sex in ANSUR.items():
        values = measured[:, measure.names.index(name)]
        mean, spread = by_sex[sex]
        assert float(values.mean()) == pytest.approx(mean, rel=0.02), name
        assert float(values.std()) == pytest.approx(spread, rel=0.2), name


@pytest.mark.parametrize(("sex", "buttock_to_knee", "knee_height"), [("male", 0.618, 0.554), ("female", 0.591, 0.511)])
def test_a_seated_body_has_measures_that_the_prior_was_not_fitted_to(soma, sex, buttock_to_knee, knee_height):
    """They depend on where the hip and the knee bend."""
    identity = people(ShapePrior.load(), sex, 18, 1000).mean(0)
    thigh, _ = bones(soma.rest_joints(identity), "leg")
    lean = float(torch.atan2(-thigh[2], -thigh[1]))
    turns = torch.zeros(JOINT_COUNT, 3)
    turns[[JOINT["left_hip"], JOINT["right_hip"]], 0] = -np.pi / 2 - lean
    turns[[JOINT["left_knee"], JOINT["right_knee"]], 0] = np.pi / 2
    turns[[JOINT["left_ankle"], JOINT["right_ankle"]], 0] = lean
    posed = soma(Parameters(identity, roma.rotvec_to_rotmat(turns), torch.zeros(3)))
    knee = posed.joints[JOINT["left_knee"]]
    _, up, forward = posed.vertices.T
    seat = (up - knee[1]).abs() < 0.1
    kneecap = ((forward - knee[2]).abs() < 0.02) & (up < 0.1)
    assert float(forward[seat].max() - forward[seat].min()) == pytest.approx(buttock_to_knee, rel=0.04)
    # Skinning lifts the kneecap, where a real one slides down into its groove.
    assert float(up[kneecap].max() - up.min()) == pytest.approx(knee_height, rel=0.07)


def test_the_prior_keeps_children_the_old_and_the_heavy(measure):
    prior = ShapePrior.load()
    stature = measure.names.index("stature")
    waist = measure.names.index("waistcircumference")
    for sex in ("male", "female"):
        assert 1.0 < measure(people(prior, sex, 3, 200)[:, :SHAPE_SIZE])[:, stature].mean() < 1.25
        assert measure(people(prior, sex, 45, 1000)[:, :SHAPE_SIZE])[:, waist].quantile(0.99) > 1.05


def test_the_shipped_skeleton_is_the_one_that_the_code_makes():
    for name, built in skeleton_arrays(read_arrays(SHIPPED / MODEL_FILE, 1)).items():
        assert np.allclose(built, model_arrays()[name], atol=1e-4), name


def test_the_skeleton_leaves_the_head_the_hands_and_the_feet_alone(soma):
    moved = (soma.rest_vertices(mean_identity()) - soma.rest_vertices(mean_identity()[:SHAPE_SIZE])).norm(dim=1)
    ends = [JOINT[name] for name in ("head", "left_ankle", "left_foot", "left_wrist", "right_index1")]
    assert moved[soma.skin_weights[:, ends].sum(1) > 0.99].max() < 1e-4 < 0.02 < moved.max()


def test_a_stored_prior_gets_its_skeleton_back(tmp_path):
    prior = ShapePrior.load()
    prior.save(tmp_path / "prior.npz")
    assert torch.equal(ShapePrior.load(tmp_path / "prior.npz").factors, prior.factors)
    identity = prior.sample(np.random.default_rng(0))[0]
    assert torch.allclose(identity, anatomical(identity), atol=0.1)


def test_a_prior_is_fitted_to_a_survey_of_other_people(measure, monkeypatch):
    monkeypatch.setattr(population, "_FEWEST_SHAPES", 500)
    shipped = ShapePrior.load()
    rows = [2, 3, 9, 10]
    assert shipped.ages[rows, 0].tolist() == [13, 18, 13, 18]
    sexes = tuple(shipped.sexes[row] for row in rows)
    start = ShapePrior(shipped.weights[rows], shipped.means[rows], shipped.factors[rows], sexes, shipped.ages[rows])
    measures = measure(torch.cat([people(start, sex, 18, 600) for sex in ("female", "male")])[:, :SHAPE_SIZE])
    forearm, waist = map(measure.names.index, ("radialestylionlength", "waistcircumference"))
    measures[:, forearm] *= 1.08
    survey = Survey(measures, torch.arange(1200) < 600, 33 * measures[:, waist])
    fitted = population.fit_to_survey(start, measure, survey)
    for youngest in (13, 18):
        before, after = (measure(people(one, "male", youngest, 500)[:, :SHAPE_SIZE]) for one in (start, fitted))
        gains = after.mean(0) / before.mean(0)
        assert gains[forearm] == pytest.approx(1.08, abs=0.015) and gains[0] == pytest.approx(1, abs=0.01)


def survey_text(rows=500):
    return "Gender,stature,weightkg,interpupillarybreadth\n" + "Male,1800,810,640\nFemale,1600,512,600\n" * rows


def test_a_surveys_tenths_are_read(tmp_path):
    (tmp_path / "people.csv.gz").write_bytes(gzip.compress(survey_text().replace("\n", "\r\n").encode("utf-8-sig")))
    survey = read_survey(tmp_path, ["interpupillarybreadth"])
    assert survey.measures[:2, 0].tolist() == pytest.approx([0.064, 0.06])
    assert survey.body_mass_index[:2].tolist() == pytest.approx([25, 20])
    assert survey.female[:2].tolist() == [False, True]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (survey_text(3), "3 women and 3 men"),
        (survey_text().replace("weightkg", "mass"), "people.csv: has no column 'weightkg'"),
        (survey_text() + "Male,1800\n", "people.csv, line 1002: a measure is not a number"),
        (survey_text() + "Male,nan,810,640\n", "line 1002: a measure is not a positive number"),
    ],
    ids=["few", "column", "short row", "nan"],
)
def test_a_bad_survey_is_refused(tmp_path, text, cause):
    (tmp_path / "people.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_survey(tmp_path, ["stature"])
