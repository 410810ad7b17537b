"""A classifier gives probabilities, whatever it says of itself."""

import numpy as np
import pytest
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression

from odtr_core import ODTRError, ODTRWarning, as_regression, evaluate
from odtr_core.storage import reopened
from odtr_core.testing import check_component

rng = np.random.default_rng(0)
X = rng.normal(size=(200, 2))
EVENT = 1.0 * (X[:, 0] + rng.logistic(size=200) > 0.5)
CHANCE = LogisticRegression().fit(X, EVENT).predict_proba(X)[:, 1]


class LabelsOnly:
    def fit(self, X, y):
        self.model = LogisticRegression().fit(X, y)
        return self

    def predict(self, X):
        return self.model.predict(X)


class Untagged(LabelsOnly):
    def predict_proba(self, X):
        return self.model.predict_proba(X)


class OneColumn(Untagged):
    def predict_proba(self, X):
        return self.model.predict_proba(X)[:, 1]


class TaggedAsRegressor(Untagged, RegressorMixin, BaseEstimator):
    pass


class Relabelled(ClassifierMixin, BaseEstimator):
    """It keeps the classes under other names, in the order of those names."""

    def __init__(self, names=("0.0", "1.0", "2.0")):
        self.names = names

    def fit(self, X, y, sample_weight=None):
        labels = np.array(self.names)[y.astype(int)]
        self.model_ = LogisticRegression().fit(X, labels, sample_weight)
        self.classes_ = self.model_.classes_[::-1]
        return self

    def predict(self, X):
        return self.model_.predict(X)[:, None]

    def predict_proba(self, X):
        return self.model_.predict_proba(X)[:, ::-1].tolist()


class EitherTask(Untagged):
    def fit(self, X, y):
        self.model = (LogisticRegression if len(set(y)) == 2 else LinearRegression)().fit(X, y)
        return self


class Backwards(Untagged):
    def predict_proba(self, X):
        return self.model.predict_proba(X)[:, ::-1]


class InPercent(Untagged):
    def predict_proba(self, X):
        return 100 * self.model.predict_proba(X)


@pytest.mark.parametrize(
    "classifier",
    [
        Untagged(),
        OneColumn(),
        TaggedAsRegressor(),
        EitherTask(),
        *map(Relabelled, [("0.0", "1.0"), ("0", "1"), (False, True), ("False", "True"), (-1, 1)]),
    ],
    ids=lambda each: f"{type(each).__name__}{getattr(each, 'names', '')}",
)
def test_it_gives_the_chance_of_class_one_and_still_does_once_saved(classifier):
    fit = as_regression(classifier).fitted(X, EVENT)
    np.testing.assert_allclose(fit.predict(X), CHANCE)
    np.testing.assert_allclose(reopened(fit).predict(X), CHANCE)


def test_a_class_for_either_task_still_regresses():
    y = X @ [1, 2]
    np.testing.assert_allclose(as_regression(EitherTask()).fitted(X, y).predict(X), y)


def test_an_untagged_classifier_does_not_pass_off_the_likeliest_score_as_the_mean():
    with pytest.raises(ODTRError, match=r"is a classifier.*not 0 or 1"):
        as_regression(Untagged()).fitted(X, np.digitize(X[:, 0], [-1, 0, 1]).astype(float))


@pytest.mark.parametrize(
    ("classifier", "complaint"),
    [(LabelsOnly(), "only 0 or 1"), (Backwards(), "class 1, not of 0"), (InPercent(), "outside 0")],
)
def test_the_conformance_suite_wants_probabilities(classifier, complaint):
    class OfSigns(type(classifier)):
        def fit(self, X, y):
            return super().fit(X, 1.0 * (y > np.median(y)) if len(set(y)) > 2 else y)

    with pytest.raises(AssertionError, match=complaint):
        check_component(OfSigns())


def test_the_conformance_suite_passes_a_sound_classifier_without_tags():
    check_component(Untagged())


@pytest.fixture(scope="module")
def confounded():
    """The treatment does nothing, but the sicker get it."""
    rng = np.random.default_rng(1)
    W = rng.normal(size=(600, 2))
    a = 1 * (W[:, 0] + rng.logistic(size=600) > 0)
    return W, 1 * (2 * W[:, 0] + rng.logistic(size=600) > 0), a


@pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")
def test_a_confounded_study_is_adjusted_as_by_the_classifier_itself(make_model, confounded):
    W, y, a = confounded
    own, wrapped = (
        evaluate(make_model(["mean"], outcome_library=[c], propensity=[c]), W, y, treatment=a)
        for c in (LogisticRegression(), Relabelled())
    )
    np.testing.assert_allclose(wrapped.effects["estimate"], own.effects["estimate"])


@pytest.mark.parametrize(
    ("setting", "learner", "role"),
    [
        ("outcome_library", DummyRegressor(strategy="constant", constant=0), "outcome"),
        ("outcome_library", Backwards(), "outcome"),
        ("propensity", Backwards(), "propensity"),
    ],
)
@pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")
def test_a_model_that_is_worse_than_the_mean_is_named_while_it_carries_the_weight(
    make_model, confounded, setting, learner, role
):
    W, y, a = confounded

    def warned(library):
        model = make_model(**{"propensity": "glm", setting: library}).fit(W, y, treatment=a)
        return [each for each in model.warnings_ if "worse than the mean" in each]

    (message,) = warned([learner])
    assert message.startswith(f"The {role} model")
    assert type(learner).__name__ in message
    assert not warned([learner, "glm"])


def test_the_stated_excess_is_that_of_the_held_out_errors(make_model, make_trial):
    X, y, a, _ = make_trial()
    folds = np.arange(len(y)) % 3
    means = np.array([y[folds != fold].mean() for fold in folds])
    excess = np.mean((y - 1.0) ** 2) / np.mean((y - means) ** 2) - 1
    ones = DummyRegressor(strategy="constant", constant=1.0)
    with pytest.warns(ODTRWarning, match=f"is {excess:.0%} larger"):
        make_model(outcome_library=[ones], folds=folds).fit(X, y, treatment=a)


@pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")
@pytest.mark.parametrize("is_rare", [False, True])
def test_labels_in_place_of_probabilities_are_pointed_out(make_model, confounded, is_rare):
    W, y, a = confounded
    y = 1 * (np.arange(len(y)) % 40 == 0) if is_rare else y  # Every label is then 0.
    model = make_model(outcome_library=[LabelsOnly()], propensity="glm").fit(W, y, treatment=a)
    assert any('"LabelsOnly" predicts only 0 or 1' in each for each in model.warnings_)


def test_optimal_class_reads_labels_that_come_back_as_text(make_model, make_trial):
    X, y, a, _ = make_trial()
    own, wrapped = (
        make_model([{"name": "optimal_class", "classifier": c}]).fit(X, y, treatment=a).predict(X)
        for c in (LogisticRegression(), Relabelled())
    )
    np.testing.assert_array_equal(wrapped, own)
