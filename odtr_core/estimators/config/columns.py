"""Reading the columns that a config names, each in the way that its part calls for."""

import hashlib
from collections.abc import Iterable, Sequence
from typing import Any

import attrs
import pandas as pd

from odtr_core.data.checks.file_columns import columns_of
from odtr_core.data.checks.question import Columns
from odtr_core.data.outcomes.survival.columns import Survival
from odtr_core.data.reading import kinds
from odtr_core.data.reading.formats import expanded
from odtr_core.data.reading.options import FileOptions, option
from odtr_core.data.reading.source import Source
from odtr_core.data.reading.table import Table
from odtr_core.data.reading.words import spelled
from odtr_core.errors import ODTRError, counted, quoted, suggestion, warn
from odtr_core.estimators.config.column_labels import column_labels, condition_labels
from odtr_core.estimators.config.levels import as_level, as_levels, read_outcome_column
from odtr_core.estimators.config.schema import Config, DataSection, updated

_NEEDED = {
    "path": "The data file is not named. Give it after `odtr fit`, or as path in [data].",
    "treatment": f"The treatment is not named. Give its column as {option('treatment')}.",
    "outcome": f"The outcome is not named. Give its column as {option('outcome')}.",
    "covariates": (
        f"The covariates are not named. List the baseline columns as {option('covariates')}. "
        "'*' means all the others: then exclude those that were measured after treatment."
    ),
}


@attrs.frozen(kw_only=True, eq=False)
class StudyColumns:
    """Indexed by each row's line in the file. In `config`, no wildcard is left.

    `in_file` shows the checks of the question the file's other columns, used or not.
    """

    config: Config
    table: Table
    in_file: Columns
    sha256: str
    X: pd.DataFrame
    y: pd.Series
    time: pd.Series | None
    treatment: pd.Series
    ids: pd.Series | None
    clusters: pd.Series | None
    weights: pd.Series | None
    known_propensity: Any
    compare: dict[str, pd.Series]

    @property
    def outcome(self) -> pd.Series | Survival:
        """What an estimator takes as y. Beside a `time`, the column `y` is the status."""
        if self.time is None:
            return self.y
        data, event = self.config.data, self.config.model.event
        return Survival(self.time, self.y, event, data.censored, data.good_event, data.time_unit)

    @property
    def by_row(self) -> dict[str, Any]:
        """The other arguments of a fit that have a value for each row."""
        return {
            "treatment": self.treatment,
            "clusters": self.clusters,
            "sample_weight": self.weights,
            "known_propensity": self.known_propensity,
        }

    @property
    def labels(self) -> dict[str, Any]:
        """What `evaluate` takes as labels."""
        columns = [*(column for _, column in self.X.items()), self.y, self.time, self.treatment]
        return column_labels(self.table, self.config.data.labels, columns)

    @property
    def selection(self) -> dict[str, int]:
        return selection(self.table, len(self.X))


def selection(table: Table, kept: int) -> dict[str, int]:
    """If there are conditions: the file's rows, and how many of them were left out."""
    rows = table.rows_in_file
    return {"input": rows, "not_selected": rows - kept} if table.conditions else {}


def open_table(data: DataSection) -> Table:
    options = FileOptions(
        missing_values=tuple(map(spelled, data.missing_values or ())),
        encoding=data.encoding,
        separator=data.separator,
        decimal=data.decimal,
        header_line=data.header_line,
        skip_lines=tuple(data.skip_lines or ()),
        sheet=data.sheet,
    )
    declared = data.categorical or (), data.numeric or (), data.text or ()
    return Table(data.path or "", options, *declared, where=data.where)


def require_keys(data: DataSection, keys: Iterable[str]) -> None:
    if (data.path or "").lower().endswith(".toml"):
        raise ODTRError(f'"{data.path}" is a config, not data. Give it after --config.')
    for key in keys:
        if not getattr(data, key):
            raise ODTRError(_NEEDED[key])


