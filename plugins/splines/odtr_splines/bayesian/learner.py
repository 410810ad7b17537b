"""Bayesian averaging over small spline models, as a scikit-learn regressor."""

import math
from typing import Any, Self

import numpy as np
import scipy

from odtr_core import (
    ODTRError,
    check_true_or_false,
    check_whole_number,
    deferred_regressors,
    expit,
    is_binary,
)
from odtr_splines.bayesian.terms import (
    CHUNK_VALUES,
    FARTHEST,
    MOST_FACTORS,
    Floats,
    Integers,
    products,
)

SPARSE_ROWS = 1000  # Fewer do not repay the import of sparse matrices.


class PlainBayesianSplines:
    """The posterior mean over sums of a few lines, steps, hinges and bumps, and their products.

    Args:
        chains: the number of Markov chains. One is run on more than 4,000 rows.
        moves: the length of each chain, of which the first third is warm-up.
        logistic: whether a 0/1 outcome is modelled by its log odds, or else as it is.
        arm_columns: how many of the last columns indicate the arm. The treatment effect then has
            terms of its own.
        random_state: the seed.
        indices: whether terms may also use weighted sums of the covariates.
        final_moves: a chain whose fit is still improving goes on for three times as long, up to
            this length. Fits that odtr makes only to cross-validate keep to `moves`.
        grow: on more than 12,000 rows, whether all of them may add terms, or only refit them.
        rare_arms: whether an arm that few kinds of people received may get a model of its own.
    """

    indices_: Floats | None = None  # Their weights (indices, columns).

    def __init__(
        self,
        chains: int = 2,
        moves: int = 12_000,
        logistic: bool = True,
        arm_columns: int = 0,
        random_state: int | None = None,
        indices: bool = False,
        final_moves: int | None = None,
        grow: bool = False,
        rare_arms: bool = False,
    ) -> None:
        self.chains = chains
        self.moves = moves
        self.logistic = logistic
        self.arm_columns = arm_columns
        self.random_state = random_state
        self.indices = indices
        self.final_moves = final_moves
        self.grow = grow
        self.rare_arms = rare_arms

    def check_settings(self) -> None:
        check_whole_number("chains", self.chains, 1, 100)
        check_whole_number("moves", self.moves, 100, 10**7)
        check_whole_number("arm_columns", self.arm_columns, 0, 999)
        check_whole_number("final_moves", self.final_moves, 100, 10**7, optional=True)
        for name in ("logistic", "indices", "grow", "rare_arms"):
            check_true_or_false(name, getattr(self, name))

    def fit(self, X: Floats, y: Floats, sample_weight: Floats | None = None) -> Self:
        from odtr_splines.bayesian.fitting import SAMPLED_ROWS, Fitting  # Predict needs no numba.

        self.check_settings()
        X, y = np.asarray(X, float), np.asarray(y, float)
        weights = np.ones(len(y)) if sample_weight is None else np.asarray(sample_weight, float)
        if not weights.all():
            X, y, weights = X[weights > 0], y[weights > 0], weights[weights > 0]
        rng, arms = np.random.default_rng(self.random_state), self.arm_columns + 1
        order = rng.permutation(len(y))
        self.indices_ = None
        self._set_scales(X[order[:SAMPLED_ROWS], : X.shape[1] - self.arm_columns])
        mean = float(y[0] + np.average(y - y[0], weights=weights))
        spread = math.sqrt(np.average((y - mean) ** 2, weights=weights))
        self.binary_ = is_binary(y)
        self.log_odds_ = self.binary_ and self.logistic and spread > 0
        self.factors_: Floats = np.zeros((0, 3))
        self.terms_: Integers = np.zeros((0, MOST_FACTORS), dtype=int)
        self.intercepts_, self.coefficients_ = np.full(arms, mean), np.zeros((0, arms))
        self.draws_: dict[str, Any] | None = None
        if spread == 0:
            return self

        log_odds = float(scipy.special.logit(mean)) if self.log_odds_ else None
        centre, unit = (mean, spread) if log_odds is None else (log_odds, 1.0)
        y = (y - mean) / spread if log_odds is None else y
        model = Fitting(self, X, self._arm(X), y, weights, log_odds, order, rng).model()

        self.factors_, self.terms_ = model.factors, model.terms
        self.coefficients_ = unit * model.coefficients[:, None] * model.codes
        self.intercepts_ = centre - model.centres @ self.coefficients_
        draw, term = np.nonzero(model.drawn)
        self.draws_ = {
            "draw": draw,
            "term": term,
            "coefficient": unit * model.drawn[draw, term],
            "codes": model.codes,
            "intercepts": centre - unit * (model.drawn * model.centres) @ model.codes,
        }
        return self

    def for_cross_validation(self) -> None:
        self.final_moves = None

    def predict(self, X: Floats) -> Floats:
        return self._means(X, self.intercepts_[:, None], self.coefficients_.T)[0]

    def predict_draws(self, X: Floats) -> Floats | None:
        """Posterior draws of the mean (draws, rows). None for a fit that was saved without them."""
        if (draws := getattr(self, "draws_", None)) is None:
            return None
        drawn = np.zeros((len(draws["intercepts"]), len(self.terms_)))
        drawn[draws["draw"], draws["term"]] = draws["coefficient"]
        coefficients = np.vstack([drawn * code for code in draws["codes"].T])
        if len(X) > SPARSE_ROWS:
            coefficients = scipy.sparse.csr_array(coefficients)
        return self._means(X, draws["intercepts"].T, coefficients)

    def _means(self, X: Floats, intercepts: Floats, coefficients: Any) -> Floats:
        """Of several models (models, rows). Neighbours that differ only in arm share their terms.

        `intercepts` are (arms, models), and `coefficients` (arms * models, terms).
        """
        X = np.asarray(X, float)
        arm, covariates = self._arm(X), X[:, : X.shape[1] + 1 - len(intercepts)]
        is_new = np.ones(len(X), dtype=bool)
        is_new[1:] = (covariates[1:] != covariates[:-1]).any(axis=1)
        people, step = np.flatnonzero(is_new), max(32, CHUNK_VALUES // (1 + len(self.terms_)))
        sums = np.empty((len(people), intercepts.size))
        for at in (slice(start, start + step) for start in range(0, len(people), step)):
            terms = products(self.standardised(X[people[at]]), self.factors_, self.terms_)
            sums[at] = (coefficients @ terms).T + intercepts.ravel()
        return self._mean(sums.reshape(-1, *intercepts.shape)[is_new.cumsum() - 1, arm].T)

    def _mean(self, fit: Floats) -> Floats:
        if self.log_odds_:
            return expit(fit)
        return fit.clip(0, 1) if self.binary_ else fit

    def _set_scales(self, covariates: Floats) -> None:
        varies = np.ptp(covariates, axis=0) > 0
        self.columns_ = np.flatnonzero(varies)
        self.center_, self.scale_ = covariates.mean(axis=0)[varies], covariates.std(axis=0)[varies]

    def standardised(self, X: Floats) -> Floats:
        """The columns that vary (columns, rows), or else one of zeros for the chain to use."""
        if not len(self.columns_):
            return np.zeros((1, len(X)))
        standard = (X[:, self.columns_] - self.center_) / self.scale_
        columns = np.ascontiguousarray(standard.clip(-FARTHEST, FARTHEST).T)
        if self.indices_ is None:
            return columns
        return np.vstack([columns, (self.indices_ @ columns).clip(-FARTHEST, FARTHEST)])

    def _arm(self, X: Floats) -> Integers:
        indicators = X[:, X.shape[1] + 1 - len(self.intercepts_) :]
        if not is_binary(indicators) or (indicators.sum(axis=1) > 1).any():
            raise ODTRError(
                f"The last {indicators.shape[1]} of the columns must indicate the arm, with 0 or 1 "
                "and at most one 1 in a row. Move the indicators there, or set arm_columns=0."
            )
        return (indicators @ np.arange(1, len(self.intercepts_))).astype(np.intp)


__getattr__ = deferred_regressors(BayesianSplines=PlainBayesianSplines)
