"""Several splits into folds, checked against each split run alone on folds that are given."""

import numpy as np
import pandas as pd
import pytest
from sklearn.neighbors import KNeighborsRegressor

from odtr_core import ODTRError, ODTRSuperLearner, ODTRWarning, diagnose, evaluate, load
from odtr_core.inference.estimates import Estimate, average
from odtr_core.inference.instability import missed_variance
from odtr_core.simulation.survival_scenarios import SURVIVAL_SCENARIOS

LIBRARY = ["glm", "mean", "q_learning"]
STACK = {"maximize": True, "outcome_library": ["mean", "glm", {"name": "glm", "arms": "interact"}]}
CORE = ["estimate", "se", "lower", "upper"]


@pytest.fixture(scope="module")
def trial(make_trial):
    return make_trial(240, slope=0.3)


@pytest.fixture(scope="module")
def repeated(trial, make_model):
    return evaluate(make_model(LIBRARY, **STACK, repeats=3), trial.X, trial.y, treatment=trial.a)


@pytest.fixture(scope="module")
def alone(repeated, trial, make_model):
    return [
        evaluate(make_model(LIBRARY, **STACK, folds=split.folds.of), *trial[:2], treatment=trial.a)
        for split in repeated.comparison.splits
    ]


def test_the_splits_differ_and_the_first_is_the_one_that_a_single_split_uses(
    repeated, trial, make_model
):
    once = evaluate(make_model(LIBRARY, **STACK), trial.X, trial.y, treatment=trial.a)
    pd.testing.assert_frame_equal(repeated.held_out, once.held_out)
    assert len({split.folds.of.tobytes() for split in repeated.comparison.splits}) == 3
    assert (once.model.settings_["repeats"], repeated.model.settings_["repeats"]) == (1, 3)


@pytest.mark.filterwarnings("ignore:.*only 5 clusters")
def test_folds_of_one_cluster_each_are_not_repeated(trial):
    data = {"X": trial.X, "y": trial.y, "treatment": trial.a, "clusters": np.arange(240) % 5}
    model = ODTRSuperLearner("fast", **STACK, folds=5).fit(**data)
    assert model.settings_["repeats"] == 1
    with pytest.raises(ODTRError, match="all would be the same"):
        ODTRSuperLearner(LIBRARY, folds=5, repeats=3, maximize=True).fit(**data)


def test_estimates_and_weights_are_the_means_of_the_splits(repeated, alone):
    for table in ("estimates", "contrasts", "effects"):
        mean = np.mean([getattr(each, table)["estimate"] for each in alone], axis=0)
        assert getattr(repeated, table)["estimate"].to_numpy() == pytest.approx(mean)
    weights = np.array([each.model.weights_ for each in alone])
    assert np.ptp(weights, axis=0).max() > 0.05
    assert repeated.model.weights_.to_numpy() == pytest.approx(weights.mean(axis=0))
    values = [each.estimates.loc["learned", "estimate"] for each in alone]
    assert repeated.splits["estimate"].tolist() == pytest.approx(values)


def test_the_final_outcome_model_has_the_mean_of_the_splits_stacks(trial, make_model):
    X, y, a, _ = trial
    model = make_model(["q_learning"], **STACK)
    result = evaluate(model, X, y, treatment=a, repeats=3)
    blips = [
        model.set_params(folds=split.folds.of).fit(X, y, treatment=a).predict_blip(X)
        for split in result.comparison.splits
    ]
    assert np.ptp(blips, axis=0).max() > 0.01
    assert result.model.predict_blip(X) == pytest.approx(np.mean(blips, axis=0))


def test_a_plain_interval_comes_from_each_rows_mean_score(trial, make_model):
    X, y, a, _ = trial
    model = make_model(LIBRARY, repeats=3)
    result = evaluate(model, X, y, treatment=a, estimator="aipw", interval="plain")
    scores = np.mean(
        [
            (split.rule_value.rule * split.value_estimator.rows.scores).sum(axis=1)
            for split in result.comparison.splits
        ],
        axis=0,
    )
    expected = scores.mean(), scores.std(ddof=1) / np.sqrt(len(y))
    assert result.estimates.loc["learned", ["estimate", "se"]].tolist() == pytest.approx(expected)


def test_the_summary_and_the_results_say_how_much_the_splits_differed(repeated):
    values = repeated.splits["estimate"]
    text = " ".join(repeated.summary().split())
    assert (
        f"3 splits into folds. Between those, the rule's value ran from {values.min():.2f}" in text
    )
    assert [row["estimate"] for row in repeated.to_dict()["splits"]] == values.tolist()


def test_a_discrete_metalearner_still_picks_one_candidate_by_its_mean_risk(trial, make_model):
    X, y, a, _ = trial
    library = [{"name": "glm", "covariates": [name], "label": name} for name in X]
    model = make_model([*library, "mean"], metalearner="discrete")
    result = evaluate(model, X, y, treatment=a, repeats=5)
    risks = [
        model.set_params(folds=split.folds.of).fit(X, y, treatment=a).cv_risks_["risk"]
        for split in result.comparison.splits
    ]
    best = pd.concat(risks, axis=1).drop("ensemble").mean(axis=1).idxmin()
    assert result.model.weights_[result.model.weights_ > 0].to_dict() == {best: 1.0}


