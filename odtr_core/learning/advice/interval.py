"""How far a person's predicted blip may lie from the average effect among people like them.

The expected squared error is taken as the sum of:

- noise: a learner's own posterior variance, or else how far its fits move without each fold;
- the choice of model: how far the candidates lie from their ensemble;
- bias: what the held-out scores show the blip to have missed, or are too noisy to rule out.
  Its smooth part is known for each person. Of a sharper pattern, only the size is kept.

The constants were set by simulation, on other seeds than those that docs/figures.md reports.
"""

from collections.abc import Iterator

import attrs
import numpy as np
import scipy

from odtr_core.arrays import Indices, Mask, Matrix, Vector
from odtr_core.components.weighing import HeldOut
from odtr_core.learning.advice.patterns import Covariates, likeliest_pattern
from odtr_core.learning.advice.regression import design, posterior, precisions

_SLOPE_SPREAD = 0.25  # How far from 1 the blip's calibration slope is expected to lie.
_UNSEEN = 2.0  # As much bias again may hide outside the basis as the scores allow within it.
_FINE_DETAIL = 0.3  # Where a fit finds curves, shrinkage has smoothed away about this share more.
_HIDDEN_AT_MOST = 10.0  # In variances of the average effect. More would show in the scores.
_MOST_SEARCHES = 5
_QUIETER = 0.9  # A misfit is taken out if at most this share of the errors' variance then remains.
_DETAIL = 0.2  # After a pattern that adds less than this share, the search ends.
_CONVINCING = 2.5  # The log evidence from which a pattern counts in full. Noise seldom reaches 0.
_PATTERN_SHARE = 0.4  # A pattern that is found holds about this share of the true one's variance.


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

    @property
    def remoteness(self) -> Vector:
        """The squared distance from the study's centre, in the basis. Its mean there is 1."""
        return np.einsum("ij,ij->i", self.basis, self.basis)


@attrs.frozen(kw_only=True, eq=False)
class BlipError:
    """The error of one arm's blip.

    It keeps no covariance matrix: that would be thousands of exact sums over the study's rows,
    and so more equations than a small study has values.

    Attributes:
        mean_blip, mean_information: over the study.
        average_variance: that of the average effect.
        bias: the posterior mean of the regression of the held-out errors on the blip and the basis.
        unseen: the posterior variance of the basis's part in it, averaged over the study.
        beyond_basis: the mean square of the bias that the basis cannot show.
        jackknife: the weights of `_spread_terms` in the variance between the folds' fits.
        design_effect: how much clusters and weights add to a variance that allows for neither.
    """

    mean_blip: float
    mean_information: float
    average_variance: float
    bias: Vector
    unseen: float
    beyond_basis: float
    jackknife: Vector
    design_effect: float

    def mean_square(self, parts: BlipParts) -> Vector:
        """The expected squared distance of each blip from the truth."""
        reported = parts.reporting * self.design_effect * parts.reported
        jackknife = (1 - parts.reporting) * (self._spread_terms(parts) @ self.jackknife)
        noise = np.maximum(reported + jackknife, self.average_variance)
        # The scores rule out less for an unusual person, and where an arm was rare.
        unseen = (
            _UNSEEN * self.unseen * parts.remoteness * self.mean_information / parts.information
        )
        return noise + parts.between + self._bias(parts) ** 2 + unseen + self.beyond_basis

    def _bias(self, parts: BlipParts) -> Vector:
        return design([parts.blip - self.mean_blip], parts.basis) @ self.bias

    def _spread_terms(self, parts: BlipParts) -> Matrix:
        departure = (parts.blip - self.mean_blip) ** 2
        return design([parts.remoteness, departure, parts.reported], parts.between)

    def with_spread(
        self, parts: BlipParts, held_out: Vector, folds: int, lines: int
    ) -> "BlipError":
        """Add what the fit on all rows shows, in `parts`, of its own noise and its own curves.

        It and `held_out`, the fit without each row's fold, differ with 1 / (folds - 1) of its
        variance. The first `lines` functions of the basis are straight.
        """
        squares = (folds - 1) * (held_out - parts.blip) ** 2
        straight, shape = design([], parts.basis[:, :lines]), parts.blip + self._bias(parts)
        curves = shape - straight @ np.linalg.lstsq(straight, shape)[0]
        detail, hidden = _FINE_DETAIL * curves.var(), _HIDDEN_AT_MOST * self.average_variance
        return attrs.evolve(
            self,
            jackknife=_gamma_regression(self._spread_terms(parts), squares),
            beyond_basis=self.beyond_basis + float(detail * hidden / (detail + hidden)),
        )


def _gamma_regression(terms: Matrix, squares: Vector) -> Vector:
    """Coefficients of at least 0. One row gives one square, which alone says little."""
    usual, sizes = squares.mean() or 1.0, np.where(terms.any(axis=0), terms.mean(axis=0), 1)
    terms, squares, expected = terms / sizes, squares / usual, np.ones(len(squares))
    for _ in range(3):
        weights = scipy.optimize.nnls(terms / expected[:, None], squares / expected, maxiter=1000)[
            0
        ]
        expected = terms @ weights + 0.1
    return usual * weights / sizes


