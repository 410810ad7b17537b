"""Find the learners that have copied values of the study, while it is at hand to compare with."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from odtr_core.arrays import Matrix, Vector
from odtr_core.components.catalogue import SUPPLIER
from odtr_core.components.discovery import CORE
from odtr_core.components.learner import Learner, Regression
from odtr_core.components.trees import Forest, Tree
from odtr_core.data.encoding import is_named
from odtr_core.storage.contents import contents, type_name

_FEWEST_VALUES = 12  # Fewer are codes, or summaries such as knots and quartiles.


def learners_with_values(rule: Any, X: Matrix, y: Vector) -> list[str]:
    """The labels of the learners in `rule` that hold a run of the numbers in `X` or `y`.

    One that takes a table also counts if it knows rare levels by name, which the rule does not.
    odtr's own learners declare this, and are passed over, which keeps a usual fit quick.
    """
    learners = [each for each in contents(rule, leaves=Learner) if isinstance(each, Learner)]
    foreign = [each for each in learners if not all(map(_is_own, each.with_nested()))]
    if not foreign:
        return []
    values = np.unique(np.concatenate([X.ravel(), y.ravel()]).astype(np.float32))
    unnamed = {c.name for c in rule.encoding.covariates if not all(map(is_named, c.levels or ()))}
    found = (
        each.label
        for each in foreign
        if _holds(each.estimator, values) or unnamed.intersection(_columns_by_name(each))
    )
    return list(dict.fromkeys(found))


def _columns_by_name(learner: Learner) -> Iterator[str]:
    for each in contents(learner):
        if isinstance(each, Regression) and each.inputs and each.inputs.table:
            yield from each.inputs.table.names


def _is_own(learner: Learner) -> bool:
    return learner.supplier[0] in (CORE, f"odtr-{SUPPLIER.get(learner.name)}")


def _holds(estimator: Any, values: Vector) -> bool:
    for column in _columns(estimator):
        with np.errstate(over="ignore"):  # Some estimators keep their copy in single precision.
            distinct = np.unique(column[np.isfinite(column)].astype(np.float32))
        if len(distinct) < _FEWEST_VALUES or (np.diff(distinct) == 1).all():  # Or they only count.
            continue
        nearest = np.minimum(np.searchsorted(values, distinct), len(values) - 1)
        if np.mean(values[nearest] == distinct) > 0.9:
            return True
    return False


def _columns(estimator: Any) -> Iterator[Vector]:
    for thing in contents(estimator, leaves=Tree | Forest):
        if isinstance(thing, list | tuple) and all(isinstance(item, float) for item in thing):
            thing = np.array(thing)
        elif type_name(thing) == "sklearn.tree._tree.Tree":  # A leaf of one holds their outcome.
            thing = thing.value[thing.n_node_samples == 1].ravel()
        if isinstance(thing, np.ndarray) and thing.dtype.kind == "f" and thing.size:
            yield thing.ravel()
            yield from thing.T if thing.ndim == 2 and len(thing) >= _FEWEST_VALUES else ()
