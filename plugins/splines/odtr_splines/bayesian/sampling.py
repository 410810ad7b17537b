"""Run a chain, and between its rounds update the noise and the prior's settings."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from odtr_splines.bayesian import noise
from odtr_splines.bayesian.chain import Draws, Rows, advance
from odtr_splines.bayesian.prior import SIZES, adapted, arm_codes
from odtr_splines.bayesian.proposals import KNOTS
from odtr_splines.bayesian.starting import promising_terms
from odtr_splines.bayesian.terms import CODE, SIZE, WIDTH, Floats, Integers

MOST_TERMS = 80
ROUNDS, WARM_UP_ROUNDS, DRAWS_PER_ROUND = 9, 3, 10
LONGER = 3
SETTLED = 12.0  # The fall in deviance over a run's draws that chance may give.
LOGISTIC_UNIT = 2.0  # The working response's standard deviation at even odds.
# As shares of the outcome's spread. They keep an outcome with no noise well conditioned.
LEAST_NOISE, LEAST_UNIT = 0.01, 0.25


def knots_of(columns: Floats) -> tuple[Floats, Integers]:
    """Knots at quantiles, moved to lie between distinct values; and which columns have but two."""
    knots, two_valued = np.zeros((len(columns), KNOTS)), np.zeros(len(columns), dtype=np.int64)
    ranks = np.arange(1, KNOTS + 1) * columns.shape[1] // (KNOTS + 1)
    for column, ordered in enumerate(np.sort(columns)):
        gaps = np.flatnonzero(np.diff(ordered))
        two_valued[column] = len(gaps) < 2
        if len(gaps):
            below = gaps[np.minimum(np.searchsorted(gaps, ranks - 1), len(gaps) - 1)]
            knots[column] = (ordered[below] + ordered[below + 1]) / 2
    return knots, two_valued


class Chain(NamedTuple):
    """The draws after the warm-up, a round at a time, and the residuals of their mean."""

    draws: Sequence[Draws]
    residual: Floats

    @property
    def terms(self) -> float:
        """How many it held, on average."""
        return float(np.mean([np.count_nonzero(each.coefficients, axis=1) for each in self.draws]))


class Sampler:
    """Chains on standardised `columns` (columns, rows), with `weights` of mean 1.

    `y` is standardised, unless the model is logistic: then it is 0/1, and `log_odds` is its
    overall log odds, from which the terms depart. With `bounded`, only shapes that level off serve.
    """

    def __init__(
        self,
        columns: Floats,
        arm: Integers,
        arms: int,
        y: Floats,
        weights: Floats,
        log_odds: float | None,
        bounded: bool = False,
    ) -> None:
        self.bounded = bounded
        self.columns, self.arm, self.arms = columns, arm, arms
        self.y, self.weights, self.log_odds = y, weights, log_odds
        self.knots, self.two_valued = knots_of(columns)
        self.deviations_rng = np.random.default_rng(0)  # Its own, as the mean does not need it.
        self.codes = np.ascontiguousarray(arm_codes(arms)[:, arm])
        # Without arms, y may be a pseudo-outcome, whose far values carry its mean.
        self.may_tame = arms > 1 and noise.is_continuous(y)
        # Sampling weights add noise, and weights that are precisions do not: this tells which.
        squares = weights * (y - np.average(y, weights=weights)) ** 2
        self.inflation = max(1.0, float(weights @ squares / (squares.sum() + 1e-12)))

    def chain(self, moves: int, most_moves: float, rng: np.random.Generator) -> Chain:
        """A run that has not settled becomes the warm-up of a longer one, up to `most_moves`."""
        rounds = self._rounds(moves, rng)
        while True:
            draws, fits = zip(*itertools.islice(rounds, ROUNDS), strict=True)
            deviances = [self.deviance(fit) for fit in fits]
            early, late = deviances[WARM_UP_ROUNDS - 1 : WARM_UP_ROUNDS + 1], deviances[-2:]
            moves *= LONGER
            if moves > most_moves or np.mean(early) - np.mean(late) < SETTLED:
                break
        fit = np.mean(fits[WARM_UP_ROUNDS:], axis=0)
        mean = fit if self.log_odds is None else expit(self.log_odds + fit)
        return Chain(draws[WARM_UP_ROUNDS:], self.y - mean)

    def _rounds(self, moves: int, rng: np.random.Generator) -> Iterator[tuple[Draws, Floats]]:
        """Each round's draws, and their mean fit. Every run of rounds is longer."""
        arms, n, room = self.arms, len(self.y), MOST_TERMS + self.arms
        terms, basis = np.zeros((room, WIDTH), np.int64), np.empty((room, n))
        terms[:arms, CODE], terms[:arms, SIZE], held = np.arange(arms), len(SIZES) - 2, arms
        fit, spread = np.zeros(n), 1.0
        for done in itertools.count():
            thinning = max(1, moves * LONGER ** (done // ROUNDS) // (ROUNDS * DRAWS_PER_ROUND))
            response, precision = self._response(fit)
            root = np.sqrt(self.weights * precision / self.inflation) / spread
            unit = max(spread, LEAST_UNIT) if self.log_odds is None else LOGISTIC_UNIT
            if done < WARM_UP_ROUNDS - 1 and not self.bounded:
                residual = root * (response - fit)
                found = promising_terms(self.columns, self.codes[:arms] * root, residual)
                for term in itertools.islice(found, room - held - 1):
                    terms[held], held = term, held + 1

            codes, target = self.codes * (root * unit), root * response
            rows = Rows(self.columns, self.knots, self.two_valued, codes, target)
            prior = adapted(rng, terms[arms:held], arms, len(self.columns), self.bounded)
            shape, total = (DRAWS_PER_ROUND, room), np.zeros(n)
            drawn = np.zeros((*shape, WIDTH), np.int64)
            normals = self.deviations_rng.standard_normal(shape)
            draws = Draws(drawn, np.zeros(shape), np.zeros(shape), normals)
            held, unexplained = advance(
                rng, terms, held, arms, rows, prior, thinning, basis, draws, total
            )

            latest = total / (DRAWS_PER_ROUND * root)
            fit = latest if done < WARM_UP_ROUNDS - 1 else (fit + latest) / 2
            if self.log_odds is None:
                spread *= np.sqrt(max(unexplained, 0) * self.inflation / n)
                spread = max(spread, LEAST_NOISE)
            coefficients, deviations = draws.coefficients * unit, draws.deviations * unit
            yield draws._replace(coefficients=coefficients, deviations=deviations), latest

    def deviance(self, fit: Floats) -> float:
        if self.log_odds is None:
            unexplained = max(float(self.weights @ (self.y - fit) ** 2) / len(fit), LEAST_NOISE**2)
            return len(fit) * float(np.log(unexplained)) / self.inflation
        log_odds = self.log_odds + fit
        return 2 * self.weights @ (np.logaddexp(0, log_odds) - self.y * log_odds) / self.inflation

    def _response(self, fit: Floats) -> tuple[Floats, Floats]:
        """The working response, and each row's relative precision."""
        if self.log_odds is not None:
            response, precision = noise.logistic_response(self.y, self.log_odds + fit)
            return response - self.log_odds, precision
        if len(fit) < noise.FEWEST_ROWS or not fit.any():
            return self.y, np.ones(len(fit))
        root = np.sqrt(self.weights)
        residual = root * (self.y - fit)
        spread = noise.relative_spread(residual, fit, self.arm)
        if self.may_tame:
            residual = spread * noise.tamed(residual / spread, self.arm)
        return fit + residual / root, spread**-2
