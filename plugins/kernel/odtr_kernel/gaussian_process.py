"""Gaussian process regression of low rank, with a length scale per covariate."""

import math
from collections.abc import Iterator
from typing import Self

import numpy as np
import scipy
from numpy.typing import NDArray

from odtr_core import check_whole_number, deferred_regressors, is_binary
from odtr_kernel.evidence import SPREADS, Evidence, Floats, design, precision

MOST_POINTS = 1000
MOST_COLUMNS = 50
FEWEST_SCREENED = 10
FEWEST_TO_MIX = 5
TUNING_ROWS = 8000
CHUNK_ROWS = 1000
FARTHEST = 5.0  # In standard deviations. One wild value must not carry the linear part with it.


class PlainGaussianProcess:
    """The posterior mean under a constant, a linear and a radial kernel.

    The kernels' sizes and each covariate's length scale maximise the marginal likelihood, under
    weak priors. A 0/1 outcome is fitted as it is, and its predictions are clipped to [0, 1].

    Args:
        rank: the number of points that span the radial part; None grows with the rows.
        arm_columns: how many of the last columns indicate the arm. The treatment effect is then a
            second process, with its own sizes and length scales.
        random_state: the seed of the points, and of the subsample that tunes a large fit.
    """

    reveals_rows_ = False  # Until a fit finds otherwise.

    def __init__(
        self, rank: int | None = None, arm_columns: int = 0, random_state: int | None = None
    ) -> None:
        self.rank = rank
        self.arm_columns = arm_columns
        self.random_state = random_state

    def check_settings(self) -> None:
        check_whole_number("rank", self.rank, 1, MOST_POINTS, optional=True)
        check_whole_number("arm_columns", self.arm_columns, least=0)

    @property
    def stores_rows(self) -> bool:
        return self.reveals_rows_

    def fit(self, X: Floats, y: Floats, sample_weight: Floats | None = None) -> Self:
        self.check_settings()
        X, y = np.asarray(X, float), np.asarray(y, float)
        weights = np.ones(len(y)) if sample_weight is None else np.asarray(sample_weight, float)
        if not weights.all():
            X, y, weights = X[weights > 0], y[weights > 0], weights[weights > 0]
        rng = np.random.default_rng(self.random_state)
        self.binary_ = is_binary(y)
        self.contrasts_ = _contrasts(self.arm_columns)
        self.mean_ = float(y[0] + np.average(y - y[0], weights=weights))
        spread = math.sqrt(np.average((y - self.mean_) ** 2, weights=weights))
        root = np.sqrt(weights / weights.mean())
        target = root * (y - self.mean_) / (spread or 1)

        tuning = rng.permutation(len(y))[:TUNING_ROWS]
        codes = root[tuning] * self._codes(X[tuning])
        self._choose_columns(X[tuning], codes, target[tuning])
        standard = self._standardised(X[tuning])
        mixed = standard[~_stand_out(standard)]
        rank = self.rank or min(120, round(3.2 * len(y) ** (1 / 3)))
        if not len(mixed) or (self.rank is None and _can_be_unmixed(mixed, rank)):
            self.points_: Floats = rng.standard_normal((rank, mixed.shape[1]))
            self.reveals_rows_ = False
        else:
            self.points_ = _points(mixed, rank, rng)
            self.reveals_rows_ = _can_be_unmixed(mixed, rank)
        settings = Evidence(standard, codes, target[tuning], self.points_).best_settings()
        self.stretches_ = np.exp(settings[:, SPREADS:])

        priors = [precision(self.points_, part) for part in settings]
        gram = scipy.linalg.block_diag(priors[0], *priors[1:] * self.arm_columns)
        moment = np.zeros(len(gram))
        for rows, functions in self._designs(X):
            functions *= root[rows]
            gram += functions @ functions.T
            moment += functions @ target[rows]
        self.coefficients_ = spread * np.linalg.solve(gram, moment)
        return self

    def predict(self, X: Floats) -> Floats:
        mean = np.full(len(X), self.mean_)
        for rows, functions in self._designs(np.asarray(X, float)):
            mean[rows] += self.coefficients_ @ functions
        return mean.clip(0, 1) if self.binary_ else mean

    def _codes(self, X: Floats) -> Floats:
        indicators = X[:, X.shape[1] + 1 - len(self.contrasts_) :]
        contrasts = self.contrasts_[0] + indicators @ (self.contrasts_[1:] - self.contrasts_[0])
        return np.vstack([np.ones(len(X)), contrasts.T])

    def _choose_columns(self, X: Floats, codes: Floats, target: Floats) -> None:
        covariates = X[:, : X.shape[1] - self.arm_columns]
        self.columns_ = np.flatnonzero(np.ptp(covariates, axis=0))
        self.center_, self.scale_ = (
            X[:, self.columns_].mean(axis=0),
            X[:, self.columns_].std(axis=0),
        )
        if len(self.columns_) > MOST_COLUMNS:
            kept = _screened(self._standardised(X), codes, target)
            self.columns_, self.center_ = self.columns_[kept], self.center_[kept]
            self.scale_ = self.scale_[kept]

    def _standardised(self, X: Floats) -> Floats:
        return np.clip((X[:, self.columns_] - self.center_) / self.scale_, -FARTHEST, FARTHEST)

    def _designs(self, X: Floats) -> Iterator[tuple[slice, Floats]]:
        for start in range(0, len(X), CHUNK_ROWS):
            rows = slice(start, start + CHUNK_ROWS)
            standard, codes = self._standardised(X[rows]), self._codes(X[rows])
            blocks = design(standard, codes, self.points_, self.stretches_)
            yield rows, blocks.reshape(-1, len(standard))


