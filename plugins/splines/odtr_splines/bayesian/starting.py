"""Terms to start a chain from. Among many covariates, random proposals would seldom hit on them."""

from collections.abc import Iterator

import numpy as np

from odtr_splines.bayesian.proposals import KNOTS
from odtr_splines.bayesian.terms import LINE, SQUARE, WIDTH, Floats

_MOST_LINES = 4
_MOST_PAIRED_COLUMNS = 60
_MIDDLE_SIZE = 3


def promising_terms(columns: Floats, codes: Floats, residual: Floats) -> Iterator[list[int]]:
    """The lines, the square and the product of two lines that the residuals clearly call for."""
    for code, values in enumerate(codes):
        pull = values * residual
        pull = (pull - pull.mean()) / (np.linalg.norm(pull) + 1e-12)
        lines, squares = np.abs(columns @ pull), np.abs(columns**2 @ pull) / np.sqrt(2)
        paired = np.argsort(-np.maximum(lines, squares))[:_MOST_PAIRED_COLUMNS]
        pairs = np.abs(np.triu((columns[paired] * pull) @ columns[paired].T, 1))
        for column in np.argsort(-lines)[:_MOST_LINES]:
            if _is_clear(lines[column], len(lines)):
                yield _term(code, LINE, [column])
        if _is_clear(squares.max(), len(squares)):
            yield _term(code, SQUARE, [int(squares.argmax())])
        if _is_clear(pairs.max(), pairs.size):
            yield _term(code, LINE, [paired[at] for at in divmod(int(pairs.argmax()), len(pairs))])


def _is_clear(z: float, rivals: int) -> bool:
    # A term that stood out by chance would take the chain thousands of moves to drop.
    return bool(z**2 > 2 * np.log(rivals) + 7)


def _term(code: int, shape: int, columns: list[int]) -> list[int]:
    term = [code, _MIDDLE_SIZE, len(columns)]
    for column in columns:
        term += [column, shape, KNOTS // 2]
    return term + [0] * (WIDTH - len(term))
