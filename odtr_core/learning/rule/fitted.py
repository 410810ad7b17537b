"""The rule learned on all rows: everything that is needed to advise a new person."""

import hashlib
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd

from odtr_core.arrays import Indices, Mask, Matrix, Vector
from odtr_core.components.stacked_model import Predicted, StackedModel
from odtr_core.components.weighing import Combination
from odtr_core.data.arms import Arms
from odtr_core.data.checks.overlap_groups import Group, in_groups, names_of, without_groups
from odtr_core.data.encoding import Encoding, filled
from odtr_core.data.labels import plain
from odtr_core.data.outcomes.interface import Outcome
from odtr_core.errors import Notes, ODTRError, quoted, suggestion
from odtr_core.learning.candidates.candidate import Candidate
from odtr_core.learning.rule.budget import chance_of_treatment, freeze_threshold
from odtr_core.learning.rule.policy import Policy, best_treatment, gains_over_control

if TYPE_CHECKING:
    from odtr_core.learning.advice.models import AdviceModels

FOR_THE_BARS = " (min_propensity needs every covariate that tells where an arm is barred)"
_CHUNK_CELLS = 1_000_000


@attrs.frozen(kw_only=True, eq=False)
class Member:
    """A candidate with weight, the encoded columns that it reads, and its Q if it needs one."""

    candidate: Candidate
    weight: float
    columns: Indices
    q: StackedModel | None

    def predict(self, X: Matrix, known: Predicted | None = None) -> Matrix | Indices:
        try:
            q = None if self.q is None else self.q.predict(X, known)
            return self.candidate.predict(X[:, self.columns], q)
        except Exception as error:
            raise ODTRError(
                f'The candidate "{self.candidate.learner.label}" could not predict these rows: '
                f"{error}. Check them for extreme values, or fit again without it."
            ) from error


@attrs.frozen(eq=False)
class Advice:
    """The probability of each arm, and the blips if any (larger is better; before cost)."""

    probabilities: Matrix
    blips: Matrix | None


