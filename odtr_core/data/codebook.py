"""The words for a study's columns and values, for all that a person reads.

Keys, `assignments.csv` and warnings keep the file's own names, since programs and configs use them.
"""

import re
from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs

from odtr_core.data.arms import Arms
from odtr_core.data.conditions import Condition
from odtr_core.data.encoding import Covariate, Encoding
from odtr_core.data.labels import position_of

_BARE = re.compile(r"(?i)[-+]?[\d.]+|[a-z]|yes|no|true|false")
_LONGEST_IN_A_PHRASE = 40
_OPERATORS = {
    "=": "is",
    "!=": "is not",
    "<": "is under",
    "<=": "is at most",
    ">": "is over",
    ">=": "is at least",
}


@attrs.frozen(kw_only=True)
class Entry:
    """One column's label, its unit, and the words for each of its values."""

    label: str | None = None
    unit: str | None = None
    values: dict[str, str] = attrs.Factory(dict)


@attrs.frozen(slots=False)
class Codebook:
    """Whatever has no entry goes by its own name."""

    entries: Mapping[str, Entry] = attrs.Factory(dict)

    def entry(self, name: str | None) -> Entry:
        return self.entries.get(name or "", Entry())

    def label(self, name: str) -> str:
        """'Age'. Columns that share a label are told apart by their names."""
        label = self.entry(name).label or name
        return f"{label} [{name}]" if label != name and self._uses[label] > 1 else label

    def column(self, name: str) -> str:
        """'Age (years)'."""
        unit = self.entry(name).unit
        return self.label(name) + f" ({unit})" * bool(unit)

    def value(self, name: str | None, value: Any) -> str:
        """The words for one of a column's values, however that is spelled."""
        values = self.entry(name).values
        position = position_of(str(value), list(values))
        return str(value) if position is None else list(values.values())[position]

    def arm(self, name: str | None, value: Any) -> str:
        """An arm that is understood on its own: '"aspirin"', or 'qsmk = 1' for a bare code."""
        words = self.value(name, value)
        if name is None or not is_bare(words):
            return f'"{words}"'
        label = self.label(name)
        return f"{label if len(label) <= _LONGEST_IN_A_PHRASE else name} = {words}"

    def condition(self, condition: Condition) -> str:
        """'Age is at least 65 years'."""
        name, operator = condition.column, condition.operator
        values = [self.value(name, value) or "blank" for value in condition.values]
        unit = self.entry(name).unit if values == list(condition.values) else None
        return f"{self.label(name)} {_OPERATORS[operator]} {' or '.join(values)}" + (
            f" {unit}" if unit else ""
        )

    def arms(self, arms: Arms) -> Arms:
        """A copy to make sentences from. It no longer matches the data."""
        labels = tuple(self.value(arms.name, label) for label in arms.labels)
        return attrs.evolve(arms, name=arms.name and self.label(arms.name), labels=labels)

    def encoding(self, encoding: Encoding) -> Encoding:
        """A copy to make sentences from. It no longer matches the data."""
        return attrs.evolve(encoding, covariates=tuple(map(self._covariate, encoding.covariates)))

    def _covariate(self, covariate: Covariate) -> Covariate:
        name, levels = covariate.name, covariate.levels
        # A 0/1 number is encoded as two levels are, but a gap in it may be filled with a half.
        if (
            self.entry(name).values
            and covariate.plausible == (0, 1)
            and not covariate.flags_missing
        ):
            levels = (0, 1)
        words = levels and tuple(self.value(name, level) for level in levels)
        return attrs.evolve(covariate, name=self.column(name), levels=words)

    def to_dict(self) -> dict[str, dict[str, Any]]:
        """In the form that `labels` takes."""
        entries = {name: attrs.asdict(entry) for name, entry in self.entries.items()}
        said = {name: {k: v for k, v in each.items() if v} for name, each in entries.items()}
        return {name: each for name, each in said.items() if each}

    @cached_property
    def _uses(self) -> Counter[str]:
        return Counter(entry.label or name for name, entry in self.entries.items())


NO_LABELS = Codebook()


def is_bare(words: str) -> bool:
    """Whether a value says nothing without its column, as 1 and "Y" do."""
    return bool(_BARE.fullmatch(words))
