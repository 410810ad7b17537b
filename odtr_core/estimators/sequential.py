"""The estimator for a study in which the treatment is decided more than once."""

from collections.abc import Iterable
from copy import deepcopy
from os import PathLike
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from odtr_core.arrays import Matrix
from odtr_core.data.stages.stage import as_stages
from odtr_core.data.stages.study import as_table
from odtr_core.errors import Notes
from odtr_core.estimators.description import Text
from odtr_core.estimators.presets.settings import with_preset
from odtr_core.estimators.stages.description import describe, heading, strata_of, written
from odtr_core.estimators.stages.fitting import fit_stages, on_all_rows
from odtr_core.estimators.stages.planning import plan_stages
from odtr_core.learning.advice import stages as stage_advice
from odtr_core.learning.stages.rule import SequentialRecord, SequentialRule, StageAdvice
from odtr_core.workers.pool import Workers, one_thread

_Model = TypeVar("_Model", bound="SequentialODTR")


class SequentialODTR(BaseEstimator):
    """Learns a rule for each of several decisions, by running `ODTRSuperLearner` backwards.

    Args:
        stages: a `Stage` for each decision, in the order of time.
        library, metalearner, risk, outcome_library, maximize, accept, event, min_propensity,
            folds, repeats, cross_fit, random_state, n_jobs, progress: as for `ODTRSuperLearner`,
            at every stage.
        propensity: that of each stage which gives none of its own.
        missingness_library: the regressions stacked for the chance of staying in the study.
        budget: not available over several stages; give a `Stage` a cost.

    Attributes:
        arms_: for each stage, its arms' labels.
        event_: the outcome value that counts as the event, or None.
        weights_: each candidate's weight, by stage and stratum.
        share_: by stage, the share of the study's eligible people that the rule gives each arm.
        verdict_, settings_, warnings_, versions_: as for `ODTRSuperLearner`.
    """

    # For the rest of odtr: what advises, and how it was learned. They may change between releases.
    rule_: SequentialRule
    record_: SequentialRecord

    def __init__(
        self,
        stages: Any,
        library: Any = "default",
        *,
        metalearner: Any = "auto",
        risk: Any = "auto",
        outcome_library: Any = "auto",
        propensity: Any = "auto",
        missingness_library: Any = "auto",
        maximize: bool | None = None,
        accept: Iterable[str] | None = None,
        event: Any = None,
        budget: None = None,
        min_propensity: float | str | None = None,
        folds: Any = "auto",
        repeats: int | str = "auto",
        cross_fit: bool = True,
        random_state: Any = 0,
        n_jobs: int | None = None,
        progress: bool = False,
    ) -> None:
        self.stages = stages
        self.library = library
        self.metalearner = metalearner
        self.risk = risk
        self.outcome_library = outcome_library
        self.propensity = propensity
        self.missingness_library = missingness_library
        self.maximize = maximize
        self.accept = accept
        self.event = event
        self.budget = budget
        self.min_propensity = min_propensity
        self.folds = folds
        self.repeats = repeats
        self.cross_fit = cross_fit
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    @classmethod
    def from_config(cls, path: str | PathLike[str]) -> Self:
        """The estimator that the `[[stage]]` and `[model]` tables of a TOML file describe."""
        from odtr_core.estimators.config.loading import load_config, with_its_preset
        from odtr_core.estimators.config.stages import sequential_arguments

        return cls(**sequential_arguments(with_its_preset(load_config(path))))

    def fit(self, X: Any, y: Any, *, clusters: Any = None, sample_weight: Any = None) -> Self:
        """Learn the rules.

        Args:
            X: a table with one row for each person, and the columns that the stages name.
            y: the outcome after the last stage; it may have missing values.
            clusters, sample_weight: as for `ODTRSuperLearner`.
        """
        notes = Notes()
        given = with_preset(self, notes.add)
        workers = Workers(given["n_jobs"], given["progress"])
        with one_thread():
            analysis = plan_stages(
                given, X, y, notes, clusters=clusters, sample_weight=sample_weight
            )
            return set_fitted(self, *fit_stages(analysis, on_all_rows(analysis, workers, notes)))

    def predict(self, X: Any, stage: int | None = None) -> NDArray[Any]:
        """The arm recommended at `stage`, counted from 1; missing where there is no decision.

        `X` needs only what is known by then: the covariates so far, and the earlier arms received.
        """
        index = self.stage_index(stage)
        return self.rule_.design[index].as_labels(self._advise(X, index).arms)

    def predict_blip(self, X: Any, stage: int | None = None) -> Matrix:
        """Each arm's effect against control at `stage`, if the later advice is then taken.

        It is on the outcome's own scale, before this stage's cost and after later ones. The shape
        is (rows,) if nobody has more than two arms, else a column for each arm but control. It
        is NaN where there is no choice, and where the rule is a vote.
        """
        index = self.stage_index(stage)
        advice = self._advise(X, index)
        columns = advice.blip_columns(self.rule_.design[index], self.rule_.outcome.sign)
        return columns["blip"] if "blip" in columns else np.column_stack(list(columns.values()))

    def advise(
        self, X: Any, stage: int | None = None, level: float = 0.95, *, strict: bool = False
    ) -> pd.DataFrame:
        """The table of `ODTRSuperLearner.advise` at `stage`, blank where there is no decision.

        Only the last stage has intervals. A rule that gives one arm to a whole stratum has only
        its blip.
        """
        index, table = self.stage_index(stage), as_table(X)
        with one_thread():
            advice = stage_advice.advice_table(
                self.rule_, table, index, Notes(), level, strict, self.verdict_
            )
        return advice.set_axis(table.index)

    def predict_outcomes(self, X: Any, stage: int | None = None) -> Matrix:
        """The mean outcome under each arm of `stage`, if the later advice is then taken.

        It is after later costs, and NaN for an arm that is not on offer.
        """
        return self.advise(X, stage).filter(regex="^outcome:").to_numpy(float)

    def predict_blip_interval(
        self, X: Any, stage: int | None = None, level: float = 0.95
    ) -> tuple[Matrix, Matrix]:
        """At the last stage: limits for the average effect among people with this history."""
        index = self.stage_index(stage)
        stage_advice.require_last_stage(self.rule_, index)
        table = self.advise(X, stage, level)
        lower, upper = (
            table.filter(regex=f"^blip_{e}").to_numpy(float) for e in ("lower", "upper")
        )
        return (lower[:, 0], upper[:, 0]) if "blip" in table else (lower, upper)

    def explain(self, X: Any, stage: int | None = None, arm: Any = None) -> pd.DataFrame:
        """A table: "baseline", and the Shapley value of each part of the history, for one blip."""
        index, table = self.stage_index(stage), as_table(X)
        with one_thread():
            return stage_advice.explanations(self.rule_, table, index, Notes(), arm).set_axis(
                table.index
            )

    def written_rule(self, stage: int | None = None) -> str | None:
        """The rule of `stage` as a score or a small chart, or None if it cannot be written out."""
        index = self.stage_index(stage)
        strata = [each for each in strata_of(self.rule_) if each[0] == index]
        texts = [written(stratum, found) for _, _, stratum, found in strata]
        if None in texts:
            return None
        parts = zip(strata, texts, strict=True)
        return Text("\n\n".join(f"At {heading(*each[:3])}:\n{text}" for each, text in parts))

    def summary(self) -> str:
        """Whom each stage's rule treats and how it was put together, as text."""
        self._check_fitted()
        return describe(self.rule_, self.record_)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the rules to a file that `load` opens. It holds no pickle."""
        from odtr_core.storage.rule_file import write_file
        from odtr_core.storage.stages import stages_bytes

        self._check_fitted()
        write_file(path, stages_bytes(self.rule_, self.record_))

    def stage_index(self, stage: Any) -> int:
        """The position, from 0, of a stage given by its number or by its treatment's name."""
        self._check_fitted()
        return self.rule_.position(stage)

    def _check_fitted(self) -> None:
        if "rule_" not in vars(self):
            raise NotFittedError(
                "These rules are not fitted yet. Call fit(table, y). After evaluate(), the fitted "
                "rules are result.model."
            )

    def _advise(self, X: Any, index: int) -> StageAdvice:
        with one_thread():
            return self.rule_.advise(as_table(X), index, Notes())


