"""Coordinate descent for penalised least squares, from cross-products alone.

A `gram` holds the weighted cross-products of the intercept, the other terms and, last, the
response. Coefficients, `lasso` and `ridge` have an entry for each term, the intercept first.
"""

import numpy as np

from odtr_core import compiled
from odtr_glm.linear import Array

_TUNING_TOLERANCE = 1e-7
_FINAL_TOLERANCE = 1e-14
_PATIENCE = 4
_CHEAP_TERMS = 30  # Up to this size the whole path is searched, as a late dip is cheap to find.


@compiled()
def minimise(gram: Array, start: Array, lasso: Array, ridge: Array) -> Array:
    """The coefficients with the least (half squared error + penalty)."""
    means, centred = np.empty(len(gram)), gram.copy()
    _centre(centred, means)
    coefficients, slopes = start.copy(), centred[-1].copy()
    for term in range(1, len(start)):
        _subtract(slopes, centred[term], start[term])
    _descend(centred, means, coefficients, slopes, lasso, ridge, 1.0, _FINAL_TOLERANCE, 10_000)
    return coefficients


@compiled()
def cross_validate(grams: Array, penalties: Array, lasso: Array, ridge: Array) -> tuple[int, Array]:
    """The index of the best of falling `penalties`, and its fit to all folds' `grams`."""
    folds, size, _ = grams.shape
    total = np.zeros((size, size))
    for fold in range(folds):
        _subtract(total.reshape(-1), grams[fold].reshape(-1), -1.0)
    training, means = np.empty_like(grams), np.empty((folds, size))
    slopes, fits = np.empty((folds, size)), np.zeros((folds, size - 1))
    for fold in range(folds):
        for term in range(size):
            for other in range(size):
                training[fold, term, other] = total[term, other] - grams[fold, term, other]
        _centre(training[fold], means[fold])
        for term in range(size):
            slopes[fold, term] = training[fold, -1, term]

    best, least, start = 0, np.inf, fits[0].copy()
    for index, penalty in enumerate(penalties):
        error = 0.0
        for fold in range(folds):
            state = (training[fold], means[fold], fits[fold], slopes[fold])
            _descend(*state, lasso, ridge, penalty, _TUNING_TOLERANCE, 200)
            error += _squared_error(grams[fold], fits[fold])
        if error < least * (1 - 1e-10):
            best, least, start = index, error, fits[0].copy()
        elif index >= best + _PATIENCE and np.count_nonzero(fits[0]) > _CHEAP_TERMS:
            break
    return best, minimise(total, start, penalties[best] * lasso, penalties[best] * ridge)


@compiled()
def _centre(gram: Array, means: Array) -> None:
    """Fill `means`, and turn `gram` into the cross-products about them."""
    sums = gram[0].copy()
    for term in range(len(gram)):
        means[term] = sums[term] / sums[0] if sums[0] > 0 else 0.0
        _subtract(gram[term], sums, means[term])


@compiled()
def _descend(
    centred: Array,
    means: Array,
    coefficients: Array,
    slopes: Array,
    lasso: Array,
    ridge: Array,
    penalty: float,
    tolerance: float,
    most_sweeps: int,
) -> None:
    """Update `coefficients`, and `slopes`: each term's cross-product with the residual."""
    for _ in range(most_sweeps):
        largest = 0.0
        for term in range(1, len(coefficients)):
            variance, old = centred[term, term], coefficients[term]
            if variance < 1e-12:
                continue
            pull = slopes[term] + variance * old
            size = max(abs(pull) - penalty * lasso[term], 0.0)
            if size == 0 and old == 0:
                continue
            new = np.copysign(size, pull) / (variance + penalty * ridge[term])
            coefficients[term] = new
            _subtract(slopes, centred[term], new - old)
            largest = max(largest, variance * (new - old) ** 2)
        if largest < tolerance:
            break
    coefficients[0] = means[-1]
    for term in range(1, len(coefficients)):
        coefficients[0] -= means[term] * coefficients[term]


@compiled()
def _squared_error(gram: Array, coefficients: Array) -> float:
    error = gram[-1, -1]
    for term, coefficient in enumerate(coefficients):
        if coefficient != 0:
            product = -2 * gram[term, -1]
            for other in range(len(coefficients)):
                product += gram[term, other] * coefficients[other]
            error += coefficient * product
    return error


@compiled()
def _subtract(target: Array, values: Array, multiple: float) -> None:
    for index in range(len(target)):
        target[index] -= multiple * values[index]
