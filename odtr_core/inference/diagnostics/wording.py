"""The diagnostics in plain words."""

from typing import Any

import pandas as pd

from odtr_core.estimators.description import percent
from odtr_core.inference.comparison import RuleComparison
from odtr_core.inference.diagnostics.simple_tree import SimpleTree
from odtr_core.inference.wording import numbers_for, p_words, unbeaten

LEVEL = 0.05
_MOST_CORRELATES = 5
_NOTABLE_CORRELATION = 0.4
_MOST_DRIVERS = 3


def heterogeneous_arms(tests: pd.DataFrame | None) -> list[Any]:
    """By AUTOC alone, since the best of three tests would pass too often; Bonferroni over arms."""
    if tests is None:
        return []
    p = tests.xs("autoc", level="test")["p_value"]
    return list(p.index[p < LEVEL / len(p)])


def heterogeneity(
    comparison: RuleComparison, tests: pd.DataFrame | None, quantiles: pd.DataFrame | None
) -> list[str]:
    if tests is None or quantiles is None:
        return ["In-sample estimates cannot show whether the effect differs between people."]
    autoc = tests.xs("autoc", level="test")
    if not autoc["estimate"].any():
        return [
            "On held-out rows the rule ranks no one above another, so it finds no difference in "
            "effect between people. That does not prove that there is none."
        ]
    numbers, found, sentences = numbers_for(comparison), heterogeneous_arms(tests), []
    for arm in found:
        effects = quantiles.xs(arm, level="arm")["estimate"]
        most, least = (numbers.number(effects.iloc[place]) for place in (-1, 0))
        sentences.append(
            f"The effect of {comparison.arm_words(arm)} differs between people (AUTOC, "
            f"{p_words(autoc.loc[arm, 'p_value'])}): it is {most}"
            f"{f' {numbers.unit}' * bool(numbers.unit)} in the {1 / len(effects):.0%} "
            f"predicted to benefit most, and {least} in those predicted to benefit least."
        )
    if len(others := autoc.drop(found)):
        arms = " or ".join(map(comparison.arm_words, others.index))
        arms = arms if len(others) <= 3 else "any other arm" if found else "any arm"
        sentences.append(
            f"The data do not show that the effect of {arms} differs "
            f"between people as predicted (AUTOC, {'smallest ' * (len(others) > 1)}"
            f"{p_words(others['p_value'].min())}), which does not prove that it is constant."
        )
    if len(autoc) > 1:
        sentences.append(
            f"With {len(autoc)} arms tested, p must be below {LEVEL / len(autoc):.3g}."
        )
    if found and unbeaten(comparison):
        sentences.append(
            "Even so, the rule is not shown to beat untailored care. An effect can differ in size "
            "and still leave one choice best for nearly everyone."
        )
    return sentences


def drivers(
    comparison: RuleComparison, importance: pd.DataFrame | None, heterogeneous: bool
) -> list[str]:
    if importance is None:
        return []
    has_blips = importance["blip_change"].notna().all()
    sizes = importance["blip_change" if has_blips else "advice_changed"]
    label = comparison.codebook.label
    names = list(map(label, sizes.index[sizes > sizes.iloc[0] / 4][:_MOST_DRIVERS]))
    if not names:
        return ["The fitted rule depends on no covariate."]
    what = "predicted effects depend" if has_blips else "advice depends"
    sentences = [f"The fitted rule's {what} most on {', then '.join(names)} (by permutation)."]
    study = comparison.study
    numeric = [c.name for c in study.encoding.covariates if c.levels is None]
    benefit = study.outcome.sign * importance["correlation"].filter(numeric)
    strongest = benefit.abs().nlargest(_MOST_CORRELATES)
    correlates = [
        f"{'higher' if benefit[name] > 0 else 'lower'} {label(name)} ({size:.2f})"
        for name, size in strongest[strongest >= _NOTABLE_CORRELATION].items()
    ]
    if correlates and study.n_arms == 2:
        sentences.append(f"Its predicted benefit correlates with {', '.join(correlates)}.")
    return sentences + ["With no evidence that effects differ, this may be noise."] * (
        not heterogeneous
    )


def price_of_simplicity(comparison: RuleComparison, tree: SimpleTree) -> list[str]:
    numbers, outcome = numbers_for(comparison), comparison.outcome
    after_cost = " after cost" if comparison.value_estimator.policy.cost.any() else ""
    return [
        f"The simple tree below gives the rule's advice to {percent(tree.agreement)} of people.",
        f"Under it, {outcome.mean_words}{after_cost} is estimated at "
        f"{numbers.with_interval(tree.value)}.",
        f"The tree minus the rule is {numbers.with_interval(tree.contrast, difference=True)}; "
        f"{'higher' if outcome.maximize else 'lower'} is better.",
    ]
