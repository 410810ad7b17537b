"""A validation's own findings, in plain words."""

import numpy as np
import pandas as pd

from odtr_core.estimators.description import percent
from odtr_core.inference.comparison import RuleComparison
from odtr_core.inference.wording import Numbers, numbers_for
from odtr_core.learning.rule.record import Record

_RATIO = Numbers(is_rate=False, digits=2)
_NOTABLE = 0.2  # A standardised difference.
_MOST_NAMED = 5


def origin(comparison: RuleComparison, record: Record) -> list[str]:
    learned = f"The rule was learned from {record.rows:,} rows, and was not refitted here."
    if (verdict := record.verdict) is None:
        return [learned]
    value = numbers_for(comparison).with_interval({"se": np.nan, **verdict.value})
    shown = "shown" if verdict.tailoring_helps else "not shown"
    return [
        learned,
        f"In its own study it was valued at {value}, and tailoring was {shown} to help.",
    ]


def outcomes(comparison: RuleComparison, table: pd.DataFrame | None) -> list[str]:
    if table is None:
        return []
    numbers, sentences = numbers_for(comparison), []
    for label in comparison.study.arms.labels:
        rows = table.xs(label, level="arm")
        mean, difference, slope = (rows.loc[name] for name in ("mean", "difference", "slope"))
        level = "too low" if difference["lower"] > 0 else "too high"
        level = f"which is {level}" if _excludes(difference, 0) else "which is within chance"
        sentence = (
            f"Under {comparison.arm_words(label)}, the rule predicts "
            f"{numbers.value(mean['predicted'])} on average "
            f"against {numbers.with_interval(mean)} observed, {level}"
        )
        if not np.isnan(slope["estimate"]):
            sentence += f"; the calibration slope is {_RATIO.with_interval(slope)}"
        sentences.append(sentence + ".")
    return [
        *sentences,
        "A slope of 1 is right; above 1, people's outcomes differ more than predicted.",
    ]


def blips(comparison: RuleComparison, table: pd.DataFrame | None) -> list[str]:
    if table is None:
        return []
    numbers, sentences = numbers_for(comparison), []
    for label in comparison.study.arms.labels[1:]:
        mean, slope = (table.loc[label, name] for name in ("mean", "slope"))
        predicted = numbers.with_interval({"estimate": mean["predicted"], "se": np.nan}, True)
        sentences.append(
            f"The effect of {comparison.arm_words(label)} is predicted to average {predicted}, "
            f"against {numbers.with_interval(mean, difference=True)} observed."
        )
        if not np.isnan(slope["estimate"]):
            sentences.append(
                f"The calibration slope of its predicted differences between people is "
                f"{_RATIO.with_interval(slope)}: {_slope_meaning(slope)}."
            )
    return sentences


def _slope_meaning(slope: pd.Series) -> str:
    if slope["upper"] < 0:
        return "they run the wrong way"
    if not _excludes(slope, 1):
        real = slope["lower"] > 0
        return "they are borne out" if real else "these data cannot tell whether they are real"
    if slope["lower"] > 1:
        return "the true differences are larger"
    return "the true differences are smaller" + ", if there are any" * (not slope["lower"] > 0)


def _excludes(row: pd.Series, value: float) -> bool:
    return bool(row["lower"] > value or row["upper"] < value)


def populations(
    comparison: RuleComparison, table: pd.DataFrame | None, record: Record, share: pd.Series
) -> list[str]:
    treated = " ".join(
        f"The rule gives {comparison.arm_words(arm)} to {percent(share[arm])} of people here, "
        f"against {percent(before)} in its own study."
        for arm, before in zip(share.index[1:], record.shares[1:], strict=True)
    )
    if table is None:
        return [treated]
    sizes = table["difference"].abs().groupby(level="covariate", sort=False).max()
    notable = sizes[sizes >= _NOTABLE].sort_values(ascending=False)
    if notable.empty:
        return [
            f"These people resemble those of the rule's own study: no covariate that it reads "
            f"differs by {_NOTABLE} standard deviations.",
            treated,
        ]
    named = ", ".join(
        f"{comparison.codebook.label(name)} ({size:.2f})"
        for name, size in notable[:_MOST_NAMED].items()
    )
    return [
        f"These people differ from those of the rule's own study, by {_NOTABLE} standard "
        f"deviations or more, in {len(notable)} of the {len(sizes)} covariates that it reads"
        f"{', most of all' * (len(notable) > _MOST_NAMED)}: {named}.",
        treated,
    ]
