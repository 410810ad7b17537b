"""Model an arm on its own, if it was given to few kinds of people and borrows nothing.

A joint model gives such an arm the others' slopes far from its own rows. That is right only if its
rows follow those slopes where they can be seen. If a model of those rows alone does as well, the
arm gets that model, whose shapes level off as a forest's do.
"""

import numpy as np
from scipy.special import expit

from odtr_splines.bayesian.averaging import Average, average
from odtr_splines.bayesian.sampling import Sampler
from odtr_splines.bayesian.terms import Floats, products

_FEWEST_ROWS = 30
_CHUNK_ROWS = 64  # A thousand terms of so many rows stay in the processor's cache.
_UNSEEN_SHARE = 0.25  # Of all rows, outside the arm's middle 95%. With full overlap it is 0.05.


def fit_of(model: Average, columns: Floats, arm: int) -> Floats:
    slopes = model.coefficients * model.codes[:, arm]
    parts = np.array_split(columns, 1 + columns.shape[1] // _CHUNK_ROWS, axis=1)
    sums = np.concatenate([slopes @ products(part, model.factors, model.terms) for part in parts])
    return sums - slopes @ model.centres


def is_confined(joint: Average, commonest: int, everyone: Floats, of_arm: Floats) -> bool:
    """Whether many people's outlook under the commonest arm is unlike any in this arm."""
    if of_arm.shape[1] < _FEWEST_ROWS:
        return False
    low, high = np.quantile(fit_of(joint, of_arm, commonest), [0.025, 0.975])
    outlook = fit_of(joint, everyone, commonest)
    return bool(np.mean((outlook < low) | (outlook > high)) > _UNSEEN_SHARE)


def winsorised(y: Floats, weights: Floats) -> Floats:
    """With the same mean. Among few rows, a term would otherwise be spent on each far value."""
    clipped = np.clip(y, *np.quantile(y, [0.03, 0.97]))
    return clipped + np.average(y - clipped, weights=weights)


def with_own_model(
    joint: Average,
    arm: int,
    commonest: int,
    share: float,
    sampler: Sampler,
    moves: int,
    rng: np.random.Generator,
) -> Average:
    """The two models averaged for `arm`, by how well each fits its rows, which `sampler` holds.

    `share` is the arm's share of all rows. A term counts as two degrees of freedom.
    """
    chain = sampler.chain(moves, 0, rng)
    own = average(chain.draws, sampler.knots, sampler.two_valued, np.ones((1, 1)))
    code, is_used = joint.codes[:, arm], (joint.drawn != 0).mean(axis=0)
    fitted_by_arm = (code != 0) * np.where(code == joint.codes[:, commonest], share, 1)
    advantage = (
        _robust_deviance(sampler, fit_of(joint, sampler.columns, arm))
        - _robust_deviance(sampler, fit_of(own, sampler.columns, 0))
        + 4 * (is_used @ fitted_by_arm - chain.terms)
    )
    weight = float(expit(1 + advantage / 4))
    if weight < 0.05:
        return joint
    alone = weight * np.eye(joint.codes.shape[1])[arm]
    return Average(
        factors=np.vstack([joint.factors, own.factors]),
        terms=np.vstack([joint.terms, np.where(own.terms < 0, -1, own.terms + len(joint.factors))]),
        codes=np.vstack([joint.codes * (1 - alone), own.codes * alone]),
        centres=np.append(joint.centres, own.centres),
        coefficients=np.append(joint.coefficients, own.coefficients),
        squares=np.append(joint.squares, own.squares),
        drawn=np.hstack([joint.drawn, np.resize(own.drawn, (len(joint.drawn), len(own.terms)))]),
    )


def _robust_deviance(sampler: Sampler, fit: Floats) -> float:
    """Under Laplace noise, so that no model wins by passing through one far value."""
    if sampler.log_odds is not None:
        return sampler.deviance(fit)
    spread = np.average(np.abs(sampler.y - fit), weights=sampler.weights)
    return float(2 * len(fit) * np.log(spread + 1e-9) / sampler.inflation)
