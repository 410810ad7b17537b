import re

import numpy as np
import pandas as pd
import pytest

from odtr_core import ODTRError, ODTRWarning, Survival, diagnose, evaluate
from odtr_core.data.given_labels import read_codebook

LABELS = {
    "RX": {"values": {"N": "no aspirin", "Y": "aspirin"}},
    "ID14": "death",
    "AGE": {"label": "Age", "unit": "years"},
    "SEX": {"label": "Sex", "values": {0: "female", 1: "male"}},
}


@pytest.fixture(scope="module")
def coded():
    """Aspirin helps men, and harms women."""
    rng, n = np.random.default_rng(0), 400
    X = pd.DataFrame({"AGE": rng.uniform(40, 90, n), "SEX": rng.integers(2, size=n)})
    arm = pd.Series(rng.choice(["N", "Y"], n), name="RX")
    died = rng.random(n) < 0.5 + 0.3 * (arm == "Y") * (1 - 2 * X["SEX"])
    return X, died.astype(int).rename("ID14"), arm


def test_labels_change_every_sentence_and_no_number_key_or_advice(coded, make_model):
    X, y, arm = coded
    model = make_model(["glm"], maximize=False, control="N")
    plain, worded = (evaluate(model, X, y, treatment=arm, labels=given) for given in (None, LABELS))
    text = " ".join(
        [
            *worded.decision.paragraphs,
            *worded.answer(),
            *worded.summary().split("Outcomes by arm")[:1],
        ]
    )
    text += diagnose(worded).summary()
    assert not re.search(r'RX|ID14|AGE|SEX|"[YN]"', text)
    for words in "rate of death", 'Score for "aspirin"', "* Age (years)", 'if Sex is "male"':
        assert words in text
    pd.testing.assert_frame_equal(plain.estimates, worded.estimates)
    assert worded.model.summary() == plain.model.summary()
    assert set(worded.model.predict(X)) == {"N", "Y"}


def test_an_event_that_is_no_yes_is_never_named_by_its_column_alone(coded, make_model):
    X, y, arm = coded
    result = evaluate(make_model(event=0, control="N"), X, y, treatment=arm, labels=LABELS)
    assert 'rate of death = "0"' in result.decision.certainty


def test_a_censored_time_takes_its_unit_and_its_event_from_the_labels(coded):
    X, y, arm = coded
    time = pd.Series(np.random.default_rng(1).uniform(0, 20, len(y)), name="T")
    labels = {"T": {"unit": "weeks"}, "ID14": {"values": {0: "well", 1: "relapse"}}}
    settings = {"hazard_library": "mean", "censoring_library": "mean", "propensity": "randomized"}
    settings |= {"horizon": 10, "target": "incidence", "control": "N", "folds": 3}
    result = evaluate(
        ["Y"] * len(y), X, Survival(time, y), treatment=arm, labels=labels, **settings
    )
    assert "The risk of relapse by 10 weeks" in result.decision.certainty


def test_a_files_labels_serve_unless_others_are_given_and_twins_are_told_apart(coded):
    X, y, arm = coded
    X = X.assign(AGE2=X["AGE"])
    X.attrs["labels"] = {"AGE": "Age", "AGE2": "Age", "SEX": "SEX OF PATIENT"}
    codebook = read_codebook({"SEX": "Sex", "AGE": {"unit": "years"}}, X, y, arm)
    assert [codebook.column(name) for name in X] == ["Age [AGE] (years)", "Sex", "Age [AGE2]"]


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["Age"], "maps each column"),
        ({"AEG": "Age"}, 'Did you mean "AGE"'),
        ({"AGE": 3}, "must be some text"),
        ({"AGE": " "}, "must be some text"),
        ({"RX": {"Y": "aspirin"}}, "take only label, unit and values"),
        ({"RX": {"values": ["aspirin"]}}, "map each code"),
        ({"RX": {"values": {"Y": "drug", "N": "drug"}}}, 'both read "drug"'),
        ({"RX": {"values": {"Y": "N"}}}, 'both read "N"'),
    ],
)
def test_labels_that_would_mislead_are_refused(coded, labels, message):
    with pytest.raises(ODTRError, match=message):
        read_codebook(labels, *coded)


def test_a_mistyped_code_is_warned_of(coded):
    with pytest.warns(ODTRWarning, match='name "Yes", which no row has.* are "Y"'):
        read_codebook({"RX": {"values": {"N": "no aspirin", "Yes": "aspirin"}}}, *coded)
