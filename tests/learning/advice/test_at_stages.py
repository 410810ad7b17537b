import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from odtr_core import ODTRError, SequentialODTR, Stage, evaluate, validate

QUICK = {"maximize": True, "outcome_library": [{"name": "ridge", "arms": "interact"}], "folds": 4}


def smart(seed, n=1000):
    """Simulated. A1 adds x; those who do not respond get A2, which adds z."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"x": rng.normal(size=n), "z": rng.normal(size=n)})
    table["A1"], table["responded"] = rng.integers(2, size=(2, n))
    table["A2"] = np.where(table.responded, np.nan, rng.integers(2, size=n))
    return table, table.A1 * table.x + table.A2.fillna(0) * table.z + rng.normal(size=n)


@pytest.fixture(scope="module")
def rules():
    stages = [
        Stage("A1", ["x"], propensity=0.5),
        Stage("A2", ["z", "responded"], only_if={"responded": 0}, propensity=0.5),
    ]
    return SequentialODTR(stages, ["ridge"], **QUICK).fit(*smart(0))


def test_the_last_stage_has_everything_for_those_with_a_decision(rules):
    new = smart(1, 200)[0]
    table, decided = rules.advise(new, stage=2), new.responded == 0
    assert table.recommended.notna().equals(decided)
    assert table.blip.to_numpy() == pytest.approx(rules.predict_blip(new, 2), nan_ok=True)
    lower, upper = rules.predict_blip_interval(new, stage=2)
    assert ((lower < table.blip) & (table.blip < upper)).equals(decided)
    reasons = rules.explain(new, stage=2).sum(axis=1, skipna=False)
    assert reasons.to_numpy() == pytest.approx(table.blip.to_numpy(), nan_ok=True)


def test_the_last_stages_intervals_cover_the_truth_over_many_studies(rules):
    new, covered = smart(99, 200)[0].assign(responded=0), []
    for seed in range(12):
        lower, upper = clone(rules).fit(*smart(seed, 400)).predict_blip_interval(new, stage=2)
        covered.append((lower < new.z) & (new.z < upper))
    assert np.mean(covered) > 0.9


@pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")
def test_an_earlier_stage_has_outcomes_and_flags_but_no_interval(rules):
    new = pd.DataFrame({"x": [1.0, 40.0]})
    later = 0.5 / np.sqrt(2 * np.pi)  # Half have a second decision, which gains max(z, 0).
    assert rules.predict_outcomes(new, 1)[0] == pytest.approx([later, later + 1], abs=0.25)
    table = rules.advise(new, stage=1, strict=True)
    assert list(table) == ["recommended", "outcome:0", "outcome:1", "blip", "flags", "rule"]
    assert table.recommended.isna().tolist() == [False, True]
    with pytest.raises(ODTRError, match="Only the last stage"):
        rules.predict_blip_interval(new, stage=1)


def test_the_rules_are_validated_together_on_another_study(rules):
    found = validate(rules, *smart(1, 3000), propensity="randomized", **QUICK)
    assert found.estimates.estimate["given"] == pytest.approx(1.5 / np.sqrt(2 * np.pi), abs=0.12)
    assert found.tailoring_helps
    with pytest.raises(ODTRError, match="own training data"):
        validate(rules, *smart(0), propensity="randomized", **QUICK)


@pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")
def test_a_later_column_in_other_units_is_named_in_a_validation(rules):
    table, y = smart(1, 300)
    found = validate(rules, table.assign(z=table.z * 10), y, propensity="randomized", **QUICK)
    assert any(w.startswith('Stage 2 ("A2"): Column "z" is far from') for w in found.warnings)
    assert not validate(rules, table, y, propensity="randomized", **QUICK).warnings


def test_fitted_rules_are_not_evaluated(rules):
    with pytest.raises(ODTRError, match="validate"):
        evaluate(rules, *smart(1, 300))


@pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")
def test_someone_who_cannot_be_advised_is_told_from_someone_who_needs_no_decision(rules):
    new = pd.DataFrame({"x": 0, "z": 0, "A1": [1, 1, 1, None], "responded": [0, 1, None, 0]})
    table = rules.advise(new, stage=2)
    assert table.recommended.notna().tolist() == [True, False, False, False]
    assert table["flags"].tolist() == [
        "",
        "",
        "no advice, because a blank hides whether responded=0",
        'no advice, because the earlier arm "A1" is blank',
    ]
