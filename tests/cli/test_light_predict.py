"""`odtr predict` does without scikit-learn and numba, and gives the same advice as with them."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.special
from sklearn.base import BaseEstimator, clone, is_regressor
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from odtr_core import as_regression, expit
from odtr_core.components.catalogue import SUPPLIER
from odtr_core.components.registry import listings

STORED = Path(__file__).parents[1] / "storage" / "format_1"
ADVISE = """
import json, shlex, sys
from odtr_core.cli import main

for line in sys.argv[1:]:
    try:
        main(shlex.split(line))
    except SystemExit as ending:
        assert ending.code == 0, line
print(json.dumps(list(sys.modules)))
"""
HEAVY = {"sklearn", "numba", "lightgbm", "joblib", "matplotlib", "scipy.stats", "scipy.optimize"}


@pytest.fixture
def imported(odtr):
    """Run `odtr predict` on these lines in one new process, and again here, to compare."""

    def run(*lines):
        apart = [f"predict {line} --out apart{number}.csv" for number, line in enumerate(lines)]
        done = subprocess.run([sys.executable, "-c", ADVISE, *apart], capture_output=True)
        assert done.returncode == 0, done.stderr.decode()[-2000:]
        for number, line in enumerate(lines):
            assert odtr(f"predict {line} --out here{number}.csv").code == 0
            assert (
                Path(f"apart{number}.csv").read_bytes() == Path(f"here{number}.csv").read_bytes()
            ), line
        return set(json.loads(done.stdout))

    return run


def test_every_stored_first_party_rule_advises_without_them(imported):
    rules = [rule for rule in sorted(STORED.glob("*.odtr")) if "xgboost" not in rule.name]
    people = (STORED / "people.csv").as_posix()
    assert not imported(*(f"'{rule.as_posix()}' '{people}'" for rule in rules)) & HEAVY


def test_a_default_rule_gives_its_whole_advice_without_them(imported, make_trial, make_model):
    X, y, a, _ = make_trial(150, slope=2)
    model = make_model("default", outcome_library="auto", folds=3)
    model.fit(X, y > 0, treatment=a).save("rule.odtr")
    X.head(1).to_csv("one.csv", index=False)
    assert not imported("rule.odtr one.csv") & {*HEAVY, "scipy.special", "scipy.sparse"}


def test_stages_censored_times_screeners_and_reasons_do_without_them(
    imported, odtr, fit, trial, make_smart, make_sequential
):
    table, stages = make_smart()
    make_sequential(stages).fit(table, table["Y"]).save("stages.odtr")
    table.head(5).to_csv("smart.csv", index=False)
    timed = trial.assign(days=np.exp(trial["score"] / 3), score=trial.index % 4 > 0)
    timed.astype({"score": int}).to_csv("timed.csv", index=False)
    roles = "--treatment arm --outcome score --time days --horizon 1.2 --covariates age,weight"
    quick = "--library q_learning --hazard-library glm --censoring-library mean --folds 4 --jobs 1"
    assert odtr(f"fit timed.csv {roles} {quick} --propensity randomized --out timed").code == 0
    assert fit("""--library '[{ name = "ridge", screen = "lasso" }]'""").code == 0
    assert not HEAVY & imported(
        "stages.odtr smart.csv --stage 2",
        "timed/rule.odtr timed.csv",
        "odtr-results/rule.odtr trial.csv --explain",
    )


@pytest.mark.filterwarnings("ignore:The saved rule")
def test_a_rule_that_holds_one_in_a_pipeline_still_advises(imported, make_trial, make_model):
    X, y, a, _ = make_trial()
    piped = make_pipeline(as_regression("ridge").estimator)
    make_model([piped]).fit(X, y, treatment=a).save("rule.odtr")
    X.head(3).to_csv("people.csv", index=False)
    assert "sklearn" in imported(
        "rule.odtr people.csv --trust odtr_core.components.builtin.regressions.Ridge"
    )


FIRST_PARTY = [
    each.name
    for each in listings()
    if each.kind == "regression" and (each.name in SUPPLIER or each.plugin == "odtr-core")
]


@pytest.mark.parametrize("name", FIRST_PARTY)
def test_what_users_get_is_a_scikit_learn_regressor(name):
    estimator = as_regression(name).estimator
    kind = type(estimator)
    assert isinstance(estimator, BaseEstimator)
    assert is_regressor(estimator)
    assert type(clone(estimator)) is kind is getattr(sys.modules[kind.__module__], kind.__name__)
    assert not kind.__name__.startswith("Plain")


def test_such_a_regressor_can_be_tuned_and_keeps_its_parents(make_trial):
    from odtr_glm.glm import GLM, UnivariateGLM

    X, y, _, _ = make_trial()
    search = GridSearchCV(as_regression("ridge").estimator, {"penalty": [1e6, 0.01]})
    assert search.fit(X.to_numpy(), y.to_numpy()).best_params_ == {"penalty": 0.01}
    assert issubclass(UnivariateGLM, GLM)


@pytest.mark.parametrize("lowest", [-699, -1e4])
def test_expit_is_scipys_to_the_last_digit(monkeypatch, lowest):
    x = np.r_[np.random.default_rng(0).normal(0, 4, 9996), lowest, 0, 1e4, np.inf].reshape(-1, 2)
    monkeypatch.delitem(sys.modules, "scipy.special")
    np.testing.assert_array_equal(expit(x), scipy.special.expit(x))
