"""Encoded columns in the data's own names, labels and units."""

from decimal import ROUND_CEILING, Decimal

import numpy as np

from odtr_core.arrays import Vector
from odtr_core.data.encoding import Encoding

_EXACT_DIGITS = 10
_CUT_DIGITS = 6


def significant(value: float, digits: int) -> str:
    return np.format_float_positional(value + 0.0, digits, fractional=False, trim="-")


def cut_off(value: float) -> str:
    """In full if it is short. Else rounded up, so that a row at the cut stays on its side."""
    exact = Decimal(significant(value, 14))
    if len(exact.normalize().as_tuple().digits) > _EXACT_DIGITS and exact.adjusted() < 14:
        last_place = min(exact.adjusted() + 1 - _CUT_DIGITS, -4)
        exact = exact.quantize(Decimal(1).scaleb(last_place), ROUND_CEILING)
    return f"{exact.normalize():f}"


class Vocabulary:
    """It remembers the covariates that it has named, to say what stands in when one is missing."""

    def __init__(self, encoding: Encoding, fill: Vector) -> None:
        self.fill = fill
        # Each feature's covariate, and the features that hold that covariate's value.
        self._owners = [
            (covariate, slice(span.start, span.stop - covariate.flags_missing))
            for covariate, span in encoding.spans()
            for _ in covariate.feature_names
        ]
        self._named: set[int] = set()

    def is_indicator(self, feature: int) -> bool:
        return self._owners[feature][0].levels is not None or self._is_flag(feature)

    def indicator(self, feature: int) -> str:
        covariate, values = self._owners[feature]
        if self._is_flag(feature):
            return f"{covariate.name} is missing"
        return f'{self._name(feature)} is "{covariate.coded_levels[feature - values.start]}"'

    def at_most(self, feature: int, threshold: float) -> str:
        return f"{self._name(feature)} is at most {cut_off(threshold)}"

    def formula(self, intercept: float, slopes: Vector, digits: int) -> list[str]:
        """A term a line. The constant takes up the slopes' rounding, as at a typical row."""
        rounded = np.array([float(significant(slope, digits)) for slope in slopes])
        constant = intercept + (slopes - rounded) @ self.fill
        typical = abs(intercept + slopes @ self.fill)
        # A covariate far from zero, such as a year, cancels the constant's leading digits.
        cancelled = np.log10(np.clip(abs(constant) / typical, 1, 1e8)) if typical else 0
        lines = [significant(constant, digits + int(cancelled))]
        for feature in map(int, np.flatnonzero(slopes)):
            if self.is_indicator(feature):
                term = f"if {self.indicator(feature)}"
            else:
                term = f"* {self._name(feature)}"
            size = significant(abs(slopes[feature]), digits)
            lines.append(f"{'+' if slopes[feature] > 0 else '-'} {size} {term}")
        return lines

    def stand_ins(self) -> list[str]:
        lines = []
        for covariate, values in (self._owners[feature] for feature in sorted(self._named)):
            fill, levels = self.fill[values], covariate.levels
            if levels is None:
                value = significant(fill[0], _EXACT_DIGITS)
            else:
                value = f'"{covariate.coded_levels[fill.argmax()] if fill.any() else levels[0]}"'
            if covariate.flags_missing:
                lines.append(f"Where {covariate.name} is missing, take it as {value}.")
        return lines

    def bounds(self) -> tuple[Vector, Vector]:
        """Each feature lies above the first, and is at most the second."""
        indicators = np.array([self.is_indicator(feature) for feature in range(len(self.fill))])
        return np.where(indicators, -1e-9, -np.inf), np.where(indicators, 1.0, np.inf)

    def narrowed(
        self, above: Vector, at_most: Vector, feature: int, threshold: float, *, is_high: bool
    ) -> tuple[Vector, Vector]:
        """The bounds on one side of a split. Having one level rules out the others."""
        above, at_most = above.copy(), at_most.copy()
        if not self.is_indicator(feature):
            (above if is_high else at_most)[feature] = threshold
        elif is_high:
            if not self._is_flag(feature):
                at_most[self._owners[feature][1]] = 0.0
            above[feature], at_most[feature] = np.nextafter(1.0, 0), 1.0
        else:
            at_most[feature] = 0.0
        return above, at_most

    def _is_flag(self, feature: int) -> bool:
        return feature == self._owners[feature][1].stop

    def _name(self, feature: int) -> str:
        covariate, values = self._owners[feature]
        self._named.add(values.start)
        return covariate.name
