"""Search a blip's held-out errors for a pattern that the library could not take.

A pattern is a table of effects on a grid of covariates, a product of waves or of windows in several
covariates, or the products of all pairs together. Its evidence is its Bayes factor against noise,
divided by the number of its rivals. The errors are those of doubly robust scores, so an outcome
model's misfit adds to their noise but makes no pattern.
"""

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import attrs
import numpy as np
import scipy

from odtr_core.arrays import Indices, Mask, Matrix, Stack, Vector

# A pattern's root mean square, in standard errors of the mean. A smaller one cannot be found.
_SIZES = np.array([6.0, 10.0, 20.0])
_MOST_COVARIATES, _MOST_IN_PAIRS, _MOST_IN_CUBES = 25, 150, 10
_FREQUENCIES_ALONE, _FREQUENCIES_IN_PAIRS = np.arange(1, 40, 0.7), np.arange(1, 10, 0.9)
_FINALISTS = 2
# A pattern of one arm alone gives the blip's errors about half of that arm's log Bayes factor.
_BORNE_OUT = 0.2


class Pattern(NamedTuple):
    """The likeliest in the blip's errors. `misfit` is the likeliest in either arm's own, if any."""

    log_evidence: float
    fitted: Vector
    misfit: Vector


@attrs.frozen(eq=False)
class Covariates:
    """One number for each covariate and row, as (covariates, rows). A factor's is its level."""

    values: Matrix
    ranks: Matrix
    is_factor: Mask

    @classmethod
    def of(cls, features: Sequence[Matrix]) -> "Covariates":
        """From each covariate's filled features. Those that never vary are left out."""
        features = [each for each in features if np.ptp(each, axis=0).any()]
        is_factor = np.array([each.shape[1] > 1 for each in features])
        values = np.array([f.argmax(axis=1) if f.shape[1] > 1 else f[:, 0] for f in features])
        ranks = [(scipy.stats.rankdata(each) - 0.5) / len(each) for each in values]
        return cls(values, np.array(ranks), is_factor)

    def bins(self, count: int) -> Indices:
        """Equally large parts of a number, and the levels of a factor."""
        return np.where(self.is_factor[:, None], self.values, count * self.ranks).astype(np.intp)

    def among(self, chosen: Indices | slice) -> "Covariates":
        return Covariates(self.values[chosen], self.ranks[chosen], self.is_factor[chosen])


class _Candidate(NamedTuple):
    """Its log Bayes factor in each view, and its fit in each, which is seldom asked for."""

    log_factors: Vector
    rivals: float
    fitted: Callable[[], Matrix]

    @property
    def log_evidence(self) -> Vector:
        return self.log_factors - math.log(self.rivals)


@attrs.frozen(eq=False, slots=False)
class _Errors:
    """The errors in three views: those of the blip, and those of each of its two arms.

    `parts` (views, rows) are the terms of their weighted means, scaled to squares that sum to 1.
    """

    parts: Matrix
    shares: Vector
    design_effect: float

    @cached_property
    def moments(self) -> Matrix:
        return np.vstack([self.parts, self.parts**2, self.shares])

    def table(self, cells: Indices, rivals: int) -> _Candidate:
        sums = np.array([np.bincount(cells, each) for each in self.moments], dtype=float)
        log_factors, effects = self._random_effects(sums[:3], sums[3:6], sums[6])
        return _Candidate(log_factors, rivals, lambda: effects[:, cells])

    def regression(self, terms: Matrix, rivals: float) -> _Candidate:
        """`terms` (terms, rows) must be about uncorrelated."""
        terms = terms - (terms @ self.shares)[:, None]
        squares = self.moments[3:] @ terms.T**2
        log_factors, effects = self._random_effects(self.parts @ terms.T, squares[:3], squares[3])
        return _Candidate(log_factors, rivals, lambda: effects @ terms)

    def _random_effects(
        self, totals: Matrix, variances: Matrix, sizes: Vector
    ) -> tuple[Vector, Matrix]:
        """The log Bayes factors and the posterior means, at the pattern's likeliest size.

        Each of `totals` has the mean `sizes` times its effect. Its variance is its own rows', since
        noise may be uneven, but at least the study's, since a few rows may agree by chance.
        """
        sizes = sizes + 1e-12
        trust = sizes / np.maximum(variances, sizes) / self.design_effect
        priors = self.design_effect * _SIZES[:, None, None] ** 2 / sizes.sum()
        posteriors = 1 / (trust * sizes + 1 / priors)  # (sizes, views, effects)
        effects = posteriors * trust * totals
        log_factors = (effects * trust * totals + np.log(posteriors / priors)).sum(axis=2) / 2
        return log_factors.max(axis=0), effects[log_factors.argmax(axis=0), range(3)]


