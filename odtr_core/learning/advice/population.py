"""The study's covariates, each summarised on its own, and so coarsely that no one's row remains."""

from typing import Any

import attrs
import numpy as np

from odtr_core.arrays import Mask, Matrix, Vector
from odtr_core.data.disclosure import FEWEST
from odtr_core.data.encoding import Covariate

TENTHS = 10
FEWEST_PEOPLE = 10  # Sums over fewer would tell of each one, and say little of anyone else.


@attrs.frozen(kw_only=True, eq=False)
class Distribution:
    """One covariate among those who have a value; `missing` is the share who have none.

    A share of under five people stands as 0, and outliers are drawn in before anything is summed.

    Attributes:
        values: of a number, the rounded mean of each tenth of the study; in a small one, of fewer
            and larger parts. If it has only one or two values, they stand here, and `shares` says
            how common they are.
        shares: of each level of a category, or of each of `values`; None for other numbers.
        rare: the positions, among `shares`, of those that very few people had.
        limits: of a number, its range, rounded outwards; None if very few people had one.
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
    missing = weights[~known].sum() / weights.sum() if (~known).sum() >= FEWEST else 0.0
    common: dict[str, Any] = {"name": covariate.name, "missing": missing}
    values, shares = features[known], weights[known] / weights[known].sum()
    if covariate.levels is not None:
        has = values[:, : len(covariate.coded_levels)]
        has = np.hstack([1 - has, has]) if len(covariate.levels) == 2 else has
        return Distribution(**common, **_shares(has, shares))
    if len(values) < FEWEST:
        return Distribution(**common, values=np.zeros(TENTHS))
    numbers = without_outliers(values[:, 0])
    lowest, highest = float(numbers.min()), float(numbers.max())
    if not ((lowest < numbers) & (numbers < highest)).any():  # Two values are codes.
        codes = np.unique([lowest, highest])
        common |= _shares(numbers[:, None] == codes, shares)
        mean, sd = _moments(codes, common["shares"])
        return Distribution(**common, values=codes, limits=(lowest, highest), mean=mean, sd=sd)
    mean, sd = _moments(numbers, shares)
    places = 2 - int(np.floor(np.log10(sd or 1)))
    if not varies_among_many(numbers):  # Exact moments could be solved for the few values.
        places -= 2
        mean, sd = round(mean, places), round(sd, places)
    limits = _limits(numbers) if len(numbers) >= FEWEST_PEOPLE else None
    tenths = _means_of_tenths(numbers, shares).round(places)
    return Distribution(**common, values=tenths, limits=limits, mean=mean, sd=sd)


def varies_among_many(X: Matrix) -> Mask:
    """For each column, whether enough people depart from its median to hide among one another."""
    return (np.median(X, axis=0) != X).sum(axis=0) >= FEWEST_PEOPLE


def _shares(has: Matrix | Mask, shares: Vector) -> dict[str, Any]:
    """The `shares` and the `rare` of a distribution, from who has each level."""
    counts = has.sum(axis=0)
    shown = np.where(counts >= FEWEST, shares @ has, 0.0)
    rare = tuple(np.flatnonzero(counts < FEWEST_PEOPLE).tolist())
    return {"shares": shown / (shown.sum() or 1), "rare": rare}


def _moments(numbers: Vector, shares: Vector) -> tuple[float, float]:
    mean = float(shares @ numbers)
    return mean, float(np.sqrt(shares @ (numbers - mean) ** 2))


def without_outliers(numbers: Vector) -> Vector:
    """One far value could be read from the range, or solved for from the mean and the SD."""
    if np.isin(numbers, (0, 1)).all():
        return numbers
    rank = min(FEWEST - 1, len(numbers) // 4)
    low, high = np.partition(numbers, [rank, -rank - 1])[[rank, -rank - 1]]
    return np.clip(numbers, low - (high - low) / 2, high + (high - low) / 2)


def _limits(numbers: Vector) -> tuple[float, float]:
    """The range, rounded outwards, and further if it would end on a few people's value."""
    step = _round_step(float(np.ptp(numbers)) / 20)

    def upper(values: Vector) -> float:
        limit = np.ceil(values.max() / step) * step
        limit += step * (0 < np.isclose(values, limit, 0, step / 1e6).sum() < FEWEST)
        return round(float(limit), -int(np.floor(np.log10(step))))

    return 0.0 - upper(-numbers), upper(numbers)


def _round_step(most: float) -> float:
    power = 10 ** np.floor(np.log10(most))
    return float(power * max(each for each in (1, 2, 5) if each == 1 or each * power <= most))


def _means_of_tenths(numbers: Vector, shares: Vector) -> Vector:
    order = np.argsort(numbers) if np.ptp(shares) else slice(None)
    ranked = numbers[order] if np.ptp(shares) else np.sort(numbers)  # Sorting values is quicker.
    reached, totals = (np.r_[0, np.cumsum(shares[order] * each)] for each in (1, ranked))
    parts = next(each for each in (10, 5, 2, 1) if len(numbers) >= each * FEWEST or each == 1)
    means = parts * np.diff(np.interp(np.linspace(0, 1, parts + 1), reached, totals))
    return means.repeat(TENTHS // parts)