def _contrasts(arm_columns: int) -> Floats:
    """Codes (arms, arms - 1) that sum to 0 and put every two arms a distance of 1 apart."""
    return scipy.linalg.helmert(arm_columns + 1).T / math.sqrt(2)


def _stand_out(X: Floats) -> NDArray[np.bool_]:
    """The few rows in which some column varies. Its covariances would give those rows away."""
    unusual = np.median(X, axis=0) != X
    return np.asarray(unusual[:, unusual.sum(axis=0) < FEWEST_TO_MIX].any(axis=1))


def _points(X: Floats, rank: int, rng: np.random.Generator) -> Floats:
    """Random mixtures of the rows, which have the rows' covariance."""
    return rng.standard_normal((rank, len(X))) @ X / math.sqrt(len(X))


def _can_be_unmixed(X: Floats, rank: int) -> bool:
    """Whether the rows can be solved for from `rank` mixtures, given the seed that mixed them.

    Each mixture is one equation for a column, and its mean is one more. A column of two values
    is found by linear programming from half as many equations.
    """
    rows = len(X)
    two_valued = ((X.min(axis=0) == X) | (X.max(axis=0) == X)).all(axis=0).any()
    return bool(X.size and rank + 1 >= (rows / 2 if two_valued else rows))


def _screened(X: Floats, codes: Floats, target: Floats) -> NDArray[np.intp]:
    """The columns whose value or square goes with the outcome more than chance would have it."""
    strength = np.zeros(X.shape[1])
    for feature in (X, X**2 - np.mean(X**2, axis=0)):
        for code in codes:
            norms = np.sqrt(code**2 @ feature**2) + 1e-6
            strength = np.maximum(strength, np.abs((code * target) @ feature) / norms)
    clear = np.sum(strength > math.sqrt(2 * math.log(len(strength))))
    return np.sort(np.argsort(-strength)[: np.clip(clear, FEWEST_SCREENED, MOST_COLUMNS)])


__getattr__ = deferred_regressors(GaussianProcess=PlainGaussianProcess)
