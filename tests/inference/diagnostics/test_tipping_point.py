"""A tipping point is checked by filling the gaps as it says, and analysing the study afresh."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from odtr_core import diagnose, evaluate

pytestmark = pytest.mark.filterwarnings("ignore::odtr_core.ODTRWarning")

EFFECT, GAIN = ("all:1", "all:0"), ("given", "all:0")


def study(n, binary=False, lost=0.3, arms=2):
    random = np.random.default_rng(0)
    w = random.normal(size=n)
    a = random.integers(arms, size=n)
    q = w[:, None] + np.arange(arms) * (0.6 + 0.3 * w[:, None])
    y = q[np.arange(n), a] + random.normal(size=n)
    if binary:
        q = expit(q)
        y = 1.0 * (random.random(n) < q[np.arange(n), a])
    gaps = random.random(n) < 2 * lost * expit(w - 0.5 * (a == 0))
    return w, a, q, y, gaps


def analysed(w, a, q, y, **options):
    settings = {
        "maximize": True,
        "estimator": "aipw",
        "propensity": "randomized",
        "missingness_library": "glm",
        "folds": 3,
    }
    result = evaluate(
        1 * (w > -0.5), w, y, treatment=a, outcome_predictions=q, **settings | options
    )
    return diagnose(result)


def difference(pair, w, a, q, y, weights=None):
    """The AIPW estimate on complete data."""
    received = np.eye(q.shape[1])[a]
    scores = q + received / np.average(received, 0, weights) * (y[:, None] - q)
    treated = w > -0.5 if pair == GAIN else 1
    return np.average(treated * (scores[:, 1] - scores[:, 0]), weights=weights)


@pytest.mark.parametrize(("arms", "maximize"), [(2, True), (2, False), (3, True)])
def test_outcomes_that_differ_by_the_shift_leave_no_effect_and_no_gain(arms, maximize):
    w, a, q, y, gaps = study(20_000, arms=arms)
    options = {"maximize": maximize, "sample_weight": 1 + (w > 0)}
    table = analysed(w, a, q, np.where(gaps, np.nan, y), **options).tipping_point
    assert table.loc[EFFECT, "direction"].tolist() == ["higher", "lower", "against the finding"]
    assert table.loc[EFFECT, "missing"].tolist()[:2] == np.bincount(a[gaps])[:2].tolist()
    for pair in EFFECT, GAIN:
        for shifted, signs in {0: [1, 0, 0], 1: [0, -1, 0], "(each arm)": [1, -1, 0]}.items():
            row = table.loc[(*pair, shifted)]
            truth = y + gaps * row["shift"] * np.array(signs)[a]
            assert difference(pair, w, a, q, truth, 1 + (w > 0)) == pytest.approx(0, abs=0.03)
            assert row["estimate"] > 0.5
            assert 0.8 * row["shift"] < row["shift_interval"] < row["shift"]


@pytest.mark.parametrize("maximize", [True, False])
def test_a_rate_is_shifted_within_0_and_1(maximize):
    w, a, q, y, gaps = study(20_000, binary=True, lost=0.15)
    table = analysed(w, a, q, np.where(gaps, np.nan, y), maximize=maximize).tipping_point
    shift = table.loc[(*EFFECT, "(each arm)"), "shift"]
    chance = q[np.arange(len(a)), a] + shift * (1 - 2 * a)
    assert (chance[gaps] > 1).mean() > 0.1
    drawn = np.random.default_rng(1).random(len(a)) < chance
    assert difference(EFFECT, w, a, q, np.where(gaps, drawn, y)) == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("lost", [0.02, 0.05, 0.08, 0.15])
def test_no_shift_is_enough_just_when_the_worst_case_leaves_the_finding(lost):
    w, a, q, y, gaps = study(3000, binary=True, lost=lost)
    found = analysed(w, a, q, np.where(gaps, np.nan, y))
    row = found.tipping_point.loc[(*EFFECT, "(each arm)")]
    worst = analysed(w, a, q, np.where(gaps, 1 - a, y)).evaluation.effects.loc[1]
    assert np.isinf(row["shift"]) == (worst["estimate"] > 0)
    assert np.isinf(row["shift_interval"]) == (worst["lower"] > 0)
    stands = 'average effect of "1" stands, whatever' in " ".join(found.summary().split())
    assert stands == (worst["lower"] > 0)


def test_an_arm_without_gaps_is_not_shifted_and_a_study_without_them_has_no_table():
    w, a, q, y, gaps = study(600)
    assert analysed(w, a, q, y).tipping_point is None
    table = analysed(w, a, q, np.where(gaps & (a == 1), np.nan, y)).tipping_point
    assert set(table.index.get_level_values("shifted")) == {1}


def test_copies_in_a_cluster_do_not_make_the_interval_tip_later():
    margins = []
    for copies in (1, 3):
        w, a, q, y, gaps = (np.repeat(each, copies, axis=0) for each in study(500))
        options = {"clusters": np.arange(len(y)) // copies, "accept": ["repeated_rows:x0"]}
        row = analysed(w, a, q, pd.Series(y).mask(gaps), **options).tipping_point.loc[(*EFFECT, 1)]
        margins.append(row["shift"] - row["shift_interval"])
    # Taken as 1,500 people, they would give a margin of 0.58 times the size.
    assert margins[1] == pytest.approx(margins[0], rel=0.2)
