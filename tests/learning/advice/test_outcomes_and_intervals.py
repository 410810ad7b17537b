import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, ndtri
from scipy.stats import multivariate_normal
from sklearn.base import BaseEstimator, RegressorMixin

from odtr_core import ODTRError, ODTRWarning, Survival, load
from odtr_core.learning.advice import regression
from odtr_core.learning.advice.posterior import reported_variance


def error(predicted, truth):
    return np.sqrt(np.mean((predicted - truth) ** 2))


def width(model, X):
    lower, upper = model.predict_blip_interval(X)
    return upper - lower


@pytest.mark.parametrize("library", [["ridge"], ["q_learning"]])
@pytest.mark.parametrize("maximize", [True, False])
def test_outcomes_are_near_the_truth_and_differ_by_the_blips(clinic, linear, library, maximize):
    arms = ("placebo", "a", "b")
    X, y, treatment, _ = clinic(900, arms=arms)
    model = linear(library, maximize=maximize).fit(X, y, treatment=treatment)
    new, *_, truth = clinic(300, seed=1, arms=arms)
    outcomes = model.predict_outcomes(new)
    assert outcomes[:, 1:] - outcomes[:, :1] == pytest.approx(model.predict_blip(new))
    assert error(outcomes, truth) < 0.25
    lower, upper = model.predict_blip_interval(new)
    assert ((lower < model.predict_blip(new)) & (model.predict_blip(new) < upper)).all()


@pytest.mark.parametrize("library", [["mean"], ["q_learning"]])
def test_a_small_risk_stays_above_zero_and_is_right_on_average(linear, library):
    rng = np.random.default_rng(0)
    X, treatment = rng.normal(size=(4000, 2)), rng.integers(2, size=4000)
    risk = expit(-2.5 + 1.2 * X[:, :1] - [0, 0.7])
    died = rng.binomial(1, risk[np.arange(4000), treatment])
    quick = {"outcome_library": ["glm"], "maximize": False}
    model = linear(library, **quick).fit(X, died, treatment=treatment)
    outcomes = model.predict_outcomes(X)
    assert 0 < outcomes.min() < outcomes.max() < 1
    assert outcomes[:, 1] - outcomes[:, 0] == pytest.approx(model.predict_blip(X))
    assert outcomes.mean(axis=0) == pytest.approx(risk.mean(axis=0), abs=0.02)
    assert np.corrcoef(outcomes[:, 0], risk[:, 0])[0, 1] > 0.95


def test_an_overfitted_q_is_calibrated_on_held_out_rows(linear):
    rng = np.random.default_rng(0)
    X, treatment, y = rng.normal(size=(600, 3)), rng.integers(2, size=600), rng.normal(size=600)
    model = linear(
        ["q_learning"],
        outcome_library=[{"name": "extra_trees", "min_samples_leaf": 1, "n_estimators": 3}],
    )
    new = rng.normal(size=(300, 3))
    with pytest.warns(ODTRWarning, match="worse than the mean"):
        model.fit(X, y, treatment=treatment)
    q = model.rule_.members[0].q.predict(new).mean(axis=1)
    assert model.predict_outcomes(new).mean(axis=1).std() < q.std() / 4


def test_only_the_rules_covariates_are_read(clinic, linear):
    X, y, treatment, _ = clinic()
    model = linear(["ridge"], rule_covariates=["age"]).fit(X, y, treatment=treatment)
    table = model.advise(pd.DataFrame({"age": [40, 80]}))
    # Averaged over sbp and site, of which C has a fifth.
    assert table["outcome:placebo"].tolist() == pytest.approx([5, 5], abs=0.4)
    assert ((table.blip_lower < [-1.6, 2.4]) & (table.blip_upper > [-1.6, 2.4])).all()


def test_intervals_cover_the_truth_without_being_useless(clinic, linear):
    new, *_, mean = clinic(200, seed=99)
    truth, covered, widths, errors = mean[:, 1] - mean[:, 0], [], [], []
    for seed in range(15):
        X, y, treatment, _ = clinic(300, seed)
        model = linear().fit(X, y, treatment=treatment)
        lower, upper = model.predict_blip_interval(new)
        covered.append((lower < truth) & (truth < upper))
        widths.append(upper - lower)
        errors.append(model.predict_blip(new) - truth)
    assert np.mean(covered) > 0.93
    assert np.mean(widths) < 2 * 3.92 * error(np.array(errors), 0)


def test_the_interval_allows_for_what_the_library_cannot_fit(clinic, linear):
    X, y, treatment, mean = clinic()
    model, truth = linear(["mean"]).fit(X, y, treatment=treatment), mean[:, 1] - mean[:, 0]
    lower, upper = model.predict_blip_interval(X)
    assert np.mean((lower < truth) & (truth < upper)) > 0.95


