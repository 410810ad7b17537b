"""The result of an evaluation."""

import html
from functools import cached_property
from typing import Any

import attrs
import numpy as np
import pandas as pd

from odtr_core.errors import ODTRError
from odtr_core.estimators.description import (
    Text,
    candidates_section,
    constraints,
    paragraph,
    warnings_section,
    whom,
    written_section,
)
from odtr_core.estimators.estimator import ODTRSuperLearner, set_fitted
from odtr_core.estimators.profile import profile
from odtr_core.inference import tables, wording
from odtr_core.inference.comparison import RuleComparison
from odtr_core.inference.decision import Decision, opening_sections, rule_heading
from odtr_core.inference.estimates import Estimate, average
from odtr_core.inference.given import read_rule
from odtr_core.inference.request import Request
from odtr_core.inference.tables import contrasts, effects, estimates, events, held_out, row_counts
from odtr_core.inference.verdict import evidence_of, verdict_of
from odtr_core.workers.pool import one_thread

RESULTS_FORMAT = 1


class Evaluation:
    """What a rule is worth, on the outcome's own scale. `evaluate` makes it.

    For an estimator, "learned" is the mean value of the rules learned on the training folds.

    Attributes:
        estimates: the mean outcome under each rule, with its 95% interval.
        contrasts: the rule minus each other row of `estimates`, with a two-sided p-value.
        net_estimates, net_contrasts: the same after cost, or None if there is no cost.
        effects: each arm minus control, adjusted and unadjusted.
        by_arm: each arm's people, those with an outcome, and their events or their mean and SD.
        events: for a censored time, by arm: the events, competing events and censorings before
            the horizon, and the rows that reached it. Otherwise None.
        curves: for a censored time, by rule and time: the adjusted chance of being event-free,
            or the cumulative incidence, with the number at risk. Otherwise None.
        held_out: for each input row, its fold, the arm recommended by the rule learned without
            that fold, and that rule's blips, in the first split. Rows that were dropped hold
            missing values.
        splits: for each split into folds, the rule's estimate, and its difference after cost from
            the best untailored choice. All other figures are their mean.
        tailoring_helps: whether the interval of every contrast with an untailored rule, after
            cost, lies wholly on the better side of zero.
        model: the rule fitted on all rows, or None if the rule was given.
        share: the share that the rule gives each arm.
        rows: how many input rows there were, and what became of them.
        estimator, interval: the settings used.
        optimistic: whether the estimates are in-sample.
        warnings: every warning of the run.
        question_warnings: those among them that doubt the question itself.
        accepted: the checks that were overruled, in the words of `accept`.
        verdict: the decision as a saved rule keeps it, and as the table of advice follows it.
        versions: the version of every distribution that contributed.
    """

    def __init__(
        self,
        comparison: RuleComparison,
        request: Request,
        versions: dict[str, str],
        model: ODTRSuperLearner | None,
    ) -> None:
        self.comparison = comparison
        has_cost = comparison.value_estimator.policy.cost.any()
        self.estimates = estimates(comparison, net=False)
        self.contrasts = contrasts(comparison, net=False)
        self.net_estimates = estimates(comparison, net=True) if has_cost else None
        self.net_contrasts = contrasts(comparison, net=True) if has_cost else None
        self.effects = effects(comparison)
        self.events, self.curves = events(comparison.study), comparison.curves
        self.by_arm, self.held_out = tables.by_arm(comparison.study), held_out(comparison)
        self.splits, self.model = tables.splits(comparison), model
        self.share = self._share() if model is None else model.share_
        self.rows = row_counts(comparison.study)
        self.estimator, self.interval = request.estimator.name, request.interval
        self.optimistic = not request.cross_validate
        self.warnings, self.versions = list(request.notes), versions
        self.question_warnings = list(request.notes.about_question)
        self.accepted = list(request.notes.accepted)
        self.verdict = verdict_of(
            comparison, self.optimistic, self.question_warnings, self.accepted
        )
        self.tailoring_helps = self.verdict.tailoring_helps
        if model is not None:
            set_fitted(model, model.rule_, attrs.evolve(model.record_, verdict=self.verdict))

    @property
    def decision(self) -> Decision:
        """What the evidence supports doing, how sure that is, and what tailoring could gain."""
        provisos = self.question_warnings, self.accepted
        return evidence_of(self.comparison, self.optimistic, *provisos).decision()

    @cached_property
    def measures(self) -> pd.DataFrame:
        """Each arm against control, and the rule against the best untailored choice, before cost.

        The measures are the difference and, for a rate, the ratio and the number needed to treat.
        """
        return tables.measures(self.comparison)

    def compare(self, other: Any) -> pd.Series:
        """This rule minus another, before cost, with a paired interval.

        `other` is a fixed rule, as for `evaluate`, or an evaluation on the same rows and folds.
        Two learned rules are compared on the splits that both have.
        """
        comparison = self.comparison
        if isinstance(other, Evaluation):
            _check_paired(comparison, other.comparison)
            difference = _paired_difference(comparison, other.comparison)
        else:
            rival = comparison.value_of(read_rule(other, comparison.X, comparison.study))
            difference = comparison.rule_value.gross - rival.gross
        return pd.Series(comparison.difference(difference, tested=True))

    def answer(self) -> list[str]:
        """Three short paragraphs: whom the rule treats, its value, and whether tailoring helps."""
        comparison, decision = self.comparison, self.decision
        labels = comparison.codebook.arms(comparison.study.arms).labels
        paragraphs = (
            [whom(labels, self.share.tolist()), *self._traits],
            wording.value_sentences(comparison, self.optimistic),
            [decision.tailoring or decision.sentence, *wording.average_effects(comparison)],
        )
        return [" ".join(sentences) for sentences in paragraphs]

    def setting(self) -> list[str]:
        """Sentences on what was asked, of which rows, and how it was estimated."""
        question, *others = wording.setting(self.comparison, self.rows, self.estimator)
        varied = wording.between_splits(self.splits, wording.numbers_for(self.comparison))
        return [question, *others, *varied]

    def summary(self) -> str:
        """The decision in plain words, then the rule and the figures behind it."""
        who, value, _ = self.answer()
        sections = [
            *opening_sections(self.decision, self.question_warnings),
            paragraph(self.setting()),
            f"{rule_heading('The rule', self.tailoring_helps)}\n{paragraph([who, value])}",
            *self._written(),
            *(f"{title}\n{table.to_string()}" for title, table in self._shown_tables().items()),
            *([] if self.model is None else [candidates_section(self.model.record_)]),
            *warnings_section(self.warnings, self.question_warnings),
        ]
        return Text("\n\n".join(sections))

    def to_dict(self) -> dict[str, Any]:
        """The results as data that JSON can hold."""
        study, model, policy = (
            self.comparison.study,
            self.model,
            self.comparison.value_estimator.policy,
        )
        labels = [str(label) for label in study.arms.labels]
        return {
            "format": RESULTS_FORMAT,
            "decision": self.decision.to_dict(),
            "answer": self.answer(),
            "tailoring_helps": self.tailoring_helps,
            "n": self.rows["used"],
            "rows": self.rows,
            "arms": list(study.arms.labels),
            "control": study.arms.labels[0],
            "event": study.outcome.event,
            "maximize": study.outcome.maximize,
            "budget": policy.budget,
            "cost": dict(zip(labels, policy.cost.tolist(), strict=True)),
            "estimator": self.estimator,
            "interval": self.interval,
            "optimistic": self.optimistic,
            "share": dict(zip(labels, self.share.tolist(), strict=True)),
            "written_rule": None if model is None else model.written_rule(),
            "weights": {} if model is None else model.weights_.to_dict(),
            "cv_risks": {} if model is None else model.cv_risks_["risk"].to_dict(),
            "estimates": table_as_data(self.estimates),
            "contrasts": table_as_data(self.contrasts),
            "net_estimates": table_as_data(self.net_estimates),
            "net_contrasts": table_as_data(self.net_contrasts),
            "effects": table_as_data(self.effects),
            "splits": table_as_records(self.splits),
            "by_arm": table_as_records(self.by_arm),
            "measures": table_as_records(self.measures),
            "events": table_as_records(self.events),
            "curves": table_as_records(self.curves),
            "labels": self.comparison.codebook.to_dict(),
            "settings": {} if model is None else model.settings_,
            "warnings": self.warnings,
            "question_warnings": self.question_warnings,
            "accepted": self.accepted,
            "versions": self.versions,
        }

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        def block(tag: str, text: str) -> str:
            return f"<{tag}>{html.escape(text)}</{tag}>"

        who, value, _ = self.answer()
        others = [warning for warning in self.warnings if warning not in self.question_warnings]
        parts = [
            *(block("p", text) for text in self.decision.paragraphs),
            *(block("p", f"Check the question first: {each}") for each in self.question_warnings),
            block("p", " ".join(self.setting())),
            block("h4", rule_heading("The rule", self.tailoring_helps)),
            *(block("p", text) for text in (who, value)),
            *(block("pre", text) for text in self._written()),
            *(
                block("h4", title) + table.to_html()
                for title, table in self._shown_tables().items()
            ),
            *(block("p", f"Warning: {warning}") for warning in others),
        ]
        # These classes keep a notebook from reading dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    @cached_property
    def _traits(self) -> list[str]:
        """More on whom the rule treats. Its own record has that in the file's codes."""
        if self.model is None:
            return []
        rule, study, codebook = self.model.rule_, self.comparison.study, self.comparison.codebook
        traits = self.model.record_.profile
        if traits and codebook.entries:
            with one_thread():
                traits = profile(rule, study, rule.advise_encoded(study.X).probabilities, codebook)
        return [*traits, *constraints(rule, codebook)]

    def _written(self) -> list[str]:
        model = self.model
        return [] if model is None else written_section(model.rule_, self.comparison.codebook)

    def _shown_tables(self) -> dict[str, pd.DataFrame]:
        subject, control = self.comparison.subject, self.comparison.study.arms.labels[0]
        found = {
            "Mean outcome under each rule": self.estimates,
            f"The {subject} rule minus each other": self.contrasts,
            "Mean outcome under each rule, after cost": self.net_estimates,
            f"The {subject} rule minus each other, after cost": self.net_contrasts,
            f'Average effect of each arm against "{control}"': self.effects,
        }
        numbers = wording.numbers_for(self.comparison)
        shown = {title: numbers.table(t) for title, t in found.items() if t is not None}
        if self.events is None:
            return {"Outcomes by arm": self.by_arm.rename_axis(None).round(numbers.digits), **shown}
        return {"Rows by arm, up to the horizon": self.events.rename_axis(None), **shown}

    def _share(self) -> pd.Series:
        comparison = self.comparison
        shares = comparison.value_estimator.rows.shares @ comparison.rule_value.rule
        return pd.Series(
            shares, pd.Index(comparison.study.arms.as_array(), name="arm"), name="share"
        )


