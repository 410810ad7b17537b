"""Sums over every row of a large study, taken a chunk at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from odtr_splines.bayesian.term_set import TermSet
from odtr_splines.bayesian.terms import Floats, Integers

_CHUNK_ROWS = 1000
_LEAST_NOISE = 1e-4  # As a share of the outcome's variance.


class NormalEquations(NamedTuple):
    """In units of the noise. `inflation` is each term's sandwich variance over its usual one."""

    gram: Floats
    moment: Floats
    inflation: Floats


class AllRows(NamedTuple):
    """The rows in random order, so that the first `sampled` are the chain's subsample.

    `columns` (columns, rows), `y`, `weights` and `log_odds` are as `Sampler` takes them.
    """

    columns: Floats
    arm: Integers
    y: Floats
    weights: Floats
    log_odds: float | None
    sampled: int

    def chunks(self) -> Iterator[slice]:
        return (slice(at, at + _CHUNK_ROWS) for at in range(0, len(self.y), _CHUNK_ROWS))

    def values(self, terms: TermSet, rows: slice, scale: Floats | float = 1.0) -> Floats:
        return terms.values(self.columns[:, rows], self.arm[rows], np.asarray(scale))

    def score(self, fit: Floats, rows: slice) -> tuple[Floats, Floats]:
        """Each row's weighted residual, and its weight in the Gram matrix."""
        y, weights = self.y[rows], self.weights[rows]
        if self.log_odds is None:
            return weights * (y - fit), weights
        chance = expit(self.log_odds + fit)
        return weights * (y - chance), weights * np.maximum(chance * (1 - chance), 1e-4)

    def noise(self, squares: float, rows: int) -> float:
        return max(squares / rows, _LEAST_NOISE) if self.log_odds is None else 1.0

    def sampled_gram(self, terms: TermSet, coefficients: Floats) -> tuple[Floats, Floats]:
        """The Gram matrix of all rows as the subsample gives it, and its rows' weights there."""
        rows = slice(self.sampled)
        values = self.values(terms, rows)
        score, precision = self.score(coefficients @ values, rows)
        noise = self.noise(float(score @ (score / precision)), self.sampled)
        precision = precision * len(self.y) / (self.sampled * noise)
        values *= np.sqrt(precision)
        return values @ values.T, precision

    def normal_equations(self, terms: TermSet, coefficients: Floats) -> NormalEquations:
        """For a logistic model, those of one Newton step from `coefficients`."""
        size = len(coefficients)
        gram, gradient = np.zeros((size, size)), np.zeros(size)
        sandwich, squares = np.zeros((2, size)), 0.0
        for rows in self.chunks():
            values = self.values(terms, rows)
            score, precision = self.score(coefficients @ values, rows)
            gradient += values @ score
            squares += float(score @ (score / precision))
            sandwich += np.array([score**2, precision]) @ (values**2).T
            if np.ptp(precision) or precision[0] != 1:
                values *= np.sqrt(precision)
            gram += values @ values.T
        noise, (seen, usual) = self.noise(squares, len(self.y)), sandwich
        inflation = np.maximum(seen / (noise * usual + 1e-12), 1)
        return NormalEquations(gram / noise, (gradient + gram @ coefficients) / noise, inflation)
