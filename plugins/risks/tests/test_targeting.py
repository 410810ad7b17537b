import attrs
import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import expit, logit

from odtr_core import HeldOut
from odtr_risks.singly_robust import IPTW, GComp
from odtr_risks.targeting import odds_factors
from odtr_risks.tmle import CVTMLE, TMLE


@pytest.fixture
def rows():
    rng = np.random.default_rng(0)
    return HeldOut(
        treatment=np.arange(120) % 3,
        outcome=1.0 * (rng.random(120) < 0.4),
        outcome_weights=rng.choice([0.0, 1.2, 1.5], 120),
        propensity=rng.dirichlet([8, 8, 8], 120),
        q=rng.uniform(0.1, 0.9, (120, 3)),
        weights=rng.uniform(0.5, 2, 120),
        folds=np.arange(120) // 30,
    )


def plain_cv_tmle(rule, rows):
    total = 0.0
    for fold in range(4):
        at = np.flatnonzero(rows.folds == fold)
        arm, weights = rows.treatment[at], rows.weights[at]
        clever = weights * rule[at, arm] * rows.outcome_weights[at] / rows.propensity[at, arm]
        offset, y = logit(rows.q[at, arm]), rows.outcome[at]
        shift = brentq(lambda e, h, y, o: h @ (y - expit(o + e)), -30, 30, (clever, y, offset))
        total += weights @ (rule[at] * expit(logit(rows.q[at]) + shift)).sum(axis=1)
    return total / rows.weights.sum()


def test_cv_tmle_matches_a_plain_loop_with_three_arms_weights_and_missing_outcomes(rows):
    rules = np.random.default_rng(1).dirichlet([1, 1, 1], (5, 120))
    expected = [-plain_cv_tmle(rule, rows) for rule in rules]
    assert CVTMLE().risk(rules, rows) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("estimator", [GComp, IPTW, TMLE, CVTMLE])
def test_the_risk_of_many_rules_is_minus_the_estimate_of_each(estimator, rows):
    rules = np.eye(3)[np.random.default_rng(2).integers(3, size=(4, 120))]
    each = [-estimator().estimate(rule, rows).estimate for rule in rules]
    assert estimator().risk(rules, rows) == pytest.approx(each)


def test_a_fold_without_events_is_valued_at_zero(rows):
    rows = attrs.evolve(rows, outcome=1.0 * (rows.folds > 0), weights=np.ones(120))
    value = CVTMLE().estimate(np.eye(3)[np.ones(120, dtype=int)], rows)
    assert value.estimate == pytest.approx(0.75)
    assert np.isfinite(value.influence).all()


def test_a_rule_that_nobody_followed_keeps_the_initial_q(rows):
    rule = np.eye(3)[(rows.treatment + 1) % 3]
    assert CVTMLE().estimate(rule, rows).estimate == pytest.approx(
        GComp().estimate(rule, rows).estimate
    )


def test_targeting_converges_from_the_worst_possible_q():
    rng = np.random.default_rng(3)
    outcome = 1.0 * (rng.random(12) < 0.5)
    odds, weights = np.where(outcome == 1, 1 / 999, 999.0), rng.lognormal(0, 4, (300, 12))
    fitted = expit(np.log(odds * odds_factors(outcome, odds, weights)[:, None]))
    assert (weights * (outcome - fitted)).sum(axis=1) / weights.sum(axis=1) == pytest.approx(
        0, abs=1e-10
    )