def test_no_split_lets_a_rows_outcome_reach_its_own_advice(trial, make_model):
    X, y, a, _ = trial
    memoriser = KNeighborsRegressor(n_neighbors=1)
    model = make_model(["glm", "q_learning", memoriser], outcome_library=["glm", memoriser])
    before, after = (
        evaluate(model, X, outcome, treatment=a, repeats=3).comparison.splits
        for outcome in (y, y.mask(y.index == 7, -y))
    )
    for ours, theirs in zip(before, after, strict=True):
        inside = ours.folds.of == ours.folds.of[7]
        blips = ours.held_out_rules.blips[0], theirs.held_out_rules.blips[0]
        assert np.array_equal(blips[0][inside], blips[1][inside])
        assert not np.array_equal(blips[0][~inside], blips[1][~inside])


def test_a_learner_of_the_outcome_is_fitted_on_all_rows_only_once(trial, make_model):
    sizes = []

    class Counting(KNeighborsRegressor):
        def fit(self, X, y):
            sizes.append(len(y))
            return super().fit(X, y)

    make_model(outcome_library=[Counting(30)], repeats=3).fit(*trial[:2], treatment=trial.a)
    assert (sizes.count(240), sizes.count(180)) == (1, 3 * 4)


def test_comparisons_pair_the_splits(repeated, trial, make_model):
    everyone = np.ones(240, dtype=int)
    expected = repeated.contrasts.loc["all:1", CORE].tolist()
    assert repeated.compare(everyone)[CORE].tolist() == pytest.approx(expected)
    fixed = evaluate(
        everyone, *trial[:2], treatment=trial.a, folds=4, outcome_library="glm", maximize=True
    )
    assert repeated.compare(fixed)[CORE].tolist() == pytest.approx(expected)
    assert repeated.compare(repeated)["estimate"] == 0
    once = evaluate(make_model(LIBRARY, **STACK), *trial[:2], treatment=trial.a)
    assert repeated.compare(once)["estimate"] == once.compare(repeated)["estimate"] == 0


def test_a_fixed_rule_can_be_repeated_too(repeated, trial):
    settings = {"propensity": "randomized", "folds": 4, "repeats": 3, **STACK}
    fixed = evaluate(np.ones(240, dtype=int), *trial[:2], treatment=trial.a, **settings)
    expected = repeated.estimates.loc["all:1"].tolist()
    assert fixed.estimates.loc["given"].tolist() == pytest.approx(expected)


def test_the_diagnostics_agree_with_the_headline(trial, make_model):
    model = make_model(repeats=2, budget=0.3, cost=0.05)
    result = evaluate(model, *trial[:2], treatment=trial.a)
    found, headline = diagnose(result), result.net_estimates.loc["learned"]
    assert found.budget_curve.loc[0.3, CORE].tolist() == pytest.approx(headline[CORE].tolist())
    tree = found.simple_tree
    assert tree.value["estimate"] - tree.contrast["estimate"] == pytest.approx(headline["estimate"])


def test_workers_and_saving_change_nothing(repeated, trial, make_model, tmp_path):
    X, y, a, _ = trial
    model = make_model(LIBRARY, **STACK, repeats=3, n_jobs=2).fit(X, y, treatment=a)
    model.save(tmp_path / "rule.odtr")
    assert np.array_equal(model.predict_blip(X), repeated.model.predict_blip(X))
    assert load(tmp_path / "rule.odtr").predict_blip(X) == pytest.approx(model.predict_blip(X))


def test_clusters_stay_whole_in_every_split(trial, make_model):
    clusters = np.arange(240) // 4
    result = evaluate(make_model(repeats=2), *trial[:2], treatment=trial.a, clusters=clusters)
    for split in result.comparison.splits:
        assert pd.Series(split.folds.of).groupby(clusters).nunique().max() == 1


def test_a_censored_times_curves_are_the_means_of_the_splits():
    draw = SURVIVAL_SCENARIOS["survival_weibull"].draw(300, 0)
    model = ODTRSuperLearner(["ridge"], horizon=1, propensity="randomized", folds=4)
    libraries = {"hazard_library": ["mean"], "censoring_library": ["mean"]}

    def run(**settings):
        return evaluate(model, draw.X, draw.y, treatment=draw.treatment, **libraries, **settings)

    result = run(repeats=2)
    curves = [run(folds=each.folds.of).curves["estimate"] for each in result.comparison.splits]
    assert (curves[0] - curves[1]).abs().max() > 0.01
    # Each curve is made monotone after averaging, which moves it a little.
    assert (result.curves["estimate"] - sum(curves) / 2).abs().max() < 0.003