def fit_blip_error(
    rows: HeldOut,
    arm: int,
    held_out: Vector,
    information: Vector,
    basis: Matrix,
    *,
    asks_q: bool,
    searched: Mask,
    covariates: Covariates,
) -> BlipError:
    """The bias, still without `with_spread`.

    `held_out` are the blips of fits that never saw the row, so that its score can judge them.
    Patterns are sought among the rows `searched`, whose `covariates` are given.
    """
    errors = rows.scores[:, arm] - rows.scores[:, 0] - held_out
    precision = precisions(errors, rows.weights * information)
    design_effect = _design_effect(errors, precision, rows.clusters)
    # A fold's mean blip runs against its own effect, so departures are taken within the fold.
    fold_means = np.bincount(rows.folds, held_out) / np.bincount(rows.folds).clip(1)
    departures, precision = held_out - fold_means[rows.folds], precision / design_effect
    bias, covariance = posterior(design([departures], basis), [_SLOPE_SPREAD], errors, precision)
    q_beyond = rows.q[:, arm] - rows.q[:, 0] - held_out
    shown_by_q = _confirmed_square(q_beyond, errors, precision) if asks_q else 0.0
    level = rows.q[:, [0, arm]].mean(axis=1)
    by_arm = (rows.scores[:, [0, arm]].T - level - np.outer([-0.5, 0.5], held_out))[:, searched]
    received = ((rows.treatment == [[0], [arm]]) * rows.inverse_probability)[:, searched]
    smooth = np.column_stack([departures, basis])[searched] @ bias[1:]
    clusters = None if rows.clusters is None else rows.clusters[searched]
    shown_by_search = max(
        _pattern_square(covariates, each, received, precision[searched], inflation, smooth)
        for each, inflation in _between_and_within(by_arm, precision[searched], clusters)
    )
    of_basis = covariance[2:, 2:]  # After the intercept and the slope.
    return BlipError(
        mean_blip=float(np.average(held_out, weights=precision)),
        mean_information=float(rows.shares @ information),
        average_variance=float(1 / precision.sum()),
        bias=bias,
        unseen=float(np.sum(of_basis * (basis.T @ basis)) / len(basis)),
        beyond_basis=max(shown_by_q, shown_by_search),
        jackknife=np.zeros(0),
        # A learner takes a weight for a precision, and so misses Kish's effect of unequal ones.
        design_effect=design_effect * float(len(errors) * rows.shares @ rows.shares),
    )


def _confirmed_square(suspected: Vector, errors: Vector, precision: Vector) -> float:
    """The mean square of as much of a suspected bias as the errors bear out.

    Q may show a shape, such as an interaction, that neither the candidates nor the basis can take.
    """
    suspected = suspected - np.average(suspected, weights=precision)
    share = precision @ (suspected * errors) / (precision @ suspected**2 + 4)  # Prior: 0 +- 0.5.
    return float(np.clip(share, 0, 1) ** 2 * np.mean(suspected**2))


def _pattern_square(
    covariates: Covariates,
    by_arm: Matrix,
    received: Matrix,
    weights: Vector,
    design_effect: float,
    smooth: Vector,
) -> float:
    """What must be added to the squares of the `smooth` bias to cover the errors' patterns.

    Each is sought in what the earlier ones leave, and counts as far as its evidence goes.
    `received` (2, rows) is the inverse probability of the row's own arm, and 0 for the other.
    """
    errors, found, belief, needed, tries = by_arm[1] - by_arm[0], 0 * smooth, 1.0, 0.0, 1
    for _ in range(_MOST_SEARCHES if len(covariates.values) else 0):
        pattern = likeliest_pattern(covariates, by_arm, weights, design_effect)
        if (evidence := pattern.log_evidence - np.log(tries)) <= 0:
            # The outcome model's misfit is noise in the blip's errors, and may hide a pattern.
            quieter = by_arm - received * pattern.misfit
            if np.diff(quieter, axis=0).var() >= _QUIETER * np.diff(by_arm, axis=0).var():
                break
            by_arm, tries = quieter, tries + 1
            continue
        by_arm, found = by_arm - np.outer([0, 1], pattern.fitted), found + pattern.fitted
        belief *= min(evidence / _CONVINCING, 1)
        # Unlike the variance of a shrunken fit, this is the variance of what it stands for.
        variance = np.cov(found, errors, aweights=weights, ddof=0)[0, 1]
        on_average = belief * variance / _PATTERN_SHARE - np.mean(smooth**2)
        # A mean square alone would leave out all of a small group whose effect lies far off.
        for_most = np.quantile(belief * found**2 - smooth**2, 0.95)
        needed = max(needed, float(on_average), float(for_most))
        if pattern.fitted.var() < _DETAIL * found.var():
            break
    return needed


def _between_and_within(
    by_arm: Matrix, weights: Vector, clusters: Indices | None
) -> Iterator[tuple[Matrix, float]]:
    """The errors with their design effect, and then without the noise that a cluster shares."""
    yield by_arm, _design_effect(by_arm[1] - by_arm[0], weights, clusters)
    if clusters is not None:
        shares = weights / np.bincount(clusters, weights)[clusters].clip(1e-300)
        yield by_arm - [np.bincount(clusters, shares * each)[clusters] for each in by_arm], 1.0


def _design_effect(errors: Vector, weights: Vector, clusters: Indices | None) -> float:
    parts = weights / weights.sum() * (errors - np.average(errors, weights=weights))
    if clusters is None or not parts.any():
        return 1.0
    count = max(len(np.unique(clusters)), 2)
    by_cluster = np.square(np.bincount(clusters, parts)).sum() * count / (count - 1)
    return max(1.0, float(by_cluster / (parts @ parts)))
