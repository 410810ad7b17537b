"""The rules of several stages in plain words."""

import textwrap
from collections.abc import Sequence

from odtr_core.data.codebook import NO_LABELS, Codebook
from odtr_core.data.outcomes.interface import Outcome
from odtr_core.data.stages.design import StageDesign, Stratum, in_words
from odtr_core.estimators.description import (
    Text,
    candidates_section,
    paragraph,
    verdict_sections,
    warnings_section,
    whom,
)
from odtr_core.learning.rule.fitted import FittedRule
from odtr_core.learning.rule.written import written_rule
from odtr_core.learning.stages.rule import SequentialRecord, SequentialRule, StratumRule


def who(stage: StageDesign, stratum: Stratum, codebook: Codebook | None = None) -> str:
    """'responded=0 and A1=drug', or nothing if the stratum is everyone."""
    cells = ", or ".join(in_words(cell, codebook) for cell in stratum.cells)
    if stage.only_if and len(stratum.cells) > 1:
        cells = f"({cells})"
    return " and ".join(filter(None, [in_words(stage.only_if, codebook), cells]))


def heading(
    number: int, stage: StageDesign, stratum: Stratum, codebook: Codebook | None = None
) -> str:
    """'stage 2 ("A2"), where responded=0'."""
    where, name = who(stage, stratum, codebook), (codebook or NO_LABELS).label(stage.treatment)
    return f'stage {number + 1} ("{name}"){", where " * bool(where)}{where}'


def share_words(
    number: int,
    stage: StageDesign,
    stratum: Stratum,
    shares: Sequence[float],
    codebook: Codebook | None = None,
) -> str:
    labels = (codebook or NO_LABELS).arms(stratum.arms).labels
    place = f"At {heading(number, stage, stratum, codebook)},"
    if len(labels) == 1:
        return f'{place} only "{labels[0]}" is on offer.'
    return whom(labels, shares, f"{place} the rule")


def stratum_words(
    number: int, stage: StageDesign, stratum: Stratum, rule: StratumRule
) -> list[str]:
    """Whom one stratum's rule gives which arm, and at what cost."""
    labels = stratum.arms.labels
    costs = [f'{cost:g} for "{arm}"' for arm, cost in zip(labels, rule.cost, strict=True) if cost]
    return [
        share_words(number, stage, stratum, rule.shares),
        *(rule.record.profile if rule.record else []),
        *([f"The cost is {', '.join(costs)}."] if costs else []),
    ]


def strata_of(rule: SequentialRule) -> list[tuple[int, StageDesign, Stratum, StratumRule]]:
    return [
        (number, stage, stratum, found)
        for number, stage in enumerate(rule.design)
        for stratum, found in zip(stage.strata, rule.rules[number], strict=True)
    ]


def written(stratum: Stratum, found: StratumRule, codebook: Codebook = NO_LABELS) -> str | None:
    """One stratum's rule as a score or a small chart, or None if it is neither."""
    if isinstance(found.rule, FittedRule):
        return written_rule(found.rule, codebook)
    return f'Give "{codebook.arms(stratum.arms).labels[found.rule.arm]}".'


def aim(outcome: Outcome) -> list[str]:
    direction = "raise" if outcome.maximize else "lower"
    return [*outcome.coding_words, f"The aim is to {direction} {outcome.mean_words}."]


def detail_sections(rule: SequentialRule) -> list[str]:
    """For each rule that tailors: its control, whom it treats, its formula and its candidates."""
    sections = []
    for number, stage, stratum, found in strata_of(rule):
        if found.record:
            text = written(stratum, found)
            title = f'At {heading(number, stage, stratum)}, control is "{stratum.arms.labels[0]}"'
            words = paragraph(stratum_words(number, stage, stratum, found)[1:])
            body = "\n".join(filter(None, [words, text, candidates_section(found.record)]))
            sections.append(f"{title}\n{textwrap.indent(body, '  ')}")
    return sections


def describe(rule: SequentialRule, record: SequentialRecord) -> Text:
    sections = [
        *verdict_sections(record),
        paragraph(aim(rule.outcome)),
        paragraph([stratum_words(*each)[0] for each in strata_of(rule)]),
        *detail_sections(rule),
        *warnings_section(record.warnings, record.question_warnings),
    ]
    return Text("\n\n".join(sections))
