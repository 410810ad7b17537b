"""Go on from a subsample's model with every row: add the terms that only they can show.

The chain finds which covariates matter, and roughly how. With many rows the posterior is narrow,
so forward selection, as in MARS, loses little against averaging and costs far less.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.linalg.lapack import dpstrf

from odtr_splines.bayesian.all_rows import AllRows, NormalEquations
from odtr_splines.bayesian.averaging import Average, with_normal_draws
from odtr_splines.bayesian.next_terms import next_terms
from odtr_splines.bayesian.term_set import NO_FACTOR, TermSet
from odtr_splines.bayesian.terms import COLUMN, MOST_FACTORS, Floats, Integers

MOST_ROUNDS = 5
_CONSIDERED, _MOST_KEPT, _MOST_TERMS = 400, 80, 200
_CLEAR = 20.0  # The squared z-score that a new term needs, as it is the best of thousands.
_WORTH_A_ROUND = 60.0  # The sum of those over a round, below which growth ends.
_NEEDED = 6.0  # The squared z-score that a term needs to stay, given all the others.
_LOOSER = 3.0


def grown(model: Average, rows: AllRows) -> Average:
    terms, coefficients, variances = _main_terms(model, rows)
    offered, gain = terms.take(np.arange(0)), np.inf
    for done in range(MOST_ROUNDS + 1):
        if done:
            offered = next_terms(terms, coefficients, variances, rows)
        terms = terms.joined(offered)
        equations = rows.normal_equations(terms, np.pad(coefficients, (0, len(offered.codes))))
        kept, variances, gain = _selected(equations, variances)
        kept, variances = _pruned(equations, kept, variances, terms)
        kept, variances = _relevant(equations, kept, variances, terms)
        terms = terms.take(kept)
        precision = equations.gram[np.ix_(kept, kept)] + np.diag(1 / variances)
        coefficients = np.linalg.solve(precision, equations.moment[kept])
        if done and gain < _WORTH_A_ROUND:
            break
    return with_normal_draws(_as_average(terms, coefficients, variances), precision)


def _main_terms(model: Average, rows: AllRows) -> tuple[TermSet, Floats, Floats]:
    """Few terms that span the model, with their coefficients and prior variances.

    An average holds many near copies of each term, of which one or two serve as well.
    """
    factors = np.vstack([model.factors, NO_FACTOR])[model.terms]
    variances = np.where(model.terms.max(axis=1) < 0, 1e3, model.squares)
    order = np.argsort(-variances)[:_CONSIDERED]
    terms, variances = TermSet(factors, model.codes, model.centres).take(order), variances[order]
    gram, _ = rows.sampled_gram(terms, model.coefficients[order])
    spread = np.sqrt(variances)
    _, pivots, rank, _ = dpstrf(gram * np.outer(spread, spread), tol=0.5)
    kept = pivots[: min(max(rank, 1), _MOST_KEPT)] - 1
    precision = gram[np.ix_(kept, kept)] + np.diag(1 / variances[kept])
    coefficients = np.linalg.solve(precision, gram[kept] @ model.coefficients[order])
    return terms.take(kept), coefficients, np.maximum(variances[kept], coefficients**2)


def _selected(equations: NormalEquations, variances: Floats) -> tuple[Integers, Floats, float]:
    """The terms held, which have `variances`, and those after them that clearly add to the fit."""
    held, (gram, moment, inflation) = len(variances), equations
    along = cho_solve(cho_factor(gram[:held, :held] + np.diag(1 / variances)), gram[:held, held:])
    new = gram[held:, held:] - gram[held:, :held] @ along
    fit, floor = moment[held:] - moment[:held] @ along, 1e-8 * np.diag(gram)[held:] + 1e-9
    kept, sizes, gain = list(range(held)), list(variances), 0.0
    is_open = np.ones(len(fit), dtype=bool)
    while is_open.any() and len(kept) < _MOST_TERMS:
        information = np.maximum(np.diag(new), floor)
        squares = is_open * fit**2 / information / inflation[held:]
        if squares[best := int(squares.argmax())] < _CLEAR:
            break
        kept.append(held + best)
        sizes.append((fit[best] / information[best]) ** 2)
        step = new[best] / (information[best] + 1 / sizes[-1])
        fit, new = fit - step * fit[best], new - np.outer(step, new[best])
        gain, is_open[best] = gain + squares[best], False
    return np.array(kept), np.array(sizes), gain


def _pruned(
    equations: NormalEquations, kept: Integers, variances: Floats, terms: TermSet
) -> tuple[Integers, Floats]:
    """Drop, weakest first, the terms that the others make needless. Each would only add noise."""
    is_needed = terms.factors[kept, :, COLUMN].max(axis=1) < 0  # The constants.
    # A tight prior would keep a term from taking over the work of its near copy.
    loose = variances * _LOOSER
    covariance = np.linalg.inv(equations.gram[np.ix_(kept, kept)] + np.diag(1 / loose))
    mean, stays = covariance @ equations.moment[kept], np.ones(len(kept), dtype=bool)
    while (is_open := stays & ~is_needed).any():
        squares = np.full(len(kept), np.inf)
        squares[is_open] = (
            mean[is_open] ** 2 / (np.diag(covariance) * equations.inflation[kept])[is_open]
        )
        if squares[weakest := int(squares.argmin())] >= _NEEDED:
            break
        step = covariance[weakest] / covariance[weakest, weakest]
        mean, covariance = (
            mean - step * mean[weakest],
            covariance - np.outer(step, covariance[weakest]),
        )
        stays[weakest] = False
    return kept[stays], np.maximum(variances, mean**2)[stays]


def _relevant(
    equations: NormalEquations, kept: Integers, variances: Floats, terms: TermSet
) -> tuple[Integers, Floats]:
    """Prior variances moved towards what all rows show (MacKay's update), less idle terms."""
    gram, moment = equations.gram[np.ix_(kept, kept)], equations.moment[kept]
    is_constant = terms.factors[kept, :, COLUMN].max(axis=1) < 0
    for _ in range(2):
        covariance = np.linalg.inv(gram + np.diag(1 / variances))
        determined = np.clip(1 - np.diag(covariance) / variances, 1e-6, 1)
        squares = (covariance @ moment) ** 2 / equations.inflation[kept]
        shown = np.maximum(squares / determined, 1e-4 * variances)
        variances = np.where(is_constant, variances, np.sqrt(variances * shown))
    stays = is_constant | (determined > 0.03)
    return kept[stays], variances[stays]


def _as_average(terms: TermSet, coefficients: Floats, variances: Floats) -> Average:
    listed = np.vstack([NO_FACTOR, terms.factors.reshape(-1, 3)])
    factors, rows = np.unique(listed, axis=0, return_inverse=True)  # `NO_FACTOR` sorts first.
    return Average(
        factors=factors[1:],
        terms=rows[1:].reshape(-1, MOST_FACTORS) - 1,
        codes=terms.codes,
        centres=terms.centres,
        coefficients=coefficients,
        squares=variances,
        drawn=coefficients[None],
    )
