"""What the columns of an encoded `X` stand for, so that the user's table can be made from it."""

from collections.abc import Collection, Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self, TypeAlias

import attrs
import numpy as np

from odtr_core.arrays import Indices, Matrix

if TYPE_CHECKING:
    import pandas as pd

Dtype: TypeAlias = Literal["float", "int", "bool", "object", "str", "string", "category", "ordered"]
Role: TypeAlias = Literal["covariate", "period", "arm", "product"]


@attrs.frozen
class Column:
    """One of the user's columns, or one that odtr adds for a model of the outcome.

    Two levels take one feature (the second level); more take one each. With `flags_missing`, one
    more feature marks the missing values.

    Attributes:
        levels: None if it is numeric.
        dtype: how the user's table held it.
        source: for an arm's indicator, the treatment's name; for a product, the covariate's.
    """

    name: str
    levels: tuple[Any, ...] | None = None
    flags_missing: bool = False
    dtype: Dtype = attrs.field(default="float", kw_only=True, eq=False)
    role: Role = attrs.field(default="covariate", kw_only=True)
    source: str | None = attrs.field(default=None, kw_only=True)

    @property
    def coded_levels(self) -> tuple[Any, ...]:
        levels = self.levels or ()
        return levels[1:] if len(levels) == 2 else levels

    @property
    def feature_names(self) -> list[str]:
        names = [f"{self.name}={level}" for level in self.coded_levels] or [self.name]
        return names + [f"{self.name} is missing"] * self.flags_missing

    @property
    def width(self) -> int:
        return (len(self.coded_levels) or 1) + self.flags_missing

    def decoded(self, features: Matrix) -> "pd.Series":
        """Its values, from its own features."""
        import pandas as pd

        if self.levels is None:
            values = features[:, 0]
            is_whole = self.dtype == "int" and bool((values == np.round(values)).all())
            return pd.Series(values, dtype=np.int64 if is_whole else float)
        coded = features[:, : len(self.coded_levels)]
        codes = (coded[:, 0] > 0.5).astype(int) if len(self.levels) == 2 else coded.argmax(axis=1)
        levels = pd.Index(self.levels, tupleize_cols=False)
        labels = pd.Series(pd.Categorical.from_codes(codes, levels, self.dtype == "ordered"))
        return labels if self.dtype in ("category", "ordered") else labels.astype(self.dtype)


@attrs.frozen
class Columns:
    """The columns behind the features of `X`, in order.

    `treatment` and `arms` name the indicators that an outcome model adds.
    """

    columns: tuple[Column, ...]
    treatment: str = "treatment"
    arms: tuple[Any, ...] = ()

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @cached_property
    def width(self) -> int:
        return sum(column.width for column in self.columns)

    def spans(self) -> Iterator[tuple[Column, slice]]:
        """Each column with the features that it occupies."""
        start = 0
        for column in self.columns:
            yield column, slice(start, start + column.width)
            start += column.width

    def positions(self, names: Collection[str]) -> Indices:
        """The features of these columns."""
        spans = (range(at.start, at.stop) for column, at in self.spans() if column.name in names)
        return np.array([position for span in spans for position in span], dtype=np.intp)

    def only(self, names: Collection[str]) -> Self:
        kept = tuple(column for column in self.columns if column.name in names)
        return self if len(kept) == len(self.columns) else attrs.evolve(self, columns=kept)

    def followed_by(self, added: Iterable[Column]) -> Self:
        """An added column whose name is taken gets an underscore after it."""
        columns, taken = list(self.columns), set(self.names)
        for column in added:
            while column.name in taken:
                column = attrs.evolve(column, name=f"{column.name}_")
            columns.append(column)
            taken.add(column.name)
        return attrs.evolve(self, columns=tuple(columns))

    def with_arms(self, n_arms: int, products: bool) -> Self:
        """Followed by an indicator of each arm but control, and then each one's products."""
        labels = self.arms[1:] if len(self.arms) == n_arms else range(1, n_arms)
        names = [self.treatment] if n_arms == 2 else [f"{self.treatment}={a}" for a in labels]
        added = [Column(name, dtype="int", role="arm", source=self.treatment) for name in names]
        added += [
            Column(f"{name}*{feature}", role="product", source=column.name)
            for name in (names if products else ())
            for column in self.columns
            for feature in column.feature_names
        ]
        return self.followed_by(added)

    def table(self, X: Matrix) -> "pd.DataFrame":
        """`X` with the user's names and categories. Gaps stay filled, and keep their flags."""
        import pandas as pd

        table = {}
        for column, at in self.spans():
            table[column.name] = column.decoded(X[:, at])
            if column.flags_missing:
                table.setdefault(column.feature_names[-1], pd.Series(X[:, at.stop - 1]))
        return pd.DataFrame(table)
