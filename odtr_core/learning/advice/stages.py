"""Advice at one of several stages: each stratum's own, gathered into one table."""

from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from odtr_core.arrays import Mask, Vector
from odtr_core.data.labels import position_named
from odtr_core.data.stages.design import Stratum
from odtr_core.data.stages.groups import Group
from odtr_core.data.stages.messages import NotesAbout, errors_about
from odtr_core.errors import Notes, ODTRError
from odtr_core.learning.advice import tables
from odtr_core.learning.advice.eligibility import readable_history, unknown_values, usual_values
from odtr_core.learning.advice.fitting import with_advice_models
from odtr_core.learning.advice.untailored import cases_at, columns_of, regime_arms
from odtr_core.learning.rule.fitted import FittedRule
from odtr_core.learning.rule.record import Verdict
from odtr_core.learning.stages.backward import GroupFit
from odtr_core.learning.stages.rule import (
    ConstantRule,
    SequentialRule,
    StratumRule,
    require_columns,
)

_INTERVAL = ("blip_lower", "blip_upper", "clear")
_OFF_REGIME = "the supported regime gives other earlier arms, so this is the rule's arm"


def with_advice(
    rule: SequentialRule, fits: Mapping[Group, GroupFit], table: pd.DataFrame
) -> SequentialRule:
    """The same rules, able to give outcomes, reasons and flags. `fits` and `table` made them."""
    ensembles = {id(fit.rule): fit.ensemble for fit in fits.values()}

    def advising(found: StratumRule, stage: int) -> StratumRule:
        if not isinstance(found.rule, FittedRule) or not (fit := ensembles[id(found.rule)]):
            return found
        models = with_advice_models(
            attrs.evolve(fit, rule=_of_final(rule, stage, found.rule))
        ).advice_models
        return attrs.evolve(found, rule=attrs.evolve(found.rule, advice_models=models))

    by_stage = enumerate(rule.rules)
    return attrs.evolve(
        rule,
        rules=tuple(tuple(advising(f, at) for f in each) for at, each in by_stage),
        usual_values=tuple(usual_values(rule.design, at, table) for at in range(len(rule.design))),
    )


def _of_final(rule: SequentialRule, stage: int, fitted: FittedRule) -> FittedRule:
    """An earlier stage's outcome has the final one's limits, unless later costs come off it."""
    costs_follow = any(found.cost.any() for later in rule.rules[stage + 1 :] for found in later)
    return fitted if costs_follow else attrs.evolve(fitted, outcome=rule.outcome)


def advice_table(
    rule: SequentialRule,
    given: pd.DataFrame,
    stage: int,
    notes: Notes,
    level: Any,
    strict: bool,
    verdict: Verdict | None,
) -> pd.DataFrame:
    """One row for each of `given`, numbered from 0, and blank where there is no decision."""
    design, is_last = rule.design[stage], stage == len(rule.design) - 1
    cases = cases_at(rule.design, stage, verdict)
    with errors_about(rule.title(stage)):
        require_columns(given, [*rule.needed_columns(stage), *columns_of(cases)])
        X = readable_history(rule, stage, given)
        unknown = list(unknown_values(rule, stage, given, X))
        codes, followed = regime_arms(rule.design, cases or [], X)

    def of_stratum(
        stratum: Stratum, found: StratumRule, frame: pd.DataFrame, rows: Mask
    ) -> pd.DataFrame:
        parts, of_regime = [], codes[rows]
        for code in np.unique(of_regime):
            is_given, alike = design.codes(stratum) == code, np.flatnonzero(of_regime == code)
            untailored = is_given.astype(float) if is_given.any() else None
            parts.append(of_alike(stratum, found, frame.iloc[alike], untailored).set_axis(alike))
        return pd.concat(parts).sort_index()

    def of_alike(
        stratum: Stratum, found: StratumRule, frame: pd.DataFrame, untailored: Vector | None
    ) -> pd.DataFrame:
        labels = stratum.arms.labels
        if isinstance(found.rule, ConstantRule):
            names = [f"blip:{arm}" for arm in labels[1:]] if by_arm else ["blip"]
            blips = dict(zip(names, rule.outcome.sign * found.rule.blips + 0.0, strict=False))
            arm = found.rule.arm if untailored is None else untailored.argmax()
            arms = {"recommended": labels[arm], "rule": labels[found.rule.arm]}
            return pd.DataFrame(arms | blips, frame.index)
        fitted = _of_final(rule, stage, found.rule)
        table = tables.advice_table(fitted, frame, np.arange(len(frame)), untailored, level)
        if by_arm and len(labels) == 2:
            return table.rename(columns={n: f"{n}:{labels[1]}" for n in ("blip", *_INTERVAL[:2])})
        return table

    by_arm = any(len(stratum.arms.labels) > 2 for stratum in design.strata)
    treatments = dict.fromkeys(arm for each in design.strata for arm in each.arms.labels[1:])
    endings = [f":{arm}" for arm in treatments] if by_arm else [""]
    columns = [
        "recommended",
        *(f"outcome:{arm}" for arm in design.labels),
        *(name + end for name in ["blip", *_INTERVAL[:2] * is_last] for end in endings),
        *["clear"] * is_last,
        "flags",
        "rule",
    ]
    table = _gathered(rule, X, stage, notes, of_stratum).reindex(columns=columns)
    table = table.astype({name: object for name in ("clear", "flags") if name in table})
    table["flags"] = table["flags"].fillna("")
    has_arm = table["rule"].notna().to_numpy()
    if cases is not None:
        flags = table["flags"][has_arm & ~followed]
        table.loc[flags.index, "flags"] = [f"{each}; " * bool(each) + _OFF_REGIME for each in flags]
        unknown.append((has_arm & followed & (codes < 0), "the regime has no arm for this history"))
    # Without a reason they would look like those who need no decision.
    explained = np.zeros(len(X), dtype=bool)
    for rows, why in (*unknown, *rule.beyond_advice(X, stage)):
        table, explained = tables.withhold(table, rows & ~explained, why), explained | rows
    return tables.finished(table, strict, NotesAbout(rule.title(stage), Notes()))