def test_it_widens_and_is_flagged_where_an_arm_was_rare(linear):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.normal(size=2000), "frail": rng.integers(2, size=2000)})
    treatment = rng.binomial(1, np.where(X.frail, 0.02, 0.5))
    y = X.x + treatment + rng.normal(size=2000)
    model = linear(["mean"], propensity=["glm"])
    with pytest.warns(ODTRWarning):
        model.fit(X, y, treatment=treatment)
    new = pd.DataFrame({"x": [0, 0], "frail": [0, 1]})
    assert width(model, new)[1] > 1.5 * width(model, new)[0]
    common, rare = model.advise(new)["flags"]
    assert common == ""
    assert rare.startswith('"1" was rarely given to such people')


@pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")
def test_copies_of_a_row_in_one_cluster_add_no_precision(clinic, linear):
    X, y, treatment, _ = clinic(200)
    once, copies = linear(["glm"]).fit(X, y, treatment=treatment), np.repeat(np.arange(200), 6)
    data = X.iloc[copies].reset_index(drop=True), y[copies]
    clustered = linear(["glm"]).fit(*data, treatment=treatment[copies], clusters=copies)
    assert width(clustered, X).mean() == pytest.approx(width(once, X).mean(), rel=0.3)


def test_everything_follows_the_outcomes_units(clinic, linear, fitted):
    X, y, treatment, _ = clinic()
    scaled = linear().fit(X, 1000 * y + 7, treatment=treatment)
    assert width(scaled, X) == pytest.approx(1000 * width(fitted, X), rel=1e-4)
    assert scaled.predict_outcomes(X) == pytest.approx(
        1000 * fitted.predict_outcomes(X) + 7, abs=0.1
    )


def test_the_level_sets_the_normal_quantile(clinic, fitted):
    X = clinic(5)[0]
    lower, upper = fitted.predict_blip_interval(X, level=0.5)
    assert (upper - lower) / width(fitted, X) == pytest.approx(ndtri(0.75) / ndtri(0.975))
    with pytest.raises(ODTRError, match=r"give 0\.95"):
        fitted.advise(X, level=95)


@pytest.mark.parametrize("sign", [1, -1])
def test_clear_compares_the_interval_with_the_cost(clinic, linear, sign):
    X, y, treatment, _ = clinic()
    table = linear(cost=1.5, maximize=sign > 0).fit(X, y, treatment=treatment).advise(X)
    assert list(table) == [
        *("recommended", "outcome:placebo", "outcome:drug"),
        *("blip", "blip_lower", "blip_upper", "clear", "flags", "rule"),
    ]
    straddles = (table.blip_lower <= 1.5 * sign) & (1.5 * sign <= table.blip_upper)
    assert 0 < straddles.mean() < 0.5
    assert table.clear.equals(~straddles)


class Sure(RegressorMixin, BaseEstimator):
    def __init__(self, variance=0.0):
        self.variance = variance

    def fit(self, X, y, sample_weight=None):
        self.mean_ = np.average(y, weights=sample_weight)
        return self

    def predict(self, X):
        return np.full(len(X), self.mean_)

    def predict_variance(self, X):
        return np.full(len(X), self.variance)


def test_a_learners_own_variance_counts_and_is_checked(clinic, linear):
    X, y, treatment, _ = clinic(200)
    sure, unsure = (linear([Sure(v)]).fit(X, y, treatment=treatment) for v in (0.0, 50.0))
    assert (width(unsure, X) ** 2 - width(sure, X) ** 2).mean() == pytest.approx(
        50 * 3.92**2, rel=0.05
    )
    with pytest.warns(UserWarning, match="could not give its variance"):
        broken = linear([Sure(-1.0)]).fit(X, y, treatment=treatment)
    assert broken.predict(X).tolist() == sure.predict(X).tolist()
    with pytest.raises(ODTRError, match="cannot give an interval"):
        broken.predict_blip_interval(X)


def test_unequal_weights_widen_a_learners_own_variance_by_kishs_factor(clinic, linear):
    X, y, treatment, _ = clinic(200)
    weights = np.resize([1, 9], 200)
    plain, weighted = (
        linear([Sure(1e4)]).fit(X, y, treatment=treatment, sample_weight=w) for w in (None, weights)
    )
    kish = np.mean(weights**2) / weights.mean() ** 2
    assert width(weighted, X) / width(plain, X) == pytest.approx(np.sqrt(kish), rel=0.01)


