import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from odtr_core import ODTRWarning, evaluate, simulate
from odtr_core.simulation import repetition
from odtr_core.simulation.tables import coverage

N = 200


def one_repetition(scenario, model, n=N):
    """Its intervals by kind and quantity, and the arguments that evaluate the same sample."""
    result = simulate(scenario, n=n, configurations=model, repetitions=1, evaluate=True)
    row = next(result.repetitions.itertuples())
    draw = scenario.draw(n, row.data_seed)
    data = {"X": draw.X, "y": draw.y, "treatment": draw.treatment, "random_state": row.fit_seed}
    return result.intervals.set_index(["interval", "quantity"]).sort_index(), data


def test_the_intervals_are_those_that_evaluate_gives(quick, linear):
    model = quick(["glm", "mean", "q_learning"])
    found, data = one_repetition(linear(), model)
    with pytest.warns(ODTRWarning, match="optimistic"):
        in_sample = evaluate(model, **data, cross_validate=False)
    results = {kind: evaluate(model, **data, interval=kind) for kind in ("corrected", "plain")}
    for kind, result in (results | {"in_sample": in_sample}).items():
        expected = {
            "learned": result.estimates.loc["learned"],
            "all:1 - all:0": result.effects.loc[1],
            **{f"learned - {name}": row for name, row in result.contrasts.iterrows()},
        }
        assert set(found.loc[kind].index) == set(expected)
        for quantity, row in expected.items():
            for column in ("estimate", "lower", "upper"):
                assert found.loc[(kind, quantity), column] == pytest.approx(row[column])
    assert set(found.loc["corrected", "tailoring_helps"]) == {results["corrected"].tailoring_helps}


@pytest.mark.parametrize("candidate", ["glm", "q_learning"])
def test_the_truth_is_the_exact_value_of_the_fold_rules(candidate, quick, linear, monkeypatch):
    monkeypatch.setattr(repetition, "POPULATION_FACTOR", 4000)
    found, data = one_repetition(linear(0.5), quick([candidate]), n=80)
    result = evaluate(quick([candidate]), **data)
    design = np.column_stack([np.ones(80), data["X"]])

    def gain(blips, rows):
        """E[x / 2 where a + b x + c z > 0], for the linear rule that gave these blips."""
        a, b, c = np.linalg.lstsq(design[rows], blips[rows])[0]
        return 0.5 * b / np.hypot(b, c) * norm.pdf(a / np.hypot(b, c))

    folds, blips = result.held_out["fold"].to_numpy(), result.held_out["blip"].to_numpy()
    of_folds = np.mean([gain(blips, folds == fold) for fold in range(4)])
    of_final = gain(result.model.predict_blip(data["X"]), folds >= 0)
    three_errors = 3 * 0.5 / np.sqrt(4000 * 80)
    truth = found.xs("learned - all:0", level="quantity")["truth"]
    assert abs(of_folds - of_final) > 2 * three_errors
    assert truth["corrected"] == truth["plain"] == pytest.approx(of_folds, abs=three_errors)
    assert truth["in_sample"] == pytest.approx(of_final, abs=three_errors)


def test_with_no_effect_every_contrast_is_truly_zero(quick, linear):
    found, _ = one_repetition(linear(0), quick())
    assert found.drop("learned", level="quantity")["truth"].abs().max() < 1e-12


def test_the_truth_under_a_budget_is_for_rules_that_keep_to_it(quick, linear):
    found, _ = one_repetition(linear(5), quick(budget=0.2), n=400)
    truth = found.loc["corrected", "truth"]
    assert truth["learned - all:0"] == pytest.approx(5 * norm.pdf(norm.ppf(0.8)), abs=0.1)
    assert truth["learned - random"] == pytest.approx(truth["learned - all:0"], abs=0.04)


def test_power_is_high_for_a_strong_effect_and_nil_for_none(quick, linear):
    scenarios = [linear(2, name="strong"), linear(0, name="none")]
    result = simulate(scenarios, n=N, configurations=quick(), repetitions=5, evaluate=True)
    assert list(result.power.xs("corrected", level="interval")["tailoring_helps"]) == [1, 0]
    assert "tailoring is found to help" in result.summary()


def test_coverage_counts_the_misses_on_each_side():
    table = pd.DataFrame({"estimate": [0.0, 0, 0, 3], "truth": [0.5, 2, 3, 0], "se": 0.5}).assign(
        scenario="s", n=1, configuration="c", interval="plain", quantity="learned"
    )
    row = coverage(table.eval("lower = estimate - 1").eval("upper = estimate + 1")).iloc[0]
    expected = {"coverage": 0.25, "too_low": 0.5, "too_high": 0.25, "above_zero": 0.25}
    assert dict(row[list(expected)]) == expected
    assert (row["width"], row["bias"]) == (2, -0.625)
    assert row["coverage_se"] == pytest.approx(np.sqrt(0.25 * 0.75 / 4))