def require_last_stage(rule: SequentialRule, stage: int) -> None:
    if stage < len(rule.design) - 1:
        raise ODTRError(
            "Only the last stage's blips have intervals. An earlier stage learns from outcomes "
            "that the later rules have adjusted, and an interval would miss those rules' errors. "
            "For what the rules are worth together, use evaluate()."
        )


def explanations(
    rule: SequentialRule, X: pd.DataFrame, stage: int, notes: Notes, arm: Any
) -> pd.DataFrame:
    """Of the blip of `arm`, which may be None where nobody has more than two arms."""
    design = rule.design[stage]
    if arm is None and any(len(stratum.arms.labels) > 2 for stratum in design.strata):
        raise ODTRError(f"{rule.title(stage)} has several blips. Name the one to explain, as arm=.")
    label = (
        None
        if arm is None
        else design.labels[position_named(arm, design.labels, "arm", rule.title(stage))]
    )

    def of_stratum(
        stratum: Stratum, found: StratumRule, frame: pd.DataFrame, _: Mask
    ) -> pd.DataFrame:
        treatments = stratum.arms.labels[1:]
        if not treatments or (arm is not None and label not in treatments):
            return pd.DataFrame({"baseline": np.full(len(frame), np.nan)})
        position = 0 if arm is None else treatments.index(label)
        if isinstance(found.rule, ConstantRule):
            blip = rule.outcome.sign * found.rule.blips[position]
            return pd.DataFrame({"baseline": np.full(len(frame), blip)})
        return tables.explanations(found.rule, frame)[position]

    table = _gathered(rule, X, stage, notes, of_stratum)
    table = table.reindex(columns=list(dict.fromkeys(["baseline", *table])))
    # A covariate that one stratum's rule does not read adds nothing there.
    return table.fillna(0.0).where(table["baseline"].notna(), axis=0)


def _gathered(
    rule: SequentialRule,
    X: pd.DataFrame,
    stage: int,
    notes: Notes,
    of_stratum: Callable[[Stratum, StratumRule, pd.DataFrame, Mask], pd.DataFrame],
) -> pd.DataFrame:
    parts = []
    with errors_about(rule.title(stage)):
        for stratum, found, rows, frame in rule.strata_in(
            X, stage, NotesAbout(rule.title(stage), notes)
        ):
            part = of_stratum(stratum, found, frame, rows).set_axis(np.flatnonzero(rows))
            # As objects, whole numbers and booleans stay what they are beside the gaps.
            parts.append(
                part.astype({n: object for n in ("recommended", "rule", "clear") if n in part})
            )
    return (pd.concat(parts) if parts else pd.DataFrame()).reindex(range(len(X)))
