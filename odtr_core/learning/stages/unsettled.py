"""How a group's advice changes when one more fold is withheld from its rule."""

from collections.abc import Iterator

from odtr_core.arrays import Mask
from odtr_core.data.stages.groups import Group
from odtr_core.learning.ensemble import combine_full_fits
from odtr_core.learning.rule.fitted import Advice
from odtr_core.learning.stages.backward import GroupFit
from odtr_core.learning.stages.rule import ConstantRule
from odtr_core.learning.stages.training import TrainingSet
from odtr_core.learning.weights import minimise_without_each_fold


def advice_without_each_fold(
    training: TrainingSet, group: Group, fit: GroupFit, rows: Mask
) -> Iterator[tuple[int, Advice]]:
    """By the further fold's number, the advice for these of the group's `rows`.

    The fits exist already, from choosing the weights. Before the last stage their outcome was
    carried by later rules that did see the fold, so only its direct influence is withheld.
    """
    X, folds = group.study.X[rows], training.folds(group).labels
    if fit.ensemble is None:
        for fold in folds:
            means = training.arm_means(group, fit.outcome, without_fold=fold)
            yield fold, ConstantRule.of(means, training.plan.groups[group].cost).advise_encoded(X)
        return
    for position, weights in minimise_without_each_fold(fit.ensemble.risk).items():
        rule = combine_full_fits(fit.ensemble.library, weights, frozenset([position]))
        yield folds[position], rule.advise_encoded(X)
