"""The result of a validation."""

from typing import Any

import numpy as np
import pandas as pd

from odtr_core.arrays import Matrix
from odtr_core.estimators.description import Text, paragraph
from odtr_core.estimators.estimator import ODTRSuperLearner
from odtr_core.inference.comparison import RuleComparison
from odtr_core.inference.diagnostics.heterogeneity import Heterogeneity
from odtr_core.inference.diagnostics.indexing import nested_index
from odtr_core.inference.diagnostics.result import records
from odtr_core.inference.request import Request
from odtr_core.inference.result import Evaluation
from odtr_core.inference.validation import tables, wording
from odtr_core.learning.advice.people import MOST_ROWS, People

_TABLES = ("autoc", "blip_calibration", "outcome_calibration", "outcome_groups", "populations")
_INTERVAL = ["estimate", "se", "lower", "upper"]


class Validation(Evaluation):
    """An `Evaluation` of a fitted rule, in the row "given", on another study. `validate` makes it.

    A table is None if the rule lacks what it needs: a blip, or the summary of its own study.

    Attributes:
        rule: the estimator that was judged.
        autoc: by arm, whether those whom the rule ranks higher gain more, with a p-value.
        blip_calibration: by arm, the predicted and the observed mean effect, and the slope of the
            observed effect on the predicted.
        outcome_calibration: the same for the outcome under each arm, with observed less predicted.
        outcome_groups: the predicted and the observed outcome, in fifths of the prediction.
        populations: each covariate that the rule reads, in its own study and in this one.
    """

    def __init__(
        self,
        comparison: RuleComparison,
        request: Request,
        versions: dict[str, str],
        rule: ODTRSuperLearner,
        encoded: Matrix,
    ) -> None:
        super().__init__(comparison, request, versions, None)
        labels, fitted, models = comparison.study.arms.labels, rule.rule_, rule.rule_.advice_models
        tests = {labels[a]: Heterogeneity(comparison, a).tests() for a in range(1, len(labels))}
        self.rule = rule
        self.autoc = pd.DataFrame(
            [each["autoc"] for each in tests.values()], pd.Index(list(tests), name="arm")
        )
        self.blip_calibration = self._blip_calibration(tests)
        self.outcome_calibration = self.outcome_groups = self.populations = None
        if models is not None:
            self.populations = tables.populations(fitted, models, encoded, comparison.study.weights)
        # An event and its absence share the engine's scale. Numbers of another direction do not.
        outcome = comparison.study.outcome
        is_alike = outcome.binary or outcome.sign == fitted.outcome.sign
        if models is not None and models.level is not None and is_alike:
            batches = np.array_split(encoded, 1 + len(encoded) // MOST_ROWS)
            outcomes = np.vstack([People(fitted, batch).outcomes() for batch in batches])
            predicted = outcome.to_user(outcomes)
            self.outcome_calibration = tables.outcome_calibration(comparison, predicted)
            self.outcome_groups = tables.outcome_groups(comparison, predicted)

    def answer(self) -> list[str]:
        """As an evaluation's, with the untailored choice that this study supports."""
        *others, last = super().answer()
        is_untailored = self.decision.kind in ("untailored", "undecided")
        return [*others, f"{last} {self.decision.sentence}" if is_untailored else last]

    def findings(self) -> dict[str, str]:
        """A paragraph on each of "origin", "blips", "outcomes" and "populations", or ""."""
        comparison, record = self.comparison, self.rule.record_
        paragraphs = {
            "origin": wording.origin(comparison, record),
            "blips": wording.blips(comparison, self.blip_calibration),
            "outcomes": wording.outcomes(comparison, self.outcome_calibration),
            "populations": wording.populations(comparison, self.populations, record, self.share),
        }
        return {topic: " ".join(sentences) for topic, sentences in paragraphs.items()}

    def summary(self) -> str:
        """The answer and the figures behind it, then calibration and the two populations."""
        findings = [paragraph([text]) for text in self.findings().values() if text]
        return Text("\n\n".join([super().summary(), *findings]))

    def to_dict(self) -> dict[str, Any]:
        """The results as data that JSON can hold. The validation's own are under "validation"."""
        own = {name: records(getattr(self, name)) for name in _TABLES}
        return super().to_dict() | {"validation": {"findings": self.findings(), **own}}

    def _blip_calibration(self, tests: dict[Any, dict[str, Any]]) -> pd.DataFrame | None:
        if self.comparison.held_out_rules is None or self.comparison.held_out_rules.blips is None:
            return None
        shares, sign = (
            self.comparison.value_estimator.rows.shares,
            self.comparison.study.outcome.sign,
        )
        means, rows = sign * shares @ self.comparison.held_out_rules.blips[0], {}
        for (label, found), mean, (_, effect) in zip(
            tests.items(), means, self.effects.iterrows(), strict=True
        ):
            rows[label, "mean"] = [mean, *effect[_INTERVAL]]
            rows[label, "slope"] = [1.0, *(found["calibration_slope"][key] for key in _INTERVAL)]
        index = nested_index(list(rows), ["arm", "measure"])
        return pd.DataFrame(list(rows.values()), index, ["predicted", *_INTERVAL])
