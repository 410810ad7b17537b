"""Every check of a study that has been read, in the order in which its findings are shown."""

from collections.abc import Iterator
from typing import Any

from odtr_core.data.checks import (
    censoring,
    cost,
    giveaways,
    missing_codes,
    overlap,
    randomization,
    third_label,
    values,
)
from odtr_core.data.checks.accepting import standing
from odtr_core.data.checks.question import Question, Rows
from odtr_core.data.outcomes.binary import BinaryOutcome
from odtr_core.data.outcomes.interface import Outcome
from odtr_core.errors import Finding


def outcome_findings(rows: Rows, outcome: Outcome) -> Iterator[Finding]:
    if isinstance(outcome, BinaryOutcome):
        yield from third_label.counted_as_no_event(rows, outcome)
        return
    if rows.ended is None:
        yield from censoring.censored_time(rows)
        yield from third_label.ranked_as_a_grade(rows)
    yield from values.odd_outcomes(rows)


def decision_findings(question: Question, earlier: list[Finding], accept: Any) -> list[Finding]:
    """One cause gets one finding, so later checks pass over what is explained already."""

    def is_refused(check: str) -> bool:
        return any(each.check == check for each in standing([*earlier, *found], accept))

    found = list(giveaways.suspects(question))
    suspected = {each.column for each in found}
    if not found and not any(each.check == "repeated_rows" and each.is_clear for each in earlier):
        found += randomization.copied_rows(question)
        found += randomization.assigned_together(question)
    if not is_refused("repeated_rows"):  # Those would exaggerate every chance imbalance.
        found += randomization.contradicted_propensity(question)
        if not (is_refused("propensity") and randomization.chances_vary(question)):
            found += randomization.unbalanced(question)
    return [
        *missing_codes.among_the_arms(question),
        *found,
        *(
            Finding("overlap", question.treatment_name, message)
            for message in overlap.never_treated(question, suspected)
        ),
        *values.odd_covariates(question),
        *values.codes_as_quantities(question),
        *cost.cost_off_scale(question),
    ]
