from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from odtr_core import ODTRError, ODTRWarning
from odtr_core.learning.advice import people, shapley
from odtr_core.learning.advice.fingerprint import fingerprint, row_hashes

pytestmark = pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")


def person(**values):
    return pd.DataFrame([{"age": 80, "sbp": 135.0, "site": "A"} | values])


def test_contributions_are_those_of_every_ordering_of_the_covariates(clinic, linear):
    X, y, treatment, _ = clinic()
    trees = {"name": "extra_trees", "n_estimators": 5}
    model = linear([trees], maximize=False).fit(X, y, treatment=treatment)
    encoded = shapley.background(model.rule_, model.rule_.advice_models)
    sites = np.array(["A", "B", "C"])[encoded[:, 2:].argmax(axis=1)]
    others = pd.DataFrame({"age": encoded[:, 0], "sbp": encoded[:, 1], "site": sites})
    assert others.merge(X).empty
    for row in range(3):
        expected = dict.fromkeys(X, 0.0) | {"baseline": model.predict_blip(others).mean()}
        for order in permutations(X):
            mixed = others
            for name in order:
                before, mixed = mixed, mixed.assign(**{name: X[name][row]})
                expected[name] += (
                    model.predict_blip(mixed) - model.predict_blip(before)
                ).mean() / 6
        assert model.explain(X.iloc[[row]]).iloc[0].to_dict() == pytest.approx(expected)


def test_one_ordering_and_its_reverse_are_exact_for_products_of_two():
    rng = np.random.default_rng(0)
    pairs = rng.normal(size=(8, 8))

    def values(coalitions, triple):
        own = coalitions.own
        return coalitions.weights.T @ (((own @ pairs) * own).sum(1) + triple * own[:, :3].all(1))

    exact, along = shapley.every_coalition(8), shapley.coalitions_along(rng.permutation(8))
    assert values(along, 0) == pytest.approx(values(exact, 0))
    assert values(along, 1).sum() == pytest.approx(pairs.sum() + 1)


def test_many_covariates_come_near_to_every_coalition(linear, monkeypatch):
    rng = np.random.default_rng(0)
    X, treatment = rng.normal(size=(1000, 9)), rng.integers(2, size=1000)
    y = rng.binomial(1, expit(X @ np.linspace(1, 0.3, 9) + treatment * (X[:, 0] - X[:, 1])))
    model = linear(["q_learning"], outcome_library=[{"name": "glm", "arms": "interact"}])
    sampled = model.fit(X, y, treatment=treatment).explain(X[:20]).to_numpy()[:, 1:]
    monkeypatch.setattr(shapley, "MOST_COALITIONS", 2**9)
    exact = model.explain(X[:20]).to_numpy()[:, 1:]
    assert 0 < np.linalg.norm(sampled - exact) < 0.07 * np.linalg.norm(exact)


def test_a_linear_rule_of_many_covariates_gives_slope_times_distance_from_the_mean(linear):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(300, 9)), columns=["baseline", *"abcdefgh"])
    treatment = rng.integers(2, size=300)
    model = linear(["ridge"]).fit(X, treatment * X.a + rng.normal(size=300), treatment=treatment)
    slopes = model.rule_.members[0].candidate.learner.estimator.coef_
    table = model.explain(X[:20])
    assert list(table)[:3] == ["baseline", "baseline (covariate)", "a"]
    assert table.to_numpy()[:, 1:] == pytest.approx(
        slopes * (X - X.mean())[:20].to_numpy(), abs=0.01
    )
    assert table.sum(axis=1).to_numpy() == pytest.approx(model.predict_blip(X[:20]), abs=1e-12)


def test_with_several_arms_each_has_a_row_that_sums_to_its_blip(clinic, linear):
    X, y, treatment, _ = clinic(300, arms=("placebo", "a", "b"))
    X.loc[::7, "site"] = None
    model, new = linear().fit(X, y, treatment=treatment), X[:8].set_axis(list("zyxwvuts"))
    table = model.explain(new)
    assert table.index[:3].tolist() == [("z", "a"), ("z", "b"), ("y", "a")]
    assert table.sum(axis=1).to_numpy() == pytest.approx(model.predict_blip(new).ravel())
    assert model.explain(new, arm="b").equals(table.xs("b", level="arm"))
    with pytest.raises(ODTRError, match="is control"):
        model.explain(new, arm="placebo")


@pytest.mark.parametrize(
    ("values", "flag"),
    [
        ({}, ""),
        ({"age": 130}, "age = 130 is outside the study's range (about 28 to 90)"),
        ({"site": None}, 'site is missing, taken as "A" (the advice holds for other values)'),
        (
            {"age": 50, "site": "Z"},
            'site = "Z" is unknown, taken as "A" (the advice could differ for another, so none is '
            "given)",
        ),
    ],
)
def test_a_row_says_what_needs_a_look(fitted, values, flag):
    assert fitted.advise(person(**values))["flags"].item() == flag


