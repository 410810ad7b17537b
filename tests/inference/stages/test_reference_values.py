"""The estimators against polle, ltmle and DynTxRegime. reference/README.txt describes the files."""

from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.special import expit, logit

from odtr_core import Stage, evaluate
from odtr_core.data.stages.messages import SilentNotes
from odtr_core.data.stages.regimes import embedded_regimes
from odtr_core.data.stages.study import build_sequential_study
from odtr_core.inference.stages import estimators
from odtr_core.inference.stages.simultaneous import critical_value

pytestmark = pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")

REFERENCE = Path(__file__).with_name("reference")
PEOPLE = pd.read_csv(REFERENCE / "two_stage.csv")
VALUES = pd.read_csv(REFERENCE / "values.csv")
MEANS = pd.read_csv(REFERENCE / "embedded_means.csv").set_index(["data", "regime"])
ESTIMATORS = estimators.ESTIMATORS | {"ipw": estimators.iptw, "ipw_normalised": estimators.ipw}
N = len(PEOPLE)


def rule_of(name):
    if name == "given":
        return PEOPLE.d1.to_numpy(), PEOPLE.d2.fillna(0).to_numpy() * (PEOPLE.R == 0).to_numpy()
    return np.full(N, int(name[-2])), int(name[-1]) * (PEOPLE.R == 0).to_numpy()


def course_of(row, predicted):
    p, (d1, d2) = PEOPLE, rule_of(row.rule)
    stays, chances = (p[[f"{c}1", f"{c}2"]].to_numpy().T for c in "Cc")
    if not row.dropout:
        stays, chances = np.ones((2, 2, N))
    g2 = np.where(p.R == 1, 1, np.where(p.A2 == 1, p.g2, 1 - p.g2))
    return estimators.Course(
        follows=np.array([d1 == p.A1, (p.R == 1) | (d2 == p.A2)]) & (stays == 1),
        known=np.ones((2, N)),
        fitted=np.array([np.where(p.A1 == 1, p.g1, 1 - p.g1), g2]) * chances,
        floor=row.floor,
        predicted=predicted,
        # The reference scales by the range of every outcome. Drop-outs have no other part.
        outcome=p[row.outcome].to_numpy(dtype=float),
        sampling=np.ones(N),
    )


def linear(row):
    p, (d1, d2), m = PEOPLE, rule_of(row.rule), np.empty((2, N))
    terms = [
        lambda a: np.column_stack([np.ones(N), p.X1, p.X2, a, a * p.X1, a * p.X2]),
        lambda a: np.column_stack(
            [np.ones(N), p.X1, p.X2, p.A1, p.A1 * p.X1, p.R, p.L, a, a * p.L]
        ),
    ]
    for fold in p.fold.unique():
        test, later = (p.fold == fold).to_numpy(), p.Y.to_numpy()
        train = ~test | (row.nuisances == "linear")
        for stage, received, advised in [(1, p.A2.fillna(0), d2), (0, p.A1, d1)]:
            slopes = np.linalg.lstsq(terms[stage](received)[train], later[train])[0]
            later = terms[stage](advised) @ slopes
            m[stage, test] = later[test]
    return m


def logistic(row):
    """ltmle regresses the targeted predictions, so its first step needs the shift of the last."""
    course, m = course_of(row, None), np.empty((2, N))
    lowest, span = np.nanmin(course.outcome), np.nanmax(course.outcome) - np.nanmin(course.outcome)
    later = (course.outcome - lowest) / span
    for stage, names in [(1, ["X1", "X2", "R", "L"]), (0, ["X1", "X2"])]:
        X, weights = np.column_stack([np.ones(N), PEOPLE[names]]), course.weights[stage]
        rows, slopes = weights > 0, np.zeros(len(names) + 1)
        for _ in range(25):
            mean = expit(X[rows] @ slopes)
            information = X[rows].T * (mean * (1 - mean)) @ X[rows]
            slopes += np.linalg.solve(information, X[rows].T @ (later[rows] - mean))
        m[stage] = expit(X @ slopes)
        start, terms = logit(m[stage]), (weights[rows], later[rows], logit(m[stage][rows]))
        later = expit(start + brentq(lambda e, w, y, s: w @ (y - expit(s + e)), -5, 5, terms))
    return lowest + span * m


def given(row):
    d1, d2 = rule_of(row.rule)
    return np.array(
        [np.where(d, PEOPLE[f"q{t}_1"], PEOPLE[f"q{t}_0"]) for t, d in [(1, d1), (2, d2)]]
    )


NUISANCES = {"none": lambda _: None, "linear": linear, "linear_cv": linear}
NUISANCES |= {"logistic": logistic, "given": given}


# The row of DynTxRegime is Q-learning's own estimate of its value, which odtr does not offer.
@pytest.mark.parametrize(
    "row",
    list(VALUES[VALUES.package != "DynTxRegime"].itertuples()),
    ids=lambda row: str(row.Index),
)
def test_each_estimate_and_standard_error_is_that_of_the_r_package(row):
    course = course_of(row, NUISANCES[row.nuisances](row))
    found = ESTIMATORS[row.estimator](course)
    assert found.value == pytest.approx(row.estimate, abs=1e-7)
    se = found.standard_error(None) * (1 if row.package == "ltmle" else np.sqrt((N - 1) / N))
    if row.estimator == "ipw_normalised":  # ltmle does not divide by the mean weight.
        se *= course.weights[-1].mean()
    assert se == pytest.approx(row.se, abs=1e-7, nan_ok=True)