def read_study(config: Config) -> StudyColumns:
    data = config.data
    require_keys(data, _NEEDED)
    table = open_table(data)
    covariates = _covariates(table.source, config)
    chosen = _rule_covariates(table.source, config.model.rule_covariates, covariates)
    treatment = table.column(data.treatment or "", kinds.arm)
    arms = treatment.dropna().unique().tolist()
    y, event = read_outcome_column(table, data.outcome or "", config.model.event, bool(data.time))
    settled = {
        "covariates": list(covariates),
        "exclude": None,
        "rule_covariates": chosen,
        "event": event,
        "censored": None if data.censored is None else as_levels(table, y, data.censored),
        "control": as_level(table, treatment, config.model.control),
        "where": list(map(str, table.conditions)) or None,
    }
    study = StudyColumns(
        config=updated(config, settled),
        table=table,
        in_file=columns_of(table, [str(treatment.name), str(y.name)], data.id),
        sha256=digest(data.path or ""),
        X=table.frame(covariates, kinds.covariate),
        y=y,
        time=_time(table, data),
        treatment=treatment,
        ids=read_ids(table, data.id) if data.id else None,
        clusters=table.column(data.cluster, kinds.cluster) if data.cluster else None,
        weights=table.column(data.weight, kinds.quantity) if data.weight else None,
        known_propensity=_known_propensity(table, data.known_propensity),
        compare={name: table.among(name, arms) for name in config.evaluate.compare or ()},
    )
    if data.labels:
        labels = condition_labels(table, data.labels) | study.labels
        study = attrs.evolve(study, config=updated(study.config, {"labels": labels}))
    return study


def _time(table: Table, data: DataSection) -> pd.Series | None:
    if data.time:
        return table.column(data.time, kinds.time)
    of_times = {
        "censored": data.censored,
        "good_event": data.good_event,
        "time_unit": data.time_unit,
    }
    if stray := [key for key, value in of_times.items() if value is not None]:
        raise ODTRError(
            f"{option(stray[0])} is for a censored time. Name its column as {option('time')}."
        )
    return None


def digest(path: str) -> str:
    with expanded(path).open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def read_ids(table: Table, name: str) -> pd.Series:
    ids = table.as_it_stands(name)
    if count := int(ids.isna().sum()):
        warn(
            f'The id "{name}" is blank in {counted(count, "row")}. The output keeps the '
            "file's order.",
            private=f"The first is {table.source.unit} {ids.isna().idxmax()}.",
        )
    return ids


def _known_propensity(table: Table, names: Sequence[str] | None) -> Any:
    if not names:
        return None
    frame = table.frame(table.source.select(names), kinds.quantity)
    return frame.iloc[:, 0] if frame.shape[1] == 1 else frame


def _roles(source: Source, config: Config) -> dict[int, str]:
    """The part of each column that has one other than covariate, by position."""
    data = config.data
    roles: dict[int, str] = {}
    for role in ("treatment", "outcome", "time", "id", "cluster", "weight"):
        if name := getattr(data, role):
            other = roles.setdefault(source.position(name), role)
            if other != role and (other, role) != ("id", "cluster"):
                raise ODTRError(
                    f'Column "{name}" is named as both the {other} and the {role}. Correct one.'
                )
    for position in source.matching(data.known_propensity or ()):
        roles.setdefault(position, "known propensity")
    for name in config.evaluate.compare or ():
        roles.setdefault(source.position(name), "rule to compare")
    return roles


def _covariates(source: Source, config: Config) -> dict[str, int]:
    """Wildcards pass over the columns that have another part, or no name."""
    patterns, roles = config.data.covariates or [], _roles(source, config)
    outright = {source.position(name) for name in patterns if source.has(name)}
    left_out = set(source.matching(config.data.exclude or ())) | (roles.keys() - outright)
    for position in sorted(outright - left_out):
        if roles.get(position) in ("treatment", "outcome", "time"):
            raise ODTRError(
                f'The {roles[position]} "{source.columns[position]}" is among the covariates. '
                f"Take it out of {option('covariates')}."
            )
    unnamed = source.unnamed.intersection(source.matching(patterns)) - outright - left_out
    if unnamed:
        warn(
            f"{quoted(source.columns[position] for position in sorted(unnamed))} had no name in "
            "the header, and stayed out of the covariates. To use such a column, name it."
        )
    covariates = source.select(patterns, without=left_out | unnamed)
    if not covariates:
        raise ODTRError(
            f"No column is left as a covariate. Check {option('covariates')} and "
            f"{option('exclude')}."
        )
    return covariates


def _rule_covariates(
    source: Source, patterns: Sequence[str] | None, covariates: dict[str, int]
) -> list[str] | None:
    if patterns is None:
        return None
    names = {position: name for name, position in covariates.items()}
    for pattern in patterns:
        if names.keys().isdisjoint(source.matching([pattern])):
            raise ODTRError(
                f'The rule covariate "{pattern}" is not among the covariates. Add it to '
                f"{option('covariates')}. {suggestion(pattern, covariates)}"
            )
    return list(dict.fromkeys(names[at] for at in source.matching(patterns) if at in names))
