"""A rule's advice for a table of people, on the outcome's own scale."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from odtr_core.arrays import Matrix
from odtr_core.errors import Notes, ODTRError, counted
from odtr_core.learning.advice.flags import column_flags, row_flags
from odtr_core.learning.advice.people import People, advice_models, in_batches, require_blip
from odtr_core.learning.advice.shapley import contributions
from odtr_core.learning.rule.fitted import FittedRule, draw_arms

CHANCE = "chance_of_treatment"
INTERVAL_MEANING = (
    "A blip is the average effect among people with the same covariates, and its interval is for "
    "that average. One person's own effect may lie outside it."
)


def by_treatment(rule: FittedRule, name: str) -> list[str]:
    """The names of the columns that hold a figure for each arm but control."""
    treatments = rule.arms.labels[1:]
    return [name] if len(treatments) == 1 else [f"{name}:{arm}" for arm in treatments]


def outcomes(rule: FittedRule, frame: pd.DataFrame) -> Matrix:
    require_blip(rule, "the outcome under each arm")
    parts = [people.outcomes() for people in in_batches(rule, frame, Notes())]
    return rule.outcome.to_user(_stacked(parts, len(rule.arms.labels))) + 0.0


def blip_interval(rule: FittedRule, frame: pd.DataFrame, level: Any) -> tuple[Matrix, Matrix]:
    require_blip(rule, "an interval")
    level, width = _checked(level), len(rule.arms.labels) - 1
    parts = [people.interval(level) for people in in_batches(rule, frame, Notes())]
    return _on_own_scale(rule, *(_stacked([part[end] for part in parts], width) for end in (0, 1)))


def advice_table(
    rule: FittedRule, frame: pd.DataFrame, ids: Any, level: Any = 0.95, strict: bool = False
) -> pd.DataFrame:
    """One row for each of `frame`, numbered from 0. `ids` decide whatever is left to chance."""
    models, level, notes = advice_models(rule, "flags and intervals"), _checked(level), Notes()
    rule.check_columns(frame)
    of_all, parts, start = column_flags(models, frame, notes), [], 0
    nobody = not len(frame)  # The typical person then gives the table its columns.
    for people in [People(rule, rule.fill[None])] if nobody else in_batches(rule, frame, notes):
        rows = slice(start, start := start + len(people.X))
        part = recommendations(rule, people.advice.probabilities, [0] if nobody else ids[rows])
        chances = {name: part.pop(name) for name in list(part)[1:]}
        part |= {} if people.advice.blips is None else _blip_columns(people, level)
        part["flags"] = "" if nobody else row_flags(people, frame.iloc[rows], of_all)
        parts.append(pd.DataFrame(part | chances))
    table = pd.concat(parts, ignore_index=True).iloc[: len(frame)]
    return without_flagged(table, notes) if strict else table


def recommendations(rule: FittedRule, probabilities: Matrix, ids: Any) -> dict[str, Any]:
    """The arm of each row and, if the rule can leave that to chance, the chances."""
    columns = {"recommended": rule.arms.as_array()[draw_arms(probabilities, ids, rule.seed)]}
    if rule.policy.budget is not None or rule.policy.is_stochastic:
        columns[CHANCE] = probabilities[:, 1:].sum(axis=1)
    if rule.policy.is_stochastic and len(rule.arms.labels) > 2:
        columns |= _named([f"chance:{arm}" for arm in rule.arms.labels], probabilities)
    return columns


def _blip_columns(people: People, level: float) -> dict[str, Any]:
    rule = people.rule
    blips = _named(by_treatment(rule, "blip"), rule.outcome.sign * people.blips)
    if not people.models.errors:
        return blips
    interval = people.interval(level)
    lower, upper = _on_own_scale(rule, *interval)
    names = [f"outcome:{arm}" for arm in rule.arms.labels]
    return {
        **_named(names, rule.outcome.to_user(people.outcomes())),
        **blips,
        **_named(by_treatment(rule, "blip_lower"), lower),
        **_named(by_treatment(rule, "blip_upper"), upper),
        "clear": people.is_clear(*interval),
    }


def without_flagged(table: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    flagged = table["flags"] != ""
    if not flagged.any():
        return table
    notes.add(
        f"{int(flagged.sum()):,} of {counted(len(table), 'row')} are left without advice, since "
        'they are flagged. The column "flags" says why.'
    )
    # As objects, whole numbers and booleans stay what they are beside the gaps.
    exact = {name: object for name in ("recommended", "clear") if name in table}
    return table.astype(exact)[~flagged].reindex(table.index).assign(flags=table["flags"])


def explanations(rule: FittedRule, frame: pd.DataFrame) -> list[pd.DataFrame]:
    """For each arm but control: "baseline", and a column for each of the rule's covariates."""
    require_blip(rule, "an explanation")
    models = advice_models(rule, "an explanation")
    shape = 0, 1 + len(models.covariates), len(rule.arms.labels) - 1
    parts = [contributions(rule, models, people.X) for people in in_batches(rule, frame, Notes())]
    read, names = (
        ["baseline", *(name + " (covariate)" * (name == "baseline") for name in each)]
        for each in (models.covariates, rule.covariates)
    )
    by_arm = np.moveaxis(rule.outcome.sign * np.concatenate([np.empty(shape), *parts]) + 0.0, 2, 0)
    return [
        pd.DataFrame(each, columns=read).reindex(columns=names, fill_value=0.0) for each in by_arm
    ]


def _checked(level: Any) -> float:
    if not (isinstance(level, Real) and 0 < float(level) < 1):
        raise ODTRError(f"level must lie between 0 and 1, not {level!r}. For 95%, give 0.95.")
    return float(level)


def _on_own_scale(rule: FittedRule, lower: Matrix, upper: Matrix) -> tuple[Matrix, Matrix]:
    return (lower, upper) if rule.outcome.sign > 0 else (0.0 - upper, 0.0 - lower)


def _named(names: Sequence[str], matrix: Matrix) -> dict[str, Any]:
    return dict(zip(names, matrix.T + 0.0, strict=True))


def _stacked(parts: list[Matrix], width: int) -> Matrix:
    return np.vstack([np.empty((0, width)), *parts])
