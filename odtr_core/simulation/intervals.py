"""One repetition's intervals, beside the true values that they are for."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from odtr_core.arrays import Matrix
from odtr_core.errors import Notes
from odtr_core.inference.comparison import RuleComparison
from odtr_core.inference.request import make_request
from odtr_core.inference.valuation import value_procedure
from odtr_core.inference.wording import unbeaten
from odtr_core.learning.ensemble import combine_full_fits
from odtr_core.learning.library import Library
from odtr_core.learning.nested import weights_for_each_fold
from odtr_core.learning.rule.fitted import FittedRule
from odtr_core.learning.superlearner import SuperLearnerFit
from odtr_core.simulation.scenario import Draw
from odtr_core.simulation.truth import mean_under


def intervals_with_truth(
    fit: SuperLearnerFit, sample: Draw, population: Draw
) -> list[dict[str, Any]]:
    """Cross-validated intervals are for the fold rules; in-sample ones are for the final rule."""
    study = fit.library.nuisances.study
    X = study.encoding.encode(population.X, Notes(), study.encoding.names)
    fold_rules, final_rule = mean_fold_rule(fit.splits, X), _applied(fit.rule, X)
    request = make_request(sample.X, study, Notes(), "auto", None, "corrected", True)
    kinds = {
        "corrected": (request, fold_rules),
        "plain": (attrs.evolve(request, interval="plain"), fold_rules),
        "in_sample": (
            make_request(sample.X, study, Notes(), "auto", None, "corrected", False),
            final_rule,
        ),
    }
    rows = []
    for kind, (asked, learned) in kinds.items():
        comparison = value_procedure(fit, asked)
        claim = {"interval": kind, "tailoring_helps": not unbeaten(comparison)}
        rows += [claim | row for row in _quantities(comparison, learned, population)]
    return rows


def mean_fold_rule(splits: Sequence[SuperLearnerFit], X: Matrix) -> Matrix:
    """The rule that a cross-validated estimate is for, applied to fresh rows."""
    return np.mean([_fold_rules(split.library, X) for split in splits], axis=0)


def _fold_rules(library: Library, X: Matrix) -> Matrix:
    """The rule learned without each fold, applied to that fold's share of the fresh rows."""
    folds = library.nuisances.folds
    fold_of = np.resize(folds.of, len(X))
    advice = np.empty((len(X), library.nuisances.study.n_arms))
    for fold, found in enumerate(weights_for_each_fold(library, without_each_other=False)):
        rule, rows = combine_full_fits(library, found.weights, frozenset([fold])), fold_of == fold
        advice[rows] = _applied(rule, X[rows])
    return advice


def _applied(rule: FittedRule, X: Matrix) -> Matrix:
    """An evaluation values the rule that meets the budget in the population."""
    return rule.with_threshold(X, np.ones(len(X))).advise_encoded(X).probabilities


def _quantities(
    comparison: RuleComparison, learned: Matrix, population: Draw
) -> list[dict[str, Any]]:
    # Every comparator but what was observed gives everyone the same chances.
    truth = {
        name: mean_under(rule_value.rule[:1], population.mean)
        for name, rule_value in comparison.rule_values.items()
    } | {
        "learned": mean_under(learned, population.mean),
        "observed": mean_under(population.propensity, population.mean),
    }
    estimates = {name: rule_value.gross for name, rule_value in comparison.rule_values.items()}
    pairs = [("learned", other) for other in estimates if other != "learned"]
    pairs += [(f"all:{arm}", "all:0") for arm in range(1, comparison.study.n_arms)]
    quantities = {
        "learned": (estimates["learned"], truth["learned"]),
        **{f"{a} - {b}": (estimates[a] - estimates[b], truth[a] - truth[b]) for a, b in pairs},
    }
    return [
        {"quantity": name, "truth": true, **estimate.interval(comparison.units)}
        for name, (estimate, true) in quantities.items()
    ]
