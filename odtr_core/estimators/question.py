"""Put an estimator's settings and its study before the checks of the question."""

from collections.abc import Mapping
from typing import Any

from odtr_core.data.checks.accepting import check_accepted_columns
from odtr_core.data.checks.question import Columns, Question, Rows, columns_beside, name_of
from odtr_core.data.checks.repeats import layout_findings
from odtr_core.data.checks.run import decision_findings, outcome_findings
from odtr_core.data.inputs import as_column, as_frame
from odtr_core.data.outcomes.kinds import outcome_columns
from odtr_core.data.outcomes.survival.targets import CENSORED
from odtr_core.data.study import Study
from odtr_core.errors import Finding, Notes
from odtr_core.estimators.nuisance_settings import is_randomized, known_propensity
from odtr_core.estimators.policy_settings import plan_policy


def check_question(
    given: Mapping[str, Any], study: Study, data: tuple[Any, Any, Any, Any], notes: Notes
) -> None:
    """`given` holds the estimator's arguments, and `data` X, y, treatment and clusters."""
    X, y, treatment, clusters = data
    first, *status = (as_column(each, role) for role, each in outcome_columns(y).items())
    rows = Rows(
        columns=columns_beside(X).without([first.name]),
        treatment=as_column(treatment, "treatment"),
        y=first,
        clusters=None if clusters is None else as_column(clusters, "cluster"),
        used=study.used,
        ended=study.y[:, 1] != CENSORED if status else None,
    )
    notes.findings += [*layout_findings(rows), *outcome_findings(rows, study.outcome)]
    notes.findings += check_decision(given, study, rows.columns.among(study.used), notes)
    roles = {"treatment": treatment, "clusters": clusters}
    check_accepted_columns(given["accept"], column_names(X, y, **roles), notes)


def check_decision(
    given: Mapping[str, Any], study: Study, columns: Columns, notes: Notes, is_staged: bool = False
) -> list[Finding]:
    propensity = known_propensity(study, given["propensity"])
    question = Question(
        study=study,
        columns=columns,
        randomized=propensity is not None or is_randomized(given["propensity"]),
        propensity=propensity,
        cost=plan_policy(study, budget=given["budget"], cost=given["cost"]).cost,
        is_staged=is_staged,
    )
    return decision_findings(question, notes.findings, given["accept"])


def column_names(X: Any, y: Any, **by_role: Any) -> list[str]:
    """Those that `accept` may name."""
    beside = {
        role: each for role, each in (outcome_columns(y) | by_role).items() if each is not None
    }
    names = (name_of(as_column(each, role), role) for role, each in beside.items())
    return list(dict.fromkeys([*as_frame(X), *columns_beside(X).names, *names]))