def test_a_missing_number_is_tried_across_its_range(fitted):
    assert "could differ" in fitted.advise(person(age=np.nan))["flags"].item()
    assert "holds" in fitted.advise(person(sbp=np.nan))["flags"].item()


def test_gaps_that_matter_only_together_are_found(linear):
    rng = np.random.default_rng(0)
    X, treatment = rng.uniform(-1, 1, (2000, 4)), rng.integers(2, size=2000)
    y = treatment * (X.sum(axis=1) - 0.1) + 0.1 * rng.normal(size=2000)
    model = linear(["ridge"]).fit(X, y, treatment=treatment)
    flags = model.advise(np.array([[np.nan, np.nan, np.nan, -0.9]]))["flags"].item()
    assert flags.count("holds") == 3
    assert flags.endswith("with several of these changed, the advice could differ")


@pytest.mark.parametrize("factor", [0.1333, 1.3, 1000])
def test_a_column_in_other_units_is_named(clinic, fitted, factor):
    X = clinic(40, seed=1)[0]
    with pytest.warns(ODTRWarning) as caught:
        table = fitted.advise(X.assign(sbp=X.sbp * factor))
    assert any('"sbp" is far from the study' in str(each.message) for each in caught)
    assert table["flags"].str.contains("sbp = .* is outside").any()


def test_people_like_the_studys_are_seldom_flagged_even_as_a_subgroup(clinic, fitted):
    X = clinic(2000, seed=1)[0]
    assert (fitted.advise(X)["flags"] != "").mean() < 0.01
    assert (fitted.advise(X[X.age > 75])["flags"] != "").mean() < 0.02


def test_strict_leaves_flagged_rows_without_advice(fitted, monkeypatch):
    monkeypatch.setattr(people, "MOST_ROWS", 2)
    X = pd.concat([person(), person(age=130), person(age=35), person(site="Z"), person()])
    with pytest.warns(ODTRWarning, match="2 of 5 rows are left without advice"):
        table = fitted.advise(X, strict=True)
    assert table.recommended.fillna("").tolist() == ["drug", "", "placebo", "", "drug"]
    assert table.blip.isna().tolist() == (table["flags"] != "").tolist()


def test_a_level_that_few_people_had_is_flagged(clinic, linear):
    X, y, treatment, _ = clinic()
    X = X.assign(frail=1.0 * (X.index < 9), sex=np.where(X.index < 5, "f", "m"))
    X.loc[:5, "site"] = "D"
    usual = {"frail": 0, "sex": "m"}
    new = pd.concat([person(**usual | v) for v in ({}, {"site": "D"}, {"frail": 1}, {"sex": "f"})])
    rare = " was rare in the study (under 10 people)"
    flags = linear().fit(X, y, treatment=treatment).advise(new)["flags"].tolist()
    assert flags == ["", 'site = "D"' + rare, "frail = 1" + rare, 'sex = "f"' + rare]


def test_advice_that_min_propensity_overrules_is_flagged_and_not_clear(linear):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"frail": rng.integers(2, size=1000)})
    treatment = rng.binomial(1, np.where(X.frail, 0.15, 0.5))
    model = linear(["ridge"], min_propensity=0.3, propensity=["glm"])
    model.fit(X, 2 * treatment + rng.normal(size=1000), treatment=treatment)
    table = model.advise(pd.DataFrame({"frail": [0, 1]}))
    assert (table.blip_lower > 1).all()
    assert table[["recommended", "clear", "flags"]].to_numpy().tolist() == [
        [1, True, ""],
        [0, False, '"1" was rarely given to such people, so min_propensity rules it out'],
    ]


def hashes_of(rows):
    return row_hashes(rows[:, 2:].T, rows[:, 0] > 0, rows[:, 1])


def test_a_fingerprint_finds_shared_rows_and_no_others():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(6000, 3))
    stored = fingerprint(hashes_of(rows[:3000]))

    def shared(part):
        return stored.shared_rows(hashes_of(part))

    assert shared(rows[:3000][::-1]) == 3000
    assert shared(rows[1500:]) == pytest.approx(1500, abs=400)
    assert [shared(rng.normal(size=(1000, 3))) for _ in range(50)] == [0] * 50


def test_studies_with_the_same_few_kinds_of_people_are_told_apart():
    one, another = np.random.default_rng(0).integers(2, size=(2, 500, 3))
    another[:, 2] = one[:, 2]
    stored = fingerprint(hashes_of(one))
    assert [stored.shared_rows(hashes_of(each)) for each in (one[::-1], another)] == [500, 0]


def test_a_sketch_says_nothing_of_anyones_arm_or_event():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(2, 400))
    one, other = (fingerprint(row_hashes(X, *rng.integers(2, size=(2, 400)))) for _ in range(2))
    assert np.array_equal(one.sketch, other.sketch)
