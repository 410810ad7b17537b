"""A rule's advice for a table of people, on the outcome's own scale."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from odtr_core.arrays import Mask, Matrix, Vector
from odtr_core.errors import Notes, ODTRError, counted
from odtr_core.learning.advice.flags import column_flags, row_flags
from odtr_core.learning.advice.guesses import guesses, readable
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
    rule: FittedRule, frame: pd.DataFrame, ids: Any, untailored: Vector | None, level: Any = 0.95
) -> pd.DataFrame:
    """One row for each of `frame`, numbered from 0. `ids` decide whatever is left to chance.

    `untailored` is as for `People`.
    """
    level, notes, parts, start = _checked(level), Notes(), [], 0
    rule.check_columns(frame)
    if not len(frame):  # The typical person gives the table its columns.
        return _columns(People(rule, rule.fill[None], untailored), [0], level, [""]).iloc[:0]
    numbers, withheld = readable(rule, frame), np.zeros(len(frame), dtype=bool)
    if rule.advice_models:
        column_flags(rule.advice_models, numbers, notes)
    for people in in_batches(rule, numbers, notes, untailored):
        rows = slice(start, start := start + len(people.X))
        texts: list[list[str]] = [[] for _ in people.X]
        for flag in (*row_flags(people), *guesses(people, frame.iloc[rows])):
            withheld[rows][flag.rows] |= flag.withholds
            for row, text in zip(flag.rows.tolist(), flag.texts, strict=True):
                texts[row].append(text)
        parts.append(_columns(people, ids[rows], level, ["; ".join(each) for each in texts]))
    return withhold(pd.concat(parts, ignore_index=True), withheld)


def _columns(people: People, ids: Any, level: float, flags: list[str]) -> pd.DataFrame:
    rule, chances = people.rule, people.recommended
    recommended, own = (
        rule.arms.as_array()[draw_arms(each, ids, rule.seed)]
        for each in (chances, people.advice.probabilities)
    )
    columns: dict[str, Any] = {"recommended": recommended}
    columns |= {} if people.advice.blips is None else _blip_columns(people, level)
    columns |= {"flags": flags}
    if rule.policy.budget is not None or rule.policy.is_stochastic:
        columns[CHANCE] = chances[:, 1:].sum(axis=1)
    if rule.policy.is_stochastic and len(rule.arms.labels) > 2:
        columns |= _named([f"chance:{arm}" for arm in rule.arms.labels], chances)
    return pd.DataFrame(columns | {"rule": own})


def _blip_columns(people: People, level: float) -> dict[str, Any]:
    rule = people.rule
    blips = _named(by_treatment(rule, "blip"), rule.outcome.sign * people.blips)
    if not (rule.advice_models and rule.advice_models.errors):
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


def withhold(table: pd.DataFrame, rows: Mask, why: str = "") -> pd.DataFrame:
    """The table with no advice in these rows. `why` is added to their flags."""
    if not rows.any():
        return table
    # As objects, whole numbers stay what they are beside the gaps.
    table = table.assign(recommended=table["recommended"].astype(object).mask(rows))
    if "clear" in table:
        table.loc[rows, "clear"] = False
    if why:
        flags = table.loc[rows, "flags"]
        table.loc[rows, "flags"] = [
            f"{each}; " * bool(each) + f"no advice, because {why}" for each in flags
        ]
    return table


def finished(table: pd.DataFrame, strict: bool, notes: Notes) -> pd.DataFrame:
    """Say how many flagged rows have no advice. If `strict`, none has, nor any figure."""
    flagged = table["flags"] != ""
    if strict and flagged.any():
        exact = {name: object for name in ("recommended", "clear") if name in table}
        kept = {name: table[name] for name in ("flags", "rule")}
        table = table.astype(exact)[~flagged].reindex(table.index).assign(**kept)
    if count := int((flagged & table["recommended"].isna()).sum()):
        notes.add(
            f"{count:,} of {counted(len(table), 'row')} are left without advice. "
            'The column "flags" says why.'
        )
    return table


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
