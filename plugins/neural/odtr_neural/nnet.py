"""A neural network with one hidden layer of logistic units."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from odtr_core import (
    check_number,
    check_true_or_false,
    check_whole_number,
    deferred_regressors,
    is_binary,
)

Floats = NDArray[np.floating[Any]]

START_RANGE = 0.7
GRID_STEP = 2.0**-16  # In standard deviations.
CHUNK_VALUES = 2_000_000


class PlainNNet:
    """A neural network with one hidden layer.

    Args:
        size: the number of hidden units.
        decay: the penalty on squared weights, against the summed loss on standardised data.
            None grows with the number of covariates.
        max_iter: the most quasi-Newton steps.
        cross_entropy: fit a 0/1 outcome by its deviance rather than by squared error.
        max_rows: from more rows than this, a random subsample is fitted.
        random_state: the seed of the starting weights and of the subsample.
    """

    def __init__(
        self,
        size: int = 6,
        decay: float | None = None,
        max_iter: int = 200,
        cross_entropy: bool = True,
        max_rows: int = 100_000,
        random_state: int | None = None,
    ) -> None:
        self.size = size
        self.decay = decay
        self.max_iter = max_iter
        self.cross_entropy = cross_entropy
        self.max_rows = max_rows
        self.random_state = random_state

    def check_settings(self) -> None:
        check_whole_number("size", self.size)
        check_whole_number("max_iter", self.max_iter)
        check_whole_number("max_rows", self.max_rows)
        check_number("decay", self.decay, optional=True)
        check_true_or_false("cross_entropy", self.cross_entropy)

    def fit(self, X: Floats, y: Floats, sample_weight: Floats | None = None) -> Self:
        self.check_settings()
        X, y = np.asarray(X, float), np.asarray(y, float)
        weights = np.ones(len(y)) if sample_weight is None else np.asarray(sample_weight, float)
        rng = np.random.default_rng(self.random_state)
        self.logistic_output_ = is_binary(y)
        if len(y) > self.max_rows:
            kept = np.sort(rng.choice(len(y), self.max_rows, replace=False))
            X, y, weights = X[kept], y[kept], weights[kept]

        # The fitted layers are in the data's own units, so predicting needs no scaling.
        self.hidden_weights_ = np.zeros((X.shape[1], self.size))
        self.hidden_biases_: Floats = np.zeros(self.size)
        self.output_weights_: Floats = np.zeros(self.size)
        self.output_bias_ = float(y[0])
        if np.ptp(y) == 0:
            self.logistic_output_ = False
            return self

        columns = np.ascontiguousarray(X.T)
        varies = np.ptp(columns, axis=1) > 0
        columns = columns[varies]
        center, scale = columns.mean(axis=1), columns.std(axis=1)
        # Unpenalised training amplifies rounding errors. A fixed grid, and a sign set by the
        # first row, give it the very same numbers whatever the units and direction of X and y.
        sign = 1.0 if y[0] > y[np.argmax(y != y[0])] else -1.0
        if self.logistic_output_:
            y_center, y_scale, target = 0.0, sign, y if sign > 0 else 1 - y
        else:
            y_center, y_scale = float(y.mean()), sign * float(y.std())
            target = (y - y_center) / y_scale
        hidden, output = self._train(
            _on_grid((columns - center[:, None]) / scale[:, None]),
            _on_grid(target),
            (weights / weights.mean()).astype(np.float32),
            rng,
        )

        slopes = hidden[:, :-1] / scale
        self.hidden_weights_[varies] = slopes.T
        self.hidden_biases_ = hidden[:, -1] - slopes @ center
        self.output_weights_ = y_scale * output[:-1]
        self.output_bias_ = y_center + y_scale * float(output[-1])
        return self

    def predict(self, X: Floats) -> Floats:
        X = np.asarray(X, float)
        output = np.full(len(X), self.output_bias_)
        step = max(1, CHUNK_VALUES // len(self.hidden_biases_))
        for start in range(0, len(X), step):
            hidden = expit(X[start : start + step] @ self.hidden_weights_ + self.hidden_biases_)
            output[start : start + step] += hidden @ self.output_weights_
        return expit(output) if self.logistic_output_ else output

    def _train(
        self, columns: Floats, target: Floats, weights: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """The hidden layer (size, inputs + 1) and the output layer, each with its bias last."""
        from odtr_neural.training import Problem, train  # Predicting does not need numba.

        inputs = len(columns) + 1
        hidden_count = self.size * inputs
        cross_entropy = self.logistic_output_ and self.cross_entropy
        start = rng.uniform(-START_RANGE, START_RANGE, hidden_count + self.size + 1)
        # With many inputs, weights of the usual size would start every unit saturated.
        start[:hidden_count] /= math.sqrt(max(1, inputs / 10))

        decay = np.full(len(start), float(self._decay(len(columns))))
        decay[-1] = 0
        problem = Problem(
            np.vstack([columns, np.ones(len(target), np.float32)]),
            target,
            weights,
            decay,
            bool(self.logistic_output_),
            bool(cross_entropy),
        )
        fitted = train(problem, start, int(self.size), int(self.max_iter))
        return fitted[:hidden_count].reshape(self.size, inputs), fitted[hidden_count:]

    def _decay(self, covariates: int) -> float:
        if self.decay is not None:
            return self.decay
        # A 0/1 target is an outcome or an arm, which is less noisy than a pseudo-outcome.
        return (0.3 if self.logistic_output_ else 1.0) * covariates**0.8


def _on_grid(values: Floats) -> Floats:
    return (np.rint(values / GRID_STEP) * GRID_STEP).astype(np.float32)


__getattr__ = deferred_regressors(NNet=PlainNNet)
