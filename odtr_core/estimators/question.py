"""Put an estimator's settings and its study before the checks of the question."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from odtr_core.data.checks.question import Columns, Question, labels_of
from odtr_core.data.checks.run import question_warnings
from odtr_core.data.inputs import as_column, as_frame
from odtr_core.data.outcomes.kinds import outcome_columns
from odtr_core.data.study import Study
from odtr_core.errors import Notes
from odtr_core.estimators.nuisance_settings import is_randomized, known_propensity
from odtr_core.estimators.policy_settings import plan_policy


def check_question(
    given: Mapping[str, Any],
    study: Study,
    columns: tuple[Any, Any, Any],
    notes: Notes,
) -> None:
    """`given` holds the estimator's arguments, and `columns` the X, y and treatment as passed."""
    X, y, treatment = columns
    frame, parts = as_frame(X), list(outcome_columns(y).values())
    labels = labels_of(X, *parts)
    y, no_arm = as_column(parts[0], "outcome"), as_column(treatment, "treatment").isna().to_numpy()
    if pd.api.types.infer_dtype(y) in ("decimal", "integer", "floating", "mixed-integer-float"):
        y = pd.to_numeric(y)
    propensity = known_propensity(study, given["propensity"])
    question = Question(
        study=study,
        covariates=Columns(
            names=list(frame),
            read=lambda name: frame[name][study.used].reset_index(drop=True),
            labels=labels,
        ),
        y=y[study.used].reset_index(drop=True),
        labels=labels,
        randomized=propensity is not None or is_randomized(given["propensity"]),
        propensity=propensity,
        cost=plan_policy(study, budget=given["budget"], cost=given["cost"]).cost,
        outcomes_without_arm=int(y[no_arm].count()),
    )
    for message in question_warnings(question):
        notes.add_about_question(message)
