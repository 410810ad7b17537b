"""The fits of one study. Each is named by the folds that it leaves out, and is made once."""

import warnings
import zlib
from abc import ABC, abstractmethod
from collections import ChainMap
from collections.abc import Hashable, Iterable
from typing import Any, TypeAlias

import attrs
import numpy as np

from odtr_core.arrays import Mask, Vector
from odtr_core.components.learner import Learner
from odtr_core.data.folds import Folds, LeftOut
from odtr_core.data.study import Study
from odtr_core.errors import Notes
from odtr_core.workers.pool import Workers


def derive_seed(seed: int, purpose: str, left_out: LeftOut) -> int:
    """A seed that depends on what is fitted, not on when or where."""
    entropy = [seed, zlib.crc32(purpose.encode()), sum(1 << fold for fold in left_out)]
    return int(np.random.SeedSequence(entropy).generate_state(1)[0] >> 1)


@attrs.frozen(eq=False)
class Split:
    """What every job shares. Fits that leave out at most `kept_depth` folds keep their model."""

    study: Study
    folds: Folds
    seed: int
    kept_depth: int = 0


@attrs.frozen(eq=False)
class Fit:
    """Predictions for the rows left out. As a rule, only a fit on all rows keeps its model."""

    predictions: Any = None
    model: Any = None
    failure: str | None = None
    warning: str | None = None


@attrs.frozen(kw_only=True, eq=False)
class Job(ABC):
    """Fit `learner` without the folds `left_out`. `target` names what it is fitted to."""

    learner: Learner
    left_out: LeftOut
    target: Hashable

    @property
    def key(self) -> Hashable:
        return self.target, self.learner.identity, self.left_out

    @property
    def ignores_folds(self) -> bool:
        """Whether the fit is the same for every split into folds."""
        return False

    @abstractmethod
    def fit_and_predict(self, split: Split, training: Mask, seed: int) -> tuple[Any, Any]:
        """The fitted model, and its predictions."""

    def __call__(self, split: Split) -> Fit:
        seed = derive_seed(split.seed, self.learner.name, self.left_out)
        training = ~split.folds.rows(self.left_out)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            # The garbage collector raises these whenever it runs, about anyone's objects.
            warnings.simplefilter("ignore", ResourceWarning)
            try:
                model, predictions = self._as_run().fit_and_predict(split, training, seed)
            except Exception as error:  # Anyone's learner may fail in any way.
                return Fit(failure=f"{type(error).__name__}: {error}")
        warning = str(caught[0].message).strip().partition("\n")[0] if caught else None
        kept = model if len(self.left_out) <= split.kept_depth else None
        return Fit(predictions, kept, warning=warning)

    def _as_run(self) -> "Job":
        """A learner may save its greatest effort for the fit on all rows, which alone advises."""
        if not (self.left_out and self.learner.declared.for_cross_validation):
            return self
        learner = self.learner.fresh()
        learner.estimator.for_cross_validation()
        return attrs.evolve(self, learner=learner)


# Each learner is kept, so that no other object can take over its identity.
_Fits: TypeAlias = dict[Hashable, tuple[Learner, Fit]]


@attrs.define(eq=False)
class FitStore:
    """The fits on one split into folds. `shared` are those that serve other splits as well."""

    split: Split
    workers: Workers
    notes: Notes
    shared: _Fits = attrs.Factory(dict)
    # By library, so that analyses which share fits also share the stacks made of them.
    stack_weights: dict[Hashable, Vector] = attrs.field(factory=dict, init=False)
    _own: _Fits = attrs.field(factory=dict, init=False)

    def run(self, jobs: Iterable[Job], description: str) -> None:
        done = ChainMap(self._own, self.shared)
        pending = {job.key: job for job in jobs if job.key not in done}
        learners = {job.learner for job in pending.values()}
        plugins = {each.supplier[0] for learner in learners for each in learner.with_nested()}
        fits = self.workers.map(
            list(pending.values()), self.split, description, plugins, self.notes
        )
        for fit, (key, job) in zip(fits, pending.items(), strict=True):
            (self.shared if job.ignores_folds else self._own)[key] = job.learner, fit

    def fit(self, target: Hashable, learner: Learner, left_out: LeftOut) -> Fit:
        key = target, learner.identity, left_out
        return (self._own.get(key) or self.shared[key])[1]

    def report(self, role: str, learner: Learner, fits: Iterable[Fit]) -> None:
        """Tell the user, once for each learner, of its failures and its warnings."""
        fits = list(fits)
        if failures := [fit.failure for fit in fits if fit.failure]:
            self._quote(
                f'The {role} "{learner.label}" failed in {len(failures)} of {len(fits)} fits and '
                "was dropped wherever those were needed.",
                f"The first cause: {failures[0]}",
            )
        if said := [fit.warning for fit in fits if fit.warning]:
            warned = f'The {role} "{learner.label}" warned in {len(said)} of {len(fits)} fits.'
            self._quote(warned, f"The first warning: {said[0]}")

    def _quote(self, message: str, words: str) -> None:
        """A learner's words are kept in the results unless a number or a label is among them."""
        if any(character.isdigit() or character in "'\"[" for character in words):
            self.notes.add(message, private=words)
        else:
            self.notes.add(f"{message} {words}")


@attrs.define(eq=False)
class FitCache:
    """Where the fits of one study are run and kept. Analyses with the same folds share them."""

    workers: Workers
    notes: Notes
    kept_depth: int = 0
    _stores: dict[Hashable, FitStore] = attrs.Factory(dict)
    _shared_by_seed: dict[int, _Fits] = attrs.Factory(dict)

    def with_notes(self, notes: Notes) -> "FitCache":
        """The same fits, reported elsewhere."""
        return attrs.evolve(self, notes=notes)

    def store(self, study: Study, folds: Folds, seed: int) -> FitStore:
        shared = self._shared_by_seed.setdefault(seed, {})
        new = FitStore(Split(study, folds, seed, self.kept_depth), self.workers, self.notes, shared)
        store = self._stores.setdefault((folds.of.tobytes(), seed), new)
        store.notes = self.notes
        return store
