import numpy as np
import pytest
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from odtr_core import ODTRError
from odtr_direct.optimal_class import OptimalClass


def corner(X):
    return np.where((X[:, 0] > -0.5) & (X[:, 1] > -0.5), 1.0, -1.0)


def line(X):
    return X[:, 0] - 0.5 * X[:, 1]


def three_arms(X):
    return np.column_stack(
        [np.where(X[:, 0] > 0.5, 2.0, -2.0), np.where(X[:, 0] < -0.5, 2.0, -2.0)]
    )


@pytest.mark.parametrize("effects", [corner, three_arms])
def test_the_default_tree_clearly_beats_every_static_rule(effects, trial, gain):
    sample = trial(effects)
    rule = OptimalClass().fit(sample)
    assert gain(rule, effects) > 0.8
    assert np.array_equal(rule.tree_form().predict(sample.X), rule.predict(sample.X))
    assert rule.linear_form() is None


def test_splits_that_change_no_advice_are_pruned(trial):
    tree = OptimalClass().fit(trial(lambda X: 6 * np.sign(X[:, 1]))).tree_form()
    assert tree.feature.tolist() == [1, -1, -1]
    assert tree.threshold[0] == pytest.approx(0, abs=0.05)
    assert tree.value[1:].tolist() == [0, 1]


def test_with_two_arms_it_classifies_the_sign_of_the_contrast_weighted_by_its_size(trial):
    sample = trial(line, weights=np.tile([0.5, 1.5], 500))
    contrast = sample.pseudo_outcomes[:, 0]
    weights = np.abs(contrast) * sample.weights
    expected = LogisticRegression().fit(sample.X, contrast > 0, weights / weights.mean())
    intercept, slopes = OptimalClass(LogisticRegression()).fit(sample).linear_form()
    assert [intercept, *slopes] == pytest.approx([*expected.intercept_, *expected.coef_[0]])


def test_a_leaf_takes_the_arm_with_the_best_mean_not_the_one_that_is_most_often_best(make_sample):
    scores = np.tile([[3.0, 2, 0], [3, 2, 0], [-9, 2, 3]], (10, 1))
    treatment = np.zeros(30, int)
    sample = make_sample(np.zeros((30, 1)), treatment, scores[:, 0], scores)
    assert np.all(OptimalClass().fit(sample).predict(sample.X) == 1)


@pytest.mark.parametrize("effects", [line, three_arms])
@pytest.mark.parametrize(
    "classifier",
    [
        SVC(),
        DecisionTreeClassifier(max_depth=3),
        {"name": "sklearn.linear_model.LogisticRegression", "max_iter": 200},
        "extra_trees",
    ],
)
def test_any_weighted_classifier_or_regression_serves(classifier, effects, trial, gain):
    restored = OptimalClass(classifier)
    restored.set_state(OptimalClass(classifier).fit(trial(effects)).get_state())
    assert gain(restored, effects) > 0.7


def test_a_regression_that_can_be_written_down_gives_its_boundary(trial):
    class Written(LinearRegression):
        def linear_form(self):
            return self.intercept_, self.coef_

    sample = trial(line)
    rule = OptimalClass(Written()).fit(sample)
    intercept, slopes = rule.linear_form()
    assert np.array_equal(intercept + sample.X @ slopes > 0, rule.predict(sample.X))


@pytest.mark.parametrize("classifier", [None, LogisticRegression()])
@pytest.mark.parametrize("effect", [0, 1])
def test_when_all_rows_agree_no_classifier_is_needed(classifier, effect, make_sample):
    X, treatment = np.eye(6), np.arange(6) % 2
    sample = make_sample(X, treatment, effect * treatment.astype(float), np.zeros((6, 2)))
    assert np.all(OptimalClass(classifier).fit(sample).predict(X) == effect)


def test_a_classifier_without_weights_is_refused():
    with pytest.raises(ODTRError, match="cannot take weights"):
        OptimalClass(KNeighborsClassifier()).check_settings()
