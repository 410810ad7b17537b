"""Warn of a nuisance model whose held-out predictions show that something is wrong with it."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from odtr_core.arrays import Matrix, Stack, Vector
from odtr_core.components.estimator_parts import is_own
from odtr_core.components.learner import Regression
from odtr_core.data.folds import NOTHING
from odtr_core.errors import quoted
from odtr_core.learning.nuisances.propensity import Propensity
from odtr_core.learning.nuisances.stacking import Stacker

# Where there is nothing to learn, every model does a little worse than the mean. So the excess
# must be this share of the mean's squared error, and this many standard errors.
_LEAST_EXCESS = 0.05
_LEAST_Z = 2.5


def doubts(stacker: Stacker) -> Iterator[str]:
    weights = stacker.weights(NOTHING)
    learners = list(compress(stacker.library, weights))
    stack = stacker.cross_fitted(learners, NOTHING)
    yield from _worse_than_the_mean(stacker, learners, stack, weights[weights > 0])
    alone = [each for each in stacker.unstacked if not stacker.failure(each, NOTHING)]
    layers = [*stack, *(stacker.cross_fitted([each], NOTHING)[0] for each in alone)]
    for learner, predicted in zip([*learners, *alone], layers, strict=True):
        if not is_own(learner.estimator):
            yield from _of_one_learner(stacker, learner, predicted)


def _worse_than_the_mean(
    stacker: Stacker, learners: list[Regression], stack: Stack, weights: Vector
) -> Iterator[str]:
    study, folds = stacker.store.split.study, stacker.store.split.folds
    # The mean is the best constant. For the propensity, each arm has its own.
    is_propensity = isinstance(stacker.nuisance, Propensity)
    levels = np.eye(study.n_arms) if is_propensity else [1.0]
    layers = np.stack([*stack, *(np.broadcast_to(each, stack.shape[1:]) for each in levels)])
    everyone = np.ones(len(study.y), dtype=bool)
    design, target = stacker.nuisance.least_squares(study, layers, everyone, folds.splits(NOTHING))
    fitted, constants = design[:, : len(stack)], design[:, len(stack) :]
    if not len(target):
        return
    of_the_mean = (target - constants @ (target @ constants / (constants**2).sum(axis=0))) ** 2
    excess = (target - fitted @ weights) ** 2 - of_the_mean
    if is_propensity:  # A row's errors for its arms are not independent.
        excess = excess.reshape(len(study.y), -1).sum(axis=1)
    total, error = excess.sum(), excess.std() * np.sqrt(len(excess))
    baseline = of_the_mean.sum()
    if baseline > 1e-12 * (target @ target) and total > max(
        _LEAST_EXCESS * baseline, _LEAST_Z * error
    ):
        setting = "propensity" if is_propensity else stacker.nuisance.library
        yield (
            f"The {stacker.nuisance.role} model does worse than the mean on held-out rows: its "
            f"squared error is {total / baseline:.0%} larger. Its weight is all on "
            f"{quoted(each.label for each in learners)}, so estimates may be biased or noisy. "
            f'Check for overfitting or a wrong scale, and add "mean" and "ridge" to {setting}.'
        )


def _of_one_learner(stacker: Stacker, learner: Regression, predicted: Matrix) -> Iterator[str]:
    subject = f'The {stacker.nuisance.role} learner "{learner.label}"'
    of_each_fold = [
        predicted[stacker.store.split.folds.of == fold]
        for fold in range(stacker.store.split.folds.count)
    ]
    if not any(np.ptp(each, axis=0).any() for each in of_each_fold):
        return  # It is a mean by another name.
    if (np.minimum(np.abs(predicted), np.abs(1 - predicted)) < 1e-8).all():
        yield (
            f"{subject} predicts only 0 or 1, where a probability is needed. Give it a "
            "predict_proba() method, or keep it from fitting every row."
        )
    elif stacker.nuisance.gives_q and not np.ptp(predicted, axis=1).any():
        yield (
            f"{subject} predicts the same under every arm, for everyone. If it chooses its own "
            'columns it may have left the arm out: set arms = "separate" for it.'
        )