def likeliest_pattern(
    covariates: Covariates, by_arm: Matrix, weights: Vector, design_effect: float
) -> Pattern:
    """`by_arm` (2, rows) are the errors under control and the arm; the blip's is their difference.

    A pattern in only one arm stands out twice as well there. It may be a misfit that both arms
    share, so it counts only as far as the blip's errors bear it out.
    """
    shares, views = weights / weights.sum(), np.vstack([by_arm[1] - by_arm[0], by_arm])
    parts = shares * (views - (views @ shares)[:, None])
    units = np.linalg.norm(parts, axis=1).clip(1e-100)
    errors = _Errors(parts / units[:, None], shares, design_effect)
    candidates = _candidates(covariates, errors)
    best = [next(candidates)] * 3
    for candidate in candidates:
        for view, evidence in enumerate(candidate.log_evidence):
            if evidence > best[view].log_evidence[view]:
                best[view] = candidate
    own = [each.log_evidence[view] for view, each in enumerate(best)]
    borne_out = [best[v].log_factors[0] - _BORNE_OUT * best[v].log_factors[v] for v in (1, 2)]
    evidence, arm = np.minimum(own, [np.inf, *borne_out]), 1 + int(own[2] > own[1])
    return Pattern(
        log_evidence=evidence.max(),
        fitted=units[0] * best[evidence.argmax()].fitted()[0],
        misfit=units[arm] * best[arm].fitted()[arm] * (own[arm] > 0),
    )


def _candidates(covariates: Covariates, errors: _Errors) -> Iterator[_Candidate]:
    """Of many covariates, the dearer searches take those with the most evidence so far."""
    covariates = yield from _tables(covariates, errors, 1, (4, 8, 16, 32))
    yield from _products(errors, _stripes(covariates.ranks[:_MOST_IN_PAIRS], 3), 2)
    covariates = covariates.among(slice(_MOST_COVARIATES))
    covariates = yield from _tables(covariates, errors, 2, (2, 3, 5, 8))
    yield from _tables(covariates.among(slice(_MOST_IN_CUBES)), errors, 3, (2, 3, 5))
    values, ranks = covariates.values, covariates.ranks
    for each in values:  # One at a time, to save memory.
        yield from _products(errors, _waves(each[None], _FREQUENCIES_ALONE), 1, len(values))
    yield from _products(errors, _waves(values, _FREQUENCIES_IN_PAIRS), 2)
    yield from _products(errors, _windows(ranks, (3, 6, 12, 24)), 1)
    yield from _products(errors, _windows(ranks, (2, 3, 5)), 2)
    yield from _products(errors, _stripes(ranks, 3), 3)
    yield from _products(errors, _stripes(ranks, 1), 4)
    yield errors.regression(_all_pairs(ranks), rivals=3)


