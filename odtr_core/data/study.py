"""A study: the rows that an analysis uses, checked and encoded."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np
import pandas as pd

from odtr_core.arrays import Indices, Mask, Matrix, Vector, read_only
from odtr_core.components.columns import Column, Columns
from odtr_core.data.arms import Arms, read_arms
from odtr_core.data.checks.refusals import refuse_among_covariates, refuse_separate_rows
from odtr_core.data.dataframes import as_pandas
from odtr_core.data.encoding import Encoding, encode_study, filled
from odtr_core.data.inputs import (
    as_column,
    as_frame,
    as_numbers,
    check_aligned,
    described,
    first_where,
)
from odtr_core.data.labels import codes_of, in_order_of
from odtr_core.data.outcomes.interface import Outcome, OutcomeSettings
from odtr_core.data.outcomes.kinds import outcome_columns, read_outcome
from odtr_core.errors import Notes, ODTRError, counted, quoted


@attrs.frozen(kw_only=True, eq=False)
class Study:
    """Arm 0 is control and a larger outcome is better. `X` is NaN where missing.

    `y` has a row for each person, in the form that `outcome` describes.
    `used` marks the input rows that are in the study; every other array has only those.
    """

    encoding: Encoding
    arms: Arms
    outcome: Outcome
    used: Mask
    without_treatment: int
    X: Matrix = attrs.field(converter=read_only)
    treatment: Indices
    y: Vector
    weights: Vector
    clusters: Indices | None
    known_propensity: Matrix | None

    @property
    def n_arms(self) -> int:
        return len(self.arms.labels)

    @property
    def recorded(self) -> Mask:
        return self.outcome.recorded(self.y)

    @property
    def units(self) -> Indices:
        """Each row's cluster, or its own number: what is independent."""
        return np.arange(len(self.y)) if self.clusters is None else self.clusters

    @property
    def is_weighted(self) -> bool:
        return bool(np.ptp(self.weights) > 0)

    def described(self, columns: Indices) -> Columns:
        """What these encoded columns stand for. They must be those of whole covariates."""
        every, starts = self._all_described, set(columns.tolist())
        if len(starts) == every.width:
            return every
        return every.only({each.name for each, span in every.spans() if span.start in starts})

    @cached_property
    def _all_described(self) -> Columns:
        covariates = tuple(
            Column(each.name, each.true_levels or each.levels, each.flags_missing, dtype=each.dtype)
            for each in self.encoding.covariates
        )
        return Columns(covariates, self.arms.name or "treatment", self.arms.labels)

    def features(self, rows: Mask, columns: Indices, *, training: Mask) -> Matrix:
        """A block of `X`, its gaps filled with values learned from the `training` rows alone."""
        wanted = self.X if len(columns) == self.X.shape[1] else self.X.take(columns, axis=1)
        block = wanted.compress(rows, axis=0)  # Several times quicker than `wanted[rows]`.
        if any(covariate.flags_missing for covariate in self.encoding.covariates):
            filled(block, self.encoding.fill_values(self.X, training, every=False)[columns])
        return block


def build_study(
    X: Any,
    y: Any,
    treatment: Any,
    notes: Notes,
    *,
    maximize: bool | None = None,
    control: Any = None,
    event: Any = None,
    horizon: Any = None,
    target: Any = "rmst",
    clusters: Any = None,
    sample_weight: Any = None,
    known_propensity: Any = None,
) -> Study:
    frame, parts = as_frame(X), outcome_columns(y)
    beside = {
        **{"y" if role == "outcome" else role: values for role, values in parts.items()},
        "treatment": treatment,
        "clusters": clusters,
        "sample_weight": sample_weight,
        "known_propensity": known_propensity,
    }
    check_aligned(X, beside)
    treatment = as_column(treatment, "treatment")
    columns = {role: as_column(values, role) for role, values in parts.items()}
    weights = np.ones(len(frame)) if sample_weight is None else read_weights(sample_weight)
    used = treatment.notna().to_numpy() & (weights > 0)
    for column in columns.values():
        refuse_separate_rows(treatment, column)
    arms = read_arms(treatment[used], control)
    received, weights = codes_of(treatment[used], arms.labels), weights[used]
    weights = weights / weights.mean() if np.ptp(weights) else np.ones(len(weights))
    settings = OutcomeSettings(maximize=maximize, event=event, horizon=horizon, target=target)
    outcome, values = read_outcome(y, used, arms.labels, received, weights, settings, notes)
    for role, column in {"treatment": treatment, **columns}.items():
        refuse_among_covariates(frame, column, role)
    account_for_rows(treatment.isna().to_numpy(), used, notes)
    for message in outcome.warnings(values):
        notes.add(message)
    frame = frame if used.all() else frame[used]
    encoding, features = encode_study(frame, notes)
    return Study(
        encoding=encoding,
        arms=arms,
        outcome=outcome,
        used=used,
        without_treatment=int(treatment.isna().sum()),
        X=features,
        treatment=received,
        y=values,
        weights=weights,
        clusters=None if clusters is None else group_codes(clusters, used, "cluster"),
        known_propensity=(
            None
            if known_propensity is None
            else read_known_propensity(known_propensity, arms, used)
        ),
    )


