"""Subgroups, the baseline table, and the object that holds them."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from odtr_core import ODTRError, diagnose, evaluate

pytestmark = pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")


@pytest.fixture(scope="module")
def study(make_trial):
    X, y, a, _ = make_trial(n=600)
    rows = np.arange(600)
    X = X.assign(
        w3=X["w3"].mask(rows % 6 == 0),
        sex=np.where(rows % 3, "male", "female"),
        rare=1 * (rows < 8),
        site=[f"site {row % 9}" for row in rows],
    )
    settings = {"maximize": True, "propensity": 0.5, "outcome_predictions": np.zeros((600, 2))}
    return X, y, a, diagnose(evaluate(a * 0, X, y, treatment=a, interval="plain", **settings))


def test_a_subgroups_effect_is_its_mean_score_and_two_groups_give_a_z_test(study):
    X, y, a, found = study
    plain = (2 * (2 * a - 1) * y).groupby(X["sex"]).agg(["size", "mean", "sem"])
    table = found.subgroups.loc[(1, "sex")]
    assert table[["n", "estimate", "se"]].to_numpy() == pytest.approx(plain.to_numpy())
    margins = (table["upper"] - table["lower"]) / 2
    z = plain["mean"].diff().iloc[1] / np.linalg.norm(margins) * norm.ppf(0.975)
    assert table["p_interaction"].tolist() == pytest.approx([2 * norm.sf(abs(z))] * 2)


def test_groups_are_what_their_labels_say_and_leave_no_one_out(study):
    X, _, _, found = study
    table = found.subgroups.loc[1]
    assert (table["n"].groupby(level="covariate").sum() == 600).all()
    first = table.loc["w3"].index[0]
    assert table.loc[("w3", first), "n"] == (X["w3"] <= float(first.removeprefix("up to "))).sum()
    assert table.loc["w3", "n"].tolist() == pytest.approx([167, 167, 167, 100], abs=20)
    assert table.loc["site"].index[-1] == "(4 others)"
    assert np.isnan(table.loc[("rare", "1"), "estimate"])
    assert table.loc["w1", "estimate"].is_monotonic_increasing


def test_the_baseline_table_agrees_with_pandas(study):
    X, _, a, found = study
    table, w3 = found.baseline, X["w3"].groupby(a)
    expected = {
        ("w3", "mean"): w3.mean(),
        ("w3", "sd"): w3.std(),
        ("w3", "missing"): X["w3"].isna().groupby(a).mean(),
        ("sex", "share: female"): (X["sex"] == "female").groupby(a).mean(),
        ("site", "share: site 4"): (X["site"] == "site 4").groupby(a).mean(),
    }
    for row, values in expected.items():
        assert table.loc[row].tolist()[:2] == pytest.approx(values.tolist())
    assert 0 < X["rare"].groupby(a).sum().min() < 5
    assert table.loc["rare"].isna().all(axis=None)
    distance = abs(w3.mean().diff()[1]) / np.sqrt(w3.var().mean())
    assert table.loc[("w3", "mean"), "standardized_difference"] == pytest.approx(distance)


@pytest.mark.parametrize(
    ("settings", "absent"),
    [
        ({}, set()),
        ({"metalearner": "vote", "risk": "aipw"}, {"budget_curve"}),
        ({"estimator": "gcomp"}, set()),
        (
            {"cross_validate": False},
            {"heterogeneity", "toc", "quantile_effects", "budget_curve", "simple_tree"}
            | {"risk_groups", "risk_model"},
        ),
    ],
)
def test_what_does_not_apply_is_none_and_the_rest_is_json(make_model, make_trial, settings, absent):
    X, y, a, _ = make_trial()
    found = diagnose(evaluate(make_model(), X, y, treatment=a, **settings))
    data = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    of_other_studies = {"population_effects", "balance", "confounding", "tipping_point"}
    missing = {name for name, value in data.items() if value is None}
    assert missing == {*absent, *of_other_studies, "prespecified_subgroups"}
    assert data["baseline"][0]["by_arm"]["1"] == pytest.approx(X["w1"][a == 1].mean())
    assert data["heterogeneous"] == ("heterogeneity" not in absent)
    assert "w1" in found.summary()


def test_a_notebook_shows_names_as_text(make_model, make_trial):
    X, y, a, _ = make_trial()
    X, a = X.rename(columns={"w1": "<i>w"}), a.map({0: "control", 1: "<i>drug"})
    shown = diagnose(evaluate(make_model(), X, y, treatment=a))._repr_html_()
    assert "<i>" not in shown
    assert "&lt;i&gt;w" in shown


@pytest.mark.parametrize("options", [{"quantiles": 1}, {"quantiles": 2.5}, {"tree_depth": True}])
def test_a_senseless_option_is_refused(study, options):
    with pytest.raises(ODTRError, match=f"{next(iter(options))} must be a whole number"):
        diagnose(study[3].evaluation, **options)


def test_an_estimator_is_not_an_evaluation(make_model):
    with pytest.raises(ODTRError, match=r"needs the result of evaluate\(\)"):
        diagnose(make_model())


def test_a_study_whose_covariates_are_constant_has_no_subgroups(make_model, make_trial):
    _, y, a, _ = make_trial()
    found = diagnose(evaluate(make_model(), pd.DataFrame({"one": np.ones(300)}), y, treatment=a))
    assert found.to_dict()["subgroups"] == []


def test_no_small_cell_is_shown_or_left_to_be_subtracted():
    rows = np.arange(200)
    few_in_an_arm = np.select([rows < 7, rows < 50, rows < 120], ["few", "some", "many"], "most")
    X = pd.DataFrame({"kind": few_in_an_arm, "lone": np.where(rows < 2, "x", few_in_an_arm)})
    X["income"] = np.where(rows == 9, 9e6, rows)
    y = np.random.default_rng(0).normal(size=200)
    fixed = {"outcome_library": "mean", "propensity": "randomized", "maximize": True}
    found = diagnose(evaluate(0 * rows, X, y, treatment=rows % 2, **fixed))
    shown = found.baseline.loc["kind"].dropna().index
    assert list(shown) == ["share: many", "share: most"]
    assert found.baseline.loc["income"].isna().all(axis=None)
    groups = found.subgroups.loc[(1, "lone"), "n"].to_dict()
    assert groups == {"few, and a few others": 7, "many": 70, "most": 80, "some": 43}
