"""Let a screener choose among the covariates, on the training rows of one fit."""

from typing import Any, Self

import attrs
import numpy as np

from odtr_core.arrays import Indices, Mask, Matrix, Vector, read_only
from odtr_core.components.columns import Column, Columns
from odtr_core.components.estimator_parts import (
    fill_seeds,
    fit_arguments,
    fit_takes_weights,
    has_fit_parameter,
    is_compound,
)
from odtr_core.components.learner import Learner, Regression, is_binary
from odtr_core.components.sample import Sample
from odtr_core.errors import ODTRError, warn


@attrs.frozen(kw_only=True, eq=False)
class ScreeningRows:
    """What a learner is about to be fitted to. The arm is no column of `X`, so it always stays.

    Attributes:
        responses: what is regressed (rows, responses), such as each arm's pseudo-outcome.
        treatment: the arm, if the learner sees it too.
        period: for a hazard, the period that the row stands for.
    """

    X: Matrix
    responses: Matrix
    weights: Vector
    clusters: Indices | None = None
    treatment: Indices | None = None
    period: Indices | None = None

    @classmethod
    def of(cls, sample: Sample) -> Self:
        """A candidate needs only the covariates that the effects depend on."""
        responses, weights = sample.pseudo_outcomes, sample.weights
        return cls(X=sample.X, responses=responses, weights=weights, clusters=sample.clusters)

    def targets(self) -> Matrix:
        """What a covariate must predict to be of use: a response, or the arm's effect on it."""
        if self.treatment is None:
            return self.responses
        arms, cell = np.unique(self.treatment, return_inverse=True)
        received = np.eye(len(arms))[cell]
        if self.period is not None:
            cell = np.unique(self.period * len(arms) + cell, return_inverse=True)[1]
        totals = np.bincount(cell, self.weights)
        means = [np.bincount(cell, self.weights * each) / totals for each in self.responses.T]
        residuals = self.responses - np.column_stack(means)[cell]
        # A covariate that helps under one arm and harms under another goes with neither the
        # response nor the residual, but does with the residual times the centred arm.
        centred = (received - np.average(received, axis=0, weights=self.weights)).T
        contrasts = centred if len(arms) > 2 else centred[1:]
        return np.hstack([residuals, *(residuals * arm[:, None] for arm in contrasts)])


def kept_covariates(
    screen: Learner, rows: ScreeningRows, offered: Columns, seed: int
) -> tuple[str, ...]:
    """`offered` are the covariates of `rows.X`."""
    covariate_of = np.repeat(np.arange(len(offered.columns)), [c.width for c in offered.columns])
    kept = np.unique(covariate_of[kept_columns(screen, rows, covariate_of, seed)])
    return tuple(offered.columns[at].name for at in kept)


def kept_columns(screen: Learner, rows: ScreeningRows, covariate_of: Indices, seed: int) -> Mask:
    """The columns of `rows.X` that stay: all those of a covariate, if any of them is chosen.

    `covariate_of` numbers each column's covariate, from 0.
    """
    if covariate_of.max() == 0:
        return np.ones(len(covariate_of), dtype=bool)
    if not np.ptp(rows.responses, axis=0).any():  # The mean is then fitted, whatever is kept.
        return covariate_of == 0
    if has_fit_parameter(screen.estimator, "covariate_of"):
        chosen = _support(screen, rows, rows.targets(), seed, covariate_of=covariate_of)
    else:
        chosen = np.zeros(len(covariate_of), dtype=bool)
        for response in rows.responses.T:
            if np.ptp(response):  # A rare event can be absent from a training set.
                _check_score_function(screen, response)
                chosen |= _support(screen, rows, np.ascontiguousarray(response), seed)
    if not chosen.any():
        from odtr_core.components.builtin.screeners import Correlation  # Slow to import.

        warn(f'"{screen.label}" kept no covariate, so the most correlated one was used.')
        strongest = Correlation(keep=1).fit(
            rows.X, rows.targets(), rows.weights, None, covariate_of
        )
        chosen = strongest.get_support()
    return np.isin(covariate_of, covariate_of[chosen])


def screened_regression(
    regression: Regression, rows: ScreeningRows, screen: Learner, seed: int
) -> Regression:
    """A wrapped regression, with the kept covariates in place of its screener."""
    columns, width = regression.columns, rows.X.shape[1]
    if columns and regression.covariates and columns.width != width:
        columns = columns.only(regression.covariates)  # The wrapper may have chosen them itself.
        if columns.width != width:
            return attrs.evolve(regression, screen=None)  # Its fit will say what is wrong.
    if columns is None or columns.width != width:
        columns = Columns(tuple(Column(f"x{at}") for at in range(width)))
        regression = attrs.evolve(regression, covariates=None)
    names = regression.covariates or columns.names
    offered = columns.only([c.name for c in columns.columns if c.role == "covariate"]).only(names)
    if regression.is_classifier and not is_binary(labels := rows.responses[:, 0]):
        rows = attrs.evolve(rows, responses=1.0 * (labels[:, None] == np.unique(labels)))
    rows = attrs.evolve(rows, X=rows.X[:, columns.positions(offered.names)])
    kept = kept_covariates(screen, rows, offered, seed)
    return attrs.evolve(regression, covariates=kept, screen=None).for_columns(columns)


def screens_with_weights(screen: Learner) -> bool:
    return _as_fitted(screen).takes_weights


def _as_fitted(screen: Learner) -> Regression:
    """A copy to fit. Whether it takes weights is judged as for a regression."""
    from sklearn.feature_selection import RFE, SelectFromModel  # Slow to import.

    copied = Regression(**attrs.asdict(screen.fresh(), recurse=False))
    selector = copied.estimator
    # These two hand any keyword on to the estimator within them.
    if type(selector) in (RFE, SelectFromModel):
        selector.takes_weights = fit_takes_weights(selector.estimator)
    return copied


def _support(screen: Learner, rows: ScreeningRows, y: Any, seed: int, **more: Any) -> Mask:
    copied = _as_fitted(screen)
    selector, X, y = copied.estimator, read_only(rows.X), read_only(y)
    is_weighted = np.ptp(rows.weights) > 0 and copied.takes_weights
    weights = rows.weights / rows.weights.mean() if is_weighted else None
    clusters = None if rows.clusters is None else np.unique(rows.clusters, return_inverse=True)[1]
    fill_seeds(selector, seed)
    if is_compound(selector) and not more:
        from odtr_core.components.meta_estimators import fit_compound  # Slow to import.

        fit_compound(selector, X, y, weights, clusters)
    else:
        selector.fit(X, y, **fit_arguments(selector, weights, clusters), **more)
    support = np.asarray(selector.get_support())
    if support.shape != (X.shape[1],) or support.dtype != bool:
        raise ODTRError(f'get_support() of "{screen.label}" must give True or False by column.')
    return support


def _check_score_function(screen: Learner, response: Vector) -> None:
    """scikit-learn's default takes each value of a measurement for a class, and keeps anything."""
    function = getattr(getattr(screen.estimator, "score_func", None), "__name__", "")
    if function == "f_classif" and not is_binary(response):
        raise ODTRError(
            f'"{screen.label}" scores by f_classif, which is for classes, but what it must '
            "predict here is not 0 or 1. Set its score_func to f_regression."
        )
