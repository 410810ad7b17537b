"""The study's covariates, each summarised on its own, and so coarsely that no one's row remains."""

from typing import Any

import attrs
import numpy as np

from odtr_core.arrays import Mask, Matrix, Vector
from odtr_core.data.encoding import Covariate

TENTHS = 10
FEWEST_PEOPLE = 10  # Sums over fewer would tell of each one, and say little of anyone else.
_FEWEST_IN_A_MEAN = 5


@attrs.frozen(kw_only=True, eq=False)
class Distribution:
    """One covariate among those who have a value; `missing` is the share who have none.

    Attributes:
        values: of a number, the rounded mean of each tenth of the study; in a small one, of fewer
            and larger parts. If it has only one or two values, they stand here, and `shares` says
            how common they are.
        shares: of each level of a category, or of each of `values`; None for other numbers.
        rare: the positions, among `shares`, of those that very few people had.
        limits: of a number, its range, rounded outwards.
    """

    name: str
    missing: float
    values: Vector | None = None
    shares: Vector | None = None
    rare: tuple[int, ...] = ()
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
        has = values[:, : len(covariate.coded_levels)]
        has = np.hstack([1 - has, has]) if len(covariate.levels) == 2 else has
        return Distribution(**common, shares=shares @ has, rare=_rare(has))
    numbers = np.ascontiguousarray(values[:, 0])
    lowest, highest, mean = float(numbers.min()), float(numbers.max()), float(shares @ numbers)
    sd = float(np.sqrt(shares @ (numbers - mean) ** 2))
    if not ((lowest < numbers) & (numbers < highest)).any():  # Two values are codes.
        codes = np.unique([lowest, highest])
        has = numbers[:, None] == codes
        common |= {"values": codes, "shares": shares @ has, "rare": _rare(has)}
        return Distribution(**common, limits=(lowest, highest), mean=mean, sd=sd)
    step, places = _round_step((highest - lowest) / 20), 2 - int(np.floor(np.log10(sd or 1)))
    if not varies_among_many(numbers):  # Exact moments could be solved for the few values.
        places -= 2
        mean, sd = round(mean, places), round(sd, places)
    outwards = np.floor(lowest / step) * step, np.ceil(highest / step) * step
    low, high = (round(float(each), -int(np.floor(np.log10(step)))) + 0.0 for each in outwards)
    tenths = _means_of_tenths(numbers, shares).round(places)
    return Distribution(**common, values=tenths, limits=(low, high), mean=mean, sd=sd)


def varies_among_many(X: Matrix) -> Mask:
    """For each column, whether enough people depart from its median to hide among one another."""
    return (np.median(X, axis=0) != X).sum(axis=0) >= FEWEST_PEOPLE


def _rare(has: Matrix | Mask) -> tuple[int, ...]:
    return tuple(np.flatnonzero(has.sum(axis=0) < FEWEST_PEOPLE).tolist())


def _round_step(most: float) -> float:
    power = 10 ** np.floor(np.log10(most))
    return float(power * max(each for each in (1, 2, 5) if each == 1 or each * power <= most))


def _means_of_tenths(numbers: Vector, shares: Vector) -> Vector:
    order = np.argsort(numbers) if np.ptp(shares) else slice(None)
    ranked = numbers[order] if np.ptp(shares) else np.sort(numbers)  # Sorting values is quicker.
    reached, totals = (np.r_[0, np.cumsum(shares[order] * each)] for each in (1, ranked))
    parts = next(
        each for each in (10, 5, 2, 1) if len(numbers) >= each * _FEWEST_IN_A_MEAN or each == 1
    )
    means = parts * np.diff(np.interp(np.linspace(0, 1, parts + 1), reached, totals))
    return means.repeat(TENTHS // parts)