def _paired_difference(ours: RuleComparison, theirs: RuleComparison) -> Estimate:
    """Their rule is valued again with our nuisances, so that only the rules differ."""
    by_split = (
        theirs.splits if theirs.subject == "learned" else theirs.splits[:1] * len(ours.splits)
    )
    values, rivals = [], []
    for split, other in zip(ours.splits, by_split, strict=False):
        rule = other.rule_value
        rival = split.value_estimator.of_rules(rule.layers).gross
        rivals.append(rival if rule.budget_term is None else rival - rule.budget_term)
        values.append(split.rule_value.gross)
    return average(values) - average(rivals)


def _check_paired(ours: RuleComparison, theirs: RuleComparison) -> None:
    a, b = ours.study, theirs.study
    if not (
        a.arms.labels == b.arms.labels
        and np.array_equal(a.treatment, b.treatment)
        and np.array_equal(a.y, b.y, equal_nan=True)
        and np.array_equal(ours.value_estimator.rows.folds, theirs.value_estimator.rows.folds)
    ):
        raise ODTRError(
            "The two evaluations differ in their rows, outcome, control or folds. Run both on the "
            "same data, with the same folds= and random_state=."
        )


def table_as_data(table: pd.DataFrame | None) -> dict[str, dict[str, float | None]] | None:
    if table is None:
        return None
    return {
        str(name): {
            column: None if np.isnan(value) else float(value) for column, value in row.items()
        }
        for name, row in table.iterrows()
    }


def table_as_records(table: pd.DataFrame | None) -> list[dict[str, Any]] | None:
    """JSON has no NaN and no infinity, so they become None."""
    if table is None:
        return None
    return [
        {k: None if isinstance(v, float) and not np.isfinite(v) else v for k, v in row.items()}
        for row in table.reset_index().to_dict("records")
    ]
