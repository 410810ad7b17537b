"""A rule that treats where a linear or radial score is positive, fitted by a surrogate loss."""

from abc import ABC, abstractmethod
from typing import Any, Self

import attrs
import numpy as np

from odtr_core import (
    ODTRError,
    Sample,
    check_one_of,
    check_positive,
    check_true_or_false,
    check_whole_number,
)
from odtr_direct.losses import Floats
from odtr_direct.solvers import solve
from odtr_direct.tuning import Indices, Stakes, assign_folds, best_penalty

KERNELS = ("linear", "radial")
CHUNK_VALUES = 1_000_000


@attrs.define(kw_only=True, slots=False, eq=False)
class MarginRule(ABC):
    """What OWL, RWL and EARL share. They differ in the stakes that they give a row, and the loss.

    Args:
        kernel: "linear" or "radial".
        penalty: the lambda in mean loss + lambda / 2 |f|^2. None tunes it on held-out value.
        bandwidth: the k in exp(-|x - z|^2 / 2k^2). None is the root of the summed variances.
        standardize: give each covariate unit variance first.
        landmarks: the rank of the radial kernel, which is exact for up to this many rows.
        max_rows: from more rows than this, a random subsample is fitted.
    """

    kernel: str = "linear"
    penalty: float | None = None
    bandwidth: float | None = None
    standardize: bool = True
    landmarks: int = 100
    max_rows: int = 100_000

    two_arms_only = True

    @property
    def stores_rows(self) -> bool:
        return self.kernel == "radial"

    @abstractmethod
    def _stakes(self, sample: Sample) -> tuple[Floats, Floats]:
        """For each row, the weight of its vote for treatment and of its vote for control."""

    @abstractmethod
    def _loss(self) -> str: ...

    def _given_penalty(self, rows: int) -> float | None:
        return self.penalty

    def check_settings(self) -> None:
        check_one_of("kernel", self.kernel, KERNELS)
        check_positive("penalty", self.penalty, optional=True)
        check_positive("bandwidth", self.bandwidth, optional=True)
        if self.bandwidth is not None and self.kernel == "linear":
            raise ODTRError('A linear rule has no bandwidth. Remove it, or set kernel="radial".')
        check_true_or_false("standardize", self.standardize)
        check_whole_number("landmarks", self.landmarks, least=2)
        check_whole_number("max_rows", self.max_rows, least=2)

    def fit(self, sample: Sample) -> Self:
        self.check_settings()
        if sample.n_arms != 2:
            raise ODTRError(
                f"{type(self).__name__} chooses between two arms, but there are {sample.n_arms}. "
                'Use "optimal_class" or "policy_tree".'
            )
        rng = np.random.default_rng(sample.seed)
        rows = len(sample.X)
        kept = np.arange(rows)
        if rows > self.max_rows:
            kept = np.sort(rng.choice(rows, self.max_rows, replace=False))
        weights = sample.weights[kept] / sample.weights[kept].mean()
        features, to_coefficients = self._fit_features(sample.X[kept], weights, rng)
        stakes = Stakes(features, *(weights * side[kept] for side in self._stakes(sample)))

        penalty = self._given_penalty(rows)
        found = np.zeros(features.shape[1] + 1)  # With nothing at stake, the rule is control.
        if stakes.mean() > 0:
            if penalty is None:
                clusters = None if sample.clusters is None else sample.clusters[kept]
                folds = assign_folds(sample.treatment[kept], clusters, rng)
                # The grid starts where the rule is all but static.
                linear = self.kernel == "linear"
                largest = 10 * (float(features.var(axis=0).max()) or 1.0) if linear else 0.25
                penalty = best_penalty(stakes, self._loss(), folds, largest, rng)
            found = solve(stakes.problem(penalty), self._loss())
        self.penalty_ = penalty
        self.intercept_ = float(found[0])
        self.coefficients_ = found[1:] if to_coefficients is None else to_coefficients @ found[1:]
        return self

    def decision_function(self, X: Floats) -> Floats:
        """The score, which is positive where the rule treats."""
        scores = np.full(len(X), self.intercept_)
        step = max(1, CHUNK_VALUES // max(X.shape[1], len(self.coefficients_)))
        for start in range(0, len(X), step):
            points = (X[start : start + step] - self.center_) * self.stretch_
            basis = points if self.landmarks_ is None else _radial(points, self.landmarks_)
            scores[start : start + step] += basis @ self.coefficients_
        return scores

    def predict(self, X: Floats) -> Indices:
        return (self.decision_function(X) > 0).astype(np.int64)

    def linear_form(self) -> tuple[float, Floats] | None:
        if self.landmarks_ is not None:
            return None
        slopes = self.coefficients_ * self.stretch_
        return self.intercept_ - float(slopes @ self.center_), slopes

    def get_state(self) -> dict[str, Any]:
        return {name[:-1]: value for name, value in vars(self).items() if name.endswith("_")}

    def set_state(self, state: dict[str, Any]) -> None:
        for name in ("center", "stretch", "landmarks", "penalty", "intercept", "coefficients"):
            setattr(self, f"{name}_", state[name])

    def _fit_features(
        self, X: Floats, weights: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats | None]:
        """Features that the score is linear in, and the map from their slopes to landmarks'."""
        self.center_: Floats = np.average(X, axis=0, weights=weights)
        spread = np.sqrt(np.average((X - self.center_) ** 2, axis=0, weights=weights))
        varies = np.ptp(X, axis=0) > 0
        self.stretch_: Floats = np.zeros(X.shape[1])
        self.stretch_[varies] = 1 / spread[varies] if self.standardize else 1
        self.landmarks_: Floats | None = None
        if self.kernel == "linear":
            return (X - self.center_) * self.stretch_, None

        self.stretch_ /= self.bandwidth or np.linalg.norm(spread * self.stretch_) or 1
        points = (X - self.center_) * self.stretch_
        self.landmarks_ = points[rng.permutation(len(X))[: self.landmarks]]
        # Nystroem's features: the ridge penalty on their slopes is the kernel's own norm.
        eigenvalues, eigenvectors = np.linalg.eigh(_radial(self.landmarks_, self.landmarks_))
        useful = eigenvalues > 1e-10 * eigenvalues[-1]
        whitening = eigenvectors[:, useful] / np.sqrt(eigenvalues[useful])
        return _radial(points, self.landmarks_) @ whitening, whitening


def _radial(left: Floats, right: Floats) -> Floats:
    return np.exp(left @ right.T - (left**2).sum(axis=1)[:, None] / 2 - (right**2).sum(axis=1) / 2)