def test_the_learned_rules_curve_ends_in_the_headline_interval():
    draw = SURVIVAL_SCENARIOS["survival_null"].draw(300, 0)
    libraries = {"hazard_library": ["mean"], "censoring_library": ["mean"]}
    model = ODTRSuperLearner(["glm"], horizon=1, target="event_free", folds=4, **libraries)
    settings = {"propensity": ["glm"], "estimator": "aipw", "repeats": 2}
    result = evaluate(model, draw.X, draw.y, treatment=draw.treatment, **settings)
    last, headline = result.curves.loc["learned"].iloc[-1], result.estimates.loc["learned"]
    assert last["se"] == pytest.approx(headline["se"], rel=0.01)


def test_a_tree_is_not_taken_to_move_in_step_with_an_unsettled_rule(make_model):
    rng = np.random.default_rng(0)
    X, y, a = rng.normal(size=(300, 20)), rng.normal(size=300), rng.integers(2, size=300)
    model = make_model(["glm"], repeats=2)
    corrected, plain = (
        diagnose(evaluate(model, X, y, treatment=a, interval=each)).simple_tree
        for each in ("corrected", "plain")
    )
    assert corrected.contrast["estimate"] == pytest.approx(plain.contrast["estimate"])
    assert corrected.contrast["se"] > 1.1 * plain.contrast["se"]


def test_several_stages_average_their_splits_too(make_smart, make_sequential):
    table, stages = make_smart(300)
    model = make_sequential(stages, ["glm", "mean"])
    result = evaluate(model, table, table["Y"], repeats=2)
    splits = [
        evaluate(model, table, table["Y"], folds=split.plan.folds.of)
        for split in result.comparison.splits
    ]
    for name in ("estimates", "regimes"):
        mean = np.mean([getattr(each, name)["estimate"] for each in splits], axis=0)
        assert getattr(result, name)["estimate"].to_numpy() == pytest.approx(mean)
    last = [each.model.weights_.loc[2].to_numpy() for each in (result, *splits)]
    assert last[0] == pytest.approx((last[1] + last[2]) / 2)
    assert "mean of 2 splits" in " ".join(result.summary().split())
    assert result.model.settings_["repeats"] == 2


def test_a_warning_is_not_given_again_for_each_split(trial, make_model):
    with pytest.warns(ODTRWarning) as caught:
        make_model(["glm", KNeighborsRegressor(200)], repeats=3).fit(*trial[:2], treatment=trial.a)
    assert sum("failed in" in str(each.message) for each in caught) == 1


@pytest.mark.parametrize(
    ("library", "settings", "rows", "expected"),
    [
        ("fast", {}, 100, 3),
        ("fast", {"folds": np.arange(100) % 4}, 100, 1),
        ("fast", {}, 5001, 1),
        ("paper-glm", {}, 100, 1),
        (["glm"], {}, 100, 1),
    ],
    ids=["preset", "given folds", "large", "fixed preset", "list"],
)
def test_auto_is_the_presets_number(library, settings, rows, expected, make_trial, make_model):
    X, y, a, _ = make_trial(rows)
    model = make_model(library, **settings).fit(X, y, treatment=a)
    assert model.settings_["repeats"] == expected


@pytest.mark.parametrize("repeats", [0, 2.5, True, "many", 101])
def test_a_bad_number_of_repeats_is_refused(repeats, trial, make_model):
    with pytest.raises(ODTRError, match="from 1 to 100"):
        make_model(repeats=repeats).fit(*trial[:2], treatment=trial.a)


def test_given_folds_cannot_be_repeated(trial, make_model):
    with pytest.raises(ODTRError, match="the folds are given"):
        make_model(folds=np.arange(240) % 4, repeats=2).fit(*trial[:2], treatment=trial.a)


def test_the_covariance_over_splits_is_that_of_a_known_statistic():
    """Each fold's mean is multiplied by the sum of the other folds' means, all of pure noise."""
    rng, folds, splits, size = np.random.default_rng(0), 5, 3, 12
    errors, own, missed = [], [], []
    for _ in range(6000):
        x = rng.normal(size=folds * size)
        parts, shifts = [], []
        for _ in range(splits):
            of = rng.permutation(len(x)) % folds
            sums = np.bincount(of, x)
            parts.append(x * (sums.sum() - sums[of]))
            shifts.append(np.outer(sums, sums) * (1 - np.eye(folds)))
        mean = np.mean(parts, axis=0)
        errors.append(mean.sum())
        own.append(mean @ mean)
        missed.append(missed_variance(np.array(shifts), lead=np.inf))
    assert np.mean(own) / np.var(errors) == pytest.approx(0.5, abs=0.05)
    assert np.mean(own) + np.mean(missed) == pytest.approx(np.var(errors), rel=0.1)


def test_a_split_in_which_the_rule_never_moved_does_not_lift_the_others_floor():
    still, moved = np.zeros((4, 4)), np.zeros((4, 4))
    moved[0, 1] = 1.0
    splits = [Estimate(0.0, np.zeros(8), shifts=each, lead=0.0) for each in (still, moved)]
    other = Estimate(0.0, np.zeros(8))
    se = average([each - other for each in splits]).standard_error(None)
    assert se**2 == pytest.approx(0.5 * 2 / 3)  # The mean floor, cut by a third for two splits.
