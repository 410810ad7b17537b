"""The forward pass: add the pair of hinges that helps most, for as long as one helps."""

import math
from typing import NamedTuple

import numpy as np

from odtr_splines.basis import ABOVE, BELOW, LINE, Factor, Floats, Term, factor_values
from odtr_splines.knots import SUMS, best_knot, place_knots, project_out
from odtr_splines.orthogonal import append_direction
from odtr_splines.pruning import gcv

_MOST_KNOTS = 500  # For one parent and column, unless `min_span` is given.
_CAUTIOUS_STEPS = 7  # In these, a hinge must be at least 1% new to the model.
_MOST_GCV_RATIO = 11


class Limits(NamedTuple):
    degree: int
    penalty: float
    max_terms: int
    threshold: float
    min_span: int | None
    end_span: int | None


class _Model:
    """The data, and orthonormal directions that span the terms, all times the root weights."""

    def __init__(self, X: Floats, y: Floats, roots: Floats, room: int) -> None:
        self.X, self.y = X, y
        self.order = np.ascontiguousarray(np.argsort(X.T, axis=1, kind="stable")[:, ::-1])
        self.falling = np.take_along_axis(X.T, self.order, axis=1)
        self.gaps = np.ascontiguousarray(self.falling[:, :-1] - self.falling[:, 1:])
        self.directions, self.fits = np.zeros((room + 1, len(y))), np.zeros(room + 1)
        self.size = 0
        self.add(roots)

    def add(self, values: Floats) -> bool:
        """Add a term's direction, unless the model spans it already."""
        if not append_direction(self.directions, self.size, values):
            return False
        self.fits[self.size] = self.directions[self.size] @ self.y
        self.size += 1
        return True


class _Parent:
    """A term, with the running sums for every hinge that could multiply it."""

    def __init__(self, term: Term, values: Floats, model: _Model, limits: Limits) -> None:
        self.term, self.values, self._model, self._seen = term, values, model, 0
        columns, active = len(model.order), int(np.count_nonzero(values))
        first, min_span, end_span = spans(len(values), columns, active, bool(term), limits)
        room = active // min_span + 2
        self._places = np.empty((columns, room), dtype=np.intp)
        self._counts = np.empty(columns, dtype=np.intp)
        self._sums = np.empty((columns, len(SUMS), room))
        self._state = (self._places, self._counts, self._sums)
        place_knots(
            values, model.y, model.order, model.gaps, first, min_span, end_span, *self._state
        )
        for column, _, _ in term:
            self._counts[column] = 0

    def best(self, least_novelty: float, most_drop: float) -> tuple[float, int, int]:
        model = self._model
        unseen = (model.directions, model.fits, self._seen, model.size)
        project_out(self.values, *unseen, model.order, model.gaps, *self._state)
        self._seen = model.size
        return best_knot(self._counts, self._sums, least_novelty, most_drop)

    def factors(self, column: int, index: int) -> list[Factor]:
        knot = float(self._model.falling[column, self._places[column, index]])
        shapes = [LINE] if index == self._counts[column] - 1 else [ABOVE, BELOW]
        return [(column, knot, shape) for shape in shapes]


def spans(
    rows: int, columns: int, active: int, interacts: bool, limits: Limits
) -> tuple[int, int, int]:
    """The rows before the first knot, between knots, and after the last."""
    end_span = limits.end_span or int(7.32193 + math.log2(columns))
    end_span = max(1, min(end_span * (3 if interacts else 1), rows // 2 - 1))
    min_span = limits.min_span or max(
        int((2.9702 + math.log(columns * active)) / 1.7329), math.ceil(active / _MOST_KNOTS)
    )
    inner = max(0, rows - 2 * end_span)
    spare = inner if inner <= min_span else inner % min_span or min_span
    return end_span + spare // 2, min_span, end_span


def forward_pass(X: Floats, y: Floats, roots: Floats, limits: Limits) -> list[Term]:
    """The terms, the intercept first. `roots` are those of the rows' weights."""
    rows, terms = len(y), list[Term]([()])
    if not np.ptp(y):
        return terms
    residual = roots * (y - np.average(y, weights=roots**2))
    steps = min((limits.max_terms - 1) // 2, rows)
    model = _Model(X, residual / np.linalg.norm(residual), roots, 1 + 2 * steps)
    parents = [_Parent((), roots, model, limits)]
    error = drop = 1.0
    for step in range(steps):
        guards = (0.01 if step < _CAUTIOUS_STEPS else 1e-5, min(1.01 * error, 10 * drop))
        drop, parent, column, index = 0.0, parents[0], 0, 0
        for candidate in parents:
            found = candidate.best(*guards)
            if found[0] > drop * (1 + 1e-10):
                parent, (drop, column, index) = candidate, found
        if drop <= 0 or drop < limits.threshold:
            break
        added = []
        for factor in parent.factors(column, index):
            values = parent.values * factor_values(X, factor)
            if model.add(values):
                added.append(((*parent.term, factor), values))
        error = 1 - float(model.fits @ model.fits)
        worst = _MOST_GCV_RATIO * gcv(1, 1, rows, limits.penalty)
        if not added or gcv(error, model.size, rows, limits.penalty) > worst:
            break
        terms += [term for term, _ in added]
        if error <= max(limits.threshold, 1e-12) or step == steps - 1:
            break
        parents += [_Parent(*new, model, limits) for new in added if len(new[0]) < limits.degree]
    return terms
