"""Reading the columns that a config's [[stage]] tables name."""

from typing import Any

import attrs
import pandas as pd

from odtr_core.data.checks.file_columns import columns_of
from odtr_core.data.checks.question import Columns
from odtr_core.data.conditions import parse_conditions
from odtr_core.data.labels import as_list
from odtr_core.data.reading import kinds
from odtr_core.data.reading.options import option
from odtr_core.data.reading.table import Table
from odtr_core.data.stages.messages import errors_about, stage_title
from odtr_core.data.stages.stage import Stage
from odtr_core.errors import ODTRError, quoted
from odtr_core.estimators.config.column_labels import column_labels, condition_labels
from odtr_core.estimators.config.columns import (
    digest,
    open_table,
    read_ids,
    require_keys,
    selection,
)
from odtr_core.estimators.config.levels import as_level, read_outcome_column
from odtr_core.estimators.config.new_people_at_stage import spelled_as_in
from odtr_core.estimators.config.schema import Config, StageSection, given, updated
from odtr_core.estimators.sequential import SequentialODTR

_OF_A_STAGE = attrs.fields_dict(StageSection).keys() - {"library", "propensity"}
_NOT_OVER_STAGES = {"exclude", "time", "time_unit", "censored", "good_event"}


@attrs.frozen(kw_only=True, eq=False)
class StagedColumns:
    """As `StudyColumns`. `X` holds every column that a stage names."""

    config: Config
    table: Table
    in_file: Columns
    sha256: str
    X: pd.DataFrame
    y: pd.Series
    ids: pd.Series | None
    clusters: pd.Series | None
    weights: pd.Series | None
    compare: dict[str, list[pd.Series]]

    @property
    def labels(self) -> dict[str, Any]:
        """What `evaluate` takes as labels."""
        columns = [*(column for _, column in self.X.items()), self.y]
        return column_labels(self.table, self.config.data.labels, columns)

    @property
    def selection(self) -> dict[str, int]:
        return selection(self.table, len(self.X))


def sequential_arguments(config: Config) -> dict[str, Any]:
    """Those of `SequentialODTR`. A key that cannot serve is an error, not passed over."""
    taken = {*SequentialODTR([]).get_params(deep=False), "estimator", "interval", "compare"}
    for key in [*given(config.data), *given(config.model), *given(config.evaluate)]:
        if key in _OF_A_STAGE:
            raise ODTRError(
                f"The config has [[stage]] tables, so {option(key)} belongs in those. Move it."
            )
        if key in _NOT_OVER_STAGES or not (key in taken or key in given(config.data)):
            raise ODTRError(f"{option(key)} is not available over several stages. Leave it out.")
    for number, stage in enumerate(config.stages, 1):
        if stage.treatment is None:
            raise ODTRError(f"[[stage]] {number} has no treatment. Name the column of its arm.")
    return {"stages": [Stage(**given(stage)) for stage in config.stages], **given(config.model)}


def read_stages(config: Config) -> StagedColumns:
    data = config.data
    require_keys(data, ["path", "outcome"])
    sequential_arguments(config)
    table, stages = open_table(data), []
    columns: dict[str, pd.Series] = {}
    for index, stage in enumerate(config.stages):
        with errors_about(stage_title(index, stage.treatment or "")):
            stages.append(_read_stage(stage, table, columns))
    X = pd.DataFrame(columns)
    X.attrs["labels"] = {name: label for name in X if (label := table.label(name))}
    y, event = read_outcome_column(table, data.outcome or "", config.model.event)
    settled: dict[str, Any] = {"event": event, "where": list(map(str, table.conditions)) or None}
    if data.labels:
        in_use = column_labels(table, data.labels, [*columns.values(), y])
        settled["labels"] = condition_labels(table, data.labels) | in_use
    return StagedColumns(
        config=attrs.evolve(updated(config, settled), stages=tuple(stages)),
        table=table,
        in_file=columns_of(table, [str(y.name)], data.id),
        sha256=digest(data.path or ""),
        X=X,
        y=y,
        ids=read_ids(table, data.id) if data.id else None,
        clusters=table.column(data.cluster, kinds.cluster) if data.cluster else None,
        weights=table.column(data.weight, kinds.quantity) if data.weight else None,
        compare=_compare(config.evaluate.compare, table, [X[stage.treatment] for stage in stages]),
    )


def _read_stage(stage: StageSection, table: Table, columns: dict[str, pd.Series]) -> StageSection:
    """Add its columns to `columns`. In what is returned, no wildcard is left."""

    def read(name: str, kind: Any) -> str:
        name = spelled_as_in(table, name)
        if name not in columns:
            columns[name] = table.column(name, kind)
        return name

    def expanded(patterns: list[str] | None) -> list[str] | None:
        if patterns is None or "*" in patterns:  # The estimator says why "*" will not do.
            return patterns
        return [read(name, kinds.covariate) for name in table.source.select(patterns)]

    treatment = read(stage.treatment or "", kinds.arm)
    covariates = expanded(stage.covariates)
    leavers, known = stage.dropped_out, stage.known_propensity
    if isinstance(leavers, str) and table.source.has(leavers):
        leavers = read(leavers, kinds.covariate)
    elif not isinstance(leavers, bool):
        leavers = [str(each) for each in parse_conditions(leavers)] or None
    for condition in parse_conditions(
        [stage.only_if, leavers if isinstance(leavers, list) else []]
    ):
        read(condition.column, kinds.covariate)
    if isinstance(known, dict):
        known = {arm: read(name, kinds.quantity) for arm, name in known.items()}
    elif known is not None:
        known = [read(name, kinds.quantity) for name in as_list(known)]
    controls = [as_level(table, columns[treatment], each) for each in as_list(stage.control)]
    return attrs.evolve(
        stage,
        treatment=treatment,
        covariates=covariates,
        rule_covariates=expanded(stage.rule_covariates),
        strata=expanded(stage.strata),
        dropped_out=leavers,
        known_propensity=known,
        control=controls if isinstance(stage.control, list) else controls[0],
    )


def _compare(
    names: list[str] | None, table: Table, arms: list[pd.Series]
) -> dict[str, list[pd.Series]]:
    """Each rule takes as many columns as there are stages."""
    names, count = names or [], len(arms)
    if len(names) % count:
        raise ODTRError(
            f"{option('compare')} has {quoted(names)}, but a rule needs a column for each of the "
            f"{count} stages. List each rule's columns in the order of the stages."
        )
    return {
        ", ".join(rule): [
            table.among(name, given.dropna().unique().tolist())
            for name, given in zip(rule, arms, strict=True)
        ]
        for rule in (names[start : start + count] for start in range(0, len(names), count))
    }
