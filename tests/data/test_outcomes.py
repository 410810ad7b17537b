import numpy as np
import pandas as pd
import pytest

from odtr_core import ODTRError, evaluate, load


@pytest.fixture(scope="module")
def graded(make_trial):
    X, y, a, _ = make_trial()
    return X, pd.Series(np.digitize(y, [-1, 0, 1]) + 1, name="grade"), a


def test_several_codes_make_one_event(graded, make_model, tmp_path):
    X, grade, a = graded
    result = evaluate(make_model(event=[1, 2], maximize=False), X, grade, treatment=a)
    recoded = evaluate(make_model(maximize=False), X, grade <= 2, treatment=a)
    pd.testing.assert_frame_equal(result.estimates, recoded.estimates)
    assert 'The event is "1" or "2", and not "3" or "4".' in result.summary().replace("\n", " ")
    result.model.save(tmp_path / "rule.odtr")
    assert load(tmp_path / "rule.odtr").summary() == result.model.summary()


@pytest.mark.parametrize(
    ("event", "message"), [([1, 7], 'no value "7"'), ([1, 2, 3, 4], "all of"), ([], "none of")]
)
def test_an_event_must_be_some_of_the_codes(event, message, graded, make_model):
    X, grade, a = graded
    with pytest.raises(ODTRError, match=message):
        make_model(event=event).fit(X, grade, treatment=a)


def test_the_iptw_risk_of_a_minimised_event_is_its_iptw_value(make_trial, make_model):
    X, y, a, _ = make_trial()
    event = 1.0 * (y > 0)
    model = make_model(["treat_all"], risk="iptw", propensity=0.5, maximize=False)
    result = evaluate(model, X, event, treatment=a, estimator="iptw")
    by_hand = np.mean(a * event / 0.5)
    assert result.model.cv_risks_.loc["treat_all", "risk"] == pytest.approx(by_hand)
    assert result.estimates.loc["all:1", "estimate"] == pytest.approx(by_hand)
