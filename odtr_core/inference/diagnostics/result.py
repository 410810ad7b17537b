"""The diagnostics of an evaluation."""

import html
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from odtr_core.data.inputs import as_frame
from odtr_core.errors import ODTRError
from odtr_core.estimators.description import Text, paragraph
from odtr_core.inference.diagnostics import assumption_wording, group_wording, importance, wording
from odtr_core.inference.diagnostics.balance import balance_table
from odtr_core.inference.diagnostics.baseline import DIFFERENCE, baseline_table
from odtr_core.inference.diagnostics.baseline_risk import BaselineRisk
from odtr_core.inference.diagnostics.budgets import budget_curve
from odtr_core.inference.diagnostics.confounding import confounding_table
from odtr_core.inference.diagnostics.heterogeneity import Heterogeneity, Row
from odtr_core.inference.diagnostics.indexing import nested_index
from odtr_core.inference.diagnostics.populations import population_effects
from odtr_core.inference.diagnostics.prespecified import (
    Subgrouping,
    prespecified_effects,
    read_subgroups,
)
from odtr_core.inference.diagnostics.simple_tree import SimpleTree
from odtr_core.inference.diagnostics.subgroups import subgroup_effects
from odtr_core.inference.diagnostics.tipping import tipping_points
from odtr_core.inference.result import Evaluation
from odtr_core.inference.stages.result import SequentialEvaluation
from odtr_core.inference.wording import numbers_for
from odtr_core.workers.pool import one_thread

_TOC_SHARES = [step / 20 for step in range(1, 21)]
_TABLES = (
    *("heterogeneity", "toc", "quantile_effects", "importance", "budget_curve"),
    *("prespecified_subgroups", "risk_groups", "risk_model", "population_effects"),
    *("balance", "confounding", "tipping_point"),
)


def diagnose(
    result: Evaluation, *, quantiles: int = 4, tree_depth: int = 2, subgroups: Any = None
) -> "Diagnostics":
    """Look inside an evaluation. No learner is fitted again.

    Args:
        result: what `evaluate` returned.
        quantiles: the number of groups in `quantile_effects`.
        tree_depth: the most questions that `simple_tree` asks of one person.
        subgroups: those that were chosen before the outcomes were seen, as in
            `["sex", "age>=65"]`. A covariate parts people by its levels, or by thirds of a number.
            A condition, or a list of conditions that must all hold, parts them in two.
    """
    if isinstance(result, SequentialEvaluation):
        raise ODTRError(
            "Diagnostics and their plots are for one stage. For several, read result.regimes, "
            "result.paths and result.followers, or call write_report(result, path)."
        )
    if not isinstance(result, Evaluation):
        raise ODTRError(
            f"This needs the result of evaluate(), not {type(result).__name__}. Call "
            "evaluate(model, X, y, treatment=...) first."
        )
    for name, value, low, high in ("quantiles", quantiles, 2, 20), ("tree_depth", tree_depth, 1, 5):
        if isinstance(value, bool) or not isinstance(value, Integral) or not low <= value <= high:
            raise ODTRError(f"{name} must be a whole number from {low} to {high}, not {value!r}.")
    study, named = result.comparison.study, []
    if subgroups is not None:
        named = read_subgroups(subgroups, as_frame(result.comparison.X)[study.used], study.weights)
    return Diagnostics(result, int(quantiles), int(tree_depth), named)


def as_diagnostics(result: "Evaluation | Diagnostics") -> "Diagnostics":
    return result if isinstance(result, Diagnostics) else diagnose(result)