STAGES = [
    Stage("A1", ["X1", "X2"], known_propensity="g1"),
    Stage("A2", ["R", "L"], only_if={"R": 0}, known_propensity="g2"),
]


def test_evaluate_gives_the_weighted_values_of_polle():
    result = evaluate(
        [PEOPLE.d1, PEOPLE.d2], PEOPLE, PEOPLE.Y, stages=STAGES, estimator="iptw", maximize=True
    )
    found = pd.concat([result.estimates.loc[["given"]], result.regimes])
    wanted = VALUES[VALUES.estimator == "ipw"]
    assert found.estimate.to_numpy() == pytest.approx(wanted.estimate.to_numpy(), abs=1e-7)
    assert found.se.to_numpy() * np.sqrt(1 - 1 / N) == pytest.approx(wanted.se.to_numpy(), abs=1e-7)


def test_evaluate_gives_the_cross_validated_aipw_of_a_plain_loop():
    p, (d1, d2), scores = PEOPLE, rule_of("given"), np.empty(N)
    weights = course_of(VALUES.iloc[0], None).weights
    first, second = np.column_stack([np.ones(N), p.X1, p.X2]), (p.R == 0).to_numpy()
    history = np.column_stack([first, p.A1, p.L])

    def predicted(X, received, advised, target, rows):
        design = np.hstack([X, X * received.to_numpy()[:, None]])
        return np.hstack([X, X * advised[:, None]]) @ np.linalg.lstsq(design[rows], target[rows])[0]

    for fold in p.fold.unique():
        train = (p.fold != fold).to_numpy()
        m2 = np.where(second, predicted(history, p.A2, d2, p.Y, train & second), p.Y)
        m1 = predicted(first, p.A1, d1, m2, train)
        scores[~train] = (m1 + weights[0] * (m2 - m1) + weights[1] * (p.Y - m2))[~train]
    result = evaluate(
        [p.d1, lambda history: p.d2[history.index]],
        p,
        p.Y,
        stages=STAGES,
        estimator="aipw",
        folds=p.fold,
        outcome_library=[{"name": "glm", "arms": "interact"}],
        maximize=True,
    )
    wanted = [scores.mean(), scores.std(ddof=1) / np.sqrt(N)]
    assert result.estimates.loc["given", ["estimate", "se"]].tolist() == pytest.approx(wanted)


def check_regimes(data, names, followers, means, errors, rows, kind=""):
    wanted = MEANS.loc[data].loc[list(names)]
    assert len(wanted) == len(MEANS.loc[data])
    assert list(followers) == wanted.followers.tolist()
    assert list(means) == pytest.approx(wanted[f"mean{kind}"].tolist(), rel=1e-7)
    se = np.array(errors) * np.sqrt(1 - 1 / rows)
    assert se.tolist() == pytest.approx(wanted[f"se{kind}"].tolist(), rel=1e-7)


@pytest.mark.parametrize(("estimator", "kind"), [("ipw", ""), ("iptw", "_unnormalised")])
@pytest.mark.parametrize("data", ["codiacs", "poats"])
def test_the_embedded_regimes_of_real_trials(data, estimator, kind):
    if data == "codiacs":
        table = pd.read_csv(REFERENCE / "codiacs.csv")
        stages, propensity, y = [Stage("A1"), Stage("A2", ["response"])], "randomized", table.Y
    else:
        table = pd.read_csv(files("odtr_core.cli.demos") / "data" / "poats.csv")
        stages, propensity, y = [Stage("A1"), Stage("A2", only_if="phase2=1")], 0.5, table.success
    rule = [table.A1[0], table.A2.dropna().iloc[0]]
    settings = {"propensity": propensity, "estimator": estimator, "maximize": True}
    found = evaluate(rule, table, y, stages=stages, **settings).regimes
    check_regimes(data, found.index, found.followers, found.estimate, found.se, len(table), kind)
    if estimator == "ipw":
        plain = evaluate(rule, table, y, stages=stages, interval="plain", **settings).regimes
        z = ((plain.upper - plain.estimate) / plain.se).to_numpy()
        assert z == pytest.approx(MEANS.loc[data].simultaneous_z.iloc[0], abs=0.015)


def test_those_who_refuse_after_remission_drop_out_in_a_step_of_their_own():
    table = pd.read_csv(REFERENCE / "calgb8923.csv")
    stages = [Stage("A1"), Stage("A2", only_if="remission=1", dropped_out="consent=0")]
    study = build_sequential_study(
        stages, table, table.alive_12_months, SilentNotes(), maximize=True
    )
    (_,), (asked,), (decided,) = study.steps
    assert (asked.rows.sum(), asked.study.recorded.sum(), decided.rows.sum()) == (205, 169, 169)
    consent = np.where(asked.rows, np.where(table.A1 == 0, 79 / 99, 90 / 106), 1)
    regimes, found = list(embedded_regimes(study)), []
    for regime in regimes:
        agrees = regime.arms(study) == study.follow_up.arms
        course = estimators.Course(
            follows=np.array([agrees[0], ~asked.rows | decided.rows, agrees[1]]),
            known=np.array([np.full(len(table), 0.5), consent, np.where(decided.rows, 0.5, 1)]),
            fitted=np.ones((3, len(table))),
            floor=0,
            predicted=None,
            outcome=study.people.y,
            sampling=study.people.weights,
        )
        found.append(estimators.ipw(course))
    names, followers = zip(*((regime.name, regime.followers) for regime in regimes), strict=True)
    errors = [each.standard_error(None) for each in found]
    check_regimes("calgb8923", names, followers, [each.value for each in found], errors, len(table))
    assert critical_value(found, None) == pytest.approx(2.49, abs=0.015)
