"""A cost that no effect on this outcome could repay."""

from collections.abc import Iterator

import numpy as np

from odtr_core.data.checks.question import Question


def cost_off_scale(question: Question) -> Iterator[str]:
    study, y = question.study, question.y
    known = study.outcome.limits or study.y[study.recorded]
    span, extra = float(np.ptp(known)), question.cost - question.cost.min()
    arm = int(extra.argmax())
    if extra[arm] < span:
        return
    outcome = "the outcome" if y.name is None else f'the outcome "{y.name}"'
    remedy = f"{outcome} spans only {span:g}. Give the cost in the outcome's units."
    if study.outcome.is_transformed:
        remedy = f"{study.outcome.mean_words} spans only {span:g}. Give the cost on that scale."
    elif study.outcome.binary:
        remedy = f"{outcome} counts as 0 or 1. Give the cost as a rate: 0.05 is 5 points."
        is_amount = y.dtype.kind in "iuf" and y.nunique() == 2
        if is_amount and (worth := float(y.max() - y.min())) != 1:
            remedy = (
                f"the values {y.min():g} and {y.max():g} of {outcome} count as 0 and 1. If the "
                f"cost is in their units, divide it by {worth:g}: {question.cost[arm] / worth:g}."
            )
    yield (
        f'No effect can repay the cost of {question.cost[arm]:g} for arm "{study.arms.labels[arm]}"'
        f": {remedy}"
    )
