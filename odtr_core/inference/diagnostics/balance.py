"""Whether weighting by the fitted propensity makes the arms alike."""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from odtr_core.arrays import Vector
from odtr_core.data.disclosure import is_sparse
from odtr_core.inference.comparison import RuleComparison
from odtr_core.inference.diagnostics.features import (
    predicted_risk,
    relevance,
    standard_features,
    standardised,
)
from odtr_core.inference.diagnostics.indexing import nested_index

NOTABLE = 0.1  # The standardised difference that is commonly taken for imbalance.
_LEVEL = 0.01  # The share of studies with a right propensity that may be warned by chance.
MOST_IN_PRODUCTS = 10
_MOST_IN_LINEAR_PART = 50
_LEAST_CURVED = 0.05  # As a share of the predictions' variance. Less is the folds' noise.
_ROUNDING = 1e-10


def balance_table(comparison: RuleComparison) -> pd.DataFrame | None:
    """By arm and term: the standardised difference from control, before and after weighting.

    A term is imbalanced if what is left is both notable and beyond chance, given how many terms
    there are. Either alone would flag most small studies, or most large ones. None if no covariate
    varies.
    """
    labels = comparison.study.arms.labels
    pairs = {labels[arm]: _Pair(comparison, arm) for arm in range(1, len(labels))}
    by_term = {
        (kind, term): {label: pair.differences(values) for label, pair in pairs.items()}
        for kind, term, values in _terms(comparison)
        if np.ptp(values) > _ROUNDING
    }
    if not any(kind == "covariate" for kind, _ in by_term):
        return None
    keys = [(label, *term) for label in pairs for term in by_term]
    table = pd.DataFrame(
        [by_term[kind, term][label] for label, kind, term in keys],
        nested_index(keys, ["arm", "kind", "term"]),
        ["before", "after", "z"],
        dtype=float,
    )
    # Each kind has its own part of the level, or the many products would drown the others.
    kinds = table.index.get_level_values("kind")
    tails = _LEVEL / 2 / kinds.nunique() / kinds.map(kinds.value_counts()).to_numpy(dtype=float)
    clusters = comparison.study.clusters
    chance = -(ndtri(tails) if clusters is None else stdtrit(len(np.unique(clusters)) - 1, tails))
    return table.assign(imbalanced=(table["after"].abs() > NOTABLE) & (table["z"].abs() > chance))


def term_words(comparison: RuleComparison, term: str) -> str:
    """A term of the table, with the codebook's words for its covariates."""
    encoding = comparison.study.encoding
    labelled = comparison.codebook.encoding(encoding).feature_names
    words = dict(zip(encoding.feature_names, labelled, strict=True))
    if term in words:
        return words[term]
    for name, label in words.items():
        if term == f"{name} squared":
            return f"{label} squared"
        if (other := term.removeprefix(f"{name} * ")) in words:
            return f"{label} * {words[other]}"
    return term


def _terms(comparison: RuleComparison) -> Iterator[tuple[str, str, Vector]]:
    """The kind, name and values of each term. Products are of centred features."""
    study, rows = comparison.study, comparison.value_estimator.rows
    features, names = standard_features(study), study.encoding.feature_names
    sparse = is_sparse(features)  # Their differences would tell the arms of a few people.
    yield from (("covariate", names[at], features[:, at]) for at in np.flatnonzero(~sparse))

    owners = [c.name for c in study.encoding.covariates for _ in c.feature_names]
    ranked = np.argsort(-relevance(features, rows), kind="stable")
    in_products = np.sort(ranked[~sparse[ranked]][:MOST_IN_PRODUCTS])
    for first, second in combinations_with_replacement(in_products, 2):
        product = features[:, first] * features[:, second]
        if owners[first] != owners[second]:
            yield "product", f"{names[first]} * {names[second]}", product
        elif first == second and len(np.unique(features[:, first])) > 2:
            yield "product", f"{names[first]} squared", product

    predicted = standardised(predicted_risk(comparison)[:, None], rows.shares)[:, 0]
    yield "outcome", "predicted outcome", predicted
    # A linear propensity balances the linear part, whose spread would hide what is left.
    linear = features[:, ranked[:_MOST_IN_LINEAR_PART]]
    weighted = rows.shares * linear.T
    slopes = np.linalg.lstsq(weighted @ linear, weighted @ predicted, rcond=_ROUNDING)[0]
    if rows.shares @ np.square(curved := predicted - linear @ slopes) > _LEAST_CURVED:
        yield "outcome", "non-linear part of the predicted outcome", curved


class _Pair:
    """One arm and control. Arrays are (2, rows), control first."""

    def __init__(self, comparison: RuleComparison, arm: int) -> None:
        rows = comparison.value_estimator.rows
        self._clusters = None if rows.clusters is None else comparison.units
        chances = rows.propensity[:, [0, arm]].T
        received = rows.weights * (rows.treatment == np.array([[0], [arm]]))
        self._before, self._after = (
            each / each.sum(axis=1, keepdims=True) for each in (received, received / chances)
        )
        self._shares, self._by_chance = rows.shares, rows.shares**2 * (1 / chances).sum(axis=0)

    def differences(self, values: Vector) -> tuple[float, float, float]:
        """Before and after weighting, in the arms' unweighted spread; and the latter's z-score."""
        before, after = self._before @ values, self._after @ values
        spread = np.sqrt((self._before * np.square(values - before[:, None])).sum() / 2)
        errors = np.diff(self._after * (values - after[:, None]), axis=0)[0]
        seen = errors @ errors if self._clusters is None else self._clusters.variance(errors)
        # That is too small when, by luck, no row with a large weight got the arm. This is not.
        expected = self._by_chance @ np.square(values - self._shares @ values)
        # A term that is constant within each arm has only its spread over all rows.
        spread = spread if spread > _ROUNDING else values.std()
        gap = after[1] - after[0]
        return (before[1] - before[0]) / spread, gap / spread, gap / np.sqrt(max(seen, expected))
