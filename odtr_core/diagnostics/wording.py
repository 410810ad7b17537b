"""The diagnostics in plain words."""

from typing import Any

import pandas as pd

from odtr_core.diagnostics.simple_tree import SimpleTree
from odtr_core.evaluation.evidence import Evidence
from odtr_core.evaluation.wording import numbers_for, p_value
from odtr_core.model.description import percent

LEVEL = 0.025  # One-sided, so that with two arms the verdict is that of the 95% interval.
_MOST_ARMS_IN_WORDS = 3
_MOST_DRIVERS = 3


def heterogeneous_arms(tests: pd.DataFrame | None) -> list[Any]:
    """By AUTOC alone, since the best of three tests would pass too often; Bonferroni over arms."""
    if tests is None:
        return []
    p = tests.xs("autoc", level="test")["p_value"]
    return list(p.index[p < LEVEL / len(p)])


def heterogeneity(
    evidence: Evidence, tests: pd.DataFrame | None, quantiles: pd.DataFrame | None
) -> list[str]:
    if tests is None or quantiles is None:
        return ["In-sample estimates cannot show whether the effect differs between people."]
    numbers, found = numbers_for(evidence), heterogeneous_arms(tests)
    autoc, sentences = tests.xs("autoc", level="test"), []
    for arm, row in autoc.iterrows():
        test = f"one-sided p {'= ' * int(row['p_value'] >= 0.001)}{p_value(row['p_value'])}"
        if arm in found:
            effects = quantiles.xs(arm, level="arm")["estimate"]
            most, least = (numbers.number(effects.iloc[place]) for place in (-1, 0))
            sentences.append(
                f'The effect of "{arm}" differs between people (AUTOC, {test}): it is {most}'
                f"{' percentage points' * numbers.is_rate} in the {1 / len(effects):.0%} "
                f"predicted to benefit most, and {least} in those predicted to benefit least."
            )
        elif len(autoc) > _MOST_ARMS_IN_WORDS:
            continue
        elif row["estimate"] == 0:
            sentences.append(
                f'On held-out rows the rule ranks no one above another for "{arm}", so it finds '
                "no difference in effect between people."
            )
        else:
            sentences.append(
                f'The data do not show that the effect of "{arm}" differs between people as '
                f"predicted (AUTOC, {test})."
            )
    if not found:
        sentences = sentences or ["The data do not show that any effect differs between people."]
        sentences.append("That does not prove that it is the same for everyone.")
    if len(autoc) > 1:
        sentences.append(
            f"With {len(autoc)} comparisons, p must be below {LEVEL / len(autoc):.2g}."
        )
    return sentences


def drivers(importance: pd.DataFrame | None) -> list[str]:
    if importance is None:
        return []
    has_blips = importance["blip_change"].notna().all()
    sizes = importance["blip_change" if has_blips else "advice_changed"]
    names = list(sizes.index[sizes > sizes.iloc[0] / 4][:_MOST_DRIVERS])
    if not names:
        return ["The fitted rule depends on no covariate."]
    what = "predicted effects depend" if has_blips else "advice depends"
    return [f"The fitted rule's {what} most on {', then '.join(names)} (by permutation)."]


def price_of_simplicity(evidence: Evidence, tree: SimpleTree) -> list[str]:
    numbers = numbers_for(evidence)
    after_cost = " after cost" if evidence.valuer.policy.cost.any() else ""
    return [
        f"This simple tree gives the rule's advice to {percent(tree.agreement)} of people.",
        f"Its own value{after_cost} is {numbers.with_interval(tree.value)}; minus the rule's, "
        f"that is {numbers.with_interval(tree.contrast, difference=True)}.",
    ]
