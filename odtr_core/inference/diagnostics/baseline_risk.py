"""Effects by baseline risk, and how good the model of that risk is (Kent et al. 2020)."""

from functools import cached_property

import numpy as np
import pandas as pd

from odtr_core.arrays import Indices, Mask, Vector
from odtr_core.inference.comparison import RuleComparison, within_limits
from odtr_core.inference.diagnostics.calibration import slope_of
from odtr_core.inference.diagnostics.features import arm_shares, predicted_risk
from odtr_core.inference.diagnostics.group_effects import COLUMNS, effects_by_group
from odtr_core.inference.diagnostics.indexing import nested_index
from odtr_core.inference.estimates import Estimate, mean_of

GROUPS = 4
_DIGITS = 10


class BaselineRisk:
    """Each row's held-out risk, on the user's scale, against what happened.

    Rows are compared only within their fold. Each fold's model has its own level, which runs
    against that fold's outcomes, so a common ranking would let a row's outcome choose its group.
    """

    def __init__(self, comparison: RuleComparison) -> None:
        rows = comparison.value_estimator.rows
        self._comparison, self._folds = comparison, rows.folds
        self._seen = comparison.study.outcome.sign * rows.outcome
        # These make the outcomes those of a trial with the same shares of arms, and none missing.
        self._weights = rows.weights * rows.inverse_probability * arm_shares(rows)[rows.treatment]
        self.predicted = predicted_risk(comparison)
        # So that rounding error breaks no tie.
        self._order = (self.predicted / (np.abs(self.predicted).max() or 1)).round(_DIGITS)

    @cached_property
    def varies(self) -> bool:
        return any(np.ptp(self._order[at]) > 0 for at in self._by_fold)

    @cached_property
    def group(self) -> Indices:
        """Each row's quarter of its fold, from 0 for the lowest risk. Ties go by lot."""
        weights = self._comparison.study.weights
        lot = np.random.default_rng(self._comparison.seed).random(len(weights))
        group = np.empty(len(weights), dtype=int)
        for at in self._by_fold:
            ranked = at[np.lexsort((lot[at], self._order[at]))]
            middles = (weights[ranked].cumsum() - weights[ranked] / 2) / weights[at].sum()
            group[ranked] = np.minimum(GROUPS * middles, GROUPS - 1)
        return group

    def effects(self) -> pd.DataFrame:
        labels, quarters = self._comparison.study.arms.labels, self._quarters
        calibration = [self._calibration_in(at) for at in quarters]
        rows = {
            (labels[arm], place + 1): calibration[place] | row
            for arm in range(1, len(labels))
            for place, row in enumerate(effects_by_group(self._comparison, arm, quarters))
        }
        columns = ["n", "predicted", "observed", "observed_lower", "observed_upper", *COLUMNS[1:]]
        index = nested_index(list(rows), ["arm", "group"])
        return pd.DataFrame(list(rows.values()), index, columns)

    def performance(self) -> pd.DataFrame:
        """Discrimination, then calibration. A measure that is not defined here is left out."""
        outcome, weights = self._comparison.study.outcome, self._weights
        lowest, highest = self._observed(self._quarters[0]), self._observed(self._quarters[-1])
        # The transform of a censored time has the right mean but too wide a spread for R squared.
        has_spread = not (outcome.is_rate or outcome.is_transformed)
        measures = {
            "c_statistic": self._c_statistic() if outcome.is_rate else None,
            "r_squared": self._r_squared() if has_spread else None,
            "highest_minus_lowest": highest - lowest if highest and lowest else None,
            "observed_minus_predicted": mean_of(self._seen - self.predicted, weights, outcome.sign),
            "calibration_slope": self._slope() if self.varies else None,
        }
        rows = {name: e.interval(self._comparison.units) for name, e in measures.items() if e}
        table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="measure"))
        for name, least in ("c_statistic", 0), ("r_squared", -np.inf):
            at, columns = table.index == name, ["estimate", "lower", "upper"]
            table.loc[at, columns] = table.loc[at, columns].clip(least, 1)
        return table

    @cached_property
    def _by_fold(self) -> list[Indices]:
        return [np.flatnonzero(self._folds == fold) for fold in np.unique(self._folds)]

    @cached_property
    def _quarters(self) -> list[Mask]:
        return [self.group == place for place in range(GROUPS)]

    def _observed(self, at: Mask) -> Estimate | None:
        weights, sign = self._weights * at, self._comparison.study.outcome.sign
        return mean_of(self._seen, weights, sign) if weights.any() else None

    def _calibration_in(self, at: Mask) -> dict[str, float]:
        comparison, study = self._comparison, self._comparison.study
        if (observed := self._observed(at)) is None:
            return {}
        row = observed.interval(comparison.units)
        row = within_limits(row, study.outcome)
        return {
            "predicted": float(np.average(self.predicted[at], weights=study.weights[at])),
            "observed": row["estimate"],
            "observed_lower": row["lower"],
            "observed_upper": row["upper"],
        }

    def _slope(self) -> Estimate | None:
        departures: Vector = np.zeros(len(self._folds))
        for at in self._by_fold:
            if self._weights[at].any():
                mean = np.average(self.predicted[at], weights=self._weights[at])
                departures[at] = (self.predicted[at] - mean) * (self._weights[at] > 0)
        return slope_of(departures, self._seen, self._weights)

    def _r_squared(self) -> Estimate | None:
        seen, weights = self._seen, self._weights
        total = mean_of(np.square(seen - np.average(seen, weights=weights)), weights)
        if not total.value:
            return None
        missed = mean_of(np.square(seen - self.predicted), weights)
        ratio = missed.value / total.value
        return Estimate(1 - ratio, (ratio * total.errors - missed.errors) / total.value)

    def _c_statistic(self) -> Estimate | None:
        """The chance that a row with the event is ranked above one without, with DeLong's errors.

        A row counts as a case by its outcome, and as a non-case by 1 less that. So the transform
        of a censored time serves too, and gives the area under the ROC curve at the horizon.
        """
        cases, others = self._weights * self._seen, self._weights * (1 - self._seen)
        concordant, pairs = np.zeros((2, len(cases)))
        for at in self._by_fold:
            tie = np.unique(self._order[at], return_inverse=True)[1]
            case, other = cases[at], others[at]
            tied_cases, tied_others = np.bincount(tie, case), np.bincount(tie, other)
            above = (case.sum() - tied_cases.cumsum() + tied_cases / 2)[tie]
            below = (tied_others.cumsum() - tied_others / 2)[tie]
            # No row is paired with itself.
            concordant[at] = case * below + other * above - case * other
            pairs[at] = case * other.sum() + other * case.sum() - 2 * case * other
        if pairs.sum() <= 0:
            return None
        value = float(concordant.sum() / pairs.sum())
        return Estimate(value, 2 * (concordant - value * pairs) / pairs.sum())
