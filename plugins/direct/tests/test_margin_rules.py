from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from sklearn.svm import SVC

from odtr_core import ODTRError
from odtr_direct.learners import EARL, OWL, RWL
from odtr_direct.tuning import assign_folds

REFERENCE = Path(__file__).parent / "reference"
LEARNERS = {"owl": OWL, "rwl": RWL, "earl": EARL}
every_learner = pytest.mark.parametrize("learner", LEARNERS.values())


def line(X):
    return X[:, 0] - 0.5 * X[:, 1]


def circle(X):
    return np.where(X[:, 0] ** 2 + X[:, 1] ** 2 < 2 * np.log(2), 1.0, -1.0)


@pytest.mark.parametrize("row", pd.read_csv(REFERENCE / "direct_learners.csv").to_numpy().tolist())
def test_linear_rules_agree_with_dyntxregime(row, make_sample):
    name, loss, penalty, *expected = row
    data = pd.read_csv(REFERENCE / "sample.csv")
    X, y = data[["W1", "W2", "W3"]].to_numpy(), data["Y_continuous"].to_numpy() - 10
    q = data[["Q0_continuous", "Q1_continuous"]].to_numpy() - 10
    if name == "rwl":
        design = np.column_stack([np.ones(len(X)), X])
        q = np.column_stack([design @ np.linalg.lstsq(design, y)[0]] * 2)
    treated = data["A"].mean()
    sample = make_sample(X, data["A"].to_numpy(), y, q, [1 - treated, treated])
    settings = {} if name == "rwl" else {"loss": loss}
    rule = LEARNERS[name](penalty=penalty, standardize=False, **settings).fit(sample)
    assert np.hstack(rule.linear_form()) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("kernel", ["linear", "radial"])
def test_hinge_owl_is_the_weighted_support_vector_machine(kernel, trial):
    sample = trial(line, rows=100)
    settings = {"kernel": "radial", "bandwidth": 1.5} if kernel == "radial" else {}
    rule = OWL(cost=2, standardize=False, **settings).fit(sample)
    libsvm = SVC(C=2, kernel="rbf" if settings else "linear", gamma=1 / (2 * 1.5**2), tol=1e-8)
    labels = (2 * sample.treatment - 1) * np.sign(sample.outcome)
    libsvm.fit(sample.X, labels, sample_weight=np.abs(sample.outcome) / 0.5)
    expected = libsvm.decision_function(sample.X)
    assert rule.decision_function(sample.X) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("loss", "phi"),
    [
        ("hinge", lambda u: np.maximum(1 - u, 0)),
        ("sqhinge", lambda u: np.maximum(1 - u, 0) ** 2),
        ("logit", lambda u: np.log(1 + np.exp(-u))),
        ("exp", lambda u: np.exp(-u)),
        ("huber", lambda u: np.select([u >= 1, u >= -1], [0, (1 - u) ** 2 / 4], -u)),
    ],
)
def test_earl_minimises_each_surrogate(loss, phi, trial):
    sample = trial(lambda X: 3 * line(X), rows=200)
    control, treated = sample.scores.T

    def objective(at):
        f = at[0] + sample.X @ at[1:]
        plus = np.maximum(treated, 0) + np.maximum(-control, 0)
        minus = np.maximum(control, 0) + np.maximum(-treated, 0)
        return np.mean(plus * phi(f) + minus * phi(-f)) + 0.05 / 2 * at[1:] @ at[1:]

    found = np.hstack(EARL(loss=loss, penalty=0.05, standardize=False).fit(sample).linear_form())
    slow = minimize(objective, np.zeros(4))
    assert objective(found) <= slow.fun + 1e-6
    assert found == pytest.approx(slow.x, abs=0.02)


@every_learner
def test_the_defaults_clearly_beat_both_static_rules(learner, trial, gain):
    assert gain(learner().fit(trial(line)), line) > 0.8


@every_learner
def test_the_radial_kernel_recovers_a_circle_that_the_linear_one_cannot(learner, trial, gain):
    sample = trial(circle)
    assert gain(learner(kernel="radial").fit(sample), circle) > 0.7
    assert gain(learner().fit(sample), circle) < 0.35