def test_a_learner_that_claims_certainty_still_has_the_average_effects_noise(linear):
    rng = np.random.default_rng(0)
    X, treatment, y = np.zeros((400, 1)), rng.integers(2, size=400), rng.normal(size=400)
    X[:3] = 1
    model = linear([Sure(0.0)], outcome_library=["mean"]).fit(X, y, treatment=treatment)
    assert width(model, X[-1:]) == pytest.approx(3.92 * 2 * y.std() / np.sqrt(400), rel=0.05)


def test_the_splines_draws_give_the_variance_of_a_difference_of_means(linear):
    rng = np.random.default_rng(0)
    X, treatment = rng.normal(size=(400, 1)), rng.integers(2, size=400)
    y = 5 * X[:, 0] + 3 * treatment + rng.normal(size=400)
    splines = {"name": "bayesian_splines", "chains": 1, "moves": 2000}
    model = linear(["q_learning"], outcome_library=[splines], folds=3).fit(
        X, y, treatment=treatment
    )
    share, variance = reported_variance(model.rule_.members, np.zeros((1, 1)))
    assert share == 1
    assert 0.7 * 4 / 400 < variance.item() < 4 * 4 / 400


def test_the_regression_matches_a_direct_mixture_over_the_signals_size():
    rng = np.random.default_rng(0)
    X = regression.design([rng.normal(size=40)], rng.normal(size=(40, 3)))
    y, precision = X @ [1, 0.2, 0.5, 0, 0] + rng.normal(size=40), rng.uniform(0.5, 2, 40)
    chances, means, seconds = [], [], []
    for size in regression._SIZES:
        prior = np.array([1e6, 0.3**2, *[size**2 / precision.sum()] * 3])
        marginal = multivariate_normal(cov=X * prior @ X.T + np.diag(1 / precision))
        chances.append(marginal.pdf(y) * size / (1 + (size / regression._USUAL_SIZE) ** 2))
        covariance = np.linalg.inv(X.T * precision @ X + np.diag(1 / prior))
        means.append(covariance @ X.T @ (precision * y))
        seconds.append(covariance + np.outer(means[-1], means[-1]))
    mean, second = (np.average(each, 0, chances) for each in (means, seconds))
    found = regression.posterior(X, [0.3], y, precision)
    assert found.mean == pytest.approx(mean, abs=1e-5)
    assert found.covariance == pytest.approx(second - np.outer(mean, mean), abs=1e-5)


@pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")
@pytest.mark.parametrize("target", ["rmst", "incidence"])
def test_a_censored_time_gives_outcomes_in_the_targets_units(linear, tmp_path, target):
    rng = np.random.default_rng(0)
    X, treatment = rng.uniform(-1, 1, (1500, 1)), rng.integers(2, size=1500)
    rate = 0.1 * np.exp(X * [0.5, -0.7])
    event, lost = rng.exponential(1 / rate[np.arange(1500), treatment]), rng.uniform(0, 40, 1500)
    y = Survival(np.minimum(event, lost), 1 * (event < lost))
    libraries = {
        "hazard_library": [{"name": "glm", "arms": "interact"}],
        "censoring_library": ["mean"],
    }
    model = linear(
        ["q_learning"],
        outcome_library="auto",
        horizon=10,
        target=target,
        maximize=None,
        **libraries,
    )
    model.fit(X, y, treatment=treatment).save(tmp_path / "rule.odtr")
    truth = (1 - np.exp(-10 * rate)) / (rate if target == "rmst" else 1)
    table, blip = load(tmp_path / "rule.odtr").advise(X), truth[:, 1] - truth[:, 0]
    assert error(table[["outcome:0", "outcome:1"]].to_numpy(), truth) < 0.06 * truth.mean()
    assert np.mean((table.blip_lower < blip) & (blip < table.blip_upper)) > 0.9


def test_a_vote_gives_flags_and_refuses_what_needs_a_blip(clinic, linear):
    X, y, treatment, _ = clinic(200)
    model = linear(metalearner="vote", risk="aipw").fit(X, y, treatment=treatment)
    assert list(model.advise(X)) == ["recommended", "flags", "rule"]
    for method in (model.predict_outcomes, model.predict_blip_interval, model.explain):
        with pytest.raises(ODTRError, match="it is a vote"):
            method(X)


def test_nobody_gives_empty_tables_with_the_usual_columns(clinic, fitted):
    X = clinic(3)[0]
    assert list(fitted.advise(X[:0])) == list(fitted.advise(X))
    assert fitted.advise(X[:0]).shape[0] == len(fitted.explain(X[:0])) == 0
    assert fitted.predict_outcomes(X[:0]).shape == (0, 2)
