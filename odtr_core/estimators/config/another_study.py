"""Reading the file of another study, with the roles and the codes of a rule's own."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import pandas as pd

from odtr_core.data.labels import as_list
from odtr_core.data.outcomes.interface import Outcome
from odtr_core.data.outcomes.survival.outcome import SurvivalOutcome
from odtr_core.data.reading import kinds
from odtr_core.data.reading.options import option
from odtr_core.data.reading.source import Source
from odtr_core.data.reading.words import folded
from odtr_core.data.stages.design import history_names
from odtr_core.data.stages.stage import Stage
from odtr_core.errors import ODTRError, quoted, suggestion, warn
from odtr_core.estimators.config.columns import StudyColumns, open_table, read_study
from odtr_core.estimators.config.new_people import (
    ROLES,
    covariates_of_rule,
    remembered_coding,
    with_missing_values_of,
)
from odtr_core.estimators.config.new_people_at_stage import read_people_at_stage
from odtr_core.estimators.config.schema import Config, StageSection, updated
from odtr_core.estimators.config.stages import StagedColumns, read_stages
from odtr_core.learning.rule.fitted import FittedRule
from odtr_core.learning.rule.record import Record
from odtr_core.learning.stages.rule import SequentialRecord, SequentialRule

_WITHOUT = {
    "cluster": "rows are taken as independent",
    "weight": "rows are not weighted",
    "known_propensity": "the propensity is estimated",
}


def read_another_study(config: Config, rule: FittedRule, record: Record) -> StudyColumns:
    """A role that `config` does not give is that of the rule's study."""
    reading, data = record.reading, config.data
    source = open_table(data).source
    named = _named_in_study(rule, reading)
    roles = _roles(config, source, named)
    renamed = {
        named[role]: roles[role] for role in ("treatment", "outcome", "time") if named.get(role)
    }
    adjusting = data.covariates or _adjusting(record, rule, source)
    present = [name for name in rule.needed_covariates if source.has(name)]
    data = with_missing_values_of(reading, data, present, renamed)
    covariates = covariates_of_rule(open_table(data), reading, rule)

    inherited = _inherited_coding(config, rule.outcome, roles["outcome"])
    settled = roles | inherited | {"covariates": [*adjusting, *present]}
    settled["labels"] = _labels(config, source, reading, renamed)
    study = read_study(updated(attrs.evolve(config, data=data), settled))
    table = study.table
    if inherited.get("event") and reading.get("codings", {}).get(named["outcome"]):
        coding = remembered_coding(reading, named["outcome"])
        y = table.read(roles["outcome"], kinds.outcome_with_event, coding)
        study = attrs.evolve(study, y=y, config=updated(study.config, inherited))
    # The rule's columns go by the names that it knows, however this file spells them.
    own = set(map(folded, covariates))
    others = study.X[[name for name in study.X if folded(name) not in own]]
    return attrs.evolve(
        study,
        X=pd.concat([covariates, others], axis=1),
        treatment=table.among(
            roles["treatment"], rule.arms.labels, remembered_coding(reading, named["treatment"])
        ),
    )


def read_other_stages(
    config: Config,
    stages: Sequence[Stage],
    rule: SequentialRule,
    record: SequentialRecord,
) -> StagedColumns:
    """As `read_another_study`. The stages' own columns must have the names that the rules know."""
    reading, last = record.reading, len(stages) - 1
    named = {"outcome": rule.outcome.name, "id": reading.get("id"), **reading.get("roles", {})}
    source = open_table(config.data).source
    roles = _roles(config, source, named)
    renamed = {named["outcome"] or "": roles["outcome"]}
    columns = [*history_names(rule.design, last), stages[last].treatment]
    data = with_missing_values_of(reading, config.data, columns, renamed)
    data = attrs.evolve(data, labels=_labels(config, source, reading, renamed))
    sections = tuple(StageSection(**stage.arguments()) for stage in stages)
    settled = roles | _inherited_coding(config, rule.outcome, roles["outcome"])
    study = read_stages(updated(attrs.evolve(config, data=data, stages=sections), settled))
    X = study.X.copy()
    for stage in range(len(stages)):  # What the rules read keeps their study's codes.
        for name, column in read_people_at_stage(config.data, reading, rule, stage)[0].items():
            X[name] = column
    return attrs.evolve(study, X=X)


def _inherited_coding(config: Config, outcome: Outcome, column: str) -> dict[str, Any]:
    """The codes of the rule's outcome, if `column` is that outcome and `config` states none."""
    is_stated = config.model.event is not None or config.data.censored is not None
    if is_stated or outcome.event is None or not outcome.is_column(column):
        return {}
    censored = outcome.censored if isinstance(outcome, SurvivalOutcome) else ()
    return {"event": as_list(outcome.event), "censored": list(censored) or None}


def _labels(
    config: Config, source: Source, reading: Mapping[str, Any], renamed: Mapping[str, str]
) -> dict[str, Any]:
    """Those that the rule's study was given, for the columns that this file has."""
    names = {folded(old): new for old, new in renamed.items()}
    given = reading.get("given_labels", {})
    kept = {names.get(folded(name), name): words for name, words in given.items()}
    return {name: kept[name] for name in kept if source.has(name)} | (config.data.labels or {})


def _named_in_study(rule: FittedRule, reading: Mapping[str, Any]) -> dict[str, Any]:
    """The column of each role. A rule that was fitted in Python may lack some names."""
    named = {"treatment": rule.arms.name, "outcome": rule.outcome.name, "id": reading.get("id")}
    if isinstance(rule.outcome, SurvivalOutcome):
        named["time"] = rule.outcome.time_name
    return named | {role: name for role, name in reading.get("roles", {}).items() if role in ROLES}


def _roles(config: Config, source: Source, of_study: dict[str, Any]) -> dict[str, Any]:
    roles = {}
    for role, usual in of_study.items():
        if given := getattr(config.data, role, None):
            roles[role] = given
        elif usual and all(map(source.has, as_list(usual))):
            roles[role] = usual
        elif role in _WITHOUT:
            warn(
                f"The rule's study had {quoted(as_list(usual))} as its {role.replace('_', ' ')}, "
                f"which this file lacks, so {_WITHOUT[role]}. If it has another name here, give "
                f"it as {option(role)}."
            )
        elif role != "id":
            lacking = f'"{source.name}" has no column "{usual}", the {role} of the rule\'s study.'
            raise ODTRError(
                f"{lacking if usual else f'The rule does not know the name of its {role}.'} Name "
                f"that column with --{role}. {suggestion(usual or role, source.columns)}"
            )
    if config.model.propensity is not None and not config.data.known_propensity:
        roles.pop("known_propensity", None)
    return roles


def _adjusting(record: Record, rule: FittedRule, source: Source) -> list[str]:
    """The study's covariates, as far as this file has them."""
    others = [name for name in record.columns if name not in rule.needed_covariates]
    if absent := [name for name in others if not source.has(name)]:
        warn(
            f"The rule's study also adjusted for {quoted(absent)}, which this file lacks. Unless "
            f"treatment was randomised here, name what confounds it as {option('covariates')}."
        )
    return [name for name in others if name not in absent]