def _tables(
    covariates: Covariates, errors: _Errors, order: int, counts: Sequence[int]
) -> Generator[_Candidate, None, Covariates]:
    """Every grid of `order` covariates. It returns the covariates, the most promising first."""
    evidence = np.full(len(covariates.values), -np.inf)
    rivals = len(counts) * math.comb(len(evidence), order)
    for bins in map(covariates.bins, counts):
        sides = bins.max(axis=1) + 1
        for chosen in map(list, combinations(range(len(bins)), order)):
            if sides[chosen].prod() <= bins.shape[1]:
                cells = np.ravel_multi_index(tuple(bins[chosen]), sides[chosen])
                yield (table := errors.table(cells, rivals))
                evidence[chosen] = np.maximum(evidence[chosen], table.log_evidence.max())
    return covariates.among(np.argsort(-evidence, kind="stable"))


def _products(
    errors: _Errors, shapes: Stack, order: int, searches: int = 1
) -> Iterator[_Candidate]:
    """The products of one shape in each of `order` covariates that go most with the errors.

    `shapes` is (covariates, shapes, rows), in single precision for speed.
    """
    covariates, each, rows = shapes.shape
    shapes, parts = shapes.reshape(-1, rows), errors.parts.astype(np.float32)
    found, strengths = [], []
    for leading in combinations(range(covariates - 1), order - 1):
        products: Matrix = parts
        for covariate in leading:
            products = (products[:, None] * shapes[covariate * each :][:each]).reshape(-1, rows)
        later = max(leading, default=-1) + 1
        totals = np.abs(products @ shapes[later * each :].T)
        by_view = totals.reshape(len(parts), -1)
        best = np.unravel_index(by_view.argmax(axis=1), [each] * len(leading) + [totals.shape[1]])
        found.append(each * np.array([*leading, later]) + np.transpose(best))
        strengths.append(by_view.max(axis=1))
    rivals = searches * len(shapes) ** order / math.factorial(order)
    for view, by_lead in enumerate(np.transpose(strengths)):
        for lead in by_lead.argsort()[-_FINALISTS:]:
            yield errors.regression(shapes[found[lead][view]].prod(axis=0, keepdims=True), rivals)


def _waves(values: Matrix, frequencies: Vector) -> Stack:
    """On the covariates' own scales, in radians for each standard deviation, at three phases."""
    centred = values - values.mean(axis=1, keepdims=True)
    standard = (centred / values.std(axis=1, keepdims=True)).astype(np.float32)
    angles = standard[:, None] * frequencies.astype(np.float32)[:, None]
    return _flattened(np.hstack([np.sin(angles + phase * math.pi / 3) for phase in range(3)]))


def _stripes(ranks: Matrix, most: int) -> Stack:
    """They change sign once, twice and so on, up to `most` times."""
    angles = np.pi * ranks[:, None] * np.arange(1, most + 1)[:, None]
    return _flattened(np.cos(angles, dtype=np.float32))


def _flattened(waves: Stack) -> Stack:
    """With its peaks cut off, a wave is near both a smooth one and a square one."""
    waves = waves.clip(-0.5, 0.5)
    return waves - waves.mean(axis=2, keepdims=True)


def _windows(ranks: Matrix, counts: Sequence[int]) -> Stack:
    """Overlapping ranges that each hold a little over 1 / count of the rows, scaled alike."""
    windows = [
        ((ranks > centre - 0.6 / count) & (ranks < centre + 0.6 / count)) * np.float32(count**0.5)
        for count in counts
        for centre in np.linspace(0, 1, 2 * count + 1)
    ]
    return np.stack(windows, axis=1)


def _all_pairs(ranks: Matrix) -> Matrix:
    """The products of the principal components. Unlike the covariates', they are uncorrelated."""
    scores = scipy.special.ndtri(ranks)
    _, sizes, components = np.linalg.svd(scores - scores.mean(axis=1)[:, None], full_matrices=False)
    components = components[sizes > 1e-6 * sizes[0]] * ranks.shape[1] ** 0.5
    first, second = np.triu_indices(len(components))
    return components[first] * components[second]
