"""The study's covariates, each summarised on its own, and so coarsely that no one's row remains."""

from typing import Any

import attrs
import numpy as np

from odtr_core.arrays import Matrix, Vector
from odtr_core.data.encoding import Covariate

TENTHS = 10


@attrs.frozen(kw_only=True, eq=False)
class Distribution:
    """One covariate among those who have a value; `missing` is the share who have none.

    Attributes:
        values: of a number, the rounded mean of each tenth of the study. If it has only one or two
            values, they stand here, and `shares` says how common they are.
        shares: of each level of a category, or of each of `values`; None for other numbers.
        limits: of a number, its range, rounded outwards.
    """

    name: str
    missing: float
    values: Vector | None = None
    shares: Vector | None = None
    limits: tuple[float, float] | None = None
    mean: float | None = None
    sd: float | None = None

    def choices(self, covariate: Covariate) -> Matrix:
        """The features of each level or of each of `values`, as of someone who has a value."""
        if self.values is None:
            features: Matrix = np.eye(len(covariate.levels or ()))[
                :, -len(covariate.coded_levels) :
            ]
        else:
            features = self.values[:, None]
        return np.pad(features, [(0, 0), (0, covariate.flags_missing)])

    def tenths(self, covariate: Covariate) -> Matrix:
        """The features of ten people, who between them have this distribution."""
        if self.shares is None:
            return self.choices(covariate)
        middles = (np.arange(TENTHS) + 0.5) / TENTHS
        return self.choices(covariate)[np.searchsorted(self.shares.cumsum()[:-1], middles)]


def summarise(covariate: Covariate, features: Matrix, weights: Vector) -> Distribution:
    """`features` are the covariate's own, NaN where it is missing."""
    known = ~np.isnan(features[:, 0])
    if not known.any():
        return Distribution(name=covariate.name, missing=1.0)
    common: dict[str, Any] = {
        "name": covariate.name,
        "missing": weights[~known].sum() / weights.sum(),
    }
    values, shares = features[known], weights[known] / weights[known].sum()
    if covariate.levels is not None:
        coded = shares @ values[:, : len(covariate.coded_levels)]
        first = [1 - coded[0]] if len(covariate.levels) == 2 else []
        return Distribution(**common, shares=np.array([*first, *coded]))
    numbers = np.ascontiguousarray(values[:, 0])
    lowest, highest, mean = float(numbers.min()), float(numbers.max()), float(shares @ numbers)
    sd = float(np.sqrt(shares @ (numbers - mean) ** 2))
    if not ((lowest < numbers) & (numbers < highest)).any():  # Two values are codes.
        codes = np.unique([lowest, highest])
        each = np.array([shares[numbers == code].sum() for code in codes])
        return Distribution(
            **common, values=codes, shares=each, limits=(lowest, highest), mean=mean, sd=sd
        )
    step, places = _round_step((highest - lowest) / 20), 2 - int(np.floor(np.log10(sd or 1)))
    outwards = np.floor(lowest / step) * step, np.ceil(highest / step) * step
    low, high = (round(float(each), -int(np.floor(np.log10(step)))) + 0.0 for each in outwards)
    tenths = _means_of_tenths(numbers, shares).round(places)
    return Distribution(**common, values=tenths, limits=(low, high), mean=mean, sd=sd)


def _round_step(most: float) -> float:
    power = 10 ** np.floor(np.log10(most))
    return float(power * max(each for each in (1, 2, 5) if each == 1 or each * power <= most))


def _means_of_tenths(numbers: Vector, shares: Vector) -> Vector:
    order = np.argsort(numbers) if np.ptp(shares) else slice(None)
    ranked = numbers[order] if np.ptp(shares) else np.sort(numbers)  # Sorting values is quicker.
    reached, totals = (np.r_[0, np.cumsum(shares[order] * each)] for each in (1, ranked))
    return TENTHS * np.diff(np.interp(np.linspace(0, 1, TENTHS + 1), reached, totals))
