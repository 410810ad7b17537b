"""Every check, in the order in which its warnings are shown."""

from collections.abc import Iterator

import pandas as pd

from odtr_core.data.checks import (
    censoring,
    cost,
    direction,
    giveaways,
    overlap,
    randomization,
    repeats,
    values,
)
from odtr_core.data.checks.question import Columns, Question, labels_of
from odtr_core.data.outcomes.survival.outcome import SurvivalOutcome


def question_warnings(question: Question) -> Iterator[str]:
    """From the columns that an analysis uses."""
    y, outcome = question.y, question.study.outcome
    if isinstance(outcome, SurvivalOutcome):
        yield from direction.good_event_is_lowered(question, outcome)
    else:
        yield from censoring.censored_time(y, question.labels.get(str(y.name)), question.covariates)
    yield from repeats.outcomes_without_arm(question)
    if question.study.clusters is None:
        treatment = pd.Series(question.study.treatment)
        yield from repeats.repeated_people(treatment, question.covariates, None)
    suspects = giveaways.suspects(question)
    yield from (warning for _, warning in suspects)
    # One cause gets one warning, so later checks pass over what is explained already.
    explained = {name for name, _ in suspects}
    contradictions = list(randomization.contradicted_propensity(question))
    yield from contradictions or randomization.predicted_by_the_arm(question, explained)
    yield from overlap.never_treated(question, explained)
    yield from values.odd_values(question)
    yield from values.codes_as_quantities(question)
    yield from cost.cost_off_scale(question)


def file_warnings(
    treatment: pd.Series, y: pd.Series, columns: Columns, *, id: str | None, clustered: bool
) -> Iterator[str]:
    """From the other `columns` of a file, whether or not they are in use."""
    yield from censoring.censored_time(y, labels_of(y).get(str(y.name)), columns)
    yield from repeats.split_records(treatment, y, columns)
    if not clustered:
        yield from repeats.repeated_people(treatment, columns, id)
