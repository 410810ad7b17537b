import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from sklearn.utils.estimator_checks import check_estimator

from odtr_splines import Earth, basis
from odtr_splines.forward import Limits, forward_pass
from odtr_splines.pruning import prune


def draw(rows, columns=4, binary=False, seed=0):
    random = np.random.default_rng(seed)
    X = random.normal(size=(rows, columns))
    X[:, -1] = X[:, -1] > 0
    truth = np.abs(X[:, 0]) + 2 * np.maximum(X[:, 1], 0) * X[:, -1] - 1
    truth = expit(2 * truth) if binary else truth
    y = 1.0 * (random.random(rows) < truth) if binary else truth + random.normal(size=rows) / 2
    return X, y, random.uniform(0.2, 1.8, rows), truth


def squared_error(columns, y, weights):
    roots = np.sqrt(weights)
    design = (np.array(columns) * roots).T
    return np.sum((y * roots - design @ np.linalg.lstsq(design, y * roots)[0]) ** 2)


def test_the_fit_agrees_with_r():
    table = pd.read_csv(Path(__file__).parent / "reference" / "mars.csv")
    X, train = table.filter(like="X"), table.train == 1
    fitted = Earth().fit(X[train], table.y[train])
    assert 1 + len(fitted.terms_) == 16
    assert fitted.gcv_ == pytest.approx(1.2245, abs=1e-4)
    np.testing.assert_allclose(fitted.predict(X), table.earth, atol=1e-4)
    assert np.mean((fitted.predict(X) - table.truth)[~train] ** 2) <= 0.30


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_each_weighted_step_is_the_best_by_brute_force(degree):
    X, y, weights, _ = draw(50, 3)
    model = [(np.ones(50), [])]
    error = drop = squared_error([np.ones(50)], y, weights)
    for steps in range(1, 5):
        known, options = [values for values, _ in model], []
        for parent, used in (term for term in model if len(term[1]) < degree):
            end = 3 if used else 1
            for column in {0, 1, 2}.difference(used):
                x = X[:, column]
                line = parent * (x - x.min())
                options.append(([line], [*used, column]))
                for knot in np.sort(x)[end:-1]:
                    passed = np.count_nonzero(parent[x > knot])
                    hinge = parent * np.maximum(x - knot, 0)
                    if passed < end or not parent[x == x[x > knot].min()].any():
                        continue
                    novel = squared_error([*known, line], hinge, weights)
                    gain = error - squared_error([*known, line, hinge], y, weights)
                    if novel > 0.01 * squared_error(known[:1], hinge, weights) and gain < 10 * drop:
                        options.append(([hinge, parent * np.maximum(knot - x, 0)], [*used, column]))
        added, used = min(options, key=lambda option: squared_error(known + option[0], y, weights))
        for values in added:
            if squared_error([old for old, _ in model], values, weights) > 1e-9:
                model.append((values, used))
        drop = error - squared_error(known + added, y, weights)
        error -= drop

        terms = forward_pass(X, y, np.sqrt(weights), Limits(degree, 0, 1 + 2 * steps, 0, 1, 1))
        np.testing.assert_allclose(basis.basis(X, terms), [values for values, _ in model])


def test_weighted_pruning_agrees_with_refitting_at_every_step():
    X, y, weights, _ = draw(150)
    shares = weights / weights.sum()
    terms = forward_pass(X, y, np.sqrt(shares), Limits(2, 3, 21, 0, None, None))

    def error(kept):
        return squared_error(basis.basis(X, kept), y, shares)

    def gcv(kept):
        return error(kept) / (1 - (len(kept) + 3 * (len(kept) - 1) / 2) / 150) ** 2

    path = [terms]
    while len(last := path[-1]) > 1:
        path.append(min((last[:at] + last[at + 1 :] for at in range(1, len(last))), key=error))
    pruned = prune(X, y, shares, terms, 3)
    assert pruned.terms == min(path, key=gcv) != terms
    assert pruned.gcv == pytest.approx(min(map(gcv, path)))
    residual = y - pruned.coefficients @ basis.basis(X, pruned.terms)
    assert shares @ residual**2 == pytest.approx(error(pruned.terms))


