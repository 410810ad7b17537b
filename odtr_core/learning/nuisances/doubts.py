"""Warn of a nuisance model whose held-out predictions show that something is wrong with it."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from odtr_core.arrays import Indices, Matrix, Stack, Vector
from odtr_core.components.estimator_parts import is_own
from odtr_core.data.folds import NOTHING
from odtr_core.errors import quoted
from odtr_core.learning.nuisances.propensity import Propensity
from odtr_core.learning.nuisances.stacking import Stacker

# Where there is nothing to learn, every model does a little worse than the mean. So the excess
# must be large and clear, or smaller and beyond doubt: (share of the mean's squared error,
# standard errors).
_THRESHOLDS = ((0.15, 2.5), (0.05, 5.0))


def doubts(stacker: Stacker) -> Iterator[str]:
    weights = stacker.weights(NOTHING)
    learners = list(compress(stacker.library, weights))
    stack = stacker.cross_fitted(learners, NOTHING)
    fitted, mean, target, root, unit = _least_squares(stacker, stack)
    response = target / root
    if not len(response) or np.allclose(response, response[0], rtol=1e-9, atol=0):
        return  # There was nothing to predict.
    if excess := _excess_error(fitted @ weights[weights > 0], mean, target, unit):
        nuisance = stacker.nuisance
        setting = "propensity" if _is_propensity(stacker) else nuisance.library
        yield (
            f"The {nuisance.role} model does worse than the mean on held-out rows: its squared "
            f"error is {excess:.0%} larger. Its weight is all on "
            f"{quoted(each.label for each in learners)}, so estimates may be biased or noisy. "
            f'Check for overfitting or a wrong scale, and add "mean" and "ridge" to {setting}.'
        )
    alone = [each for each in stacker.unstacked if not stacker.failure(each, NOTHING)]
    layers = [*stack, *(stacker.cross_fitted([each], NOTHING)[0] for each in alone)]
    for learner, predicted in zip([*learners, *alone], layers, strict=True):
        if is_own(learner.estimator):
            continue
        subject = f'The {stacker.nuisance.role} learner "{learner.label}"'
        if _is_zero_or_one(response) and _is_zero_or_one(predicted):
            yield (
                f"{subject} predicts only 0 or 1, where a probability is needed. Give it a "
                "predict_proba() method, or keep it from fitting every row."
            )
        elif stacker.nuisance.gives_q and _ignores_only_the_arm(stacker, predicted):
            yield (
                f"{subject} predicts the same under every arm, for everyone. If it chooses its "
                'own columns it may have left the arm out: set arms = "separate" for it.'
            )


def _least_squares(
    stacker: Stacker, stack: Stack
) -> tuple[Matrix, Vector, Vector, Vector, Indices]:
    """The learners' predictions, the held-out mean and the response, each times the fourth.

    That is the root of each term's weight. The last is its row, or its cluster. For the
    propensity, each arm has its own mean.
    """
    study, folds = stacker.store.split.study, stacker.store.split.folds
    shape, everyone = stack.shape[1:], np.ones(len(study.y), dtype=bool)
    # Only the nuisance knows which row and arm a term is from, so it is given those as layers.
    of_unit, of_fold = (
        np.broadcast_to(each.reshape(-1, *[1] * (len(shape) - 1)), shape)
        for each in (study.units, folds.of)
    )
    of_arm = np.broadcast_to(np.arange(study.n_arms) if _is_propensity(stacker) else 0, shape)
    layers = np.stack([*stack, of_unit, of_fold, of_arm, np.ones(shape)])
    design, target = stacker.nuisance.least_squares(study, layers, everyone, folds.splits(NOTHING))
    root = design[:, -1]
    unit, fold, arm = np.rint(design[:, -4:-1].T / root).astype(int)
    sums = np.zeros((2, folds.count, study.n_arms))
    for table, terms in zip(sums, (root * target, root**2), strict=True):
        np.add.at(table, (fold, arm), terms)
    total, weight = (sums.sum(axis=1, keepdims=True) - sums)[:, fold, arm]
    return design[:, :-4], root * total / np.where(weight > 0, weight, 1), target, root, unit


def _is_propensity(stacker: Stacker) -> bool:
    return isinstance(stacker.nuisance, Propensity)


def _excess_error(fitted: Vector, mean: Vector, target: Vector, unit: Indices) -> float:
    """How far its squared error is above the mean's, as a share; 0 unless that is worth a word."""
    of_the_mean = (target - mean) ** 2
    # The errors of one row's arms or periods, or of one cluster's rows, are not independent.
    excess = np.bincount(
        np.unique(unit, return_inverse=True)[1], (target - fitted) ** 2 - of_the_mean
    )
    baseline, error = of_the_mean.sum(), excess.std() * np.sqrt(len(excess))
    is_clear = any(excess.sum() > max(share * baseline, z * error) for share, z in _THRESHOLDS)
    return float(excess.sum() / baseline) if is_clear else 0.0


def _is_zero_or_one(values: Matrix) -> bool:
    return bool((np.minimum(np.abs(values), np.abs(1 - values)) < 1e-8).all())


def _ignores_only_the_arm(stacker: Stacker, predicted: Matrix) -> bool:
    """One that ignores the covariates too is a mean by another name."""
    folds = stacker.store.split.folds
    by_fold = (predicted[folds.of == fold] for fold in np.unique(folds.of))
    return not np.ptp(predicted, axis=1).any() and any(np.ptp(f, axis=0).any() for f in by_fold)
