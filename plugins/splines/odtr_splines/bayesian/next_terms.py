"""Rank the terms that could be added: a part of a held term, times one more factor.

As in boosted trees, one histogram of the residuals over a column serves every shape and knot. What
a term shares with those held is taken from the subsample, so the ranking is only approximate.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import solve_triangular

from odtr_core import compiled
from odtr_splines.bayesian.all_rows import AllRows
from odtr_splines.bayesian.prior import arm_codes
from odtr_splines.bayesian.term_set import NO_FACTOR, TermSet
from odtr_splines.bayesian.terms import (
    COLUMN,
    LINE,
    MOST_FACTORS,
    SHAPES,
    SQUARE,
    STEP_DOWN,
    STEP_UP,
    Floats,
    Integers,
    shaped,
)

_MOST_PARENTS, _MOST_COLUMNS, _MOST_OFFERED = 48, 8, 70
_BINS, _COARSE_BINS = 1024, 128  # A step needs fine bins. For other shapes coarse ones do.
_QUANTILES = np.array([0.02, 0.08, 0.2, 0.35, 0.5, 0.65, 0.8, 0.92, 0.98])
_PROMISING = 9.0

Factor = tuple[float, ...]


def next_terms(terms: TermSet, coefficients: Floats, variances: Floats, rows: AllRows) -> TermSet:
    sample = slice(rows.sampled)
    gram, precision = rows.sampled_gram(terms, coefficients)
    order = np.argsort(-(coefficients**2) * np.diag(gram))
    parents, pairs = _parents_and_columns(terms.take(order), len(rows.columns))
    # Knots are saved with the rule, so the bins must not end at some patient's value.
    low = np.floor(rows.columns[:, sample].min(axis=1) * 2).astype(float) / 2
    width = (np.floor(rows.columns[:, sample].max(axis=1) * 2 + 1) / 2 - low) / _BINS

    residuals, squares = np.zeros((len(pairs), _BINS)), 0.0
    for chunk in rows.chunks():
        score, weights = rows.score(coefficients @ rows.values(terms, chunk), chunk)
        bins = _binned(rows.columns[:, chunk], low, width)
        _add_histograms(residuals, pairs, bins, rows.values(parents, chunk, score))
        squares += float(score @ (score / weights))
    residuals /= rows.noise(squares, len(rows.y))

    root, bins = np.sqrt(precision), _binned(rows.columns[:, sample], low, width)
    lower = np.linalg.cholesky(gram + np.diag(1 / variances))
    whitening = solve_triangular(lower, np.eye(len(lower)), lower=True)
    held = (rows.values(terms, sample, root).T @ whitening.T).astype(np.float32)
    values, found = rows.values(parents, sample, root).astype(np.float32), []
    shapes = {
        column: _Shapes(column, rows.columns[column, sample], low[column], width[column])
        for column in np.unique(pairs[:, 1])
    }
    for (parent, column), residual in zip(pairs, residuals, strict=True):
        histograms = _overlaps(bins[column], values[parent], held)
        for square, factor in shapes[column].best(residual, *histograms):
            found.append((square, parent, factor))
    found = [each for each in sorted(found, reverse=True)[:_MOST_OFFERED] if each[0] > _PROMISING]

    offered = parents.take(np.array([parent for _, parent, _ in found], dtype=int))
    offered.factors[:, -1] = np.reshape([factor for *_, factor in found], (-1, 3))
    products = rows.values(offered._replace(codes=np.ones_like(offered.codes)), sample)
    return offered._replace(centres=products.mean(axis=1))


def _parents_and_columns(terms: TermSet, columns: int) -> tuple[TermSet, Integers]:
    """The parents, and each pair of a parent and a column to try. `terms` begin with the largest.

    A constant is tried with every column, and any other parent with the columns most in use.
    """
    arms = terms.codes.shape[1]
    plain = [tuple(code) for code in arm_codes(arms)[:arms]]
    parents: dict[tuple[tuple[Factor, ...], Factor], None] = {((), code): None for code in plain}
    used: dict[int, None] = {}
    for factors, code in zip(terms.factors, map(tuple, terms.codes), strict=True):
        whole = tuple(sorted(tuple(factor) for factor in factors if factor[COLUMN] >= 0))
        used |= dict.fromkeys(int(factor[COLUMN]) for factor in whole)
        for part in (*(whole[:at] + whole[at + 1 :] for at in range(len(whole))), whole):
            if len(part) < MOST_FACTORS:
                parents[part, code] = None
    chosen = list(parents)[:_MOST_PARENTS]
    pairs = [
        (parent, column)
        for parent in range(len(chosen))
        for column in (range(columns) if parent < arms else list(used)[:_MOST_COLUMNS])
    ]
    padded = [[*part, *[NO_FACTOR] * (MOST_FACTORS - len(part))] for part, _ in chosen]
    codes = np.array([code for _, code in chosen])
    return TermSet(np.array(padded), codes, np.zeros(len(chosen))), np.array(pairs)


class _Shapes:
    """The factors that are tried on one column."""

    def __init__(self, column: int, x: Floats, low: float, width: float) -> None:
        self.column, self.edges = column, low + width * np.arange(1, _BINS)
        knots = np.unique(np.quantile(x, _QUANTILES).round(1))  # Rounded, so no patient's value.
        curves = [(shape, knot) for shape in range(SQUARE + 1, len(SHAPES)) for knot in knots]
        self.smooth = [(LINE, 0.0), (SQUARE, 0.0), *curves]
        middles = low + width * _BINS / _COARSE_BINS * (np.arange(_COARSE_BINS) + 0.5)
        self.values = np.array([shaped(SHAPES[s], middles - knot) for s, knot in self.smooth])

    def best(self, fit: Floats, size: Floats, overlap: Floats) -> Iterator[tuple[float, Factor]]:
        """The best curve and the best step, with their squared z-scores."""
        fits, sizes, overlaps = (
            each.reshape(_COARSE_BINS, _BINS // _COARSE_BINS, -1).sum(axis=1)
            for each in (fit, size, overlap)
        )
        shared = np.square(self.values @ overlaps).sum(axis=1)
        squares = _squares(self.values @ fits[:, 0], self.values**2 @ sizes[:, 0], shared)
        yield squares.max(), (self.column, *self.smooth[squares.argmax()])

        squares = np.array(
            [
                _squares(*_tail_sums(fit[::way], size[::way], overlap[::way]))[::way]
                for way in (1, -1)
            ]
        )
        way, edge = divmod(int(squares.argmax()), _BINS - 1)
        yield squares.max(), (self.column, (STEP_DOWN, STEP_UP)[way], self.edges[edge])


def _squares(fit: Floats, size: Floats, shared: Floats) -> Floats:
    # The floor keeps rounding, and regions with no sampled row, from looking like evidence.
    return fit**2 / (np.maximum(size - shared, 0) + 1e-4 * size + 1e-4 * size.max() + 1e-9)


@compiled(fastmath=True)
def _tail_sums(fit: Floats, size: Floats, overlap: Floats) -> tuple[Floats, Floats, Floats]:
    total, shared = np.zeros(overlap.shape[1]), np.empty(len(fit) - 1)
    for edge in range(len(shared)):
        square = 0.0
        for term in range(len(total)):
            total[term] += overlap[edge, term]
            square += total[term] * total[term]
        shared[edge] = square
    return np.cumsum(fit)[:-1], np.cumsum(size)[:-1], shared


def _binned(columns: Floats, low: Floats, width: Floats) -> Integers:
    return ((columns - low[:, None]) / width[:, None]).clip(0, _BINS - 1).astype(np.uint16)


@compiled()
def _add_histograms(sums: Floats, pairs: Integers, bins: Integers, values: Floats) -> None:
    for pair in range(len(pairs)):
        total, value, at = sums[pair], values[pairs[pair, 0]], bins[pairs[pair, 1]]
        for i in range(len(at)):
            total[at[i]] += value[i]


@compiled(fastmath=True)
def _overlaps(bins: Integers, parent: Floats, held: Floats) -> tuple[Floats, Floats]:
    """By bin, the parent's sum of squares, and its products with the `held` (rows, terms)."""
    size, overlap = np.zeros(_BINS), np.zeros((_BINS, held.shape[1]), np.float32)
    for i in range(len(bins)):
        at, value = bins[i], parent[i]
        size[at] += value * value
        if value != 0:
            for term in range(held.shape[1]):
                overlap[at, term] += value * held[i, term]
    return size, overlap
