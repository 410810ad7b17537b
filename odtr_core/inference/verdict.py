"""An evaluation's evidence, and the verdict from it that travels with the rule."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from odtr_core.data.stages.regimes import embedded_regimes
from odtr_core.inference import wording
from odtr_core.inference.comparison import RuleComparison
from odtr_core.inference.decision import Evidence
from odtr_core.inference.stages import wording as stage_wording
from odtr_core.inference.stages.comparison import SequentialComparison
from odtr_core.inference.stages.words import plan_number, regime_words
from odtr_core.inference.support import exceptions
from odtr_core.learning.rule.record import Case, Verdict


def evidence_of(
    comparison: wording.Comparison,
    optimistic: bool,
    question_warnings: Sequence[str],
    accepted: Sequence[str],
) -> Evidence:
    common: dict[str, Any] = {
        "comparison": comparison,
        "numbers": wording.numbers_for(comparison),
        "exceptions": partial(exceptions, comparison),
        "optimistic": optimistic,
        "questioned": bool(question_warnings),
        "accepted": accepted,
    }
    if isinstance(comparison, RuleComparison):
        return Evidence(
            rule="the rule",
            words=partial(wording.untailored_words, comparison),
            short=partial(wording.short_words, comparison),
            order=partial(wording.order_words, comparison),
            has_cost=bool(comparison.value_estimator.policy.cost.any()),
            doubts=wording.doubts(comparison),
            **common,
        )
    words, number = regime_words(comparison), partial(plan_number, comparison)
    return Evidence(
        rule="the rules",
        words=lambda name: f"{number(name)} ({words[name]})",
        short=number,
        order=lambda name: f"give everyone {words[name]}",
        has_cost=comparison.has_cost,
        doubts=comparison.doubts,
        **common,
    )


def verdict_of(
    comparison: wording.Comparison,
    optimistic: bool = False,
    question_warnings: Sequence[str] = (),
    accepted: Sequence[str] = (),
) -> Verdict:
    evidence = evidence_of(comparison, optimistic, question_warnings, accepted)
    decision = evidence.decision()
    supported = decision.choice if decision.kind == "untailored" else None
    if isinstance(comparison, RuleComparison):
        value, regime = comparison.value_interval(comparison.rule_value), []
        valued = wording.value_sentences(comparison, optimistic)
    else:
        value = comparison.value_interval(comparison.rule_value)
        regime = [] if supported is None else _cases(comparison, supported)
        valued = stage_wording.value_sentences(comparison)
    return Verdict(
        tailoring_helps=decision.kind == "rule",
        value=finite(value),
        supported=supported,
        sentences=[*decision.paragraphs, *valued],
        regime=regime,
        rule_may_choose=evidence.rule_may_choose,
    )


def finite(row: dict[str, float]) -> dict[str, float]:
    return {name: float(figure) for name, figure in row.items() if np.isfinite(figure)}


def _cases(comparison: SequentialComparison, name: str) -> list[Case]:
    regime = next(each for each in embedded_regimes(comparison.study) if each.name == name)
    cases = []
    for stage, chosen in enumerate(regime.choices):
        is_alike = len(set(chosen.values())) == 1  # The response then need not be known.
        for cell, arm in chosen.items():
            case = Case(stage, list(map(str, cell.earlier if is_alike else cell.conditions)), arm)
            if case not in cases:
                cases.append(case)
    return cases
