"""Everything that the figures of an evaluation over several stages are computed from."""

from collections.abc import Mapping
from functools import cached_property
from itertools import combinations

import attrs
import numpy as np
import pandas as pd

from odtr_core.data.codebook import Codebook
from odtr_core.data.outcomes.interface import Outcome
from odtr_core.data.stages.paths import Path, count_paths
from odtr_core.data.stages.study import SequentialStudy
from odtr_core.inference.comparison import possible_difference, rates_of, within_limits
from odtr_core.inference.estimates import Estimate
from odtr_core.inference.stages.held_out import OBSERVED, HeldOutFits
from odtr_core.inference.stages.simultaneous import simultaneous
from odtr_core.inference.stages.valuation import RuleValue
from odtr_core.inference.units import Units
from odtr_core.learning.stages.plan import SequentialPlan
from odtr_core.learning.stages.rule import StageAdvice


@attrs.frozen(kw_only=True, eq=False, slots=False)
class SequentialComparison:
    """A rule and its comparators, valued on the same held-out rows.

    Attributes:
        subject: the name of the rule that is evaluated, "learned" or "given".
        rule_values: the subject first, then every rule that it is compared with.
        regimes: the names of the embedded regimes among them.
        codebook: the words for columns and values, in all that a person reads.
        plain, repeats: as for `RuleComparison`.
    """

    study: SequentialStudy
    plan: SequentialPlan
    fits: HeldOutFits
    subject: str
    rule_values: Mapping[str, RuleValue]
    regimes: tuple[str, ...]
    plain: bool = False
    codebook: Codebook = attrs.Factory(Codebook)
    repeats: tuple["SequentialComparison", ...] = ()

    @property
    def splits(self) -> tuple["SequentialComparison", ...]:
        return self.repeats or (self,)

    @cached_property
    def units(self) -> Units | None:
        """As for `RuleComparison`, with each regime in the place of an arm."""
        if self.fits.units is not None:
            return self.fits.units
        people, observed = self.study.people, self.rule_values[OBSERVED].course
        if self.plain and people.clusters is None:
            return None
        courses = [self.rule_values[name].course for name in self.regimes]
        weights = [course.weights[-1] for course in courses]
        # Those decided for at a later step may be few, and their mean is fitted apart.
        weights += [c.weights[-1] * ~np.isnan(step) for c in courses for step in c.predicted[1:]]
        last_prediction = pd.DataFrame(observed.predicted).ffill().to_numpy()[-1]
        return Units(
            clusters=people.clusters,
            weights=(people.weights * np.array(weights)).T,
            residuals=observed.outcome - np.nan_to_num(last_prediction),
            rates=rates_of(observed.outcome, people.outcome, np.ones(len(people.y))),
        )

    @property
    def rule_value(self) -> RuleValue:
        return self.rule_values[self.subject]

    @cached_property
    def outcome(self) -> Outcome:
        """The study's outcome, in the codebook's words."""
        return self.study.people.outcome.in_words(self.codebook)

    @property
    def is_randomized(self) -> bool:
        """Whether the chance of each arm was declared to be known, at every stage."""
        return not any(
            plan.nuisances.fits_propensity and group.study.n_arms > 1
            for group, plan in self.plan.groups.items()
        )

    @property
    def has_cost(self) -> bool:
        return any(plan.cost.any() for plan in self.plan.groups.values())

    @property
    def doubts(self) -> list[str]:
        """Why some intervals are wide, if overlap is poor."""
        values = self.rule_values.values()
        if all(each.gross.bounds[0] == each.gross.bounds[1] for each in values):
            return []
        return [
            "Some arm was all but never given to people with certain histories, or they were all "
            "but never followed up. Where a plan or rule gives it to them, the intervals allow any "
            "outcome, and so can be very wide."
        ]

    @cached_property
    def paths(self) -> list[Path]:
        return count_paths(self.study.design, self.study.follow_up, self.study.cells)

    def interval(self, estimate: Estimate, *, tested: bool = False) -> dict[str, float]:
        """An estimate for which larger is better, on the outcome's own scale."""
        return (estimate * self.study.people.outcome.sign).interval(self.units, tested=tested)

    def difference(
        self, estimate: Estimate, *, tested: bool = False, net: bool = False
    ) -> dict[str, float]:
        """As `interval`, for one mean minus another. It stays within what is possible."""
        costs = sum(float(np.abs(plan.cost).sum()) for plan in self.plan.groups.values()) * net
        return possible_difference(self.interval(estimate, tested=tested), self.outcome, costs)

    def value_interval(self, value: RuleValue) -> dict[str, float]:
        return within_limits(self.interval(value.gross), self.outcome)

    def estimates(self, net: bool) -> pd.DataFrame:
        rows = {
            name: self.interval(value.net) if net else self.value_interval(value)
            for name, value in self.rule_values.items()
            if name not in self.regimes
        }
        return pd.DataFrame.from_dict(rows, "index").rename_axis("rule")

    def contrasts(self, net: bool) -> pd.DataFrame:
        values = {name: each.net if net else each.gross for name, each in self.rule_values.items()}
        subject = values.pop(self.subject)
        rows = {
            name: self.difference(subject - other, tested=True, net=net)
            for name, other in values.items()
        }
        return pd.DataFrame.from_dict(rows, "index").rename_axis("rule")

    def regime_table(self) -> pd.DataFrame:
        rows = simultaneous(self._regime_estimates(), self.units).to_dict("index")
        rows = {name: within_limits(row, self.outcome) for name, row in rows.items()}
        table = pd.DataFrame.from_dict(rows, "index").rename_axis("regime")
        followers = [int((self.rule_values[n].course.weights[-1] > 0).sum()) for n in self.regimes]
        return table.assign(followers=followers)

    def regime_differences(self) -> pd.DataFrame:
        values, pairs = self._regime_estimates(), list(combinations(self.regimes, 2))
        differences = {f"{a} - {b}": values[a] - values[b] for a, b in pairs}
        index = pd.MultiIndex.from_tuples(pairs, names=["regime", "minus"])
        table = simultaneous(differences, self.units)
        rows = [possible_difference(row, self.outcome) for row in table.to_dict("records")]
        return pd.DataFrame(rows, index, table.columns)

    def followers(self) -> pd.DataFrame:
        """By stage, how many have followed the rule so far, and their effective number."""
        course, last_step = self.rule_value.course, {}
        for step, groups in enumerate(self.study.steps):
            last_step[groups[0].stage + 1] = step
        rows = {}
        for stage, step in last_step.items():
            weights = course.sampling * course.weights[step]
            count = int((weights > 0).sum())
            rows[stage] = {
                "followers": count,
                "effective": weights.sum() ** 2 / (np.square(weights).sum() or 1),
                "floored": course.floored[step].sum() / max(count, 1),
            }
        return pd.DataFrame.from_dict(rows, "index").rename_axis("stage")

    def path_table(self) -> pd.DataFrame:
        stages = [f"stage {number}" for number in range(1, len(self.study.design) + 1)]
        rows = [
            {
                **dict.fromkeys(stages, ""),
                **{
                    stage: ": ".join(filter(None, turn[:2]))
                    for stage, turn in zip(stages, path.turns, strict=False)
                },
                "people": path.people,
                "outcomes": path.outcomes,
            }
            for path in self.paths
        ]
        return pd.DataFrame(rows)

    def held_out(self) -> pd.DataFrame:
        study, folds = self.study, self.plan.folds
        columns = {"fold": pd.Series(folds.labels).to_numpy()[folds.of]}
        for index, stage in enumerate(study.design):
            advice = StageAdvice(self.rule_value.arms[index], self.fits.blips[index].T)
            columns[stage.column_name("recommended")] = stage.as_labels(advice.arms)
            if not np.isnan(advice.blips).all():
                for name, blips in advice.blip_columns(stage, study.people.outcome.sign).items():
                    columns[stage.column_name(name)] = blips
        table = pd.DataFrame(columns, index=np.flatnonzero(study.people.used))
        return table.reindex(range(len(study.index))).set_axis(study.index)

    def _regime_estimates(self) -> dict[str, Estimate]:
        sign = self.study.people.outcome.sign
        return {name: self.rule_values[name].gross * sign for name in self.regimes}
