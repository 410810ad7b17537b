from pathlib import Path

import pandas as pd
import pytest

from odtr_core import ODTRWarning, evaluate

REFERENCE = Path(__file__).parent / "reference"
SAMPLE = pd.read_csv(REFERENCE / "sample.csv")
VALUES = pd.read_csv(REFERENCE / "values.csv")


def evaluated(outcome, estimator, rule="rule", maximize=True, **settings):
    return evaluate(
        SAMPLE[rule],
        SAMPLE[["W1", "W2", "W3"]],
        SAMPLE[f"Y_{outcome}"],
        treatment=SAMPLE["A"],
        estimator=estimator.removesuffix("_per_fold"),
        known_propensity=SAMPLE["g1"],
        maximize=maximize,
        outcome_predictions=SAMPLE[[f"Q0_{outcome}", f"Q1_{outcome}"]],
        folds=SAMPLE["fold"],
        **settings,
    )


# The reference's one blip is on the scale of the continuous outcome.
@pytest.mark.filterwarnings("ignore:Near the budget's threshold")
@pytest.mark.parametrize("row", list(VALUES.itertuples()), ids=lambda row: "-".join(row[1:4]))
def test_estimate_and_standard_error_agree_with_r(row):
    if row.estimator == "gcomp":
        with pytest.warns(ODTRWarning, match="no valid standard error"):
            result = evaluated(row.outcome, row.estimator)
    elif row.rule == "budget_0.27":
        result = evaluated(row.outcome, row.estimator, rule="blip", budget=0.27)
    else:
        result = evaluated(row.outcome, row.estimator)
    table = result.contrasts if "minus" in row.rule else result.estimates
    names = {"treat_all": "all:1", "rule-minus-treat_all": "all:1", "treat_none": "all:0"}
    found = table.loc[names.get(row.rule, "given")]
    assert found["estimate"] == pytest.approx(row.estimate, abs=1e-6)
    assert found["se"] == pytest.approx(row.se, abs=1e-6, nan_ok=True)


@pytest.mark.parametrize("estimator", ["iptw", "aipw", "tmle", "cv_tmle"])
@pytest.mark.parametrize("outcome", ["binary", "continuous"])
def test_a_given_rule_has_the_same_value_whichever_way_is_better(outcome, estimator):
    raised, lowered = (evaluated(outcome, estimator, maximize=way) for way in (True, False))
    pd.testing.assert_frame_equal(raised.estimates, lowered.estimates)
    pd.testing.assert_frame_equal(raised.effects, lowered.effects)
