"""Subgroups that the user names. They are shown whatever they find."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from odtr_core.arrays import Mask, Vector
from odtr_core.data.conditions import Condition, parse_conditions, values_in_words
from odtr_core.data.disclosure import FEWEST
from odtr_core.data.labels import codes_of, levels_of
from odtr_core.errors import ODTRError, quoted, suggestion
from odtr_core.inference.comparison import RuleComparison
from odtr_core.inference.diagnostics.group_effects import COLUMNS, effects_by_group
from odtr_core.inference.diagnostics.indexing import nested_index
from odtr_core.inference.diagnostics.subgroups import MISSING, pooled, ranges

MET, NOT_MET = "yes", "no"
_MOST_LEVELS = 50
_FORM = 'Give a list of covariates and conditions, as in ["sex", "age>=65"].'


@attrs.frozen(kw_only=True, eq=False)
class Subgrouping:
    """One way to part the rows: by a covariate's values, or by whether `conditions` hold.

    Attributes:
        name: the covariate, or the conditions as text.
        groups: the rows of each group, by its label.
        unknown: the rows whose group is not known, because a value is missing.
    """

    name: str
    conditions: tuple[Condition, ...] = ()
    groups: Mapping[str, Mask]
    unknown: Mask


def read_subgroups(given: Any, covariates: pd.DataFrame, weights: Vector) -> list[Subgrouping]:
    """From a list of column names and conditions. An inner list of conditions means all of them."""
    given = [given] if isinstance(given, str | Mapping) else [] if given is None else given
    if not isinstance(given, list | tuple | pd.Index | np.ndarray):
        raise ODTRError(f"subgroups is {given!r:.80}. {_FORM}")
    found = {}
    for each in given:
        if isinstance(each, str) and (each in covariates or set(each).isdisjoint("=<>")):
            subgrouping = _by_value(covariates[_covariate(each, covariates)], weights)
        elif conditions := parse_conditions(each):
            subgrouping = _by_conditions(conditions, covariates)
        else:
            raise ODTRError(f"subgroups holds {each!r}. {_FORM}")
        found[subgrouping.name] = subgrouping
    return list(found.values())


def prespecified_effects(
    comparison: RuleComparison, subgroupings: Sequence[Subgrouping]
) -> pd.DataFrame:
    """Rows of unknown group are shown too, but take no part in the tests of interaction."""
    labels, rows = comparison.study.arms.labels, {}
    for arm in range(1, len(labels)):
        for each in subgroupings:
            effects = effects_by_group(comparison, arm, list(each.groups.values()))
            # With the study's size, the other groups' counts would give a small one away.
            withheld = {"n": np.nan} if any(0 < row["n"] < FEWEST for row in effects) else {}
            for group, row in zip(each.groups, effects, strict=True):
                rows[labels[arm], each.name, group] = row | withheld
            if effects and each.unknown.sum() >= FEWEST:
                tests = {key: p for key, p in effects[0].items() if key.startswith("p_")}
                (row,) = effects_by_group(comparison, arm, [each.unknown])
                rows[labels[arm], each.name, MISSING] = row | tests
    index = nested_index(list(rows), ["arm", "subgroup", "group"])
    return pd.DataFrame(list(rows.values()), index, COLUMNS)


def _covariate(name: str, covariates: pd.DataFrame) -> str:
    """Only a covariate will do: the scores are unbiased in groups that the nuisances could see."""
    alike = [each for each in covariates if each.casefold() == name.strip().casefold()]
    if name not in alike and len(alike) != 1:
        raise ODTRError(
            f'The subgroup column "{name}" is not among the covariates. Add it to them; '
            "rule_covariates (--rule-covariates) can keep it out of the rule. "
            + suggestion(name, covariates.columns)
        )
    return str(name if name in alike else alike[0])


def _by_value(column: pd.Series, weights: Vector) -> Subgrouping:
    name, levels, column = str(column.name), levels_of(column), column.infer_objects()
    if len(levels) < 2:
        raise ODTRError(
            f'The subgroup column "{name}" parts no one: {values_in_words(name, column)}. Take it '
            "out of subgroups."
        )
    if column.dtype.kind in "iuf":
        groups = dict(ranges(column.to_numpy(dtype=float, na_value=np.nan), weights))
    elif len(levels) <= _MOST_LEVELS:
        codes = codes_of(column, levels)
        groups = {str(level): codes == code for code, level in enumerate(levels)}
    else:
        raise ODTRError(
            f'The subgroup column "{name}" has {len(levels):,} levels, and the limit is '
            f'{_MOST_LEVELS}. Name those that form the subgroup, as in "{name}={levels[0]}".'
        )
    return Subgrouping(name=name, groups=pooled(groups), unknown=column.isna().to_numpy())


def _by_conditions(given: Sequence[Condition], covariates: pd.DataFrame) -> Subgrouping:
    conditions = tuple(attrs.evolve(c, column=_covariate(c.column, covariates)) for c in given)
    met, possible = np.ones((2, len(covariates)), dtype=bool)
    for condition in conditions:
        column = covariates[condition.column]
        _refuse_absent_values(condition, column)
        holds = condition.mask(column)
        # A gap leaves the answer open, unless the condition itself names the gaps, as `x=` does.
        is_open = column.isna().to_numpy() & ("" not in condition.values)
        met &= holds & ~is_open
        possible &= holds | is_open
    name = " and ".join(map(str, conditions))
    if not met.any() or possible.all():
        seen = "; ".join(values_in_words(c.column, covariates[c.column]) for c in conditions)
        raise ODTRError(
            f'{"Every" if met.any() else "No"} row meets the subgroup "{name}", so there is '
            f"nothing to compare: {seen}. Correct it."
        )
    groups = {MET: met, NOT_MET: ~possible}
    return Subgrouping(name=name, conditions=conditions, groups=groups, unknown=possible & ~met)


def _refuse_absent_values(condition: Condition, column: pd.Series) -> None:
    """A misspelt level would silently fall into the other group."""
    if condition.operator in ("=", "!="):
        by_value = condition.rows_by_value(column)
        if absent := [value for value, rows in by_value.items() if value and not rows.any()]:
            raise ODTRError(
                f'The subgroup "{condition}" names {quoted(absent)}, which no row has: '
                f"{values_in_words(condition.column, column)}. Correct it; if that is another "
                "subgroup, give it by itself."
            )