def restored(rule: SequentialRule, record: SequentialRecord) -> SequentialODTR:
    """The estimator that a saved file describes."""
    stages = list(as_stages(record.settings["stages"]))
    settings: dict[str, Any] = record.settings | {"stages": stages}
    return set_fitted(SequentialODTR(**settings), rule, record)


def set_fitted(model: _Model, rule: SequentialRule, record: SequentialRecord) -> _Model:
    """Give an estimator the attributes that `fit` leaves on it."""
    model.rule_, model.record_ = rule, record
    model.arms_ = [stage.as_labels(np.arange(len(stage.labels))) for stage in rule.design]
    model.event_ = rule.outcome.event
    weights = [
        (number + 1, stratum.words, candidate, weight)
        for number, _, stratum, found in strata_of(rule)
        for candidate, weight in (found.record.weights if found.record else {}).items()
    ]
    table = pd.DataFrame(weights, columns=["stage", "stratum", "candidate", "weight"])
    model.weights_ = table.set_index(["stage", "stratum", "candidate"])["weight"]
    model.share_ = share_table(
        [
            (number + 1, arm, share * found.weight)
            for number, _, stratum, found in strata_of(rule)
            for arm, share in zip(stratum.arms.labels, found.shares, strict=True)
        ]
    )
    model.verdict_ = record.verdict
    model.settings_ = deepcopy(record.settings)
    model.warnings_ = list(record.warnings)
    model.versions_ = dict(record.versions)
    return model


def share_table(counts: list[tuple[int, Any, float]]) -> pd.Series:
    """From how many are given an arm at a stage, each arm's share of its stage."""
    table = pd.DataFrame(counts, columns=["stage", "arm", "share"], dtype=object)
    totals = table.astype({"share": float}).groupby(["stage", "arm"], sort=False)["share"].sum()
    return totals / totals.groupby("stage").transform("sum")
