"""`odtr fit --dry-run`: what would be asked of which rows and columns, without any fit."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from odtr_core.cli.library_listing import library_lines
from odtr_core.data.checks.question import from_file
from odtr_core.data.given_labels import read_codebook
from odtr_core.data.study import Study
from odtr_core.errors import Notes, counted, quoted
from odtr_core.estimators.config.columns import StudyColumns
from odtr_core.estimators.config.schema import given
from odtr_core.estimators.description import paragraph, roles
from odtr_core.estimators.estimator import ODTRSuperLearner
from odtr_core.estimators.nuisance_settings import is_randomized, known_propensity
from odtr_core.estimators.planning import plan_analysis, study_for
from odtr_core.estimators.policy_settings import is_adaptive
from odtr_core.inference.request import make_request


def plan_only(columns: StudyColumns, notes: Notes) -> list[str]:
    """The sections to print. It takes every step of a real run up to the first fit."""
    model, asked = columns.config.model, columns.config.evaluate
    read_codebook(columns.labels, columns.X, columns.outcome, columns.treatment)
    arguments = ODTRSuperLearner(**given(model)).get_params(deep=False)
    with from_file(columns.in_file):
        study = study_for(arguments, columns.X, columns.outcome, notes=notes, **columns.by_row)
    estimator, interval = asked.estimator or "auto", asked.interval or "corrected"
    request = make_request(columns.X, study, notes, estimator, columns.compare, interval, True)
    analysis = plan_analysis(arguments, study, notes, request.not_installed, evaluating=True)
    sentences = [
        *_question(study),
        _assignment(study, arguments["propensity"]),
        *_constraints(analysis.settings),
        *overruled(notes),
    ]
    return [
        f"The question\n{paragraph(sentences)}",
        f"The rows\n{paragraph(list(_rows(columns, study)))}",
        f"The columns\n{_columns(columns, study)}",
        "\n".join(["The library", *library_lines(analysis.plan, analysis.plan.nuisances)]),
    ]


def overruled(notes: Notes) -> list[str]:
    accepted = quoted(notes.accepted, len(notes.accepted))
    return [f"These checks are overruled by accept: {accepted}."] if accepted else []


def _question(study: Study) -> list[str]:
    name, labels = study.arms.name, study.arms.labels
    return [
        f"Who should get which {name}, among {quoted(labels, len(labels))}?",
        roles(study.arms, study.outcome),
    ]


def _assignment(study: Study, propensity: Any) -> str:
    if is_randomized(propensity):
        return "The arms are taken as randomised."
    if known_propensity(study, propensity) is not None:
        return "The chance of each arm is taken as known."
    return "The chance of each arm will be fitted, so the covariates must hold every confounder."


def _constraints(settings: Mapping[str, Any]) -> Iterator[str]:
    if settings["budget"] is not None:
        yield f"At most {settings['budget'] * 100:g}% may leave control."
    for arm, cost in (settings["cost"] or {}).items():
        if cost:
            yield f'"{arm}" must gain more than its cost of {cost:g}.'
    if is_adaptive(least := settings["min_propensity"]):
        yield "No one gets an arm under which such people prove to have next to no outcomes."
    elif least:
        yield f"No one gets an arm that under {least * 100:g}% of people like them received."


def _rows(columns: StudyColumns, study: Study) -> Iterator[str]:
    table, used = columns.table, len(study.treatment)
    sizes = zip(study.arms.labels, np.bincount(study.treatment), strict=True)
    by_arm = ", ".join(f'{size:,} with "{label}"' for label, size in sizes)
    yield f"{used:,} of {counted(table.rows_in_file, 'row')} are used: {by_arm}."
    left_out = {
        f"for not meeting {quoted(table.conditions)}": table.rows_in_file - len(study.used),
        "for a missing treatment": study.without_treatment,
        "for a weight of 0": len(study.used) - used - study.without_treatment,
    }
    yield from (f"Left out {why}: {count:,}." for why, count in left_out.items() if count)
    if missing := used - int(study.recorded.sum()):
        yield f"Used, but without an outcome: {missing:,}."
    if study.clusters is not None:
        yield f"They are in {counted(int(study.clusters.max()) + 1, 'cluster')}."


def _columns(columns: StudyColumns, study: Study) -> str:
    lines = [("column", "role", "missing", "type")]
    for role, column in _roles(columns, study):
        name, values = str(column.name), column[study.used]
        is_label = role in ("treatment", "status", "id", "cluster", "rule to compare")
        kind = _type(values, is_label or (role == "outcome" and study.outcome.binary), role)
        label = columns.table.label(name)
        lines.append((name, role, f"{values.isna().sum():,}", kind + f"; {label}" * bool(label)))
    widths = [max(len(line[at]) for line in lines) for at in range(3)]
    text = [
        f"{name:{widths[0]}}  {role:{widths[1]}}  {missing:>{widths[2]}}  {kind}"
        for name, role, missing, kind in lines
    ]
    source = columns.table.source
    in_use = {source.position(line[0]) for line in lines[1:]}
    if unused := [name for at, name in enumerate(source.columns) if at not in in_use]:
        text.append(paragraph([f"Not used: {quoted(unused, 20)}."]))
    return "\n".join(text)


def _roles(columns: StudyColumns, study: Study) -> Iterator[tuple[str, pd.Series]]:
    single = {
        "treatment": columns.treatment,
        "outcome" if columns.time is None else "status": columns.y,
        "time": columns.time,
        "id": columns.ids,
        "cluster": columns.clusters,
        "weight": columns.weights,
    }
    yield from ((role, column) for role, column in single.items() if column is not None)
    if columns.known_propensity is not None:
        for _, column in pd.DataFrame(columns.known_propensity).items():
            yield "known propensity", column
    yield from (("rule to compare", column) for column in columns.compare.values())
    usable, for_rule = set(study.encoding.names), columns.config.model.rule_covariates
    for name, column in columns.X.items():
        adjusts_only = for_rule is not None and name not in for_rule
        role = "adjustment only" if adjusts_only else "covariate"
        yield role if name in usable else "left out", column


def _type(values: pd.Series, is_label: bool, role: str) -> str:
    if values.dtype.kind in "iuf" and not is_label and values.count():
        return f"number, {values.min():g} to {values.max():g}"
    levels = values.dropna().unique()
    if role in ("id", "cluster", "left out"):
        return counted(len(levels), "different value")
    return f"category, {quoted(sorted(levels, key=str), 4)}"
