"""The answer of an evaluation over several stages, in plain words."""

from collections.abc import Mapping

import numpy as np

from odtr_core.errors import counted
from odtr_core.estimators.sequential import SequentialODTR
from odtr_core.estimators.stages.description import aim, share_words, strata_of
from odtr_core.inference.stages.comparison import SequentialComparison
from odtr_core.inference.stages.held_out import LEARNED, OBSERVED
from odtr_core.inference.stages.words import regime_words
from odtr_core.inference.wording import Numbers
from odtr_core.learning.rule.record import Verdict

LATER_SHARES = (
    "Shares at later stages count the study's people with the earlier arms that they received, "
    "not those that the rules advise."
)


def numbers_for(comparison: SequentialComparison) -> Numbers:
    se = comparison.interval(comparison.rule_values[OBSERVED].gross)["se"]
    return Numbers.for_precision(comparison.outcome, se)


def gains(comparison: SequentialComparison) -> dict[str, dict[str, float]]:
    """How much better the rule is than each embedded regime, after cost; positive is better."""
    subject = comparison.rule_value.net
    return {
        name: (subject - comparison.rule_values[name].net).interval(comparison.clusters)
        for name in comparison.regimes
    }


def unbeaten(comparison: SequentialComparison) -> list[str]:
    """Tailoring must beat every regime, so no correction for multiplicity is needed."""
    return [name for name, gain in gains(comparison).items() if not gain["lower"] > 0]


def best_regime(comparison: SequentialComparison) -> str:
    return max(comparison.regimes, key=lambda name: comparison.rule_values[name].net.value)


def answer(comparison: SequentialComparison, model: SequentialODTR | None) -> list[str]:
    if model is None:
        who = _given_words(comparison)
    else:
        who = [
            share_words(number, stage, stratum, found.shares, comparison.codebook)
            for number, stage, stratum, found in strata_of(model.rule_)
        ]
    who += [LATER_SHARES] * (len(comparison.study.design) > 1)
    return [" ".join(each) for each in (who, _value(comparison), _verdict(comparison))]


def verdict_of(comparison: SequentialComparison) -> Verdict:
    """What travels with the rules. A regime is supported only if it beats every other."""
    value, best = comparison.value_interval(comparison.rule_value), best_regime(comparison)
    values = {name: comparison.rule_values[name].net for name in comparison.regimes}
    leads = (values[best] - other for name, other in values.items() if name != best)
    helps = not unbeaten(comparison)
    supported = not helps and all(lead.interval(comparison.clusters)["lower"] > 0 for lead in leads)
    advice = f'The evidence supports "{best}".' if supported else "The data single out no regime."
    return Verdict(
        tailoring_helps=helps,
        value={name: float(figure) for name, figure in value.items() if np.isfinite(figure)},
        supported=best if supported else None,
        sentences=[*_verdict(comparison), *[advice] * (not helps), *_value(comparison)],
    )


def _given_words(comparison: SequentialComparison) -> list[str]:
    sentences = []
    for group in comparison.study.groups:
        if group.stratum is not None:
            stage = comparison.study.design[group.stage]
            given = comparison.rule_value.arms[group.stage, group.rows, None] == group.codes
            shares = np.average(given, axis=0, weights=group.study.weights).tolist()
            sentences.append(
                share_words(
                    group.stage, stage, stage.strata[group.stratum], shares, comparison.codebook
                )
            )
    return sentences


def _value(comparison: SequentialComparison) -> list[str]:
    numbers, outcome = numbers_for(comparison), comparison.outcome
    best = best_regime(comparison)
    value = numbers.with_interval(comparison.value_interval(comparison.rule_value))
    theirs, observed = (
        numbers.value(outcome.sign * comparison.rule_values[name].gross.value)
        for name in (best, OBSERVED)
    )
    rules = "rules learned this way" if comparison.subject == LEARNED else "these rules"
    sentences = [
        f"Under {rules}, {outcome.mean_words} is estimated at {value}, against {observed} as the "
        f"study was run, and {theirs} under the best-looking of its "
        f"{counted(len(comparison.regimes), 'embedded regime')}: {regime_words(comparison)[best]}.",
        f"{'Higher' if outcome.maximize else 'Lower'} is better.",
    ]
    if comparison.has_cost:
        net = numbers.with_interval(comparison.interval(comparison.rule_value.net))
        sentences.append(f"With costs counted in, the rules' figure is {net}.")
    return sentences


def _verdict(comparison: SequentialComparison) -> list[str]:
    by_rival, rivals, best = gains(comparison), unbeaten(comparison), best_regime(comparison)
    if np.isnan(by_rival[best]["se"]):
        return ["Estimates without intervals cannot show whether tailoring helps."]
    rival = best if best in rivals or not rivals else rivals[0]
    after_cost, gain = " after cost" * comparison.has_cost, by_rival[rival]
    difference = comparison.difference(
        comparison.rule_value.net - comparison.rule_values[rival].net, net=True
    )
    size = numbers_for(comparison).with_interval(difference, difference=True)
    if not rivals:
        return [
            f"Tailoring helps: the rules beat every embedded regime{after_cost}.",
            f"Against the best of them the difference is {size}.",
        ]
    if gain["estimate"] == 0:
        found = "on held-out rows the rules are the same as"
    elif gain["upper"] < 0:
        found = "the rules do worse than"
    else:
        found = "the data do not show that the rules beat"
    return [
        f'No evidence that tailoring helps: {found} "{rival}"{after_cost}.',
        *[f"The difference is {size}."] * (gain["estimate"] != 0),
        *["The best-looking regime was picked from these data, which flatters it."]
        * (rival == best and gain["estimate"] < 0),
    ]


def setting(comparison: SequentialComparison, rows: Mapping[str, int], estimator: str) -> list[str]:
    people = comparison.study.people
    used = f"{rows['used']:,} of {counted(rows['input'], 'row')} were used"
    if people.clusters is not None:
        used += f", in {counted(int(people.clusters.max()) + 1, 'cluster')}"
    if rows["missing_outcome"]:
        used += f"; {rows['missing_outcome']:,} of them dropped out or lack an outcome"
    folds = comparison.plan.folds.count
    return [
        *aim(comparison.outcome),
        f"{used}.",
        f'Values are estimated by "{estimator}" over {folds} folds.',
    ]
