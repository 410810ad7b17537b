"""How far a person's predicted blip may lie from the average effect among people like them.

The expected squared error is taken as the sum of:

- noise: the learners' own posterior variance, and how far the fits move without each fold;
- the choice of model: how far the candidates lie from their ensemble;
- bias: what the held-out scores show the blip to have missed, or are too noisy to rule out.

The constants were set by simulation, on other seeds than those that docs/figures.md reports.
"""

import attrs
import numpy as np
from scipy.optimize import nnls

from odtr_core.arrays import Indices, Matrix, Vector
from odtr_core.components.weighing import HeldOut
from odtr_core.learning.advice.regression import design, posterior, precisions

_SLOPE_SPREAD = 0.25  # How far from 1 the blip's calibration slope is expected to lie.
_TRUST_IN_REPORTED = 0.5  # A posterior is too narrow where its model is wrong; the folds are noisy.
_FINE_DETAIL = (
    0.5  # Where a fit finds curves, shrinkage has smoothed away about half as much again.
)
_HIDDEN_AT_MOST = 16.0  # In variances of the average effect. More would show in the scores.


@attrs.frozen(kw_only=True, eq=False)
class BlipParts:
    """What is known of one arm's blip for some people.

    Attributes:
        reported: the variance that the learners report, who hold the share `reporting` of weight.
        between: the variance between the candidates.
        information: 1 / (1 / g(arm) + 1 / g(control)), which is small where either was rare.
    """

    blip: Vector
    reported: Vector
    reporting: float
    between: Vector
    information: Vector
    basis: Matrix


@attrs.frozen(kw_only=True, eq=False)
class BlipError:
    """The error of one arm's blip.

    Attributes:
        mean_blip, mean_information: over the study.
        bias, covariance: the posterior of the regression of the held-out errors on the blip and
            the basis.
        beyond_basis: the mean square of the bias that the basis cannot show.
        jackknife: the weights of `_spread_terms` in the variance between the folds' fits.
        design_effect: how much clusters add to a variance that takes rows as independent.
    """

    mean_blip: float
    mean_information: float
    bias: Vector
    covariance: Matrix
    beyond_basis: float
    jackknife: Vector
    design_effect: float

    def mean_square(self, parts: BlipParts) -> Vector:
        """The expected squared distance of each blip from the truth."""
        (bias, unseen), trust = self._bias(parts), _TRUST_IN_REPORTED * parts.reporting
        jackknife = self._spread_terms(parts, unseen) @ self.jackknife
        noise = trust * self.design_effect * parts.reported + (1 - trust) * jackknife
        square = noise + parts.between + bias**2 + unseen + self.beyond_basis
        # Models carry what they saw to where an arm was rare, and all may be wrong there alike.
        return square * np.sqrt(self.mean_information / parts.information)

    def _bias(self, parts: BlipParts) -> tuple[Vector, Vector]:
        X = design([parts.blip - self.mean_blip], parts.basis)
        return X @ self.bias, np.einsum("ij,ij->i", X @ self.covariance, X).clip(0)

    def _spread_terms(self, parts: BlipParts, unseen: Vector) -> Matrix:
        departure = (parts.blip - self.mean_blip) ** 2
        return design([unseen, departure, parts.reported], parts.between)

    def with_spread(
        self, parts: BlipParts, held_out: Vector, folds: int, lines: int, average_variance: float
    ) -> "BlipError":
        """Add what the fit on all rows shows, in `parts`, of its own noise and its own curves.

        It and `held_out`, the fit without each row's fold, differ with 1 / (folds - 1) of its
        variance. The first `lines` functions of the basis are straight.
        """
        bias, unseen = self._bias(parts)
        squares = (folds - 1) * (held_out - parts.blip) ** 2
        straight, shape = design([], parts.basis[:, :lines]), parts.blip + bias
        curves = shape - straight @ np.linalg.lstsq(straight, shape)[0]
        detail, hidden = _FINE_DETAIL * curves.var(), _HIDDEN_AT_MOST * average_variance
        return attrs.evolve(
            self,
            jackknife=_gamma_regression(self._spread_terms(parts, unseen), squares),
            beyond_basis=self.beyond_basis + float(detail * hidden / (detail + hidden)),
        )


def _gamma_regression(terms: Matrix, squares: Vector) -> Vector:
    """Coefficients of at least 0. One row gives one square, which alone says little."""
    usual, sizes = squares.mean() or 1.0, np.where(terms.any(axis=0), terms.mean(axis=0), 1)
    terms, squares, expected = terms / sizes, squares / usual, np.ones(len(squares))
    for _ in range(3):
        weights = nnls(terms / expected[:, None], squares / expected, maxiter=1000)[0]
        expected = terms @ weights + 0.1
    return usual * weights / sizes


def fit_blip_error(
    rows: HeldOut, arm: int, held_out: Vector, information: Vector, basis: Matrix, *, asks_q: bool
) -> tuple[BlipError, float]:
    """The bias, still without `with_spread`; and the variance of the average effect.

    `held_out` are the blips of fits that never saw the row, so that its score can judge them.
    """
    errors = rows.scores[:, arm] - rows.scores[:, 0] - held_out
    precision = precisions(errors, rows.weights * information)
    design_effect = _design_effect(errors, precision, rows.clusters)
    # A fold's mean blip runs against its own effect, so departures are taken within the fold.
    fold_means = np.bincount(rows.folds, held_out) / np.bincount(rows.folds).clip(1)
    departures, precision = held_out - fold_means[rows.folds], precision / design_effect
    bias, covariance = posterior(design([departures], basis), [_SLOPE_SPREAD], errors, precision)
    q_beyond = rows.q[:, arm] - rows.q[:, 0] - held_out
    error = BlipError(
        mean_blip=float(np.average(held_out, weights=precision)),
        mean_information=float(rows.shares @ information),
        bias=bias,
        covariance=covariance,
        beyond_basis=_confirmed_square(q_beyond, errors, precision) if asks_q else 0.0,
        jackknife=np.zeros(0),
        design_effect=design_effect,
    )
    return error, float(1 / precision.sum())


def _confirmed_square(suspected: Vector, errors: Vector, precision: Vector) -> float:
    """The mean square of as much of a suspected bias as the errors bear out.

    Q may show a shape, such as an interaction, that neither the candidates nor the basis can take.
    """
    suspected = suspected - np.average(suspected, weights=precision)
    share = precision @ (suspected * errors) / (precision @ suspected**2 + 4)  # Prior: 0 +- 0.5.
    return float(np.clip(share, 0, 1) ** 2 * np.mean(suspected**2))


def _design_effect(errors: Vector, weights: Vector, clusters: Indices | None) -> float:
    parts = weights / weights.sum() * (errors - np.average(errors, weights=weights))
    if clusters is None or not parts.any():
        return 1.0
    count = max(len(np.unique(clusters)), 2)
    by_cluster = np.square(np.bincount(clusters, parts)).sum() * count / (count - 1)
    return max(1.0, float(by_cluster / (parts @ parts)))
