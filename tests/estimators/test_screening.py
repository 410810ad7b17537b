"""A screener chooses whole covariates in every library, from the training rows alone."""

from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectFromModel, SelectKBest, f_regression
from sklearn.linear_model import Lasso

from odtr_core import (
    ODTRError,
    ODTRSuperLearner,
    ODTRWarning,
    Survival,
    as_regression,
    evaluate,
    load,
)
from odtr_core.components import screening

SCREENERS = [{"name": name, "keep": 1} for name in ("correlation", "lasso", "forest")]
FOLDS = np.arange(360) % 3


def study(arms=2, seed=0):
    """`marker` changes the effect and has no main effect. `site` has a main effect only."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(360, 5)), columns=["n1", "n2", "marker", "n3", "n4"])
    X.insert(1, "site", rng.choice(list("abcd"), 360))
    a = rng.integers(arms, size=360)
    effect = X["marker"] * np.where(a == arms - 1, 1.5, -1.5 / (arms - 1))
    return X, effect + 2 * (X["site"] == "c") + rng.normal(size=360), a


def model(library, **settings):
    usual = {
        "maximize": True,
        "outcome_library": ["ridge"],
        "propensity": "randomized",
        "folds": FOLDS,
    }
    return ODTRSuperLearner(library, **usual | settings)


def read_by(fitted, columns):
    return [fitted.rule_.encoding.feature_names[column] for column in columns]


@pytest.fixture
def kept(monkeypatch):
    """Each screening in turn: the number of rows that it saw, and the columns that it kept."""
    calls, real = [], screening.kept_columns

    def spy(screen, rows, covariate_of, seed):
        mask = real(screen, rows, covariate_of, seed)
        calls.append({"rows": rows, "kept": np.flatnonzero(mask).tolist()})
        return mask

    monkeypatch.setattr(screening, "kept_columns", spy)
    return calls


@pytest.mark.parametrize("arms", [2, 3])
@pytest.mark.parametrize("screen", [*SCREENERS, SelectKBest(f_regression, k=1)])
def test_a_screened_candidate_is_the_candidate_on_the_kept_covariates(screen, arms):
    X, y, a = study(arms)
    screened = model([{"name": "glm", "screen": screen}]).fit(X, y, treatment=a)
    read = read_by(screened, screened.rule_.members[0].columns)
    # Each arm's pseudo-outcome gets a selector of its own, so it may keep one for each.
    assert read == ["marker"] or (arms == 3 and "marker" in read and not isinstance(screen, dict))
    names = list(dict.fromkeys(name.partition("=")[0] for name in read))
    named = model([{"name": "glm", "covariates": names}]).fit(X, y, treatment=a)
    assert screened.predict_blip(X) == pytest.approx(named.predict_blip(X))


@pytest.mark.parametrize("learner", ["policy_tree", "r_learner", "q_learning"])
def test_blip_learners_and_rule_learners_are_screened_too(learner):
    X, y, a = study()
    entry, q = {"name": learner, "screen": SCREENERS[0]}, {"name": "glm", "arms": "interact"}
    fitted = model([entry], outcome_library=[q]).fit(X, y, treatment=a)
    assert np.mean(fitted.predict(X) == (X["marker"] > 0)) > 0.85
    scrambled = study(seed=1)[0].assign(marker=X["marker"])
    assert (fitted.predict(scrambled) == fitted.predict(X)).all()


@pytest.mark.parametrize("name", ["correlation", "lasso", "forest"])
@pytest.mark.parametrize("arms", [2, 3])
def test_an_outcome_model_keeps_a_whole_category_the_arm_and_a_pure_effect_modifier(name, arms):
    X, y, a = study(arms)
    q = {"name": "glm", "arms": "interact", "screen": {"name": name, "keep": 2}}
    fitted = model(["q_learning"], outcome_library=[q]).fit(X, y, treatment=a)
    columns = fitted.rule_.members[0].q.columns[0]
    assert read_by(fitted, columns) == ["site=a", "site=b", "site=c", "site=d", "marker"]
    blip = fitted.predict_blip(X).reshape(360, -1)[:, -1]
    assert np.corrcoef(blip, X["marker"])[0, 1] > 0.95


@pytest.mark.parametrize(
    ("wrapper", "key"), [("r_learner", "learner"), ("optimal_class", "classifier")]
)
def test_a_wrapped_learner_screens_whole_covariates_among_its_own(wrapper, key, tmp_path):
    X, _, a = study()
    helped = X["site"].isin(["a", "c"])
    y = (2 * a - 1) * (4 * helped - 2 + 3 * X["n1"]) + np.random.default_rng(1).normal(size=360)
    inner = {"name": "ridge", "screen": SCREENERS[0], "covariates": ["s*", "marker", "n2"]}
    model([{"name": wrapper, key: inner}]).fit(X, y, treatment=a).save(tmp_path / "rule.odtr")
    others = study(seed=1)[0].assign(site=X["site"])
    assert (load(tmp_path / "rule.odtr").predict(others) == helped).all()


def test_q_learning_screens_its_own_outcome_learner():
    X, y, a = study()
    inner = {"name": "glm", "arms": "interact", "screen": {"name": "correlation", "keep": 2}}
    fitted = model([{"name": "q_learning", "learner": inner}]).fit(X, y, treatment=a)
    assert read_by(fitted, fitted.rule_.members[0].q.columns[0])[3:] == ["site=d", "marker"]


def test_a_regression_that_a_plugin_fits_by_itself_screens_its_columns():
    X = np.random.default_rng(0).normal(size=(80, 4))
    y = X @ [0.3, 0, 2, 0.3]
    fitted = as_regression({"name": "glm", "screen": SCREENERS[0]}).fitted(X, y)
    assert fitted.predict(X) == pytest.approx(np.polyval(np.polyfit(X[:, 2], y, 1), X[:, 2]))
    assert fitted.fitted(X, X[:, 0]).predict(X) == pytest.approx(X[:, 0])


def test_a_selector_that_picks_one_level_keeps_the_category_and_the_arm():
    X, y, a = study()
    q = {"name": "glm", "screen": SelectKBest(f_regression, k=1)}
    fitted = model(["q_learning"], outcome_library=[q]).fit(X, y + 3 * a, treatment=a)
    assert read_by(fitted, fitted.rule_.members[0].q.columns[0]) == [f"site={s}" for s in "abcd"]
    assert fitted.predict_blip(X) == pytest.approx(3, abs=0.6)


@pytest.mark.filterwarnings("ignore:The outcome model does worse than the mean")
@pytest.mark.parametrize("screen", ["correlation", "lasso", {"name": "forest", "keep": 3}], ids=str)
def test_changing_held_out_outcomes_changes_nothing_that_is_kept_for_that_fold(screen, kept):
    X, y, a = study()
    entry = {"name": "ridge", "screen": screen}
    for outcome in (y, y.where(FOLDS != 0, 50 * X["n1"])):
        model([entry], outcome_library=[entry]).fit(X, outcome, treatment=a)
    held_out = X["n2"][FOLDS == 0]
    pairs = list(zip(kept[: len(kept) // 2], kept[len(kept) // 2 :], strict=True))
    without = [pair for pair in pairs if not np.isin(pair[0]["rows"].X, held_out).any()]
    assert len(without) == 4  # Three fits of Q, and one of the candidate.
    for before, after in without:
        assert before["kept"] == after["kept"]
        assert np.array_equal(before["rows"].responses, after["rows"].responses)
    assert any(before["kept"] != after["kept"] for before, after in pairs)


@pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")
@pytest.mark.parametrize(
    "library", ["propensity", "missingness_library", "hazard_library", "censoring_library"]
)
def test_each_nuisance_is_screened_against_its_own_response(library, kept):
    X, y, _ = study()
    rng = np.random.default_rng(1)
    a = (1.5 * X["n1"] + rng.logistic(size=360) > 0).astype(int)
    settings = {library: [{"name": "glm", "screen": SCREENERS[1]}]}
    if library in ("hazard_library", "censoring_library"):
        event, lost = (rng.exponential(np.exp(X[name])) for name in ("n3", "n4"))
        y = Survival(np.minimum(event, lost), 1 * (event < lost), event=1, censored=0)
        usual = {"hazard_library": ["mean"], "censoring_library": ["mean"], "horizon": 1}
        settings = usual | {"outcome_library": "auto"} | settings
    elif library == "missingness_library":
        y = y.where(2 * X["n2"] + rng.logistic(size=360) > -1)
    # The arm follows n1, and is called randomised unless the propensity is the one screened.
    fitted = model(["mean"], accept=["after_treatment:n1"], **settings).fit(X, y, treatment=a)
    cause = {"propensity": "n1", "missingness_library": "n2", "hazard_library": "n3"}
    assert {tuple(read_by(fitted, each["kept"])) for each in kept} == {(cause.get(library, "n4"),)}


def test_each_stage_screens_its_own_history(make_smart, make_sequential, tmp_path):
    table, stages = make_smart(400)
    entry = {"name": "glm", "screen": SCREENERS[0]}
    fitted = make_sequential(stages, [entry]).fit(table, table["Y"])
    rules = [each.rule for stage in fitted.rule_.rules for each in stage if each.record]
    assert len(rules) >= 2
    assert all(len(rule.members[0].candidate.learner.covariates) == 1 for rule in rules)
    fitted.save(tmp_path / "rule.odtr")
    again = load(tmp_path / "rule.odtr")
    assert again.predict_blip(table, 2) == pytest.approx(fitted.predict_blip(table, 2), nan_ok=True)


class Witness(BaseEstimator):
    seen: ClassVar = []

    def fit(self, X, y, sample_weight=None, clusters=None):
        self.seen.append((sample_weight, clusters))
        self.columns_ = X.shape[1]
        return self

    def get_support(self):
        return np.arange(self.columns_) == 0


def test_a_selector_gets_the_weights_and_the_clusters():
    X, y, a = study()
    weights, clusters = 1.0 + np.arange(360) % 2, np.arange(360) // 4
    fitted = model([{"name": "glm", "screen": Witness()}], folds=3)
    fitted.fit(X, y, treatment=a, sample_weight=weights, clusters=clusters)
    [(given, groups)] = [each for each in Witness.seen if len(each[0]) == 360]
    assert given == pytest.approx(weights / 1.5)
    assert (groups == clusters).all()


@pytest.mark.parametrize(
    "screen", [*SCREENERS, SelectFromModel(Lasso(0.1), max_features=1)], ids=str
)
def test_screening_follows_the_weights(screen):
    X, y, a = study()
    heavy = np.arange(360) % 2 == 0
    y = np.where(heavy, y, 4 * (2 * a - 1) * X["n1"])
    fitted = model([{"name": "glm", "screen": screen}])
    for weights, expected in [(None, "n1"), (np.where(heavy, 30, 1), "marker")]:
        fitted.fit(X, y, treatment=a, sample_weight=weights)
        assert read_by(fitted, fitted.rule_.members[0].columns) == [expected]


def test_a_selector_that_cannot_take_weights_is_noted():
    X, y, a = study()
    with pytest.warns(ODTRWarning, match='"SelectKBest" cannot take sampling weights'):
        model([{"name": "glm", "screen": SelectKBest(f_regression, k=1)}]).fit(
            X, y, treatment=a, sample_weight=1 + np.arange(360) % 2
        )


def test_a_selector_that_keeps_nothing_or_scores_classes_is_not_silent():
    X, y, a = study()
    with pytest.warns(ODTRWarning, match="kept no covariate"):
        model([{"name": "glm", "screen": SelectFromModel(Lasso(1e6))}]).fit(X, y, treatment=a)
    with pytest.warns(ODTRWarning), pytest.raises(ODTRError, match="score_func to f_regression"):
        model([{"name": "glm", "screen": SelectKBest(k=1)}]).fit(X, y, treatment=a)


def test_a_saved_rule_needs_neither_the_screener_nor_what_it_dropped(tmp_path):
    X, y, a = study()
    screen = SelectKBest(lambda X, y: f_regression(X, y), k=1)  # It could not be saved.
    fitted = evaluate(model([{"name": "glm", "screen": screen}], folds=4), X, y, treatment=a).model
    fitted.save(tmp_path / "rule.odtr")
    again = load(tmp_path / "rule.odtr")
    pd.testing.assert_frame_equal(again.advise(X[["marker"]]), fitted.advise(X))
    assert again.written_rule() == fitted.written_rule()
    assert 'the screener of "glm(screen=SelectKBest)" kept "marker".' in again.summary()


def test_entries_that_differ_only_in_their_screener_do_not_share_a_fit():
    X, y, a = study()
    grid = {"screen": [False, {"name": "correlation", "grid": {"keep": [1, 3]}}]}
    risks = model([{"name": "glm", "grid": grid}]).fit(X, y, treatment=a).cv_risks_["risk"][:-1]
    shown = ["False", "correlation(keep=1)", "correlation(keep=3)"]
    assert list(risks.index) == [f"glm(screen={each})" for each in shown]
    assert risks.nunique() == 3


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"screen": "laso"}, 'no screener called "laso". Did you mean "lasso"'),
        ({"screen": "glm"}, '"glm" is a regression, but a screener is needed'),
        ({"screen": {"name": "lasso", "keep": 0}}, "keep must be a whole number"),
        ({"screen": {"name": "lasso", "kepe": 2}}, 'Did you mean "keep"'),
        ({"screen": ["lasso", "forest"]}, "put screen in a grid"),
        ({"screen": True}, "Give one screener"),
        ({"screen": SelectKBest}, r"Pass SelectKBest\(\)"),
        ({"screen": Lasso()}, r"no get_support\(\)"),
        ({"screen": "os.system"}, "have not allowed"),
        ({"name": "glm_univariate", "screen": "lasso"}, "Leave its screen out"),
    ],
)
def test_a_wrong_screen_is_refused_before_any_fit(entry, message):
    X, y, a = study()
    with pytest.raises(ODTRError, match=message):
        model([{"name": "glm"} | entry]).fit(X, y, treatment=a)
