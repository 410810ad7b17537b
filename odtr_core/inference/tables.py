"""The tables of an evaluation."""

import numpy as np
import pandas as pd

from odtr_core.data.inputs import as_frame
from odtr_core.data.study import Study
from odtr_core.inference.comparison import RuleComparison
from odtr_core.inference.measures import (
    Count,
    Mean,
    from_counts,
    from_means,
    has_plain_counts,
    measure_table,
    outcomes_of,
)
from odtr_core.inference.splits import split_table
from odtr_core.learning.rule.fitted import draw_arms


def estimates(comparison: RuleComparison, net: bool) -> pd.DataFrame:
    rows = [
        comparison.interval(rule_value.net) if net else comparison.value_interval(rule_value)
        for rule_value in comparison.rule_values.values()
    ]
    return pd.DataFrame(rows, index=pd.Index(list(comparison.rule_values), name="rule"))


def contrasts(comparison: RuleComparison, net: bool) -> pd.DataFrame:
    values = {
        name: rule_value.net if net else rule_value.gross
        for name, rule_value in comparison.rule_values.items()
    }
    subject = values.pop(comparison.subject)
    return comparison.differences({name: subject - v for name, v in values.items()}, "rule", net)


def effects(comparison: RuleComparison) -> pd.DataFrame:
    labels = comparison.study.arms.labels
    adjusted = [comparison.rule_values[f"all:{label}"].gross for label in labels]
    crude = [comparison.value_estimator.unadjusted(arm) for arm in range(len(labels))]
    table, unadjusted = (
        comparison.differences(
            {labels[a]: means[a] - means[0] for a in range(1, len(labels))}, "arm"
        )
        for means in (adjusted, crude)
    )
    return table.assign(
        unadjusted=unadjusted["estimate"],
        unadjusted_lower=unadjusted["lower"],
        unadjusted_upper=unadjusted["upper"],
    )


def splits(comparison: RuleComparison) -> pd.DataFrame:
    return split_table(comparison.splits, comparison.best_untailored, comparison.study.outcome.sign)


def events(study: Study) -> pd.DataFrame | None:
    counts = [study.outcome.tally(study.y[study.treatment == arm]) for arm in range(study.n_arms)]
    return pd.DataFrame(counts, pd.Index(study.arms.labels, name="arm")) if counts[0] else None


def by_arm(study: Study) -> pd.DataFrame:
    rows = [outcomes_of(study, study.treatment == arm) for arm in range(study.n_arms)]
    return pd.DataFrame(rows, pd.Index(study.arms.labels, name="arm"))


def measures(comparison: RuleComparison) -> pd.DataFrame:
    """Each arm against control, and the rule against the best untailored choice."""
    study, values, rows = comparison.study, comparison.rule_values, comparison.value_estimator.rows
    outcome, units = study.outcome, comparison.units
    names = [f"all:{label}" for label in study.arms.labels]

    def adjusted(name: str) -> Mean:
        followed = study.y[rows.received(values[name].rule) * rows.outcome_weights > 0]
        return Mean(values[name].gross * outcome.sign, not outcome.rows_alike(followed))

    def crude(arm: int) -> Mean:
        estimate = comparison.value_estimator.unadjusted(arm) * outcome.sign
        return Mean(estimate, adjusted(names[arm]).varies)

    are_counts = has_plain_counts(study)
    counts = [Count(r.events, r.outcomes) for r in by_arm(study).itertuples()] if are_counts else []
    found = {}
    for arm in range(1, study.n_arms):
        pair = names[arm], names[0]
        found[*pair, "adjusted"] = from_means(adjusted(pair[0]), adjusted(pair[1]), outcome, units)
        found[*pair, "unadjusted"] = (
            from_counts(counts[arm], counts[0], outcome)
            if counts
            else from_means(crude(arm), crude(0), outcome, units)
        )
    rule, best = comparison.subject, comparison.best_untailored
    found[rule, best, "adjusted"] = from_means(adjusted(rule), adjusted(best), outcome, units)
    return measure_table(found)


def blip_names(study: Study) -> list[str]:
    return ["blip"] if study.n_arms == 2 else [f"blip:{arm}" for arm in study.arms.labels[1:]]


def held_out(comparison: RuleComparison) -> pd.DataFrame:
    study, index = comparison.study, as_frame(comparison.X).index
    ids = index.to_numpy()[study.used]
    arms = draw_arms(comparison.rule_value.rule, ids, comparison.seed)
    table = pd.DataFrame(
        {
            "fold": pd.Series(comparison.folds.labels).to_numpy()[comparison.folds.of],
            "recommended": study.arms.as_array()[arms],
        },
        index=np.flatnonzero(study.used),
    )
    if not study.used.all():  # Whole numbers stay whole beside the gaps.
        table = table.astype(object)
    if comparison.held_out_rules is not None and comparison.held_out_rules.blips is not None:
        table[blip_names(study)] = study.outcome.sign * comparison.held_out_rules.blips[0] + 0.0
    return table.reindex(range(len(index))).set_axis(index)


def row_counts(study: Study) -> dict[str, int]:
    return {
        "input": len(study.used),
        "missing_treatment": study.without_treatment,
        "zero_weight": int((~study.used).sum()) - study.without_treatment,
        "used": len(study.y),
        "missing_outcome": int((~study.recorded).sum()),
    }