def test_a_binary_outcome_gets_a_weighted_logistic_fit_of_the_same_terms():
    X, y, weights, _ = draw(500, binary=True)
    fitted = Earth().fit(X, y, weights)
    assert fitted.terms_ == Earth(logistic=False).fit(X, y, weights).terms_
    design = basis.basis(X, fitted.terms_).T
    # Huge weights drown the penalty, whose parameter differs between versions.
    peer = LogisticRegression(solver="newton-cholesky", tol=1e-10).fit(design, y, 1e12 * weights)
    np.testing.assert_allclose(fitted.predict(X), peer.predict_proba(design)[:, 1], atol=1e-6)


@pytest.mark.parametrize("binary", [False, True])
def test_chunks_change_nothing(binary, monkeypatch):
    X, y, weights, _ = draw(300, binary=binary)
    expected = Earth().fit(X, y, weights).predict(X)
    monkeypatch.setattr(basis, "_CELLS_AT_ONCE", 1000)
    np.testing.assert_allclose(Earth().fit(X, y, weights).predict(X), expected, atol=1e-8)


def test_terms_found_in_a_subsample_are_fitted_to_all_rows():
    X, y, _, truth = draw(20_000)
    fitted = Earth(max_rows=1000, random_state=0).fit(X, y)
    residual = y - fitted.predict(X)
    np.testing.assert_allclose(basis.basis(X, fitted.terms_) @ residual, 0, atol=1e-6)
    assert np.mean((fitted.predict(X) - truth) ** 2) < 0.01


def test_only_the_ratios_of_weights_matter_and_zero_removes_a_row():
    X, y, weights, _ = draw(300)
    weights[:100] = 0
    expected = Earth().fit(X[100:], y[100:], weights[100:]).predict(X)
    np.testing.assert_allclose(Earth().fit(X, y, 1000 * weights).predict(X), expected, atol=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_a_fit_follows_the_units_and_the_sign(seed):
    X, y, _, _ = draw(300, seed=seed)
    other = X * [1e-9, 1e6, 1, 3] + [0, 0, 1e6, 5]
    predicted = Earth().fit(other, 1e-7 - 1e-9 * y).predict(other)
    np.testing.assert_allclose(100 - 1e9 * predicted, Earth().fit(X, y).predict(X), atol=1e-6)


def test_an_exact_line_is_one_term():
    X, _, _, _ = draw(200)
    fitted = Earth().fit(X, 3 * X[:, 1] + 2)
    assert len(fitted.terms_) == 1
    np.testing.assert_allclose(fitted.predict(10 * X), 30 * X[:, 1] + 2)


@pytest.mark.parametrize("rows", [1, 2, 5, 12, 200])
@pytest.mark.parametrize("cut", [0, 2, 9], ids=["balanced", "rare", "constant"])
def test_separated_and_collinear_data_give_probabilities(rows, cut):
    X, _, _, _ = draw(rows, 15)
    X = np.column_stack([X, X[:, 0], 1 - X[:, -1], np.full(rows, 0.1)])
    y = 1.0 * (X[:, 0] > cut)
    predicted = Earth().fit(X, y).predict(X)
    assert ((predicted >= 0) & (predicted <= 1)).all()
    assert rows < 200 or np.mean((predicted > 0.5) == y) > 0.97


@pytest.mark.parametrize("binary", [False, True])
def test_the_summary_is_a_formula_for_the_predictions(binary):
    X, y, _, _ = draw(400, binary=binary)
    table = pd.DataFrame(X, columns=["age", "dose", "bmi", "male"])
    fitted = Earth().fit(table, y)
    name, formula = "".join(fitted.summary().splitlines()[:-1]).split(" = ")
    score = eval(formula, {"h": lambda u: np.maximum(u, 0), **table})
    assert name == ("logit(p)" if binary else "y")
    np.testing.assert_allclose(expit(score) if binary else score, fitted.predict(table), atol=1e-3)


def test_it_passes_the_estimator_checks_of_scikit_learn():
    relative = {"check_sample_weight_equivalence_on_dense_data": "Weights are not row counts."}
    results = check_estimator(Earth(), expected_failed_checks=relative, on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 40


def test_it_works_without_odtr():
    script = (
        "import sys; sys.modules['odtr_core'] = None; from odtr_splines import Earth;"
        "print(Earth().fit([[x] for x in range(30)], range(30)).predict([[40]]).round(6))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[40.]"


@pytest.mark.parametrize(
    "settings", [{"degree": 0}, {"max_terms": 2.5}, {"penalty": -1}, {"logistic": "no"}]
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(ValueError, match="must be"):
        Earth(**settings).check_settings()
