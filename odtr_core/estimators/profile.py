"""Say in a sentence whom a rule gives each arm."""

from collections.abc import Iterator

import numpy as np

from odtr_core.arrays import Matrix, Vector
from odtr_core.data.codebook import NO_LABELS, Codebook
from odtr_core.data.disclosure import is_sparse
from odtr_core.data.encoding import Covariate
from odtr_core.data.study import Study
from odtr_core.learning.rule.fitted import FittedRule

_FEWEST = 10  # Means of fewer people say little, and would put their values into a saved rule.
_NOTABLE = 0.5  # In standard deviations.
_MOST_TRAITS = 3


def profile(
    rule: FittedRule, study: Study, probabilities: Matrix, codebook: Codebook = NO_LABELS
) -> list[str]:
    """For each arm, the covariates in which those who get it differ most from the rest."""
    sentences, arms = [], codebook.arms(study.arms).labels
    for arm in [1] if study.n_arms == 2 else range(study.n_arms):
        ranked = sorted(_traits(rule, study, probabilities[:, arm], codebook), reverse=True)
        if traits := [words for size, words in ranked[:_MOST_TRAITS] if size >= _NOTABLE]:
            sentences.append(
                f'Compared with the rest, those given "{arms[arm]}" ' + "; ".join(traits) + "."
            )
    return sentences


def _traits(
    rule: FittedRule, study: Study, given: Vector, codebook: Codebook
) -> Iterator[tuple[float, str]]:
    worded = codebook.encoding(study.encoding).covariates
    for (covariate, span), in_words in zip(study.encoding.spans(), worded, strict=True):
        if covariate.name not in rule.covariates:
            continue
        values = study.X[:, span.start : span.stop - covariate.flags_missing]
        known = ~np.isnan(values[:, 0])
        values, weights, chance = values[known], study.weights[known], given[known]
        if min(chance.sum(), (1 - chance).sum()) < _FEWEST:
            continue
        inside = np.average(values, 0, weights * chance)
        outside = np.average(values, 0, weights * (1 - chance))
        spread = values.std(axis=0)
        sizes = np.abs(inside - outside) / np.where(is_sparse(values), np.inf, spread)
        at = int(sizes.argmax())
        yield float(sizes[at]), _words(in_words, at, inside[at], outside[at], spread[at])


def _words(covariate: Covariate, at: int, inside: float, outside: float, spread: float) -> str:
    if covariate.levels is None:
        digits = max(0, 1 - int(np.floor(np.log10(spread or 1))))
        return (
            f"have {'higher' if inside > outside else 'lower'} {covariate.name} "
            f"(mean {inside:z,.{digits}f} against {outside:z,.{digits}f})"
        )
    return (
        f"{'more' if inside > outside else 'less'} often have {covariate.name} = "
        f'"{covariate.coded_levels[at]}" ({inside:.0%} against {outside:.0%})'
    )
