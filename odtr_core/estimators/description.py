"""A fitted rule in plain words."""

import textwrap
from collections.abc import Sequence
from typing import Any

import pandas as pd

from odtr_core.data.arms import Arms
from odtr_core.data.codebook import NO_LABELS, Codebook
from odtr_core.data.outcomes.interface import Outcome
from odtr_core.errors import quoted
from odtr_core.learning.rule.fitted import FittedRule
from odtr_core.learning.rule.record import Record
from odtr_core.learning.rule.written import too_rarely_received, written_rule
from odtr_core.learning.stages.rule import SequentialRecord

WIDTH = 100


class Text(str):
    """Text that a notebook or a prompt shows as it reads, without quotes and escapes."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)


def paragraph(sentences: Sequence[str]) -> str:
    return textwrap.fill(" ".join(sentences), WIDTH, break_on_hyphens=False)


def listed(words: Sequence[str], most: int = 20) -> str:
    """'a, b and c', cut short after `most`."""
    words = words if len(words) <= most else [*words[:most], f"{len(words) - most:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def percent(share: float) -> str:
    return f"{share:.0%}" if 0.01 <= share <= 0.99 or round(share, 9) == 1 else f"{share:.2%}"


def whom(labels: Sequence[Any], shares: Sequence[float], subject: str = "The rule") -> str:
    given = [(label, share) for label, share in zip(labels, shares, strict=True) if share > 0]
    if len(given) == 1:
        return f'{subject} gives "{given[0][0]}" to everyone.'
    parts = [f'"{label}" to {percent(share)}' for label, share in reversed(given)]
    parts[0] += " of people"
    return f"{subject} gives {', '.join(parts[:-1])} and {parts[-1]}."


def roles(arms: Arms, outcome: Outcome) -> str:
    """Always shown, since a wrong guess at either reverses the advice."""
    aim = f"The aim is to {'raise' if outcome.maximize else 'lower'} {outcome.mean_words}."
    return " ".join([f'Control is "{arms.labels[0]}".', *outcome.coding_words, aim])


def constraints(rule: FittedRule, codebook: Codebook = NO_LABELS) -> list[str]:
    policy, labels, sentences = rule.policy, codebook.arms(rule.arms).labels, []
    encoding = codebook.encoding(rule.encoding)
    if policy.budget is not None:
        sentences.append(f"The budget lets at most {policy.budget * 100:g}% leave control.")
    if policy.cost.any():
        costs = (
            f'{cost:g} for "{arm}"' for arm, cost in zip(labels, policy.cost, strict=True) if cost
        )
        sentences.append(f"An arm must gain more than its cost: {', '.join(costs)}.")
    if policy.min_propensity is not None:
        is_from_data = bool(policy.min_propensity_by_arm)
        sentences.append(
            f"No one is given an arm that people like them {too_rarely_received(policy)}"
            + ", unless it is control" * (policy.budget is not None and is_from_data)
            + ", so prediction needs the propensity's covariates too."
        )
    sentences += [
        f'"{labels[group.arm]}" is never advised {group.in_words(encoding)}, as {group.reason}.'
        for group in rule.never_given
    ]
    if policy.softness:
        sentences.append(
            "Arms are drawn by lot, with chances in proportion to "
            f"exp(gain after cost / {policy.softness:g})."
        )
    if policy.exploration:
        sentences.append(
            f"{policy.exploration * 100:g}% of people get an arm by lot, with equal chances."
        )
    return sentences


def verdict_sections(record: Record | SequentialRecord) -> list[str]:
    """What the rule's own study showed of it. Advice must not be handed out without this."""
    learned = f"The rule was learned from {record.rows:,} rows."
    if isinstance(record.settings.get("propensity"), list):  # Regressions, and no known chances.
        learned += " Its advice assumes that no confounder was left out."
    if record.verdict is None:
        unknown = (
            "It holds no evaluation, so it is not known to beat untailored care. To see what it "
            "is worth, use evaluate() (odtr fit), or validate it on another study."
        )
        return [*question_section(record.question_warnings), paragraph([learned, unknown])]
    decision, *others = [*record.verdict.sentences, learned]
    return [paragraph([decision]), paragraph(others), *question_section(record.question_warnings)]


def risk_table(record: Record) -> pd.DataFrame:
    weights = {**record.weights, "ensemble": sum(record.weights.values())}
    return pd.DataFrame({"risk": record.risks, "weight": weights}).rename_axis("candidate")


def candidates_section(record: Record) -> str:
    metalearner, risk = (
        next(iter(setting.values())) if isinstance(setting, dict) else setting
        for setting in (record.settings["metalearner"], record.settings["risk"])
    )
    table = risk_table(record).rename_axis(None)
    formats = {"risk": "{:.5g}".format, "weight": "{:.3f}".format}
    with pd.option_context("display.max_colwidth", None):
        rows = table.to_string(formatters=formats)
    kept = [
        paragraph([f'On all rows, the screener of "{label}" kept {quoted(names, 20)}.'])
        for label, names in record.screened.items()
    ]
    heading = f'Candidates ("{metalearner}" metalearner, "{risk}" risk; lower is better)'
    return "\n".join([heading, rows, *kept])


def written_section(rule: FittedRule, codebook: Codebook = NO_LABELS) -> list[str]:
    text = written_rule(rule, codebook)
    return [] if text is None else [f"The rule, written out\n{textwrap.indent(text, '  ')}"]


def question_section(question_warnings: Sequence[str]) -> list[str]:
    return _list_section("Check the question first", question_warnings)


def warnings_section(warnings: Sequence[str], shown: Sequence[str]) -> list[str]:
    """Without those that were `shown` at the top."""
    return _list_section("Warnings", [warning for warning in warnings if warning not in shown])


def _list_section(title: str, warnings: Sequence[str]) -> list[str]:
    item = textwrap.TextWrapper(WIDTH, "- ", "  ", break_on_hyphens=False)  # Flags stay whole.
    lines = [item.fill(warning) for warning in warnings]
    return ["\n".join([title, *lines])] if lines else []


def describe(rule: FittedRule, record: Record) -> Text:
    sections = [
        *verdict_sections(record),
        paragraph([roles(rule.arms, rule.outcome)]),
        paragraph([whom(rule.arms.labels, record.shares), *record.profile, *constraints(rule)]),
        *written_section(rule),
        candidates_section(record),
        *warnings_section(record.warnings, record.question_warnings),
    ]
    return Text("\n\n".join(sections))
