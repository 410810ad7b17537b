"""The answer of an evaluation over several stages, in plain words."""

from collections.abc import Mapping

import numpy as np

from odtr_core.errors import counted
from odtr_core.estimators.sequential import SequentialODTR
from odtr_core.estimators.stages.description import aim, share_words, strata_of
from odtr_core.inference.stages.comparison import SequentialComparison
from odtr_core.inference.stages.held_out import LEARNED, OBSERVED
from odtr_core.inference.stages.words import regime_words
from odtr_core.inference.wording import numbers_for

LATER_SHARES = (
    "Shares at later stages count the study's people with the earlier arms that they received, "
    "not those that the rules advise."
)


def best_regime(comparison: SequentialComparison) -> str:
    return max(comparison.regimes, key=lambda name: comparison.rule_values[name].net.value)


def who_sentences(comparison: SequentialComparison, model: SequentialODTR | None) -> list[str]:
    if model is None:
        who = _given_words(comparison)
    else:
        who = [
            share_words(number, stage, stratum, found.shares, comparison.codebook)
            for number, stage, stratum, found in strata_of(model.rule_)
        ]
    return [*who, LATER_SHARES] if len(comparison.study.design) > 1 else who


def _given_words(comparison: SequentialComparison) -> list[str]:
    sentences = []
    for group in comparison.study.groups:
        if group.stratum is not None:
            stage = comparison.study.design[group.stage]
            given = comparison.rule_value.arms[group.stage, group.rows, None] == group.codes
            shares = np.average(given, axis=0, weights=group.study.weights).tolist()
            sentences.append(
                share_words(
                    group.stage, stage, stage.strata[group.stratum], shares, comparison.codebook
                )
            )
    return sentences


def value_sentences(comparison: SequentialComparison) -> list[str]:
    numbers, outcome = numbers_for(comparison), comparison.outcome
    best = best_regime(comparison)
    value = numbers.with_interval(comparison.value_interval(comparison.rule_value))
    theirs, observed = (
        numbers.value(outcome.sign * comparison.rule_values[name].gross.value)
        for name in (best, OBSERVED)
    )
    rules = "rules learned this way" if comparison.subject == LEARNED else "these rules"
    sentences = [
        f"Under {rules}, {outcome.mean_words} is estimated at {value}, against {observed} as the "
        f"study was run, and {theirs} under the best-looking of its "
        f"{counted(len(comparison.regimes), 'embedded regime')}: {regime_words(comparison)[best]}.",
        f"{'Higher' if outcome.maximize else 'Lower'} is better.",
    ]
    if comparison.has_cost:
        net = numbers.with_interval(comparison.interval(comparison.rule_value.net))
        rival = numbers.value(outcome.sign * comparison.rule_values[best].net.value)
        sentences.append(
            f"With costs counted in, the rules' figure is {net}, against {rival} under that regime."
        )
    return sentences


def setting(comparison: SequentialComparison, rows: Mapping[str, int], estimator: str) -> list[str]:
    people = comparison.study.people
    used = f"{rows['used']:,} of {counted(rows['input'], 'row')} were used"
    if people.clusters is not None:
        used += f", in {counted(int(people.clusters.max()) + 1, 'cluster')}"
    if rows["missing_outcome"]:
        used += f"; {rows['missing_outcome']:,} of them dropped out or lack an outcome"
    folds = comparison.plan.folds.count
    return [
        *aim(comparison.outcome),
        f"{used}.",
        f'Values are estimated by "{estimator}" over {folds} folds.',
    ]