def test_tuning_beats_a_penalty_that_is_far_too_large_or_small(trial, gain):
    sample = trial(circle, rows=400)
    large, tuned, small = (
        gain(EARL(kernel="radial", loss="logit", penalty=penalty).fit(sample), circle)
        for penalty in (1e3, None, 1e-9)
    )
    assert tuned > max(large, small) + 0.05


@every_learner
def test_a_weight_counts_as_copies_of_its_row(learner, trial, make_sample):
    copies = np.tile([1, 3], 100)
    sample = trial(line, rows=200, weights=copies / 2)
    parts = (sample.X, sample.treatment, sample.outcome, sample.q)
    repeated = make_sample(*(part.repeat(copies, axis=0) for part in parts))
    weighted, expected = (learner(penalty=0.1).fit(s).linear_form() for s in (sample, repeated))
    assert np.hstack(weighted) == pytest.approx(np.hstack(expected), abs=1e-4)


@every_learner
def test_units_and_the_order_of_the_arms_do_not_change_the_advice(learner, trial, make_sample):
    sample = trial(line, rows=300)
    X = 500 + sample.X * [1e-3, 1, 1e4]
    other = make_sample(X, 1 - sample.treatment, 1e3 * sample.outcome, 1e3 * sample.q[:, ::-1])
    rule = learner().fit(other)
    assert np.array_equal(1 - rule.predict(X), learner().fit(sample).predict(sample.X))
    intercept, slopes = rule.linear_form()
    assert np.array_equal(intercept + X @ slopes > 0, rule.predict(X))


@pytest.mark.parametrize("kernel", ["linear", "radial"])
def test_many_rows_are_subsampled_and_the_state_restores_the_rule(kernel, trial, gain):
    settings = {"kernel": kernel, "loss": "sqhinge", "max_rows": 11_000, "landmarks": 30}
    sample = trial(line, rows=50_000)
    state = EARL(**settings).fit(sample).get_state()
    restored = EARL(**settings)
    restored.set_state(state)
    assert gain(restored, line) > 0.95
    assert max(np.size(value) for value in state.values()) <= 30 * 3
    assert restored.stores_rows == (restored.linear_form() is None) == (kernel == "radial")


def test_tuning_folds_keep_clusters_whole_and_otherwise_balance_the_arms():
    rng = np.random.default_rng(0)
    treatment, clusters = (np.arange(100) < 20).astype(int), rng.integers(15, size=100) * 7
    folds = assign_folds(treatment, clusters, rng)
    assert pd.Series(folds).groupby(clusters).nunique().max() == 1
    assert len(set(folds)) == 5
    assert np.bincount(assign_folds(treatment, None, rng), treatment).tolist() == [4] * 5


@pytest.mark.parametrize("kernel", ["linear", "radial"])
@pytest.mark.parametrize(
    "rule", [RWL(), EARL(), *(OWL(loss=loss) for loss in ("hinge", "sqhinge", "logit", "exp"))]
)
@pytest.mark.parametrize(("rows", "columns", "spread"), [(4, 1, 1), (6, 40, 1), (30, 2, 0)])
@pytest.mark.parametrize("effect", [0, 1])
def test_degenerate_data_give_the_better_arm_or_on_a_tie_control(
    rule, kernel, rows, columns, spread, effect, make_sample
):
    X = spread * np.random.default_rng(0).normal(size=(rows, columns))
    treatment = np.arange(rows) % 2
    sample = make_sample(X, treatment, effect * treatment.astype(float), np.zeros((rows, 2)))
    assert np.all(attrs.evolve(rule, kernel=kernel).fit(sample).predict(X) == effect)


def test_three_arms_are_refused(trial):
    assert OWL.two_arms_only
    with pytest.raises(ODTRError, match="two arms"):
        OWL().fit(trial(lambda X: X[:, :2], rows=30))


@pytest.mark.parametrize(
    "settings",
    [
        {"loss": "ramp"},
        {"kernel": "poly"},
        {"penalty": 0},
        {"bandwidth": 1},
        {"cost": 1, "penalty": 1},
        {"standardize": "no"},
        {"landmarks": 0},
    ],
)
def test_bad_settings_are_refused_by_name(settings):
    with pytest.raises(ODTRError, match=next(iter(settings))):
        OWL(**settings).check_settings()