def account_for_rows(no_treatment: Mask, used: Mask, notes: Notes) -> None:
    if count := int(no_treatment.sum()):
        notes.add(f"Dropped {counted(count, 'row')} with a missing treatment.")
    if count := int((~used & ~no_treatment).sum()):
        notes.add(f"Dropped {counted(count, 'row')} with a weight of 0.")


def read_weights(values: Any) -> Vector:
    column = as_column(values, "sample weight")
    what = described(column, "sample weight")
    weights = as_numbers(column, what)
    if (wrong := ~(weights >= 0)).any():
        raise ODTRError(
            f"{what} is {first_where(column, wrong)}. Give every row a weight of 0 or more."
        )
    if len(weights) and not weights.any():
        raise ODTRError(f"{what} is 0 in every row. Give the rows to use a positive weight.")
    return weights


def group_codes(values: Any, used: Mask, role: str) -> Indices:
    """Clusters or folds, numbered from 0."""
    column = as_column(values, role)[used]
    if (missing := column.isna().to_numpy()).any():
        raise ODTRError(
            f"{described(column, role)} is missing in {counted(int(missing.sum()), 'row')}, first "
            f"in row {column.index[missing][0]}. Give every row a {role}."
        )
    return pd.factorize(column)[0]


def by_arm(values: Any, arms: Arms, used: Mask, what: str) -> Matrix:
    """A table with a column for each arm: matched by label if it has labels, else control first."""
    values = as_pandas(values)
    if np.ndim(values) != 2 or np.shape(values)[1] != len(arms.labels):
        raise ODTRError(
            f"{what} has shape {np.shape(values)}, but needs a column for each arm, in the order "
            f"{quoted(arms.labels, len(arms.labels))}."
        )
    table = pd.DataFrame(values)[used]
    if isinstance(values, pd.DataFrame):
        table = in_order_of(arms.labels, table, what)
    matrix = np.column_stack([as_numbers(column, what) for _, column in table.items()])
    if (gaps := np.isnan(matrix).any(axis=1)).any():
        raise ODTRError(f"{what} is missing in row {table.index[gaps][0]}. Give it for every row.")
    return matrix


def read_known_propensity(values: Any, arms: Arms, used: Mask) -> Matrix:
    values = as_pandas(values)
    if len(arms.labels) == 2 and np.shape(values)[1:] in {(), (1,)}:
        column = as_column(values, "known_propensity")
        treated = as_numbers(column, described(column, "known_propensity"))
        values = pd.DataFrame(np.column_stack([1 - treated, treated]), column.index, arms.labels)
    propensity = by_arm(values, arms, used, "known_propensity")
    rows = pd.DataFrame(values).index[used]
    for arm in reversed(range(len(arms.labels))):
        if (wrong := (propensity[:, arm] <= 0) | (propensity[:, arm] >= 1)).any():
            raise ODTRError(
                f'known_propensity of arm "{arms.labels[arm]}" is {propensity[wrong, arm][0]:g} in '
                f"row {rows[wrong][0]}. It must lie strictly between 0 and 1: correct it, or "
                "leave out rows that could receive only one arm."
            )
    totals = propensity.sum(axis=1)
    if (wrong := np.abs(totals - 1) > 0.011).any():  # Allows 0.33, 0.33, 0.33.
        raise ODTRError(
            f"known_propensity sums to {totals[wrong][0]:g} in row {rows[wrong][0]}. "
            "The arms' probabilities must sum to 1."
        )
    return propensity / totals[:, None]
