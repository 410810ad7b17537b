"""The mean of the drawn models, as one sum of distinct terms."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from odtr_splines.bayesian.chain import Draws
from odtr_splines.bayesian.noise import logistic_response
from odtr_splines.bayesian.terms import (
    CODE,
    DEGREE,
    FACTORS,
    LINE,
    MOST_FACTORS,
    SHAPES,
    STEP_DOWN,
    Floats,
    Integers,
    products,
)

MOST_REFITTED_TERMS = 120
REFITTED_DRAWS = 60


class Average(NamedTuple):
    """The sum over terms of `coefficient * (product - centre) * code`.

    `factors` and `terms` are as `products` takes them, and `codes` is (terms, arms). `squares` is
    the mean square of each coefficient over the draws. `drawn` holds the posterior draws of the
    coefficients (draws, terms), of which most are 0.
    """

    factors: Floats
    terms: Integers
    codes: Floats
    centres: Floats
    coefficients: Floats
    squares: Floats
    drawn: Floats


def average(rounds: Iterable[Draws], knots: Floats, two_valued: Integers, codes: Floats) -> Average:
    drawn, coefficients, centres, deviations = map(np.concatenate, zip(*rounds, strict=True))
    draw, slot = np.nonzero(coefficients)
    count, drawn = len(drawn), drawn[draw, slot]
    factors, terms = _distinct_factors(drawn, knots, two_valued)
    keys = np.ravel_multi_index(
        (*(terms.T + 1), drawn[:, CODE]), (*[len(factors) + 1] * 3, len(codes))
    )
    _, first, term = np.unique(keys, return_index=True, return_inverse=True)
    posterior = np.zeros((count, len(first)))
    np.add.at(posterior, (draw, term), (coefficients + deviations)[draw, slot])
    return Average(
        factors=factors,
        terms=terms[first],
        codes=codes[drawn[first, CODE]],
        centres=centres[draw, slot][first],
        coefficients=np.bincount(term, coefficients[draw, slot]) / count,
        squares=np.bincount(term, coefficients[draw, slot] ** 2) / count,
        drawn=posterior,
    )


def _distinct_factors(
    drawn: Integers, knots: Floats, two_valued: Integers
) -> tuple[Floats, Integers]:
    """The factors as the chain evaluates them, and each drawn term's rows among them."""
    column, shape, knot = drawn[:, FACTORS:].reshape(-1, MOST_FACTORS, 3).transpose(2, 0, 1)
    is_indicator = (two_valued[column] > 0) & (shape != LINE)
    shape = np.where(is_indicator, STEP_DOWN - shape % 2, shape)
    knot = np.where(is_indicator | (shape == LINE), 0, knot)
    in_use, sizes = (
        np.arange(MOST_FACTORS) < drawn[:, DEGREE, None],
        (len(knots), len(SHAPES), knots.shape[1]),
    )
    keys = np.ravel_multi_index((column[in_use], shape[in_use], knot[in_use]), sizes)
    terms = np.full(in_use.shape, -1)
    keys, terms[in_use] = np.unique(keys, return_inverse=True)
    column, shape, knot = np.unravel_index(keys, sizes)
    factors = np.column_stack([column, shape, np.where(shape == LINE, 0, knots[column, knot])])
    return factors, np.sort(terms)


def refitted(
    model: Average,
    chunks: Callable[[], Iterable[tuple[slice, Floats, Integers]]],
    y: Floats,
    weights: Floats,
    log_odds: float | None,
) -> Average:
    """The main terms of a model from a subsample, with coefficients from all rows.

    Each coefficient's prior variance is its mean square in the subsample, so a term that was
    seldom drawn stays small unless the other rows bear it out. `chunks` gives the rows, their
    standardised columns and their arms.
    """
    is_constant = model.terms.max(axis=1) < 0
    variances = np.where(is_constant, 1 + model.squares.max(), model.squares)
    kept = np.argsort(-variances)[: MOST_REFITTED_TERMS + is_constant.sum()]
    used, terms = np.unique(np.append(model.terms[kept], -1), return_inverse=True)
    model = Average(
        factors=model.factors[used[1:]],
        terms=terms[:-1].reshape(-1, MOST_FACTORS) - 1,
        codes=model.codes[kept],
        centres=model.centres[kept],
        coefficients=model.coefficients[kept],
        squares=model.squares[kept],
        drawn=model.drawn[:, kept],
    )
    for _ in range(1 if log_odds is None else 2):
        gram, moment, unexplained = np.zeros((len(kept), len(kept))), np.zeros(len(kept)), 0.0
        for rows, columns, arm in chunks():
            design = products(columns, model.factors, model.terms) - model.centres[:, None]
            design *= model.codes[:, arm]
            fit, response, precision = model.coefficients @ design, y[rows], weights[rows]
            if log_odds is not None:
                response, variance = logistic_response(response, log_odds + fit)
                response, precision = response - log_odds, precision * variance
            unexplained += float(precision @ (response - fit) ** 2)
            moment += design @ (precision * response)
            design *= np.sqrt(precision)
            gram += design @ design.T
        noise = max(unexplained / len(y), 1e-4)
        gram += np.diag(noise / variances[kept])
        model = model._replace(coefficients=np.linalg.solve(gram, moment))
    return with_normal_draws(model._replace(squares=variances[kept]), gram / noise)


def with_normal_draws(model: Average, precision: Floats) -> Average:
    """With draws from a normal posterior, whose prior variances were `model.squares`."""
    precisions, axes = np.linalg.eigh(precision)
    spreads = np.maximum(precisions, 1 / model.squares.max()) ** -0.5  # No wider than the prior.
    normals = np.random.default_rng(0).standard_normal((REFITTED_DRAWS, len(precision)))
    return model._replace(drawn=model.coefficients + (normals * spreads) @ axes.T)
