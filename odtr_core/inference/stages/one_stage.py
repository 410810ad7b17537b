"""With one decision, the single-stage evaluation serves as it is.

It names every fit by the folds that it leaves out, and so makes fewer than a pass for each fold.
"""

import attrs
import numpy as np

from odtr_core.inference.comparison import RuleComparison
from odtr_core.inference.request import make_request
from odtr_core.inference.stages.estimators import aipw
from odtr_core.inference.stages.held_out import LEARNED, OBSERVED, HeldOutFits, Task
from odtr_core.inference.stages.valuation import RuleValue, Valuation
from odtr_core.inference.valuation import value_procedure
from odtr_core.learning.stages.training import TrainingSet

# The estimators that one stage has too, and what it calls them.
NAMES = {"cv_tmle": "auto", "ltmle": "auto", "tmle": "tmle", "aipw": "aipw", "iptw": "iptw"}


def value_one_stage(
    task: Task, training: TrainingSet, estimator: str, interval: str
) -> list[tuple[dict[str, RuleValue], HeldOutFits]] | None:
    """By split; or None unless `ODTRSuperLearner` takes the study. `training` holds all rows."""
    group = task.study.groups[0]
    if not (task.study.is_single_stage and task.learns and estimator in NAMES):
        return None
    if (fit := training.learn(group, group.study.y, nested=True)) is None:
        return None
    request = make_request(
        task.study.table, group.study, training.notes, NAMES[estimator], None, interval, True
    )
    is_fitted = training.fits_propensity(group)
    return [_as_stages(task, split, is_fitted) for split in value_procedure(fit, request).splits]


def _as_stages(
    task: Task, comparison: RuleComparison, is_fitted: bool
) -> tuple[dict[str, RuleValue], HeldOutFits]:
    fits, group = _as_held_out_fits(task, comparison, is_fitted), task.study.groups[0]
    arm_of = np.zeros(len(group.codes), dtype=int)
    arm_of[group.codes] = np.arange(len(group.codes))
    values = Valuation(task=attrs.evolve(task, layered=False), fits=fits, estimator=aipw).of_all([])
    for name, value in values.items():
        if name in (LEARNED, OBSERVED):
            found = comparison.rule_values[name]
        else:
            found = comparison.value_estimator.of_rules(np.eye(len(arm_of))[arm_of[value.arms]])
        values[name] = attrs.evolve(value, gross=found.gross, net=found.net)
    return values, fits


def _as_held_out_fits(task: Task, comparison: RuleComparison, is_fitted: bool) -> HeldOutFits:
    """The advice and the weights, for the tables that show them."""
    fits, group = HeldOutFits.blank(task), task.study.groups[0]
    rows, rules = comparison.value_estimator.rows, comparison.held_out_rules
    fits.arms[:, 0] = group.codes[comparison.rule_value.rule.argmax(axis=1)]
    if rules is not None and rules.blips is not None:
        fits.blips[0, group.codes[1:]] = rules.blips[0].T
    (fits.fitted if is_fitted else fits.known)[0] = rows.received(rows.propensity)
    np.divide(1, rows.outcome_weights, out=fits.staying[0], where=rows.outcome_weights > 0)
    for q in fits.q.values():
        q[0, group.codes] = rows.q.T
    return attrs.evolve(fits, units=comparison.units)
