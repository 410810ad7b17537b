"""The rules of several stages, with a part for each stratum of each."""

import numpy as np

from odtr_core.data.stages.groups import Group
from odtr_core.estimators.description import listed, risk_table, whom
from odtr_core.estimators.profile import profile
from odtr_core.estimators.stages.description import who, written
from odtr_core.inference.stages.result import SequentialEvaluation
from odtr_core.inference.stages.wording import LATER_SHARES
from odtr_core.learning.rule.fitted import FittedRule
from odtr_core.learning.stages.rule import StratumRule
from odtr_core.reporting.report.blocks import Block, Folded, Passage, Section
from odtr_core.reporting.report.sections.rule import (
    ADVISED,
    HELD_OUT,
    RECEIVED,
    candidate_table,
    rule_section,
    share_table,
)


def section(result: SequentialEvaluation) -> Section:
    blocks = [
        block
        for group in result.comparison.study.groups
        if group.stratum is not None
        for block in _part(result, group, group.stratum)
    ]
    if len(result.comparison.study.design) > 1:
        blocks.append(LATER_SHARES)
    if result.model is not None and result.tailoring_helps:
        command = Passage("odtr predict rule.odtr FILE --stage NUMBER", "code")
        blocks += ["This gives each new person's arm at a stage:", command]
    return rule_section("The rules, stage by stage", result.tailoring_helps, blocks)


def _part(result: SequentialEvaluation, group: Group, place: int) -> list[Block | None]:
    comparison, codebook, model = result.comparison, result.comparison.codebook, result.model
    stage = comparison.study.design[group.stage]
    stratum, found = (
        stage.strata[place],
        None if model is None else model.rule_.rules[group.stage][place],
    )
    arms, weights = codebook.arms(stratum.arms).labels, group.study.weights
    held_out = comparison.rule_value.arms[group.stage][group.rows, None]
    advised = np.average(held_out == group.codes, 0, weights)
    columns = {ADVISED: np.array(found.shares), HELD_OUT: advised} if found else {ADVISED: advised}
    columns[RECEIVED] = np.bincount(group.study.treatment, weights) / weights.sum()
    title = f"Stage {group.stage + 1}: {codebook.label(stage.treatment)}"
    heading = Passage(
        ", where ".join(filter(None, [title, who(stage, stratum, codebook)])), "heading"
    )
    if len(arms) == 1:
        return [heading, f'Only "{arms[0]}" is on offer.']
    name, note = f"stage-{group.stage + 1}-{place + 1}", [f'Control is "{arms[0]}".']
    words = [whom(arms, columns[ADVISED].tolist())]
    text = candidates = None
    if found:
        words += _traits(result, group, found)
        costs = [
            f'{cost:g} for "{arm}"' for arm, cost in zip(arms, found.cost, strict=True) if cost
        ]
        words += [f"The cost is {listed(costs)}."] * bool(costs)
        reads = [codebook.label(each) for each in found.rule.needed_covariates]
        note.append(
            f"The rule may read {listed(reads, len(reads))}."
            if reads
            else "There is no covariate to tailor by here, or too few people, so the rule is the "
            "arm with the best mean."
        )
    if found and found.record:
        text = written(stratum, found, codebook)
        table = candidate_table(f"candidates-{name}", risk_table(found.record), optimistic=False)
        candidates = Folded("How this rule was put together", [table])
    caption = f"Share in each arm, of the {group.rows.sum():,} decided for here"
    shares = share_table(
        f"shares-{name}", caption, [f'"{a}"' for a in arms], columns, " ".join(note)
    )
    return [heading, " ".join(words), Passage(text, "code") if text else None, shares, candidates]


def _traits(result: SequentialEvaluation, group: Group, found: StratumRule) -> list[str]:
    """The rule's own record has these in the file's codes."""
    if not (found.record and found.record.profile and isinstance(found.rule, FittedRule)):
        return []
    chances = found.rule.advise_encoded(group.study.X).probabilities
    return profile(found.rule, group.study, chances, result.comparison.codebook)
