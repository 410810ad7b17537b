"""Keep a user's pipeline from dropping the columns that odtr adds: the arm and the period."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import Pipeline

from odtr_core.components.columns import Columns
from odtr_core.components.estimator_parts import has_method, parts
from odtr_core.components.meta_estimators import inner_estimators


def pass_added_columns(estimator: Any, columns: Columns, table: pd.DataFrame) -> None:
    """Make each `ColumnTransformer` that reads the table pass on the added columns it leaves.

    A function that chooses its columns is replaced by their names, which can be saved.
    """
    added = [column for column in columns.columns if column.role != "covariate"]
    arms = [column.name for column in added if column.role == "arm"]
    # With several arms, the treatment's name stands for all of their indicators.
    aliases = {} if columns.treatment in table or not arms else {columns.treatment: arms}
    for step in _reading_the_table(estimator):
        step.transformers = [
            (name, each, _spelled_out(chosen(table) if callable(chosen) else chosen, aliases))
            for name, each, chosen in step.transformers
        ]
        listed, used = set(), set()
        for _, each, chosen in step.transformers:
            listed |= (names := _names(chosen, table))
            used |= set() if _is_drop(each) else names
        if not _is_drop(step.remainder):
            used |= set(table) - listed
        passed: list[str] = []
        for column in added:  # A product goes with the column that it was made from.
            wanted = column.role != "product" or column.source in used or column.source in passed
            passed += [column.name] * (wanted and column.name not in used)
        if passed:
            step.transformers.append(("added_by_odtr", "passthrough", passed))


def _reading_the_table(estimator: Any) -> Iterator[Any]:
    if isinstance(estimator, ColumnTransformer):
        yield estimator
    elif isinstance(estimator, Pipeline):
        steps = (step for _, step in estimator.steps if has_method(step, "fit"))
        yield from _reading_the_table(next(steps, None))
    else:
        for inner in inner_estimators(estimator):
            yield from _reading_the_table(inner)


def _is_drop(transformer: Any) -> bool:
    return isinstance(transformer, str) and transformer == "drop"


def _spelled_out(chosen: Any, aliases: dict[str, list[str]]) -> Any:
    if not isinstance(chosen, list | pd.Index):
        return chosen
    return [name for each in chosen for name in aliases.get(each, [each])]


def _names(chosen: Any, table: pd.DataFrame) -> set[str]:
    """The columns that a transformer is given, in any of scikit-learn's ways to choose them."""
    names = table.columns.to_series()
    if isinstance(chosen, slice):
        by_name = isinstance(chosen.start, str) or isinstance(chosen.stop, str)
        return set(names.loc[chosen] if by_name else names.iloc[chosen])
    items = np.atleast_1d(chosen).tolist()
    return set(items if all(isinstance(item, str) for item in items) else names.iloc[items])


def screens_out(fitted: Any, one: Any, other: Any) -> bool:
    """Whether a step makes two inputs alike before they reach whatever predicts from them.

    A model that sees a column and finds no use for it, as a lasso may, has not screened it out.
    """
    if isinstance(fitted, Pipeline):
        *steps, last = (step for _, step in fitted.steps)
        for step in steps:
            if has_method(step, "transform"):
                one, other = step.transform(one), step.transform(other)
        return _alike(one, other) or screens_out(last, one, other)
    for name in ("best_estimator_", "regressor_"):
        if (inner := getattr(fitted, name, None)) is not None:
            return screens_out(inner, one, other)
    if has_method(fitted, "get_support"):  # Such as RFE, which selects and then predicts.
        return _alike(fitted.transform(one), fitted.transform(other))
    if not any(map(_selects, parts(fitted))):
        return False
    predict = fitted.predict_proba if has_method(fitted, "predict_proba") else fitted.predict
    return _alike(predict(one), predict(other))


def _selects(part: Any) -> bool:
    return isinstance(part, ColumnTransformer) or has_method(part, "get_support")


def _alike(one: Any, other: Any) -> bool:
    if issparse(one):
        return bool((one != other).nnz == 0)
    return bool(pd.DataFrame(np.asarray(one)).equals(pd.DataFrame(np.asarray(other))))