class Diagnostics:
    """Tables that are computed when first read. `diagnose` makes it.

    Effects are against control and on the outcome's own scale, so benefit is negative when the
    outcome is minimised. What does not apply is None; an in-sample evaluation has none of
    the tables that rank people or test a finding.

    Attributes:
        evaluation: the evaluation that it describes.
        subgroupings: the prespecified subgroups, with the rows of each group.
    """

    def __init__(
        self,
        evaluation: Evaluation,
        quantiles: int,
        tree_depth: int,
        subgroupings: Sequence[Subgrouping] = (),
    ) -> None:
        self.evaluation, self.comparison = evaluation, evaluation.comparison
        self._quantiles, self._tree_depth = quantiles, tree_depth
        self.subgroupings = tuple(subgroupings)

    @cached_property
    def heterogeneity(self) -> pd.DataFrame | None:
        """By arm: AUTOC, Qini and, given blips, the calibration test."""
        return self._by_arm("test", Heterogeneity.tests)

    @property
    def heterogeneous(self) -> bool:
        """Whether AUTOC finds that some arm's effect differs between people, at the 5% level."""
        return bool(wording.heterogeneous_arms(self.heterogeneity))

    @cached_property
    def toc(self) -> pd.DataFrame | None:
        """By arm: the effect in the top share by predicted benefit, minus the average effect."""
        return self._by_arm("share", lambda arm: {share: arm.toc(share) for share in _TOC_SHARES})

    @cached_property
    def quantile_effects(self) -> pd.DataFrame | None:
        """By arm: the predicted and the estimated effect, from least predicted benefit to most."""
        count = self._quantiles
        return self._by_arm(
            "quantile",
            lambda arm: {
                group: arm.between((count - group) / count, (count - group + 1) / count)
                for group in range(1, count + 1)
            },
        )

    @cached_property
    def importance(self) -> pd.DataFrame | None:
        """By covariate: how far the fitted rule's blips and advice move when it is shuffled."""
        model, comparison = self.evaluation.model, self.comparison
        if model is None:
            return None
        with one_thread():
            return importance.importance(model.rule_, comparison.study, comparison.seed)

    @cached_property
    def budget_curve(self) -> pd.DataFrame | None:
        """By budget: the value after any cost, against spending it at random. It needs blips."""
        rules = [split.held_out_rules for split in self.comparison.splits]
        utilities = [each.utility for each in rules if each is not None and each.blips is not None]
        if self.evaluation.optimistic or len(utilities) < len(rules):
            return None
        with one_thread():
            return budget_curve(self.comparison, utilities)

    @cached_property
    def simple_tree(self) -> SimpleTree | None:
        """A shallow tree that imitates the rule, with its agreement and its own value."""
        if self.evaluation.optimistic:
            return None
        with one_thread():
            return SimpleTree(self.comparison, self.evaluation.model, self._tree_depth)

    @cached_property
    def subgroups(self) -> pd.DataFrame:
        """By arm, covariate and group: exploratory effects, with no allowance for their number."""
        with one_thread():
            return subgroup_effects(self.comparison)

    @cached_property
    def baseline(self) -> pd.DataFrame:
        """By covariate: each arm's mean and standard deviation, or its share of each level."""
        return baseline_table(self.comparison.study)

    @cached_property
    def prespecified_subgroups(self) -> pd.DataFrame | None:
        """By arm, subgroup and group: absolute and relative effects, for `subgroups=`."""
        if not self.subgroupings:
            return None
        with one_thread():
            return prespecified_effects(self.comparison, self.subgroupings)

    @cached_property
    def risk_groups(self) -> pd.DataFrame | None:
        """By arm: absolute and relative effects in quarters of baseline risk, lowest first."""
        with one_thread():
            return None if self.evaluation.optimistic else self._risk.effects()

    @cached_property
    def risk_model(self) -> pd.DataFrame | None:
        """The held-out discrimination and calibration of the model behind `risk_groups`."""
        with one_thread():
            return None if self.evaluation.optimistic else self._risk.performance()

    @cached_property
    def population_effects(self) -> pd.DataFrame | None:
        """By arm: the effect in all, under overlap weights and in the treated, if they differ."""
        if not self.comparison.nuisance_plan.propensity_varies:
            return None
        with one_thread():
            return population_effects(self.comparison)

    @cached_property
    def balance(self) -> pd.DataFrame | None:
        """By arm and term: how unlike control it is, before and after a fitted propensity."""
        with one_thread():
            return None if self.comparison.is_randomized else balance_table(self.comparison)

    @cached_property
    def confounding(self) -> pd.DataFrame | None:
        """By finding, if the propensity varies: the robustness value, and bounds by benchmark."""
        if self.evaluation.optimistic or not self.comparison.nuisance_plan.propensity_varies:
            return None
        with one_thread():
            return confounding_table(self.comparison)

    @cached_property
    def tipping_point(self) -> pd.DataFrame | None:
        """By finding: how far the missing outcomes must be from like people's to undo it."""
        with one_thread():
            return None if self.evaluation.optimistic else tipping_points(self.comparison)

    def summary(self) -> str:
        """In plain words: how effects differ, how fragile they are, and what drives the rule."""
        paragraphs, tree = self._prose()
        return Text("\n\n".join([*map(paragraph, paragraphs), *tree]))

    def to_dict(self) -> dict[str, Any]:
        """The diagnostics as data that JSON can hold. Each table is a list of rows."""
        tree = self.simple_tree
        return {
            "heterogeneous": self.heterogeneous,
            **{name: records(getattr(self, name)) for name in _TABLES},
            "importance_method": None if self.importance is None else importance.METHOD,
            "simple_tree": tree
            and {
                "text": str(tree.text),
                "agreement": tree.agreement,
                "value": _plain(tree.value.to_dict()),
                "contrast": _plain(tree.contrast.to_dict()),
            },
            "subgroups": records(self.subgroups),
            "baseline": _baseline_records(self.baseline),
        }

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        paragraphs, tree = self._prose()
        parts = [f"<p>{html.escape(' '.join(sentences))}</p>" for sentences in paragraphs]
        parts += [f"<pre>{html.escape(text)}</pre>" for text in tree]
        for title, table in {
            "Tests of heterogeneity": self.heterogeneity,
            "Effects by quantile of predicted benefit": self.quantile_effects,
        }.items():
            if table is not None:
                shown = numbers_for(self.comparison).table(table.reset_index(drop=True))
                parts += [f"<h4>{title}</h4>", shown.set_axis(table.index).to_html()]
        # These classes keep a notebook from reading dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def _prose(self) -> tuple[list[list[str]], list[str]]:
        comparison, tree = self.comparison, tree_if_simpler(self)
        paragraphs = [
            group_wording.prespecified(comparison, self.subgroupings, self.prespecified_subgroups),
            group_wording.by_risk(comparison, self.risk_groups, self.risk_model),
            [
                *assumption_wording.balance(comparison, self.balance),
                *group_wording.by_population(comparison, self.population_effects),
            ],
            assumption_wording.confounding(comparison, self.confounding),
            assumption_wording.tipping_point(comparison, self.tipping_point),
            assumption_wording.censoring(comparison),
            wording.heterogeneity(comparison, self.heterogeneity, self.quantile_effects),
            wording.drivers(comparison, self.importance, self.heterogeneous),
            [] if tree is None else wording.price_of_simplicity(comparison, tree),
        ]
        return list(filter(None, paragraphs)), [] if tree is None else [str(tree.text)]

    @cached_property
    def _risk(self) -> BaselineRisk:
        return BaselineRisk(self.comparison)

    @cached_property
    def _arms(self) -> dict[Any, Heterogeneity]:
        labels = self.comparison.study.arms.labels
        return {labels[arm]: Heterogeneity(self.comparison, arm) for arm in range(1, len(labels))}

    def _by_arm(
        self, index: str, rows_of: Callable[[Heterogeneity], Mapping[Any, Row]]
    ) -> pd.DataFrame | None:
        if self.evaluation.optimistic:
            return None
        with one_thread():
            rows = {
                (label, key): row
                for label, arm in self._arms.items()
                for key, row in rows_of(arm).items()
            }
        keys = nested_index(list(rows), ["arm", index])
        return pd.DataFrame(list(rows.values()), index=keys)


def records(table: pd.DataFrame | None) -> list[dict[str, Any]] | None:
    return None if table is None else list(map(_plain, table.reset_index().to_dict("records")))


def _baseline_records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """The arms' figures stand apart, since an arm may have any name."""
    arms = list(map(str, table.columns[:-1]))
    return [
        {"covariate": covariate, "statistic": statistic}
        | {"by_arm": _plain(dict(zip(arms, by_arm, strict=True)))}
        | _plain({DIFFERENCE: difference})
        for (covariate, statistic), *by_arm, difference in table.itertuples(name=None)
    ]


def _plain(row: Mapping[str, Any]) -> dict[str, Any]:
    return {k: None if isinstance(v, float) and not np.isfinite(v) else v for k, v in row.items()}


def tree_if_simpler(found: Diagnostics) -> SimpleTree | None:
    """The simple tree, unless the rule needs no simplifying."""
    model, tree = found.evaluation.model, found.simple_tree
    written = None if model is None else model.written_rule()
    if tree is None or (tree.agreement > 1 - 1e-9 and (written or tree.text.count("\n") == 0)):
        return None
    return tree
