"""A cost that no effect on this outcome could repay."""

from collections.abc import Iterator
from numbers import Real

import numpy as np

from odtr_core.data.checks.question import Question
from odtr_core.data.labels import as_list
from odtr_core.data.outcomes.binary import BinaryOutcome
from odtr_core.errors import Finding


def cost_off_scale(question: Question) -> Iterator[Finding]:
    study, outcome = question.study, question.study.outcome
    known = outcome.limits or study.y[study.recorded]
    span, extra = float(np.ptp(known)), question.cost - question.cost.min()
    arm = int(extra.argmax())
    if not extra[arm] or extra[arm] < span:
        return
    what = "the outcome" if outcome.name is None else f'the outcome "{outcome.name}"'
    remedy = f"{what} spans only {span:.2g}. Give the cost in the outcome's units."
    if outcome.is_transformed:
        remedy = f"{outcome.mean_words} spans only {span:g}. Give the cost on that scale."
    elif isinstance(outcome, BinaryOutcome):
        remedy = f"{what} counts as 0 or 1. Give the cost as a rate: 0.05 is 5 points."
        values = [*as_list(outcome.event), *outcome.others]
        is_amount = len(values) == 2 and all(isinstance(each, Real) for each in values)
        if is_amount and (worth := float(max(values) - min(values))) != 1:
            remedy = (
                f"the values {min(values):g} and {max(values):g} of {what} count as 0 and 1. If "
                f"the cost is in their units, divide it by {worth:g}: "
                f"{question.cost[arm] / worth:g}."
            )
    yield Finding(
        "cost",
        question.treatment_name,
        f'No effect can repay the cost of {question.cost[arm]:g} for arm "{study.arms.labels[arm]}"'
        f": {remedy}",
        is_clear=True,
    )
