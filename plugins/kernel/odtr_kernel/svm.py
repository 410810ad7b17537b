"""Support vector machines with a radial kernel: nu-SVR, or nu-SVC with Platt's probabilities."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from odtr_core import (
    check_positive,
    check_share,
    check_whole_number,
    cluster_folds,
    deferred_regressors,
    is_binary,
)

Floats = NDArray[np.floating[Any]]

PROBABILITY_FOLDS = 5
SMALLEST_PROBABILITY = 1e-7
MOST_ROWS = 16_000  # The solver has 14 bits for a row's index; the kernel matrix then takes 1 GB.
CHUNK_VALUES = 250_000


class PlainSVM:
    """A support vector machine with a radial kernel.

    Args:
        nu: the least share of rows that are support vectors. None is 0.5; 0.9 if y is 0/1.
        cost: the bound on a row's coefficient, for a standardised outcome that is not 0/1.
        gamma: the kernel is exp(-gamma |x - z|^2) on standardised covariates. None is 1/p.
        max_rows: from more rows than this, a random subsample is fitted.
        random_state: the seed of the probability folds and of the subsample.
    """

    stores_rows = True

    def __init__(
        self,
        nu: float | None = None,
        cost: float = 0.1,
        gamma: float | None = None,
        max_rows: int = 4000,
        random_state: int | None = None,
    ) -> None:
        self.nu = nu
        self.cost = cost
        self.gamma = gamma
        self.max_rows = max_rows
        self.random_state = random_state

    def check_settings(self) -> None:
        check_share("nu", self.nu, optional=True)
        check_positive("cost", self.cost)
        check_positive("gamma", self.gamma, optional=True)
        check_whole_number("max_rows", self.max_rows, 2, MOST_ROWS)

    def fit(
        self,
        X: Floats,
        y: Floats,
        sample_weight: Floats | None = None,
        clusters: NDArray[Any] | None = None,
    ) -> Self:
        self.check_settings()
        X, y = np.asarray(X, float), np.asarray(y, float)
        weights = np.ones(len(y)) if sample_weight is None else np.asarray(sample_weight, float)
        rng = np.random.default_rng(self.random_state)
        self.logistic_output_ = is_binary(y)
        self.intercept_ = float(np.average(y, weights=weights))
        kept = np.flatnonzero(weights)
        if len(kept) > self.max_rows:
            kept = np.sort(rng.choice(kept, self.max_rows, replace=False))
        if self.logistic_output_:
            # Each class in one block, so that the solver scans half the rows.
            kept = kept[np.argsort(y[kept] != y[kept[0]], kind="stable")]
        X, y, weights = X[kept], y[kept], weights[kept] / weights[kept].mean()

        varies = np.ptp(X, axis=0) > 0
        self.center_, self.stretch_ = X.mean(axis=0), np.zeros(X.shape[1])
        lone_event = self.logistic_output_ and min(y.sum(), len(y) - y.sum()) < 2
        if np.ptp(y) == 0 or lone_event or not varies.any():
            self.logistic_output_ = False
            self.support_vectors_, self.coefficients_ = X[:0], y[:0]
            return self

        gamma = self.gamma or 1 / varies.sum()
        self.stretch_[varies] = math.sqrt(gamma) / X[:, varies].std(axis=0, ddof=1)
        points = (X - self.center_) * self.stretch_
        kernel = _kernel(single := points.astype(np.float32), single)
        if self.logistic_output_:
            folds = _probability_folds(y, None if clusters is None else clusters[kept], rng)
            coefficients, self.intercept_ = self._classify(kernel, y, weights, folds)
        else:
            coefficients, self.intercept_ = self._regress(kernel, y, weights)
        support = np.abs(coefficients) > 0
        self.support_vectors_, self.coefficients_ = points[support], coefficients[support]
        return self

    def predict(self, X: Floats) -> Floats:
        X = np.asarray(X, float)
        output = np.full(len(X), self.intercept_)
        step = max(1, CHUNK_VALUES // max(X.shape[1], len(self.coefficients_)))
        for start in range(0, len(X), step):
            points = (X[start : start + step] - self.center_) * self.stretch_
            kernel = _kernel(points, self.support_vectors_)
            output[start : start + step] += kernel @ self.coefficients_
        if self.logistic_output_:
            return np.clip(expit(output), SMALLEST_PROBABILITY, 1 - SMALLEST_PROBABILITY)
        return output

    def _regress(self, kernel: Floats, y: Floats, weights: Floats) -> tuple[Floats, float]:
        from odtr_kernel.svm_solver import solve  # Predicting does not need numba.

        # A sign fixed by the first row makes the solver's path the same for y and for -y.
        sign = 1 if y[0] > y[np.argmax(y != y[0])] else -1
        center, scale = float(y.mean()), sign * float(y.std(ddof=1))
        target = ((y - center) / scale).astype(np.float32).astype(float)
        bounds = self.cost * np.array([weights, weights])
        total = self.cost * (self.nu or 0.5) * len(y) / 2
        coefficients, _, levels = solve(kernel, target, bounds, total)
        return scale * coefficients.sum(axis=0), center - scale * float(levels.mean())

    def _classify(
        self, kernel: Floats, y: Floats, weights: Floats, folds: NDArray[Any]
    ) -> tuple[Floats, float]:
        """The coefficients and intercept of the log odds. The rows are sorted by class."""
        from odtr_kernel.svm_solver import TOLERANCE, solve

        def separate(
            bounds: Floats, start: Floats | None = None, tolerance: float = TOLERANCE
        ) -> tuple[Floats, Floats, float, float]:
            total = float((shares * bounds.sum(axis=1)).min())
            coefficients, values, levels = solve(
                kernel, np.zeros(len(y)), bounds, total, start, tolerance
            )
            margin = max((levels[0] - levels[1]) / 2, TOLERANCE)
            return coefficients, values, float(levels.mean()), float(margin)

        leading = y == y[0]
        bounds = weights * np.array([leading, ~leading])
        # Each class must supply nu / 2 of all the weight, so one with less has its bounds raised.
        shares = (self.nu or 0.9) * len(y) / 2 / bounds.sum(axis=1)
        for group in np.flatnonzero(shares > (1 if self.nu else 0.9)):
            bounds[group] *= shares[group] / 0.9
            shares[group] = 0.9
        coefficients, _, threshold, margin = separate(bounds)

        decisions = np.zeros(len(y))
        # These only set Platt's two numbers, for which 5% of the margin is precise enough.
        tolerance = max(TOLERANCE, 0.05 * margin)
        for fold in np.unique(folds):
            held_out = folds == fold
            if np.ptp(y[~held_out]) == 0:
                continue  # The fold's clusters hold all of one class, so the rest decide nothing.
            _, values, fold_threshold, fold_margin = separate(
                bounds * ~held_out, coefficients, tolerance
            )
            decisions[held_out] = (values[held_out] - fold_threshold) / fold_margin

        # A positive decision speaks for the leading class, whichever label that has.
        sign = 1 if y[0] == 1 else -1
        offset, slope = (sign * part for part in _platt(decisions, leading.astype(float), weights))
        return slope / margin * coefficients.sum(axis=0), offset - slope * threshold / margin


def _probability_folds(
    y: Floats, clusters: NDArray[Any] | None, rng: np.random.Generator
) -> NDArray[Any]:
    """Folds of whole clusters if there are any, else by class. The rows are sorted by class."""
    if clusters is not None and np.ptp(clusters) > 0:
        return cluster_folds(clusters, PROBABILITY_FOLDS, rng)
    folds, leading = np.arange(len(y)) % PROBABILITY_FOLDS, np.sum(y == y[0])
    rng.shuffle(folds[:leading])
    rng.shuffle(folds[leading:])
    return folds


def _kernel(left: Floats, right: Floats) -> Floats:
    """exp(-|x - z|^2) for each pair of rows, with the exponent from one matrix product."""
    left_norms, right_norms = (left**2).sum(axis=1), (right**2).sum(axis=1)
    exponent = np.column_stack([2 * left, -left_norms, np.ones_like(left_norms)]) @ np.vstack(
        [right.T, np.ones_like(right_norms), -right_norms]
    )
    if 2 * (left_norms.max(initial=0) + right_norms.max(initial=0)) > 60:
        np.maximum(exponent, -60, out=exponent)  # Arithmetic on subnormal numbers is very slow.
    return np.exp(exponent, out=exponent)


def _platt(decisions: Floats, y: Floats, weights: Floats) -> tuple[float, float]:
    """The offset and slope of a logistic fit to labels that are drawn in from 0 and 1."""
    events, others = weights @ y, weights @ (1 - y)
    target = np.where(y == 1, (events + 1) / (events + 2), 1 / (others + 2))
    design = np.array([np.ones(len(y)), decisions])

    def loss(line: Floats) -> float:
        log_odds = line @ design
        return float(weights @ (np.logaddexp(0, log_odds) - target * log_odds))

    mean = float(weights @ target / weights.sum())
    line = np.array([math.log(mean / (1 - mean)), 0.0])
    # A negative slope would turn the classifier upside down, on the strength of noise.
    if weights @ ((target - mean) * decisions) <= 0:
        return float(line[0]), 0.0
    value = loss(line)
    for _ in range(100):
        fitted = expit(line @ design)
        slopes = design @ (weights * (fitted - target))
        curvature = (design * (weights * fitted * (1 - fitted))) @ design.T
        step = np.linalg.solve(curvature + 1e-9 * np.eye(2), slopes)
        if step @ slopes < 1e-9:
            break
        while (trial := loss(line - step)) > value:
            step /= 2
        line, value = line - step, trial
    return float(line[0]), float(line[1])


__getattr__ = deferred_regressors(SVM=PlainSVM)
