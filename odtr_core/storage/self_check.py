"""A file's self-check: the rule's predictions for made-up people, repeated at every opening.

A checksum shows that the file is unchanged. This shows that today's code reads it alike.
"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from odtr_core.arrays import Matrix
from odtr_core.components.stacked_model import StackedModel
from odtr_core.errors import ODTRError
from odtr_core.learning.rule.fitted import FittedRule
from odtr_core.storage.decoder import Decoder
from odtr_core.storage.encoder import Encoder
from odtr_core.storage.schema import SelfCheckTable
from odtr_core.storage.tables import require

_PEOPLE = 16
_TOLERANCE = 1e-5  # Boosters work in single precision, and processors round differently.


class ChangedError(ODTRError):
    """A part of a loaded rule, named by the message, answers otherwise than when it was saved."""


def self_check_table(rule: FittedRule, encoder: Encoder) -> SelfCheckTable | None:
    people = _made_up(rule)
    # A learner may refuse an invented value, such as a negative one that it takes the log of.
    for X in (people, people[:1]):
        with suppress(ValueError):
            answers = [_quietly(predict, X) for _, predict in _predictors(rule)]
            return SelfCheckTable(X=encoder.array(X), answers=[*map(encoder.array, answers)])
    return None


def run_self_check(rule: FittedRule, table: SelfCheckTable, decoder: Decoder) -> None:
    X, predictors = decoder.array(table.X), _predictors(rule)
    require(X.dtype.kind == "f" and X.shape[1:] == rule.fill.shape and len(X), "the self-check")
    answers = map(decoder.array, table.answers)
    for (subject, predict), expected in zip(predictors, answers, strict=True):
        try:
            answer = _quietly(predict, X)
        except Exception as error:
            raise ChangedError(f"{subject} cannot predict ({error.__cause__ or error})") from error
        allowed = 1e-12 + _TOLERANCE * np.abs(expected).max()
        if answer.shape != expected.shape or not (np.abs(answer - expected) <= allowed).all():
            raise ChangedError(f"{subject} predicts differently")


def _predictors(rule: FittedRule) -> list[tuple[str, Callable[[Matrix], Any]]]:
    def pooled(X: Matrix) -> Matrix:
        advice = rule.advise_encoded(X)
        return advice.probabilities if advice.blips is None else advice.blips

    predictors: list[tuple[str, Callable[[Matrix], Any]]] = [
        (f'"{member.candidate.learner.label}"', member.predict) for member in rule.members
    ]
    if isinstance(rule.propensity, StackedModel):
        predictors.append(("the propensity model", rule.propensity.predict))
    return [*predictors, ("the metalearner", pooled)]


def _quietly(predict: Callable[[Matrix], Any], X: Matrix) -> Matrix:
    with warnings.catch_warnings(action="ignore"):  # They would be about people who do not exist.
        return np.asarray(predict(X.copy()), dtype=float)


def _made_up(rule: FittedRule) -> Matrix:
    """The typical person first, then others scattered around them."""
    random, X = np.random.default_rng(0), np.tile(rule.fill, (_PEOPLE, 1))
    for covariate, span in rule.encoding.spans():
        if covariate.levels is None:
            spread = max(1.0, abs(rule.fill[span.start]) / 4)
            X[1:, span.start] += spread * random.uniform(-1.5, 1.5, _PEOPLE - 1)
        else:
            levels, coded = len(covariate.levels), len(covariate.coded_levels)
            drawn = random.integers(levels, size=(_PEOPLE - 1, 1))
            X[1:, span.start : span.start + coded] = drawn == np.arange(levels - coded, levels)
    return X
