"""Average an evaluation over its splits into folds, and show how much they differed."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeVar

import attrs
import pandas as pd

from odtr_core.inference.estimates import Estimate, average


class Valued(Protocol):
    @property
    def gross(self) -> Estimate: ...
    @property
    def net(self) -> Estimate: ...


class Compared(Protocol):
    """A comparison, of one stage or of several."""

    @property
    def rule_values(self) -> Mapping[str, Valued]: ...
    @property
    def rule_value(self) -> Valued: ...


_Value = TypeVar("_Value", bound=Valued)
_Comparison = TypeVar("_Comparison", bound=Compared)


def average_value(values: Sequence[_Value]) -> _Value:
    """The estimates are the splits' mean. The advice for each row stays the first split's."""
    first: Any = values[0]
    gross, net = average([each.gross for each in values]), average([each.net for each in values])
    averaged: _Value = attrs.evolve(first, gross=gross, net=net)
    return averaged


def over_splits(splits: Sequence[_Comparison]) -> _Comparison:
    """The first split's comparison, with every rule's value averaged over all of them."""
    first: Any = splits[0]
    if len(splits) == 1:
        return splits[0]
    values = {
        name: average_value([each.rule_values[name] for each in splits])
        for name in first.rule_values
    }
    averaged: _Comparison = attrs.evolve(first, rule_values=values, repeats=tuple(splits))
    return averaged


def split_table(splits: Sequence[Compared], best: str, sign: float) -> pd.DataFrame:
    """By split: the rule's mean outcome, and its difference after cost from the rule `best`."""
    rows = [
        (each.rule_value.gross.value, each.rule_value.net.value - each.rule_values[best].net.value)
        for each in splits
    ]
    index = pd.RangeIndex(1, len(splits) + 1, name="split")
    return sign * pd.DataFrame(rows, index, ["estimate", "difference"]) + 0.0
