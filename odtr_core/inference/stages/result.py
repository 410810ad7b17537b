"""The result of an evaluation over several stages."""

import html
from functools import cached_property
from typing import Any

import attrs
import numpy as np
import pandas as pd

from odtr_core.errors import Notes
from odtr_core.estimators.description import (
    Text,
    paragraph,
    warnings_section,
)
from odtr_core.estimators.sequential import SequentialODTR, set_fitted, share_table
from odtr_core.estimators.stages.description import detail_sections, strata_of, who, written
from odtr_core.inference.decision import Decision, opening_sections, rule_heading
from odtr_core.inference.result import RESULTS_FORMAT, table_as_data, table_as_records
from odtr_core.inference.splits import split_table
from odtr_core.inference.stages import wording
from odtr_core.inference.stages.comparison import SequentialComparison
from odtr_core.inference.stages.measures import measures
from odtr_core.inference.tables import row_counts
from odtr_core.inference.verdict import evidence_of, verdict_of
from odtr_core.inference.wording import between_splits, numbers_for


class SequentialEvaluation:
    """What rules over several stages are worth, on the outcome's own scale. `evaluate` makes it.

    For an estimator, "learned" is the mean value of the rules learned on the training folds.

    Attributes:
        estimates: the mean outcome under the rules, as observed, and under those of `compare`.
        regimes: the same under each regime embedded in the design, with its number of followers.
            These intervals are simultaneous.
        contrasts: the rules minus each other row of `estimates` and of `regimes`.
        net_estimates, net_contrasts: the same after cost, or None if there is no cost. The first
            has the regimes too, with intervals that hold one at a time.
        tailoring_helps: whether the interval of every contrast with an embedded regime, after
            cost, lies wholly on the better side of zero.
        paths: how many people took each path through the design, and have an outcome.
        followers: by stage, how many have followed the rules so far, their effective number given
            their weights, and the share of them whose weight was bounded.
        held_out: for each input row, its fold, and each stage's arm and blips by the rules learned
            without that fold.
        share: by stage, the share of the eligible that the rules give each arm.
        model: the rules fitted on all rows, or None if they were given.
        rule: from `validate`, the estimator that was judged; else None.
        splits, rows, estimator, interval, warnings, accepted, verdict, versions: as for
            `Evaluation`.
    """

    optimistic = False
    rule: SequentialODTR | None = None

    def __init__(
        self,
        comparison: SequentialComparison,
        model: SequentialODTR | None,
        estimator: str,
        interval: str,
        notes: Notes,
        versions: dict[str, str],
    ) -> None:
        self.comparison, self.model = comparison, model
        self.estimates = comparison.estimates(net=False)
        self.regimes = comparison.regime_table()
        self.contrasts = comparison.contrasts(net=False)
        self.net_estimates = _net_estimates(comparison) if comparison.has_cost else None
        self.net_contrasts = comparison.contrasts(net=True) if comparison.has_cost else None
        self.paths, self.followers = comparison.path_table(), comparison.followers()
        self.held_out = comparison.held_out()
        best, sign = wording.best_regime(comparison), comparison.outcome.sign
        self.splits = split_table(comparison.splits, best, sign)
        self.share = self._share() if model is None else model.share_
        self.rows = row_counts(comparison.study.people)
        self.estimator, self.interval = estimator, interval
        self.warnings, self.question_warnings = list(notes), list(notes.about_question)
        self.accepted, self.versions = list(notes.accepted), versions
        self.verdict = verdict_of(
            comparison, self.optimistic, self.question_warnings, self.accepted
        )
        self.tailoring_helps = self.verdict.tailoring_helps
        if model is not None:
            set_fitted(model, model.rule_, attrs.evolve(model.record_, verdict=self.verdict))

    @cached_property
    def regime_differences(self) -> pd.DataFrame:
        """Each embedded regime minus each later one, with simultaneous intervals."""
        return self.comparison.regime_differences()

    @property
    def decision(self) -> Decision:
        """What the evidence supports doing, how sure that is, and what tailoring could gain."""
        provisos = self.question_warnings, self.accepted
        return evidence_of(self.comparison, self.optimistic, *provisos).decision()

    @cached_property
    def measures(self) -> pd.DataFrame:
        """As for one stage: each regime against control throughout, and the rules against the best.

        These intervals hold one at a time.
        """
        return measures(self.comparison)

    def answer(self) -> list[str]:
        """Three paragraphs: whom the rules treat, their value, and whether tailoring helps."""
        comparison, decision = self.comparison, self.decision
        who, value = (
            wording.who_sentences(comparison, self.model),
            wording.value_sentences(comparison),
        )
        return [" ".join(who), " ".join(value), decision.tailoring or decision.sentence]

    def setting(self) -> list[str]:
        """The aim, the rows and the estimator, in sentences."""
        *aim, rows, estimator = wording.setting(self.comparison, self.rows, self.estimator)
        varied = between_splits(self.splits, numbers_for(self.comparison))
        return [*aim, rows, estimator, *varied]

    def summary(self) -> str:
        """The decision in plain words, then the rules and the figures behind it."""
        sections = [
            *opening_sections(self.decision, self.question_warnings),
            paragraph(self.setting()),
            f"{rule_heading('The rules', self.tailoring_helps)}\n{paragraph(self.answer()[:2])}",
            *(f"{title}\n{table.to_string()}" for title, table in self._shown_tables().items()),
            *([] if self.model is None else detail_sections(self.model.rule_)),
            *warnings_section(self.warnings, self.question_warnings),
        ]
        return Text("\n\n".join(sections))

    def to_dict(self) -> dict[str, Any]:
        """The results as data that JSON can hold."""
        outcome = self.comparison.study.people.outcome
        tables = "estimates", "regimes", "contrasts", "net_estimates", "net_contrasts", "followers"
        return {
            "format": RESULTS_FORMAT,
            "decision": self.decision.to_dict(),
            "answer": self.answer(),
            "tailoring_helps": self.tailoring_helps,
            "best_regime": wording.best_regime(self.comparison),
            "n": self.rows["used"],
            "rows": self.rows,
            "event": outcome.event,
            "maximize": outcome.maximize,
            "estimator": self.estimator,
            "interval": self.interval,
            "stages": self._stages(),
            **{name: table_as_data(getattr(self, name)) for name in tables},
            "splits": table_as_records(self.splits),
            "paths": self.paths.to_dict("records"),
            "regime_differences": table_as_records(self.regime_differences),
            "measures": table_as_records(self.measures),
            "labels": self.comparison.codebook.to_dict(),
            "settings": {} if self.model is None else self.model.settings_,
            "warnings": self.warnings,
            "question_warnings": self.question_warnings,
            "accepted": self.accepted,
            "versions": self.versions,
        }

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        opening = [*self.decision.paragraphs, " ".join(self.setting())]
        parts = [
            *(f"<p>{html.escape(text)}</p>" for text in opening),
            f"<h4>{rule_heading('The rules', self.tailoring_helps)}</h4>",
            *(f"<p>{html.escape(text)}</p>" for text in self.answer()[:2]),
            *(
                f"<h4>{title}</h4>{table.to_html()}"
                for title, table in self._shown_tables().items()
            ),
            *(f"<p>Warning: {html.escape(warning)}</p>" for warning in self.warnings),
        ]
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def _shown_tables(self) -> dict[str, pd.DataFrame]:
        numbers, subject = numbers_for(self.comparison), self.comparison.subject
        tables = {
            "Mean outcome under each rule": self.estimates,
            "Mean outcome under each embedded regime (simultaneous intervals)": self.regimes,
            f"The {subject} rules minus each other": self.contrasts,
            "Mean outcome under each rule, after cost": self.net_estimates,
            f"The {subject} rules minus each other, after cost": self.net_contrasts,
        }
        shown = {title: numbers.table(t) for title, t in tables.items() if t is not None}
        for table in shown.values():
            if "followers" in table:
                table["followers"] = self.regimes["followers"].to_numpy()
        paths = self.paths.set_index(list(self.paths.columns[:-2]))
        return shown | {"People on each path": paths}

    def _share(self) -> pd.Series:
        study, arms = self.comparison.study, self.comparison.rule_value.arms
        return share_table(
            [
                (index + 1, label, float(np.sum(study.people.weights[arms[index] == code])))
                for index, stage in enumerate(study.design)
                for code, label in enumerate(stage.labels)
            ]
        )

    def _stages(self) -> list[dict[str, Any]]:
        stages: list[dict[str, Any]] = [
            {
                "treatment": stage.treatment,
                "covariates": list(stage.covariates),
                "only_if": [str(condition) for condition in stage.only_if],
                "share": {str(arm): share for arm, share in self.share[index + 1].items()},
                "strata": [
                    {"where": who(stage, each), "arms": list(each.arms.labels)}
                    for each in stage.strata
                ],
            }
            for index, stage in enumerate(self.comparison.study.design)
        ]
        for index, stage, stratum, found in strata_of(self.model.rule_) if self.model else ():
            stages[index]["strata"][stage.strata.index(stratum)] |= {
                "written_rule": written(stratum, found),
                "weights": found.record.weights if found.record else {},
            }
        return stages


def _net_estimates(comparison: SequentialComparison) -> pd.DataFrame:
    rows = {name: comparison.interval(each.net) for name, each in comparison.rule_values.items()}
    return pd.DataFrame.from_dict(rows, "index").rename_axis("rule")
