"""The figures of a trial's paper: events over n, differences, ratios, numbers needed to treat."""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import attrs
import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import ndtri

from odtr_core.arrays import Mask
from odtr_core.data.outcomes.interface import Outcome
from odtr_core.data.study import Study
from odtr_core.inference.comparison import possible_difference
from odtr_core.inference.estimates import LEVEL, Estimate
from odtr_core.inference.units import Units

Interval = tuple[float, float, float]  # The estimate, then its limits.

_Z = float(ndtri((1 + LEVEL) / 2))
_UNKNOWN = np.nan, np.nan, np.nan
_WIDEST_LOG_RATIO = 25.0
_LOG_FACTORS = np.array([0, 0.25, 1, 3, 10])


class Count(NamedTuple):
    """Events among independent people of equal weight."""

    events: int
    people: int

    @property
    def risk(self) -> float:
        return self.events / self.people


@attrs.frozen
class Mean:
    """A mean outcome on the user's scale. Unless its outcomes vary, its error is no guide."""

    estimate: Estimate
    varies: bool


def outcomes_of(study: Study, rows: Mask) -> dict[str, float]:
    """The people in `rows`, those with an outcome, and their events or their mean and SD."""
    outcome, seen = study.outcome, rows & study.recorded
    found: dict[str, float] = {"people": int(rows.sum()), "outcomes": int(seen.sum())}
    if tally := outcome.tally(study.y[rows]):
        return found | {"events": tally["events"]}
    values, weights = outcome.to_user(study.y[seen]), study.weights[seen]
    if outcome.is_rate:
        return found | {"events": round(values.sum())}
    mean = float(np.average(values, weights=weights)) if seen.any() else np.nan
    spread = float(np.sqrt(np.cov(values, aweights=weights))) if seen.sum() > 1 else np.nan
    return found | {"mean": mean, "sd": spread}


def has_plain_counts(study: Study) -> bool:
    """Whether each arm's events are a binomial count."""
    outcome = study.outcome
    return outcome.binary and outcome.is_rate and study.clusters is None and not study.is_weighted


def from_means(
    ours: Mean, theirs: Mean, outcome: Outcome, units: Units | None
) -> dict[str, Interval]:
    """By the one test that every table shares, so a ratio holds 1 if the difference holds 0."""
    first, second = ours.estimate, theirs.estimate
    difference = _limits(possible_difference((first - second).interval(units), outcome))
    if not outcome.is_rate:
        return {"difference": difference}
    ratio = _UNKNOWN
    if ours.varies and theirs.varies and min(first.value, second.value) > 0:
        ratio = ratio_interval(first, second, units)
    return {"difference": difference, "ratio": ratio, "nnt": needed_to_treat(difference, outcome)}


def ratio_interval(first: Estimate, second: Estimate, units: Units | None) -> Interval:
    """Of two positive means: each r for which `first` less r times `second` may be 0 (Fieller)."""
    ratio = first.value / second.value

    def excess(log_factor: float) -> float:
        return (first - second * (ratio * np.exp(log_factor))).p_value(units) - (1 - LEVEL)

    def limit(side: float) -> float:
        # The search works outwards. With few units the p-value may dip and rise again, so a ratio
        # of 1 is always tried first, to agree with the difference.
        start = -np.log(ratio) if side * np.log(ratio) < 0 else 0.0
        for near, far in pairwise([0.0, *(start + side * _LOG_FACTORS)]):
            if excess(far) < 0:
                return float(ratio * np.exp(brentq(excess, near, far, xtol=1e-9)))
        return np.inf if side > 0 else 0.0

    return (ratio, np.nan, np.nan) if np.isnan(first.errors).any() else (ratio, limit(-1), limit(1))


def from_counts(ours: Count, theirs: Count, outcome: Outcome) -> dict[str, Interval]:
    """By score intervals, which hold with few events or none."""
    difference = _newcombe(ours, theirs)
    ratio = _koopman(ours, theirs)
    return {"difference": difference, "ratio": ratio, "nnt": needed_to_treat(difference, outcome)}


def needed_to_treat(difference: Interval, outcome: Outcome) -> Interval:
    """People for each better outcome, or if negative for each worse one (Altman 1998).

    The limits are the best case, then the worst. If their signs differ, the interval runs from one
    to the other through infinity, which is no effect.
    """
    estimate, *limits = (outcome.sign * each + 0.0 for each in difference)
    with np.errstate(divide="ignore"):
        first, second, third = (1 / np.array([estimate, *sorted(limits, reverse=True)])).tolist()
    return first, second, third


def measure_table(found: Mapping[tuple[str, str, str], Mapping[str, Interval]]) -> pd.DataFrame:
    """`found` is by the rule, what it is set against, and the method."""
    rows = {(*key, name): row for key, each in found.items() for name, row in each.items()}
    index = pd.MultiIndex.from_tuples(list(rows), names=["rule", "against", "method", "measure"])
    return pd.DataFrame(list(rows.values()), index, ["estimate", "lower", "upper"])


def _limits(row: Mapping[str, float]) -> Interval:
    return float(row["estimate"]), float(row["lower"]), float(row["upper"])


def _wilson(count: Count) -> tuple[float, float]:
    """How far the risk's limits lie below it and above it."""
    risk, people = count.risk, count.people
    centre = (count.events + _Z**2 / 2) / (people + _Z**2)
    margin = _Z * np.sqrt(people * risk * (1 - risk) + _Z**2 / 4) / (people + _Z**2)
    return risk - (centre - margin), centre + margin - risk


def _newcombe(ours: Count, theirs: Count) -> Interval:
    (our_below, our_above), (their_below, their_above) = _wilson(ours), _wilson(theirs)
    estimate = ours.risk - theirs.risk
    below, above = np.hypot([our_below, our_above], [their_above, their_below]).tolist()
    return estimate, max(estimate - below, -1.0), min(estimate + above, 1.0)


def _koopman(ours: Count, theirs: Count) -> Interval:
    """The ratios that the score test does not reject. With no events, a limit is 0 or infinite."""
    if not ours.events + theirs.events:
        return _UNKNOWN

    def score(log_ratio: float) -> float:
        # The likeliest risks that have this ratio solve a quadratic.
        ratio, events = np.exp(log_ratio), ours.events + theirs.events
        a = ratio * (ours.people + theirs.people)
        b = ratio * (ours.people + theirs.events) + ours.events + theirs.people
        risk = 2 * events / (b + np.sqrt(max(b**2 - 4 * a * events, 0)))
        variance = ratio * risk * (1 - ratio * risk) / ours.people
        variance += ratio**2 * risk * (1 - risk) / theirs.people
        return float((ours.risk - ratio * theirs.risk) / np.sqrt(max(variance, 1e-300)))

    def limit(z: float) -> float:
        return float(np.exp(brentq(lambda x: score(x) - z, -_WIDEST_LOG_RATIO, _WIDEST_LOG_RATIO)))

    if not theirs.events:
        return np.inf, limit(_Z), np.inf
    return ours.risk / theirs.risk, limit(_Z) if ours.events else 0.0, limit(-_Z)
