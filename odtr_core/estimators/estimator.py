"""The estimator that users hold."""

from collections.abc import Iterable
from copy import deepcopy
from os import PathLike
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from odtr_core.arrays import Matrix
from odtr_core.data.inputs import as_column, as_frame, check_aligned, has_names
from odtr_core.errors import Notes, ODTRError, counted, warn
from odtr_core.estimators import advising
from odtr_core.estimators.description import Text, describe, risk_table
from odtr_core.estimators.planning import plan_analysis, study_for
from odtr_core.estimators.presets.settings import with_preset
from odtr_core.estimators.record import record_of
from odtr_core.estimators.scoring import score
from odtr_core.learning.advice.fitting import with_advice_models
from odtr_core.learning.repeats import learn_with_repeats
from odtr_core.learning.rule.fitted import Advice, FittedRule, draw_arms
from odtr_core.learning.rule.record import Record
from odtr_core.learning.rule.written import written_rule
from odtr_core.workers.pool import Workers, one_thread
from odtr_core.workers.store import FitCache

_Model = TypeVar("_Model", bound="ODTRSuperLearner")
_BY_ROW = ("treatment", "clusters", "sample_weight", "known_propensity")


class ODTRSuperLearner(BaseEstimator):
    """Learns who should get which treatment, from a library of candidate learners.

    Args:
        library: a preset's name, or a list of names, `{"name": ..., **parameters}` tables and
            estimator objects.
        metalearner: how candidates are pooled: "discrete", "blip", "shrunk_blip" or "vote".
            "auto" follows the library.
        risk: what the weights minimise on held-out rows, such as "mse" or "cv_tmle".
        outcome_library: the regressions stacked for Q. "auto" follows the preset.
        propensity: "auto" (stacked), "randomized" (the arm shares), the probability of the arm
            that is not control, `{arm: probability}`, or regressions to stack.
        missingness_library: the regressions stacked for the chance that an outcome is recorded.
        hazard_library, censoring_library: for a censored time, the regressions stacked for the
            hazards of events and of censoring. "auto" follows the preset; but the first follows
            `outcome_library`, if that is given.
        horizon: for a censored time, up to when outcomes count, in the time's own unit.
        target: for a censored time, "rmst" (restricted mean survival time), "event_free",
            "incidence" or "time_lost".
        rule_covariates: the columns that the rule may use. All columns still adjust.
        maximize: whether a larger outcome, or the event, is better. It is required, but for a
            censored time, whose direction follows from `target` and from its event being good.
        accept: checks to overrule, each for one column, in the words that a refusal gives.
        control: the arm that effects are measured against, and that wins a tie.
        event: the value of the outcome that counts as 1, or a list of such values.
        budget: the largest share that may leave control.
        cost: what an arm must gain to be worth giving, in the outcome's units: one number for
            every arm but control, or `{arm: cost}`.
        min_propensity: never recommend an arm whose propensity is below this. None or
            "adaptive" bars an arm only where the study has no outcomes under it. 0 bars nothing.
        softness: makes the rule stochastic. An arm's probability is then proportional to
            exp(gain after cost / softness), in the outcome's units.
        exploration: the share of each person's chances that is spread equally over the arms.
        folds: "auto" (the preset's), a number, a label for each row, or a scikit-learn splitter
            or its (train, test) pairs. A splitter gets the arms as y, and the clusters as groups.
        repeats: how many splits into folds the weights, and an evaluation's estimates, are averaged
            over. "auto" is the preset's; but 1 for a list of learners, or over 5,000 rows.
        cross_fit: False forms pseudo-outcomes from in-sample nuisances, as the paper does.
        random_state: the seed. The number of workers never changes a result.
        n_jobs: the number of worker processes; -1 uses every core.
        progress: whether to show progress bars on standard error.

    Attributes:
        arms_: the arms' labels, control first.
        event_: the outcome value that counts as the event, or None.
        weights_: each candidate's weight.
        cv_risks_: the cross-validated risk and weight of each candidate, and of the ensemble.
        share_: the share of the study that the rule gives each arm.
        verdict_: the rule's value and whether tailoring helped, if it came from `evaluate`.
        settings_: the arguments with presets and "auto" resolved, as plain data.
        warnings_: every warning of the fit.
        versions_: the version of every distribution that contributed.
    """

    # For the rest of odtr: what advises, and how it was learned. They may change between releases.
    rule_: FittedRule
    record_: Record

    # With scikit-learn's metadata routing, searches pass these on without being asked to.
    __metadata_request__fit: ClassVar = dict.fromkeys(_BY_ROW, True)
    __metadata_request__score: ClassVar = dict.fromkeys(_BY_ROW, True)

    def __init__(
        self,
        library: Any = "default",
        *,
        metalearner: Any = "auto",
        risk: Any = "auto",
        outcome_library: Any = "auto",
        propensity: Any = "auto",
        missingness_library: Any = "auto",
        hazard_library: Any = "auto",
        censoring_library: Any = "auto",
        horizon: float | None = None,
        target: str = "rmst",
        rule_covariates: Iterable[Any] | None = None,
        maximize: bool | None = None,
        accept: Iterable[str] | None = None,
        control: Any = None,
        event: Any = None,
        budget: float | None = None,
        cost: Any = None,
        min_propensity: float | str | None = None,
        softness: float | None = None,
        exploration: float | None = None,
        folds: Any = "auto",
        repeats: int | str = "auto",
        cross_fit: bool = True,
        random_state: Any = 0,
        n_jobs: int | None = None,
        progress: bool = False,
    ) -> None:
        self.library = library
        self.metalearner = metalearner
        self.risk = risk
        self.outcome_library = outcome_library
        self.propensity = propensity
        self.missingness_library = missingness_library
        self.hazard_library = hazard_library
        self.censoring_library = censoring_library
        self.horizon = horizon
        self.target = target
        self.rule_covariates = rule_covariates
        self.maximize = maximize
        self.accept = accept
        self.control = control
        self.event = event
        self.budget = budget
        self.cost = cost
        self.min_propensity = min_propensity
        self.softness = softness
        self.exploration = exploration
        self.folds = folds
        self.repeats = repeats
        self.cross_fit = cross_fit
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    @classmethod
    def from_config(cls, path: str | PathLike[str]) -> Self:
        """The estimator that the `[model]` table of a TOML file describes."""
        from odtr_core.estimators.config import model_arguments

        return cls(**model_arguments(path))

    def fit(
        self,
        X: Any,
        y: Any,
        *,
        treatment: Any,
        clusters: Any = None,
        sample_weight: Any = None,
        known_propensity: Any = None,
    ) -> Self:
        """Learn the rule.

        Args:
            X: baseline covariates, as a pandas, polars or Arrow table, or an array.
            y: the outcome, which may have missing values; or a `Survival`.
            treatment: the arm that each row received.
            clusters: each row's cluster; a cluster is never split between folds.
            sample_weight: sampling weights.
            known_propensity: each row's probability of the arm that is not control, or a column
                for each arm.
        """
        notes = Notes()
        given = with_preset(self, notes.add, ["propensity"] * (known_propensity is not None))
        workers = Workers(given["n_jobs"], given["progress"])
        by_row = {
            "clusters": clusters,
            "sample_weight": sample_weight,
            "known_propensity": known_propensity,
        }
        with one_thread():
            study = study_for(given, X, y, treatment, notes, **by_row)
            analysis = plan_analysis(given, study, notes)
            fit = learn_with_repeats(study, analysis.plan, FitCache(workers, notes))
            rule = with_advice_models(fit)
            return set_fitted(self, rule, record_of(fit, analysis.settings, X))

    def predict(self, X: Any, *, ids: Any = None) -> NDArray[Any]:
        """The arm recommended for each row, labelled as the treatment was.

        Where that is left to chance, by a stochastic rule or a tie under a budget, a hash of the
        seed and the row's entry in `ids`, else its index, decides.
        """
        frame = matched_columns(self, X)
        check_aligned(X, {"ids": ids})
        ids = frame.index if ids is None else as_column(ids, "ids")
        return self.arms_[draw_arms(self._advise(frame).probabilities, ids, self.rule_.seed)]

    def predict_proba(self, X: Any) -> Matrix:
        """The probability that the rule gives each row each arm, in the order of `arms_`."""
        return self._advise(matched_columns(self, X)).probabilities

    def predict_blip(self, X: Any) -> Matrix:
        """Each arm's effect against control, on the outcome's own scale and before cost.

        The shape is (rows,) for two arms, else (rows, arms - 1).
        """
        blips = self._advise(matched_columns(self, X)).blips
        if blips is None:
            raise ODTRError(
                "This rule has no blip: it is a vote, or a candidate that gives only a rule. Use "
                'predict(), or fit blip learners with metalearner="blip".'
            )
        blips = self.rule_.outcome.sign * blips + 0.0
        return blips[:, 0] if blips.shape[1] == 1 else blips

    def predict_outcomes(self, X: Any) -> Matrix:
        """The mean outcome under each arm (rows, arms). Their differences are the blips."""
        frame = matched_columns(self, X)
        return advising.outcomes(self.rule_, frame)

    def predict_blip_interval(self, X: Any, level: float = 0.95) -> tuple[Matrix, Matrix]:
        """The lower and the upper limits, each shaped like `predict_blip`.

        They are for the average effect among people with these covariates, not one person's own.
        """
        frame = matched_columns(self, X)
        return advising.blip_interval(self.rule_, frame, level)

    def advise(
        self, X: Any, level: float = 0.95, *, ids: Any = None, strict: bool = False
    ) -> pd.DataFrame:
        """A table: recommended, outcome:<arm>, blip, blip_lower, blip_upper, clear, flags and rule.

        `rule` is the arm of `predict`. `recommended` follows `verdict_`, and is missing where it
        would rest on a guess. The interval is for the average effect among people with these
        covariates. `clear` says whether it singles out the recommended arm, and `flags` what needs
        a look in that row. `strict` leaves flagged rows without advice; `ids` are as for `predict`.
        """
        frame = matched_columns(self, X)
        check_aligned(X, {"ids": ids})
        return advising.advice_table(self.rule_, frame, ids, level, strict, self.verdict_)

    def explain(self, X: Any, arm: Any = None) -> pd.DataFrame:
        """A table: "baseline", and each covariate's Shapley value. A row sums to its blip.

        With several arms each person has a row for each but control, unless `arm` names one.
        """
        frame = matched_columns(self, X)
        return advising.explanation(self.rule_, frame, arm)

    def score(
        self,
        X: Any,
        y: Any,
        *,
        treatment: Any = None,
        clusters: Any = None,
        sample_weight: Any = None,
        known_propensity: Any = None,
    ) -> float:
        """The rule's value after cost on these rows, negated if the outcome is minimised.

        The arguments are those of `fit`, for rows of the same study that the rule never saw.
        """
        frame, defaults = matched_columns(self, X), ODTRSuperLearner().get_params(deep=False)
        by_row = dict(zip(_BY_ROW[1:], (clusters, sample_weight, known_propensity), strict=True))
        return score(self.rule_, self.record_, defaults, frame, (X, y, treatment), **by_row)

    def written_rule(self) -> str | None:
        """The rule as a score or a small chart, or None if it is neither linear nor a tree."""
        _check_fitted(self)
        text = written_rule(self.rule_)
        return None if text is None else Text(text)

    def summary(self) -> str:
        """Whom the rule treats and how it was put together, as text."""
        _check_fitted(self)
        return describe(self.rule_, self.record_)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the rule to a file that `load` opens. It holds no pickle."""
        from odtr_core.storage import write_rule

        _check_fitted(self)
        write_rule(path, self.rule_, self.record_)

    def _advise(self, frame: pd.DataFrame) -> Advice:
        with one_thread():
            return self.rule_.advise(frame, Notes())


def _check_fitted(model: ODTRSuperLearner) -> None:
    if "rule_" not in vars(model):
        raise NotFittedError(
            "This rule is not fitted yet. Call fit(X, y, treatment=...). After evaluate(), the "
            "fitted rule is result.model."
        )


def matched_columns(model: ODTRSuperLearner, X: Any) -> pd.DataFrame:
    """Columns are matched by name, or by position if either side has no names."""
    _check_fitted(model)
    if isinstance(X, pd.Series) and X.index.isin(model.record_.columns).any():
        raise ODTRError("X is a Series for one person. Pass a table of one row: X.to_frame().T")
    frame, columns = as_frame(X), model.record_.columns
    named = has_names(X)
    if named and (model.record_.named or set(columns) <= set(frame)):
        return frame
    if frame.shape[1] != len(columns):
        raise ODTRError(
            f"X has {counted(frame.shape[1], 'column')}, but the rule was learned from "
            f"{len(columns):,}. Give the same columns in the same order, one row a person."
        )
    if named != model.record_.named:
        warn(
            "Columns are matched by position, since either X or the data that the rule was "
            "learned from has no column names. Check that their order is the same."
        )
    return frame.set_axis(columns, axis=1)


def set_fitted(model: _Model, rule: FittedRule, record: Record) -> _Model:
    """Give an estimator the attributes that `fit` leaves on it."""
    model.rule_, model.record_ = rule, record
    model.arms_ = rule.arms.as_array()
    model.event_ = rule.outcome.event
    model.weights_ = pd.Series(record.weights, name="weight").rename_axis("candidate")
    model.cv_risks_ = risk_table(record)
    model.share_ = pd.Series(record.shares, pd.Index(model.arms_, name="arm"), name="share")
    model.verdict_ = record.verdict
    model.settings_ = deepcopy(record.settings)
    model.warnings_ = list(record.warnings)
    model.versions_ = dict(record.versions)
    model.n_features_in_ = len(record.columns)
    model.__dict__.pop("feature_names_in_", None)
    if record.named:
        model.feature_names_in_ = np.array(record.columns, dtype=object)
    return model


def load(path: str | PathLike[str], *, trust: Iterable[str] = ()) -> Any:
    """Open a saved rule, as an `ODTRSuperLearner` or a `SequentialODTR`.

    `trust` names further types that may be built, like "mypackage.Model".
    """
    from odtr_core.estimators.sequential import restored
    from odtr_core.storage.stages import read_any_rule

    match read_any_rule(path, trust):
        case FittedRule() as rule, Record() as record:
            return set_fitted(ODTRSuperLearner(**record.settings), rule, record)
        case several:
            return restored(*several)