@attrs.frozen(kw_only=True, eq=False)
class FittedRule:
    """Attributes that need a word:

    fill: what stands in for a missing value in each encoded column.
    covariates: V, the covariates that the candidates read.
    metalearner: pools the members; `metalearner_entry` is the table that it was built from.
    propensity: for `min_propensity` only; a model, or the same probabilities for everyone.
    never_given: the groups in which some arm is barred, for want of outcomes under it.
    threshold, chance_at_threshold: for a budget only; frozen on the study's own rows.
    advice_models: for outcomes, intervals, reasons and flags. They play no part in the decision.
    """

    encoding: Encoding
    fill: Vector
    arms: Arms
    outcome: Outcome
    covariates: tuple[str, ...]
    members: tuple[Member, ...]
    metalearner: Any
    metalearner_entry: dict[str, Any]
    policy: Policy
    propensity: StackedModel | Vector | None
    seed: int
    never_given: tuple[Group, ...] = ()
    threshold: float = 0.0
    chance_at_threshold: float = 0.0
    advice_models: "AdviceModels | None" = None

    @property
    def needed_covariates(self) -> Sequence[str]:
        if not (barring := self.support_covariates):
            return self.covariates
        return [name for name in self.encoding.names if name in {*self.covariates, *barring}]

    @property
    def support_covariates(self) -> list[str]:
        """Those that are read to tell which arms are barred."""
        read = [column for group in self.never_given for column in group.columns]
        if isinstance(self.propensity, StackedModel):
            read += np.concatenate(self.propensity.columns).tolist()
        return names_of(read, self.encoding)

    def check_columns(self, frame: pd.DataFrame) -> None:
        if absent := [name for name in self.needed_covariates if name not in frame]:
            why = "" if absent[0] in self.covariates else FOR_THE_BARS
            raise ODTRError(
                f"The rule needs the column {quoted(absent)}, which the data lack{why}. "
                + suggestion(absent[0], frame.columns)
            )

    def encoded(self, frame: pd.DataFrame, notes: Notes) -> Iterator[Matrix]:
        """The rows of `frame`, a part at a time, with NaN where a value is not known."""
        self.check_columns(frame)
        for rows in self._chunks(len(frame)):
            yield self.encoding.encode(frame.iloc[rows], notes, self.needed_covariates)

    def advise(self, frame: pd.DataFrame, notes: Notes) -> Advice:
        return self._advise(self.encoded(frame, notes))

    def advise_encoded(self, X: Matrix) -> Advice:
        """As `advise`, for rows that are already encoded."""
        return self._advise(X[rows] for rows in self._chunks(len(X)))

    def with_threshold(self, X: Matrix, weights: Vector) -> "FittedRule":
        """This rule, with the threshold that meets the budget among these encoded rows."""
        if self.policy.budget is None:
            return self
        chunks = (X[rows] for rows in self._chunks(len(X)))
        utility = np.vstack([self._utility(self._outputs(each), each)[0] for each in chunks])
        threshold, chance = freeze_threshold(
            gains_over_control(utility), weights, self.policy.budget
        )
        return attrs.evolve(self, threshold=threshold, chance_at_threshold=chance)

    def advice_from(self, outputs: Sequence[Matrix | Indices], X: Matrix) -> Advice:
        """From each member's predictions for `X`, which still has its gaps."""
        utility, blips = self._utility(outputs, X)
        if self.policy.budget is None:
            return Advice(self.policy.chances(utility), blips)
        gains = gains_over_control(utility)
        chance = chance_of_treatment(gains, self.threshold, self.chance_at_threshold)
        return Advice(best_treatment(utility, chance), blips)

    def _advise(self, chunks: Iterator[Matrix]) -> Advice:
        parts = [self.advice_from(self._outputs(X), X) for X in chunks]
        if not parts:
            return Advice(*(np.empty((0, len(self.policy.cost) - fewer)) for fewer in (0, 1)))
        blips = [part.blips for part in parts if part.blips is not None]
        probabilities = np.vstack([part.probabilities for part in parts])
        return Advice(probabilities, np.vstack(blips) if blips else None)

    def _outputs(self, X: Matrix) -> list[Matrix | Indices]:
        complete = filled(X.copy(), self.fill)
        known: Predicted = {}
        return [member.predict(complete, known) for member in self.members]

    def _utility(
        self, outputs: Sequence[Matrix | Indices], X: Matrix
    ) -> tuple[Matrix, Matrix | None]:
        allowed, weights = self.allowed(X), np.array([[each.weight for each in self.members]])
        predictions = self.policy.predictions(outputs, allowed)
        pooled: Combination = self.metalearner.combine(weights, predictions)
        blips = None if pooled.blips is None else pooled.blips[0]
        return self.policy.utility(pooled, allowed)[0], blips

    def allowed(self, X: Matrix) -> Mask | None:
        """The realistic arms. `X` still has its gaps, since a gap puts nobody in a group."""
        if self.propensity is None and not self.never_given:
            return None
        return self.policy.allowed(without_groups(self._propensity(X), self.never_given, X))

    def without_support(self, X: Matrix) -> Mask:
        """The rows for which the study has next to no outcomes under any arm."""
        barred = in_groups(self.never_given, X, len(self.arms.labels))
        if barred.any() and (allowed := self.policy.allowed(self._propensity(X))) is not None:
            barred |= ~allowed
        return np.asarray(barred.all(axis=1))

    def could_be_barred(self, X: Matrix) -> Mask:
        """By row and arm, whether some group would bar it for some values of what is missing."""
        barred = np.zeros((len(X), len(self.arms.labels)), dtype=bool)
        for group in self.never_given:
            barred[:, group.arm] |= group.could_hold(X)
        return barred

    def _propensity(self, X: Matrix) -> Matrix:
        if isinstance(self.propensity, StackedModel):
            return self.propensity.predict(filled(X.copy(), self.fill))
        shares = np.ones(len(self.arms.labels)) if self.propensity is None else self.propensity
        return np.tile(shares, (len(X), 1))

    def _chunks(self, rows: int) -> Iterator[slice]:
        size = 1 + _CHUNK_CELLS // max(len(self.fill), 10)
        return (slice(start, start + size) for start in range(0, rows, size))


def draw_arms(probabilities: Matrix, ids: Any, seed: int) -> Indices:
    """Each row's arm. Where that is left to chance, a hash of the seed and the row's id decides."""
    arms = probabilities.argmax(axis=1)
    undecided = np.flatnonzero(probabilities.max(axis=1) < 1)
    uniform = np.array([_uniform(seed, name) for name in np.asarray(ids)[undecided]])
    arms[undecided] = (probabilities[undecided].cumsum(axis=1)[:, :-1] <= uniform[:, None]).sum(1)
    return arms


def _uniform(seed: int, name: Any) -> float:
    name = plain(name)
    if isinstance(name, float) and name.is_integer():  # One file may read 7 where another has 7.0.
        name = int(name)
    digest = hashlib.blake2b(f"{seed}:{name}".encode(), digest_size=6).digest()
    return int.from_bytes(digest) / 2**48
