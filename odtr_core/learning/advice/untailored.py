"""The one arm, lottery or regime that a verdict supports for everyone, as advice can follow it."""

import re

import numpy as np
import pandas as pd

from odtr_core.arrays import Indices, Mask, Vector
from odtr_core.data.conditions import Condition, parse_conditions, rows_meeting
from odtr_core.data.stages.design import Design
from odtr_core.learning.rule.fitted import FittedRule
from odtr_core.learning.rule.record import Case, Verdict

_AND = re.compile(r" and (?=[^=<>]+(?:[=<>]| blank))")


def untailored_chances(rule: FittedRule, verdict: Verdict | None) -> Vector | None:
    """Everyone's chance of each arm, or None if the rule decides."""
    if verdict is None or verdict.supported is None or verdict.rule_may_choose:
        return None
    labels, budget = rule.arms.labels, rule.policy.budget or 0.0
    arms = np.eye(len(labels))
    lotteries = (1 - budget) * arms[0] + budget * arms
    by_name = {"random": lotteries[1]}
    for label, arm, lottery in zip(labels, arms, lotteries, strict=True):
        by_name |= {f"all:{label}": arm, f"random:{label}": lottery}
    return by_name.get(verdict.supported)


def cases_at(design: Design, stage: int, verdict: Verdict | None) -> list[Case] | None:
    """What the supported regime gives at this stage, or None if the rules decide."""
    if verdict is None or verdict.supported is None:
        return None
    regime = verdict.regime or _regime_named(verdict.supported, design)
    return [case for case in regime if case.stage == stage]


def columns_of(cases: list[Case] | None) -> list[str]:
    return [each.column for case in cases or () for each in parse_conditions(case.when)]


def regime_arms(design: Design, cases: list[Case], table: pd.DataFrame) -> tuple[Indices, Mask]:
    """The code of each row's arm, or -1; and who is not known to have had other earlier arms."""
    codes, followed = np.full(len(table), -1), np.zeros(len(table), dtype=bool)
    treatments = {each.treatment for each in design}
    for case in reversed(cases):
        conditions = parse_conditions(case.when)
        codes[rows_meeting(table, conditions)] = case.arm
        may_hold = [
            each.mask(table[each.column]) | table[each.column].isna().to_numpy()
            for each in conditions
            if each.column in treatments
        ]
        followed |= np.all(may_hold, axis=0)
    return codes, followed


def _regime_named(name: str, design: Design) -> list[Case]:
    """Files of format 2 hold only the name, such as 'A1=0; A2=switch if responded=0 else stay'."""
    cases: list[Case] = []
    earlier: dict[str, list[object]] = {}
    for stage, each in enumerate(design):
        part = re.search(rf"(?:^|; ){re.escape(each.treatment)}=(.*?)(?:; |$)", name)
        codes = {str(label): code for code, label in enumerate(each.labels)}
        reached, given, asked = list(map(str, parse_conditions(earlier))), [], set[str]()
        for text in part[1].split(" else ") if part else ():
            label, _, when = (text, "", "") if text in codes else text.partition(" if ")
            own = [re.sub(" blank$", "=", one) for one in _AND.split(when) if one]
            asked |= {condition.column for condition in parse_conditions(own)}
            if label in codes:  # The last "else" is for no one whose response is blank.
                recorded = [str(Condition(column, "!=", ("",))) for column in sorted(asked)]
                cases.append(Case(stage, [*reached, *(own or recorded)], codes[label]))
                given.append(label)
        earlier[each.treatment] = [*given, *[None] * bool(each.only_if or not given)]
    return cases
