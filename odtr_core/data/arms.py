"""The arms, and which of them is control. A wrong guess reverses the advice."""

import re
from numbers import Real
from typing import Any

import attrs
import numpy as np
import pandas as pd

from odtr_core.data.inputs import described
from odtr_core.data.labels import levels_of, only_match, position_named, position_of
from odtr_core.errors import ODTRError, quoted

MOST_ARMS = 20

# Tried in order; the first that fits exactly one label decides.
_SAYS_CONTROL = (
    r"^(\d+ )?(placebo|controls?|ctrl|usual care)( arm| group)?$",
    r"\b(placebo|sham|usual care|as usual|standard (of )?care|wait(ing)? ?list)\b|^tau$",
    r"^(\d+ )?(no|none|not|nothing|untreated|unexposed|false)\b",
    r"^(\d+ )?(obs|observation)( only| alone)?( arm| group)?$",
)
_COMBINED = r"[+&]|(?<![^\W_])(?:plus|with|and|then)(?![^\W_])"


def _own_parts(labels: list[Any]) -> list[str]:
    """Each label less what all share: "Placebo + diet" is control, but not "Drug + usual care"."""
    parts = [{part.strip() for part in re.split(_COMBINED, str(a).casefold())} for a in labels]
    shared = set.intersection(*parts)
    own = [each - shared or each for each in parts]
    return [min(each) if len(each) == 1 else "" for each in own]


@attrs.frozen
class Arms:
    """The treatment's labels, control first, and whether that control is more than a default."""

    name: str | None
    labels: tuple[Any, ...]
    control_is_certain: bool

    def position(self, label: Any, setting: str) -> int:
        return position_named(label, list(self.labels), setting, "The treatment")

    def as_array(self) -> np.ndarray[Any, np.dtype[Any]]:
        numeric = all(isinstance(label, Real) for label in self.labels)
        return np.array(self.labels, dtype=None if numeric else object)


def read_arms(treatment: pd.Series, control: Any) -> Arms:
    labels, what = levels_of(treatment), described(treatment, "treatment")
    if len(labels) < 2:
        raise ODTRError(
            f"{what} has only one arm, {quoted(labels)}. A rule needs rows from two or more arms."
            if labels
            else f"{what} is missing in every row. Check that it is the right column."
        )
    if len(labels) > MOST_ARMS:
        raise ODTRError(
            f"{what} has {len(labels):,} different values ({quoted(labels, 3)}), and the limit is "
            f"{MOST_ARMS} arms. Check that it is the right column, or group its values."
        )
    for position, label in enumerate(labels):
        if isinstance(label, Real) and not np.isfinite(float(label)):
            raise ODTRError(f'{what} has the infinite value "{label}". Correct it.')
        for other in labels[:position]:
            if position_of(label, [other]) == 0:
                raise ODTRError(
                    f'{what} has both "{other}" and "{label}", which look like one arm. '
                    "Spell them alike, or give them distinct names."
                )
    if control is not None:
        first: int | None = position_named(control, labels, "control", what)
    else:
        said = (only_match(pattern, _own_parts(labels)) for pattern in _SAYS_CONTROL)
        first = next((position for position in said if position is not None), None)
    certain = first is not None or all(isinstance(label, Real) for label in labels)
    labels.insert(0, labels.pop(first or 0))
    return Arms(None if treatment.name is None else str(treatment.name), tuple(labels), certain)
